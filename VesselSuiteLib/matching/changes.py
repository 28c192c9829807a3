"""What changed between two scans: each pair's measurements in both, and the unmatched branches."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from VesselSuiteLib.core.network import Network
from VesselSuiteLib.matching.result import Absence, Match

MATCHED = "matched"
QUANTITIES = ("length_mm", "diameter_mm", "tortuosity")
"""The fields of `Course` that are compared."""


@dataclass(frozen=True)
class Course:
    """Some branches of one scan, measured as one vessel in that scan's own millimetres.

    Attributes
    ----------
    ids : tuple of int
        Empty, with NaN for every figure, in the scan that lacks the vessel.
    name : str
    length_mm : float
        From end to end. A break between two branches counts as a straight line.
    diameter_mm : float
        The mean by length. NaN if the network has no radii.
    tortuosity : float
        Length over the distance between the ends. NaN for a closed ring.
    has_free_end : bool
        If so, its length depends on how far it was seen and followed.
    """

    ids: tuple[int, ...] = ()
    name: str = ""
    length_mm: float = math.nan
    diameter_mm: float = math.nan
    tortuosity: float = math.nan
    has_free_end: bool = False


@dataclass(frozen=True)
class ChangeRow:
    """A pair, or a branch that has no partner.

    Attributes
    ----------
    status : str
        `MATCHED`, or an `Absence`.
    a, b : Course
    pair : int or None
        Its index in `Match.pairs`. Files and pages count from 1.
    confidence, distance_mm, is_pinned
        As in `Pair`; NaN and False if there is no partner.
    """

    status: str
    a: Course
    b: Course
    pair: int | None = None
    confidence: float = math.nan
    distance_mm: float = math.nan
    is_pinned: bool = False

    def change_percent(self, quantity: str, growth: float = 1.0) -> float:
        """Give the gain from A to B in one of `QUANTITIES`, beyond a growth; NaN if unknown."""
        before, after = getattr(self.a, quantity), getattr(self.b, quantity)
        expected = before if quantity == "tortuosity" else before * growth
        return float(100 * (after / expected - 1)) if expected > 0 else math.nan


def change_rows(a: Network, b: Network, match: Match) -> list[ChangeRow]:
    """Measure the pairs in their order, then the other branches of A, then those of B.

    Parameters
    ----------
    a, b : Network
        As they were matched, and not moved onto each other.
    match : Match
        A branch that it does not mention is uncertain.

    Raises
    ------
    InputError
        A pair names a branch that its network lacks.
    """
    rows = []
    for index, pair in enumerate(match.pairs):
        courses = measure_course(a, pair.a), measure_course(b, pair.b)
        rows.append(
            ChangeRow(MATCHED, *courses, index, pair.confidence, pair.distance_mm, pair.is_pinned)
        )
    paired_a = {one for pair in match.pairs for one in pair.a}
    paired_b = {one for pair in match.pairs for one in pair.b}
    for one in sorted({branch.id for branch in a.branches} - paired_a):
        status = match.unmatched_a.get(one, Absence.UNCERTAIN)
        rows.append(ChangeRow(status, measure_course(a, [one]), Course()))
    for one in sorted({branch.id for branch in b.branches} - paired_b):
        status = match.unmatched_b.get(one, Absence.UNCERTAIN)
        rows.append(ChangeRow(status, Course(), measure_course(b, [one])))
    return rows


def measure_course(network: Network, ids: Sequence[int]) -> Course:
    """Measure one or more branches as one vessel, whatever their order and directions."""
    branches = [network.branch(one) for one in ids]
    seen_mm = sum(branch.length_mm for branch in branches)
    breaks_mm, chord_mm = _joined_mm([branch.points_mm[[0, -1]].tolist() for branch in branches])
    section_mm2 = sum(
        float(np.diff(branch.arc_mm) @ (branch.radii_mm[1:] + branch.radii_mm[:-1]))
        for branch in branches
    )
    length_mm = seen_mm + breaks_mm
    return Course(
        tuple(ids),
        " + ".join(dict.fromkeys(branch.name for branch in branches if branch.name)),
        length_mm,
        section_mm2 / seen_mm if section_mm2 else math.nan,
        length_mm / chord_mm if chord_mm > 1e-6 else math.nan,
        any(network.degree(node) == 1 for one in branches for node in (one.start, one.end)),
    )


def median_change_percent(rows: Sequence[ChangeRow], quantity: str) -> float:
    """Give the median gain of the pairs in one of `QUANTITIES`; NaN if there is none."""
    known = [gain for row in rows if math.isfinite(gain := row.change_percent(quantity))]
    return float(np.median(known)) if known else math.nan


def _joined_mm(ends_mm: list[list[list[float]]]) -> tuple[float, float]:
    """Join lines by their nearest ends. Return the length of the breaks, and the whole's chord."""
    whole, *left = ends_mm
    breaks_mm = 0.0
    while left:
        gap_mm, side, index, end = min(
            (math.dist(whole[side], line[end]), side, index, end)
            for index, line in enumerate(left)
            for side in (0, 1)
            for end in (0, 1)
        )
        whole[side] = left.pop(index)[1 - end]
        breaks_mm += gap_mm
    return breaks_mm, math.dist(*whole)
