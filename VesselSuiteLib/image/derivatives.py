"""Gradient, Hessian and eigensystem of a blurred image, for kernels.

All derivatives are per millimetre. Those at a voxel lie along the grid's own axes, which are square
to each other; `in_ras` turns them. Beyond the image its faces carry on, so they give no response.
"""

import math

from VesselSuiteLib._numba.kernels import inline_kernel, inner_kernel
from VesselSuiteLib._numba.sampling import Grid, transformed, turned
from VesselSuiteLib._numba.vectors import Vector, cross, dot, moved, norm, normal_axes, row, times
from VesselSuiteLib.image.scale_space import Grey

Matrix = tuple[Vector, Vector, Vector]

ZERO_MATRIX = ((0.0, 0.0, 0.0), (0.0, 0.0, 0.0), (0.0, 0.0, 0.0))


@inline_kernel
def voxels_per_mm(grid: Grid) -> Vector:
    """Return the inverse of the spacing along i, j and k."""
    return norm(row(grid.to_ijk, 0)), norm(row(grid.to_ijk, 1)), norm(row(grid.to_ijk, 2))


@inline_kernel
def in_voxels(vector: Vector, per_mm: Vector) -> Vector:
    """Turn millimetres along the grid's axes into voxels."""
    return vector[0] * per_mm[0], vector[1] * per_mm[1], vector[2] * per_mm[2]


@inline_kernel
def in_ras(grid: Grid, vector: Vector, per_mm: Vector) -> Vector:
    """Turn a vector along the grid's axes into one along R, A and S."""
    return turned(grid.to_ras, in_voxels(vector, per_mm))


@inline_kernel
def voxel_gradient(grey: Grey, i: int, j: int, k: int, per_mm: Vector) -> Vector:
    """Take central differences at a voxel."""
    depth, height, width = grey.shape
    return (
        0.5 * per_mm[0] * (grey[k, j, min(i + 1, width - 1)] - grey[k, j, max(i - 1, 0)]),
        0.5 * per_mm[1] * (grey[k, min(j + 1, height - 1), i] - grey[k, max(j - 1, 0), i]),
        0.5 * per_mm[2] * (grey[min(k + 1, depth - 1), j, i] - grey[max(k - 1, 0), j, i]),
    )


@inline_kernel
def voxel_hessian(grey: Grey, i: int, j: int, k: int, per_mm: Vector) -> Matrix:
    """Take second differences at a voxel."""
    i0, i1 = max(i - 1, 0), min(i + 1, grey.shape[2] - 1)
    j0, j1 = max(j - 1, 0), min(j + 1, grey.shape[1] - 1)
    k0, k1 = max(k - 1, 0), min(k + 1, grey.shape[0] - 1)
    x, y, z = per_mm
    twice = 2.0 * grey[k, j, i]
    xx = x * x * (grey[k, j, i1] + grey[k, j, i0] - twice)
    yy = y * y * (grey[k, j1, i] + grey[k, j0, i] - twice)
    zz = z * z * (grey[k1, j, i] + grey[k0, j, i] - twice)
    xy = 0.25 * x * y * (grey[k, j1, i1] - grey[k, j1, i0] - grey[k, j0, i1] + grey[k, j0, i0])
    xz = 0.25 * x * z * (grey[k1, j, i1] - grey[k1, j, i0] - grey[k0, j, i1] + grey[k0, j, i0])
    yz = 0.25 * y * z * (grey[k1, j1, i] - grey[k1, j0, i] - grey[k0, j1, i] + grey[k0, j0, i])
    return (xx, xy, xz), (xy, yy, yz), (xz, yz, zz)


@inline_kernel
def plus_scaled(total: Matrix, matrix: Matrix, weight: float) -> Matrix:
    """Return total + matrix * weight."""
    return (
        moved(total[0], matrix[0], weight),
        moved(total[1], matrix[1], weight),
        moved(total[2], matrix[2], weight),
    )


@inline_kernel
def applied(matrix: Matrix, vector: Vector) -> Vector:
    """Multiply a vector by a matrix."""
    return dot(matrix[0], vector), dot(matrix[1], vector), dot(matrix[2], vector)


@inline_kernel
def _corner(grey: Grey, ijk: Vector, corner: int) -> tuple[int, int, int, float]:
    """Return one of the eight voxels around a point, and its trilinear weight."""
    i, x = _neighbour(ijk[0], grey.shape[2], corner & 1)
    j, y = _neighbour(ijk[1], grey.shape[1], corner >> 1 & 1)
    k, z = _neighbour(ijk[2], grey.shape[0], corner >> 2)
    return i, j, k, x * y * z


