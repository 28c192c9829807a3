"""Which way the axes of a grid point."""

from itertools import permutations

import numpy as np
from numpy.typing import NDArray


def turn_to_ras(ijk_to_ras: NDArray[np.float64]) -> NDArray[np.int64]:
    """Return the signed permutation that takes (i, j, k) to the axes nearest R, A and S."""
    directions = ijk_to_ras[:3, :3] / np.linalg.norm(ijk_to_ras[:3, :3], axis=0)
    order = max(permutations(range(3)), key=lambda axes: np.abs(directions[range(3), axes]).sum())
    turn = np.zeros((3, 3), np.int64)
    turn[range(3), order] = np.where(directions[range(3), order] < 0, -1, 1)
    return turn
