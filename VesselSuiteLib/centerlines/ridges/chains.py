"""Thread points with axes into lines: each point has one neighbour ahead and one behind.

A point's two sides are its slots: ``2 * row`` behind, and ``2 * row + 1`` ahead along its axis.
"""

import numpy as np
from scipy.spatial import KDTree

from VesselSuiteLib._numba.kernels import kernel
from VesselSuiteLib._numba.vectors import Floats, Integers
from VesselSuiteLib.segmentation.ridges import AXIS

_NEIGHBOURS = 8
_LEAST_COSINE = 0.7


def slots_in_line(points: Floats, reach_mm: float | Floats) -> Integers:
    """Pair the slots of near points that lie along each other's axes, best pair first."""
    if len(points) < 2:
        return np.zeros((0, 2), np.int64)
    away_mm, near = KDTree(points[:, :3]).query(points[:, :3], min(_NEIGHBOURS, len(points)))
    one, rank = np.nonzero((away_mm > 0) & (away_mm < np.reshape(reach_mm, (-1, 1))))
    other, away_mm, axes = near[one, rank], away_mm[one, rank], points[:, AXIS : AXIS + 3]
    ways = (points[other, :3] - points[one, :3]) / away_mm[:, None]
    out, back = (ways * axes[one]).sum(axis=1), -(ways * axes[other]).sum(axis=1)
    cosines = np.minimum(np.abs(out), np.abs(back))
    order = np.argsort(away_mm * (3.0 - 2.0 * cosines), kind="stable")
    slots = np.column_stack([2 * one + (out > 0), 2 * other + (back > 0)])
    return np.asarray(slots[order[cosines[order] > _LEAST_COSINE]])


def thread(count: int, slot_pairs: Integers) -> list[Integers]:
    """Join the pairs, in their order, whose slots are still free. Returns each line's rows."""
    rows, bounds = _thread(count, np.ascontiguousarray(slot_pairs))
    return [rows[first:after] for first, after in bounds[bounds[:, 1] - bounds[:, 0] > 1]]


@kernel
def _thread(count: int, slot_pairs: Integers) -> tuple[Integers, Integers]:
    partners = np.full(2 * count, -1, np.int64)
    for pair in range(len(slot_pairs)):
        one, other = slot_pairs[pair, 0], slot_pairs[pair, 1]
        if partners[one] < 0 and partners[other] < 0 and partners[one ^ 1] != other ^ 1:
            partners[one], partners[other] = other, one
    rows, bounds = np.empty(count, np.int64), np.empty((count, 2), np.int64)
    seen = np.zeros(count, np.bool_)
    filled = lines = 0
    for rings in range(2):  # What is left after the lines with ends is rings, which are cut open.
        for start in range(2 * count):
            if not seen[start // 2] and (rings or partners[start] < 0):
                slot, bounds[lines, 0] = start, filled
                while slot >= 0 and not seen[slot // 2]:
                    rows[filled], seen[slot // 2] = slot // 2, True
                    slot, filled = partners[slot ^ 1], filled + 1
                bounds[lines, 1] = filled
                lines += 1
    return rows, bounds[:lines]
