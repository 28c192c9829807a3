"""Add the thin vessels that a segmentation missed, along the ridges that leave its lines."""

import math

import numpy as np

from VesselSuiteLib._numba.kernels import kernel
from VesselSuiteLib._numba.sampling import Grid, grey_at, grid_of, quantile
from VesselSuiteLib._numba.vectors import (
    Floats,
    minus,
    moved,
    normal_axes,
    row,
    set_row,
    times,
    unit,
)
from VesselSuiteLib.centerlines.linking import free_ends
from VesselSuiteLib.centerlines.parameters import CenterlineParameters
from VesselSuiteLib.centerlines.traversal.composition import graft
from VesselSuiteLib.centerlines.traversal.method import thin_segments
from VesselSuiteLib.core.graph import Graph
from VesselSuiteLib.core.lines import POSITION, RADIUS, Line
from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.image.scale_space import Grey, level_sigmas_mm, levels
from VesselSuiteLib.image.scan_levels import Tissue
from VesselSuiteLib.progress import Progress

_RING = 20
_OUTSIDE_VOXELS = 4.0
_LEAST_RISE = 1.0  # In units of the noise before blurring.


def add_twigs(
    graph: Graph, grey: Volume, tissue: Tissue, parameters: CenterlineParameters, progress: Progress
) -> None:
    """Seed beyond each tip and at each bright spot beside a wall, and graft on what is found."""
    (level,) = levels(grey, level_sigmas_mm(grey)[:1])
    known, grid = [edge.line for edge in graph.edges], grid_of(level.volume)
    seeds_mm = [_spots(level.volume.grey, grid, np.vstack(known), _LEAST_RISE * tissue.noise)]
    for end in free_ends(graph, grey.voxel_mm):
        beyond_mm = end.point[RADIUS] + grey.voxel_mm * np.array([[0.5], [2.0], [3.5]])
        seeds_mm.append(end.point[POSITION] + beyond_mm * end.tangent)
    twigs = thin_segments(grey, level, np.vstack(seeds_mm), known, tissue, parameters, progress)
    graft(graph, twigs, grey, parameters)


@kernel
def _spots(grey: Grey, grid: Grid, rows: Line, least_rise: float) -> Floats:
    """List the brightest point of the ring around each row, where it stands out."""
    spots_mm, ring, count = np.empty((len(rows), 3)), np.empty(_RING), 0
    for index in range(1, len(rows) - 1, 2):
        one, other = normal_axes(unit(minus(row(rows, index + 1), row(rows, index - 1))))
        reach_mm, brightest = rows[index, RADIUS] + _OUTSIDE_VOXELS * grid.voxel_mm, -math.inf
        for ray in range(_RING):
            angle = 2.0 * math.pi * ray / _RING
            out = moved(times(one, math.cos(angle)), other, math.sin(angle))
            at_mm = moved(row(rows, index), out, reach_mm)
            ring[ray] = grey_at(grey, grid, at_mm)
            if ring[ray] > brightest:
                brightest = ring[ray]
                set_row(spots_mm, count, at_mm)
        count += brightest > quantile(ring, _RING, 0.5) + least_rise
    return spots_mm[:count]
