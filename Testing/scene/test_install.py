import importlib.metadata
import json
import os
import subprocess
import sysconfig
import venv
import zipfile
from pathlib import Path

import numpy as np
import pytest

from VesselSuiteLib import Cancelled, VesselSuiteError
from VesselSuiteSlicer import install, jobs
from VesselSuiteSlicer.worker.interpreter import (
    nifti_packages_folder,
    packages_folder,
    report_packages_folder,
)

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture
def wheels(tmp_path, monkeypatch):
    """Hide numba from the panel, and give pip nothing but this folder, which starts empty."""
    folder = tmp_path / "wheels"
    folder.mkdir()
    monkeypatch.setenv("VESSELSUITE_PACKAGES", str(tmp_path / "Gefäße 血管"))
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    monkeypatch.setenv("PIP_FIND_LINKS", str(folder))
    version = importlib.metadata.version
    monkeypatch.setattr(
        importlib.metadata, "version", lambda name: version(name.replace("numba", "no-numba"))
    )
    yield folder
    jobs.shut_down()


def add_wheels(folder, source="", names=("numba", "numpy", "scipy"), needs=""):
    for name in names:
        with zipfile.ZipFile(folder / f"{name}-9.0-py3-none-any.whl", "w") as wheel:
            wheel.writestr(f"{name}/__init__.py", source)
            for part in ("ndimage", "figure"):
                wheel.writestr(f"{name}/{part}.py", "")
            about = f"{name}-9.0.dist-info"
            wheel.writestr(
                f"{about}/METADATA", f"Metadata-Version: 2.1\nName: {name}\nVersion: 9.0{needs}"
            )
            wheel.writestr(f"{about}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true")
            wheel.writestr(f"{about}/RECORD", "")


def left_behind():
    return list(packages_folder().parent.glob("*"))


def test_an_interpreter_with_numba_needs_no_install_and_no_question(desktop):
    assert install.ensure_installed()
    assert not desktop.dialogs


def test_a_refusal_installs_nothing(desktop, wheels):
    add_wheels(wheels)
    desktop.answer = False
    assert not install.ensure_installed()
    assert len(desktop.dialogs) == 1
    assert not left_behind()


def test_a_failed_install_says_what_to_install_and_can_be_retried(desktop, wheels):
    desktop.answer = True
    with pytest.raises(VesselSuiteError, match=r"(?s)No matching.*pip install.*numba>=.*scipy>="):
        install.ensure_installed()
    assert not install.is_installed()
    assert not left_behind()

    add_wheels(wheels)
    assert install.ensure_installed()
    assert install.is_installed()
    assert left_behind() == [packages_folder()]
    assert importlib.metadata.version("numpy") == np.__version__

    # These packages are hollow, as if they had been damaged since.
    with pytest.raises(VesselSuiteError, match="damaged") as raised:
        jobs.run_job("warm up", None)
    assert str(packages_folder()) in str(raised.value)


def test_the_dialogs_cancel_button_works_during_the_install(desktop, wheels):
    from PySide6 import QtCore, QtWidgets

    def press_cancel():
        dialog = QtWidgets.QApplication.activeModalWidget()
        dialog.findChild(QtWidgets.QPushButton).click()

    add_wheels(wheels)
    desktop.answer = True
    QtCore.QTimer.singleShot(100, press_cancel)
    assert not install.ensure_installed()
    assert not left_behind()


def test_packages_that_do_not_load_are_not_kept(wheels):
    add_wheels(wheels, "raise ImportError('wrong architecture')")
    with pytest.raises(VesselSuiteError, match="wrong architecture"):
        install.install_packages()
    assert not left_behind()


def test_a_late_cancel_leaves_nothing_and_clears_an_abandoned_install(wheels):
    def cancel_at_the_check(stage, fraction):
        if stage.startswith("Checking"):
            raise Cancelled

    add_wheels(wheels)
    abandoned = Path(f"{packages_folder()}.part-old")
    abandoned.mkdir(parents=True)
    os.utime(abandoned, (0, 0))
    with pytest.raises(Cancelled):
        install.install_packages(progress=cancel_at_the_check)
    assert not left_behind()


