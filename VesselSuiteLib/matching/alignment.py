"""The global alignment of two networks, from their lines alone."""

import math
from typing import NamedTuple

import numpy as np

from VesselSuiteLib.core.geometry import Floats, applied, inverse, scale_of, similarity, turn_rad
from VesselSuiteLib.matching.cloud import Cloud, Sampled
from VesselSuiteLib.matching.fork_votes import fork_guesses
from VesselSuiteLib.matching.icp import agreements, fit_similarity, robust_icp

_TURN_COST, _GROWTH_COST = 0.12, 0.3  # Of the merit, for half a turn and for a factor of e.
_AXIS_FLIPS = (1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)  # Those that do not mirror.


class Alignment(NamedTuple):
    """A similarity, its merit from 0 to 1, and that of the best one that is quite different."""

    matrix: Floats
    merit: float
    rival_merit: float


def usual_reach_mm(cloud: Cloud) -> float:
    """Return the "usual reach": how far apart two scans' copies of a vessel lie once aligned."""
    return min(max(0.055 * cloud.size_mm, 1.2), 4.0)


def align(
    a: Sampled, b: Sampled, landmarks_mm: Floats, allow_growth: bool, most_turn_rad: float = math.pi
) -> Alignment:
    """Find the similarity from A to B: try many guesses briefly, and the best few at length.

    `landmarks_mm` is (2, N, 3): places in A and in B that the user says are the same.
    """
    if a.lengths_mm.sum() > 1.3 * b.lengths_mm.sum():  # More of the smaller one is in both.
        found = align(b, a, landmarks_mm[::-1], allow_growth, most_turn_rad)
        return found._replace(matrix=inverse(found.matrix))
    source, target, reach_mm = a.cloud, b.cloud, usual_reach_mm(b.cloud)
    few, many = _thinned(source, 250), _thinned(source, 1200)

    def tried(part: Cloud, start: Floats, reaches: list[float]) -> tuple[float, Floats]:
        reaches_mm = reach_mm * np.array(reaches)
        matrix = robust_icp(part, target, start, reaches_mm, allow_growth=allow_growth)
        misses_mm = np.linalg.norm(applied(matrix, landmarks_mm[0]) - landmarks_mm[1], axis=1)
        # One landmark may be a slip, so missing them costs much but not all.
        missed = np.mean(misses_mm > 5.0 * reach_mm) if len(misses_mm) else 0.0
        return _merit(part, target, matrix, reach_mm) * (1.0 - 0.6 * missed), matrix

    guesses = fork_guesses(a, b, allow_growth) + _shape_guesses(source, target, allow_growth)
    if landmarks_mm.size:
        here_mm, there_mm = landmarks_mm[:, 0]
        guesses += [similarity(guess[:3, :3], 1.0, here_mm, there_mm) for guess in guesses]
    if len(landmarks_mm[0]) >= 3:
        guesses.append(fit_similarity(landmarks_mm[0], landmarks_mm[1], allow_growth))
    brief = [
        tried(few, guess, [4, 3, 2, 2, 1.5, 1.5, 1, 1])
        for guess in guesses
        if turn_rad(guess) <= most_turn_rad
    ]
    distinct: list[Floats] = []
    for _, matrix in sorted(brief, key=lambda trial: -trial[0]):
        if len(distinct) < 3 and all(_differ(few, matrix, each, reach_mm) for each in distinct):
            distinct.append(matrix)
    thorough = [tried(many, matrix, [2, 1.5, 1.5, 1, 1, 1]) for matrix in distinct]
    merit, best = max(thorough, key=lambda trial: trial[0])
    rivals = [each for each, matrix in thorough if _differ(few, matrix, best, 2 * reach_mm)]
    return Alignment(best, merit, max(rivals, default=0.0))


def _thinned(cloud: Cloud, count: int) -> Cloud:
    """Pick up to `count` points of equal weight, more on wide vessels, which every scan shows."""
    shares = np.cumsum(cloud.lengths_mm * (cloud.radii_mm + 0.2))
    part = cloud.part(
        np.unique(np.searchsorted(shares, (np.arange(count) + 0.5) / count * shares[-1]))
    )
    part.lengths_mm[:] = 1.0
    return part


def _merit(part: Cloud, target: Cloud, matrix: Floats, reach_mm: float) -> float:
    scale = scale_of(matrix)
    reach_mm *= min(scale, 1.0)  # Shrinking brings anything near to a line.
    share = agreements(target.feet(part.moved(matrix), 1.5 * reach_mm), reach_mm).mean()
    # Where a network is symmetric, the lesser turn keeps left on the left.
    turn = turn_rad(matrix) / math.pi
    return float(share * (1 - _TURN_COST * turn) * (1 - _GROWTH_COST * abs(math.log(scale))))


def _differ(part: Cloud, one: Floats, other: Floats, reach_mm: float) -> bool:
    moves_mm = part.moved(one).points_mm - part.moved(other).points_mm
    return bool(np.linalg.norm(moves_mm, axis=1).mean() > 2.0 * reach_mm)


def _shape_guesses(source: Cloud, target: Cloud, allow_growth: bool) -> list[Floats]:
    """Guess no move at all, a shift between the centres, and turns between the principal axes."""
    centres_mm, axes = [], []
    for cloud in (source, target):
        centres_mm.append(cloud.points_mm.mean(axis=0))
        principal = np.linalg.eigh(np.cov(cloud.points_mm.T))[1]
        axes.append(principal * np.sign(np.linalg.det(principal)))
    scale = np.clip(target.size_mm / (source.size_mm + 1e-9), 0.6, 1.6) if allow_growth else 1.0
    turns = [axes[1] * flips @ axes[0].T for flips in _AXIS_FLIPS]
    shift = similarity(np.eye(3), 1.0, *centres_mm)
    return [
        np.eye(4),
        shift,
        *(similarity(turn, scale, *centres_mm) for turn in [np.eye(3), *turns]),
    ]
