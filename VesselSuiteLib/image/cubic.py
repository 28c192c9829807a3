"""Grey values between voxels, without the blur of linear interpolation."""

import math

import numpy as np

from VesselSuiteLib._numba.kernels import inline_kernel, inner_kernel
from VesselSuiteLib._numba.sampling import Grid, transformed
from VesselSuiteLib._numba.vectors import Vector
from VesselSuiteLib.image.scale_space import Grey


@inline_kernel
def _cubic_weights(t: float, is_smoothed: bool) -> tuple[float, float, float, float]:
    s = 1.0 - t
    if is_smoothed:
        return s**3 / 6, 2 / 3 - t * t * (1.0 - t / 2), 2 / 3 - s * s * (1.0 - s / 2), t**3 / 6
    return (
        -t * s * s / 2,
        1.0 + t * t * (1.5 * t - 2.5),
        1.0 + s * s * (1.5 * s - 2.5),
        -s * t * t / 2,
    )


@inline_kernel
def _within(index: int, size: int) -> np.uint64:
    return np.uint64(min(max(index, 0), size - 1))


@inner_kernel
def cubic_at(grey: Grey, grid: Grid, point_mm: Vector, is_smoothed: bool) -> float:
    """Interpolate by Catmull and Rom's cubic, or smooth by a cubic B-spline, at a RAS position."""
    x, y, z = transformed(grid.to_ijk, point_mm)
    i, j, k = math.floor(x), math.floor(y), math.floor(z)
    a, b, c, d = _cubic_weights(x - i, is_smoothed)
    along_j, along_k = _cubic_weights(y - j, is_smoothed), _cubic_weights(z - k, is_smoothed)
    i0, i1 = _within(i - 1, grid.size[0]), _within(i, grid.size[0])
    i2, i3 = _within(i + 1, grid.size[0]), _within(i + 2, grid.size[0])
    total = 0.0
    for layer in range(4):
        kk = _within(k + layer - 1, grid.size[2])
        for line in range(4):
            jj = _within(j + line - 1, grid.size[1])
            value = a * grey[kk, jj, i0] + b * grey[kk, jj, i1]
            value += c * grey[kk, jj, i2] + d * grey[kk, jj, i3]
            total += along_k[layer] * along_j[line] * value
    return total