def test_packages_for_reports_reach_a_running_worker_and_bring_no_second_numpy(
    desktop, wheels, monkeypatch
):
    add_wheels(wheels, names=["numpy"])
    add_wheels(wheels, names=["matplotlib", "jinja2"], needs="\nRequires-Dist: numpy")
    monkeypatch.setattr(install, "_has", lambda name, oldest: name == "numba")
    jobs.shut_down()
    task = "Testing.scene.job_tasks:packages"
    before = jobs.run_job(task)
    assert install.ensure_installed() and not desktop.dialogs
    desktop.answer = False
    assert not install.ensure_installed(for_reports=True)
    desktop.answer = True
    assert install.ensure_installed(for_reports=True)
    assert "matplotlib and Jinja2" in desktop.dialogs[-1]
    assert left_behind() == [report_packages_folder()]
    assert not list(report_packages_folder().glob("numpy*"))
    assert jobs.run_job(task) == before
    found = jobs.run_job("Testing.scene.job_tasks:file_of", "jinja2")
    assert Path(found).is_relative_to(report_packages_folder())


def test_nibabel_is_offered_when_needed_and_reaches_the_worker(desktop, wheels, monkeypatch):
    add_wheels(wheels, names=["numpy"])
    add_wheels(wheels, names=["nibabel"], needs="\nRequires-Dist: numpy")
    monkeypatch.setattr(install, "_has", lambda name, oldest: name != "nibabel")
    jobs.shut_down()
    assert install.ensure_installed(for_reports=True) and not desktop.dialogs
    assert install.ensure_installed(for_nifti=True) and "nibabel" in desktop.dialogs[-1]
    assert not list(nifti_packages_folder().glob("numpy*"))
    found = jobs.run_job("Testing.scene.job_tasks:file_of", "nibabel")
    assert Path(found).is_relative_to(nifti_packages_folder())


AS_ON_MACOS = """
import importlib.util, json, sys
import numpy as np
from VesselSuiteSlicer import install, jobs
from Testing.samples import *
from VesselSuiteLib import Seed

assert importlib.util.find_spec("numba") is None and not install.is_installed()
install.install_packages([*install.REQUIREMENTS, "numba==0.62.1"])
assert install.is_installed()
volume = fork_angiogram()
network = jobs.run_job("track", volume, [Seed(SEED_MM)], None)
print(json.dumps({
    "branches": len(network.branches),
    "error_mm": np.median(distances_to_fork_mm(all_points_mm(network))),
    "voxels": int(jobs.run_job("lumen", volume, network).array.sum()),
    "worker": jobs.run_job("Testing.scene.job_tasks:packages"),
    "numpy": np.__version__,
    "sees_numba": "numba" in sys.modules or importlib.util.find_spec("numba") is not None,
}))
"""


def test_a_python_without_numba_tracks_with_the_packages_that_macos_gets(tmp_path):
    """Downloads the last numba for x86_64 macOS, with its older numpy, and compiles with it."""
    base = tmp_path / "base"
    venv.create(base, symlinks=True)
    bundled = Path(sysconfig.get_path("purelib", vars={"base": base}))
    for pattern in ("numpy*", "scipy*", "pip*"):
        for path in Path(np.__file__).parents[1].glob(pattern):
            (bundled / path.name).symlink_to(path)
    before = sorted(bundled.iterdir())
    environment = {
        **os.environ,
        "PYTHONPATH": str(ROOT / "VesselSuite"),
        "VESSELSUITE_PACKAGES": str(tmp_path / "private"),
        "NUMBA_CACHE_DIR": str(tmp_path / "kernels"),
        "PIP_COMPILE": "0",  # Python compiles the few modules that are imported.
    }
    command = [base / "bin" / "python", "-c", AS_ON_MACOS]
    result = json.loads(subprocess.check_output(command, env=environment, cwd=tmp_path))

    assert result["branches"] == 3
    assert result["error_mm"] < 0.3
    assert result["voxels"] > 500
    assert list((tmp_path / "kernels" / "vesselsuite" / "0.62.1").rglob("*.nbc"))
    assert not result["sees_numba"]
    assert result["numpy"] == np.__version__ != result["worker"]["numpy"][0]
    assert result["worker"]["numba"][0] == "0.62.1"
    for _, file in result["worker"].values():
        assert Path(file).is_relative_to(tmp_path / "private")
    assert sorted(bundled.iterdir()) == before
