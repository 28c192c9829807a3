"""Bridge a short stretch without signal, where a like vessel faces the tip."""

import math

from VesselSuiteLib._numba.kernels import inner_kernel
from VesselSuiteLib._numba.vectors import (
    Floats,
    Vector,
    distance,
    dot,
    minus,
    moved,
    norm,
    normal_axes,
    row,
    times,
    unit,
)
from VesselSuiteLib.lumen.contrast import contrast_to_noise, is_tube, tube_cnr
from VesselSuiteLib.lumen.field import (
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
from VesselSuiteLib.lumen.rays import is_bright_between, lumen_ahead_mm
from VesselSuiteLib.lumen.section import Section, find_section
from VesselSuiteLib.lumen.start_point import find_start_point
from VesselSuiteLib.tracking.rows import copy_row, heading_at, record, row_behind
from VesselSuiteLib.tracking.rules import Rules

MAX_BRIDGE_ROWS = 32
_THREAD_GAPS = 3  # A faint thread is followed this many times as far as a gap.
_SHARPEST_BEND_PER_MM = 0.12
_GAP_CONE = 0.5  # Tangent of the widest angle at which a gap is searched.
_GAP_ALIGNMENT = math.cos(math.radians(25.0))
_GAP_TURN = math.cos(math.radians(55.0))


@inner_kernel
def search_past_gap(
    field: Field, rules: Rules, points: Floats, last: int, fallback: Vector
) -> tuple[bool, Section, Vector]:
    """Look in a cone beyond the tip, bent as the vessel is, for a like vessel that faces it."""
    voxel_mm, radius_mm = field.grid.voxel_mm, points[last, RADIUS]
    tissue, noise = points[last, TISSUE], points[last, NOISE]
    background, contrast = points[last, BACKGROUND], points[last, CONTRAST]
    start_mm = row(points, last)
    tangent, bend = _course_at(points, last, voxel_mm, fallback)
    most_mm = 3.0 * radius_mm + 4.0 * voxel_mm
    heading = unit(moved(tangent, bend, 0.25 * most_mm))
    tip_mm = lumen_ahead_mm(field, start_mm, heading, background + 0.5 * contrast, most_mm)
    level = max(background + 0.35 * contrast, tissue + rules.least_cnr * noise)
    steps = math.ceil(rules.max_gap_mm / (0.5 * voxel_mm)) if tip_mm < most_mm else 0
    thread = max(background, tissue) + 0.5 * rules.least_cnr * noise
    for step in range(1, _THREAD_GAPS * steps + 1):
        ahead_mm = tip_mm + rules.max_gap_mm * step / steps
        heading = unit(moved(tangent, bend, 0.5 * ahead_mm))
        at_mm, grey = _brightest_in_disc(field, start_mm, heading, ahead_mm)
        if step > steps and not grey > thread + noise:
            break
        if not grey > level:
            continue
        # The cut face of a vessel has no axis, so step inside before looking for one.
        onward = unit(moved(tangent, bend, ahead_mm + radius_mm))
        at_mm = moved(at_mm, onward, radius_mm + 1.5 * voxel_mm)
        section = find_section(field, at_mm, onward, radius_mm)
        if not contrast_to_noise(section, tissue, noise) > rules.least_cnr:
            continue
        section, direction = find_start_point(field, section.centre_mm, tissue, 2.0 * radius_mm)
        direction = times(direction, math.copysign(1.0, dot(direction, onward)))
        chord, span_mm = (
            unit(minus(section.centre_mm, start_mm)),
            distance(section.centre_mm, start_mm),
        )
        half = 0.5 * (section.peak + section.background)
        far_tip_mm = lumen_ahead_mm(field, section.centre_mm, times(direction, -1.0), half, span_mm)
        if (
            is_tube(section)
            and tube_cnr(section, tissue, noise) > rules.least_mean_cnr
            and span_mm > ahead_mm
            and dot(onward, direction) > _GAP_TURN
            # On any arc, the chord lies midway between the two tangents.
            and dot(chord, unit(moved(tangent, direction, 1.0))) > _GAP_ALIGNMENT
            and 0.5 * radius_mm < section.radius_mm < 2.0 * radius_mm + voxel_mm
        ) and (
            span_mm - tip_mm - far_tip_mm <= rules.max_gap_mm + 0.5 * voxel_mm
            # A long tight stenosis is no gap: a thread of signal runs through it.
            or is_bright_between(field, start_mm, section.centre_mm, thread)
        ):
            return True, section, direction
    return False, Section(start_mm, 0.0, 0.0, 0.0, 0.0, 0.0, tangent, 0.0, 1.0), tangent


@inner_kernel
def _course_at(
    points: Floats, last: int, voxel_mm: float, fallback: Vector
) -> tuple[Vector, Vector]:
    """Return a trace's tangent at a row, and its turn per mm, from the two stretches before it."""
    middle = row_behind(points, last, voxel_mm)
    heading = heading_at(points, last, voxel_mm, fallback)
    span_mm = distance(row(points, middle), row(points, last)) + 1e-6
    turn = minus(heading, heading_at(points, middle, voxel_mm, heading))
    bend = times(turn, min(1.0 / span_mm, _SHARPEST_BEND_PER_MM / (norm(turn) + 1e-9)))
    return unit(moved(heading, bend, 0.5 * span_mm)), bend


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
