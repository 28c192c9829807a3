"""The scene's volumes as subjects of an atlas."""

from collections.abc import Sequence
from typing import Any

import slicer
import slicer.util
from slicer.i18n import tr as _

from VesselSuiteLib import InputError
from VesselSuiteLib.anatomy.atlas.parameters import Subject
from VesselSuiteSlicer.atlas.nodes import NODES
from VesselSuiteSlicer.scene.holders import is_file_holder
from VesselSuiteSlicer.scene.inputs import volume_from_node, volume_placed_like
from VesselSuiteSlicer.scene.privacy import public_name

_ANATOMY_REFERENCE = "VesselSuite.Anatomy"


def offered_volumes() -> list[Any]:
    """List the volumes and label maps that could be subjects."""
    nodes = slicer.util.getNodesByClass("vtkMRMLScalarVolumeNode")
    return [
        node
        for node in nodes
        if not (node.GetHideFromEditors() or NODES.holds(node) or is_file_holder(node))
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
    if node is not None and NODES.holds(node):
        text = _("'{name}' is part of the atlas. Choose an angiogram or a mask.")
        raise InputError(text.format(name=node.GetName()))
    volume = volume_from_node(node)
    assert node is not None
    anatomy = anatomy_of(node)
    return Subject(public_name(node), volume, anatomy and volume_placed_like(anatomy, node))


def subjects_from_nodes(nodes: Sequence[slicer.vtkMRMLVolumeNode]) -> list[Subject]:
    """Do so for several. An atlas knows its subjects by name, so those must differ."""
    subjects = list(map(subject_from_node, nodes))
    names = [subject.name for subject in subjects]
    if twice := next((name for name in names if names.count(name) > 1), None):
        raise InputError(
            _("Two volumes are named '{name}'. Rename or untick one.").format(name=twice)
        )
    return subjects
