"""A network becomes ordinary nodes, in one subject-hierarchy folder."""

import contextlib
import zlib
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import slicer
import vtk

from VesselSuiteLib import Branch, InputError, Network, Volume
from VesselSuiteLib.editing import nearest_point
from VesselSuiteLib.io.network_json import network_from_json, network_to_json
from VesselSuiteLib.io.polydata import network_polydata
from VesselSuiteSlicer.scene import drawing
from VesselSuiteSlicer.scene.ownership import (
    ROLE_ATTRIBUTE,
    add_owned_node,
    owned_nodes,
    owner_of,
    remove_node,
)
from VesselSuiteSlicer.tracker.picking import seed_positions_mm

MOST_CURVES = 50
"""A network with more branches gets only chosen curves: hundreds make Slicer slow."""

MOST_LABELLED_ENDS = 100
"""The end labels of a network with more start hidden: they would cover the vessels."""

BRANCH_ID_ATTRIBUTE = "VesselSuite.BranchId"

_FOLDER_ATTRIBUTE = "VesselSuite.Results"
_FINGERPRINT_ATTRIBUTE = "VesselSuite.Fingerprint"
_MODEL, _POINTS, _CURVE = (
    f"vtkMRML{kind}Node" for kind in ("Model", "MarkupsFiducial", "MarkupsCurve")
)
# By role: the node's class, its name, and what sets its display up.
KINDS: dict[str, tuple[str, str, Callable[[Any], None] | None]] = {
    "centrelines": (_MODEL, "Centrelines", drawing.style_centrelines),
    "walls": (_MODEL, "Walls", drawing.style_walls),
    "network": ("vtkMRMLTextNode", "Network", None),
    "table": ("vtkMRMLTableNode", "Branches", None),
    "ends": (_POINTS, "Ends", partial(drawing.style_labels, colour=(1.0, 1.0, 1.0))),
    "uncertain": (
        _MODEL,
        "Uncertain stretches",
        partial(drawing.style_sleeves, colour=drawing.UNCERTAIN_COLOUR),
    ),
    "uncertain labels": (
        _POINTS,
        "Uncertain stretch labels",
        partial(drawing.style_labels, colour=drawing.UNCERTAIN_COLOUR),
    ),
    "lumen": ("vtkMRMLSegmentationNode", "Lumen", drawing.style_lumen),
    "curve": (_CURVE, "Branch", drawing.style_branch_curve),
    "route": (_CURVE, "Route", drawing.style_route),
}


@dataclass(frozen=True)
class ResultNodes:
    """What `add_results` put in the scene. `curves` is keyed by branch id."""

    folder_item: int
    model: slicer.vtkMRMLModelNode
    segmentation: slicer.vtkMRMLSegmentationNode
    curves: dict[int, slicer.vtkMRMLMarkupsCurveNode]
    network: Network


