"""The interpreter that runs the worker and pip, and the private folder of the worker's packages."""

import contextlib
import os
import shutil
import signal
import subprocess
import sys
import sysconfig
from pathlib import Path
from typing import IO

_NO_WINDOW = getattr(subprocess, "CREATE_NO_WINDOW", 0)
_TAIL_BYTES = 4000


def packages_folder() -> Path:
    """Name the private folder. It exists only when an install has been completed."""
    if chosen := os.environ.get("VESSELSUITE_PACKAGES"):
        root = Path(chosen).absolute()
    elif sys.platform == "darwin":
        root = Path.home() / "Library" / "Application Support" / "VesselSuite"
    else:
        data = os.environ.get("LOCALAPPDATA") or os.environ.get("XDG_DATA_HOME")
        root = Path(data or Path.home() / ".local" / "share") / "VesselSuite"
    return root / f"{sys.implementation.cache_tag}-{sysconfig.get_platform()}"


def report_packages_folder() -> Path:
    """Name the private folder of what reports need, which is installed when the first is saved."""
    folder = packages_folder()
    return folder.with_name(f"{folder.name}-reports")


def nifti_packages_folder() -> Path:
    """Name the private folder of nibabel, which is installed when the worker first needs it."""
    folder = packages_folder()
    return folder.with_name(f"{folder.name}-nifti")


def python_executable() -> str:
    """Find Slicer's Python launcher or, outside Slicer, the running interpreter."""
    running = Path(sys.executable)
    launcher = shutil.which("PythonSlicer", path=running.parent)
    if launcher is None and not running.name.lower().startswith("python"):
        launcher = shutil.which("PythonSlicer")
    return launcher or sys.executable


def start_python(
    arguments: list[str], log: IO[bytes], **environment: str
) -> subprocess.Popen[bytes]:
    """Start the interpreter without a window, with a pipe to its input and its output in `log`."""
    return subprocess.Popen(
        [python_executable(), "-P", *arguments],  # -P: import nothing from the working folder.
        bufsize=0,
        stdin=subprocess.PIPE,
        stdout=log,
        stderr=subprocess.STDOUT,
        env={**os.environ, "PYTHONIOENCODING": "utf-8", **environment},
        creationflags=_NO_WINDOW,
        start_new_session=True,
    )


def stop_python(process: subprocess.Popen[bytes]) -> None:
    """End a process with its children: the launcher runs the real interpreter as one."""
    if process.poll() is None:
        with contextlib.suppress(OSError):
            if sys.platform == "win32":
                command = ["taskkill", "/F", "/T", "/PID", str(process.pid)]
                subprocess.run(command, capture_output=True, creationflags=_NO_WINDOW)
            else:
                os.killpg(process.pid, signal.SIGKILL)
        process.kill()
    if process.stdin is not None:
        process.stdin.close()
    process.wait()


def last_output(log: IO[bytes]) -> str:
    """Read the end of what a process that has stopped wrote."""
    log.seek(max(0, log.seek(0, os.SEEK_END) - _TAIL_BYTES))
    return log.read().decode("utf-8", "replace").strip()
