"""First use: put the worker's packages into a private folder, and leave Slicer's own alone."""

import importlib.metadata
import logging
import shutil
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

from VesselSuiteLib import Cancelled, VesselSuiteError
from VesselSuiteLib.progress import Progress, no_progress
from VesselSuiteSlicer import jobs
from VesselSuiteSlicer.worker_python import last_output, packages_folder, start_python, stop_python

_OLDEST_NUMBA = (0, 60)
REQUIREMENTS = ("numba>={}.{}".format(*_OLDEST_NUMBA), "numpy>=2.0", "scipy>=1.13")

_TITLE = "VesselSuite"
_DOWNLOADING = "Downloading and installing numba, numpy and scipy"
_CHECK = "import sys; sys.path.insert(0, sys.argv[1]); import numba, scipy.ndimage"
_POLL_S = 0.02
_ABANDONED_AFTER_S = 24 * 3600


class InstallError(VesselSuiteError):
    """The worker's packages could not be installed."""


def is_installed() -> bool:
    """Tell whether the worker has its packages, in the private folder or in the interpreter."""
    if packages_folder().is_dir():
        return True
    try:
        version = importlib.metadata.version("numba")
    except importlib.metadata.PackageNotFoundError:
        return False
    return tuple(map(int, version.split(".")[:2])) >= _OLDEST_NUMBA


def ensure_installed() -> bool:
    """Install the packages if they are missing, after asking and with a progress dialog.

    Returns
    -------
    bool
        False if the user refused or cancelled.

    Raises
    ------
    InstallError
        Says what to install. Nothing is left behind, and the next call tries again.
    """
    if is_installed():
        return True
    import slicer
    import slicer.util

    question = (
        "VesselSuite needs the Python packages numba, numpy and scipy. Install them now?\n\n"
        "This downloads about 120 MB, once. Slicer's own packages are not changed: the new ones "
        f"go into\n{packages_folder()}"
    )
    if not slicer.util.confirmOkCancelDisplay(question, _TITLE):
        return False
    dialog = slicer.util.createProgressDialog(maximum=0, labelText=_DOWNLOADING, windowTitle=_TITLE)
    dialog.setModal(True)  # No button may start a second install meanwhile.
    dialog.show()

    def keep_alive(stage: str, fraction: float | None) -> None:
        dialog.setLabelText(stage)
        slicer.app.processEvents()
        if dialog.wasCanceled:
            raise Cancelled("The install was cancelled.")

    try:
        install_packages(progress=keep_alive)
    except Cancelled:
        return False
    finally:
        dialog.close()
        dialog.deleteLater()
    return True


def install_packages(
    requirements: Sequence[str] = REQUIREMENTS, *, progress: Progress = no_progress
) -> None:
    """Fill the private folder without asking, unless it exists.

    The folder appears all at once, when its packages have been seen to work.

    Parameters
    ----------
    requirements : sequence of str
        What pip is asked for.
    progress : Progress, optional
        Called many times a second. May raise `Cancelled`.

    Raises
    ------
    InstallError
    """
    folder = packages_folder()
    if folder.is_dir():
        return
    pip_arguments = ["-m", "pip", "install", "--only-binary", ":all:", *requirements]
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        _remove_abandoned(folder)
        with tempfile.TemporaryDirectory(
            prefix=f"{folder.name}.part-", dir=folder.parent, ignore_cleanup_errors=True
        ) as staging:
            staged = Path(staging, "packages")
            quiet = [
                "--no-input",
                "--no-user",
                "--no-warn-conflicts",
                "--disable-pip-version-check",
            ]
            _run([*pip_arguments, *quiet, "--target", str(staged)], staging, _DOWNLOADING, progress)
            _run(["-c", _CHECK, str(staged)], staging, "Checking the packages", progress)
            if not folder.is_dir():  # Another Slicer may have been quicker.
                staged.rename(folder)
    except OSError as error:
        wanted = " ".join(f'"{requirement}"' for requirement in requirements)
        raise InstallError(
            f"numba, numpy and scipy could not be installed: {error}\n"
            "Check the internet connection and the free disk space, and try again. Or run:\n"
            f'PythonSlicer -m pip install --only-binary :all: --target "{folder}" {wanted}'
        ) from error
    jobs.shut_down()  # A running worker would not see the new folder.


def _run(arguments: list[str], staging: str, stage: str, progress: Progress) -> None:
    with tempfile.TemporaryFile() as log:
        # With its temporary files in the staging folder, a pip that is stopped leaves none.
        process = start_python(arguments, log, TMPDIR=staging)
        try:
            while process.poll() is None:
                progress(stage, None)
                time.sleep(_POLL_S)
        finally:
            stop_python(process)
        if process.returncode:
            output = last_output(log)
            logging.error("%s failed:\n%s", stage, output)
            raise ChildProcessError(output.rpartition("\n")[2] or f"exit code {process.returncode}")


def _remove_abandoned(folder: Path) -> None:
    """Clear what an install left when Slicer was killed in the middle of it."""
    for staging in folder.parent.glob(f"{folder.name}.part-*"):
        if time.time() - staging.stat().st_mtime > _ABANDONED_AFTER_S:
            shutil.rmtree(staging, ignore_errors=True)
