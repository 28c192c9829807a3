"""Follow one vessel, box by box, through its forks and gaps until it stops."""

import math

from VesselSuiteLib._numba.kernels import inner_kernel
from VesselSuiteLib._numba.sampling import depth_in_image_mm
from VesselSuiteLib._numba.vectors import (
    Floats,
    Vector,
    distance,
    minus,
    moved,
    row,
    times,
    unit,
)
from VesselSuiteLib.lumen.contrast import contrast_to_noise, is_tube
from VesselSuiteLib.lumen.field import (
    BACKGROUND,
    CONTRAST,
    MERGED,
    NOISE,
    RADIUS,
    STATE,
    TISSUE,
    TUBE_CNR,
    UNSURE,
    Field,
    nearest_tracked,
    surroundings,
)
from VesselSuiteLib.lumen.rays import is_bright_between
from VesselSuiteLib.lumen.section import Section, find_section
from VesselSuiteLib.tracking.box import step_box
from VesselSuiteLib.tracking.gaps import MAX_BRIDGE_ROWS, bridge, search_past_gap
from VesselSuiteLib.tracking.joins import find_join
from VesselSuiteLib.tracking.rows import record, steady_row
from VesselSuiteLib.tracking.rules import Rules, floored_noise
from VesselSuiteLib.tracking.tips import faces_image_edge, place_tip

# Why a trace stopped. The first four are in the order of `EndReason`.
FADED, IMAGE_EDGE, LEAK, LIMIT, JOINED_TRACKED, JOINED_ITSELF = range(6)

_SPARE_ROWS = 2 * MAX_BRIDGE_ROWS


@inner_kernel
def follow(
    field: Field,
    rules: Rules,
    points: Floats,
    last: int,
    section: Section,
    direction: Vector,
    budget_mm: float,
) -> tuple[int, int, int]:
    """Extend a trace from its row `last`, which holds `section`.

    Returns the new last row, why it stopped, and the tracked point or the own row that it joined.
    """
    voxel_mm = field.grid.voxel_mm
    before_gap, gap_mm = -1, 0.0
    while True:
        last, reached, reason, joined, run_mm = _run(
            field, rules, points, last, section, direction, budget_mm
        )
        if before_gap >= 0 and reason != LIMIT and run_mm < max(0.3 * gap_mm, 3.0 * voxel_mm):
            last, reason = before_gap, FADED  # Too little lies beyond the gap to believe in it.
            break
        if reason in (IMAGE_EDGE, LIMIT, JOINED_ITSELF):
            break
        # Rows that were given up for being in another vessel's halo still show the way to it.
        tracked_row, kept = find_join(field, points, last, direction, True)
        if not tracked_row and reached > last and points[reached, MERGED]:
            tracked_row, kept = find_join(field, points, reached, direction, True)
        if tracked_row:
            return kept, JOINED_TRACKED, tracked_row
        tip, last = last, steady_row(points, last, voxel_mm)
        found, section, onward = search_past_gap(field, rules, points, last, direction)
        if not found or _comes_from_elsewhere(
            field, rules, points, last, points[tip + 1 :], section, onward
        ):
            last = tip
            break
        before_gap, gap_mm = last, distance(row(points, last), section.centre_mm)
        direction, budget_mm = onward, budget_mm - run_mm - gap_mm
        last = bridge(field, points, last, section, direction)
    if reason in (LIMIT, JOINED_ITSELF):
        return last, reason, joined
    last, at_edge, dark_ahead = place_tip(field, points, last, direction, reason == IMAGE_EDGE)
    # A vessel this bright has not faded, whatever stopped the box.
    bright = points[last, CONTRAST] > 2.0 * rules.least_mean_cnr * points[last, NOISE]
    if at_edge or reason == IMAGE_EDGE:
        return last, IMAGE_EDGE, 0
    return last, FADED if dark_ahead else (LEAK if bright else reason), 0


@inner_kernel
def _comes_from_elsewhere(
    field: Field,
    rules: Rules,
    points: Floats,
    last: int,
    spare: Floats,
    section: Section,
    onward: Vector,
) -> bool:
    """Follow the vessel beyond a gap backwards, in `spare` rows: a bright way beats a dark one.

    The gap after row `last` is its way only if it ends there, or comes round to that row.
    """
    tip_mm, back = row(points, last), times(onward, -1.0)
    record(field, spare, 0, section, back, points[last, TISSUE], points[last, NOISE])
    span_mm = distance(tip_mm, section.centre_mm)
    end, _, reason, _, _ = _run(field, rules, spare, 0, section, back, span_mm)
    for index in range(end + 1):
        if distance(row(spare, index), tip_mm) < 2.0 * points[last, RADIUS] + field.grid.voxel_mm:
            return False
    return reason == LIMIT or find_join(field, spare, end, back, True)[0] > 0


