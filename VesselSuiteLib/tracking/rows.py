"""The rows of a trace: writing them, and reading a heading from them."""

from VesselSuiteLib._numba.kernels import inner_kernel
from VesselSuiteLib._numba.vectors import Floats, Vector, distance, minus, norm, row, set_row, unit
from VesselSuiteLib.lumen.contrast import tube_cnr
from VesselSuiteLib.lumen.field import (
    BACKGROUND,
    CLEARANCE,
    COLUMNS,
    CONTRAST,
    MERGED,
    NOISE,
    RADIUS,
    SOFTNESS,
    STATE,
    TISSUE,
    TUBE,
    TUBE_CNR,
    Field,
)
from VesselSuiteLib.lumen.rays import look_beside
from VesselSuiteLib.lumen.section import Section

# Of a vessel's contrast: what its wall can leave beside it once its rim is taken out. A thin artery
# alongside shows a third or more, also in a scan that was resampled.
_HALO_SHARE = 0.3


@inner_kernel
def record(
    field: Field,
    points: Floats,
    index: int,
    section: Section,
    direction: Vector,
    tissue: float,
    noise: float,
) -> None:
    """Write a section as a row of a trace."""
    set_row(points, index, section.centre_mm)
    points[index, RADIUS], points[index, SOFTNESS] = section.radius_mm, section.softness_mm
    points[index, CONTRAST] = section.peak - section.background
    points[index, BACKGROUND], points[index, TISSUE] = section.background, tissue
    points[index, NOISE], points[index, TUBE_CNR] = noise, tube_cnr(section, tissue, noise)
    points[index, STATE] = TUBE
    points[index, CLEARANCE], tracked_row = look_beside(field, section, direction)
    points[index, MERGED] = tracked_row
    if tracked_row and points[index, CONTRAST] < _HALO_SHARE * field.tracked[tracked_row, CONTRAST]:
        points[index, TUBE_CNR] = 0.0  # It may be no more than the other vessel's halo.


@inner_kernel
def copy_row(points: Floats, source: int, target: int, position_mm: Vector, state: float) -> None:
    """Write a row where no section was read, with the levels of another."""
    for column in range(COLUMNS):
        points[target, column] = points[source, column]
    set_row(points, target, position_mm)
    points[target, STATE] = state


@inner_kernel
def steady_row(points: Floats, last: int, voxel_mm: float) -> int:
    """Step back from the last rows: they cut a tip, and are too small and faint to judge it by."""
    back = last
    while back > 0 and points[back - 1, STATE] == TUBE:
        span_mm = 1.3 * points[back - 1, RADIUS] + 1.5 * voxel_mm
        if distance(row(points, back - 1), row(points, last)) > span_mm:
            break
        back -= 1
    return back


@inner_kernel
def row_behind(points: Floats, last: int, voxel_mm: float) -> int:
    """Step back far enough from a row for the chord to give a steady heading."""
    span_mm = max(2.0 * points[last, RADIUS], 3.5 * voxel_mm)
    back = last
    while back > 0 and distance(row(points, back), row(points, last)) < span_mm:
        back -= 1
    return back


@inner_kernel
def chord_to(points: Floats, tip: int, back: int) -> Vector:
    """Return the vector from row `back` to row `tip`."""
    return minus(row(points, tip), row(points, back))


@inner_kernel
def heading_at(points: Floats, last: int, voxel_mm: float, fallback: Vector) -> Vector:
    """Return the direction in which a trace arrives at row `last`, if it is long enough to tell."""
    chord = chord_to(points, last, row_behind(points, last, voxel_mm))
    return unit(chord) if norm(chord) > max(points[last, RADIUS], 1.75 * voxel_mm) else fallback
