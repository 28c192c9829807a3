"""The nodes of VesselAtlas, by role. A scene has one atlas, and one subject compared with it."""

import uuid
from typing import Any

import slicer
import slicer.util
from slicer.i18n import tr as _

from VesselSuiteSlicer.scene.ownership import has_noted_grid, note_grid
from VesselSuiteSlicer.scene.roles import RoleNodes

ATLAS_ROLES = ("sums", "density", "diameter", "surface", "glyphs")
COMPARISON_ROLES = ("comparison", "branches", "selection")

NODES = RoleNodes("atlas", ATLAS_ROLES + COMPARISON_ROLES)
_STAMP = "VesselSuite.Stamp"
_SOURCE_REFERENCE = "VesselSuite.Source"


def find_node(role: str) -> Any:
    """Return the node of a role, or None."""
    return NODES.find(role)


def ensure_node(role: str) -> Any:
    """Return the node of a role, and add it if there is none."""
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
    return NODES.ensure(role, kind, name)


def store(role: str, text: str, source: slicer.vtkMRMLVolumeNode | None) -> None:
    """Keep the "sums" or the "comparison", with the volume in whose own RAS they lie, if any."""
    node = ensure_node(role)
    node.SetText(text)
    node.SetAttribute(_STAMP, uuid.uuid4().hex)
    if source is not None:
        note_grid(node, source)
    node.SetNodeReferenceID(_SOURCE_REFERENCE, source and source.GetID())


def stamp_of(role: str) -> str | None:
    """Give what changes with each `store`, and is quicker to read than the text."""
    node = find_node(role)
    return node.GetAttribute(_STAMP) if node else None


def source_of(role: str) -> Any:
    """Return the volume given to `store`, unless it is gone or a transform was hardened on it."""
    node = find_node(role)
    source = node and node.GetNodeReference(_SOURCE_REFERENCE)
    return source if source and has_noted_grid(node, source) else None
