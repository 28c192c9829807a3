"""An environment for VMTK, which needs Python 3.12 and another vtk than ours."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

ENVIRONMENT = Path(__file__).resolve().parents[2] / ".venv-vmtk"
REQUIREMENT = "vmtk==1.5.2"


class PeerError(Exception):
    """VMTK cannot be run."""


def vmtk_python(given: Path | None = None) -> Path:
    """Return an interpreter that has VMTK: the given one, or one set up on first use."""
    if given:
        if not _has_vmtk(given):
            raise PeerError(f"{given} cannot import vmtk. Install {REQUIREMENT} for it.")
        return given
    python = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not _has_vmtk(python):
        base = _python_312()
        print(f"Installing {REQUIREMENT} into {ENVIRONMENT}. This happens once.", flush=True)
        for command in (
            [base, "-m", "venv", "--clear", ENVIRONMENT],
            [python, "-m", "pip", "install", "--quiet", REQUIREMENT],
        ):
            if subprocess.run(command).returncode:
                raise PeerError("VMTK could not be installed; see above, or give --vmtk-python.")
    return python


def _python_312() -> Path:
    pyenv = Path(os.environ.get("PYENV_ROOT") or Path.home() / ".pyenv")
    installed = sorted(pyenv.glob("versions/3.12*/bin/python"))
    for python in (sys.executable, shutil.which("python3.12"), *installed):
        if python and _succeeds(python, "import sys; sys.exit(sys.version_info[:2] != (3, 12))"):
            return Path(python)
    raise PeerError(
        "VMTK needs Python 3.12, and none was found on the PATH or in pyenv. Install it, or give "
        "--vmtk-python an interpreter that has vmtk."
    )


def _has_vmtk(python) -> bool:
    return _succeeds(python, "from vmtk import vtkvmtk")


def _succeeds(python, code) -> bool:
    try:
        return subprocess.run([python, "-c", code], capture_output=True).returncode == 0
    except OSError:
        return False
