"""The nodes of VesselAtlas, by role. A scene has one atlas, and one subject compared with it."""

import uuid
from collections.abc import Iterable
from typing import Any

import numpy as np
import slicer
import slicer.util
from slicer.i18n import tr as _

from VesselSuiteSlicer.inputs import ijk_to_ras
from VesselSuiteSlicer.ownership import ROLE_ATTRIBUTE, remove_node

ATLAS_ROLES = ("sums", "density", "diameter", "surface", "glyphs")
COMPARISON_ROLES = ("comparison", "branches", "selection")

_PREFIX = "atlas: "
_STAMP, _GRID = "VesselSuite.Stamp", "VesselSuite.SourceGrid"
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
    node.SetAttribute(_GRID, source and " ".join(map(str, ijk_to_ras(source).ravel().tolist())))
    node.SetNodeReferenceID(_SOURCE_REFERENCE, source and source.GetID())


def stamp_of(role: str) -> str | None:
    """Give what changes with each `store`, and is quicker to read than the text."""
    node = find_node(role)
    return node.GetAttribute(_STAMP) if node else None


def source_of(role: str) -> Any:
    """Return the volume given to `store`, unless it is gone or a transform was hardened on it."""
    node = find_node(role)
    source = node and node.GetNodeReference(_SOURCE_REFERENCE)
    if source is None:
        return None
    grid = np.array(node.GetAttribute(_GRID).split(), float).reshape(4, 4)
    return source if np.allclose(ijk_to_ras(source), grid, atol=1e-3) else None


def put_with(roles: Iterable[str], leader: slicer.vtkMRMLTransformableNode) -> None:
    """Put the nodes of some roles under another's transform."""
    for node in _nodes(roles):
        if node.GetTransformNodeID() != leader.GetTransformNodeID():
            node.SetAndObserveTransformNodeID(leader.GetTransformNodeID())


def _nodes(roles: Iterable[str]) -> list[Any]:
    wanted = {_PREFIX + role for role in roles}
    nodes = slicer.util.getNodesByClass("vtkMRMLStorableNode")
    return [node for node in nodes if node.GetAttribute(ROLE_ATTRIBUTE) in wanted]
