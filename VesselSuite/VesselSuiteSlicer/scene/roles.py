"""Nodes of which a scene has one each, such as the atlas's density or the slider's contour."""

from collections.abc import Iterable
from typing import Any

import slicer

from VesselSuiteSlicer.scene.ownership import ROLE_ATTRIBUTE, remove_node
from VesselSuiteSlicer.scene.palettes import remove_unused_palettes

_REGISTER_TAG = "VesselSuiteNodes"


class RoleNodes:
    """A module's nodes, by role.

    One hidden node refers to them all. So they are found in a reopened scene under any name, and a
    clone that the user makes, which has the same attributes, is never redrawn or removed.
    """

    def __init__(self, module: str, roles: Iterable[str]) -> None:
        # A saved scene separates references by spaces, colons and semicolons.
        self._keys = {role: f"{module}.{role}".replace(" ", "_") for role in roles}

    def find(self, role: str) -> Any:
        """Return the node of a role, or None."""
        register = _register()
        return register and register.GetNodeReference(self._keys[role])

    def holds(self, node: slicer.vtkMRMLNode) -> bool:
        """Tell whether a node is one of these."""
        return any(node is self.find(role) for role in self._keys)

    def add(self, role: str, kind: str, name: str) -> Any:
        """Add a ``vtkMRML<kind>Node`` for a role, displayed if it is data to look at."""
        node = slicer.mrmlScene.AddNewNodeByClass(f"vtkMRML{kind}Node", name)
        node.SetAttribute(ROLE_ATTRIBUTE, self._keys[role])
        if node.IsA("vtkMRMLDisplayableNode") and not node.IsA("vtkMRMLTransformNode"):
            node.CreateDefaultDisplayNodes()
        (_register() or _add_register()).SetNodeReferenceID(self._keys[role], node.GetID())
        return node

    def ensure(self, role: str, kind: str, name: str) -> Any:
        """Return the node of a role, and add it if there is none."""
        return self.find(role) or self.add(role, kind, name)

    def release(self, role: str) -> None:
        """Leave the node of a role to the user."""
        self.find(role).RemoveAttribute(ROLE_ATTRIBUTE)
        _register().SetNodeReferenceID(self._keys[role], None)

    def remove(self, roles: Iterable[str] | None = None) -> None:
        """Remove the nodes of some roles, or of all."""
        if nodes := list(filter(None, map(self.find, self._keys if roles is None else roles))):
            for node in nodes:
                remove_node(node)
            remove_unused_palettes()

    def put_under(self, roles: Iterable[str], transform_id: str | None) -> None:
        """Give the nodes of some roles a parent transform, or none."""
        for node in filter(None, map(self.find, roles)):
            if node.GetTransformNodeID() != transform_id:
                node.SetAndObserveTransformNodeID(transform_id)


def _register() -> Any:
    return slicer.mrmlScene.GetNodeByID(f"vtkMRMLScriptedModuleNode{_REGISTER_TAG}")


def _add_register() -> Any:
    node = slicer.vtkMRMLScriptedModuleNode()
    node.SetName(_REGISTER_TAG)
    node.SetSingletonTag(_REGISTER_TAG)
    return slicer.mrmlScene.AddNode(node)
