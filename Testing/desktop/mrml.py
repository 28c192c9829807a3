"""A real MRML scene from slicer-core, wired up as the desktop application does it."""

import atexit
import functools
import shutil
import tempfile
import types

import slicer
import slicer.util
import vtk

_LOGICS = (
    "DataModule",  # It removes the display nodes of a removed node.
    "Volumes",
    "Markups",
    "Models",
    "Tables",
    "Plots",
    "SegmentationsModule",
    "SubjectHierarchyModule",
)


@functools.cache
def temporary_folder():
    folder = tempfile.mkdtemp(prefix="slicer-stand-in-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


@functools.cache
def application_logic():
    """Make `slicer.mrmlScene` and the logics of `slicer.modules`, once in a process."""
    scene = slicer.mrmlScene = slicer.vtkMRMLScene()
    cache, transfers = slicer.vtkCacheManager(), slicer.vtkDataIOManager()
    cache.SetRemoteCacheDirectory(tempfile.mkdtemp(dir=temporary_folder()))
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
    scene.AddNode(slicer.vtkMRMLCrosshairNode())
    slicer.vtkMRMLSliceNode.AddDefaultSliceOrientationPresets(scene, True)
    slicer.modules = types.SimpleNamespace()
    for class_name in _LOGICS:
        logic = attach(getattr(slicer, f"vtkSlicer{class_name}Logic")(), application)
        name = class_name.removesuffix("Module")
        application.SetModuleLogic(name, logic)
        setattr(slicer.modules, name.lower(), types.SimpleNamespace(logic=lambda one=logic: one))
    return application


def attach(logic, application):
    logic.SetMRMLApplicationLogic(application)
    logic.SetMRMLScene(slicer.mrmlScene)
    return logic


class DesktopHabits(slicer.util.VTKObservationMixin):
    """What only the desktop does to a scene: automatic hierarchy items, and Viridis."""

    def __init__(self, scene):
        super().__init__()
        self._scene = scene
        self._viridis = scene.AddNode(_viridis_node())
        self.addObserver(scene, scene.NodeAddedEvent, self._add_item)
        self.addObserver(scene, scene.NodeAboutToBeRemovedEvent, self._remove_item)

    def stop(self):
        self.removeObservers()
        self._scene.RemoveNode(self._viridis)

    @vtk.calldata_type(vtk.VTK_OBJECT)
    def _add_item(self, scene, _event, node):
        is_data = node.IsA("vtkMRMLStorableNode") and not node.IsA("vtkMRMLCameraNode")
        if is_data and not node.GetHideFromEditors() and not scene.IsImporting():
            hierarchy = scene.GetSubjectHierarchyNode()
            if not hierarchy.GetItemByDataNode(node):
                hierarchy.CreateItem(hierarchy.GetSceneItemID(), node)

    @vtk.calldata_type(vtk.VTK_OBJECT)
    def _remove_item(self, scene, _event, node):
        if node.IsA("vtkMRMLStorableNode") and not scene.IsClosing():
            hierarchy = scene.GetSubjectHierarchyNode()
            if item := hierarchy.GetItemByDataNode(node):
                hierarchy.RemoveItem(item, False, False)


def _viridis_node():
    node = slicer.vtkMRMLColorTableNode()
    node.SetName("Viridis")
    node.SetSingletonTag("FileViridis.txt")
    node.SetSaveWithScene(False)
    node.SetTypeToUser()
    node.SetNumberOfColors(256)
    ramp = vtk.vtkColorTransferFunction()
    # Five colours along Viridis are near enough for a picture.
    for index, colour in enumerate(("440154", "3b528b", "21918c", "5ec962", "fde725")):
        ramp.AddRGBPoint(index * 255 / 4, *(part / 255 for part in bytes.fromhex(colour)))
    for index in range(256):
        node.SetColor(index, *ramp.GetColor(index), 1.0)
    return node
