"""Move a point onto the nearest ridge, by minimising the ridgeness J (Aylward; Xue)."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from VesselSuiteLib._numba.kernels import inner_kernel, kernel, run_in_shares
from VesselSuiteLib._numba.sampling import Grid, depth_in_image_mm, grid_of
from VesselSuiteLib._numba.vectors import Floats, Integers, Vector, dot, moved, row, set_row
from VesselSuiteLib.core.lines import POSITION
from VesselSuiteLib.image.derivatives import derivatives_at, tube_frame
from VesselSuiteLib.image.scale_space import Grey, Level
from VesselSuiteLib.segmentation.ridges import AXIS, COLUMNS, EVIDENCE, SIGMA

_MOST_ROUNDS = 20
_LONGEST_MOVE_SCALES = 0.6
_LEAST_ROUNDNESS = 0.15  # The weaker curvature across, over the stronger. A sheet has less.
_MOST_LUMPINESS = 0.7  # The curvature along, over the weaker one across.


class Ridge(NamedTuple):
    """A point of a ridge. `evidence` is its weaker curvature times sigma², or 0 for no ridge."""

    point_mm: Vector
    axis: Vector
    evidence: float


class Pyramid(NamedTuple):
    """All levels in one array, so that a kernel can change scale from step to step."""

    voxels: Grey
    starts: Integers
    sizes: Integers
    to_ijk: Floats
    to_ras: Floats
    voxels_mm: Floats
    sigmas_mm: Floats


def pyramid_of(levels: Sequence[Level]) -> Pyramid:
    """Pack levels, the finest first."""
    grids = [grid_of(level.volume) for level in levels]
    flat = [level.volume.grey.ravel() for level in levels]
    voxels = np.concatenate(flat) if len(flat) > 1 else flat[0]
    voxels.flags.writeable = False
    return Pyramid(
        voxels,
        np.cumsum([0, *(level.volume.array.size for level in levels)], dtype=np.int64),
        np.array([grid.size for grid in grids], np.int64),
        np.array([grid.to_ijk for grid in grids]),
        np.array([grid.to_ras for grid in grids]),
        np.array([grid.voxel_mm for grid in grids]),
        np.array([level.sigma_mm for level in levels], np.float64),
    )


@kernel
def climb(pyramid: Pyramid, level: int, point_mm: Vector, tolerance: float) -> Ridge:
    """Find the ridge near a point at one level."""
    i, j, k = pyramid.sizes[level]
    grey = pyramid.voxels[pyramid.starts[level] : pyramid.starts[level + 1]].reshape((k, j, i))
    grid = Grid(
        pyramid.to_ijk[level], pyramid.to_ras[level], (i, j, k), pyramid.voxels_mm[level], 0.0
    )
    return _minimise(grey, grid, pyramid.sigmas_mm[level], point_mm, tolerance)


@inner_kernel
def _minimise(grey: Grey, grid: Grid, sigma_mm: float, point_mm: Vector, tolerance: float) -> Ridge:
    """Take Newton steps across the tube until J = (v1·∇I)² + (v2·∇I)² is within tolerance.

    Slopes are in units of sigma times the stronger curvature, so J has no unit of grey or length.
    """
    for done in range(_MOST_ROUNDS):
        gradient, hessian = derivatives_at(grey, grid, point_mm)
        (steepest, middle, flattest), (first, second, axis) = tube_frame(hessian)
        if not steepest < 0.0 or depth_in_image_mm(grid, point_mm) < -grid.voxel_mm:
            break
        slope_1, slope_2 = dot(first, gradient), dot(second, gradient)
        if (slope_1**2 + slope_2**2) / (sigma_mm * steepest) ** 2 < tolerance:
            if middle < _LEAST_ROUNDNESS * steepest and flattest > _MOST_LUMPINESS * middle:
                return Ridge(point_mm, axis, -middle * sigma_mm**2)
            break
        move_1, move_2 = -slope_1 / steepest, -slope_2 / min(middle, _LEAST_ROUNDNESS * steepest)
        # Differences understate a thin tube's curvature, so full steps may swing to and fro.
        share = min(
            1.0 if done < 3 else 0.7, _LONGEST_MOVE_SCALES * sigma_mm / math.hypot(move_1, move_2)
        )
        point_mm = moved(moved(point_mm, first, share * move_1), second, share * move_2)
    return Ridge(point_mm, (0.0, 0.0, 1.0), 0.0)


def climb_seeds(pyramid: Pyramid, level: int, seeds_mm: Floats, tolerance: float) -> Floats:
    """Move (N, 3) seeds onto ridges. Returns a table of ridge points, a row for each seed."""
    ridges = np.zeros((len(seeds_mm), COLUMNS))
    ridges[:, POSITION], ridges[:, SIGMA] = seeds_mm, pyramid.sigmas_mm[level]
    run_in_shares(_climb_rows, np.arange(len(ridges) + 1), pyramid, level, tolerance, ridges)
    return ridges


@kernel
def _climb_rows(
    pyramid: Pyramid, level: int, tolerance: float, ridges: Floats, first: int, after: int
) -> None:
    for index in range(first, after):
        ridge = climb(pyramid, level, row(ridges, index), tolerance)
        set_row(ridges, index, ridge.point_mm)
        set_row(ridges[:, AXIS:], index, ridge.axis)
        ridges[index, EVIDENCE] = ridge.evidence
