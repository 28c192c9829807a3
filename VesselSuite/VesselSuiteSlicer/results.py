"""A network becomes ordinary nodes, in one subject-hierarchy folder."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import slicer
import slicer.util
import vtk
from vtkmodules.util.numpy_support import numpy_to_vtk

from VesselSuiteLib import Branch, Network, Volume
from VesselSuiteLib.io.polydata import RADIUS, network_polydata

MOST_CURVES = 50
"""Hundreds of curves make Slicer slow. The model shows every branch."""

BRANCH_ID_ATTRIBUTE = "VesselSuite.BranchId"

_LUMEN_COLOUR = (0.85, 0.25, 0.2)
# Viridis is a file of the desktop application; the other is always there.
_COLOUR_TABLE_IDS = ("vtkMRMLColorTableNodeFileViridis.txt", "vtkMRMLColorTableNodeRainbow")


@dataclass(frozen=True)
class ResultNodes:
    """What `add_results` put in the scene. `curves` is keyed by branch id."""

    folder_item: int
    model: slicer.vtkMRMLModelNode
    segmentation: slicer.vtkMRMLSegmentationNode
    curves: dict[int, slicer.vtkMRMLMarkupsCurveNode]
    network: Network


def add_results(
    network: Network,
    mask: Volume,
    volume_node: slicer.vtkMRMLVolumeNode,
    curve_branch_ids: Sequence[int] | None = None,
) -> ResultNodes:
    """Add a model, a segmentation and curves. If that fails, the scene is as it was.

    Parameters
    ----------
    network : Network
        In the volume's own RAS. The nodes go under the volume's parent transform.
    mask : Volume
        The lumen, on the volume's grid.
    volume_node : vtkMRMLVolumeNode
    curve_branch_ids : sequence of int, optional
        The branches that get a curve. By default the longest `MOST_CURVES`.
    """
    if curve_branch_ids is None:
        longest = sorted(network.branches, key=lambda branch: -branch.length_mm)[:MOST_CURVES]
        curve_branch_ids = sorted(branch.id for branch in longest)
    branches = [network.branch(branch_id) for branch_id in curve_branch_ids]
    scene = volume_node.GetScene()
    with _new_folder(scene, scene.GenerateUniqueName(f"{volume_node.GetName()} vessels")) as item:
        folder = _Folder(item, volume_node)
        model = _add_model(folder, network)
        segmentation = _add_segmentation(folder, mask)
        curves = {branch.id: _add_curve(folder, branch) for branch in branches}
    return ResultNodes(item, model, segmentation, curves, network)


@contextlib.contextmanager
def _new_folder(scene: slicer.vtkMRMLScene, name: str) -> Iterator[int]:
    """Give a folder's item, and take it and every new node away again after a failure."""
    hierarchy = scene.GetSubjectHierarchyNode()
    earlier_ids = {node.GetID() for node in scene.GetNodes()}
    item = hierarchy.CreateFolderItem(hierarchy.GetSceneItemID(), name)
    try:
        yield item
    except BaseException:
        # Items first, without their nodes: only the desktop removes the item of a removed node.
        hierarchy.RemoveItemChildren(item, False)
        hierarchy.RemoveItem(item)
        for node in [node for node in scene.GetNodes() if node.GetID() not in earlier_ids]:
            if scene.IsNodePresent(node):  # A node takes its display nodes with it.
                scene.RemoveNode(node)
        raise


@dataclass(frozen=True)
class _Folder:
    item: int
    volume_node: slicer.vtkMRMLVolumeNode

    def add(self, class_name: str, name: str) -> slicer.vtkMRMLDisplayableNode:
        scene = self.volume_node.GetScene()
        node = scene.AddNewNodeByClass(class_name, scene.GenerateUniqueName(name))
        node.CreateDefaultDisplayNodes()
        node.SetAndObserveTransformNodeID(self.volume_node.GetTransformNodeID())
        # Where the desktop has made an item already, this moves it.
        scene.GetSubjectHierarchyNode().CreateItem(self.item, node)
        return node


def _add_model(folder: _Folder, network: Network) -> slicer.vtkMRMLModelNode:
    model = folder.add("vtkMRMLModelNode", "Centrelines")
    model.SetAndObservePolyData(network_polydata(network))
    display = model.GetDisplayNode()
    display.SetActiveScalar(RADIUS, vtk.vtkAssignAttribute.POINT_DATA)
    display.SetAndObserveColorNodeID(
        next(filter(model.GetScene().GetNodeByID, _COLOUR_TABLE_IDS), None)
    )
    display.SetScalarRangeFlag(display.UseDataScalarRange)
    display.SetScalarVisibility(True)
    display.SetLighting(False)
    display.SetLineWidth(3)
    display.SetVisibility2D(True)
    return model


def _add_segmentation(folder: _Folder, mask: Volume) -> slicer.vtkMRMLSegmentationNode:
    node = folder.add("vtkMRMLSegmentationNode", "Lumen")
    node.SetReferenceImageGeometryParameterFromVolumeNode(folder.volume_node)
    segment_id = node.GetSegmentation().AddEmptySegment("", "Vessels", _LUMEN_COLOUR)
    slicer.util.updateSegmentBinaryLabelmapFromArray(
        mask.array.astype(np.uint8, copy=False), node, segment_id, folder.volume_node
    )
    node.CreateClosedSurfaceRepresentation()
    node.GetDisplayNode().SetOpacity3D(0.3)  # The lines run inside it.
    return node


def _add_curve(folder: _Folder, branch: Branch) -> slicer.vtkMRMLMarkupsCurveNode:
    curve = folder.add("vtkMRMLMarkupsCurveNode", branch.name or f"Branch {branch.id}")
    radius = slicer.vtkMRMLStaticMeasurement()
    radius.SetName(RADIUS)
    radius.SetUnits("mm")
    radius.SetPrintFormat("")  # It has no single value to show in the views.
    radius.SetControlPointValues(numpy_to_vtk(branch.radii_mm, deep=True))
    with slicer.util.NodeModify(curve):
        curve.SetAttribute(BRANCH_ID_ATTRIBUTE, str(branch.id))
        curve.SetCurveTypeToLinear()
        curve.SetNumberOfPointsPerInterpolatingSegment(1)
        slicer.util.updateMarkupsControlPointsFromArray(curve, branch.points_mm)
        curve.AddMeasurement(radius)
        curve.SetLocked(True)  # A dragged point would keep a radius that is no longer true.
    display = curve.GetDisplayNode()
    display.SetPropertiesLabelVisibility(False)
    display.SetGlyphScale(0.5)
    display.SetVisibility3D(False)  # They would hide the model's colours.
    return curve
