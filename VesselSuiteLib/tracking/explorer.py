"""Grow a network trace by trace, always through the strongest exit that is left."""

from dataclasses import dataclass

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from VesselSuiteLib._numba.vectors import Floats, Vector, as_vector
from VesselSuiteLib.core.lines import POSITION
from VesselSuiteLib.core.network import arc_lengths_mm
from VesselSuiteLib.lumen.field import (
    COLUMNS,
    CONTRAST,
    TRACE,
    TUBE_CNR,
    Field,
    mark_tracked,
    tracked_at,
)
from VesselSuiteLib.progress import Progress
from VesselSuiteLib.topology.sponges import lines_are_sponge, sponge_error
from VesselSuiteLib.tracking.communicating import (
    SEGMENT_ROW,
    SEGMENT_SIGNAL,
    SEGMENT_TRACKED_ROW,
    find_communicating,
)
from VesselSuiteLib.tracking.crossings import Link
from VesselSuiteLib.tracking.follow import FADED, JOINED_ITSELF, JOINED_TRACKED, LEAK
from VesselSuiteLib.tracking.forks import EXIT_COLUMNS, EXIT_FLUX, find_exits
from VesselSuiteLib.tracking.joins import find_passed_fork, tips_in_lumen
from VesselSuiteLib.tracking.parameters import TrackingParameters
from VesselSuiteLib.tracking.rules import make_rules
from VesselSuiteLib.tracking.trace import StartPoint, first_start_point, is_vessel, trace_from

_MAX_ROWS_A_TRACE = 40_000
_EXITS_A_CALL = 200  # Few enough to report progress often.
_TRACES_A_CHECK = 1000
_FAINT = 7.0
_SEEDED = -1  # Stands for the seeds among the pieces.


@dataclass(frozen=True)
class Trace:
    """Rows `first` to `after` of the tracked points, and why each of its two ends stopped."""

    first: int
    after: int
    reasons: tuple[int, int]

    def tip(self, end: int) -> int:
        """Return the row of the first (0) or the last (1) point."""
        return self.after - 1 if end else self.first


