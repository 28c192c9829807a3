"""A subject-hierarchy folder of the nodes that belong to a volume."""

from collections.abc import Callable, Iterator
from typing import Any, Self

import slicer

from VesselSuiteSlicer.scene import privacy
from VesselSuiteSlicer.scene.ownership import (
    ROLE_ATTRIBUTE,
    add_owned_node,
    children_of,
    owned_nodes,
    owner_of,
    remove_node,
)

Kinds = dict[str, tuple[str, str, Callable[[Any], None] | None]]
"""By role: a node's class, its name, and what sets its display up."""

_FOLDER_ATTRIBUTE = "VesselSuite.Results"


class NodeFolder:
    """Finds and adds nodes by role. The folder appears with its first node and goes with its last.

    A node that the user deletes is made again when it is next drawn, and one that is moved out of
    the folder is left alone. Subclasses differ in `_mark`, by which `latest` keeps them apart.
    """

    _mark: str
    _title: str
    _kinds: Kinds

    def __init__(self, volume_node: slicer.vtkMRMLVolumeNode, item: int = 0) -> None:
        self.volume_node = volume_node
        self.item = item

    @classmethod
    def latest(cls, volume_node: slicer.vtkMRMLVolumeNode) -> Self:
        """Find a volume's newest results in the scene, or else begin without any."""
        hierarchy = slicer.mrmlScene.GetSubjectHierarchyNode()
        for folder in filter(None, map(cls.holding, reversed(owned_nodes(volume_node)))):
            if hierarchy.GetItemAttribute(folder.item, _FOLDER_ATTRIBUTE) == cls._mark:
                return folder
        return cls(volume_node)

    @classmethod
    def holding(cls, node: slicer.vtkMRMLNode) -> Self | None:
        """Find the results that a node is one of. Their volume is None if it has gone."""
        hierarchy = slicer.mrmlScene.GetSubjectHierarchyNode()
        if item := hierarchy.GetItemByDataNode(node):
            parent = hierarchy.GetItemParent(item)
            if hierarchy.HasItemAttribute(parent, _FOLDER_ATTRIBUTE):
                return cls(owner_of(node), parent)
        return None

    def nodes(self, role: str) -> list[slicer.vtkMRMLNode]:
        """List the nodes of a role, such as "route"."""
        hierarchy = slicer.mrmlScene.GetSubjectHierarchyNode()
        nodes = (hierarchy.GetItemDataNode(child) for child in self._children())
        return [
            node
            for node in nodes
            if node and node.GetScene() and node.GetAttribute(ROLE_ATTRIBUTE) == role
        ]

    def node(self, role: str) -> Any:
        """Return the node of a role, such as "centrelines", "lumen" or "table", or None."""
        return next(iter(self.nodes(role)), None)

    def clearing_steps(self) -> Iterator[None]:
        """Remove all but the routes, a node at each step."""
        for node in [node for role in self._kinds if role != "route" for node in self.nodes(role)]:
            remove_node(node)
            yield
        if self._exists() and not self._children():
            slicer.mrmlScene.GetSubjectHierarchyNode().RemoveItem(self.item)

    @property
    def name(self) -> str:
        """What the folder is called."""
        return str(slicer.mrmlScene.GetSubjectHierarchyNode().GetItemName(self.item))

    @property
    def public_name(self) -> str:
        """What files that leave Slicer call it. A name that may identify a patient is withheld."""
        hierarchy = slicer.mrmlScene.GetSubjectHierarchyNode()
        alias = hierarchy.GetItemAttribute(self.item, privacy.ALIAS_ATTRIBUTE)
        return str(alias or ("" if privacy.mentions_patient(self.name) else self.name))

    def _exists(self) -> bool:
        items = children_of(
            slicer.mrmlScene.GetSubjectHierarchyNode().GetSceneItemID(), is_recursive=True
        )
        return self.item in items

    def _children(self) -> list[int]:
        return children_of(self.item) if self._exists() else []

    def _ensure(self, role: str) -> Any:
        return self.node(role) or self._add(role)

    def _add(self, role: str, name: str = "") -> Any:
        scene = slicer.mrmlScene
        hierarchy = scene.GetSubjectHierarchyNode()
        if not self._exists():
            title = self._title.format(volume=self.volume_node.GetName())
            self.item = hierarchy.CreateFolderItem(
                hierarchy.GetSceneItemID(), hierarchy.GenerateUniqueItemName(title)
            )
            hierarchy.SetItemAttribute(self.item, _FOLDER_ATTRIBUTE, self._mark)
            if alias := privacy.alias_of(self.volume_node):  # The title outlasts the volume.
                hierarchy.SetItemAttribute(self.item, privacy.ALIAS_ATTRIBUTE, alias)
        class_name, usual_name, style = self._kinds[role]
        name = name or usual_name
        if scene.GetFirstNodeByName(name):
            name = scene.GenerateUniqueName(name)
        node = add_owned_node(self.volume_node, class_name, name, role)
        hierarchy.CreateItem(self.item, node)  # Where the desktop has made an item, this moves it.
        if style:
            style(node.GetDisplayNode())
        return node
