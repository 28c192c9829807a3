"""Separate lines, as .vtp and markups files hold them, joined into a `Network`."""

import dataclasses
import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from VesselSuiteLib.core.lines import FLAGS, POSITION, RADIUS, Line, branch_of
from VesselSuiteLib.core.network import Branch, Network, Node, arc_lengths_mm
from VesselSuiteLib.errors import InputError
from VesselSuiteLib.io.network_limits import check_rows
from VesselSuiteLib.io.networks.network_json import end_reason_named
from VesselSuiteLib.io.networks.overlaps import (
    Effort,
    LineIndex,
    Stretch,
    reach_mm,
    without_overlaps,
)
from VesselSuiteLib.io.networks.point_graph import Link, lies_at, network_from_links

RADIUS_NAMES = ("radius", "maximuminscribedsphereradius", "radii", "tuberadius")
"""What Slicer, VMTK and TubeTK call the radii, in lower case."""

_SAME_POINT_DECIMALS = 4


@dataclass(frozen=True, eq=False)
class StoredLine:
    """A line of a file. Our own files also say which branch it is."""

    rows: Line
    """Radii are 0 where the file has none."""
    name: str = ""
    ids: tuple[int, int, int] | None = None
    """Of the branch, its start node and its end node."""
    end_reasons: tuple[str, str] = ("", "")


def network_from_lines(lines: Sequence[StoredLine], notes: Sequence[str]) -> Network:
    """Join lines as their ids say or, without ids that fit, where they meet or overlap."""
    notes = list(notes)
    for number, line in enumerate(lines, 1):
        check_rows(line.rows, f"point {{}} of line {number}".format)
        if not ((line.rows[:, FLAGS] >= 0) & (line.rows[:, FLAGS] < 256)).all():
            raise InputError(f"the flags of line {number} are not from 0 to 255. Export it again.")
    if bare := sum(not line.rows[:, RADIUS].any() for line in lines):
        notes.append(f"Lines with no radii, which were set to 0: {bare} of {len(lines)}.")
    network = _as_labelled(lines) or _as_they_lie(lines, notes)
    return dataclasses.replace(network, notes=tuple(notes))


def _as_labelled(lines: Sequence[StoredLine]) -> Network | None:
    nodes: dict[int, Node] = {}
    branches: dict[int, Branch] = {}
    for line in lines:
        rows = line.rows
        if line.ids is None or line.ids[0] in branches or len(rows) < 2:
            return None
        for node_id, row, text in zip(line.ids[1:], rows[[0, -1]], line.end_reasons, strict=True):
            node = nodes.setdefault(node_id, Node(node_id, row[POSITION], end_reason_named(text)))
            if not lies_at(math.dist(node.position_mm, row[POSITION]), row[RADIUS]):
                return None  # The line has been moved since it was written.
        branches[line.ids[0]] = branch_of(rows, *line.ids, line.name)
    return Network(tuple(nodes.values()), tuple(branches.values()))


def _as_they_lie(lines: Sequence[StoredLine], notes: list[str]) -> Network:
    distinct = [(_without_repeats(line.rows), line.name) for line in lines]
    usable = [(rows, name) for rows, name in distinct if len(rows) > 1]
    if not usable:
        raise InputError("none of its lines has two different points.")
    if len(usable) < len(lines):
        notes.append(f"Lines left out, as they have no length: {len(lines) - len(usable)}.")
    effort = Effort()
    stretches = without_overlaps([rows for rows, _ in usable], effort)
    repeated_mm = sum(_length_mm(rows) for rows, _ in usable)
    repeated_mm -= sum(_length_mm(stretch.rows) for stretch in stretches)
    if repeated_mm > 0.05:
        notes.append(f"Lines that overlap were merged, which removed {repeated_mm:,.1f} mm.")
    joiner = _Joiner(stretches)
    if moved := joiner.attach_ends(effort):
        notes.append(f"Line ends joined to an axis that they all but touch: {moved}.")
    return joiner.network([usable[stretch.source][1] for stretch in stretches])


def _length_mm(rows: Line) -> float:
    return float(arc_lengths_mm(rows[:, POSITION])[-1])


def _without_repeats(rows: Line) -> Line:
    places = rows[:, POSITION].round(_SAME_POINT_DECIMALS)
    return rows[np.diff(places, axis=0, prepend=np.nan).any(axis=1)]


