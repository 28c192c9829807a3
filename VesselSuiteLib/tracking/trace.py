"""A trace: one vessel followed both ways from a foothold, and the evidence that it is one."""

from typing import NamedTuple

from VesselSuiteLib.kernels import kernel
from VesselSuiteLib.tracking.field import (
    BACKGROUND,
    COLUMNS,
    MERGED,
    NOISE,
    RADIUS,
    STANDOUT,
    STATE,
    TISSUE,
    TUBE,
    Field,
    free_grey,
    nearest_claim,
)
from VesselSuiteLib.tracking.follow import JOINED_ITSELF, LIMIT, follow, record
from VesselSuiteLib.tracking.foothold import find_foothold
from VesselSuiteLib.tracking.rules import Rules, is_tube, standout
from VesselSuiteLib.tracking.section import Section
from VesselSuiteLib.vectors import Floats, Vector, distance, moved, row, times


class Outcome(NamedTuple):
    """How many rows a trace has, and for each end why it stopped and what it joined."""

    rows: int
    reasons: tuple[int, int]
    joined: tuple[int, int]


class Foothold(NamedTuple):
    """A place to follow a vessel from."""

    section: Section
    direction: Vector
    tissue: float
    noise: float


@kernel
def trace_from(
    field: Field, rules: Rules, foothold: Foothold, one_way: bool, budget_mm: float, points: Floats
) -> Outcome:
    """Follow a vessel into `points`: along the foothold's direction, and then against it."""
    section, direction, tissue, noise = foothold
    record(field, points, 0, section, tissue, noise)
    room = points[: len(points) // 2]
    last, reason, joined = follow(field, rules, room, 0, section, direction, budget_mm)
    for index in range(last):
        budget_mm -= distance(row(points, index), row(points, index + 1))
    for index in range((last + 1) // 2):
        for column in range(COLUMNS):
            a, b = points[index, column], points[last - index, column]
            points[index, column], points[last - index, column] = b, a
    if reason == JOINED_ITSELF:
        joined = last - joined
    if one_way or (reason == JOINED_ITSELF and joined >= last - 1):
        return Outcome(last + 1, (reason, LIMIT), (joined, 0))
    last, back_reason, back_joined = follow(
        field, rules, points, last, section, times(direction, -1.0), budget_mm
    )
    return Outcome(last + 1, (reason, back_reason), (joined, back_joined))


@kernel
def foothold_at_exit(field: Field, rules: Rules, exit_mm: Vector, claim: int) -> Foothold | None:
    """Find the vessel that leaves the box around a claim at an exit, if there is one."""
    tissue, noise = field.claims[claim, TISSUE], field.claims[claim, NOISE]
    floor = max(tissue, field.claims[claim, BACKGROUND])
    if not free_grey(field, exit_mm) > floor + rules.keep_standout * noise:
        return None  # A trace has claimed it since.
    section, direction = find_foothold(field, exit_mm, floor, rules.max_radius_mm)
    ahead_mm = moved(section.centre_mm, direction, section.radius_mm)
    behind_mm = moved(section.centre_mm, direction, -section.radius_mm)
    if nearest_claim(field, ahead_mm)[1] < nearest_claim(field, behind_mm)[1]:
        direction = times(direction, -1.0)  # Outwards first: the way back then has a steady aim.
    if (
        is_tube(section)
        and standout(section, tissue, noise) > rules.start_standout
        and section.radius_mm <= rules.max_radius_mm
        and nearest_claim(field, section.centre_mm)[1] > 0.6 * section.radius_mm
    ):
        return Foothold(section, direction, tissue, noise)
    return None


@kernel
def is_vessel(points: Floats, rules: Rules, voxel_mm: float) -> bool:
    """Judge a whole trace: it must be a tube, apart from other vessels, for long enough."""
    clear_mm = evidence_mm = width_mm = 0.0
    for index in range(1, len(points)):
        step_mm = distance(row(points, index), row(points, index - 1))
        radius_mm = points[index, RADIUS]
        if points[index, STATE] == TUBE and not points[index, MERGED]:
            clear_mm += step_mm
            width_mm += 2.0 * radius_mm * step_mm
            evidence_mm += step_mm * (min(points[index, STANDOUT] / rules.keep_standout, 4.0) - 1.0)
    return clear_mm * clear_mm > width_mm and evidence_mm > 7.0 * voxel_mm
