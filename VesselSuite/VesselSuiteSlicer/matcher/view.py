"""The nodes that show two networks together. A scene has one set of them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import slicer
import slicer.util
from numpy.typing import NDArray
from slicer.i18n import tr as _

from VesselSuiteLib import Network
from VesselSuiteLib.core.geometry import applied
from VesselSuiteLib.matching.changes import QUANTITIES, ChangeRow
from VesselSuiteLib.matching.parameters import Point
from VesselSuiteLib.matching.result import Match
from VesselSuiteLib.report.match_colours import SCAN_COLOURS
from VesselSuiteSlicer.matcher.colours import ViewSettings, branch_colours
from VesselSuiteSlicer.scene import drawing
from VesselSuiteSlicer.scene.colouring import fill_coloured_tubes, fill_selection
from VesselSuiteSlicer.scene.inputs import carried
from VesselSuiteSlicer.scene.ownership import remove_node
from VesselSuiteSlicer.scene.results import ResultFolder
from VesselSuiteSlicer.scene.roles import RoleNodes
from VesselSuiteSlicer.scene.views import look_at_branch

SIDES = "AB"

_ROLES_OF = {
    side: [f"{part} {side}" for part in ("tubes", "selection", "labels")] for side in SIDES
}
_NODES = RoleNodes("match", (*_ROLES_OF["A"], *_ROLES_OF["B"], "beside", "transform"))
_HIDDEN_ATTRIBUTE = "VesselSuite.HiddenForMatch"
_COVERING_ROLES = ("centrelines", "walls", "lumen", "ends", "uncertain", "uncertain labels")
_WHITE, _GAP_SHARE, _OVERLAID_OPACITY = (1.0, 1.0, 1.0), 0.1, 0.45
_YELLOW = (1.0, 0.9, 0.0)  # For the selection where white means no change.


class MatchView:
    """Draws only what has changed, or what the user has deleted."""

    def __init__(self) -> None:
        self._shown: object = None
        self._marked: object = None
        self._mark_colour = _WHITE

    def show(
        self,
        networks: tuple[Network, Network],
        result: Match | None,
        rows: Sequence[ChangeRow],
        view: ViewSettings,
    ) -> None:
        """Draw both networks. Until they are matched, each has one colour."""
        state = networks, result, view
        if state == self._shown and all(find_node(f"tubes {side}") for side in SIDES):
            return
        self._shown = state
        self._mark_colour = _YELLOW if view.colouring in QUANTITIES else _WHITE
        for index, network in enumerate(networks):
            colours = {branch.id: SCAN_COLOURS[index] for branch in network.branches}
            colours |= branch_colours(rows, index, view, result.growth if result else 1.0)
            _show_tubes(SIDES[index], network, colours)

    def mark(
        self,
        networks: tuple[Network, Network],
        row: ChangeRow | None,
        roots_mm: Sequence[tuple[Point, Point]],
    ) -> None:
        """Show the selected row and the user's roots."""
        ids = (row.a.ids, row.b.ids) if row else ((), ())
        state = networks, ids, roots_mm, self._mark_colour
        if state == self._marked and all(find_node(f"labels {side}") for side in SIDES):
            return
        self._marked = state
        for index, network in enumerate(networks):
            _show_selection(SIDES[index], network, ids[index], self._mark_colour)
            _show_labels(SIDES[index], network, [pair[index] for pair in roots_mm])


def look_at(networks: tuple[Network, Network], row: ChangeRow) -> None:
    """Move the slices to a row's branch: that of B, if it has one."""
    index = 1 if row.b.ids else 0
    if tubes := find_node(f"tubes {SIDES[index]}"):
        look_at_branch(networks[index].branch((row.b.ids or row.a.ids)[0]), tubes)


def find_node(role: str) -> Any:
    """Return the "transform", "beside", or a side's node such as "tubes A", or None."""
    return _NODES.find(role)


def clear() -> None:
    """Remove them all, and show the networks' own nodes again."""
    _NODES.remove()
    hide_sources([])


def hide_sources(sources: Sequence[slicer.vtkMRMLModelNode]) -> None:
    """Hide the results that would cover the colours, and bring back any others that were hidden."""
    folders = filter(None, map(ResultFolder.holding, sources))
    covering = [folder.node(role) for folder in folders for role in _COVERING_ROLES]
    for node in slicer.util.getNodesByClass("vtkMRMLDisplayableNode"):
        if node in covering and node.GetDisplayVisibility():
            node.SetAttribute(_HIDDEN_ATTRIBUTE, "true")
            node.SetDisplayVisibility(False)
        elif node not in covering and node.GetAttribute(_HIDDEN_ATTRIBUTE):
            node.RemoveAttribute(_HIDDEN_ATTRIBUTE)
            node.SetDisplayVisibility(True)


