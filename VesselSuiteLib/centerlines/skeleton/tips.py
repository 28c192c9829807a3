"""Redraw the tips of a skeleton, which stop short and turn into the corners of a blunt end."""

import math

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib._numba.kernels import kernel
from VesselSuiteLib._numba.sampling import Grid, grid_of
from VesselSuiteLib._numba.vectors import Vector, as_vector, moved, normal_axes
from VesselSuiteLib.centerlines.skeleton.region import Region, ray_mm
from VesselSuiteLib.core.graph import Graph
from VesselSuiteLib.core.lines import POSITION, RADIUS, Line, heading
from VesselSuiteLib.core.network import arc_lengths_mm


def straighten_tips(graph: Graph, region: Region) -> None:
    """Cut each tip back to where the lumen is whole, and lead it straight on to the mask's end."""
    grid = grid_of(region.mask)
    for node in [node for node in graph.edges_at if graph.degree(node) == 1]:
        edge = graph.edges_at[node][0]
        line = _straightened(edge.leaving(node), region.mask.array, grid)
        graph.remove_edge(edge)
        graph.add_edge(node, edge.other(node), line)


def _straightened(line: Line, inside: NDArray[np.uint8], grid: Grid) -> Line:
    arc_mm = arc_lengths_mm(line[:, POSITION])
    # The tip's own radius says little in a corner, so the lumen is the widest that reaches it.
    radius_mm = line[arc_mm <= np.minimum(3 * line[:, RADIUS], 0.5 * arc_mm[-1]), RADIUS].max()
    whole = int(np.argmax(line[:, RADIUS] >= 0.85 * radius_mm))
    cut_mm = min(arc_mm[whole] + 0.5 * radius_mm + 0.5 * grid.voxel_mm, 0.45 * arc_mm[-1])
    cut, back = np.searchsorted(arc_mm[:-1], [cut_mm, cut_mm + 1.5 * radius_mm + 2 * grid.voxel_mm])
    if arc_mm[back] - arc_mm[cut] < 0.5 * grid.voxel_mm:
        return line
    outward = heading(line, arc_mm[back], arc_mm[cut])
    reach_mm = _reach_mm(
        inside, grid, as_vector(line[cut, POSITION]), as_vector(outward), line[cut, RADIUS]
    )
    if reach_mm < arc_mm[cut] - 2 * radius_mm:  # A bend, not a corner.
        return line
    along_mm = (line[0, POSITION] - line[cut, POSITION]) @ outward
    aside_mm = math.dist(line[0, POSITION], line[cut, POSITION] + along_mm * outward)
    if aside_mm < 0.5 * radius_mm and arc_mm[whole] > 0.8 * radius_mm:  # A taper, not a blunt end.
        return line
    reach_mm = min(reach_mm, arc_mm[cut] + 3 * radius_mm)
    tip = line[cut].copy()
    tip[POSITION] += outward * reach_mm
    return np.vstack([tip, line[cut:]]) if reach_mm > 0.1 * grid.voxel_mm else line[cut:]


@kernel
def _reach_mm(
    inside: NDArray[np.uint8], grid: Grid, start_mm: Vector, outward: Vector, radius_mm: float
) -> float:
    """Measure how far the axis goes on: to a flat end, or to the centre of a round one."""
    middle_mm, rim_mm = ray_mm(inside, grid, start_mm, outward), 0.0
    for across in normal_axes(outward):
        for side_mm in (-0.65 * radius_mm, 0.65 * radius_mm):
            rim_mm += 0.25 * ray_mm(inside, grid, moved(start_mm, across, side_mm), outward)
    roundness = min(max((middle_mm - rim_mm) / (0.24 * radius_mm), 0.0), 1.0)
    return float(middle_mm - max(roundness * radius_mm, 0.5 * grid.voxel_mm))
