"""Lines that run along one another, as VMTK's do from the inlet to each fork."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from VesselSuiteLib.core.lines import POSITION, RADIUS, Line
from VesselSuiteLib.core.network import arc_lengths_mm, runs
from VesselSuiteLib.errors import InputError

# Two vessels cannot have their axes this close, however tightly they touch.
_SAME_AXIS_RADII = 0.3
_SAME_AXIS_MM = 0.02
# Two branches also stay close for a while after their fork, but not for this long.
_SHORTEST_OVERLAP_RADII = 2.0
_PARTED_RADII = 0.1
_MOST_SAMPLES = 500_000
# Work is counted in pairs of a point and a step near it. These take about a minute.
_MOST_PAIRS = 100_000_000
_PAIRS_PER_SEARCH, _PAIRS_PER_SAMPLE = 400, 3
_PAIRS_AT_ONCE, _POINTS_AT_ONCE = 2_000_000, 2000


class Feet(NamedTuple):
    """For each of some points, the nearest place on a set of lines."""

    distance_mm: NDArray[np.float64]
    """Infinite if no line is near."""
    line: NDArray[np.intp]
    place: NDArray[np.float64]
    """The index of the point before it, plus the share of the way to the next."""
    beside: NDArray[np.bool_]
    """Whether a line passes the point, and does not stop short of it."""


class Stretch(NamedTuple):
    """A part of a line that no line before it covers."""

    rows: Line
    source: int
    """The number of the line that it is a part of."""
    cut_ends: tuple[int, ...]
    """0 and -1, for the ends at which it leaves an earlier line."""


def reach_mm(radii_mm: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return how near to an axis a point must be to lie on it."""
    return np.maximum(_SAME_AXIS_RADII * radii_mm, _SAME_AXIS_MM)


class Effort:
    """A bound on the work for one file, which grows with the square of its lines' crowding."""

    def __init__(self) -> None:
        self._left = _MOST_PAIRS

    def check(self, pairs: int) -> None:
        """Refuse work that is more than what is left."""
        if pairs > self._left:
            raise InputError(
                "its lines are too many or too crowded to be joined. Check that radii and "
                "positions have one unit, or resample the lines more coarsely."
            )

    def spend(self, pairs: int) -> None:
        """Count work that is about to be done."""
        self.check(pairs)
        self._left -= pairs


class LineIndex:
    """Finds the nearest place on a set of lines, between their points too."""

    def __init__(self, lines: Sequence[Line], effort: Effort) -> None:
        self._effort = effort
        self._starts = np.concatenate([line[:-1, POSITION] for line in lines])
        self._steps = np.concatenate([np.diff(line[:, POSITION], axis=0) for line in lines])
        self._line = np.repeat(np.arange(len(lines)), [len(line) - 1 for line in lines])
        self._index = np.concatenate([np.arange(len(line) - 1) for line in lines])
        self._last = np.array([len(line) - 1 for line in lines])
        lengths_mm = np.linalg.norm(self._steps, axis=1)
        self._step_mm = max(np.median(lengths_mm), lengths_mm.sum() / _MOST_SAMPLES, 1e-6)
        counts = np.maximum(np.ceil(lengths_mm / self._step_mm), 1).astype(int)
        effort.spend(_PAIRS_PER_SAMPLE * int(counts.sum()))
        self._segment = np.repeat(np.arange(len(counts)), counts)
        within = np.arange(counts.sum()) - (np.cumsum(counts) - counts)[self._segment]
        shares = ((within + 0.5) / counts[self._segment])[:, None]
        self._tree = KDTree(self._starts[self._segment] + shares * self._steps[self._segment])

    def feet(self, rows: Line, allowed: NDArray[np.bool_], *, wide: bool = False) -> Feet:
        """Find the feet that are within `reach_mm` of the rows, on the `allowed` lines.

        A `wide` search goes as far as two samplings of one bend may stray from each other.
        """
        reaches_mm = reach_mm(rows[:, RADIUS])
        if wide:
            reaches_mm = np.maximum(reaches_mm / _SAME_AXIS_RADII, self._step_mm / 2)
        balls = rows[:, POSITION], reaches_mm + self._step_mm / 2
        if len(rows) > _POINTS_AT_ONCE or self._are_crowded(*balls):
            halves = (self.feet(half, allowed, wide=wide) for half in np.array_split(rows, 2))
            return Feet(*map(np.concatenate, zip(*halves, strict=True)))
        near = self._tree.query_ball_point(*balls)
        point = np.repeat(np.arange(len(rows)), [len(samples) for samples in near])
        self._effort.spend(_PAIRS_PER_SEARCH + len(point))
        segment = self._segment[np.concatenate(near).astype(int)]
        point, segment = (values[allowed[self._line[segment]]] for values in (point, segment))
        offsets, steps = rows[point, POSITION] - self._starts[segment], self._steps[segment]
        squares = np.maximum((steps * steps).sum(axis=1), 1e-18)
        shares = np.clip((offsets * steps).sum(axis=1) / squares, 0, 1)
        distances_mm = np.linalg.norm(offsets - shares[:, None] * steps, axis=1)
        order = np.lexsort((distances_mm, point))
        best = order[np.diff(point[order], prepend=-1) > 0]
        best = best[distances_mm[best] <= reaches_mm[point[best]]]
        zeros = np.zeros(len(rows))
        feet = Feet(zeros + np.inf, zeros.astype(np.intp), zeros, zeros.astype(bool))
        feet.distance_mm[point[best]] = distances_mm[best]
        feet.line[point[best]] = self._line[segment[best]]
        feet.place[point[best]] = self._index[segment[best]] + shares[best]
        feet.beside[:] = (feet.place > 0) & (feet.place < self._last[feet.line])
        return feet

    def _are_crowded(self, centres_mm: Line, radii_mm: NDArray[np.float64]) -> bool:
        if len(centres_mm) == 1 or len(centres_mm) * self._tree.n <= _PAIRS_AT_ONCE:
            return False
        pairs = int(self._tree.query_ball_point(centres_mm, radii_mm, return_length=True).sum())
        self._effort.check(pairs)
        return pairs > _PAIRS_AT_ONCE


