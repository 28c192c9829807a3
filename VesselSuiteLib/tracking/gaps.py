"""Bridge a short stretch without signal, where a like vessel faces the tip."""

import math

from VesselSuiteLib.kernels import inner_kernel
from VesselSuiteLib.sampling import depth_in_image_mm
from VesselSuiteLib.tracking.field import (
    BACKGROUND,
    BRIDGED,
    CONTRAST,
    NOISE,
    RADIUS,
    TISSUE,
    UNSURE,
    Field,
    free_grey,
)
from VesselSuiteLib.tracking.foothold import find_foothold
from VesselSuiteLib.tracking.rays import is_bright_between, lumen_ahead_mm
from VesselSuiteLib.tracking.rows import copy_row, record
from VesselSuiteLib.tracking.rules import Rules, conviction, is_tube, standout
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

MAX_BRIDGE_ROWS = 32
_GAP_CONE = 0.45  # Tangent of the widest angle at which a gap is searched.
_GAP_ALIGNMENT = math.cos(math.radians(35.0))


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
            and conviction(section, tissue, noise) > rules.conviction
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
def bridge(field: Field, points: Floats, last: int, section: Section, direction: Vector) -> int:
    """Append the rows across a gap and the section beyond it, marking those that are dark."""
    start_mm = row(points, last)
    chord = minus(section.centre_mm, start_mm)
    gap_mm = distance(section.centre_mm, start_mm)
    steps = min(math.ceil(gap_mm / (0.5 * field.grid.voxel_mm)), MAX_BRIDGE_ROWS)
    contrast = min(points[last, CONTRAST], section.peak - section.background)
    level = points[last, BACKGROUND] + 0.6 * contrast
    for step in range(1, steps):
        before_mm = moved(start_mm, chord, (step - 1) / steps)
        after_mm = moved(start_mm, chord, (step + 1) / steps)
        state = UNSURE if is_bright_between(field, before_mm, after_mm, level) else BRIDGED
        copy_row(points, last, last + step, moved(start_mm, chord, step / steps), state)
    record(
        field, points, last + steps, section, direction, points[last, TISSUE], points[last, NOISE]
    )
    return last + steps
