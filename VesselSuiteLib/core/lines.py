"""A centreline as a table of points, and the steps that every method takes with one."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from VesselSuiteLib.core.geometry import Floats, Integers, interpolated
from VesselSuiteLib.core.network import Branch, arc_lengths_mm

Line = NDArray[np.float64]
"""One row a point, with the columns below."""

POSITION = slice(0, 3)  # RAS mm. Every table of points starts so.
RADIUS = 3  # mm
FLAGS = 4  # `PointFlag` bits


def line_of(branch: Branch) -> Line:
    """Tabulate a branch's points."""
    return np.column_stack([branch.points_mm, branch.radii_mm, branch.flags])


def branch_of(line: Line, branch_id: int, start: int, end: int, name: str = "") -> Branch:
    """Make a branch of a line."""
    flags = line[:, FLAGS].astype(np.uint8)
    return Branch(branch_id, start, end, line[:, POSITION], line[:, RADIUS], flags, name)


def even_places(first: float, last: float, step: float) -> Floats:
    """List places from `first` to `last` at equal steps, none longer than `step`."""
    count = math.ceil((last - first) / step)  # `linspace` takes several times as long to call.
    places = np.arange(count + 1.0) * ((last - first) / max(count, 1)) + first
    places[-1:] = last
    return places


def evenly_spaced(table: Floats, step_mm: float) -> Floats:
    """Interpolate a table of points at equal steps along its line, none longer than `step_mm`."""
    arc_mm = arc_lengths_mm(table[:, POSITION])
    return interpolated(even_places(0.0, arc_mm[-1], step_mm), arc_mm, table)


def all_evenly_spaced(tables: Sequence[Floats], steps_mm: ArrayLike) -> tuple[Floats, Integers]:
    """Stack `evenly_spaced` of one or more tables. Also returns the number of each row's table."""
    rows, sizes = np.concatenate(tables), np.array([len(table) for table in tables])
    # A millimetre more between tables keeps apart the ends that meet.
    arc_mm = arc_lengths_mm(rows[:, POSITION]) + np.repeat(np.arange(len(sizes)), sizes)
    firsts_mm, lasts_mm = arc_mm[sizes.cumsum() - sizes], arc_mm[sizes.cumsum() - 1]
    counts = np.ceil((lasts_mm - firsts_mm) / steps_mm - 1e-9).astype(np.int64)
    owners = np.repeat(np.arange(len(sizes)), counts + 1)
    shares = (np.arange(len(owners)) - owners.searchsorted(owners)) / np.maximum(counts, 1)[owners]
    places_mm = (1.0 - shares) * firsts_mm[owners] + shares * lasts_mm[owners]
    return interpolated(places_mm, arc_mm, rows), owners


def heading(table: Floats, from_mm: float, to_mm: float) -> Floats:
    """Give the unit direction of the chord between two places, measured along a line."""
    points_mm = table[:, POSITION]
    near_mm, far_mm = interpolated([from_mm, to_mm], arc_lengths_mm(points_mm), points_mm)
    return np.asarray((far_mm - near_mm) / max(math.dist(far_mm, near_mm), 1e-300))


def bent_to(line: Line, start_mm: Floats, span_radii: float = 4.0) -> Line:
    """Move a line's first point to `start_mm`, and bend it smoothly over `span_radii` radii."""
    shift_mm, arc_mm = start_mm - line[0, POSITION], arc_lengths_mm(line[:, POSITION])
    span_mm = min(span_radii * (line[0, RADIUS] + np.linalg.norm(shift_mm)), arc_mm[-1]) + 1e-9
    bent = line.copy()
    bent[:, POSITION] += np.maximum(1.0 - arc_mm[:, None] / span_mm, 0.0) ** 2 * shift_mm
    bent[0, POSITION] = start_mm
    return bent
