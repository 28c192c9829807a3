"""Grow a network trace by trace, through the strongest exit first, and the faint twigs last."""

import itertools
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from VesselSuiteLib._numba.vectors import Floats
from VesselSuiteLib.core.lines import POSITION
from VesselSuiteLib.core.network import arc_lengths_mm
from VesselSuiteLib.image.scan_levels import NOISE_FLOOR
from VesselSuiteLib.lumen.field import (
    CLEARANCE,
    COLUMNS,
    CONTRAST,
    NOISE,
    RADIUS,
    TRACE,
    TUBE_CNR,
    Field,
    mark_tracked,
    tracked_at,
)
from VesselSuiteLib.progress import Progress, no_progress
from VesselSuiteLib.topology.sponges import lines_are_sponge, sponge_error
from VesselSuiteLib.tracking.follow import FADED, JOINED_ITSELF, JOINED_TRACKED, LEAK, LIMIT
from VesselSuiteLib.tracking.forks import EXIT_COLUMNS, EXIT_FLUX, find_exits
from VesselSuiteLib.tracking.joins import tips_in_lumen
from VesselSuiteLib.tracking.parameters import TrackingParameters
from VesselSuiteLib.tracking.rules import make_rules
from VesselSuiteLib.tracking.trace import (
    Outcome,
    StartPoint,
    first_start_point,
    is_vessel,
    trace_from,
)
from VesselSuiteLib.tracking.twig_search import TwigSearch, begin_blur
from VesselSuiteLib.tracking.twigs import clear_start_point

_MAX_ROWS_A_TRACE = 40_000
_EXITS_A_CALL = 200  # Few enough to report progress often.
_TRACES_A_CHECK = 1000  # For a sponge. Each check reads all the traces.
_FAINT_CNR = 7.0  # What a stretch needs at the default sensitivity, where the blood is bright.
_USUAL_ROWS = 200  # Enough for the median noise to within a few percent.
_DETOUR_NOISES = 1.2  # What only a twig leads to must be a little clearer: it may lie in the scalp.

