"""Record each meeting as a `Join`: its reading, its confidence, and its rival if that is close."""

import math

import numpy as np
from scipy.special import expit

from VesselSuiteLib.core.geometry import Floats
from VesselSuiteLib.core.graph import Edge, Graph
from VesselSuiteLib.core.joins import DOUBTFUL_BELOW, Alternative, Join, Reading
from VesselSuiteLib.topology.choice import Wiring
from VesselSuiteLib.topology.drawing import draw_meeting
from VesselSuiteLib.topology.meetings import Layout
from VesselSuiteLib.topology.rivals import Meeting
from VesselSuiteLib.topology.weights import WEIGHTS as W

_SURE = 0.99  # Where no junction is, a surer reading is not worth a record.
_INSIDE_RADII = 6.0  # A shorter segment with both ports in one meeting is part of it.


def confidence_of(margin: float) -> float:
    """Turn the nats by which a reading beats its rival into a share from 0.5 to 1."""
    return round(float(expit(max(margin, 0.0) / W.temperature)), 3)


def join_around(
    points_mm: Floats,
    radius_mm: float,
    reading: Reading,
    confidence: float,
    alternative: Alternative | None = None,
) -> Join:
    """Make a join that covers some points."""
    middle_mm = points_mm.sum(axis=0) / len(points_mm)
    reach_mm = max(math.dist(point_mm, middle_mm) for point_mm in points_mm) + float(radius_mm)
    return Join(middle_mm.round(4), round(reach_mm, 4), reading, confidence, alternative)


def record_join(
    layout: Layout,
    meeting: Meeting,
    drawn: Graph,
    lines: list[Edge],
    kept: set[int],
    left_out: set[int],
) -> Join | None:
    """Describe a meeting, unless nothing there matters to the result.

    Parameters
    ----------
    layout : Layout
    meeting : Meeting
    drawn : Graph
        All segments and meetings as they were chosen, before anything was left out.
    lines : list of Edge
        This meeting's part of that.
    kept, left_out : set of int
        The ports that lie on the result, and those on pieces that were not wanted.
    """
    own = kept.intersection(meeting.ports)
    ports = own | left_out.intersection(meeting.ports)
    if not own or len(ports) < 2:
        return None
    margin, rival = meeting.best_rival(ports)
    confidence, reading, alternative = confidence_of(margin), meeting.reading(meeting.wiring), None
    if (
        confidence > _SURE
        and max(map(len, meeting.groups(meeting.wiring))) < 3
        and reading != Reading.LOOP
    ):
        return None
    if rival is not None and confidence < DOUBTFUL_BELOW:
        alternative = _alternative(layout, meeting, rival, drawn, set(lines), own)
    rows = np.array(sorted(ports))
    points_mm, radius_mm = layout.ports.positions_mm[rows], layout.ports.radii_mm[rows].max()
    return join_around(points_mm, radius_mm, reading, confidence, alternative)


def _alternative(
    layout: Layout, meeting: Meeting, rival: Wiring, drawn: Graph, lines: set[Edge], kept: set[int]
) -> Alternative:
    """Draw a rival wiring, with all that it would bring in."""
    graph, ports = drawn.with_edges([]), layout.ports
    draw_meeting(graph, layout, meeting, rival)
    inside = {
        port
        for port in kept
        if port ^ 1 in meeting.ports
        and layout.lengths_mm[port // 2] < _INSIDE_RADII * (ports.radii_mm[port] + layout.voxel_mm)
    }
    outer = sorted(kept - inside) or sorted(kept)
    stops = {ports.nodes[port] for port in outer}
    queue, done = [ports.nodes[port] for port in meeting.ports if port not in outer], set(lines)
    for node in queue:
        for edge in () if node in stops else drawn.edges_at[node]:
            if edge not in done:
                done.add(edge)
                graph.add_edge(edge.start, edge.end, edge.line)
                queue.append(edge.other(node))
    for piece in graph.pieces():
        if stops.isdisjoint(node for edge in piece for node in (edge.start, edge.end)):
            for edge in piece:
                graph.remove_edge(edge)
    graph.dissolve(*(graph.edges_at.keys() - stops))
    tables = tuple(edge.line.round(4) for edge in graph.edges)
    at_mm = ports.positions_mm[outer].round(4)
    return Alternative(meeting.reading(rival), at_mm, ports.headings[outer].round(4), tables)
