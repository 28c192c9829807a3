"""Mark the nodes that belong to a volume, so that they are found again in a reopened scene."""

import json

import numpy as np
import slicer
import vtk
from numpy.typing import NDArray

from VesselSuiteSlicer.scene.inputs import ijk_to_ras

ROLE_ATTRIBUTE = "VesselSuite.Role"

_VOLUME_REFERENCE = "VesselSuite.Volume"
_GRID_ATTRIBUTE = "VesselSuite.IJKToRAS"


def add_owned_node(
    volume_node: slicer.vtkMRMLVolumeNode, class_name: str, name: str, role: str
) -> slicer.vtkMRMLNode:
    """Add a node, displayed if it can be, that lies in the volume's own RAS."""
    node = slicer.mrmlScene.AddNewNodeByClass(class_name, name)
    node.SetAttribute(ROLE_ATTRIBUTE, role)
    note_grid(node, volume_node)
    if is_in_scene(volume_node):
        node.SetNodeReferenceID(_VOLUME_REFERENCE, volume_node.GetID())
    if node.IsA("vtkMRMLDisplayableNode"):
        node.CreateDefaultDisplayNodes()
        node.SetAndObserveTransformNodeID(volume_node.GetTransformNodeID())
    return node


def owned_nodes(
    volume_node: slicer.vtkMRMLVolumeNode, role: str | None = None
) -> list[slicer.vtkMRMLNode]:
    """List a volume's nodes of one role, or all, the oldest first."""
    return [
        node
        for node in slicer.mrmlScene.GetNodes()
        if node.GetNodeReferenceID(_VOLUME_REFERENCE) == volume_node.GetID()
        and role in (None, node.GetAttribute(ROLE_ATTRIBUTE))
    ]


def owner_of(node: slicer.vtkMRMLNode) -> slicer.vtkMRMLVolumeNode | None:
    """Return the volume that a node belongs to, if that is still there."""
    return node.GetNodeReference(_VOLUME_REFERENCE)


def follow_volume(volume_node: slicer.vtkMRMLVolumeNode, role: str | None = None) -> bool:
    """Put a volume's nodes under its present transform, and tell whether any had to be let go.

    Hardening a transform changes the volume's own RAS. Older nodes then stay where they are.
    """
    return follow_with(volume_node, owned_nodes(volume_node, role))


def follow_with(volume_node: slicer.vtkMRMLVolumeNode, nodes: list[slicer.vtkMRMLNode]) -> bool:
    """Do as `follow_volume`, for some of the volume's nodes."""
    has_let_go = False
    for node in nodes:
        if not has_noted_grid(node, volume_node):
            node.SetNodeReferenceID(_VOLUME_REFERENCE, None)
            has_let_go = True
        elif node.IsA("vtkMRMLDisplayableNode"):
            node.SetAndObserveTransformNodeID(volume_node.GetTransformNodeID())
    return has_let_go


def note_grid(node: slicer.vtkMRMLNode, volume_node: slicer.vtkMRMLVolumeNode) -> None:
    """Have a node remember where a volume lies in its own RAS."""
    node.SetAttribute(_GRID_ATTRIBUTE, json.dumps(ijk_to_ras(volume_node).tolist()))


def has_noted_grid(node: slicer.vtkMRMLNode, volume_node: slicer.vtkMRMLVolumeNode) -> bool:
    """Tell whether the volume still lies there. Hardening a transform moves it."""
    text = node.GetAttribute(_GRID_ATTRIBUTE)
    grids = _grids(volume_node) if text else []
    return any(np.allclose(json.loads(text), grid, atol=1e-3) for grid in grids)


def is_in_scene(node: slicer.vtkMRMLNode | None) -> bool:
    """Tell whether a node is still there."""
    return node is not None and slicer.mrmlScene.GetNodeByID(node.GetID()) is node


def remove_node(node: slicer.vtkMRMLNode | None) -> None:
    """Remove a node, if it is still there, with its storage node and its hierarchy item."""
    if node is None or not is_in_scene(node):
        return
    storage = node.GetStorageNode() if node.IsA("vtkMRMLStorableNode") else None
    hierarchy = slicer.mrmlScene.GetSubjectHierarchyNode()
    # The item first, without its node: only the desktop removes the item of a removed node.
    if item := hierarchy.GetItemByDataNode(node):
        hierarchy.RemoveItem(item, False, False)
    slicer.mrmlScene.RemoveNode(node)
    remove_node(storage)


def _grids(volume_node: slicer.vtkMRMLVolumeNode) -> list[NDArray[np.float64]]:
    """Give the matrix for both orders of slices: reading reverses those of a left-handed grid."""
    grid, image = ijk_to_ras(volume_node), volume_node.GetImageData()
    reversal = np.diag([1.0, 1.0, -1.0, 1.0])
    reversal[2, 3] = image.GetDimensions()[2] - 1 if image else 0
    return [grid, grid @ reversal]


def children_of(item: int, *, is_recursive: bool = False) -> list[int]:
    """List the items under one of the subject hierarchy."""
    children = vtk.vtkIdList()
    slicer.mrmlScene.GetSubjectHierarchyNode().GetItemChildren(item, children, is_recursive)
    return [children.GetId(number) for number in range(children.GetNumberOfIds())]
