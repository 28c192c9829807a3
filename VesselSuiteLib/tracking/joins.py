"""Where a trace joins a tracked vessel, as against merely touching it."""

import math

from VesselSuiteLib._numba.kernels import inner_kernel, kernel
from VesselSuiteLib._numba.sampling import grey_at
from VesselSuiteLib._numba.vectors import (
    Floats,
    Vector,
    distance,
    moved,
    row,
)
from VesselSuiteLib.lumen.field import (
    BACKGROUND,
    CLEARANCE,
    CONTRAST,
    MERGED,
    RADIUS,
    STATE,
    TUBE,
    Field,
    nearest_tracked,
)
from VesselSuiteLib.tracking.rows import heading_at

_SLIDE = 0.22  # Sine of the least angle at which a ray is followed on to the axis.


@inner_kernel
def find_join(
    field: Field, points: Floats, last: int, fallback: Vector, stopped: bool
) -> tuple[int, int]:
    """Find the tracked vessel that a trace runs into after row `last`.

    Returns the row where their axes meet, or 0, and the last row to keep. A trace that can go on
    must aim at the other axis: a vessel that merely touches aims past it. One that has `stopped`
    need only reach the other lumen, by a longer way too: the next resort is a gap in the dark.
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
    best, best_start, least_mm = 0, last, math.inf
    for start in (clear, (clear + last) // 2):
        reach_mm = distance(row(points, start), row(points, last))
        reach_mm += 2.0 * points[start, RADIUS] + (7.0 if stopped else 2.5) * voxel_mm
        heading = heading_at(points, start, voxel_mm, fallback)
        tracked_row, miss = _tracked_along(field, row(points, start), heading, level, reach_mm)
        way_mm = distance(row(points, last), row(field.tracked, tracked_row))
        if tracked_row and (stopped or miss < 0.8) and way_mm < least_mm - voxel_mm:
            best, best_start, least_mm = tracked_row, start, way_mm
    if best:
        return best, best_start
    if stopped:
        for start in range(clear, last + 1):
            if points[start, MERGED] and points[start, CLEARANCE] < points[clear, RADIUS]:
                return int(points[start, MERGED]), start
    return 0, last


@inner_kernel
def _tracked_along(
    field: Field, start_mm: Vector, heading: Vector, level: float, reach_mm: float
) -> tuple[int, float]:
    """Follow a bright ray into a tracked lumen, to where it passes nearest the axis.

    Returns the tracked point there, or 0, and by how many radii the ray misses the axis.
    """
    pitch_mm = 0.4 * field.grid.voxel_mm
    best, miss, least_mm, ahead_mm = 0, math.inf, math.inf, 0.0
    while ahead_mm < reach_mm:
        at_mm = moved(start_mm, heading, ahead_mm)
        tracked_row, clearance_mm = nearest_tracked(field, at_mm)
        if clearance_mm < 0.0:
            radius_mm = field.tracked[tracked_row, RADIUS]
            if best == 0:
                reach_mm = ahead_mm + 2.5 * radius_mm
            # Nearer is better, lest a ray slide past a fork and down its other daughter.
            cost_mm = clearance_mm + radius_mm + _SLIDE * ahead_mm
            if cost_mm < least_mm:
                best, miss, least_mm = tracked_row, 1.0 + clearance_mm / radius_mm, cost_mm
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
