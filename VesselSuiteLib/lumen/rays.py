"""Questions that are answered by walking along a straight line."""

import math

from VesselSuiteLib._numba.kernels import inner_kernel
from VesselSuiteLib._numba.sampling import grey_at, is_inside, transformed, trilinear, turned
from VesselSuiteLib._numba.vectors import (
    Vector,
    distance,
    minus,
    moved,
    normal_axes,
    row,
    times,
)
from VesselSuiteLib.lumen.field import (
    BACKGROUND,
    CONTRAST,
    Field,
    clearance_from,
    nearest_tracked,
)
from VesselSuiteLib.lumen.section import Section
from VesselSuiteLib.lumen.spokes import COS, RAYS, SIN


@inner_kernel
def lumen_ahead_mm(
    field: Field, point_mm: Vector, heading: Vector, level: float, most_mm: float
) -> float:
    """Measure how far a ray stays above a level and inside the image."""
    pitch_mm = 0.2 * field.grid.voxel_mm
    start, ahead = transformed(field.grid.to_ijk, point_mm), turned(field.grid.to_ijk, heading)
    for step in range(1, math.ceil(most_mm / pitch_mm)):
        ijk = moved(start, ahead, step * pitch_mm)
        if not is_inside(field.grid, ijk) or trilinear(field.grey, ijk) < level:
            return (step - 0.5) * pitch_mm
    return most_mm


@inner_kernel
def is_bright_between(field: Field, a_mm: Vector, b_mm: Vector, level: float) -> bool:
    """Tell whether the straight line between two points stays above a level."""
    steps = math.ceil(distance(a_mm, b_mm) / (0.3 * field.grid.voxel_mm))
    for step in range(1, steps + 1):
        if grey_at(field.grey, field.grid, moved(a_mm, minus(b_mm, a_mm), step / steps)) < level:
            return False
    return True


@inner_kernel
def look_beside(field: Field, section: Section, direction: Vector) -> tuple[float, int]:
    """Look for tracked vessels around a section.

    Returns its centre's clearance from the nearest, and the row of one that it is merged with
    (close by, with no darker line between the two) or 0.
    """
    centre_mm, voxel_mm = section.centre_mm, field.grid.voxel_mm
    first, second = normal_axes(direction)
    nearest, clearance_mm = nearest_tracked(field, centre_mm)
    for ray in range(
        0, RAYS if nearest == 0 else 0, 2
    ):  # Tracked points reach only a little past their walls.
        outward = moved(times(first, COS[ray]), second, SIN[ray])
        tracked_row, _ = nearest_tracked(field, moved(centre_mm, outward, section.radius_mm))
        if tracked_row and clearance_from(field.tracked, tracked_row, centre_mm) < clearance_mm:
            nearest, clearance_mm = (
                tracked_row,
                clearance_from(field.tracked, tracked_row, centre_mm),
            )
    reach_mm = section.radius_mm + 2.5 * voxel_mm
    if clearance_mm > reach_mm:
        return clearance_mm, 0
    own = grey_at(field.grey, field.grid, centre_mm)
    dimmer = min(own, field.tracked[nearest, BACKGROUND] + field.tracked[nearest, CONTRAST])
    level = dimmer - 0.2 * (dimmer - section.background)
    if is_bright_between(field, centre_mm, row(field.tracked, nearest), level):
        return clearance_mm, nearest
    for ray in range(0, RAYS, 2):  # The nearest vessel is apart, but another may not be.
        outward = moved(times(first, COS[ray]), second, SIN[ray])
        bright_mm = lumen_ahead_mm(field, centre_mm, outward, level, reach_mm)
        tracked_row, outside_mm = nearest_tracked(field, moved(centre_mm, outward, bright_mm))
        if outside_mm < -voxel_mm:
            return clearance_mm, tracked_row
    return clearance_mm, 0
