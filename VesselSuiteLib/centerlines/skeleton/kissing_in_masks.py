"""Part the vessels of a mask that only touch, where there are no grey values to ask.

A skeleton joins them by a rung, pinched in its middle and with no room between the two walls.
"""

import math
from typing import NamedTuple

import numpy as np

from VesselSuiteLib._numba.vectors import Floats
from VesselSuiteLib.core.graph import Edge, Graph
from VesselSuiteLib.core.lines import POSITION, RADIUS
from VesselSuiteLib.core.network import arc_lengths_mm

_THROUGH = -math.cos(math.radians(55.0))
_CROSSING = math.cos(math.radians(40.0))
_PINCHED = 0.8


class _Passing(NamedTuple):
    """The vessel at one end of a rung."""

    radius_mm: float
    axis: Floats


def cut_rungs(graph: Graph, voxel_mm: float) -> None:
    """Drop the rungs between vessels that cross, and those that come in a ladder.

    A single one between parallel vessels stays: it may be a communicating artery.
    """
    cosines = {
        edge: cosine
        for edge in graph.edges
        if (cosine := _rung_cosine(graph, edge, voxel_mm)) is not None
    }
    rung_at = {node: edge for edge in cosines for node in (edge.start, edge.end)}
    false_rungs = []
    for rung, cosine in cosines.items():
        beside = [
            {rung_at.get(arm.other(node)) for arm in graph.edges_at[node]} - {rung, None}
            for node in (rung.start, rung.end)
        ]
        if cosine < _CROSSING or beside[0] & beside[1]:
            false_rungs.append(rung)
    for rung in false_rungs:
        if graph.holds(rung):
            graph.drop(rung)


def _rung_cosine(graph: Graph, edge: Edge, voxel_mm: float) -> float | None:
    """Return the cosine between the two vessels that an edge joins, if it is a rung."""
    if edge.start == edge.end or edge.length_mm > 4.0 * (edge.line[:, RADIUS].max() + voxel_mm):
        return None
    one, other = (_passing(graph, edge, node, voxel_mm) for node in (edge.start, edge.end))
    if one is None or other is None:
        return None
    walls_mm = one.radius_mm + other.radius_mm
    if math.dist(edge.line[0, POSITION], edge.line[-1, POSITION]) > walls_mm + 1.5 * voxel_mm:
        return None
    if edge.line[:, RADIUS].min() > _PINCHED * min(one.radius_mm, other.radius_mm) + 0.2 * voxel_mm:
        return None
    return float(abs(one.axis @ other.axis))


def _passing(graph: Graph, rung: Edge, node: int, voxel_mm: float) -> _Passing | None:
    arms = [edge for edge in graph.edges_at[node] if edge is not rung]
    if len(arms) != 2:
        return None
    reach_mm = 2.0 * graph.radius_at_mm(node) + 4.0 * voxel_mm
    ahead, behind = (arm.heading(node, reach_mm) for arm in arms)
    if ahead @ behind > _THROUGH:
        return None
    # The rung pulls its end off the axis, where the distance to the wall is less.
    lines = [arm.leaving(node) for arm in arms]
    near = np.hstack([line[arc_lengths_mm(line[:, POSITION]) < reach_mm, RADIUS] for line in lines])
    return _Passing(float(np.median(near)), (ahead - behind) / np.linalg.norm(ahead - behind))
