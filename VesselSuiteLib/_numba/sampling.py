"""Grey values at RAS positions, for kernels."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib._numba.kernels import inline_kernel, inner_kernel
from VesselSuiteLib._numba.vectors import Floats, Vector, dot, norm, row
from VesselSuiteLib.core.volume import Volume

Box = tuple[int, int, int, int, int, int]
"""First and one-past-last voxel index along i, then j, then k."""


class Grid(NamedTuple):
    """Where the voxels lie: the top three rows of both matrices, and the size along i, j, k."""

    to_ijk: Floats
    to_ras: Floats
    size: tuple[int, int, int]
    voxel_mm: float
    elongation_mm: float  # Half the longest edge less the shortest: how oval a thin tube looks.


def grid_of(volume: Volume) -> Grid:
    """Describe a volume's geometry to kernels."""
    k, j, i = volume.array.shape
    return Grid(
        volume.ras_to_ijk[:3].copy(),
        volume.ijk_to_ras[:3].copy(),
        (i, j, k),
        volume.voxel_mm,
        float(np.ptp(volume.spacing_mm)) / 2,
    )


@inline_kernel
def transformed(matrix: Floats, point: Vector) -> Vector:
    """Apply the top three rows of an affine matrix."""
    return (
        dot(row(matrix, 0), point) + matrix[0, 3],
        dot(row(matrix, 1), point) + matrix[1, 3],
        dot(row(matrix, 2), point) + matrix[2, 3],
    )


@inline_kernel
def turned(matrix: Floats, vector: Vector) -> Vector:
    """Apply an affine matrix to a direction."""
    return dot(row(matrix, 0), vector), dot(row(matrix, 1), vector), dot(row(matrix, 2), vector)


@inner_kernel
def depth_in_image_mm(grid: Grid, point_mm: Vector) -> float:
    """Measure the distance to the image's nearest face; negative outside."""
    ijk = transformed(grid.to_ijk, point_mm)
    depth_mm = math.inf
    for axis in range(3):
        voxels = min(ijk[axis] + 0.5, grid.size[axis] - 0.5 - ijk[axis])
        depth_mm = min(depth_mm, voxels / norm(row(grid.to_ijk, axis)))
    return depth_mm


@inner_kernel
def within_image(grid: Grid, point_mm: Vector) -> Vector:
    """Move a point that lies outside the image to just inside its faces."""
    ijk = transformed(grid.to_ijk, point_mm)
    i = min(max(ijk[0], -0.45), grid.size[0] - 0.55)
    j = min(max(ijk[1], -0.45), grid.size[1] - 0.55)
    k = min(max(ijk[2], -0.45), grid.size[2] - 0.55)
    return point_mm if (i, j, k) == ijk else transformed(grid.to_ras, (i, j, k))


@inner_kernel
def voxels_around(grid: Grid, point_mm: Vector, radius_mm: float) -> Box:
    """Bound the voxels whose centres may lie in a ball."""
    ijk = transformed(grid.to_ijk, point_mm)
    i0, i1 = _span(ijk[0], radius_mm * norm(row(grid.to_ijk, 0)), grid.size[0])
    j0, j1 = _span(ijk[1], radius_mm * norm(row(grid.to_ijk, 1)), grid.size[1])
    k0, k1 = _span(ijk[2], radius_mm * norm(row(grid.to_ijk, 2)), grid.size[2])
    return i0, i1, j0, j1, k0, k1


@inner_kernel
def _span(centre: float, reach: float, size: int) -> tuple[int, int]:
    return max(math.ceil(centre - reach), 0), min(math.floor(centre + reach) + 1, size)


@inline_kernel
def voxel_centre_mm(grid: Grid, i: int, j: int, k: int) -> Vector:
    """Return a voxel's RAS position."""
    return transformed(grid.to_ras, (float(i), float(j), float(k)))


@inline_kernel
def is_inside(grid: Grid, ijk: Vector) -> bool:
    """Tell whether fractional voxel coordinates lie in the image."""
    return (
        -0.5 <= ijk[0] <= grid.size[0] - 0.5
        and -0.5 <= ijk[1] <= grid.size[1] - 0.5
        and -0.5 <= ijk[2] <= grid.size[2] - 0.5
    )


