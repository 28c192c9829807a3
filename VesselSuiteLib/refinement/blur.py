"""Estimate the scan's blur from the walls of its vessels."""

import math

import numpy as np
from scipy.optimize import lsq_linear

from VesselSuiteLib._numba.kernels import inline_kernel, kernel
from VesselSuiteLib._numba.vectors import Floats, Integers, Vector, as_vector, dot
from VesselSuiteLib.refinement.evidence import (
    BY_BACKGROUND,
    BY_EVEN_BLUR,
    BY_RADIUS,
    BY_VOXEL_BLUR,
    LOCAL,
    RESIDUAL,
)
from VesselSuiteLib.refinement.neighbours import NEAREST
from VesselSuiteLib.refinement.profile import Optics
from VesselSuiteLib.refinement.stations import (
    LEAST_RADIUS_VOXELS,
    LOG_CONTRAST,
    LOG_RADIUS,
    Stations,
)

USUAL_BLUR_VOXELS = 0.56
"""Half a voxel of blur and the voxel's own width: assumed where no vessel is wide enough."""

_STRETCH = 6  # Stations that share their local unknowns here.
# For the blur by voxel, the even blur (both in voxels²) and the softness:
_USUAL = np.array([USUAL_BLUR_VOXELS**2, 0.0, 0.0])
_LEAST, _MOST = np.array([0.25**2, 0.0, 0.0]), np.array([1.3**2, 0.8**2, 0.7**2])
_SPREAD = np.array([0.15, 0.15, 1.0])
_SPREAD_MISFIT = 0.003  # Straying by `_SPREAD` must explain this share of the contrast.
_MOST_FALL, _MOST_RISE = 0.15, 0.25  # In one round: as far as the linear model holds.
_DAMPING = 1e-3  # Of the local unknowns, which a stretch with few voxels does not settle.
_AT_LEAST_RADIUS, _HELD = 1.05, 1e3  # Within this factor of its bound, a radius is so much stiffer.


def learn_blur(
    optics: Optics, stations: Stations, neighbours: Integers, evidence: Floats, voxel_mm: float
) -> Optics:
    """Take one step on the blur, and correct `evidence` in place for having taken it."""
    matrix, pull, weight = _pooled(stations.table, neighbours, evidence, voxel_mm)
    if not weight > 0:
        return optics
    prior = weight * (_SPREAD_MISFIT / _SPREAD) ** 2
    now = np.array([optics.per_voxel, optics.even_mm2 / voxel_mm**2, optics.soft])
    root = np.linalg.cholesky(matrix + np.diag(prior))
    target = np.linalg.solve(root, pull + prior * (_USUAL - now))
    bounds = np.maximum(_LEAST - now, -_MOST_FALL), np.minimum(_MOST - now, _MOST_RISE)
    step = lsq_linear(root.T, target, bounds, method="bvls").x
    _allow_for(as_vector(step), stations.table, voxel_mm, evidence)
    per_voxel, even, soft = (now + step).tolist()
    return optics._replace(per_voxel=per_voxel, even_mm2=even * voxel_mm**2, soft=soft)


@kernel
def _pooled(
    table: Floats, neighbours: Integers, evidence: Floats, voxel_mm: float
) -> tuple[Floats, Floats, float]:
    """Sum the normal equations of the three unknowns over the stretches that have no neighbour.

    Also returns their weight: that of their voxels, times the squared contrast.
    """
    matrix, pull, weight = np.zeros((3, 3)), np.zeros(3), 0.0
    sums, free, first = np.empty((RESIDUAL + 1, RESIDUAL + 1)), 0, 0
    least = math.log(_AT_LEAST_RADIUS * LEAST_RADIUS_VOXELS * voxel_mm)
    for last in range(len(table)):
        if neighbours[last, 0, NEAREST] >= 0:
            continue
        first = last if free % _STRETCH == 0 else first
        free += 1
        if free % _STRETCH or last - first != _STRETCH - 1:
            continue
        for a in range(RESIDUAL + 1):
            for b in range(RESIDUAL + 1):
                sums[a, b] = 0.0
                for station in range(first, last + 1):
                    sums[a, b] += evidence[station, a, b]
        weight += sums[BY_BACKGROUND, BY_BACKGROUND] * math.exp(2.0 * table[first, LOG_CONTRAST])
        if table[first, LOG_RADIUS] < least:
            sums[BY_RADIUS, BY_RADIUS] *= _HELD  # It cannot make up for too much blur.
        for pivot in range(LOCAL):  # Eliminate what the local unknowns explain.
            for a in range(pivot + 1, RESIDUAL + 1):
                factor = sums[a, pivot] / (sums[pivot, pivot] + _DAMPING)
                for b in range(pivot + 1, RESIDUAL + 1):
                    sums[a, b] -= factor * sums[pivot, b]
        slopes = BY_VOXEL_BLUR, BY_EVEN_BLUR, BY_EVEN_BLUR
        scales = _scales(table, first + _STRETCH // 2, voxel_mm)
        for a in range(3):
            pull[a] += scales[a] * sums[slopes[a], RESIDUAL]
            for b in range(3):
                matrix[a, b] += scales[a] * scales[b] * sums[slopes[a], slopes[b]]
    return matrix, pull, weight


@kernel
def _allow_for(step: Vector, table: Floats, voxel_mm: float, evidence: Floats) -> None:
    per_voxel, even, soft = step
    for station in range(len(table)):
        even_mm2 = dot((0.0, even, soft), _scales(table, station, voxel_mm))
        for a in range(LOCAL):
            evidence[station, a, RESIDUAL] -= (
                per_voxel * evidence[station, a, BY_VOXEL_BLUR]
                + even_mm2 * evidence[station, a, BY_EVEN_BLUR]
            )


@inline_kernel
def _scales(table: Floats, station: int, voxel_mm: float) -> Vector:
    """Take the three unknowns to a station's blur by voxel, and twice to its even blur in mm²."""
    return 1.0, voxel_mm**2, math.exp(2.0 * table[station, LOG_RADIUS])
