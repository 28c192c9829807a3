"""The distance map of a mask and its flux, computed at the mask's own voxels alone.

Vessels fill a few thousandths of a scan, so on the label of a head this takes 6 ms, and SciPy's
transform of its box 2.7 s. Masks here have two voxels of background on all sides.
"""

import math

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib._numba.kernels import kernel
from VesselSuiteLib._numba.vectors import Floats, Integers

NEIGHBOURS = np.array([ijk[::-1] for ijk in np.ndindex(3, 3, 3)], np.int64) - 1
"""The (i, j, k) steps to a voxel's 26 neighbours, with itself at 13. Opposites add up to 26."""


def strides_of(shape: tuple[int, ...]) -> Integers:
    """Return how far the flat index moves with i, j and k."""
    return np.array([1, shape[2], shape[2] * shape[1]], np.int64)


def distance_map_mm(
    voxels: Integers, shape: tuple[int, ...], spacing_mm: Floats
) -> NDArray[np.float32]:
    """Measure the exact distance from each of the flat `voxels` to the nearest other voxel."""
    squares = np.zeros(math.prod(shape), np.float32)
    squares[voxels] = np.inf
    for stride, step_mm in zip(strides_of(shape), spacing_mm, strict=True):
        squares[voxels] = _least_along(squares, voxels, stride, step_mm)
    squares[voxels] = np.sqrt(squares[voxels])
    return squares.reshape(shape)


@kernel
def _least_along(
    squares: NDArray[np.float32], voxels: Integers, stride: int, step_mm: float
) -> Floats:
    least = np.empty(len(voxels))
    for index, voxel in enumerate(voxels):
        best, steps = np.float64(squares[voxel]), 1
        while (steps * step_mm) ** 2 < best:
            beside = min(squares[voxel + steps * stride], squares[voxel - steps * stride])
            best, steps = min(best, (steps * step_mm) ** 2 + beside), steps + 1
            if beside == 0.0:
                break
        least[index] = best
    return least


def outward_flux(distances_mm: NDArray[np.float32], voxels: Integers, spacing_mm: Floats) -> Floats:
    """Average the flux of the distance map's gradient out of each voxel's neighbourhood.

    It is near zero where the map slopes evenly, and most negative on the axis.
    """
    strides = strides_of(distances_mm.shape)
    normals = NEIGHBOURS * spacing_mm
    normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-12)
    # Central differences at the neighbours are linear in the map, so they fold into one stencil.
    offsets = (NEIGHBOURS @ strides)[:, None, None] + strides[:, None] * [1, -1]
    weights = (normals / (2 * 26 * spacing_mm))[:, :, None] * [1, -1]
    taps, slots = np.unique(offsets, return_inverse=True)
    stencil = np.asarray(np.bincount(slots.ravel(), weights.ravel()), np.float64)
    return _weighted_sums(distances_mm.ravel(), voxels, taps, stencil)


def local_means(values: NDArray[np.float32], voxels: Integers, spacing_mm: Floats) -> Floats:
    """Average a map over each voxel's neighbourhood, with Gaussian weights of 0.7 voxel."""
    away_voxels = np.linalg.norm(NEIGHBOURS * spacing_mm, axis=1) / np.cbrt(spacing_mm.prod())
    weights = np.exp(-0.5 * (away_voxels / 0.7) ** 2)
    offsets = NEIGHBOURS @ strides_of(values.shape)
    return _weighted_sums(values.ravel(), voxels, offsets, weights / weights.sum())


@kernel
def _weighted_sums(
    values: NDArray[np.float32], voxels: Integers, offsets: Integers, weights: Floats
) -> Floats:
    sums = np.empty(len(voxels))
    for index, voxel in enumerate(voxels):
        total = 0.0
        for tap in range(len(offsets)):
            total += weights[tap] * values[np.uint64(voxel + offsets[tap])]
        sums[index] = total
    return sums
