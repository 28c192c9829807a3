"""Add the connections too short for a segmentation to see, such as a communicating artery."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from VesselSuiteLib._numba.kernels import kernel
from VesselSuiteLib._numba.sampling import Grid, grey_at, grid_of, quantile
from VesselSuiteLib._numba.vectors import (
    Floats,
    Integers,
    distance,
    minus,
    moved,
    normal_axes,
    row,
    times,
    unit,
)
from VesselSuiteLib.centerlines.linking import straight_line
from VesselSuiteLib.core.graph import Graph
from VesselSuiteLib.core.lines import FLAGS, POSITION, RADIUS, Line
from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.topology.graph_points import are_joined, graph_points

_LONGEST_GAP_VOXELS = 7.0
_LEAST_SIGNAL = 0.3  # Of the dimmer vessel's contrast.
_RING, _SAMPLES = 8, 5


def add_communicating(graph: Graph, grey: Volume) -> None:
    """Join two vessels where a bright thread, dark on all sides, crosses the gap between them."""
    if not graph.edges_at:
        return
    points, voxel_mm = graph_points(graph), grey.voxel_mm
    rows = points.rows
    wide = np.flatnonzero(rows[:, RADIUS] > 1.3 * voxel_mm)
    if not len(wide):
        return
    reach_mm = 2.0 * np.quantile(rows[wide, RADIUS], 0.95) + _LONGEST_GAP_VOXELS * voxel_mm
    pairs = wide[KDTree(rows[wide, POSITION]).query_pairs(reach_mm, output_type="ndarray")]
    # Most pairs are neighbours in one vessel.
    pairs = pairs[np.abs(pairs[:, 0] - pairs[:, 1]) > 12]
    signals = _segment_signals(grey.grey, grid_of(grey), rows, pairs)
    pairs = pairs[np.argsort(-signals, kind="stable")[: (signals > _LEAST_SIGNAL).sum()]]
    apart_mm = np.linalg.norm(rows[pairs[:, 0], POSITION] - rows[pairs[:, 1], POSITION], axis=1)
    pairs = pairs[~are_joined(points, pairs, 4.0 * apart_mm)]

    segments: list[Integers] = []
    middles_mm, clears_mm = (
        rows[pairs, POSITION].mean(axis=1),
        2.0 * rows[pairs, RADIUS].sum(axis=1),
    )
    while len(pairs):  # The brightest thread stands for all that are near it.
        segments.append(pairs[0])
        far = np.linalg.norm(middles_mm - middles_mm[0], axis=1) > clears_mm
        pairs, middles_mm, clears_mm = pairs[far], middles_mm[far], clears_mm[far]
    owners = np.searchsorted(points.starts, segments, side="right") - 1
    edges = graph.edges
    places = [
        (edges[o], int(r - points.starts[o]))
        for o, r in zip(owners.flat, np.ravel(segments), strict=True)
    ]
    nodes = graph.cut_at(places)
    for (one, other), start, end in zip(segments, nodes[::2], nodes[1::2], strict=True):
        line = straight_line(grey, rows[one], rows[other])[0]
        line[:, RADIUS], line[:, FLAGS] = voxel_mm, 0
        graph.add_edge(start, end, line)


@kernel
def _segment_signals(grey: NDArray[np.float32], grid: Grid, rows: Line, pairs: Integers) -> Floats:
    """Measure how far each pair's gap stands out from a ring around it, all the way across."""
    signals, ring = np.zeros(len(pairs)), np.empty(_RING)
    for pair in range(len(pairs)):
        one, other = pairs[pair]
        start_mm, end_mm = row(rows, one), row(rows, other)
        gap_mm = distance(start_mm, end_mm) - rows[one, RADIUS] - rows[other, RADIUS]
        # Walls that are nearer than this leave no dark ring, joined or not.
        if not 2.0 * grid.voxel_mm < gap_mm < _LONGEST_GAP_VOXELS * grid.voxel_mm:
            continue
        way = unit(minus(end_mm, start_mm))
        thread = math.inf
        for sample in range(_SAMPLES):
            at_mm = moved(start_mm, way, rows[one, RADIUS] + gap_mm * sample / (_SAMPLES - 1))
            thread = min(thread, grey_at(grey, grid, at_mm))
        middle_mm, (u, v) = moved(start_mm, way, rows[one, RADIUS] + 0.5 * gap_mm), normal_axes(way)
        for ray in range(_RING):
            angle = 2.0 * math.pi * ray / _RING
            out = moved(times(u, math.cos(angle)), v, math.sin(angle))
            ring[ray] = grey_at(grey, grid, moved(middle_mm, out, 2.5 * grid.voxel_mm))
        blood = min(grey_at(grey, grid, start_mm), grey_at(grey, grid, end_mm))
        tissue, brightest = quantile(ring, _RING, 0.3), quantile(ring, _RING, 1.0)
        if blood > tissue:
            signals[pair] = (thread - brightest) / (blood - tissue)
    return signals
