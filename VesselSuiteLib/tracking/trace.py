"""A trace: one vessel followed both ways from a start point, and the evidence that it is one."""

import math
from typing import NamedTuple

from VesselSuiteLib._numba.kernels import inner_kernel, kernel
from VesselSuiteLib._numba.vectors import (
    Floats,
    Vector,
    distance,
    dot,
    minus,
    moved,
    row,
    times,
    unit,
)
from VesselSuiteLib.lumen.contrast import is_tube, tube_cnr
from VesselSuiteLib.lumen.field import (
    BACKGROUND,
    CLEARANCE,
    CONTRAST,
    MERGED,
    NOISE,
    RADIUS,
    STATE,
    TANGENT,
    TISSUE,
    TUBE,
    TUBE_CNR,
    Field,
    free_grey,
    nearest_tracked,
)
from VesselSuiteLib.lumen.section import Section
from VesselSuiteLib.lumen.start_point import find_start_point
from VesselSuiteLib.tracking.follow import JOINED_ITSELF, JOINED_TRACKED, LIMIT, follow
from VesselSuiteLib.tracking.forks import EXIT_TRACKED_ROW
from VesselSuiteLib.tracking.rows import record
from VesselSuiteLib.tracking.rules import Rules


class Outcome(NamedTuple):
    """How many rows a trace has, and for each end why it stopped and what it joined."""

    rows: int
    reasons: tuple[int, int]
    joined: tuple[int, int]


class StartPoint(NamedTuple):
    """A place to follow a vessel from."""

    section: Section
    direction: Vector
    tissue: float
    noise: float


