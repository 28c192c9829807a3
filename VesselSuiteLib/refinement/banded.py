"""Symmetric band matrices, for kernels. ``band[i, d]`` holds the entry in row i + d, column i.

SciPy's band solvers cannot be called from a kernel, and give no entries of the inverse.
"""

import numpy as np

from VesselSuiteLib._numba.kernels import inline_kernel, inner_kernel
from VesselSuiteLib._numba.vectors import Floats

DIAGONAL = 0

WIDTH = 16
"""Entries in a row. Arrays have as many spare rows of zeros, so that no loop needs a bound."""

SIDES = 5
"""Right-hand sides that are solved together. One alone would wait for each of its own results."""

_Sides = tuple[float, float, float, float, float]
_NONE = (0.0, 0.0, 0.0, 0.0, 0.0)


@inner_kernel
def factorise(band: Floats, size: int) -> None:
    """Overwrite a positive definite matrix with L D L': 1 / D in column 0, and L after it."""
    for i in range(size):
        inverse = 1.0 / max(band[i, 0], 1e-12)
        for d in range(1, WIDTH):
            factor = band[i, d] * inverse
            for e in range(WIDTH - d):
                band[i + d, e] -= factor * band[i, d + e]
            band[i, d] = factor
        band[i, 0] = inverse


@inner_kernel
def solve(factors: Floats, size: int, values: Floats) -> None:
    """Overwrite the `SIDES` right-hand sides in the columns of `values` with the solutions."""
    for i in range(size):
        totals = _less(_NONE, -1.0, values, i)
        for d in range(min(i, WIDTH - 1), 0, -1):
            totals = _less(totals, factors[np.uint64(i - d), np.uint64(d)], values, i - d)
        _store(values, i, totals)
    for i in range(size - 1, -1, -1):
        totals = _less(_NONE, -factors[i, 0], values, i)
        for d in range(WIDTH - 1, 0, -1):
            totals = _less(totals, factors[np.uint64(i), d], values, i + d)
        _store(values, i, totals)


@inline_kernel
def _less(totals: _Sides, factor: float, values: Floats, i: int) -> _Sides:
    """Subtract a multiple of row `i`."""
    flat, at = values.flat, i * SIDES
    return (
        totals[0] - factor * flat[at],
        totals[1] - factor * flat[at + 1],
        totals[2] - factor * flat[at + 2],
        totals[3] - factor * flat[at + 3],
        totals[4] - factor * flat[at + 4],
    )


@inline_kernel
def _store(values: Floats, i: int, totals: _Sides) -> None:
    values[i, 0], values[i, 1], values[i, 2], values[i, 3], values[i, 4] = totals


@inner_kernel
def invert_within_band(factors: Floats, size: int, inverse: Floats) -> None:
    """Fill in those entries of the inverse that lie in the band (Takahashi's recursion).

    `inverse` holds both sides of the diagonal: ``inverse[i, WIDTH + d]`` is row i, column i + d.
    """
    for i in range(size - 1, -1, -1):
        diagonal = factors[i, 0]
        for d in range(1, WIDTH):
            total = 0.0
            for e in range(1, WIDTH):
                total -= factors[i, e] * inverse[i + d, WIDTH + e - d]
            inverse[i, WIDTH + d] = inverse[i + d, WIDTH - d] = total
            diagonal -= factors[i, d] * total
        inverse[i, WIDTH] = diagonal
