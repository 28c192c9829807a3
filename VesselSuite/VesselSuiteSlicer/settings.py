"""A dataclass of parameters, kept in a parameter node so that it is saved with the scene."""

import contextlib
import dataclasses
import json
from typing import Any

import slicer

from VesselSuiteLib import InputError


def read_settings(node: slicer.vtkMRMLScriptedModuleNode, defaults: Any, prefix: str = "") -> Any:
    """Return `defaults`, a frozen dataclass, with each usable value that the node holds.

    A `prefix` keeps apart two dataclasses whose fields share names.
    """
    settings = defaults
    # Twice, because a value may be usable only together with a later one.
    for field in 2 * dataclasses.fields(defaults):
        # A value that is missing, or that another version wrote, must not lock the panel.
        with contextlib.suppress(InputError, TypeError, ValueError):
            value = json.loads(node.GetParameter(prefix + field.name))
            settings = dataclasses.replace(settings, **{field.name: value})
    return settings


def write_settings(
    node: slicer.vtkMRMLScriptedModuleNode, prefix: str = "", /, **values: Any
) -> None:
    """Store values under the names of their fields."""
    was_modifying = node.StartModify()
    for name, value in values.items():
        node.SetParameter(prefix + name, json.dumps(value))
    node.EndModify(was_modifying)


def write_segment(
    node: slicer.vtkMRMLScriptedModuleNode,
    role: str,
    segmentation_node: slicer.vtkMRMLSegmentationNode | None,
    segment_id: str,
) -> None:
    """Store a segment as a node reference and a parameter, both named `role`."""
    was_modifying = node.StartModify()
    node.SetParameter(role, segment_id)
    node.SetNodeReferenceID(role, segmentation_node and segmentation_node.GetID())
    node.EndModify(was_modifying)