@inline_kernel
def _neighbour(place: float, size: int, onward: int) -> tuple[int, float]:
    place = min(place, size - 1.0) if place > 0.0 else 0.0
    share = place - int(place)
    return min(int(place) + onward, size - 1), share if onward else 1.0 - share


@inner_kernel
def gradient_between(grey: Grey, ijk: Vector, per_mm: Vector) -> Vector:
    """Interpolate the gradient at fractional voxel coordinates."""
    gradient = (0.0, 0.0, 0.0)
    for corner in range(8):
        i, j, k, weight = _corner(grey, ijk, corner)
        gradient = moved(gradient, voxel_gradient(grey, i, j, k, per_mm), weight)
    return gradient


@inner_kernel
def hessian_between(grey: Grey, ijk: Vector, per_mm: Vector) -> Matrix:
    """Interpolate the Hessian at fractional voxel coordinates."""
    hessian = ZERO_MATRIX
    for corner in range(8):
        i, j, k, weight = _corner(grey, ijk, corner)
        hessian = plus_scaled(hessian, voxel_hessian(grey, i, j, k, per_mm), weight)
    return hessian


@inner_kernel
def derivatives_at(grey: Grey, grid: Grid, point_mm: Vector) -> tuple[Vector, Matrix]:
    """Interpolate the gradient and the Hessian at a RAS position, both along R, A and S."""
    ijk, per_mm = transformed(grid.to_ijk, point_mm), voxels_per_mm(grid)
    hessian = hessian_between(grey, ijk, per_mm)
    for _ in range(2):  # Turn the rows, transpose, and do so again.
        a = in_ras(grid, hessian[0], per_mm)
        b = in_ras(grid, hessian[1], per_mm)
        c = in_ras(grid, hessian[2], per_mm)
        hessian = (a[0], b[0], c[0]), (a[1], b[1], c[1]), (a[2], b[2], c[2])
    return in_ras(grid, gradient_between(grey, ijk, per_mm), per_mm), hessian


@inner_kernel
def eigenvalues(matrix: Matrix) -> Vector:
    """Solve a symmetric matrix's cubic by the trigonometric rule. The least comes first."""
    (xx, xy, xz), (_, yy, yz), (_, _, zz) = matrix
    mean = (xx + yy + zz) / 3.0
    a, b, c = (xx - mean, xy, xz), (xy, yy - mean, yz), (xz, yz, zz - mean)
    spread = math.sqrt((dot(a, a) + dot(b, b) + dot(c, c)) / 6.0) + 1e-90
    angle = math.acos(min(max(dot(a, cross(b, c)) / (2.0 * spread**3), -1.0), 1.0)) / 3.0
    most = mean + 2.0 * spread * math.cos(angle)
    least = mean + 2.0 * spread * math.cos(angle + 2.0 * math.pi / 3.0)
    return least, 3.0 * mean - least - most, most


@inner_kernel
def eigenvector(matrix: Matrix, value: float) -> Vector:
    """Return the unit eigenvector of an eigenvalue. It is unsound if the value is a double one."""
    (xx, xy, xz), (_, yy, yz), (_, _, zz) = matrix
    a, b, c = (xx - value, xy, xz), (xy, yy - value, yz), (xz, yz, zz - value)
    best = cross(a, b)
    for candidate in (cross(b, c), cross(c, a)):
        best = candidate if dot(candidate, candidate) > dot(best, best) else best
    return times(best, 1.0 / (norm(best) + 1e-200))


@inner_kernel
def tube_frame(hessian: Matrix) -> tuple[Vector, Matrix]:
    """Return the eigenvalues, least first, and their vectors: two across a bright tube, one along.

    The two across stay sound in a round tube, where their eigenvalues are equal.
    """
    values = eigenvalues(hessian)
    axis = eigenvector(hessian, values[2])
    axis = axis if dot(axis, axis) > 0.5 else (0.0, 0.0, 1.0)
    u, v = normal_axes(axis)
    bent = applied(hessian, u)
    angle = 0.5 * math.atan2(-2.0 * dot(bent, v), dot(applied(hessian, v), v) - dot(bent, u))
    across = moved(times(u, math.cos(angle)), v, math.sin(angle))
    return values, (across, cross(axis, across), axis)
