"""A real MRML scene from slicer-core, wired up as the desktop application does it."""

import types

import pytest
import slicer
import slicer.util
import vtk

from Testing.samples import fork_angiogram

LOGICS = ("Volumes", "Markups", "Models", "SegmentationsModule", "SubjectHierarchyModule")


@pytest.fixture(scope="session")
def application(tmp_path_factory):
    scene = slicer.mrmlScene = slicer.vtkMRMLScene()
    cache, transfers = slicer.vtkCacheManager(), slicer.vtkDataIOManager()
    cache.SetRemoteCacheDirectory(str(tmp_path_factory.mktemp("slicer-cache")))
    transfers.SetCacheManager(cache)
    scene.SetCacheManager(cache)
    scene.SetDataIOManager(transfers)
    application = slicer.vtkSlicerApplicationLogic()
    application.SetMRMLScene(scene)
    application.SetSliceLogics(vtk.vtkCollection())
    application.SetViewLogics(vtk.vtkCollection())
    colours = application.GetColorLogic()
    colours.SetMRMLScene(scene)
    colours.AddDefaultColorNodes()
    application.SetModuleLogic("Colors", colours)
    slicer.modules = types.SimpleNamespace()
    for class_name in LOGICS:
        logic = getattr(slicer, f"vtkSlicer{class_name}Logic")()
        logic.SetMRMLApplicationLogic(application)
        logic.SetMRMLScene(scene)
        name = class_name.removesuffix("Module")
        application.SetModuleLogic(name, logic)
        setattr(slicer.modules, name.lower(), types.SimpleNamespace(logic=lambda one=logic: one))
    return application


@pytest.fixture
def scene(application):
    yield slicer.mrmlScene
    slicer.mrmlScene.Clear(False)


@pytest.fixture
def volume_node(scene):
    volume = fork_angiogram()
    return slicer.util.addVolumeFromArray(volume.array, volume.ijk_to_ras, "fork")
