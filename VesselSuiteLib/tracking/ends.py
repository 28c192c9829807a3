"""How a trace stops: at a tip, across a gap, or in a vessel that is already claimed."""

import math

from VesselSuiteLib.kernels import inner_kernel, kernel
from VesselSuiteLib.sampling import depth_in_image_mm, grey_at
from VesselSuiteLib.tracking.field import (
    BACKGROUND,
    CLEARANCE,
    CONTRAST,
    MERGED,
    NOISE,
    RADIUS,
    STATE,
    TISSUE,
    TUBE,
    Field,
    free_grey,
    nearest_claim,
)
from VesselSuiteLib.tracking.foothold import find_foothold
from VesselSuiteLib.tracking.rules import Rules, is_tube, standout
from VesselSuiteLib.tracking.section import Section, find_section
from VesselSuiteLib.vectors import (
    Floats,
    Vector,
    distance,
    dot,
    minus,
    moved,
    normal_axes,
    row,
    times,
    unit,
)

_GAP_CONE = 0.45  # Tangent of the widest angle at which a gap is searched.
_GAP_ALIGNMENT = math.cos(math.radians(35.0))


@inner_kernel
def heading_at(points: Floats, last: int, voxel_mm: float, fallback: Vector) -> Vector:
    """Return the direction in which a trace arrives at row `last`, steadied over a few radii."""
    span_mm = max(2.0 * points[last, RADIUS], 3.5 * voxel_mm)
    back = last
    while back > 0 and distance(row(points, back), row(points, last)) < span_mm:
        back -= 1
    if distance(row(points, back), row(points, last)) < 0.5 * span_mm:
        return fallback
    return unit(minus(row(points, last), row(points, back)))


@inner_kernel
def lumen_ahead_mm(
    field: Field, point_mm: Vector, heading: Vector, level: float, most_mm: float
) -> float:
    """Measure how far a ray stays above a level and inside the image."""
    pitch_mm = 0.2 * field.grid.voxel_mm
    for step in range(1, math.ceil(most_mm / pitch_mm)):
        at_mm = moved(point_mm, heading, step * pitch_mm)
        dark = grey_at(field.grey, field.grid, at_mm) < level
        if dark or depth_in_image_mm(field.grid, at_mm) < 0.0:
            return (step - 0.5) * pitch_mm
    return most_mm


@inner_kernel
def is_bright_between(field: Field, a_mm: Vector, b_mm: Vector, level: float) -> bool:
    """Tell whether the straight line between two points stays above a level."""
    steps = math.ceil(distance(a_mm, b_mm) / (0.4 * field.grid.voxel_mm))
    for step in range(1, steps):
        if grey_at(field.grey, field.grid, moved(a_mm, minus(b_mm, a_mm), step / steps)) < level:
            return False
    return True


@inner_kernel
def search_past_gap(
    field: Field, rules: Rules, points: Floats, last: int, heading: Vector
) -> tuple[bool, Section, Vector]:
    """Look in a cone beyond the tip for a like vessel that faces it."""
    voxel_mm, radius_mm = field.grid.voxel_mm, points[last, RADIUS]
    tissue, noise = points[last, TISSUE], points[last, NOISE]
    level = points[last, BACKGROUND] + 0.5 * points[last, CONTRAST]
    start_mm = row(points, last)
    tip_mm = lumen_ahead_mm(field, start_mm, heading, level, 2.0 * radius_mm + 2.0 * voxel_mm)
    level = max(level - 0.1 * points[last, CONTRAST], tissue + rules.keep_standout * noise)
    steps = math.ceil(rules.max_gap_mm / (0.5 * voxel_mm))
    for step in range(1, steps + 1):
        ahead_mm = tip_mm + rules.max_gap_mm * step / steps
        at_mm, grey = _brightest_in_disc(field, start_mm, heading, ahead_mm)
        if not grey > level or depth_in_image_mm(field.grid, at_mm) < 0.0:
            continue
        # The cut face of a vessel has no axis, so step inside before looking for one.
        at_mm = moved(at_mm, unit(minus(at_mm, start_mm)), max(radius_mm, 1.5 * voxel_mm))
        section = find_section(field, at_mm, heading, radius_mm)
        if not standout(section, tissue, noise) > rules.keep_standout:
            continue
        section, direction = find_foothold(field, section.centre_mm, tissue, 2.0 * radius_mm)
        chord = unit(minus(section.centre_mm, start_mm))
        direction = times(direction, math.copysign(1.0, dot(direction, chord)))
        if (
            is_tube(section)
            and standout(section, tissue, noise) > rules.start_standout
            and min(dot(chord, heading), dot(chord, direction)) > _GAP_ALIGNMENT
            and 0.5 * radius_mm < section.radius_mm < 2.0 * radius_mm + voxel_mm
        ):
            return True, section, direction
    return False, Section(start_mm, 0.0, 0.0, 0.0, 0.0, 0.0, heading, 0.0, 1.0), heading


