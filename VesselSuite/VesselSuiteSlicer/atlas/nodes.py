"""The nodes of VesselAtlas, by role. A scene has one atlas, and one subject compared with it."""

import json
import uuid
from collections.abc import Iterable
from typing import Any

import numpy as np
import slicer
import slicer.util
from slicer.i18n import tr as _

from VesselSuiteSlicer.scene.inputs import ijk_to_ras
from VesselSuiteSlicer.scene.ownership import ROLE_ATTRIBUTE, remove_node

ATLAS_ROLES = ("sums", "density", "diameter", "surface", "glyphs")
COMPARISON_ROLES = ("comparison", "branches", "selection")

_PREFIX = "atlas: "
_STAMP, _PLACE = "VesselSuite.Stamp", "VesselSuite.Place"
_SOURCE_REFERENCE = "VesselSuite.Source"


def is_atlas_node(node: slicer.vtkMRMLNode) -> bool:
    """Tell whether a node is one of these."""
    return str(node.GetAttribute(ROLE_ATTRIBUTE)).startswith(_PREFIX)


def find_node(role: str) -> Any:
    """Return the newest node of a role, or None."""
    return next(reversed(_nodes([role])), None)


def ensure_node(role: str) -> Any:
    """Return the node of a role, and add it if there is none."""
    if node := find_node(role):
        return node
    kind, name = {
        "sums": ("Text", _("Atlas sums")),
        "density": ("ScalarVolume", _("Atlas density")),
        "diameter": ("ScalarVolume", _("Atlas diameter")),
        "surface": ("Model", _("Atlas surface")),
        "glyphs": ("Model", _("Atlas glyphs")),
        "comparison": ("Text", _("Atlas comparison")),
        "branches": ("Model", _("Compared branches")),
        "selection": ("Model", _("Selected branch")),
    }[role]
    node = slicer.mrmlScene.AddNewNodeByClass(f"vtkMRML{kind}Node", name)
    node.SetAttribute(ROLE_ATTRIBUTE, _PREFIX + role)
    if kind != "Text":
        node.CreateDefaultDisplayNodes()
    return node


def remove_nodes(roles: Iterable[str]) -> None:
    """Remove the nodes of some roles."""
    for node in _nodes(roles):
        remove_node(node)


def store(role: str, text: str, source: slicer.vtkMRMLVolumeNode | None) -> None:
    """Keep the "sums" or the "comparison", with the volume in whose own RAS they lie, if any."""
    node = ensure_node(role)
    node.SetText(text)
    node.SetAttribute(_STAMP, uuid.uuid4().hex)
    if source is not None:
        note_place(node, source)
    node.SetNodeReferenceID(_SOURCE_REFERENCE, source and source.GetID())


def stamp_of(role: str) -> str | None:
    """Give what changes with each `store`, and is quicker to read than the text."""
    node = find_node(role)
    return node.GetAttribute(_STAMP) if node else None


def source_of(role: str) -> Any:
    """Return the volume given to `store`, unless it is gone or a transform was hardened on it."""
    node = find_node(role)
    source = node and node.GetNodeReference(_SOURCE_REFERENCE)
    return source if source and is_in_noted_place(node, source) else None


def note_place(node: slicer.vtkMRMLNode, volume_node: slicer.vtkMRMLVolumeNode) -> None:
    """Have a node remember where a volume lies in its own RAS."""
    node.SetAttribute(_PLACE, json.dumps(_place(volume_node)))


def is_in_noted_place(node: slicer.vtkMRMLNode, volume_node: slicer.vtkMRMLVolumeNode) -> bool:
    """Tell whether the volume still lies there. Hardening a transform moves it."""
    return np.allclose(json.loads(node.GetAttribute(_PLACE)), _place(volume_node), atol=1e-3)


def put_with(roles: Iterable[str], leader: slicer.vtkMRMLTransformableNode) -> None:
    """Put the nodes of some roles under another's transform."""
    for node in _nodes(roles):
        if node.GetTransformNodeID() != leader.GetTransformNodeID():
            node.SetAndObserveTransformNodeID(leader.GetTransformNodeID())


def _nodes(roles: Iterable[str]) -> list[Any]:
    wanted = {_PREFIX + role for role in roles}
    nodes = slicer.util.getNodesByClass("vtkMRMLStorableNode")
    return [node for node in nodes if node.GetAttribute(ROLE_ATTRIBUTE) in wanted]


def _place(volume_node: slicer.vtkMRMLVolumeNode) -> list[float]:
    """Give two axes and the centre: reading a scene reverses the slices of a left-handed grid."""
    matrix, image = ijk_to_ras(volume_node), volume_node.GetImageData()
    middle = (np.array(image.GetDimensions() if image else (1, 1, 1)) - 1) / 2
    return [*matrix[:3, :2].ravel().tolist(), *(matrix[:3] @ [*middle, 1.0]).tolist()]
