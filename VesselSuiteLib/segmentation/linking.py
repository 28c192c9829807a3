"""Judge lumens by the lines that they form, at every sensitivity."""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csgraph, csr_array
from scipy.spatial import KDTree

from VesselSuiteLib._numba.vectors import Floats, Integers
from VesselSuiteLib.core.lines import POSITION
from VesselSuiteLib.segmentation.lumens import DOUBTFUL, RADIUS, TUBE_CNR
from VesselSuiteLib.segmentation.parameters import LEAST_SENSITIVITY, MOST_SENSITIVITY
from VesselSuiteLib.segmentation.ridges import AXIS

CNR_NEEDED = 5.0
"""What a line must exceed somewhere, at a sensitivity of 1."""

WEAKEST_SHARE = 0.6
"""Of that: how faint a stretch may be, and still belong to such a line."""

_STEPS = 25  # The sensitivities that are tried, in equal ratios.
_NEIGHBOURS = 12  # The nearest lumens that each may be linked to.
_EVIDENCE_VOXELS = 4.0  # At twice the threshold, a line must be this long, plus its diameter.


def least_sensitivities(lumens: Floats, voxel_mm: float) -> Floats:
    """Find the least sensitivity at which each lumen is part of a vessel; infinity for none.

    A line of lumens is a vessel if its tube CNR exceeds the threshold by enough, for long enough.
    Fat and noise can exceed it at one place, but seldom along a line.
    """
    least = np.full(len(lumens), np.inf)
    if len(lumens) < 2:
        return least
    one, other, lengths_mm = _links(lumens, voxel_mm)
    count = len(lumens)
    graph = csr_array((np.ones(len(one)), (one, other)), shape=(count, count))
    around = graph + graph.T
    # Doubtful lumens can carry a line through a fork, but cannot make one.
    steady = np.column_stack([lumens[:, TUBE_CNR], lumens[:, DOUBTFUL]])
    for _ in range(2):
        steady = (around @ steady + steady) / (around.sum(axis=1) + 1)[:, None]
    tube_cnrs, doubts = steady.T
    # A wide lumen must be longer to count as a tube.
    shares = (
        np.maximum(1.0 - 2.0 * doubts, 0.0)
        * lengths_mm
        / (_EVIDENCE_VOXELS * voxel_mm + 2.0 * lumens[:, RADIUS])
    )
    for sensitivity in np.geomspace(LEAST_SENSITIVITY, MOST_SENSITIVITY, _STEPS).round(3):
        ratios = tube_cnrs * sensitivity / CNR_NEEDED
        kept = ratios > WEAKEST_SHARE
        joined = kept[one] & kept[other]
        graph = csr_array(
            (np.ones(joined.sum()), (one[joined], other[joined])), shape=(count, count)
        )
        lines = csgraph.connected_components(graph, directed=False)[1]
        evidence = np.bincount(lines, shares * np.clip(ratios - 1.0, 0.0, 1.0))
        new = kept & (evidence[lines] > 1.0) & np.isinf(least)
        least[new & _is_long(lumens, lines, voxel_mm)] = sensitivity
    return least


def _is_long(lumens: Floats, lines: Integers, voxel_mm: float) -> NDArray[np.bool_]:
    """Mark the lumens whose line is longer than two diameters plus three voxels: no lump's is."""
    counts = np.bincount(lines)
    spread_mm2 = np.zeros(len(counts))
    for column in lumens[:, POSITION].T:
        spread_mm2 += (
            np.bincount(lines, column**2) / counts - (np.bincount(lines, column) / counts) ** 2
        )
    radii_mm = np.bincount(lines, lumens[:, RADIUS]) / counts
    return np.asarray((12.0 * spread_mm2 > (4.0 * radii_mm + 3.0 * voxel_mm) ** 2)[lines])


def _links(lumens: Floats, voxel_mm: float) -> tuple[Integers, Integers, Floats]:
    """Pair the lumens that follow each other, and give each its share of the line's length."""
    centres_mm, axes, radii_mm = lumens[:, POSITION], lumens[:, AXIS : AXIS + 3], lumens[:, RADIUS]
    tree = KDTree(centres_mm)
    away_mm, near = tree.query(centres_mm, min(_NEIGHBOURS, len(lumens)), workers=-1)
    reach_mm = np.maximum(2.8 * voxel_mm, 1.6 * radii_mm)[:, None]
    offsets_mm = centres_mm[near] - centres_mm[:, None]
    along_mm = np.einsum("pnc,pc->pn", offsets_mm, axes)
    aside_mm = np.sqrt(np.maximum(away_mm**2 - along_mm**2, 0.0))
    linked = (away_mm < reach_mm) & (aside_mm < 0.6 * radii_mm[:, None] + 0.3 * np.abs(along_mm))
    linked &= np.abs(np.einsum("pnc,pc->pn", axes[near], axes)) > 0.6
    # Several levels find the same stretch, so points share the span of their neighbours.
    spans_mm = np.ptp(np.where(linked, along_mm, 0.0), axis=1)
    lengths_mm = spans_mm / np.maximum(linked.sum(axis=1) - 1, 1)
    one, slot = np.nonzero(linked)
    return one, near[one, slot], lengths_mm