def without_overlaps(lines: Sequence[Line], effort: Effort) -> list[Stretch]:
    """Keep of each line what the longer ones do not cover, longest line first."""
    order = sorted(range(len(lines)), key=lambda n: -arc_lengths_mm(lines[n][:, POSITION])[-1])
    kept: list[Stretch] = []
    # One index of the whole lines tells cheaply which of them need a closer look.
    everything, earlier = LineIndex(lines, effort), np.zeros(len(lines), bool)
    index: LineIndex | None = None
    indexed = 0
    for number in order:
        rows = lines[number]
        # With the middles too: a step between two lines has both of its ends on them.
        probes = np.insert(rows, range(1, len(rows)), (rows[1:] + rows[:-1]) / 2, axis=0)
        if not kept:
            covered = np.zeros(len(probes), bool)
        elif index is None:  # Once lines are known to overlap, the index of all is the slower one.
            covered = _covered(probes, everything.feet(probes, earlier), lines_overlap=False)
        if index is not None or covered.any():
            if index is None or indexed != len(kept):
                index, indexed = LineIndex([stretch.rows for stretch in kept], effort), len(kept)
            feet = index.feet(probes, np.ones(indexed, bool), wide=True)
            covered = _covered(probes, feet, lines_overlap=True)
        earlier[number] = True
        for first, last in runs(~(covered[:-2:2] & covered[1::2] & covered[2::2])):
            cut_ends = (0,) * (first > 0) + (-1,) * (last + 2 < len(rows))
            kept.append(Stretch(rows[first : last + 2], number, cut_ends))
    return kept


def _covered(rows: Line, feet: Feet, *, lines_overlap: bool) -> NDArray[np.bool_]:
    """Mark the points that repeat another line."""
    arc_mm, distances_mm = arc_lengths_mm(rows[:, POSITION]), feet.distance_mm
    covered = np.zeros(len(rows), bool)
    near = distances_mm <= reach_mm(rows[:, RADIUS])
    for first, last in runs(~near):
        # A line that strays within the lumen and comes back has made no loop.
        if first > 0 and last < len(rows) - 1 and feet.beside[first : last + 1].all():
            near[first : last + 1] = True
    for first, last in runs(near):
        if last - first + 1 == len(rows) and (lines_overlap or distances_mm.max() < 1e-3):
            if _runs_along_one_line(feet) or arc_mm[-1] > rows[:, RADIUS].max():
                return ~covered
            continue
        # The fork is where the lines begin to part, and not where they are clearly apart.
        radius_mm = float(np.median(rows[first : last + 1, RADIUS]))
        scatter_mm = 3 * np.quantile(distances_mm[first : last + 1], 0.25)
        together = distances_mm[first : last + 1] <= max(_PARTED_RADII * radius_mm, scatter_mm)
        begin, end = first + np.flatnonzero(together)[[0, -1]]
        begin, end = (0 if first == 0 else begin), (last if last == len(rows) - 1 else end)
        exact = end - begin >= 4 and distances_mm[begin : end + 1].max() < 1e-3
        shortest_mm = max(_SHORTEST_OVERLAP_RADII * radius_mm, 10 * _SAME_AXIS_MM)
        if exact or arc_mm[end] - arc_mm[begin] >= shortest_mm:
            covered[begin : end + 1] = True
    return covered


def _runs_along_one_line(feet: Feet) -> bool:
    """Tell a short repeat from a short link between two lines, or one that sticks out of one."""
    return bool(np.ptp(feet.line) == 0 and np.ptp(feet.place) > 0)
