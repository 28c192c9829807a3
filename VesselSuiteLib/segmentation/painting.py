"""From lumens on the axes to the voxels that they fill."""

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib._numba.kernels import inner_kernel, kernel
from VesselSuiteLib._numba.sampling import Grid, grid_of, voxel_centre_mm, voxels_around
from VesselSuiteLib._numba.vectors import Floats, Integers, Vector, dot, minus, row
from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.image.scale_space import Grey
from VesselSuiteLib.segmentation.lumens import BACKGROUND, PEAK, RADIUS, TISSUE
from VesselSuiteLib.segmentation.ridges import AXIS


def paint(volume: Volume, lumens: Floats, sensitivities: Floats) -> tuple[Integers, Grey]:
    """Return the flat indices of the voxels in any lumen, and the least sensitivity of each."""
    steps, ranks = np.unique(sensitivities, return_inverse=True)
    painted = np.zeros(volume.array.shape, np.uint8)
    order = np.argsort(ranks, kind="stable")
    _paint(volume.grey, grid_of(volume), lumens[order], ranks[order] + 1, painted)
    voxels = np.flatnonzero(painted)
    return voxels, steps[painted.ravel()[voxels] - 1].astype(np.float32)


@kernel
def _paint(
    grey: Grey, grid: Grid, lumens: Floats, ranks: Integers, painted: NDArray[np.uint8]
) -> None:
    """Fill what is above half contrast in a short cylinder at each lumen, the lowest rank first.

    Further along the axis, where a fork has no ridge of its own, only brighter voxels are taken.
    """
    for index in range(len(lumens)):
        centre_mm, axis = row(lumens, index), row(lumens[:, AXIS:], index)
        radius_mm, peak = lumens[index, RADIUS], lumens[index, PEAK]
        floor = max(lumens[index, BACKGROUND], lumens[index, TISSUE])
        aside_mm = 1.35 * radius_mm + 0.6 * grid.voxel_mm
        near_mm = 0.7 * radius_mm + grid.voxel_mm
        far_mm = 1.5 * radius_mm + 3.5 * grid.voxel_mm
        if _brightest(grey, grid, centre_mm, aside_mm + grid.voxel_mm) > 2.0 * peak - floor:
            # Half of this contrast would take in the halo of the brighter vessel alongside.
            aside_mm, far_mm = 0.7 * radius_mm + 0.3 * grid.voxel_mm, near_mm
        i0, i1, j0, j1, k0, k1 = voxels_around(grid, centre_mm, far_mm)
        for k in range(k0, k1):
            for j in range(j0, j1):
                for i in range(i0, i1):
                    share = (grey[k, j, i] - floor) / (peak - floor)
                    if share < 0.5 or painted[k, j, i]:
                        continue
                    offset_mm = minus(voxel_centre_mm(grid, i, j, k), centre_mm)
                    along_mm2, away_mm2 = dot(offset_mm, axis) ** 2, dot(offset_mm, offset_mm)
                    if away_mm2 - along_mm2 > aside_mm**2 or away_mm2 > far_mm**2:
                        continue
                    if along_mm2 < near_mm**2 or share > 0.8:
                        painted[k, j, i] = ranks[index]


@inner_kernel
def _brightest(grey: Grey, grid: Grid, centre_mm: Vector, radius_mm: float) -> float:
    i0, i1, j0, j1, k0, k1 = voxels_around(grid, centre_mm, radius_mm)
    brightest = -np.inf
    for k in range(k0, k1):
        for j in range(j0, j1):
            for i in range(i0, i1):
                brightest = max(brightest, grey[k, j, i])
    return float(brightest)
