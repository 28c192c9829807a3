"""Put a join's other reading in place of its present one. Imports no numba."""

import dataclasses
import math
from collections.abc import Sequence
from numbers import Integral
from typing import NamedTuple

import numpy as np

from VesselSuiteLib.core.arguments import check_type
from VesselSuiteLib.core.geometry import Floats, interpolated
from VesselSuiteLib.core.graph import Edge, Graph
from VesselSuiteLib.core.join_places import JoinPlaces
from VesselSuiteLib.core.join_upkeep import gained_joins, lost_joins
from VesselSuiteLib.core.joins import SAME_POINT_MM, Alternative, End, Join, Reading
from VesselSuiteLib.core.lines import FLAGS, POSITION, RADIUS, Line, bent_to, even_places
from VesselSuiteLib.core.network import EndReason, Network, arc_lengths_mm, describe_point
from VesselSuiteLib.core.ports import Port, find_ports
from VesselSuiteLib.errors import InputError

_BLEND_RADII = 4.0  # The length over which a line that is put in bends to its port.
_FINER = 4  # Samples of the spline for each point that is kept.


class _Cut(NamedTuple):
    """A port's node and point, and the edges on its two sides. At a tip one is missing."""

    node: int
    point: Floats
    inner: Edge | None
    outer: Edge | None


def switch_join(network: Network, index: int) -> Network:
    """Give a join its other reading.

    What lay in the meeting, with any vessel that only it joined on, becomes the join's alternative,
    so a second switch brings it back. The lines that are put in are not fitted to the image.

    Parameters
    ----------
    network : Network
    index : int
        The join's place in `network.joins`.

    Returns
    -------
    Network
        Untouched branches keep their ids and names, and every join keeps its index. The join's
        confidence is 1 minus what it was.

    Raises
    ------
    InputError
        The join has no alternative, or edits have changed the vessels that it needs.
    """
    join, alternative = _switchable(network, index)
    places, graph = JoinPlaces(network), Graph(network)
    ports = [port for port in find_ports(places, alternative, index) if port]
    if not ports or len({(port.branch, port.row) for port in ports}) < len(alternative.ports_mm):
        raise _refusal(join, "a vessel that leads into it is gone")
    cuts = _cut(graph, ports)
    inside = _inside(graph, cuts)
    if inside is None:
        raise _refusal(join, "its vessels are now also joined in another way")
    former = _as_alternative(graph, cuts, inside, join.reading, alternative.inward)
    for edge in inside:
        graph.remove_edge(edge)
    if _is_there_already(graph, join, alternative, places.step_mm):
        raise _refusal(join, "the vessel that it would add is in the network already")
    # Lines that a switch took out are as fine as they ever were.
    _put_in(graph, cuts, alternative, math.inf if join.is_switched else places.step_mm)

    switched = graph.edited()
    after = JoinPlaces(switched)
    lost, gained = lost_joins(places, after), gained_joins(places, after, network.joins)
    joins = [
        dataclasses.replace(one, is_left_out=i not in gained if one.is_left_out else i in lost)
        if i in lost or i in gained
        else one
        for i, one in enumerate(network.joins)
    ]
    joins[index] = dataclasses.replace(
        join,
        reading=alternative.reading,
        confidence=1.0 - join.confidence,
        alternative=former,
        is_switched=not join.is_switched,
    )
    return dataclasses.replace(switched, joins=tuple(joins))


def _switchable(network: Network, index: int) -> tuple[Join, Alternative]:
    check_type("network", network, Network)
    if not isinstance(index, Integral) or not 0 <= index < len(network.joins):
        raise InputError(f"The network has no join {index!r}. It has {len(network.joins)}.")
    join = network.joins[index]
    where = f"The join at {describe_point(join.position_mm)}"
    if join.alternative is None:
        raise InputError(f"{where} has no other reading. Cut or join the vessels by hand.")
    if join.is_left_out:
        raise InputError(f"{where} is on a vessel that another join leaves out. Switch that first.")
    return join, join.alternative


def _refusal(join: Join, cause: str) -> InputError:
    return InputError(
        f"The join at {describe_point(join.position_mm)} cannot be switched: {cause}. "
        "Undo the edits there, or cut and join the vessels by hand."
    )


def _cut(graph: Graph, ports: Sequence[Port]) -> list[_Cut]:
    for port in ports:
        graph.edge(port.branch.id).line = port.line
    nodes = graph.cut_at([(graph.edge(port.branch.id), port.row) for port in ports])
    cuts = []
    for node, port in zip(nodes, ports, strict=True):
        earlier = next((edge for edge in graph.edges_at[node] if edge.end == node), None)
        later = next((edge for edge in graph.edges_at[node] if edge.start == node), None)
        sides = (later, earlier) if port.is_inward else (earlier, later)
        cuts.append(_Cut(node, port.line[port.row], *sides))
    for cut in cuts:  # A branch's id goes on in a part that stays.
        if cut.inner and cut.outer and cut.outer.id is None:
            cut.outer.id, cut.inner.id = cut.inner.id, None
    return cuts


def _inside(graph: Graph, cuts: Sequence[_Cut]) -> list[Edge] | None:
    """Flood from the inner sides up to the ports. Give None if that comes round to an outside."""
    seen = {cut.node for cut in cuts}
    edges = [cut.inner for cut in cuts if cut.inner]
    for edge in edges:
        for node in (edge.start, edge.end):
            if node not in seen:
                seen.add(node)
                edges += graph.edges_at[node]
    inside = dict.fromkeys(edges)
    return None if any(cut.outer in inside for cut in cuts) else list(inside)