class _Joiner:
    """Gives the points of stretches numbers, and the same number to those that are joined."""

    def __init__(self, stretches: Sequence[Stretch]) -> None:
        self._stretches = stretches
        self._rows = list(np.concatenate([stretch.rows for stretch in stretches]))
        places = [
            tuple(row) for row in np.array(self._rows)[:, POSITION].round(_SAME_POINT_DECIMALS)
        ]
        bounds = np.cumsum([0, *(len(stretch.rows) for stretch in stretches)]).tolist()
        # Only where a line ends: two that merely cross in a point are not joined.
        ends = {places[after - 1]: after - 1 for after in bounds[1:]}
        ends |= {places[n]: n for n in bounds[:-1]}
        self._points = [
            [ends.get(places[n], n) for n in range(first, after)]
            for first, after in itertools.pairwise(bounds)
        ]
        self._uses = Counter(point for points in self._points for point in points)
        self._inserted: defaultdict[int, list[tuple[float, int]]] = defaultdict(list)
        self._forks: defaultdict[int, list[int]] = defaultdict(list)
        self._replaced: dict[int, int] = {}

    def attach_ends(self, effort: Effort) -> int:
        """Join cut and loose ends to the axis that they lie on. Count the loose ones that move."""
        index = LineIndex([stretch.rows for stretch in self._stretches], effort)
        numbers, moved = np.arange(len(self._stretches)), 0
        ends = [(n, end) for n, stretch in enumerate(self._stretches) for end in stretch.cut_ends]
        cut = set(ends)
        ends += [(n, end) for n in numbers.tolist() for end in (0, -1) if (n, end) not in cut]
        for number, end in ends:
            point, is_cut = self._points[number][end], (number, end) in cut
            if point in self._replaced or (self._uses[point] > 1 and not is_cut):
                continue
            allowed = numbers < number if is_cut else numbers != number
            row = self._stretches[number].rows[end]
            (distance_mm,), (host,), (place,), _ = index.feet(row[None], allowed, wide=is_cut)
            if not np.isfinite(distance_mm):
                continue
            target = self._resolved(self._point_at(int(host), float(place), row))
            if target not in (point, self._resolved(self._points[number][-1 - end])) or is_cut:
                self._uses[target] += 1
                if target != point:
                    self._replaced[point] = target
                    moved += not is_cut and distance_mm > 1e-3
        return int(moved)

    def network(self, names: Sequence[str]) -> Network:
        """Freeze what is joined, given the name of each stretch."""
        names_of_links: dict[Link, str] = {}
        rows_of_links: dict[Link, Line] = {}
        for number, stretch in enumerate(self._stretches):
            placed = [(float(n), p, stretch.rows[n]) for n, p in enumerate(self._points[number])]
            placed += [(place, point, self._rows[point]) for place, point in self._inserted[number]]
            placed.sort(key=lambda one: one[0])
            for (_, first, first_row), (_, second, second_row) in itertools.pairwise(placed):
                link = self._resolved(first), self._resolved(second)
                names_of_links[link] = names[number]
                rows_of_links[link] = np.array([first_row, second_row])
        return network_from_links(
            np.array(self._rows), names_of_links, names=names_of_links, rows_of_links=rows_of_links
        )

    def _resolved(self, point: int) -> int:
        while point in self._replaced:
            point = self._replaced[point]
        return point

    def _point_at(self, host: int, place: float, row: Line) -> int:
        """Find or make the point of a stretch for an end to join."""
        points, rows = self._points[host], self._stretches[host].rows
        before = min(int(place), len(rows) - 2)
        foot = rows[before] + (place - before) * (rows[before + 1] - rows[before])
        foot[FLAGS] = rows[round(place), FLAGS]

        def away_mm(point: int) -> float:
            return float(np.linalg.norm(self._rows[point][POSITION] - foot[POSITION]))

        # A node close by is shared, so that no branch is a sliver.
        node = min([points[0], points[-1], *self._forks[host]], key=away_mm)
        if away_mm(node) <= reach_mm(row[RADIUS]):
            return int(node)
        point: int = points[round(place)]
        if away_mm(point) > 1e-3:
            point = len(self._rows)
            self._rows.append(foot)
            self._inserted[host].append((place, point))
        self._forks[host].append(point)
        return point
