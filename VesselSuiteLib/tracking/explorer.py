"""Grow a network trace by trace, always through the strongest exit that is left."""

import heapq
from dataclasses import dataclass

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from VesselSuiteLib.network import arc_lengths_mm
from VesselSuiteLib.progress import Progress
from VesselSuiteLib.tracking.crossings import Link
from VesselSuiteLib.tracking.field import (
    COLUMNS,
    CONTRAST,
    CONVICTION,
    TRACE,
    Field,
    claim_at,
    claim_points,
)
from VesselSuiteLib.tracking.follow import FADED, JOINED_CLAIM, JOINED_ITSELF, LEAK
from VesselSuiteLib.tracking.forks import EXIT_CLAIM, EXIT_FLUX, find_exits
from VesselSuiteLib.tracking.joins import find_passed_fork, tips_in_lumen
from VesselSuiteLib.tracking.parameters import TrackingParameters
from VesselSuiteLib.tracking.rules import make_rules
from VesselSuiteLib.tracking.trace import Foothold, foothold_at_exit, is_vessel, trace_from
from VesselSuiteLib.vectors import Floats, Vector

_MAX_ROWS_A_TRACE = 40_000
_SEEDED = -1  # Stands for the seeds among the pieces.


@dataclass
class Trace:
    """Rows `first` to `after` of the claims, and why each of its two ends stopped."""

    first: int
    after: int
    reasons: tuple[int, int]

    def tip(self, end: int) -> int:
        """Return the row of the first (0) or the last (1) point."""
        return self.after - 1 if end else self.first


