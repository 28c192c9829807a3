"""Where a trace ends when it joins nothing: at a tip, or at the edge of the image."""

from VesselSuiteLib._numba.kernels import inner_kernel
from VesselSuiteLib._numba.sampling import depth_in_image_mm
from VesselSuiteLib._numba.vectors import (
    Floats,
    Vector,
    distance,
    moved,
    row,
)
from VesselSuiteLib.lumen.field import (
    BACKGROUND,
    CONTRAST,
    RADIUS,
    UNSURE,
    Field,
)
from VesselSuiteLib.lumen.rays import lumen_ahead_mm
from VesselSuiteLib.tracking.rows import copy_row, heading_at, steady_row

_BLUNTING_VOXELS = 0.35


@inner_kernel
def faces_image_edge(field: Field, points: Floats, last: int, direction: Vector) -> bool:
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
def place_tip(
    field: Field, points: Floats, last: int, direction: Vector, leaves_image: bool
) -> tuple[int, bool, bool]:
    """End a trace where its axis does, in a straight line from before its last rows.

    Returns the last row, whether the image ends there, and whether it is dark beyond.
    """
    voxel_mm = field.grid.voxel_mm
    back = steady_row(points, last, voxel_mm)
    while True:
        radius_mm, start_mm = points[back, RADIUS], row(points, back)
        heading = heading_at(points, (back + last + 1) // 2, voxel_mm, direction)
        level = points[back, BACKGROUND] + 0.5 * points[back, CONTRAST]
        most_mm = distance(start_mm, row(points, last)) + 2.0 * radius_mm + 2.0 * voxel_mm
        ahead_mm = lumen_ahead_mm(field, start_mm, heading, level, most_mm)
        depth_mm = depth_in_image_mm(field.grid, moved(start_mm, heading, ahead_mm))
        if not leaves_image or depth_mm < 0.3 * voxel_mm or back == last:
            break
        back += 1  # In a bend, the line from further back meets the wall before the image's face.
    dark_ahead = ahead_mm < most_mm - radius_mm
    # A scan's outermost slices are often dim, so a vessel seems to stop just short of them.
    beyond_mm = moved(start_mm, heading, ahead_mm + 1.5 * voxel_mm)
    at_edge = depth_mm < 0.3 * voxel_mm or depth_in_image_mm(field.grid, beyond_mm) < 0.0
    # The axis ends at the centre of a round tip, which blur makes blunter than the lumen is wide.
    cap_mm = max(radius_mm - _BLUNTING_VOXELS * voxel_mm, 0.5 * radius_mm)
    ahead_mm -= 0.1 * voxel_mm if depth_mm < 0.3 * voxel_mm else cap_mm
    while last > back and distance(start_mm, row(points, last)) > ahead_mm - 0.3 * voxel_mm:
        last -= 1
    if ahead_mm > 0.3 * voxel_mm:
        last += 1
        copy_row(points, back, last, moved(start_mm, heading, ahead_mm), UNSURE)
    return last, at_edge, dark_ahead
