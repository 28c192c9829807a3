"""A network becomes ordinary nodes, in one subject-hierarchy folder."""

import zlib
from collections.abc import Collection, Iterator, Sequence
from functools import partial

import slicer

from VesselSuiteLib import Branch, InputError, Network, Volume
from VesselSuiteLib.io.networks.network_json import network_from_json, network_to_json
from VesselSuiteLib.io.networks.polydata import network_polydata
from VesselSuiteSlicer.scene import drawing
from VesselSuiteSlicer.scene.folder import Kinds, NodeFolder
from VesselSuiteSlicer.scene.ownership import (
    remove_node,
)

MOST_LABELLED_ENDS = 100
"""The end labels of a network with more start hidden: they would cover the vessels."""

BRANCH_ID_ATTRIBUTE = "VesselSuite.BranchId"

_FINGERPRINT_ATTRIBUTE = "VesselSuite.Fingerprint"
_MODEL, _POINTS, _CURVE = (
    f"vtkMRML{kind}Node" for kind in ("Model", "MarkupsFiducial", "MarkupsCurve")
)
KINDS: Kinds = {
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
    "doubtful joins": (
        _POINTS,
        "Doubtful joins",
        partial(drawing.style_labels, colour=drawing.DOUBT_COLOUR),
    ),
    "lumen": ("vtkMRMLSegmentationNode", "Lumen", drawing.style_lumen),
    "curve": (_CURVE, "Branch", drawing.style_branch_curve),
    "route": (_CURVE, "Route", drawing.style_route),
}


class ResultFolder(NodeFolder):
    """The result nodes of a volume, updated in place so that their display settings last."""

    _mark = "vessels"
    _title = "{volume} vessels"
    _kinds: Kinds = KINDS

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
        if labels := drawing.doubt_labels(network):
            drawing.fill_labels(self._ensure("doubtful joins"), labels)
            yield
        else:
            remove_node(self.node("doubtful joins"))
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


def _fingerprint(branches: Sequence[Branch]) -> str:
    """Sum up the branches' courses, to the precision that saving keeps."""
    total = 0
    for branch in branches:
        for values in (branch.points_mm, branch.radii_mm):
            total = zlib.crc32(values.round(5).tobytes(), total)
    return f"{total:08x}"


def _curve_fingerprint(branch: Branch) -> str:
    return f"{_fingerprint([branch])}{zlib.crc32(branch.name.encode()):08x}"
