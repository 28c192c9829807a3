"""The voxels that a network's lumen fills."""

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib._numba.kernels import kernel
from VesselSuiteLib._numba.sampling import (
    Grid,
    grid_of,
    is_inside,
    nearest_voxel,
    transformed,
    voxel_centre_mm,
    voxels_around,
)
from VesselSuiteLib._numba.vectors import Floats, distance, minus, moved, row
from VesselSuiteLib.core.network import Network
from VesselSuiteLib.core.volume import Volume


def lumen_mask(network: Network, volume: Volume) -> Volume:
    """Draw a network's round tubes on a volume's grid.

    Returns
    -------
    Volume
        uint8: 1 where a voxel's centre lies within the radius of a line. The voxels that a line
        passes through are 1 too, so that a vessel thinner than a voxel stays in one piece.
    """
    mask, grid = np.zeros(volume.array.shape, np.uint8), grid_of(volume)
    step_mm = 0.5 * float(volume.spacing_mm.min())
    for branch in network.branches:
        _draw(mask, grid, branch.points_mm, branch.radii_mm, step_mm)
    return Volume(mask, volume.ijk_to_ras)


@kernel
def _draw(
    mask: NDArray[np.uint8], grid: Grid, points_mm: Floats, radii_mm: Floats, step_mm: float
) -> None:
    for index in range(len(points_mm) - 1):
        start_mm, end_mm = row(points_mm, index), row(points_mm, index + 1)
        steps = int(distance(start_mm, end_mm) / step_mm) + 1
        for step in range(steps + (index == len(points_mm) - 2)):
            centre_mm = moved(start_mm, minus(end_mm, start_mm), step / steps)
            radius_mm = radii_mm[index] + (radii_mm[index + 1] - radii_mm[index]) * step / steps
            ijk = transformed(grid.to_ijk, centre_mm)
            if is_inside(grid, ijk):
                mask[nearest_voxel(grid, ijk)] = 1
            i0, i1, j0, j1, k0, k1 = voxels_around(grid, centre_mm, radius_mm)
            for k in range(k0, k1):
                for j in range(j0, j1):
                    for i in range(i0, i1):
                        if distance(voxel_centre_mm(grid, i, j, k), centre_mm) <= radius_mm:
                            mask[k, j, i] = 1
