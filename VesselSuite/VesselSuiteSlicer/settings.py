"""A dataclass of parameters, kept in a parameter node so that it is saved with the scene."""

import contextlib
import dataclasses
import json
from typing import Any, TypeVar, cast

import slicer

from VesselSuiteLib import InputError

Settings = TypeVar("Settings")
VIEW_PREFIX = "View."


def read_settings(
    node: slicer.vtkMRMLScriptedModuleNode, defaults: Settings, prefix: str = ""
) -> Settings:
    """Return `defaults`, a frozen dataclass, with each usable value that the node holds.

    A `prefix` keeps apart two dataclasses whose fields share names.
    """
    settings: Any = defaults
    # Twice, because a value may be usable only together with a later one.
    for field in 2 * dataclasses.fields(settings):
        # A value that is missing, or that another version wrote, must not lock the panel.
        with contextlib.suppress(InputError, TypeError, ValueError):
            value = json.loads(node.GetParameter(prefix + field.name))
            settings = dataclasses.replace(settings, **{field.name: value})
    return cast(Settings, settings)


def write_settings(
    node: slicer.vtkMRMLScriptedModuleNode, prefix: str = "", /, **values: Any
) -> None:
    """Store values under the names of their fields."""
    was_modifying = node.StartModify()
    for name, value in values.items():
        node.SetParameter(prefix + name, json.dumps(value, default=lambda array: array.tolist()))
    node.EndModify(was_modifying)


def change_settings(
    node: slicer.vtkMRMLScriptedModuleNode, defaults: Any, prefix: str, values: dict[str, Any]
) -> None:
    """Store values, or raise `InputError` if a name or a value does not suit the dataclass."""
    names = [field.name for field in dataclasses.fields(defaults)]
    if unknown := sorted(values.keys() - names):
        raise InputError(f"There is no setting '{unknown[0]}'. Choose from {', '.join(names)}.")
    dataclasses.replace(read_settings(node, defaults, prefix), **values)
    write_settings(node, prefix, **values)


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
