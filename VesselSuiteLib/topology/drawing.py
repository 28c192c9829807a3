"""Draw a meeting's wiring: keep the rough lines where it agrees with them, and part the rest."""

from collections import Counter

import numpy as np
from scipy.cluster.hierarchy import DisjointSet
from scipy.spatial.distance import cdist

from VesselSuiteLib.core.geometry import Floats
from VesselSuiteLib.core.graph import Edge, Graph
from VesselSuiteLib.core.lines import POSITION, RADIUS, Line
from VesselSuiteLib.core.network import PointFlag
from VesselSuiteLib.topology import elastica
from VesselSuiteLib.topology.choice import Wiring
from VesselSuiteLib.topology.evidence import DARK_SHARE
from VesselSuiteLib.topology.meetings import Layout
from VesselSuiteLib.topology.rivals import Meeting
from VesselSuiteLib.topology.score import Costs


def draw_meeting(graph: Graph, layout: Layout, meeting: Meeting, wiring: Wiring) -> list[Edge]:
    """Add the lines between a meeting's ports to a graph that has the layout's node ids."""
    costs, added = meeting.costs, []
    feeds = sorted(wiring.feeds, key=lambda feed: (costs.main[feed], feed)) + sorted(wiring.merges)
    ways = {feed // 2: costs.ways[feed // 2] for feed in feeds}
    groups = meeting.groups(wiring)
    taken = [[number for number, way in ways.items() if way.one in ports] for ports in groups]
    nodes = [{node for number in own for node in ways[number].nodes} for own in taken]
    users = Counter(node for own in nodes for node in own)
    courses = costs.pairs.parted(list(ways))
    for ports, own, own_nodes in zip(groups, taken, nodes, strict=True):
        if not own:
            added += _draw_tip(graph, layout, ports[0], set(users))
        elif len(own) >= len(ports) or any(users[node] > 1 for node in own_nodes):
            added += _draw_courses(graph, layout, costs, {n: courses[n] for n in own})
        else:
            drawn = DisjointSet(own_nodes)
            edges = dict.fromkeys(edge for number in own for edge in ways[number].edges)
            added += [
                graph.add_edge(e.start, e.end, e.line) for e in edges if drawn.merge(e.start, e.end)
            ]
    return added


def _draw_courses(
    graph: Graph, layout: Layout, costs: Costs, courses: dict[int, Floats]
) -> list[Edge]:
    """Draw the first course whole, and each further one from where it leaves those before it."""
    ports, own, waiting = layout.ports, Graph(), list(courses)
    nodes: dict[int, int] = {}  # Those of `own`, for each port.
    while waiting:
        # A course that shares a port with one that is drawn goes first.
        number = next(
            (n for n in waiting if {costs.ways[n].one, costs.ways[n].other} & {*nodes}), waiting[0]
        )
        waiting.remove(number)
        ends, points = [costs.ways[number].one, costs.ways[number].other], courses[number]
        line: Line = np.column_stack(
            [
                points[:, POSITION],
                np.linspace(ports.radii_mm[ends[0]], ports.radii_mm[ends[1]], len(points)),
                (points[:, elastica.LACK] > 1.0 - DARK_SHARE) * PointFlag.BRIDGED.value,
            ]
        )
        if nodes:
            line[:, RADIUS] = min(ports.radii_mm[end] for end in ends)
        tips = []
        for end in ends:
            if end in nodes:
                host, line = _leaving(own, nodes[end], line, layout.voxel_mm)
                tips.append(host)
            else:
                tips.append(nodes.setdefault(end, own.new_node()))
            line = line[::-1]
        if tips[0] != tips[1]:
            own.add_edge(tips[0], tips[1], line)
    ids = {node: ports.nodes[port] for port, node in nodes.items()}
    ids |= {node: graph.new_node() for node in own.edges_at if node not in ids}
    return [graph.add_edge(ids[edge.start], ids[edge.end], edge.line) for edge in own.edges]


def _leaving(own: Graph, node: int, line: Line, voxel_mm: float) -> tuple[int, Line]:
    """Cut off the start of a line, as far as it runs in what is drawn, and join it on there."""
    edges = own.edges
    places = [(edge, row) for edge in edges for row in range(len(edge.line))]
    rows = np.concatenate([edge.line for edge in edges])
    apart_mm = cdist(line[:, POSITION], rows[:, POSITION])
    nearest = apart_mm.argmin(axis=1)
    is_out = apart_mm.min(axis=1) > 0.5 * rows[nearest, RADIUS] + 0.3 * voxel_mm
    first = max(int(is_out.argmax()) if is_out.any() else len(line) // 2, 1)
    host = nearest[max(first - 2, 0)]
    start = line[first].copy()
    start[POSITION] = rows[host, POSITION]
    return own.cut_at([places[host]])[0], np.vstack([start, line[first:]])


def _draw_tip(graph: Graph, layout: Layout, port: int, taken: set[int]) -> list[Edge]:
    """Lead a segment on to its rough end, or to the wall of a vessel that has `taken` a node."""
    ports, parts = layout.ports, list[Line]()
    start = tip = ports.nodes[port]
    for edge in layout.stub(port):
        parts.append(edge.leaving(tip)[bool(parts) :])
        if (tip := edge.other(tip)) in taken:
            break
    if not parts:
        return []
    line = np.concatenate(parts)
    if tip in ports.nodes:  # The line ran on into another vessel, and the cut lies half way.
        line = line[: (len(line) + 1) // 2]
    elif tip in taken and not ports.is_free[port]:
        away_mm = np.linalg.norm(line[1:, POSITION] - line[-1, POSITION], axis=1)
        line = line[
            np.r_[True, away_mm > layout.graph.radius_at_mm(tip) + ports.radii_mm[port] / 2]
        ]
    if len(line) < 2:
        return []
    end = graph.new_node()
    if tip in layout.graph.end_reasons:
        graph.end_reasons[end] = layout.graph.end_reasons[tip]
    return [graph.add_edge(start, end, line)]
