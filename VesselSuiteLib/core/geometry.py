"""Arrays of points and 4 x 4 matrices. Imports no numba; kernels use `_numba/vectors.py`."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
RIGHT, ANTERIOR, SUPERIOR = range(3)  # The columns of RAS points and directions.


def applied(matrix: Floats, points_mm: ArrayLike) -> Floats:
    """Apply a 4 x 4 matrix to (..., 3) points."""
    return np.asarray(np.asarray(points_mm, np.float64) @ matrix[:3, :3].T + matrix[:3, 3])


def inverse(matrix: Floats) -> Floats:
    """Invert a 4 x 4 matrix."""
    return np.asarray(np.linalg.inv(matrix), np.float64)


def affine_matrix(linear: ArrayLike, shift_mm: ArrayLike) -> Floats:
    """Make the 4 x 4 matrix that applies a 3 x 3 one, and then a shift."""
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = linear, shift_mm
    return matrix


def similarity(rotation: Floats, scale: float, from_mm: Floats, to_mm: Floats) -> Floats:
    """Make the 4 x 4 matrix that turns and scales, and takes one point to another."""
    return affine_matrix(scale * rotation, to_mm - (scale * rotation) @ from_mm)


def scale_of(matrix: Floats) -> float:
    """Return the scale of a similarity."""
    return math.hypot(*matrix[:3, 0])


def turn_rad(matrix: Floats) -> float:
    """Return the angle by which a similarity or a rotation turns."""
    return math.acos(np.clip((np.trace(matrix[:3, :3]) / scale_of(matrix) - 1) / 2, -1, 1))


def dots(a: Floats, b: Floats) -> Floats:
    """Take scalar products along the last dimension."""
    return np.asarray(np.einsum("...i,...i->...", a, b))


def normalised(vectors: Floats) -> Floats:
    """Scale (..., 3) vectors to length one. Zero vectors stay zero."""
    return np.asarray(vectors / np.maximum(np.sqrt(dots(vectors, vectors)), 1e-300)[..., None])


def interpolated(places: ArrayLike, known: ArrayLike, rows: Floats) -> Floats:
    """Interpolate each column of `rows`, given at the rising places `known`."""
    at, given = np.asarray(places, float), np.asarray(known, float)
    result = np.empty((at.size, rows.shape[1]))
    for number, column in enumerate(rows.T):
        result[:, number] = np.interp(at, given, column)
    return result
