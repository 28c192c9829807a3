"""Follow one vessel, box by box, through its forks and gaps until it stops."""

import math

from VesselSuiteLib.kernels import inner_kernel
from VesselSuiteLib.sampling import depth_in_image_mm
from VesselSuiteLib.tracking.box import step_box
from VesselSuiteLib.tracking.ends import (
    find_join,
    heading_at,
    is_bright_between,
    is_merged,
    lumen_ahead_mm,
    search_past_gap,
)
from VesselSuiteLib.tracking.field import (
    BACKGROUND,
    BRIDGED,
    CLEARANCE,
    COLUMNS,
    CONTRAST,
    MERGED,
    NOISE,
    RADIUS,
    ROUGHNESS,
    SOFTNESS,
    STANDOUT,
    STATE,
    TISSUE,
    TUBE,
    UNSURE,
    Field,
    nearest_claim,
    surroundings,
)
from VesselSuiteLib.tracking.rules import Rules, floored_noise, is_tube, standout
from VesselSuiteLib.tracking.section import Section, find_section
from VesselSuiteLib.vectors import Floats, Vector, distance, minus, moved, row, set_row, unit

# Why a trace stopped. The first four are in the order of `EndReason`.
FADED, IMAGE_EDGE, LEAK, LIMIT, JOINED_CLAIM, JOINED_ITSELF = range(6)

_SPARE_ROWS = 64  # Room for a bridge and a tip.