class ResultFolder:
    """The result nodes of a volume, updated in place so that their display settings last.

    The folder appears with its first node and goes with its last. A node that the user deletes is
    made again when it is next drawn, and one that is moved out of the folder is left alone.
    A subclass with another `_mark` has folders of its own, which `latest` keeps apart.
    """

    _mark = "1"
    _title = "{volume} vessels"
    _kinds = KINDS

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

    @property
    def curves(self) -> dict[int, slicer.vtkMRMLMarkupsCurveNode]:
        """The branches' curves, by branch id."""
        return {int(node.GetAttribute(BRANCH_ID_ATTRIBUTE)): node for node in self.nodes("curve")}

    def stored_network(self) -> Network | None:
        """Read the network that was last stored."""
        text = self.node("network")
        try:
            return network_from_json(text.GetText() or "") if text else None
        except InputError as error:
            raise InputError(
                f"The text node '{text.GetName()}' cannot be read: {error} "
                "Delete it, and track again."
            ) from error

    def store(self, network: Network) -> None:
        """Keep a network in the scene, as the text of network.json."""
        self._ensure("network").SetText(network_to_json(network))

    def show_lines(self, network: Network) -> None:
        """Draw the centrelines and the walls, which takes milliseconds."""
        lines = network_polydata(network)
        self._ensure("centrelines").SetAndObservePolyData(lines)
        self._ensure("walls").SetAndObservePolyData(drawing.tubes(lines))

    def detail_steps(self, network: Network, curve_ids: Collection[int]) -> Iterator[None]:
        """Draw the table, the labels and the curves, a little at each step."""
        drawing.fill_table(self._ensure("table"), network)
        yield
        if self.node("ends") is None:
            is_shown = self.shows_ends_of(network)
            self._add("ends").SetDisplayVisibility(is_shown)
        drawing.fill_labels(self.node("ends"), drawing.end_labels(network))
        yield
        self.show_uncertain(network)
        yield
        yield from self.curve_steps(network, curve_ids)

    def show_uncertain(self, network: Network) -> None:
        """Mark the bridged stretches and tight stenoses."""
        sleeves, labels = drawing.uncertain_stretches(network)
        if labels:
            self._ensure("uncertain").SetAndObservePolyData(sleeves)
            drawing.fill_labels(self._ensure("uncertain labels"), labels)
        else:
            remove_node(self.node("uncertain"))
            remove_node(self.node("uncertain labels"))

    def curve_steps(self, network: Network, curve_ids: Collection[int]) -> Iterator[None]:
        """Keep a curve for just these branches, changing one at each step."""
        wanted = {branch_id: network.branch(branch_id) for branch_id in curve_ids}
        for branch_id, curve in self.curves.items():
            drawn = curve.GetAttribute(_FINGERPRINT_ATTRIBUTE)
            if branch_id in wanted and drawn == _curve_fingerprint(wanted[branch_id]):
                del wanted[branch_id]
            else:
                remove_node(curve)
                yield
        for branch in wanted.values():
            curve = self._add("curve", drawing.branch_name(branch))
            curve.SetAttribute(BRANCH_ID_ATTRIBUTE, str(branch.id))
            curve.SetAttribute(_FINGERPRINT_ATTRIBUTE, _curve_fingerprint(branch))
            drawing.fill_curve(curve, branch)
            yield

    def shows_ends_of(self, network: Network) -> bool:
        """Tell whether the end labels are on display, or will be once they are drawn."""
        ends = self.node("ends")
        return bool(
            ends.GetDisplayVisibility() if ends else len(network.ends) <= MOST_LABELLED_ENDS
        )

    def has_lumen_of(self, network: Network) -> bool:
        """Tell whether the segmentation was drawn from lines with this very course."""
        node = self.node("lumen")
        drawn = node and node.GetAttribute(_FINGERPRINT_ATTRIBUTE)
        return bool(drawn == _fingerprint(network.branches))

    def show_lumen(self, network: Network, mask: Volume) -> None:
        """Draw a network's mask, which may be cropped, as the segmentation."""
        node = self._ensure("lumen")
        node.SetReferenceImageGeometryParameterFromVolumeNode(self.volume_node)
        drawing.fill_lumen(node, mask)
        node.SetAttribute(_FINGERPRINT_ATTRIBUTE, _fingerprint(network.branches))

    def add_route(self, route: Branch) -> slicer.vtkMRMLMarkupsCurveNode:
        """Add a route as a curve that shows its length."""
        curve = self._add("route")
        drawing.fill_curve(curve, route)
        curve.GetMeasurement("length").SetEnabled(True)
        return curve

    def clearing_steps(self) -> Iterator[None]:
        """Remove all but the routes, a node at each step."""
        for node in [node for role in self._kinds if role != "route" for node in self.nodes(role)]:
            remove_node(node)
            yield
        if self._exists() and not self._children():
            slicer.mrmlScene.GetSubjectHierarchyNode().RemoveItem(self.item)

    def _exists(self) -> bool:
        items = _children(slicer.mrmlScene.GetSubjectHierarchyNode().GetSceneItemID(), True)
        return self.item in items

    def _children(self) -> list[int]:
        return _children(self.item, False) if self._exists() else []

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
        class_name, usual_name, style = self._kinds[role]
        name = name or usual_name
        if scene.GetFirstNodeByName(name):
            name = scene.GenerateUniqueName(name)
        node = add_owned_node(self.volume_node, class_name, name, role)
        hierarchy.CreateItem(self.item, node)  # Where the desktop has made an item, this moves it.
        if style:
            style(node.GetDisplayNode())
        return node


def default_curve_ids(network: Network) -> set[int]:
    """Choose all branches of a small network, and those of a large one in which a seed lies."""
    if len(network.branches) <= MOST_CURVES:
        return {branch.id for branch in network.branches}
    return {nearest_point(network, seed_mm)[0] for seed_mm in seed_positions_mm(network)}


def add_results(
    network: Network,
    mask: Volume,
    volume_node: slicer.vtkMRMLVolumeNode,
    curve_branch_ids: Sequence[int] | None = None,
) -> ResultNodes:
    """Add all result nodes at once, in a new folder. If that fails, the scene is as it was.

    Parameters
    ----------
    network : Network
        In the volume's own RAS. The nodes go under the volume's parent transform.
    mask : Volume
        The lumen, on the volume's grid or a part of it.
    volume_node : vtkMRMLVolumeNode
    curve_branch_ids : sequence of int, optional
        The branches that get a curve. By default those of `default_curve_ids`.
    """
    if curve_branch_ids is None:
        curve_branch_ids = sorted(default_curve_ids(network))
    folder = ResultFolder(volume_node)
    with contextlib.ExitStack() as on_failure:
        on_failure.callback(lambda: list(folder.clearing_steps()))
        folder.show_lines(network)
        folder.show_lumen(network, mask)
        folder.store(network)
        list(folder.detail_steps(network, curve_branch_ids))
        on_failure.pop_all()
    model, segmentation = folder.node("centrelines"), folder.node("lumen")
    return ResultNodes(folder.item, model, segmentation, folder.curves, network)


def _children(item: int, is_recursive: bool) -> list[int]:
    children = vtk.vtkIdList()
    slicer.mrmlScene.GetSubjectHierarchyNode().GetItemChildren(item, children, is_recursive)
    return [children.GetId(number) for number in range(children.GetNumberOfIds())]


def _fingerprint(branches: Sequence[Branch]) -> str:
    """Sum up the branches' courses, to the precision that saving keeps."""
    total = 0
    for branch in branches:
        for values in (branch.points_mm, branch.radii_mm):
            total = zlib.crc32(values.round(5).tobytes(), total)
    return f"{total:08x}"


def _curve_fingerprint(branch: Branch) -> str:
    return f"{_fingerprint([branch])}{zlib.crc32(branch.name.encode()):08x}"
