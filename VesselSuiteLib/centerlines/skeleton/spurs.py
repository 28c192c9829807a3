"""Prune the spurs that thinning leaves in a lumen that is flat, ragged, or cut by a crop."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from VesselSuiteLib._numba.kernels import kernel
from VesselSuiteLib._numba.sampling import Grid, grid_of
from VesselSuiteLib._numba.vectors import distance, minus, moved, normal_axes, row, times, unit
from VesselSuiteLib.centerlines.skeleton.region import Region, ray_mm
from VesselSuiteLib.core.graph import Graph
from VesselSuiteLib.core.lines import POSITION, RADIUS, Line

_RAYS = 6
_LONGEST_RADII = 8.0


def prune_flat_spurs(graph: Graph, region: Region) -> None:
    """Drop each short side branch that nowhere has a round lumen of its own, the shortest first."""
    grid, pruned = grid_of(region.mask), True
    while pruned:
        pruned = False
        for edge in sorted(graph.edges, key=lambda edge: edge.length_mm):
            tip, base = sorted((edge.start, edge.end), key=graph.degree)
            if graph.degree(tip) != 1 or graph.degree(base) < 3 or not graph.holds(edge):
                continue
            if edge.length_mm > _LONGEST_RADII * (graph.radius_at_mm(base) + grid.voxel_mm):
                continue
            line = np.ascontiguousarray(edge.leaving(tip))
            if _round_length_mm(region.mask.array, grid, line) < 1.5 * np.median(line[:, RADIUS]):
                graph.drop(edge)
                pruned = True


def prune_spur_bundles(graph: Graph, voxel_mm: float) -> None:
    """Drop the tangles of thin lines that a ragged mask leaves close around a much wider vessel."""
    if not graph.edges_at:
        return
    rows = np.vstack([edge.line for edge in graph.edges])
    wide = rows[rows[:, RADIUS] > 4.0 * voxel_mm]
    if not len(wide):
        return
    bundles, tree, farthest_mm = Graph(), KDTree(wide[:, POSITION]), 3.0 * wide[:, RADIUS].max()
    for edge in graph.edges:
        near = wide[tree.query_ball_point(edge.line[0, POSITION], edge.length_mm + farthest_mm)]
        reach_mm = np.where(
            near[:, RADIUS] > 2.5 * np.median(edge.line[:, RADIUS]), 3.0 * near[:, RADIUS], 0.0
        )
        if (cdist(edge.line[:, POSITION], near[:, POSITION]) < reach_mm).any(axis=1).all():
            bundles.add_edge(edge.start, edge.end, edge.line)
    for piece in bundles.pieces():
        nodes = {node for edge in piece for node in (edge.start, edge.end)}
        ways_out = sum(graph.degree(node) > bundles.degree(node) for node in nodes)
        if len(piece) >= len(nodes) and ways_out <= 1:  # It has a loop, and leads nowhere.
            for edge in {edge for node in nodes for edge in graph.edges_at[node]}:
                if {edge.start, edge.end} <= nodes:
                    graph.remove_edge(edge)
            for node in nodes:
                graph.dissolve(node)


@kernel
def _round_length_mm(inside: NDArray[np.uint8], grid: Grid, line: Line) -> float:
    """Measure the length over which a line's section is not much wider than deep."""
    length_mm = 0.0
    for index in range(1, len(line) - 1):
        centre_mm = row(line, index)
        chord_mm = minus(row(line, min(index + 2, len(line) - 1)), row(line, max(index - 2, 0)))
        one, other = normal_axes(unit(chord_mm))
        widest_mm = 0.0
        for ray in range(_RAYS):
            angle = math.pi * ray / _RAYS
            out = moved(times(one, math.cos(angle)), other, math.sin(angle))
            width_mm = ray_mm(inside, grid, centre_mm, out)
            widest_mm = max(widest_mm, width_mm + ray_mm(inside, grid, centre_mm, times(out, -1.0)))
        if widest_mm < 3.2 * line[index, RADIUS] + 1.5 * grid.voxel_mm:
            length_mm += distance(centre_mm, row(line, index - 1))
    return length_mm
