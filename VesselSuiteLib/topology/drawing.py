"""Draw a meeting's wiring: keep the rough lines where it agrees with them, and part the rest."""

from collections import Counter

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from VesselSuiteLib.core.geometry import Floats, interpolated
from VesselSuiteLib.core.graph import Edge, Graph
from VesselSuiteLib.core.lines import POSITION, RADIUS
from VesselSuiteLib.core.network import arc_lengths_mm
from VesselSuiteLib.topology.choice import Wiring
from VesselSuiteLib.topology.meetings import Layout
from VesselSuiteLib.topology.rivals import Meeting
from VesselSuiteLib.topology.ways import Way, curves_mm, line_along


def draw_meeting(graph: Graph, layout: Layout, meeting: Meeting, wiring: Wiring) -> list[Edge]:
    """Add the lines between a meeting's ports to a graph that has the layout's node ids."""
    costs, added = meeting.costs, []
    feeds = sorted(wiring.feeds | wiring.merges, key=lambda feed: (costs.main[feed], feed))
    ways = [costs.ways[feed // 2] for feed in feeds] + meeting.bridging_ways(wiring)
    groups = [
        (ports, [way for way in ways if way.one in ports]) for ports in meeting.groups(wiring)
    ]
    nodes = [{node for way in own for node in way.nodes} for _, own in groups]
    users = Counter(node for own in nodes for node in own)
    for (ports, own_ways), own_nodes in zip(groups, nodes, strict=True):
        if not own_ways:
            added += _draw_tip(graph, layout, ports[0], set(users))
            continue
        shifts_mm: dict[int, Floats] = {}
        for way in reversed(own_ways):  # The smoothest way has the last word.
            shifts_mm |= _shifts_mm(layout, way, {node for node in way.nodes if users[node] > 1})
        edges = dict.fromkeys(edge for way in own_ways for edge in way.edges)
        ids = {node: graph.new_node() for node in sorted(shifts_mm)}
        drawn = DisjointSet(own_nodes)
        for edge in (edge for edge in edges if drawn.merge(edge.start, edge.end)):
            line, ends = edge.line, (edge.start, edge.end)
            if not shifts_mm.keys().isdisjoint(ends):
                line, (first_mm, last_mm) = line.copy(), (shifts_mm.get(n, 0.0) for n in ends)
                shares = arc_lengths_mm(line[:, POSITION])[:, None] / max(edge.length_mm, 1e-9)
                line[:, POSITION] += (1.0 - shares) * first_mm + shares * last_mm
                line[:, RADIUS] = np.minimum(line[:, RADIUS], layout.ports.radii_mm[ports].max())
            added.append(graph.add_edge(ids.get(ends[0], ends[0]), ids.get(ends[1], ends[1]), line))
    return added


def _draw_tip(graph: Graph, layout: Layout, port: int, taken: set[int]) -> list[Edge]:
    """Lead a segment on to its rough end, or to the wall of a vessel that has `taken` that node."""
    node, ports = layout.ports.nodes[port], layout.ports
    for stub in layout.graph.edges_at[node]:
        line, tip = stub.leaving(node), stub.other(node)
        if tip in taken and not ports.is_free[port]:
            away_mm = np.linalg.norm(line[:, POSITION] - line[-1, POSITION], axis=1)
            line = line[away_mm > layout.graph.radius_at_mm(tip) + ports.radii_mm[port] / 2]
        if stub is not layout.segments[port // 2] and len(line) > 1:
            end = graph.new_node()
            if tip in layout.graph.end_reasons:
                graph.end_reasons[end] = layout.graph.end_reasons[tip]
            return [graph.add_edge(node, end, np.vstack([stub.leaving(node)[0], line[1:]]))]
    return []


def _shifts_mm(layout: Layout, way: Way, shared: set[int]) -> dict[int, Floats]:
    """Move the nodes that a way shares with another vessel back onto its own smooth course."""
    if not shared:
        return {}
    ports, voxel_mm, path_mm = layout.ports, layout.voxel_mm, line_along(layout, way)[:, POSITION]
    arc_mm, ends = arc_lengths_mm(path_mm), [way.one, way.other]
    at_mm, headings, radius_mm = (
        ports.positions_mm[ends],
        ports.headings[ends],
        ports.radii_mm[ends].mean(),
    )
    curve_mm = curves_mm(at_mm[0], headings[0], at_mm[1], headings[1], 25)
    shifts_mm, node, way_mm = {}, ports.nodes[way.one], 0.0
    for edge in way.edges[:-1]:
        here, node, way_mm = edge.leaving(node)[-1], edge.other(node), way_mm + edge.length_mm
        if node not in shared:
            continue
        reach_mm = 2.0 * (here[RADIUS] + voxel_mm)
        if arc_mm[-1] > 3.0 * reach_mm:  # One curve cannot follow a long way.
            before_mm, after_mm = interpolated(
                [way_mm - reach_mm, way_mm + reach_mm], arc_mm, path_mm
            )
            curve_mm = np.linspace(before_mm, after_mm, 25)
        offsets_mm = curve_mm - here[POSITION]
        shift_mm = offsets_mm[np.linalg.norm(offsets_mm, axis=1).argmin()]
        # The widest vessel here has the rough line nearly to itself.
        thinner_mm = max(layout.graph.radius_at_mm(node) - radius_mm, 0.0)
        most_mm = 2.5 * thinner_mm + min(radius_mm, 2.0 * voxel_mm)
        shifts_mm[node] = shift_mm * min(most_mm / (np.linalg.norm(shift_mm) + 1e-9), 1.0)
    return shifts_mm
