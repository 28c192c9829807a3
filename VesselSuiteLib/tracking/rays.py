"""Questions that are answered by walking along a straight line."""

import math

from VesselSuiteLib.kernels import inner_kernel
from VesselSuiteLib.sampling import depth_in_image_mm, grey_at
from VesselSuiteLib.tracking.field import (
    BACKGROUND,
    CONTRAST,
    Field,
    nearest_claim,
)
from VesselSuiteLib.tracking.section import Section
from VesselSuiteLib.vectors import (
    Vector,
    distance,
    minus,
    moved,
    normal_axes,
    row,
    times,
)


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
    steps = math.ceil(distance(a_mm, b_mm) / (0.3 * field.grid.voxel_mm))
    for step in range(1, steps + 1):
        if grey_at(field.grey, field.grid, moved(a_mm, minus(b_mm, a_mm), step / steps)) < level:
            return False
    return True


@inner_kernel
def is_merged(field: Field, section: Section, direction: Vector) -> bool:
    """Tell whether a claimed vessel lies close beside a section, with no darker line between."""
    centre_mm, voxel_mm = section.centre_mm, field.grid.voxel_mm
    claim, clearance_mm = nearest_claim(field, centre_mm)
    reach_mm = section.radius_mm + 2.5 * voxel_mm
    if clearance_mm > reach_mm:
        return False
    own = grey_at(field.grey, field.grid, centre_mm)
    dimmer = min(own, field.claims[claim, BACKGROUND] + field.claims[claim, CONTRAST])
    level = dimmer - 0.2 * (dimmer - section.background)
    if is_bright_between(field, centre_mm, row(field.claims, claim), level):
        return True
    # The nearest vessel is apart, but another may not be.
    first, second = normal_axes(direction)
    for ray in range(8):
        angle = math.pi * ray / 4
        outward = moved(times(first, math.cos(angle)), second, math.sin(angle))
        end_mm = moved(
            centre_mm, outward, lumen_ahead_mm(field, centre_mm, outward, level, reach_mm)
        )
        if nearest_claim(field, end_mm)[1] < -voxel_mm:
            return True
    return False