@inner_kernel
def _run(
    field: Field,
    rules: Rules,
    points: Floats,
    last: int,
    section: Section,
    direction: Vector,
    budget_mm: float,
) -> tuple[int, int, int, int, float]:
    """Step until the lumen is lost.

    Returns the last row to keep, the last row reached, why it stopped, the own row that it joined
    and the length gained.
    """
    voxel_mm = field.grid.voxel_mm
    tissue, noise = points[last, TISSUE], points[last, NOISE]
    usual_contrast = points[last, CONTRAST]
    sure, run_mm, unsure_mm, turn_rad = last, 0.0, 0.0, 0.0
    # Steps above the least mean contrast-to-noise ratio earn credit and those below spend it, so
    # that a short doubtful stretch is crossed, and a long one (fat, marrow, a vessel lost in
    # noise) is given up from its start.
    trusted, credit_mm = last, 0.0
    while run_mm < budget_mm and last < len(points) - _SPARE_ROWS:
        previous = section
        if points[last, MERGED] and find_join(field, points, last, direction, False)[0]:
            return last, last, FADED, 0, run_mm
        if faces_image_edge(field, points, sure, direction):
            return sure, last, IMAGE_EDGE, 0, run_mm
        point_mm, direction, turn_rad = step_box(field, rules, section, direction, turn_rad)
        if depth_in_image_mm(field.grid, point_mm) < 0.0:
            return sure, last, IMAGE_EDGE, 0, run_mm
        if nearest_tracked(field, point_mm)[1] < 0.0:
            return last, last, FADED, 0, run_mm
        section = find_section(field, point_mm, direction, section.radius_mm)
        # The narrow box sees only part of a bend; the recentring shows the rest.
        chord = minus(section.centre_mm, previous.centre_mm)
        direction = unit(moved(direction, unit(chord), 1.0))
        if last % 4 == 0:
            level, texture = surroundings(field, point_mm, points[sure, RADIUS])
            tissue += 0.5 * (level - tissue)
            noise += 0.25 * (floored_noise(rules, texture) - noise)

        dark = max(
            points[sure, BACKGROUND] + 0.25 * usual_contrast,
            tissue + 0.5 * rules.least_cnr * noise,
        )
        if credit_mm < -2.0 * voxel_mm and not section.peak > dark:
            return trusted, last, FADED, 0, run_mm + credit_mm
        if not section.peak > dark or not is_bright_between(
            field, previous.centre_mm, section.centre_mm, dark
        ):
            return sure, last, FADED, 0, run_mm
        if section.radius_mm > rules.max_radius_mm:
            return sure, last, LIMIT, 0, run_mm
        if depth_in_image_mm(field.grid, section.centre_mm) < 0.0:
            return sure, last, IMAGE_EDGE, 0, run_mm

        last += 1
        record(field, points, last, section, direction, tissue, noise)
        step_mm = distance(previous.centre_mm, section.centre_mm)
        unsure_mm += step_mm
        credit_mm += step_mm * (
            min(max(points[last, TUBE_CNR] / rules.least_mean_cnr, 0.0), 2.0) - 1.0
        )
        bright = section.peak - tissue > 1.5 * rules.least_mean_cnr * noise
        if credit_mm < -3.0 * (points[trusted, RADIUS] + voxel_mm):
            return trusted, last, LEAK if bright else FADED, 0, run_mm + credit_mm
        if is_tube(section) and contrast_to_noise(section, tissue, noise) > rules.least_cnr:
            if credit_mm >= 0.0:
                trusted, credit_mm = last, 0.0
            sure, run_mm, unsure_mm = last, run_mm + unsure_mm, 0.0
            usual_contrast += 0.3 * (points[last, CONTRAST] - usual_contrast)
        else:
            # Forks and faint spots look like no tube for a short way.
            points[last, STATE] = UNSURE
            if unsure_mm > 3.0 * points[sure, RADIUS] + 3.0 * voxel_mm or last - sure > 20:
                return sure, last, LEAK if bright else FADED, 0, run_mm
            if not points[last, CONTRAST] > 0.3 * usual_contrast:
                section = _with_background(section, points[sure, BACKGROUND])
                points[last, BACKGROUND] = section.background
                points[last, CONTRAST] = section.peak - section.background
        met, loop_mm = _meets_itself(points, last, voxel_mm)
        if met >= 0:
            if loop_mm > 9.0 * points[met, RADIUS] + 6.0 * voxel_mm:
                return last, last, JOINED_ITSELF, met, run_mm
            return (
                min(sure, (met + last) // 2),
                last,
                LEAK if bright else FADED,
                0,
                run_mm,
            )  # It is circling in a lump.
    return sure, last, LIMIT, 0, run_mm


@inner_kernel
def _with_background(section: Section, background: float) -> Section:
    centre_mm, radius_mm, softness_mm, peak, _, rim, wide_axis, ovality, rough = section
    return Section(
        centre_mm, radius_mm, softness_mm, peak, background, rim, wide_axis, ovality, rough
    )


@inner_kernel
def _meets_itself(points: Floats, last: int, voxel_mm: float) -> tuple[int, float]:
    """Find the earlier row whose lumen the trace has come back into, and the way round to it."""
    met, least_mm, loop_mm, arc_mm = -1, math.inf, 0.0, 0.0
    for index in range(last - 1, -1, -1):
        arc_mm += distance(row(points, index), row(points, index + 1))
        apart_mm = distance(row(points, index), row(points, last))
        inside = apart_mm < max(points[index, RADIUS], voxel_mm)
        if inside and apart_mm < least_mm and arc_mm > 2.0 * (apart_mm + voxel_mm):
            met, least_mm, loop_mm = index, apart_mm, arc_mm
    return met, loop_mm