@kernel
def trace_from(
    field: Field,
    rules: Rules,
    start_point: StartPoint,
    one_way: bool,
    budget_mm: float,
    points: Floats,
) -> Outcome:
    """Follow a vessel into `points`: along the start point's direction, and then against it."""
    section, direction, tissue, noise = start_point
    record(field, points, 0, section, direction, tissue, noise)
    room = points[: len(points) // 2]
    last, reason, joined = follow(field, rules, room, 0, section, direction, budget_mm)
    for index in range(last):
        budget_mm -= distance(row(points, index), row(points, index + 1))
    reverse_rows(points, last + 1)
    if reason == JOINED_ITSELF:
        joined = last - joined
    if one_way or (reason == JOINED_ITSELF and joined >= last - 1):
        return Outcome(last + 1, (reason, LIMIT), (joined, 0))
    last, back_reason, back_joined = follow(
        field, rules, points, last, section, times(direction, -1.0), budget_mm
    )
    return Outcome(last + 1, (reason, back_reason), (joined, back_joined))


@inner_kernel
def reverse_rows(table: Floats, rows: int) -> None:
    """Turn the first `rows` of a table round."""
    for index in range(rows // 2):
        for column in range(table.shape[1]):
            a, b = table[index, column], table[rows - 1 - index, column]
            table[index, column], table[rows - 1 - index, column] = b, a


@kernel
def first_start_point(field: Field, rules: Rules, exits: Floats) -> tuple[int, StartPoint | None]:
    """Try a table of exits in turn. Returns how many were used up, and the start point if any."""
    for index in range(len(exits)):
        start_point = _start_point_at(
            field, rules, row(exits, index), int(exits[index, EXIT_TRACKED_ROW])
        )
        if start_point is not None:
            return index + 1, start_point
    return len(exits), None


@inner_kernel
def _start_point_at(
    field: Field, rules: Rules, exit_mm: Vector, tracked_row: int
) -> StartPoint | None:
    """Find the vessel that leaves the box around a tracked point at an exit, if there is one."""
    tissue, noise = field.tracked[tracked_row, TISSUE], field.tracked[tracked_row, NOISE]
    floor = max(tissue, field.tracked[tracked_row, BACKGROUND])
    if not free_grey(field, exit_mm) > floor + 0.7 * rules.least_mean_cnr * noise:
        return None  # A trace has tracked it since.
    outward = unit(minus(exit_mm, row(field.tracked, tracked_row)))
    # Close to a wide fork a daughter has no axis of its own yet, so a bright one gets more tries.
    for _ in range(3):
        section, direction = find_start_point(field, exit_mm, floor, rules.max_radius_mm)
        if (
            is_tube(section)
            and tube_cnr(section, tissue, noise) > 0.8 * rules.least_mean_cnr
            and section.radius_mm <= rules.max_radius_mm
            and nearest_tracked(field, section.centre_mm)[1] > 0.6 * section.radius_mm
        ):
            ahead_mm = moved(section.centre_mm, direction, section.radius_mm)
            behind_mm = moved(section.centre_mm, direction, -section.radius_mm)
            if nearest_tracked(field, ahead_mm)[1] < nearest_tracked(field, behind_mm)[1]:
                direction = times(direction, -1.0)  # Outwards first: the way back then has an aim.
            return StartPoint(section, direction, tissue, noise)
        if not section.peak > floor + max(
            1.5 * rules.least_mean_cnr * noise, 0.35 * field.tracked[tracked_row, CONTRAST]
        ):
            break
        if dot(direction, outward) ** 2 > 0.25:
            outward = times(direction, math.copysign(1.0, dot(direction, outward)))
        exit_mm = moved(section.centre_mm, outward, section.radius_mm + field.grid.voxel_mm)
        if not free_grey(field, exit_mm) > 0.5 * (floor + section.peak):
            break
    return None


@kernel
def is_vessel(field: Field, rules: Rules, points: Floats, outcome: Outcome) -> bool:
    """Judge a whole trace: it must be a tube of enough CNR, apart from others, for long enough."""
    voxel_mm = field.grid.voxel_mm
    apart_mm = evidence_mm = width_mm = 0.0
    for index in range(1, outcome.rows):
        step_mm = distance(row(points, index), row(points, index - 1))
        surplus = min(points[index, TUBE_CNR] / rules.least_mean_cnr, 2.5) - 1.0
        # A strong stub counts once it is clear of its mother, though no dark line parts them.
        clear = surplus > 1.0 and points[index, CLEARANCE] > points[index, RADIUS] + 0.7 * voxel_mm
        if points[index, STATE] == TUBE and (clear or not points[index, MERGED]):
            apart_mm += step_mm
            width_mm += (1.0 if surplus > 1.0 else 2.0) * points[index, RADIUS] * step_mm
            evidence_mm += surplus * step_mm
        elif points[index, STATE] == TUBE:
            evidence_mm += 0.5 * min(surplus, 0.0) * step_mm
    if apart_mm * apart_mm > width_mm and evidence_mm > 3.5 * voxel_mm:
        return True
    return outcome.reasons == (JOINED_TRACKED, JOINED_TRACKED) and _is_short_cut(
        field, rules, points[: outcome.rows], outcome.joined
    )


@inner_kernel
def _is_short_cut(field: Field, rules: Rules, points: Floats, joined: tuple[int, int]) -> bool:
    """Tell a communicating vessel, too short to be apart from either of those that it joins."""
    tracked, middle = field.tracked, len(points) // 2
    one = unit(minus(row(tracked, joined[0]), row(points, middle)))
    other = unit(minus(row(tracked, joined[1]), row(points, middle)))
    dimmer = min(tracked[joined[0], CONTRAST], tracked[joined[1], CONTRAST])
    return bool(
        dot(one, other) < -0.5
        # What runs along a vessel is a bulge of it.
        and abs(dot(one, row(tracked[:, TANGENT:], joined[0]))) < 0.75
        and abs(dot(other, row(tracked[:, TANGENT:], joined[1]))) < 0.75
        and points[middle, CONTRAST] > 0.5 * dimmer
        and points[middle, TUBE_CNR] > rules.least_mean_cnr
        and points[middle, CLEARANCE] > 0.5 * field.grid.voxel_mm
    )
