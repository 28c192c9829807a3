"""A centreline as a table of points, and the steps that every method takes with one."""

import math

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib.core.geometry import Floats, interpolated, normalised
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
    return np.linspace(first, last, math.ceil((last - first) / step) + 1)


def evenly_spaced(table: Floats, step_mm: float) -> Floats:
    """Interpolate a table of points at equal steps along its line, none longer than `step_mm`."""
    arc_mm = arc_lengths_mm(table[:, POSITION])
    return interpolated(even_places(0.0, arc_mm[-1], step_mm), arc_mm, table)


def heading(table: Floats, from_mm: float, to_mm: float) -> Floats:
    """Give the unit direction of the chord between two places, measured along a line."""
    points_mm = table[:, POSITION]
    near_mm, far_mm = interpolated([from_mm, to_mm], arc_lengths_mm(points_mm), points_mm)
    return normalised(far_mm - near_mm)


def bent_to(line: Line, start_mm: Floats, span_radii: float = 4.0) -> Line:
    """Move a line's first point to `start_mm`, and bend it smoothly over `span_radii` radii."""
    shift_mm, arc_mm = start_mm - line[0, POSITION], arc_lengths_mm(line[:, POSITION])
    span_mm = min(span_radii * (line[0, RADIUS] + np.linalg.norm(shift_mm)), arc_mm[-1]) + 1e-9
    bent = line.copy()
    bent[:, POSITION] += np.maximum(1.0 - arc_mm[:, None] / span_mm, 0.0) ** 2 * shift_mm
    bent[0, POSITION] = start_mm
    return bent