class Explorer:
    """The traces found so far.

    A trace that only passes by the network is claimed too, but its exits wait until something
    joins it to a seed. So a touching vessel is followed once, and never entered.
    """

    def __init__(self, field: Field, parameters: TrackingParameters) -> None:
        self.field = field
        self.traces: list[Trace] = []
        self.links: list[Link] = []
        self.seed_traces: list[int] = []
        self.reached_limit = False
        self._parameters = parameters
        self._blood_contrast = self._blood_conviction = 0.0
        self._rules = make_rules(parameters)
        self._budget_mm = float(parameters.max_length_mm)
        self._points = np.empty((_MAX_ROWS_A_TRACE, COLUMNS))
        self._pieces = DisjointSet([_SEEDED])
        self._unsearched: list[int] = []
        self._exits: list[tuple[float, int, Vector]] = []
        self._passed_forks: list[tuple[float, int, int]] = []
        self._tip_rows: list[int] = []
        self._one_way_starts: list[Foothold] = []

    def add_seed(self, foothold: Foothold, one_way: bool) -> bool:
        """Follow a seed's vessel, unless it is claimed. Returns False if it proves to be none."""
        self._learn_blood(foothold.section.peak - foothold.section.background, 0.0)
        claim = claim_at(self.field, foothold.section.centre_mm)
        index = self.trace_of(claim) if claim else self._add_trace(foothold, one_way)
        if index is None:
            return False
        self.seed_traces.append(index)
        self._pieces.merge(_SEEDED, index)
        if one_way and not claim:
            self._one_way_starts.append(foothold)
        return True

    def explore(self, progress: Progress) -> None:
        """Follow every exit of every trace that is joined to a seed."""
        self._search_joined_traces()
        while not self.reached_limit and (self._exits or self._join_a_passed_fork()):
            if not self._exits:
                continue
            _, claim, exit_mm = heapq.heappop(self._exits)
            if self._is_behind_one_way_seed(exit_mm):
                continue
            foothold = foothold_at_exit(self.field, self._rules, exit_mm, claim)
            if foothold is not None and self._add_trace(foothold, False) is not None:
                self._search_joined_traces()
                progress("Following vessels", None)

    def trace_of(self, claim: int) -> int:
        """Return the index of the trace that a claim belongs to."""
        return int(self.field.claims[claim, TRACE])

    def _learn_blood(self, contrast: float, conviction: float) -> None:
        """Judge by the best vessel so far, so that it matters little which one was seeded."""
        self._blood_contrast = max(self._blood_contrast, contrast)
        self._blood_conviction = max(self._blood_conviction, conviction)
        self._rules = make_rules(self._parameters, self._blood_contrast, self._blood_conviction)

    def _join_a_passed_fork(self) -> bool:
        """Join one loose piece at its likeliest fork: a last resort, so that it closes no loop."""
        for _, own_row, mother in sorted(self._passed_forks, reverse=True):
            if self.is_seeded(self.trace_of(own_row)) != self.is_seeded(self.trace_of(mother)):
                self._join(own_row, mother)
                self._search_joined_traces()
                return True
        return False

    def _is_behind_one_way_seed(self, exit_mm: Vector) -> bool:
        for section, direction, _, _ in self._one_way_starts:
            offset_mm = np.subtract(exit_mm, section.centre_mm)
            near_mm = 4.0 * section.radius_mm + 7.0 * self.field.grid.voxel_mm
            if offset_mm @ direction < 0 and np.linalg.norm(offset_mm) < near_mm:
                return True
        return False

    def _add_trace(self, foothold: Foothold, one_way: bool) -> int | None:
        rows, reasons, joined = outcome = trace_from(
            self.field, self._rules, foothold, one_way, self._budget_mm, self._points
        )
        points = self._points[:rows]
        cut_short = arc_lengths_mm(points[:, :3])[-1] >= self._budget_mm
        if not cut_short and not is_vessel(self.field, self._rules, points, outcome):
            return None
        index = len(self.traces)
        first = self.traces[-1].after if self.traces else 1
        trace = Trace(first, first + rows, reasons)
        self.traces.append(trace)
        self._pieces.add(index)
        self._unsearched.append(index)
        own_row, mother, turn_rad = find_passed_fork(self.field, points)
        if mother:
            self._passed_forks.append((turn_rad, first + own_row, mother))
        self._claim(trace, points, index)
        self._join_earlier_tips(trace, points)
        for end in (0, 1):
            if reasons[end] == JOINED_CLAIM:
                self._join(trace.tip(end), joined[end])
            elif reasons[end] == JOINED_ITSELF:
                self._join(trace.tip(end), first + min(joined[end], rows - 1))
            elif reasons[end] in (FADED, LEAK):
                self._tip_rows.append(trace.tip(end))
        return index

    def _claim(self, trace: Trace, points: Floats, index: int) -> None:
        if trace.after > len(self.field.claims):
            claims = np.zeros((2 * trace.after, COLUMNS))
            claims[: trace.first] = self.field.claims[: trace.first]
            self.field = self.field._replace(claims=claims)
        points[:, TRACE] = index
        self.field.claims[trace.first : trace.after] = points
        claim_points(self.field, trace.first, trace.after)

    def _join(self, own_row: int, claim: int) -> None:
        self.links.append((own_row, claim))
        self._pieces.merge(self.trace_of(own_row), self.trace_of(claim))

    def _join_earlier_tips(self, trace: Trace, points: Floats) -> None:
        tips = self.field.claims[self._tip_rows]
        for tip, nearest in reversed(tips_in_lumen(tips, points, self.field.grid.voxel_mm)):
            self._join(self._tip_rows.pop(tip), trace.first + nearest)

    def is_seeded(self, index: int) -> bool:
        """Tell whether a trace is joined to a seed."""
        return bool(self._pieces.connected(_SEEDED, index))

    def _search_joined_traces(self) -> None:
        waiting = []
        for index in self._unsearched:
            if not self.is_seeded(index):
                waiting.append(index)
                continue
            trace = self.traces[index]
            points = self.field.claims[trace.first : trace.after]
            self._budget_mm -= arc_lengths_mm(points[:, :3])[-1]
            typical = np.sort(points[:, [CONTRAST, CONVICTION]], axis=0)[3 * len(points) // 4]
            self._learn_blood(*typical.tolist())
            for found in find_exits(self.field, self._rules, trace.first, trace.after).tolist():
                exit_mm = found[0], found[1], found[2]
                heapq.heappush(self._exits, (-found[EXIT_FLUX], int(found[EXIT_CLAIM]), exit_mm))
        self._unsearched = waiting
        self.reached_limit = self._budget_mm <= 0.0