@inline_kernel
def nearest_voxel(grid: Grid, ijk: Vector) -> tuple[int, int, int]:
    """Return the array index ``(k, j, i)`` of the voxel nearest to fractional coordinates."""
    return (
        int(min(max(ijk[2] + 0.5, 0.0), grid.size[2] - 1.0)),
        int(min(max(ijk[1] + 0.5, 0.0), grid.size[1] - 1.0)),
        int(min(max(ijk[0] + 0.5, 0.0), grid.size[0] - 1.0)),
    )


@inline_kernel
def is_interior(grid: Grid, ijk: Vector) -> bool:
    """Tell whether fractional voxel coordinates have voxels on all sides."""
    return (
        0.0 <= ijk[0] < grid.size[0] - 1.001
        and 0.0 <= ijk[1] < grid.size[1] - 1.001
        and 0.0 <= ijk[2] < grid.size[2] - 1.001
    )


@inline_kernel
def _blend(grey: NDArray[np.float32], ijk: Vector, onward: tuple[int, int, int]) -> float:
    # Unsigned, so that numba leaves out its tests for negative indices.
    i, j, k = int(ijk[0]), int(ijk[1]), int(ijk[2])
    x, y, z = np.float32(ijk[0] - i), np.float32(ijk[1] - j), np.float32(ijk[2] - k)
    i0, j0, k0 = np.uint64(i), np.uint64(j), np.uint64(k)
    i1, j1, k1 = np.uint64(i + onward[0]), np.uint64(j + onward[1]), np.uint64(k + onward[2])
    a = grey[k0, j0, i0] + x * (grey[k0, j0, i1] - grey[k0, j0, i0])
    b = grey[k0, j1, i0] + x * (grey[k0, j1, i1] - grey[k0, j1, i0])
    c = grey[k1, j0, i0] + x * (grey[k1, j0, i1] - grey[k1, j0, i0])
    d = grey[k1, j1, i0] + x * (grey[k1, j1, i1] - grey[k1, j1, i0])
    near, far = a + y * (b - a), c + y * (d - c)
    return np.float64(near + z * (far - near))


@inline_kernel
def interior_trilinear(grey: NDArray[np.float32], ijk: Vector) -> float:
    """Interpolate at fractional voxel coordinates that pass `is_interior`."""
    return _blend(grey, ijk, (1, 1, 1))


@inner_kernel
def trilinear(grey: NDArray[np.float32], ijk: Vector) -> float:
    """Interpolate at any fractional voxel coordinates. Outside, the image's faces carry on."""
    last_k, last_j, last_i = grey.shape[0] - 1.0, grey.shape[1] - 1.0, grey.shape[2] - 1.0
    i = min(ijk[0], last_i) if ijk[0] > 0.0 else 0.0
    j = min(ijk[1], last_j) if ijk[1] > 0.0 else 0.0
    k = min(ijk[2], last_k) if ijk[2] > 0.0 else 0.0
    return _blend(grey, (i, j, k), (int(i < last_i), int(j < last_j), int(k < last_k)))


@inner_kernel
def grey_at(grey: NDArray[np.float32], grid: Grid, point_mm: Vector) -> float:
    """Interpolate at a RAS position."""
    return trilinear(grey, transformed(grid.to_ijk, point_mm))


@inner_kernel
def quantile(values: Floats, count: int, share: float) -> float:
    """Return a quantile of the first `count` values, of which there are few."""
    # Counting ranks has no branches to mispredict, and beats sorting up to about a hundred.
    rank = share * (count - 1)
    below = int(rank)
    low = high = -math.inf
    for index in range(count):
        value, smaller = values[index], 0
        for other in range(count):
            smaller += values[np.uint64(other)] < value
        low = max(low, value if smaller <= below else -math.inf)
        high = max(high, value if smaller <= below + 1 else -math.inf)
    return float(low + (rank - below) * (high - low))


def even_directions(count: int) -> Floats:
    """Spread `count` unit vectors evenly over the sphere."""
    height = 1 - (2 * np.arange(count) + 1) / count
    turn = np.arange(count) * math.pi * (3 - math.sqrt(5))
    ring = np.sqrt(1 - height**2)
    return np.column_stack([ring * np.cos(turn), ring * np.sin(turn), height])