@inner_kernel
def record(
    field: Field, points: Floats, index: int, section: Section, tissue: float, noise: float
) -> None:
    """Write a section as a row of a trace."""
    set_row(points, index, section.centre_mm)
    points[index, RADIUS], points[index, SOFTNESS] = section.radius_mm, section.softness_mm
    points[index, CONTRAST] = section.peak - section.background
    points[index, BACKGROUND], points[index, TISSUE] = section.background, tissue
    points[index, NOISE], points[index, STANDOUT] = noise, standout(section, tissue, noise)
    points[index, STATE] = TUBE
    points[index, CLEARANCE] = nearest_claim(field, section.centre_mm)[1]
    points[index, MERGED], points[index, ROUGHNESS] = is_merged(field, section), section.roughness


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

    Returns the new last row, why it stopped, and the claim or the own row that it joined.
    """
    voxel_mm = field.grid.voxel_mm
    before_gap, gap_mm = -1, 0.0
    while True:
        last, reason, joined, run_mm = _run(
            field, rules, points, last, section, direction, budget_mm
        )
        if before_gap >= 0 and reason != LIMIT and run_mm < max(gap_mm, 4.0 * voxel_mm):
            last, reason = before_gap, FADED  # Too little lies beyond the gap to believe in it.
            break
        if reason in (IMAGE_EDGE, LIMIT, JOINED_ITSELF):
            break
        claim, kept = find_join(field, points, last, direction, True)
        if claim:
            return kept, JOINED_CLAIM, claim
        if reason == LEAK:
            break
        heading = heading_at(points, last, voxel_mm, direction)
        found, section, onward = search_past_gap(field, rules, points, last, heading)
        if not found:
            break
        before_gap, gap_mm = last, distance(row(points, last), section.centre_mm)
        direction, budget_mm = onward, budget_mm - run_mm - gap_mm
        last = _bridge(field, points, last, section)
    if reason in (LIMIT, JOINED_ITSELF):
        return last, reason, joined
    last, at_edge = _place_tip(field, points, last, direction)
    return last, IMAGE_EDGE if at_edge else reason, 0


@inner_kernel
def _run(
    field: Field,
    rules: Rules,
    points: Floats,
    last: int,
    section: Section,
    direction: Vector,
    budget_mm: float,
) -> tuple[int, int, int, float]:
    """Step until the lumen is lost. Returns as `follow` does, and the length gained."""
    voxel_mm = field.grid.voxel_mm
    tissue, noise = points[last, TISSUE], points[last, NOISE]
    usual_contrast = points[last, CONTRAST]
    sure, run_mm, unsure_mm, turn_rad = last, 0.0, 0.0, 0.0
    while run_mm < budget_mm and last < len(points) - _SPARE_ROWS:
        previous = section
        if points[last, MERGED] and find_join(field, points, last, direction, False)[0]:
            return last, FADED, 0, run_mm
        if _faces_image_edge(field, points, sure, direction):
            return sure, IMAGE_EDGE, 0, run_mm
        point_mm, direction, turn_rad = step_box(field, rules, section, direction, turn_rad)
        if depth_in_image_mm(field.grid, point_mm) < 0.0:
            return sure, IMAGE_EDGE, 0, run_mm
        if nearest_claim(field, point_mm)[1] < 0.0:
            return sure if unsure_mm > voxel_mm * 6 else last, FADED, 0, run_mm
        section = find_section(field, point_mm, direction, section.radius_mm)
        # The narrow box sees only part of a bend; the recentring shows the rest.
        chord = minus(section.centre_mm, previous.centre_mm)
        direction = unit(moved(direction, unit(chord), 1.0))
        if last % 3 == 0:
            level, texture = surroundings(field, point_mm, points[sure, RADIUS])
            tissue += 0.5 * (level - tissue)
            noise += 0.25 * (floored_noise(rules, texture) - noise)

        dark = max(
            points[sure, BACKGROUND] + 0.25 * usual_contrast,
            tissue + 0.5 * rules.keep_standout * noise,
        )
        if not section.peak > dark or not is_bright_between(
            field, previous.centre_mm, section.centre_mm, dark
        ):
            return sure, FADED, 0, run_mm
        if section.radius_mm > rules.max_radius_mm:
            return sure, LIMIT, 0, run_mm
        if depth_in_image_mm(field.grid, section.centre_mm) < 0.0:
            return sure, IMAGE_EDGE, 0, run_mm

        last += 1
        record(field, points, last, section, tissue, noise)
        unsure_mm += distance(previous.centre_mm, section.centre_mm)
        if is_tube(section) and points[last, STANDOUT] > rules.keep_standout:
            sure, run_mm, unsure_mm = last, run_mm + unsure_mm, 0.0
            usual_contrast += 0.3 * (points[last, CONTRAST] - usual_contrast)
        else:
            # Forks and faint spots look like no tube for a short way.
            points[last, STATE] = UNSURE
            if unsure_mm > 3.0 * points[sure, RADIUS] + 3.0 * voxel_mm or last - sure > 20:
                bright = section.peak - tissue > rules.start_standout * noise
                return sure, LEAK if bright else FADED, 0, run_mm
            if not points[last, CONTRAST] > 0.3 * usual_contrast:
                section = _with_background(section, points[sure, BACKGROUND])
                points[last, BACKGROUND] = section.background
                points[last, CONTRAST] = section.peak - section.background
        met, loop_mm = _meets_itself(points, last, voxel_mm)
        if met >= 0:
            if loop_mm > 9.0 * points[met, RADIUS] + 6.0 * voxel_mm:
                return last, JOINED_ITSELF, met, run_mm
            return min(sure, (met + last) // 2), LEAK, 0, run_mm  # It is circling in a lump.
    return sure, LIMIT, 0, run_mm


@inner_kernel
def _faces_image_edge(field: Field, points: Floats, last: int, direction: Vector) -> bool:
    """Tell whether the axis is about to leave the image, where the cut lumen would bend it."""
    reach_mm = 2.0 * points[last, RADIUS] + field.grid.voxel_mm
    if depth_in_image_mm(field.grid, row(points, last)) > reach_mm:
        return False
    heading = heading_at(points, last, field.grid.voxel_mm, direction)
    level = points[last, BACKGROUND] + 0.6 * points[last, CONTRAST]
    ahead_mm = lumen_ahead_mm(field, row(points, last), heading, level, reach_mm)
    beyond_mm = moved(row(points, last), heading, ahead_mm + 0.2 * field.grid.voxel_mm)
    return depth_in_image_mm(field.grid, beyond_mm) < 0.0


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


@inner_kernel
def _copy_row(points: Floats, source: int, target: int, position_mm: Vector, state: float) -> None:
    for column in range(COLUMNS):
        points[target, column] = points[source, column]
    set_row(points, target, position_mm)
    points[target, STATE] = state


@inner_kernel
def _bridge(field: Field, points: Floats, last: int, section: Section) -> int:
    """Append the rows across a gap and the section beyond it, marking those that are dark."""
    start_mm = row(points, last)
    chord = minus(section.centre_mm, start_mm)
    gap_mm = distance(section.centre_mm, start_mm)
    steps = min(math.ceil(gap_mm / (0.5 * field.grid.voxel_mm)), _SPARE_ROWS // 2)
    contrast = min(points[last, CONTRAST], section.peak - section.background)
    level = points[last, BACKGROUND] + 0.6 * contrast
    for step in range(1, steps):
        before_mm = moved(start_mm, chord, (step - 1) / steps)
        after_mm = moved(start_mm, chord, (step + 1) / steps)
        state = UNSURE if is_bright_between(field, before_mm, after_mm, level) else BRIDGED
        _copy_row(points, last, last + step, moved(start_mm, chord, step / steps), state)
    record(field, points, last + steps, section, points[last, TISSUE], points[last, NOISE])
    return last + steps


@inner_kernel
def _place_tip(field: Field, points: Floats, last: int, direction: Vector) -> tuple[int, bool]:
    """End a trace where its axis does. Returns the last row, and whether the image ends there."""
    voxel_mm = field.grid.voxel_mm
    # The last sections cut the rounded tip, and are too small and too faint to judge it by.
    back = last
    while back > 0 and points[back - 1, STATE] == TUBE:
        span_mm = 1.3 * points[back - 1, RADIUS] + 1.5 * voxel_mm
        if distance(row(points, back - 1), row(points, last)) > span_mm:
            break
        back -= 1
    radius_mm, start_mm = points[back, RADIUS], row(points, back)
    heading = heading_at(points, (back + last + 1) // 2, voxel_mm, direction)
    level = points[back, BACKGROUND] + 0.5 * points[back, CONTRAST]
    most_mm = distance(start_mm, row(points, last)) + 2.0 * radius_mm + 2.0 * voxel_mm
    ahead_mm = lumen_ahead_mm(field, start_mm, heading, level, most_mm)
    at_edge = depth_in_image_mm(field.grid, moved(start_mm, heading, ahead_mm)) < 0.3 * voxel_mm
    ahead_mm -= 0.1 * voxel_mm if at_edge else 0.7 * radius_mm
    while last > back and distance(start_mm, row(points, last)) > ahead_mm - 0.3 * voxel_mm:
        last -= 1
    if ahead_mm > 0.3 * voxel_mm:
        last += 1
        _copy_row(points, back, last, moved(start_mm, heading, ahead_mm), UNSURE)
    return last, at_edge