def _as_alternative(
    graph: Graph, cuts: Sequence[_Cut], inside: Sequence[Edge], reading: Reading, inward: Floats
) -> Alternative:
    positions_mm = {cut.node: cut.point[POSITION] for cut in cuts}
    for edge in inside:
        positions_mm |= {edge.start: edge.line[0, POSITION], edge.end: edge.line[-1, POSITION]}
    return Alternative(
        reading,
        np.array([cut.point[POSITION] for cut in cuts]),
        np.array(list(map(_inward_at, cuts, inward))),
        tuple(edge.line for edge in inside),
        tuple(edge.name for edge in inside),
        tuple(
            End(position_mm, reason)
            for node, position_mm in positions_mm.items()
            if (reason := graph.end_reasons.get(node))
        ),
    )


def _inward_at(cut: _Cut, given: Floats) -> Floats:
    """Take the direction from the outer side, which is the same in both readings."""
    if cut.outer is None:
        return given
    return -cut.outer.heading(cut.node, max(cut.point[RADIUS], SAME_POINT_MM))


def _is_there_already(graph: Graph, join: Join, alternative: Alternative, step_mm: float) -> bool:
    """Tell whether most of what a reading adds beyond the meeting lies in vessels that stay."""
    from scipy.spatial import KDTree

    points = np.vstack([np.zeros((0, FLAGS + 1)), *alternative.lines])
    away_mm = np.linalg.norm(points[:, POSITION] - join.position_mm, axis=1)
    beyond = points[away_mm > join.reach_mm + 2.0 * points[:, RADIUS] + step_mm]
    if not len(beyond) or not graph.edges_at:
        return False
    tree = KDTree(np.vstack([edge.line[:, POSITION] for edge in graph.edges]))
    return bool(np.mean(tree.query(beyond[:, POSITION])[0] < beyond[:, RADIUS]) > 0.5)


def _put_in(graph: Graph, cuts: Sequence[_Cut], alternative: Alternative, step_mm: float) -> None:
    cut_at = {cut.node: cut for cut in cuts}
    nodes, positions_mm = list(cut_at), list(alternative.ports_mm)

    def node_at(position_mm: Floats) -> int:
        away_mm = np.linalg.norm(np.subtract(positions_mm, position_mm), axis=1)
        if away_mm.min() < SAME_POINT_MM:
            return nodes[int(away_mm.argmin())]
        nodes.append(graph.new_node())
        positions_mm.append(position_mm)
        return nodes[-1]

    names = alternative.names or ("",) * len(alternative.lines)
    for line, name in zip(alternative.lines, names, strict=True):
        start, end = node_at(line[0, POSITION]), node_at(line[-1, POSITION])
        if start == end and arc_lengths_mm(line[:, POSITION])[-1] < SAME_POINT_MM:
            continue
        for node, way in ((start, 1), (end, -1)):
            if cut := cut_at.get(node):
                line = _led_to(line[::way], cut.point)[::way]
                # A name that came from joining two branches gives way to the part's own.
                if cut.outer and cut.outer.name and cut.outer.name in names:
                    cut.outer.name = name
        line = _finely_spaced(line, step_mm).copy()
        for node, row in ((start, 0), (end, -1)):
            if node in cut_at:
                line[row] = cut_at[node].point
        graph.add_edge(start, end, line, None, name)
    for tip in alternative.ends:
        reason = next((known for known in EndReason if known == tip.reason), EndReason.LIMIT)
        graph.end_reasons[node_at(tip.position_mm)] = reason
    graph.dissolve(*nodes)


def _led_to(line: Line, point: Floats) -> Line:
    """Bend a line's start to a point, and lead its radius to that point's."""
    led = bent_to(line, point[POSITION], _BLEND_RADII)
    arc_mm = arc_lengths_mm(led[:, POSITION])
    span_mm = min(_BLEND_RADII * point[RADIUS], arc_mm[-1]) + 1e-9
    share = np.maximum(1.0 - arc_mm / span_mm, 0.0)
    led[:, RADIUS] *= ((point[RADIUS] + 1e-9) / (led[0, RADIUS] + 1e-9)) ** share
    return led


def _finely_spaced(line: Line, step_mm: float) -> Line:
    """Put points on a spline through a line's, if any of those are more than a step apart."""
    arc_mm, rows = np.unique(arc_lengths_mm(line[:, POSITION]).round(6), return_index=True)
    if np.diff(arc_mm).max(initial=0.0) <= step_mm + SAME_POINT_MM:
        return line
    from scipy.interpolate import CubicSpline

    spline = CubicSpline(arc_mm, line[rows, POSITION], bc_type="natural")
    fine_mm = even_places(0.0, arc_mm[-1], step_mm / _FINER)
    along_mm = arc_lengths_mm(spline(fine_mm))
    at_mm = np.interp(even_places(0.0, along_mm[-1], 0.99 * step_mm), along_mm, fine_mm)
    spaced = interpolated(at_mm, arc_mm, line[rows])
    spaced[:, POSITION] = spline(at_mm)
    nearest = np.rint(np.interp(at_mm, arc_mm, np.arange(len(rows)))).astype(int)
    spaced[:, FLAGS] = line[rows[nearest], FLAGS]
    spaced[[0, -1]] = line[[0, -1]]
    return spaced
