"""From a bright point to the axis, direction and radius of the vessel that it may lie in."""

import math

from VesselSuiteLib._numba.kernels import inline_kernel, inner_kernel
from VesselSuiteLib._numba.sampling import even_directions, quantile
from VesselSuiteLib._numba.vectors import Vector, dot, moved, row, times, unit
from VesselSuiteLib.lumen.field import Field, free_grey
from VesselSuiteLib.lumen.section import Section, find_section

_AXES = even_directions(96)[:48]  # One of each opposite pair.


@inner_kernel
def find_start_point(
    field: Field, point_mm: Vector, tissue: float, max_radius_mm: float
) -> tuple[Section, Vector]:
    """Return the section through the lumen around a point, and the direction of its axis."""
    direction, radius_mm = _longest_chord(field, point_mm, tissue, max_radius_mm)
    section = find_section(field, point_mm, direction, radius_mm)
    if section.peak - max(section.rim, tissue) > 0.25 * (section.peak - tissue) > 0.0:
        direction, _ = _longest_chord(field, section.centre_mm, tissue, section.radius_mm)
        section = find_section(field, section.centre_mm, direction, section.radius_mm)
    return section, direction


@inner_kernel
def _longest_chord(
    field: Field, point_mm: Vector, tissue: float, max_radius_mm: float
) -> tuple[Vector, float]:
    """Cast chords through a point. The longest give the direction, the short ones the radius."""
    voxel_mm = field.grid.voxel_mm
    height = free_grey(field, point_mm) - tissue
    count = len(_AXES)
    chords_mm, sorting = field.values[:count], field.values[count:]
    # A short reach keeps a bend from misleading; it doubles until most chords meet the wall.
    reach_mm = 4.0 * voxel_mm
    while True:
        for axis in range(count):
            ahead = row(_AXES, axis)
            chords_mm[axis] = sorting[axis] = _run_mm(
                field, point_mm, ahead, tissue, height, reach_mm
            ) + _run_mm(field, point_mm, times(ahead, -1.0), tissue, height, reach_mm)
        radius_mm = 0.5 * quantile(sorting, count, 0.3)
        if radius_mm < 0.35 * reach_mm or reach_mm > 3.0 * max_radius_mm:
            break
        reach_mm *= 2.0

    longest = 0
    for axis in range(count):
        longest = axis if chords_mm[axis] > chords_mm[longest] else longest
    direction = row(_AXES, longest)
    for _ in range(2):
        total = (0.0, 0.0, 0.0)
        for axis in range(count):
            agreement = dot(direction, row(_AXES, axis))
            if abs(agreement) > 0.75:
                weight = (chords_mm[axis] / (chords_mm[longest] + 1e-9)) ** 6
                total = moved(total, row(_AXES, axis), math.copysign(weight, agreement))
        direction = unit(total)
    return direction, max(radius_mm, 0.8 * voxel_mm)


@inline_kernel
def _run_mm(
    field: Field, point_mm: Vector, ahead: Vector, tissue: float, height: float, reach_mm: float
) -> float:
    """Measure how far the lumen runs along a ray, as the area under its falling brightness."""
    pitch_mm = reach_mm / 7.0
    run_mm, brightness = 0.5 * pitch_mm, 1.0
    for step in range(1, 8):
        share = (free_grey(field, moved(point_mm, ahead, step * pitch_mm)) - tissue) / height
        if not share > 0.25:
            break
        brightness = min(brightness, (share - 0.25) / 0.6)
        run_mm += brightness * pitch_mm
    return run_mm