def _show_tubes(side: str, network: Network, colours: Mapping[int, drawing.Colour]) -> None:
    """Draw a network with a colour for each branch id."""
    node = _NODES.ensure(f"tubes {side}", "Model", _("Matched network {side}").format(side=side))
    fill_coloured_tubes(node, network, colours)


def _show_selection(
    side: str, network: Network, branch_ids: Sequence[int], colour: drawing.Colour
) -> None:
    """Put sleeves on some branches, or on none."""
    if not branch_ids:
        remove_node(find_node(f"selection {side}"))
        return
    node = _NODES.ensure(f"selection {side}", "Model", _("Selected in {side}").format(side=side))
    fill_selection(node, map(network.branch, branch_ids), colour)


def _show_labels(side: str, network: Network, roots_mm: Sequence[Point]) -> None:
    """Name a network at its top, and number the user's roots."""
    points_mm = _points_mm(network)
    labels = [(points_mm[points_mm[:, 2].argmax()], side)]
    for number, root_mm in enumerate(roots_mm, 1):
        labels.append((np.array(root_mm), _("root {number}").format(number=number)))
    node = _NODES.ensure(
        f"labels {side}", "MarkupsFiducial", _("Labels of {side}").format(side=side)
    )
    drawing.fill_labels(node, labels)
    drawing.style_labels(node.GetDisplayNode(), _WHITE)
    node.GetDisplayNode().SetTextScale(3.5)


def place(
    networks: tuple[Network, Network],
    source_b: slicer.vtkMRMLModelNode,
    a_to_b: NDArray[np.float64] | None,
    is_overlaid: bool,
) -> None:
    """Leave B where it is, and lay A on it or beside it. Without a match A is not turned."""
    parent_id = source_b.GetTransformNodeID()
    holder = None
    # A reopened scene keeps its transform until it is matched again: a volume may lie under it.
    if a_to_b is not None:
        holder = _transform("transform", _("A to B"), a_to_b, parent_id)
    if holder is None or not is_overlaid:
        matrix = _beside(networks, source_b, np.eye(4) if a_to_b is None else a_to_b)
        holder = _transform("beside", _("A beside B"), matrix, parent_id)
    _NODES.put_under(_ROLES_OF["A"], holder.GetID())
    _NODES.put_under(_ROLES_OF["B"], parent_id)
    is_on_b = holder is find_node("transform")
    find_node("tubes A").GetDisplayNode().SetOpacity(_OVERLAID_OPACITY if is_on_b else 1.0)


def _beside(
    networks: tuple[Network, Network], source_b: slicer.vtkMRMLModelNode, a_to_b: NDArray[Any]
) -> NDArray[np.float64]:
    """Shift A to the patient's right of B, which is the left in a view from the front."""
    a_mm, b_mm = applied(a_to_b, _points_mm(networks[0])), _points_mm(networks[1])
    centre_mm = b_mm.mean(axis=0)
    world_mm = carried(centre_mm[None], source_b, None) + np.array([1.0, 0.0, 0.0])
    right = carried(world_mm, None, source_b)[0] - centre_mm
    right /= np.linalg.norm(right)
    shift_mm = centre_mm - a_mm.mean(axis=0)
    gap_mm = _GAP_SHARE * np.ptp(b_mm, axis=0).max()
    shift_mm += right * ((b_mm @ right).max() - ((a_mm + shift_mm) @ right).min() + gap_mm)
    matrix = np.array(a_to_b, np.float64)
    matrix[:3, 3] += shift_mm
    return matrix


def _points_mm(network: Network) -> NDArray[np.float64]:
    return np.concatenate([branch.points_mm for branch in network.branches])


def _transform(role: str, name: str, matrix: NDArray[np.float64], parent_id: str | None) -> Any:
    node = _NODES.ensure(role, "LinearTransform", name)
    # A network may lie under this node, and would ask to be placed again after any change.
    if not np.allclose(slicer.util.arrayFromTransformMatrix(node), matrix):
        slicer.util.updateTransformMatrixFromArray(node, matrix)
    if parent_id not in (node.GetID(), node.GetTransformNodeID()):
        node.SetAndObserveTransformNodeID(parent_id)
    return node