Link = tuple[int, int]
"""A row of one trace, and the row of another that it ran into."""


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
    """The traces found so far, and where each ran into another.

    Every vessel that shows beside a trace is followed, also one that may only touch it.
    """

    def __init__(self, field: Field, parameters: TrackingParameters) -> None:
        self.field = field
        self.traces: list[Trace] = []
        self.links: list[Link] = []
        self._parameters = parameters
        self._blood_contrast = self._blood_cnr = self._least_noise = 0.0
        self._rules = make_rules(parameters)
        self._budget_mm = float(parameters.max_length_mm)
        self._points = np.empty((_MAX_ROWS_A_TRACE, COLUMNS))
        self._searched = 0
        self._exits = np.empty((0, EXIT_COLUMNS))
        self._tip_rows: list[int] = []
        self._one_way_starts: list[StartPoint] = []

    @property
    def reached_limit(self) -> bool:
        """Whether the network is as long as the user allows."""
        return self._budget_mm <= 0.0

    @property
    def is_faint(self) -> bool:
        """Whether a streak of fat can reach the contrast-to-noise ratio of the best trace."""
        return self._blood_cnr < _FAINT_CNR

    @property
    def lines(self) -> list[Floats]:
        """The rows of each trace."""
        return [self.field.tracked[trace.first : trace.after] for trace in self.traces]

    def trial_trace(self, start_point: StartPoint) -> Floats:
        """Follow a vessel both ways, and return its rows without keeping them."""
        outcome = trace_from(
            self.field, self._rules, start_point, False, self._budget_mm, self._points
        )
        return self._points[: outcome.rows].copy()

    def add_start(self, start_point: StartPoint, one_way: bool = False) -> bool:
        """Follow a vessel, unless it is tracked. Returns False if it proves to be none."""
        if tracked_at(self.field, start_point.section.centre_mm):
            return True
        self._learn_blood(start_point.section.peak - start_point.section.background, 0.0)
        if not self._add_trace(start_point, one_way):
            return False
        if one_way:
            self._one_way_starts.append(start_point)
        return True

    def explore(self, progress: Progress) -> None:
        """Follow every exit of every trace, and then every ridge that meets one."""
        with ThreadPoolExecutor(1, "vesselsuite-explorer") as executor:
            begun = begin_blur(executor, self.field, self._usual_rows())
            self.follow_exits(progress)
            if self.reached_limit:
                return
            usual_rows = self._usual_rows()
            search = TwigSearch(
                self.field, usual_rows, self._rules.least_noise, self._parameters.sensitivity, begun
            )
            self._least_noise = _DETOUR_NOISES * float(np.median(usual_rows[:, NOISE]))
            self._learn_blood(0.0, 0.0)
            first = self._first_with_twig(executor, search, progress)
        for trace in itertools.islice(self.traces, first, None):  # The list grows meanwhile.
            progress("Following vessels", None)
            self._follow_twigs(search, trace, progress)

    def follow_exits(self, progress: Progress) -> None:
        """Follow with the box every vessel that leaves a trace, the strongest first."""
        self._search_new_traces()
        while len(self._exits) and not self.reached_limit:
            progress("Following vessels", None)
            exits = self._exits[:_EXITS_A_CALL]
            used, start_point = first_start_point(self.field, self._rules, exits)
            self._exits = self._exits[used:]
            if start_point is not None and self._add_trace(start_point):
                self._search_new_traces()

    def _usual_rows(self) -> Floats:
        after = self.traces[-1].after
        return self.field.tracked[1 : after : after // _USUAL_ROWS + 1].copy()

    def _first_with_twig(self, executor: Executor, search: TwigSearch, progress: Progress) -> int:
        """Return the number of the first trace that has a twig, or else how many there are.

        Until a twig is kept the searches only read the field, so two threads can take the traces
        in turn. Each finishes the one that it took, so the answer is that of a single thread.
        """
        numbers, ends = itertools.count(), [len(self.traces)]

        def has_twig(
            search: TwigSearch, field: Field, points: Floats, first: int, after: int
        ) -> bool:
            spots = self._ahead_of_one_way_seeds(search.spots_beside(field, first, after))
            return search.first_twig(field, self._rules, spots, False, points)[1].rows > 0

        def take_turns(
            search: TwigSearch, field: Field, points: Floats, progress: Progress
        ) -> None:
            while (number := next(numbers)) < min(ends):
                progress("Following vessels", None)
                trace = self.traces[number]
                if has_twig(search, field, points, trace.first, trace.after):
                    ends.append(number)

        # Any compiling happens on this thread, where it is announced.
        has_twig(search, self.field, self._points, 0, 0)
        own_field = self.field._replace(values=np.empty_like(self.field.values))
        other = executor.submit(
            take_turns, search.twin(), own_field, np.empty_like(self._points), no_progress
        )
        try:
            take_turns(search, self.field, self._points, progress)
            other.result()
            return min(ends)
        finally:
            ends.append(0)  # If the user has cancelled, the other thread stops too.

    def _follow_twigs(self, search: TwigSearch, trace: Trace, progress: Progress) -> None:
        spots = self._ahead_of_one_way_seeds(
            search.spots_beside(self.field, trace.first, trace.after)
        )
        is_retry = False
        while len(spots) and not self.reached_limit:
            index, outcome = search.first_twig(
                self.field, self._rules, spots, is_retry, self._points
            )
            if not outcome.rows:
                return
            points = self._points[: outcome.rows].copy()
            start_point = clear_start_point(self.field, self._rules, points)
            is_retry = start_point is not None and self._add_trace(start_point)
            if is_retry:
                spots = spots[index:]  # The box may have stopped short of the spot.
            else:
                if points[:, RADIUS].mean() <= self._rules.max_radius_mm:
                    self._keep(*self._within_budget(points, outcome))
                spots = spots[index + 1 :]
            self.follow_exits(progress)

    def _within_budget(self, points: Floats, outcome: Outcome) -> tuple[Floats, Outcome]:
        """Cut a twig that is longer than the user allows, at the end far from what is tracked."""
        if arc_lengths_mm(points[:, POSITION])[-1] <= self._budget_mm:
            return points, outcome
        near = int(points[-1, CLEARANCE] < points[0, CLEARANCE])
        points = points[::-1] if near else points
        rows = int(np.searchsorted(arc_lengths_mm(points[:, POSITION]), self._budget_mm)) + 1
        points = points[:rows].copy()
        return points, Outcome(
            len(points), (outcome.reasons[near], LIMIT), (outcome.joined[near], 0)
        )

    def _check_for_sponge(self) -> None:
        if lines_are_sponge(self.lines):
            raise sponge_error(f"its first {len(self.traces)} lines form a dense mesh")

    def _learn_blood(self, contrast: float, tube_cnr: float) -> None:
        """Judge by the best vessel so far, so that it matters little which one was seeded."""
        self._blood_contrast = max(self._blood_contrast, contrast)
        self._blood_cnr = max(self._blood_cnr, tube_cnr)
        least_noise = max(self._least_noise, NOISE_FLOOR * self._blood_contrast)
        self._rules = make_rules(self._parameters, least_noise, self._blood_cnr)

    def _add_trace(self, start_point: StartPoint, one_way: bool = False) -> bool:
        outcome = trace_from(
            self.field, self._rules, start_point, one_way, self._budget_mm, self._points
        )
        points = self._points[: outcome.rows]
        cut_short = arc_lengths_mm(points[:, POSITION])[-1] >= self._budget_mm
        if not cut_short and not is_vessel(self.field, self._rules, points, outcome):
            return False
        self._keep(points, outcome)
        return True

    def _keep(self, points: Floats, outcome: Outcome) -> None:
        rows, reasons, joined = outcome
        first = self.traces[-1].after if self.traces else 1
        trace = Trace(first, first + rows, reasons)
        self._mark_tracked(trace, points)
        tips = self.field.tracked[self._tip_rows]
        for tip, nearest in reversed(tips_in_lumen(tips, points, self.field.grid.voxel_mm)):
            self.links.append((self._tip_rows.pop(tip), first + nearest))
        for end in (0, 1):
            if reasons[end] == JOINED_TRACKED:
                self.links.append((trace.tip(end), joined[end]))
            elif reasons[end] == JOINED_ITSELF:
                self.links.append((trace.tip(end), first + min(joined[end], rows - 1)))
            elif reasons[end] in (FADED, LEAK):
                self._tip_rows.append(trace.tip(end))
        if len(self.traces) % _TRACES_A_CHECK == 0:
            self._check_for_sponge()

    def _mark_tracked(self, trace: Trace, points: Floats) -> None:
        if trace.after > len(self.field.tracked):
            tracked = np.zeros((2 * trace.after, COLUMNS))
            tracked[: trace.first] = self.field.tracked[: trace.first]
            self.field = self.field._replace(tracked=tracked)
        points[:, TRACE] = len(self.traces)
        self.field.tracked[trace.first : trace.after] = points
        mark_tracked(self.field, trace.first, trace.after)
        self.traces.append(trace)

    def _search_new_traces(self) -> None:
        for trace in self.traces[self._searched :]:
            points = self.field.tracked[trace.first : trace.after]
            self._budget_mm -= arc_lengths_mm(points[:, POSITION])[-1]
            typical = np.sort(points[:, [CONTRAST, TUBE_CNR]], axis=0)[3 * len(points) // 4]
            self._learn_blood(*typical.tolist())
            found = find_exits(self.field, self._rules, trace.first, trace.after)
            exits = np.vstack([self._exits, self._ahead_of_one_way_seeds(found)])
            self._exits = exits[np.argsort(-exits[:, EXIT_FLUX], kind="stable")]
        self._searched = len(self.traces)

    def _ahead_of_one_way_seeds(self, exits: Floats) -> Floats:
        for section, direction, _, _ in self._one_way_starts:
            offsets_mm = exits[:, POSITION] - section.centre_mm
            near_mm = 4.0 * section.radius_mm + 9.0 * self.field.grid.voxel_mm
            exits = exits[
                (offsets_mm @ direction > 0) | (np.linalg.norm(offsets_mm, axis=1) > near_mm)
            ]
        return exits