@inner_kernel
def _brightest_in_disc(
    field: Field, start_mm: Vector, heading: Vector, ahead_mm: float
) -> tuple[Vector, float]:
    first, second = normal_axes(heading)
    centre_mm = moved(start_mm, heading, ahead_mm)
    best_mm, best = centre_mm, -math.inf
    for sample in range(24):  # A sunflower's spiral, from the middle out.
        aside_mm, angle = _GAP_CONE * ahead_mm * math.sqrt(sample / 23), 2.39996 * sample
        at_mm = moved(centre_mm, first, aside_mm * math.cos(angle))
        at_mm = moved(at_mm, second, aside_mm * math.sin(angle))
        grey = free_grey(field, at_mm)
        if grey > best:
            best_mm, best = at_mm, grey
    return best_mm, best


@inner_kernel
def is_merged(field: Field, section: Section) -> bool:
    """Tell whether a claimed vessel lies close by, with no darker line between the two."""
    claim, clearance_mm = nearest_claim(field, section.centre_mm)
    if clearance_mm > section.radius_mm + 2.5 * field.grid.voxel_mm:
        return False
    own = grey_at(field.grey, field.grid, section.centre_mm)
    dimmer = min(own, field.claims[claim, BACKGROUND] + field.claims[claim, CONTRAST])
    level = dimmer - 0.2 * (dimmer - section.background)
    return is_bright_between(field, section.centre_mm, row(field.claims, claim), level)


@inner_kernel
def find_join(
    field: Field, points: Floats, last: int, fallback: Vector, stopped: bool
) -> tuple[int, int]:
    """Find the claimed vessel that a trace runs into after row `last`.

    Returns the claim where their axes meet, or 0, and the last row to keep. A trace that can go on
    must aim at the other axis: a vessel that merely touches aims past it. One that has `stopped`
    need only reach the other lumen.
    """
    voxel_mm = field.grid.voxel_mm
    # Beside the other vessel only a crescent of this one was seen, so aim from further back.
    clear = last
    while clear > 0 and (
        (
            points[clear, MERGED]
            and points[clear, CLEARANCE] < points[clear, RADIUS] + 0.5 * voxel_mm
        )
        or points[clear, STATE] != TUBE
    ):
        clear -= 1
    level = points[clear, BACKGROUND] + 0.5 * points[clear, CONTRAST]
    for start in (clear, (clear + last) // 2):
        reach_mm = distance(row(points, start), row(points, last))
        reach_mm += 2.0 * points[start, RADIUS] + 2.5 * voxel_mm
        heading = heading_at(points, start, voxel_mm, fallback)
        claim, miss = _claim_along(field, row(points, start), heading, level, reach_mm)
        if claim and (stopped or miss < 0.8):
            return claim, start
    if stopped:
        for start in range(clear, last + 1):
            if points[start, MERGED] and points[start, CLEARANCE] < points[clear, RADIUS]:
                return nearest_claim(field, row(points, start))[0], start
    return 0, last


@inner_kernel
def _claim_along(
    field: Field, start_mm: Vector, heading: Vector, level: float, reach_mm: float
) -> tuple[int, float]:
    """Follow a bright ray into a claimed lumen, to where it passes nearest the axis.

    Returns the claim there, or 0, and by how many radii the ray misses the axis.
    """
    pitch_mm = 0.4 * field.grid.voxel_mm
    best, miss, least_mm, ahead_mm = 0, math.inf, math.inf, 0.0
    while ahead_mm < reach_mm:
        at_mm = moved(start_mm, heading, ahead_mm)
        claim, clearance_mm = nearest_claim(field, at_mm)
        if clearance_mm < 0.0:
            radius_mm = field.claims[claim, RADIUS]
            if best == 0:
                reach_mm = ahead_mm + 6.0 * radius_mm
            # Ties go to the nearer point, lest a ray along the axis slide far up it.
            cost_mm = clearance_mm + radius_mm + 0.08 * ahead_mm
            if cost_mm < least_mm:
                best, miss, least_mm = claim, 1.0 + clearance_mm / radius_mm, cost_mm
        elif best or grey_at(field.grey, field.grid, at_mm) < level:
            break
        ahead_mm += pitch_mm
    return best, miss


@kernel
def tips_in_lumen(tips: Floats, points: Floats, voxel_mm: float) -> list[tuple[int, int]]:
    """Pair the tips that stopped well inside the lumen of a newer trace with its nearest rows."""
    pairs = []
    for tip in range(len(tips)):
        nearest, least_mm = -1, 0.0
        for index in range(len(points)):
            depth_mm = distance(row(tips, tip), row(points, index)) - points[index, RADIUS]
            if depth_mm - 0.5 * voxel_mm < least_mm:
                nearest, least_mm = index, depth_mm - 0.5 * voxel_mm
        if nearest >= 0:
            pairs.append((tip, nearest))
    return pairs
