"""First use: put the worker's packages into a private folder, and leave Slicer's own alone."""

import importlib.metadata
import logging
import shutil
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from VesselSuiteLib import Cancelled, InputError, VesselSuiteError
from VesselSuiteLib.progress import Progress, no_progress
from VesselSuiteSlicer import jobs
from VesselSuiteSlicer.worker.interpreter import (
    last_output,
    nifti_packages_folder,
    packages_folder,
    report_packages_folder,
    start_python,
    stop_python,
)

_OLDEST_NUMBA = (0, 60)
REQUIREMENTS = ("numba>={}.{}".format(*_OLDEST_NUMBA), "numpy>=2.0", "scipy>=1.13")
_OLDEST_FOR_REPORTS = {"matplotlib": (3, 9), "Jinja2": (3, 1)}
REPORT_REQUIREMENTS = tuple(
    "{}>={}.{}".format(name, *oldest) for name, oldest in _OLDEST_FOR_REPORTS.items()
)
_OLDEST_NIBABEL = (5, 3)
NIFTI_REQUIREMENTS = ("nibabel>={}.{}".format(*_OLDEST_NIBABEL),)

_TITLE = "VesselSuite"
_CHECK = "import sys; sys.path[:0] = sys.argv[1:]; import "
_POLL_S = 0.02
_ABANDONED_AFTER_S = 24 * 3600


class InstallError(VesselSuiteError):
    """The worker's packages could not be installed."""


@dataclass(frozen=True)
class _Bundle:
    """Packages that share a private folder. Those in `left_out` come from elsewhere."""

    names: str
    megabytes: int
    folder: Callable[[], Path]
    imports: str
    left_out: tuple[str, ...] = ()

    @property
    def stage(self) -> str:
        return f"Downloading and installing {self.names}"


_WORKER = _Bundle("numba, numpy and scipy", 120, packages_folder, "numba, scipy.ndimage")
# A second numpy would hide the one that numba works with.
_REPORTS = _Bundle(
    "matplotlib and Jinja2", 40, report_packages_folder, "jinja2, matplotlib.figure", ("numpy",)
)
_NIFTI = _Bundle("nibabel and its helpers", 25, nifti_packages_folder, "nibabel", ("numpy",))


def is_installed() -> bool:
    """Tell whether the worker has its packages, in the private folder or in the interpreter."""
    return packages_folder().is_dir() or _has("numba", _OLDEST_NUMBA)


def can_write_reports() -> bool:
    """Tell whether the worker has matplotlib and Jinja2."""
    return report_packages_folder().is_dir() or all(
        _has(name, oldest) for name, oldest in _OLDEST_FOR_REPORTS.items()
    )


def can_use_nifti() -> bool:
    """Tell whether the worker has nibabel. SimpleITK and pydicom come with Slicer."""
    return nifti_packages_folder().is_dir() or _has("nibabel", _OLDEST_NIBABEL)


def ensure_installed(*, for_reports: bool = False, for_nifti: bool = False) -> bool:
    """Install the packages if they are missing, after asking and with a progress dialog.

    Parameters
    ----------
    for_reports : bool
        Also those that a job needs to write a report.
    for_nifti : bool
        Also those that a job needs to read or write NIfTI files.

    Returns
    -------
    bool
        False if the user refused or cancelled.

    Raises
    ------
    InstallError
        Says what to install. Nothing is left behind, and the next call tries again.
    """
    if not (is_installed() or _offer(_WORKER, install_packages)):
        return False
    if for_nifti and not (can_use_nifti() or _offer(_NIFTI, install_nifti_packages)):
        return False
    return not for_reports or can_write_reports() or _offer(_REPORTS, install_report_packages)


def require_packages(*, for_reports: bool = False, for_nifti: bool = False) -> None:
    """Do as `ensure_installed`, but raise `InputError` on a refusal."""
    if not ensure_installed(for_reports=for_reports, for_nifti=for_nifti):
        raise InputError("Nothing was done: VesselSuite needs its Python packages for this.")


def _has(name: str, oldest: tuple[int, int]) -> bool:
    try:
        version = importlib.metadata.version(name)
    except importlib.metadata.PackageNotFoundError:
        return False
    return tuple(map(int, version.split(".")[:2])) >= oldest


def _offer(bundle: _Bundle, install: Callable[..., None]) -> bool:
    import slicer
    import slicer.util

    question = (
        f"VesselSuite needs the Python packages {bundle.names}. Install them now?\n\n"
        f"This downloads about {bundle.megabytes} MB, once. Slicer's own packages are not changed: "
        f"the new ones go into\n{bundle.folder()}"
    )
    if not slicer.util.confirmOkCancelDisplay(question, _TITLE):
        return False
    dialog = slicer.util.createProgressDialog(maximum=0, labelText=bundle.stage, windowTitle=_TITLE)
    dialog.setModal(True)  # No button may start a second install meanwhile.
    dialog.show()

    def keep_alive(stage: str, fraction: float | None) -> None:
        dialog.setLabelText(stage)
        slicer.app.processEvents()
        if dialog.wasCanceled:
            raise Cancelled("The install was cancelled.")

    try:
        install(progress=keep_alive)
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
    if not packages_folder().is_dir():
        _fill(_WORKER, requirements, progress)
        jobs.shut_down()  # A running worker would not see the new folder.


def install_report_packages(*, progress: Progress = no_progress) -> None:
    """Do as `install_packages` does, for what reports need. Running jobs go on."""
    if not report_packages_folder().is_dir():
        _fill(_REPORTS, REPORT_REQUIREMENTS, progress)


def install_nifti_packages(*, progress: Progress = no_progress) -> None:
    """Do as `install_packages` does, for NIfTI files. Running jobs go on."""
    if not nifti_packages_folder().is_dir():
        _fill(_NIFTI, NIFTI_REQUIREMENTS, progress)


def _fill(bundle: _Bundle, requirements: Sequence[str], progress: Progress) -> None:
    folder = bundle.folder()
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
            _run([*pip_arguments, *quiet, "--target", str(staged)], staging, bundle.stage, progress)
            for name in bundle.left_out:
                for path in list(staged.glob(f"{name}*")):
                    shutil.rmtree(path)
            check = ["-c", _CHECK + bundle.imports, str(packages_folder()), str(staged)]
            _run(check, staging, "Checking the packages", progress)
            if not folder.is_dir():  # Another Slicer may have been quicker.
                staged.rename(folder)
    except OSError as error:
        wanted = " ".join(f'"{requirement}"' for requirement in requirements)
        raise InstallError(
            f"{bundle.names} could not be installed: {error}\n"
            "Check the internet connection and the free disk space, and try again. Or run:\n"
            f'PythonSlicer -m pip install --only-binary :all: --target "{folder}" {wanted}'
        ) from error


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
