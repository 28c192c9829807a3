"""Point Slicer's views at what the user works on."""

from typing import Any

import numpy as np
import slicer
import slicer.util

from VesselSuiteLib import Branch
from VesselSuiteLib.core.geometry import Floats
from VesselSuiteLib.measure.sections.frames import Frames
from VesselSuiteSlicer.scene.inputs import carried


def show_volume(volume_node: slicer.vtkMRMLVolumeNode) -> None:
    """Show a volume in the slice views, unless one shows it already."""
    views = slicer.util.getNodesByClass("vtkMRMLSliceCompositeNode")
    if volume_node.IsA("vtkMRMLLabelMapVolumeNode"):  # It lies over the image, if one is shown.
        is_alone = not any(view.GetBackgroundVolumeID() for view in views)
        slicer.util.setSliceViewerLayers(label=volume_node, fit=is_alone)
    elif not any(view.GetBackgroundVolumeID() == volume_node.GetID() for view in views):
        slicer.util.setSliceViewerLayers(background=volume_node, fit=True)


def show_alone(volume_node: slicer.vtkMRMLVolumeNode, view_name: str) -> None:
    """Fill one slice view, if the layout has it, with a volume's sagittal middle."""
    manager = slicer.app.layoutManager()
    if widget := manager and manager.sliceWidget(view_name):
        widget.mrmlSliceCompositeNode().SetBackgroundVolumeID(volume_node.GetID())
        widget.mrmlSliceNode().SetOrientationToSagittal()
        widget.sliceLogic().FitSliceToAll()


def fit_3d_view() -> None:
    """Bring all that is displayed into the first 3D view, if there is one."""
    manager = slicer.app.layoutManager()
    if manager and manager.threeDViewCount:
        manager.threeDWidget(0).threeDView().resetFocalPoint()
        manager.threeDWidget(0).threeDView().resetCamera()


def show_chart(chart: slicer.vtkMRMLPlotChartNode) -> None:
    """Show a chart, in a layout that keeps the 3D and slice views unless it has a plot already."""
    layout = slicer.mrmlScene.GetFirstNodeByClass("vtkMRMLLayoutNode")
    if layout is None:
        return
    with_plots = [getattr(layout, name) for name in dir(layout) if "Plot" in name]
    if layout.GetViewArrangement() not in with_plots:
        layout.SetViewArrangement(layout.SlicerLayoutConventionalPlotView)
    slicer.modules.plots.logic().ShowChartInLayout(chart)


def look_at_branch(branch: Branch, volume_node: slicer.vtkMRMLVolumeNode) -> None:
    """Move the slices to the middle of a branch, which lies in the volume's own RAS."""
    world_mm = [0.0, 0.0, 0.0]
    volume_node.TransformPointToWorld(branch.points_mm[len(branch.points_mm) // 2], world_mm)
    slicer.modules.markups.logic().JumpSlicesToLocation(*world_mm, False)


def centre_on(point_mm: Floats, volume_node: slicer.vtkMRMLVolumeNode) -> None:
    """Bring a point in the volume's own RAS to the middle of the slice and 3D views."""
    (world_mm,) = carried(point_mm[None], volume_node, None)
    slicer.modules.markups.logic().JumpSlicesToLocation(*world_mm, True)
    for camera in slicer.util.getNodesByClass("vtkMRMLCameraNode"):
        camera.SetPosition(*(world_mm - camera.GetFocalPoint() + camera.GetPosition()))
        camera.SetFocalPoint(*world_mm)
        camera.ResetClippingRange()


def red_slice() -> Any:
    """Return the red view's slice node, or None."""
    return slicer.mrmlScene.GetNodeByID("vtkMRMLSliceNodeRed")


def look_across(
    volume_node: slicer.vtkMRMLVolumeNode, frames: Frames, index: int, width_mm: float | None = None
) -> None:
    """Lay the red slice view in one plane of a line, and zoom it if `width_mm` is given."""
    view = red_slice()
    if view is None:
        return
    corners_mm = frames.to_ras(index, [[0.0, 0.0], [0.1, 0.0], [0.0, 0.1]])
    centre_mm, right_mm, above_mm = carried(corners_mm, volume_node, None)
    right = right_mm - centre_mm
    ahead = np.cross(right, above_mm - centre_mm)
    axes = np.stack([right, np.cross(ahead, right), ahead], axis=1)
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = axes / np.linalg.norm(axes, axis=0), centre_mm
    with slicer.util.NodeModify(view):
        slicer.util.updateVTKMatrixFromArray(view.GetSliceToRAS(), matrix)
        if width_mm is not None:
            wide, high, deep = view.GetFieldOfView()
            scale = width_mm / min(wide, high)
            view.SetFieldOfView(wide * scale, high * scale, deep)
            view.SetXYZOrigin(0.0, 0.0, 0.0)
        view.UpdateMatrices()
