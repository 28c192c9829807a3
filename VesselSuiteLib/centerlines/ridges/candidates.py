"""The cheap tests that spare the ridge methods most of an image."""

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib._numba.kernels import inner_kernel, kernel, run_in_shares
from VesselSuiteLib._numba.sampling import Grid, grid_of
from VesselSuiteLib._numba.vectors import Integers, Vector
from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.image.derivatives import voxel_hessian, voxels_per_mm
from VesselSuiteLib.image.masks import is_mask
from VesselSuiteLib.image.scale_space import Grey, Level
from VesselSuiteLib.image.scan_levels import Tissue, measure_tissue

# In units of the noise: the least scale-normalised curvature, and the least rise above the tissue.
_LEAST_CURVATURE, _LEAST_RISE = 0.45, 1.5


def tissue_of(volume: Volume) -> Tissue | None:
    """Do as `measure_tissue` does, but take all that a mask holds for vessel, however thin."""
    tissue = measure_tissue(volume)
    return tissue._replace(level=float(volume.grey.min())) if tissue and is_mask(volume) else tissue


def bulging_voxels(level: Level, tissue: Tissue) -> Integers:
    """List, as rows of i, j, k, the voxels brighter than both the tissue and their neighbours."""
    grey = level.volume.grey
    bulging = np.zeros(grey.shape, bool)
    work = np.arange(len(grey) + 1) * (grey[0].size // 1000 + 1)
    run_in_shares(_mark, work, grey, grid_of(level.volume), level.sigma_mm, tissue, bulging)
    return np.column_stack(np.unravel_index(np.flatnonzero(bulging), grey.shape)[::-1])


@inner_kernel
def is_tubular(eigenvalues: Vector, sigma_mm: float, tissue: Tissue) -> bool:
    """Tell whether the image curves down in two directions, as noise, a sheet or a lump do not."""
    steepest, middle, flattest = eigenvalues
    return (
        -middle * sigma_mm**2 > _LEAST_CURVATURE * tissue.noise
        and middle < 0.15 * steepest
        and flattest > 0.8 * middle
    )


@kernel
def _mark(
    grey: Grey,
    grid: Grid,
    sigma_mm: float,
    tissue: Tissue,
    bulging: NDArray[np.bool_],
    first: int,
    after: int,
) -> None:
    per_mm, least_grey = voxels_per_mm(grid), tissue.level + _LEAST_RISE * tissue.noise
    least_bulge = _LEAST_CURVATURE * tissue.noise / sigma_mm**2
    for k in range(first, after):
        for j in range(grey.shape[1]):
            for i in range(grey.shape[2]):
                if grey[k, j, i] > least_grey:
                    x, y, z = voxel_hessian(grey, i, j, k, per_mm)
                    bulging[k, j, i] = -(x[0] + y[1] + z[2]) > least_bulge
