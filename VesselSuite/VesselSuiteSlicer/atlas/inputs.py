"""The scene's volumes as subjects of an atlas."""

from collections.abc import Sequence
from typing import Any

import slicer
import slicer.util
import vtk
from slicer.i18n import tr as _

from VesselSuiteLib import InputError, Volume
from VesselSuiteLib.atlas.parameters import Subject
from VesselSuiteSlicer.atlas.nodes import is_atlas_node
from VesselSuiteSlicer.scene.holders import is_file_holder
from VesselSuiteSlicer.scene.inputs import volume_from_node

_ANATOMY_REFERENCE = "VesselSuite.Anatomy"


def offered_volumes() -> list[Any]:
    """List the volumes and label maps that could be subjects."""
    nodes = slicer.util.getNodesByClass("vtkMRMLScalarVolumeNode")
    return [
        node
        for node in nodes
        if not (node.GetHideFromEditors() or is_atlas_node(node) or is_file_holder(node))
    ]


def anatomy_of(node: slicer.vtkMRMLVolumeNode) -> Any:
    """Return a volume's anatomical image, or None."""
    return node.GetNodeReference(_ANATOMY_REFERENCE)


def set_anatomy(node: slicer.vtkMRMLVolumeNode, anatomy: slicer.vtkMRMLVolumeNode | None) -> None:
    """Say which image shows the anatomy of a volume, or that none does."""
    has_one = anatomy is not None and anatomy is not node
    node.SetNodeReferenceID(_ANATOMY_REFERENCE, anatomy.GetID() if anatomy and has_one else None)


def subject_from_node(node: slicer.vtkMRMLVolumeNode | None) -> Subject:
    """Copy a volume in its own RAS, with its anatomical image as that is displayed against it."""
    if node is not None and is_atlas_node(node):
        text = _("'{name}' is part of the atlas. Choose an angiogram or a mask.")
        raise InputError(text.format(name=node.GetName()))
    volume = volume_from_node(node)
    assert node is not None
    anatomy = anatomy_of(node)
    return Subject(node.GetName(), volume, anatomy and _placed_like(anatomy, node))


def subjects_from_nodes(nodes: Sequence[slicer.vtkMRMLVolumeNode]) -> list[Subject]:
    """Do so for several. An atlas knows its subjects by name, so those must differ."""
    names = [node.GetName() for node in nodes]
    if twice := next((name for name in names if names.count(name) > 1), None):
        raise InputError(_("Two volumes are named '{name}'. Rename one.").format(name=twice))
    return list(map(subject_from_node, nodes))


def _placed_like(node: slicer.vtkMRMLVolumeNode, target: slicer.vtkMRMLVolumeNode) -> Volume:
    volume, matrix = volume_from_node(node), vtk.vtkMatrix4x4()
    parents = node.GetParentTransformNode(), target.GetParentTransformNode()
    if parents[0] is parents[1]:
        return volume
    if not all(parent is None or parent.IsTransformToWorldLinear() for parent in parents):
        text = _("A non-linear transform lies between '{}' and '{}'. Harden it first.")
        raise InputError(text.format(node.GetName(), target.GetName()))
    slicer.vtkMRMLTransformNode.GetMatrixTransformBetweenNodes(*parents, matrix)
    return Volume(volume.array, slicer.util.arrayFromVTKMatrix(matrix) @ volume.ijk_to_ras)
