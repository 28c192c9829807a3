"""3D vectors as tuples, which kernels keep in registers."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib._numba.kernels import inner_kernel

Vector = tuple[float, float, float]
Floats = NDArray[np.float64]
Integers = NDArray[np.int64]


def as_vector(values: Iterable[float]) -> Vector:
    """Turn three numbers into the tuple that kernels take."""
    x, y, z = values
    return float(x), float(y), float(z)


@inner_kernel
def row(table: Floats, index: int) -> Vector:
    """Read the first three columns of a row."""
    return table[index, 0], table[index, 1], table[index, 2]


@inner_kernel
def set_row(table: Floats, index: int, vector: Vector) -> None:
    """Write the first three columns of a row."""
    table[index, 0], table[index, 1], table[index, 2] = vector


@inner_kernel
def minus(a: Vector, b: Vector) -> Vector:
    """Return a - b."""
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inner_kernel
def times(a: Vector, factor: float) -> Vector:
    """Return a * factor."""
    return a[0] * factor, a[1] * factor, a[2] * factor


@inner_kernel
def moved(a: Vector, direction: Vector, amount: float) -> Vector:
    """Return a + direction * amount."""
    return a[0] + direction[0] * amount, a[1] + direction[1] * amount, a[2] + direction[2] * amount


@inner_kernel
def dot(a: Vector, b: Vector) -> float:
    """Return the scalar product."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inner_kernel
def cross(a: Vector, b: Vector) -> Vector:
    """Return the vector product."""
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inner_kernel
def norm(a: Vector) -> float:
    """Return the length."""
    return math.sqrt(dot(a, a))


@inner_kernel
def distance(a: Vector, b: Vector) -> float:
    """Return the distance between two points."""
    return norm(minus(a, b))


@inner_kernel
def unit(a: Vector) -> Vector:
    """Scale to length one. A zero vector has no direction, so any will do."""
    length = norm(a)
    return times(a, 1.0 / length) if length > 1e-12 else (0.0, 0.0, 1.0)


@inner_kernel
def square_to(a: Vector, direction: Vector) -> Vector:
    """Remove the part of `a` that lies along a unit direction."""
    return moved(a, direction, -dot(a, direction))


@inner_kernel
def normal_axes(direction: Vector) -> tuple[Vector, Vector]:
    """Return two unit vectors square to a unit direction and to each other."""
    helper = (1.0, 0.0, 0.0) if abs(direction[0]) < 0.8 else (0.0, 1.0, 0.0)
    first = unit(square_to(helper, direction))
    return first, cross(direction, first)
