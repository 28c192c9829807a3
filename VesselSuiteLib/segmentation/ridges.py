"""Points on the axes of bright tubes, from the scale-normalised Hessian of one level."""

import numpy as np

from VesselSuiteLib._numba.kernels import inner_kernel, kernel, run_in_shares
from VesselSuiteLib._numba.sampling import Grid, grid_of, transformed, trilinear
from VesselSuiteLib._numba.vectors import (
    Floats,
    Integers,
    cross,
    dot,
    moved,
    norm,
    row,
    set_row,
    times,
    unit,
)
from VesselSuiteLib.image.derivatives import (
    eigenvalues,
    eigenvector,
    in_ras,
    in_voxels,
    voxel_gradient,
    voxel_hessian,
    voxels_per_mm,
)
from VesselSuiteLib.image.scale_space import Grey, Level
from VesselSuiteLib.image.scan_levels import Tissue
from VesselSuiteLib.lumen.spokes import COS, RAYS, SIN

# Columns of a table of ridge points. The first three are the position in mm.
AXIS = 3  # Three columns.
SIGMA = 6
EVIDENCE = 7  # The weaker curvature across the tube, times sigma²: a third of its contrast at best.
COLUMNS = 8

# In units of the noise: the least evidence, and the least rise above the tissue and a ring around.
_LEAST_EVIDENCE, _LEAST_RISE = 0.55, 2.0
_VOXELS_A_RIDGE = 40  # Room for points. Only a sponge has more, and it is no vessel.


def find_ridges(level: Level, tissue: Tissue) -> Floats:
    """List the points, one a voxel at most, where a level has a ridge with enough evidence."""
    grey = level.volume.grey
    points = np.empty((len(grey), grey[0].size // _VOXELS_A_RIDGE + 64, COLUMNS))
    counts = np.zeros(len(grey), np.int64)
    work = np.arange(len(grey) + 1) * (grey[0].size // 1000 + 1)
    grid = grid_of(level.volume)
    run_in_shares(_scan, work, grey, grid, level.sigma_mm, tissue, points, counts)
    return np.concatenate([found[:count] for found, count in zip(points, counts, strict=True)])


@kernel
def _scan(
    grey: Grey,
    grid: Grid,
    sigma_mm: float,
    tissue: Tissue,
    points: Floats,
    counts: Integers,
    first: int,
    after: int,
) -> None:
    """Pass over all voxels with the Laplacian, which is cheap, and look closely where it is low."""
    depth, height, width = grey.shape
    along_i = np.float32((sigma_mm * norm(row(grid.to_ijk, 0))) ** 2)
    along_j = np.float32((sigma_mm * norm(row(grid.to_ijk, 1))) ** 2)
    along_k = np.float32((sigma_mm * norm(row(grid.to_ijk, 2))) ** 2)
    least_bulge = 2.2 * _LEAST_EVIDENCE * tissue.noise
    least_grey = tissue.level + _LEAST_RISE * tissue.noise
    bulges = np.empty(width, np.float32)
    for k in range(first, after):
        for j in range(height):
            here = grey[k, j]
            front, back = grey[k, max(j - 1, 0)], grey[k, min(j + 1, height - 1)]
            below, above = grey[max(k - 1, 0), j], grey[min(k + 1, depth - 1), j]
            for i in range(width):
                twice = here[i] + here[i]
                bulges[i] = along_j * (twice - front[i] - back[i]) + along_k * (
                    twice - below[i] - above[i]
                )
            for i in range(width - 1):
                bulges[i] += along_i * (here[i] - here[i + 1])
            for i in range(width - 1):
                bulges[i + 1] += along_i * (here[i + 1] - here[i])
            for i in range(width):
                likely = (bulges[i] > least_bulge) & (here[i] > least_grey)
                if likely and counts[k] < points.shape[1]:
                    counts[k] += _examine(
                        grey, grid, i, j, k, sigma_mm, tissue, points[k], counts[k]
                    )


@inner_kernel
def _examine(
    grey: Grey,
    grid: Grid,
    i: int,
    j: int,
    k: int,
    sigma_mm: float,
    tissue: Tissue,
    points: Floats,
    slot: int,
) -> bool:
    """Record the ridge that passes through a voxel, if one does."""
    per_mm = voxels_per_mm(grid)
    slope, hessian = voxel_gradient(grey, i, j, k, per_mm), voxel_hessian(grey, i, j, k, per_mm)
    steepest, middle, flattest = eigenvalues(hessian)
    evidence = -middle * sigma_mm**2
    if evidence < _LEAST_EVIDENCE * tissue.noise or middle > 0.2 * steepest:
        return False  # Too faint, or a sheet.

    axis, across = eigenvector(hessian, flattest), eigenvector(hessian, steepest)
    if flattest < 0.6 * middle or abs(dot(slope, axis)) * sigma_mm > 1.2 * evidence:
        return False  # A lump, or the flank of one.
    other = cross(axis, across)
    shift = moved(times(across, -dot(slope, across) / steepest), other, -dot(slope, other) / middle)
    voxels = in_voxels(shift, per_mm)
    if not max(abs(voxels[0]), abs(voxels[1]), abs(voxels[2])) < 0.6:
        return False
    centre = i + voxels[0], j + voxels[1], k + voxels[2]
    # The edge of a sheet is a ridge too, but the image stays bright on one side of it.
    ceiling, open_sides = grey[k, j, i] - _LEAST_RISE * tissue.noise, 0
    for ray in range(0, RAYS, 2):
        out = times(moved(times(across, COS[ray]), other, SIN[ray]), 2.6 * sigma_mm)
        open_sides += trilinear(grey, moved(centre, in_voxels(out, per_mm), 1.0)) > ceiling
        if open_sides > 1:
            return False
    centre_mm = transformed(grid.to_ras, centre)
    set_row(points, slot, centre_mm)
    set_row(points[:, AXIS:], slot, unit(in_ras(grid, axis, per_mm)))
    points[slot, SIGMA], points[slot, EVIDENCE] = sigma_mm, evidence
    return True
