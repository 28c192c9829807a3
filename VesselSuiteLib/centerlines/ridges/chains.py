"""Thread points with axes into lines: each point has one neighbour ahead and one behind.

A point's two sides are its slots: ``2 * row`` behind, and ``2 * row + 1`` ahead along its axis.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from VesselSuiteLib._numba.kernels import kernel
from VesselSuiteLib._numba.vectors import Floats, Integers
from VesselSuiteLib.core.chains import trace_chains
from VesselSuiteLib.core.lines import POSITION
from VesselSuiteLib.segmentation.ridges import AXIS

_NEIGHBOURS = 8
_LEAST_COSINE = 0.7


def slots_in_line(points: Floats, reach_mm: float | Floats) -> Integers:
    """Pair the slots of near points that lie along each other's axes, best pair first."""
    if len(points) < 2:
        return np.zeros((0, 2), np.int64)
    away_mm, near = KDTree(points[:, POSITION]).query(
        points[:, POSITION], min(_NEIGHBOURS, len(points))
    )
    one, rank = np.nonzero((away_mm > 0) & (away_mm < np.reshape(reach_mm, (-1, 1))))
    other, away_mm, axes = near[one, rank], away_mm[one, rank], points[:, AXIS : AXIS + 3]
    ways = (points[other, POSITION] - points[one, POSITION]) / away_mm[:, None]
    out, back = (ways * axes[one]).sum(axis=1), -(ways * axes[other]).sum(axis=1)
    cosines = np.minimum(np.abs(out), np.abs(back))
    order = np.argsort(away_mm * (3.0 - 2.0 * cosines), kind="stable")
    slots = np.column_stack([2 * one + (out > 0), 2 * other + (back > 0)])
    return np.asarray(slots[order[cosines[order] > _LEAST_COSINE]])


def thread(count: int, slot_pairs: Integers) -> list[Integers]:
    """Join the pairs, in their order, whose slots are still free. Returns each line's rows."""
    links = slot_pairs[_first_takers(count, np.ascontiguousarray(slot_pairs))] // 2
    # A ring is cut open.
    return [
        np.array(rows[: len(rows) - (rows[0] == rows[-1])]) for rows in trace_chains(count, links)
    ]


@kernel
def _first_takers(count: int, slot_pairs: Integers) -> NDArray[np.bool_]:
    partners, chosen = np.full(2 * count, -1, np.int64), np.zeros(len(slot_pairs), np.bool_)
    for pair in range(len(slot_pairs)):
        one, other = slot_pairs[pair, 0], slot_pairs[pair, 1]
        if partners[one] < 0 and partners[other] < 0 and partners[one ^ 1] != other ^ 1:
            partners[one], partners[other], chosen[pair] = other, one, True
    return chosen
