"""The normal equations of one plane's fit: their sum over its voxels, and their solution."""

import math
from typing import NamedTuple

from VesselSuiteLib._numba.kernels import inner_kernel
from VesselSuiteLib._numba.vectors import Floats, row
from VesselSuiteLib.measure.sections.contour_model import (
    BACKGROUND,
    HARMONICS,
    LOG_BLUR,
    LOG_CONTRAST,
    LOG_RADIUS,
    POINT_X,
    POINT_Y,
    RESIDUAL,
    SHAPE,
    UNKNOWNS,
    Whitening,
    X,
    Y,
    fill_batch,
)

# Columns of `Fit.quality`.
NOISE, PEAK, HIDDEN_SHARE, AXIAL_BLUR_MM2 = range(4)

GREY = 2  # The column of `Room.voxels` after `X` and `Y`.
CONTRAST, BLUR, PULL = range(3)  # Of `Fit.evidence`: the two log levels, and the right-hand side.

LEAST_RADIUS_VOXELS = 0.1
_LEAST_NOISE = 0.01  # Of the usual contrast. A mask has no noise, and its weights must stay finite.
BATCH, _LANES = 128, 16  # Voxels that stay in the fastest cache, and that are summed at once.


class Fit(NamedTuple):
    """A row for each plane. Grey values are in units of the usual contrast, `1 / scale`."""

    unknowns: Floats
    priors: Floats
    prior_weights: Floats
    variances: Floats
    quality: Floats
    evidence: Floats  # (N, 2, 3): the normal equations of the levels, with all else left free.
    scale: float


class Room(NamedTuple):
    """Scratch arrays, one set for each thread."""

    voxels: Floats  # x, y and grey value.
    wall: Floats
    batch: Floats
    system: Floats  # The normal matrix, with the pull in its last column.
    limits_mm: Floats  # For each ray: how far from the centre its voxels count.
    bright: Floats


@inner_kernel
def add_voxels(
    unknowns: Floats,
    quality: Floats,
    whitening: Whitening,
    count: int,
    voxel_count: int,
    room: Room,
) -> None:
    """Sum the normal equations, and measure the peak and the noise anew."""
    xx, yx, yy = whitening
    contrast, batch, system = math.exp(unknowns[LOG_CONTRAST]), room.batch, room.system
    outlier = 9.0 * quality[NOISE] ** 2 + (0.2 * quality[PEAK]) ** 2
    squares, weights = 3.0 * quality[NOISE] ** 2, 3.0
    system[:] = 0.0
    # The centre comes after the voxels, to give the peak.
    room.voxels[voxel_count, X], room.voxels[voxel_count, Y] = unknowns[X], unknowns[Y]
    for first in range(0, voxel_count + 1, BATCH):
        used = min(voxel_count - first, BATCH)
        size = min((used // _LANES + 1) * _LANES, BATCH)
        for point in range(size):
            x_mm, y_mm, _ = row(room.voxels, min(first + point, voxel_count))
            batch[POINT_X, point], batch[POINT_Y, point] = xx * x_mm, yx * x_mm + yy * y_mm
        fill_batch(room.wall, count, batch, size)
        if used < size:
            quality[PEAK] = contrast * batch[LOG_CONTRAST, used]
        roots = batch[BACKGROUND]  # Of the weights, by which every row is scaled.
        for point in range(used, size):
            roots[point] = batch[RESIDUAL, point] = 0.0
        for point in range(used):
            residual = room.voxels[first + point, GREY] - unknowns[BACKGROUND]
            residual -= contrast * batch[LOG_CONTRAST, point]
            weight = outlier / (outlier + residual**2)
            squares, weights = squares + (weight * residual) ** 2, weights + weight**2
            roots[point] = math.sqrt(weight)
            batch[RESIDUAL, point] = roots[point] * residual
        for a in range(UNKNOWNS):
            if a != BACKGROUND:
                for point in range(size):
                    batch[a, point] *= contrast * roots[point]
        _add_products(batch, size, system)
    quality[NOISE] = max(math.sqrt(squares / max(weights - 6.0, 0.5 * weights)), _LEAST_NOISE)


@inner_kernel
def _add_products(batch: Floats, size: int, system: Floats) -> None:
    for a in range(UNKNOWNS):
        for b in range(a, RESIDUAL + 1):
            total = system[a, b]
            for point in range(size):
                total += batch[a, point] * batch[b, point]
            system[a, b] = total
            if b < UNKNOWNS:
                system[b, a] = total


@inner_kernel
def solve(fit: Fit, plane: int, voxel_mm: float, room: Room) -> float:
    """Solve with the priors, move the unknowns, and return the size of the step."""
    unknowns, system, noise = fit.unknowns[plane], room.system, fit.quality[plane, NOISE]
    for pivot in range(UNKNOWNS):  # Gauss-Jordan in place: the inverse, and beside it the step.
        if pivot == LOG_CONTRAST:
            for a in range(2):
                for b in range(3):
                    fit.evidence[plane, a, b] = system[pivot + a, pivot + b] / noise**2
        weight = fit.prior_weights[plane, pivot] * noise**2
        system[pivot, pivot] += weight
        system[pivot, UNKNOWNS] += weight * (fit.priors[plane, pivot] - unknowns[pivot])
        reciprocal, system[pivot, pivot] = 1.0 / system[pivot, pivot], 1.0
        for b in range(UNKNOWNS + 1):
            system[pivot, b] *= reciprocal
        for a in range(UNKNOWNS):
            if a != pivot:
                factor, system[a, pivot] = system[a, pivot], 0.0
                for b in range(UNKNOWNS + 1):
                    system[a, b] -= factor * system[pivot, b]
    for a in range(2):  # So that the equations hold for the levels themselves, not for a step.
        for b in range(2):
            fit.evidence[plane, a, PULL] += fit.evidence[plane, a, b] * unknowns[LOG_CONTRAST + b]
    radius_mm, size = math.exp(unknowns[LOG_RADIUS]), 0.0
    for a in range(UNKNOWNS):
        fit.variances[plane, a] = system[a, a] * noise**2
        step = abs(system[a, UNKNOWNS])
        if a <= Y:
            step /= max(radius_mm, voxel_mm)
        size = max(size, 2.0 * step if HARMONICS <= a < SHAPE else step)
    if not size < math.inf:
        return 0.0
    for a in range(UNKNOWNS):
        unknowns[a] += system[a, UNKNOWNS] * min(0.35 / (size + 1e-12), 1.0)
    least, most = math.log(LEAST_RADIUS_VOXELS * voxel_mm), fit.priors[plane, LOG_RADIUS] + 1.0
    unknowns[LOG_RADIUS] = max(min(unknowns[LOG_RADIUS], most), least)
    softest = math.log(0.9 + 0.2 * radius_mm / voxel_mm)
    unknowns[LOG_BLUR] = min(max(unknowns[LOG_BLUR], math.log(0.3)), softest)
    return size