class Explorer:
    """The traces found so far, and the links between them.

    A trace that only passes by the network is tracked too, but its exits wait until something
    joins it to a seed. So a touching vessel is followed once, and never entered.
    """

    def __init__(self, field: Field, parameters: TrackingParameters) -> None:
        self.field = field
        self.traces: list[Trace] = []
        self.links: list[Link] = []
        self.seed_traces: list[int] = []
        self._parameters = parameters
        self._blood_contrast = self._blood_cnr = 0.0
        self._rules = make_rules(parameters)
        self._budget_mm = float(parameters.max_length_mm)
        self._points = np.empty((_MAX_ROWS_A_TRACE, COLUMNS))
        self._pieces = DisjointSet([_SEEDED])
        self._unsearched: list[int] = []
        self._exits = np.empty((0, EXIT_COLUMNS))
        self._tip_rows: list[int] = []
        self._passed_forks: list[tuple[float, Link]] = []
        self._communicating: list[tuple[float, Link, Vector]] = []
        self._one_way_starts: list[StartPoint] = []

    @property
    def reached_limit(self) -> bool:
        """Whether the network is as long as the user allows."""
        return self._budget_mm <= 0.0

    @property
    def is_faint(self) -> bool:
        """Whether even the best trace is no more convincing than a streak of fat can be."""
        return self._blood_cnr < _FAINT

    def trace_of(self, tracked_row: int) -> int:
        """Return the index of the trace that a tracked point belongs to."""
        return int(self.field.tracked[tracked_row, TRACE])

    def is_seeded(self, index: int) -> bool:
        """Tell whether a trace is joined to a seed."""
        return bool(self._pieces.connected(_SEEDED, index))

    def add_seed(self, start_point: StartPoint, one_way: bool) -> bool:
        """Follow a seed's vessel, unless it is tracked. Returns False if it proves to be none."""
        self._learn_blood(start_point.section.peak - start_point.section.background, 0.0)
        tracked_row = tracked_at(self.field, start_point.section.centre_mm)
        if not tracked_row and not self._add_trace(start_point, one_way):
            return False
        self.seed_traces.append(self.trace_of(tracked_row) if tracked_row else len(self.traces) - 1)
        self._pieces.merge(_SEEDED, self.seed_traces[-1])
        if one_way and not tracked_row:
            self._one_way_starts.append(start_point)
        return True

    def explore(self, progress: Progress) -> None:
        """Follow every exit of every trace that is joined to a seed."""
        self._search_joined_traces()
        while not self.reached_limit:
            progress("Following vessels", None)
            if len(self._exits):
                used, start_point = first_start_point(
                    self.field, self._rules, self._exits[:_EXITS_A_CALL]
                )
                self._exits = self._exits[used:]
                if start_point is None or not self._add_trace(start_point, False):
                    continue
                if len(self.traces) % _TRACES_A_CHECK == 0:
                    self._check_for_sponge()
            elif not (self._join_passed_forks() or self._join_communicating()):
                return
            self._search_joined_traces()

    def _check_for_sponge(self) -> None:
        lines = (self.field.tracked[trace.first : trace.after] for trace in self.traces)
        if lines_are_sponge(lines):
            raise sponge_error(f"its first {len(self.traces)} lines form a dense mesh")

    def _learn_blood(self, contrast: float, tube_cnr: float) -> None:
        """Judge by the best vessel so far, so that it matters little which one was seeded."""
        self._blood_contrast = max(self._blood_contrast, contrast)
        self._blood_cnr = max(self._blood_cnr, tube_cnr)
        self._rules = make_rules(self._parameters, self._blood_contrast, self._blood_cnr)

    def _add_trace(self, start_point: StartPoint, one_way: bool) -> bool:
        rows, reasons, joined = outcome = trace_from(
            self.field, self._rules, start_point, one_way, self._budget_mm, self._points
        )
        points = self._points[:rows]
        cut_short = arc_lengths_mm(points[:, POSITION])[-1] >= self._budget_mm
        if not cut_short and not is_vessel(self.field, self._rules, points, outcome):
            return False
        first = self.traces[-1].after if self.traces else 1
        trace = Trace(first, first + rows, reasons)
        self._note_contacts(points, first)
        self._mark_tracked(trace, points)
        tips = self.field.tracked[self._tip_rows]
        for tip, nearest in reversed(tips_in_lumen(tips, points, self.field.grid.voxel_mm)):
            self._join((self._tip_rows.pop(tip), first + nearest))
        for end in (0, 1):
            if reasons[end] == JOINED_TRACKED:
                self._join((trace.tip(end), joined[end]))
            elif reasons[end] == JOINED_ITSELF:
                self._join((trace.tip(end), first + min(joined[end], rows - 1)))
            elif reasons[end] in (FADED, LEAK):
                self._tip_rows.append(trace.tip(end))
        return True

    def _note_contacts(self, points: Floats, first: int) -> None:
        own_row, mother, turn_rad = find_passed_fork(self.field, points)
        if mother:
            self._passed_forks.append((turn_rad, (first + own_row, mother)))
        for segment in find_communicating(self.field, points):
            link = first + int(segment[SEGMENT_ROW]), int(segment[SEGMENT_TRACKED_ROW])
            self._communicating.append((segment[SEGMENT_SIGNAL], link, as_vector(segment[:3])))

    def _mark_tracked(self, trace: Trace, points: Floats) -> None:
        if trace.after > len(self.field.tracked):
            tracked = np.zeros((2 * trace.after, COLUMNS))
            tracked[: trace.first] = self.field.tracked[: trace.first]
            self.field = self.field._replace(tracked=tracked)
        points[:, TRACE] = index = len(self.traces)
        self.field.tracked[trace.first : trace.after] = points
        mark_tracked(self.field, trace.first, trace.after)
        self.traces.append(trace)
        self._pieces.add(index)
        self._unsearched.append(index)

    def _join(self, link: Link) -> None:
        self.links.append(link)
        self._pieces.merge(*map(self.trace_of, link))

    def _seeded_ends(self, link: Link) -> int:
        return sum(self.is_seeded(self.trace_of(tracked_row)) for tracked_row in link)

    def _join_passed_forks(self) -> bool:
        """Join each loose piece at its likeliest fork: a last resort, so it closes no loop."""
        before = len(self.links)
        for _, link in sorted(self._passed_forks, reverse=True):
            if self._seeded_ends(link) == 1:
                self._join(link)
        return len(self.links) > before

    def _join_communicating(self) -> bool:
        """Join the communicating segments that no trace explains and that are in no fork."""
        before, positions_mm, waiting = len(self.links), self.field.tracked[:, POSITION], []
        for segment in sorted(self._communicating, reverse=True):
            _, link, middle_mm = segment
            if self._seeded_ends(link) == 0:
                waiting.append(segment)
            elif not tracked_at(self.field, middle_mm):
                joins_mm = positions_mm[[host for _, host in self.links]]
                length_mm = np.linalg.norm(positions_mm[link[0]] - positions_mm[link[1]])
                in_fork = (np.linalg.norm(joins_mm - middle_mm, axis=1) < 2.5 * length_mm).any()
                if self._seeded_ends(link) == 1 or not in_fork:
                    self._join(link)
        self._communicating = waiting
        return len(self.links) > before

    def _search_joined_traces(self) -> None:
        joined = [index for index in self._unsearched if self.is_seeded(index)]
        self._unsearched = [index for index in self._unsearched if index not in joined]
        for trace in (self.traces[index] for index in joined):
            points = self.field.tracked[trace.first : trace.after]
            self._budget_mm -= arc_lengths_mm(points[:, POSITION])[-1]
            typical = np.sort(points[:, [CONTRAST, TUBE_CNR]], axis=0)[3 * len(points) // 4]
            self._learn_blood(*typical.tolist())
            found = find_exits(self.field, self._rules, trace.first, trace.after)
            exits = np.vstack([self._exits, self._ahead_of_one_way_seeds(found)])
            self._exits = exits[np.argsort(-exits[:, EXIT_FLUX], kind="stable")]

    def _ahead_of_one_way_seeds(self, exits: Floats) -> Floats:
        for section, direction, _, _ in self._one_way_starts:
            offsets_mm = exits[:, POSITION] - section.centre_mm
            near_mm = 4.0 * section.radius_mm + 7.0 * self.field.grid.voxel_mm
            exits = exits[
                (offsets_mm @ direction > 0) | (np.linalg.norm(offsets_mm, axis=1) > near_mm)
            ]
        return exits
