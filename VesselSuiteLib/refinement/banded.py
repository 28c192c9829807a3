"""Symmetric band matrices, for kernels. ``band[i, d]`` holds the entry in row i + d, column i.

SciPy's band solvers cannot be called from a kernel, and give no entries of the inverse.
"""

from VesselSuiteLib._numba.kernels import inner_kernel
from VesselSuiteLib._numba.vectors import Floats

WIDTH = 16
"""Entries in a row. Arrays have as many spare rows of zeros, so that no loop needs a bound."""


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
    """Overwrite a right-hand side with the solution."""
    for i in range(size):
        for d in range(1, WIDTH):
            values[i + d] -= factors[i, d] * values[i]
    for i in range(size - 1, -1, -1):
        total = values[i] * factors[i, 0]
        for d in range(1, WIDTH):
            total -= factors[i, d] * values[i + d]
        values[i] = total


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
