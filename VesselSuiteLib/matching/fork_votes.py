"""Guess the alignment by votes: each pair of like forks gives a rotation, and many must agree."""

import math
from itertools import permutations
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from VesselSuiteLib.core.geometry import Floats, Integers, normalised, similarity
from VesselSuiteLib.matching.cloud import Sampled
from VesselSuiteLib.matching.icp import LEAST_GROWTH, MOST_GROWTH, fit_similarity, rotations_between

_MOST_FORKS, _MOST_PROPOSALS = 120, 2400  # Forks of the source, and pairs of forks in all.
_ARM_REACHES_MM = 4.0, 9.0  # How far from a fork the directions of its arms are read.
_SAME_TURN_RAD, _SAME_WAY_RAD, _SAME_GROWTH = math.radians(28.0), math.radians(20.0), 0.15
_CONSENSUSES, _LONE_GUESSES = 6, 24  # The most guesses from groups of forks, and from single ones.
_ORDERS = np.array(list(permutations(range(3))))


class _Forks(NamedTuple):
    positions_mm: Floats
    arms: Floats  # (forks, 3, reaches, 3): the way to points along each arm.


def fork_guesses(source: Sampled, target: Sampled, allow_growth: bool) -> list[Floats]:
    """List similarities from one network to another, those that most forks agree on first."""
    ours, theirs = _forks(source, _MOST_FORKS), _forks(target, None)
    if not (len(ours.arms) and len(theirs.arms)):
        return []
    ordered = theirs.arms[:, _ORDERS].reshape(-1, *theirs.arms.shape[1:])
    each = min(_MOST_PROPOSALS // len(ours.arms), len(ordered))
    unlike, slots = KDTree(_shapes(ordered)).query(_shapes(ours.arms), list(range(1, each + 1)))
    order = np.argsort(unlike, axis=None, kind="stable")
    own, slots = order // each, slots.ravel()[order]
    rotations = rotations_between(
        ours.arms[own].reshape(-1, 6, 3), ordered[slots].reshape(-1, 6, 3)
    )
    from_mm, to_mm = ours.positions_mm[own], theirs.positions_mm[slots // len(_ORDERS)]

    guesses = [
        fit_similarity(from_mm[rows], to_mm[rows], allow_growth)
        for rows in _consensuses(rotations, from_mm, to_mm)
    ]
    # A few forks cannot outvote chance, so the best proposals are also tried on their own.
    lone = _LONE_GUESSES if min(len(ours.arms), len(theirs.arms)) < 25 else 0
    proposals = zip(rotations[:lone], from_mm, to_mm, strict=False)
    return guesses + [similarity(rotation, 1.0, here, there) for rotation, here, there in proposals]


def _forks(sampled: Sampled, most: int | None) -> _Forks:
    """Describe the forks by their three longest arms. The widest and longest come first."""
    cloud, merits, positions_mm, arms = sampled.cloud, [], [], []
    for node, branches in sampled.branches_at.items():
        if len(branches) < 3:
            continue
        longest = sorted(branches, key=lambda branch: -sampled.lengths_mm[branch])[:3]
        ends = []
        for branch in longest:
            rows = sampled.rows(branch, node)
            step_mm = cloud.lengths_mm[rows[0]]
            ends.append(
                [rows[min(int(reach_mm / step_mm), len(rows) - 1)] for reach_mm in _ARM_REACHES_MM]
            )
        positions_mm.append(sampled.position_mm(node))
        arms.append(cloud.points_mm[ends] - positions_mm[-1])
        merits.append(
            min(sampled.lengths_mm[longest[2]], 9.0) * (cloud.radii_mm[ends].mean() + 0.1)
        )
    chosen = np.argsort(-np.array(merits), kind="stable")[:most]
    ways = np.reshape(arms, (-1, 3, len(_ARM_REACHES_MM), 3))[chosen]
    return _Forks(np.reshape(positions_mm, (-1, 3))[chosen], normalised(ways))


def _shapes(arms: Floats) -> Floats:
    """Describe forks by what turning does not change: their angles, and their handedness."""
    ways = arms.reshape(-1, 6, 3)
    one, other = np.triu_indices(6, 1)
    chords = np.linalg.norm(ways[:, one] - ways[:, other], axis=2)
    return np.column_stack([chords, np.linalg.det(arms.swapaxes(1, 2))])


def _consensuses(rotations: Floats, from_mm: Floats, to_mm: Floats) -> list[Integers]:
    """Group the proposals that agree on the rotation, on the way between them, and on growth."""
    turns = Rotation.from_matrix(rotations).as_quat().astype(np.float32)
    one, other = np.nonzero(np.abs(turns @ turns.T) > math.cos(_SAME_TURN_RAD / 2))
    expected = np.einsum("pab,pb->pa", rotations[one], from_mm[other] - from_mm[one])
    seen = to_mm[other] - to_mm[one]
    lengths_mm = np.linalg.norm([expected, seen], axis=2)
    agree = (expected * seen).sum(axis=1) > math.cos(_SAME_WAY_RAD) * lengths_mm.prod(axis=0)
    agree &= (lengths_mm[1] > LEAST_GROWTH * lengths_mm[0]) & (
        lengths_mm[1] < MOST_GROWTH * lengths_mm[0]
    )
    one, other = one[agree], other[agree]
    growths = np.log(lengths_mm[1, agree] / lengths_mm[0, agree])
    tried_growths = np.arange(math.log(LEAST_GROWTH), math.log(MOST_GROWTH), _SAME_GROWTH / 2)
    fits = np.abs(growths - tried_growths[:, None]) < _SAME_GROWTH
    votes = np.array([np.bincount(one[fit], minlength=len(rotations)) for fit in fits])
    groups: list[Integers] = []
    while len(groups) < _CONSENSUSES and votes.max() >= 2:
        growth, leader = np.unravel_index(votes.argmax(), votes.shape)
        groups.append(np.r_[leader, other[fits[growth] & (one == leader)]])
        votes[:, groups[-1]] = 0
    return groups
