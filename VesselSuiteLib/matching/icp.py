"""Similarities: fitted to paired points, or to two sets of lines by robust ICP."""

import math
from collections.abc import Iterable

import numpy as np

from VesselSuiteLib.core.geometry import Floats, dots, scale_of, similarity
from VesselSuiteLib.matching.cloud import Cloud, Feet

LEAST_GROWTH, MOST_GROWTH = 0.45, 2.2  # Bounds on the scale between two scans.
_CROSS = np.cross(np.eye(3)[:, None], np.eye(3))  # [a, b] is the cross product of two unit axes.


def rotations_between(sources: Floats, targets: Floats) -> Floats:
    """Find the rotation that best turns (..., N, 3) vectors into others. It never mirrors."""
    u, _, vt = np.linalg.svd(targets.swapaxes(-1, -2) @ sources)
    u[..., 2] *= np.sign(np.linalg.det(u @ vt))[..., None]
    return np.asarray(u @ vt)


def fit_similarity(sources_mm: Floats, targets_mm: Floats, allow_growth: bool) -> Floats:
    """Fit the similarity that takes three or more points to their partners."""
    from_mm, to_mm = sources_mm.mean(axis=0), targets_mm.mean(axis=0)
    scale = math.sqrt(targets_mm.var(axis=0).sum() / (sources_mm.var(axis=0).sum() + 1e-12))
    scale = min(max(scale, LEAST_GROWTH), MOST_GROWTH) if allow_growth else 1.0
    return similarity(
        rotations_between(sources_mm - from_mm, targets_mm - to_mm), scale, from_mm, to_mm
    )


def agreements(feet: Feet, reach_mm: float | Floats) -> Floats:
    """Weigh each foot from 0 to 1, by how near it is and how alike the two directions are."""
    return np.asarray(feet.cosines**4 / (1.0 + (feet.distances_mm / reach_mm) ** 2) ** 2)


def robust_icp(
    source: Cloud,
    target: Cloud,
    start: Floats,
    reaches_mm: Iterable[float],
    *,
    allow_growth: bool,
    stiffness: float = 0.002,
) -> Floats:
    """Improve a similarity by one step for each reach, beyond which a point has little pull.

    Points may slide along the target's lines. `stiffness` holds back the moves that the lines do
    not settle, such as a turn about a straight one.
    """
    matrix = start
    for reach_mm in reaches_mm:
        moved = source.moved(matrix)
        feet = target.feet(moved, 1.5 * reach_mm, 3)
        weights = agreements(feet, reach_mm) * source.lengths_mm + 1e-12
        weights /= weights.sum()
        centre_mm = weights @ moved.points_mm
        arms_mm = moved.points_mm - centre_mm
        slopes = np.empty((7, len(arms_mm), 3))  # By turn, shift and growth.
        slopes[:3] = arms_mm @ _CROSS
        slopes[3:6], slopes[6] = np.eye(3)[:, None], arms_mm * allow_growth
        tangents = target.tangents[feet.rows]
        across = slopes - 0.98 * dots(slopes, tangents)[..., None] * tangents
        across = (across * weights[:, None]).reshape(7, -1)
        system = across @ slopes.reshape(7, -1).T
        spread_mm2 = weights @ (arms_mm**2).sum(axis=1) + reach_mm**2
        system += np.diag(stiffness * np.array([*[spread_mm2] * 3, 1, 1, 1, 4 * spread_mm2]))
        pull = across @ feet.offsets_mm.ravel()
        step = np.asarray(np.linalg.solve(system, pull), np.float64)
        scale = scale_of(matrix)
        wanted_scale = scale * math.exp(np.clip(step[6], -0.1, 0.1))
        growth = min(max(wanted_scale, LEAST_GROWTH), MOST_GROWTH) / scale
        matrix = similarity(_rotation(step[:3]), growth, centre_mm, centre_mm + step[3:6]) @ matrix
    return matrix


def _rotation(turn: Floats) -> Floats:
    """Make a rotation of about a small rotation vector, by Cayley's formula."""
    half = 0.5 * (turn @ _CROSS.reshape(3, 9)).reshape(3, 3).T
    return np.asarray(np.eye(3) + 2.0 * (half + half @ half) / (1.0 + 0.25 * turn @ turn))
