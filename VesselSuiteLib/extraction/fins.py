"""Prune the spurs that thinning leaves in a flat lumen, or where a crop has cut one lengthwise."""

import math

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib.centerlines.graph import Graph, Line
from VesselSuiteLib.extraction.region import Region, ray_mm
from VesselSuiteLib.kernels import kernel
from VesselSuiteLib.sampling import Grid, grid_of
from VesselSuiteLib.vectors import distance, minus, moved, normal_axes, row, times, unit

_RAYS = 6
_LONGEST_RADII = 8.0


def prune_fins(graph: Graph, region: Region) -> None:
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
            if _round_length_mm(region.mask.array, grid, line) < 1.5 * np.median(line[:, 3]):
                graph.drop(edge)
                pruned = True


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
        if widest_mm < 3.2 * line[index, 3] + 1.5 * grid.voxel_mm:
            length_mm += distance(centre_mm, row(line, index - 1))
    return length_mm
