"""The few voxels of a grid that lie near some lines, found without visiting the others."""

import numpy as np
from scipy.spatial import KDTree

from VesselSuiteLib.core.geometry import Floats, Integers
from VesselSuiteLib.core.resampling import voxel_centres_mm
from VesselSuiteLib.core.volume import Volume


def voxels_within(grid: Volume, points_mm: Floats, reach_mm: float) -> tuple[Integers, Floats]:
    """List the flat indices of the voxels within reach of (N, 3) points, and their distances."""
    voxels = voxels_around(grid, points_mm, reach_mm + 0.5 * grid.spacing_mm)
    away_mm = KDTree(points_mm).query(
        voxel_centres_mm(grid, voxels), distance_upper_bound=reach_mm
    )[0]
    return voxels[away_mm < reach_mm], away_mm[away_mm < reach_mm]


def voxels_around(grid: Volume, points_mm: Floats, reaches_mm: Floats) -> Integers:
    """List the flat indices of the voxels in a box around each point, along i, j and k."""
    shape = grid.array.shape
    kji = np.rint(grid.to_ijk(points_mm)).T[::-1].clip(0, np.array(shape)[:, None] - 1)
    places, marked = tuple(kji.astype(np.int64)), np.zeros(shape, bool)
    for axis, steps in enumerate((reaches_mm / grid.spacing_mm).astype(int)[::-1]):
        for step in range(-steps, steps + 1):
            moved = (places[axis] + step).clip(0, shape[axis] - 1)
            marked[(*places[:axis], moved, *places[axis + 1 :])] = True
        voxels = np.flatnonzero(marked)
        places = np.unravel_index(voxels, shape)
    return voxels
