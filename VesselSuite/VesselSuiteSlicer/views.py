"""Point Slicer's views at what the user works on."""

import slicer
import slicer.util

from VesselSuiteLib import Branch


def show_volume(volume_node: slicer.vtkMRMLVolumeNode) -> None:
    """Show a volume in the slice views, unless one shows it already."""
    views = slicer.util.getNodesByClass("vtkMRMLSliceCompositeNode")
    if volume_node.IsA("vtkMRMLLabelMapVolumeNode"):  # It lies over the image, if one is shown.
        is_alone = not any(view.GetBackgroundVolumeID() for view in views)
        slicer.util.setSliceViewerLayers(label=volume_node, fit=is_alone)
    elif not any(view.GetBackgroundVolumeID() == volume_node.GetID() for view in views):
        slicer.util.setSliceViewerLayers(background=volume_node, fit=True)


def look_at_branch(branch: Branch, volume_node: slicer.vtkMRMLVolumeNode) -> None:
    """Move the slices to the middle of a branch, which lies in the volume's own RAS."""
    world_mm = [0.0, 0.0, 0.0]
    volume_node.TransformPointToWorld(branch.points_mm[len(branch.points_mm) // 2], world_mm)
    slicer.modules.markups.logic().JumpSlicesToLocation(*world_mm, False)
