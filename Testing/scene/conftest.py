"""The real MRML scene, and the stand-in desktop around it."""

import pytest
import slicer
import slicer.util

import Testing.desktop
from Testing.desktop.mrml import application_logic
from Testing.desktop.requirements import missing_for_views, missing_for_widgets
from Testing.samples import fork_angiogram

if not missing_for_widgets():
    from Testing.desktop.application import install

    install()  # Before the tests are collected, so that they may import qt.


class _NeedsWidgets(pytest.Module):
    def collect(self):
        pytest.skip(missing_for_widgets(), allow_module_level=True)


def pytest_pycollect_makemodule(module_path, parent):
    """Skip whole files where there is no stand-in, as the glue cannot even be imported."""
    return _NeedsWidgets.from_parent(parent, path=module_path) if missing_for_widgets() else None


@pytest.fixture(scope="session")
def application():
    return application_logic()


@pytest.fixture
def scene(application):
    yield slicer.mrmlScene
    slicer.mrmlScene.Clear(False)


@pytest.fixture
def desktop(scene):
    if reason := missing_for_widgets() or missing_for_views():
        pytest.skip(reason)
    with Testing.desktop.Desktop() as opened:
        yield opened


@pytest.fixture
def volume_node(scene):
    volume = fork_angiogram()
    return slicer.util.addVolumeFromArray(volume.array, volume.ijk_to_ras, "fork")
