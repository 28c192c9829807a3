"""Communicating segments too short to be followed, such as an anterior communicating artery."""

import numpy as np

from VesselSuiteLib._numba.kernels import inner_kernel, kernel
from VesselSuiteLib._numba.sampling import grey_at
from VesselSuiteLib._numba.vectors import (
    Floats,
    distance,
    minus,
    moved,
    normal_axes,
    row,
    times,
    unit,
)
from VesselSuiteLib.lumen.field import (
    BACKGROUND,
    CONTRAST,
    RADIUS,
    STATE,
    TUBE,
    Field,
    free_grey,
    nearest_tracked,
    rim_of,
)
from VesselSuiteLib.lumen.rays import is_bright_between, lumen_ahead_mm
from VesselSuiteLib.lumen.spokes import COS, RAYS, SIN

# Columns of a table of communicating segments. The first three are its middle, in mm.
SEGMENT_SIGNAL = 3  # What neither vessel's rim explains there, as a share of the dimmer's contrast.
SEGMENT_ROW = 4
SEGMENT_TRACKED_ROW = 5

_LEAST_SIGNAL = 0.4


@kernel
def find_communicating(field: Field, points: Floats) -> Floats:
    """List the bright ways across from a trace, not yet tracked itself, to a tracked vessel."""
    voxel_mm = field.grid.voxel_mm
    segments, count = np.empty((len(points) + 1, 6)), 0
    for index in range(len(points) if len(points) > 1 else 0):
        if points[index, STATE] != TUBE:
            continue
        chord = minus(row(points, min(index + 1, len(points) - 1)), row(points, max(index - 1, 0)))
        first, second = normal_axes(unit(chord))
        level = points[index, BACKGROUND] + 0.5 * points[index, CONTRAST]
        radius_mm = points[index, RADIUS]
        segments[count, SEGMENT_SIGNAL] = 0.0
        for ray in range(RAYS):
            outward = moved(times(first, COS[ray]), second, SIN[ray])
            wall_mm = moved(row(points, index), outward, radius_mm + 0.5 * voxel_mm)
            if grey_at(field.grey, field.grid, moved(wall_mm, outward, 0.6 * voxel_mm)) < level:
                continue
            bright_mm = lumen_ahead_mm(
                field, wall_mm, outward, level, 1.5 * radius_mm + 3.0 * voxel_mm
            )
            if bright_mm > voxel_mm:
                tracked_row, clearance_mm = nearest_tracked(
                    field, moved(wall_mm, outward, bright_mm)
                )
                if clearance_mm < 0.5 * voxel_mm:
                    _weigh(field, points, index, tracked_row, segments[count])
        count += segments[count, SEGMENT_SIGNAL] > _LEAST_SIGNAL
    return segments[:count]


@inner_kernel
def _weigh(field: Field, points: Floats, index: int, tracked_row: int, segment: Floats) -> None:
    """Write the way from a row to a tracked point into `segment`, if it is the stronger."""
    here_mm, there_mm = row(points, index), row(field.tracked, tracked_row)
    gap_mm = (
        distance(here_mm, there_mm) - points[index, RADIUS] - field.tracked[tracked_row, RADIUS]
    )
    dimmer = min(points[index, CONTRAST], field.tracked[tracked_row, CONTRAST])
    background = max(points[index, BACKGROUND], field.tracked[tracked_row, BACKGROUND])
    # Walls nearer than a voxel leave no dark line, joined or not.
    if gap_mm < field.grid.voxel_mm:
        return
    if not is_bright_between(field, here_mm, there_mm, background + 0.55 * dimmer):
        return
    middle_mm = moved(here_mm, unit(minus(there_mm, here_mm)), points[index, RADIUS] + 0.5 * gap_mm)
    signal = (
        free_grey(field, middle_mm) - rim_of(points, index, 0.5 * gap_mm) - background
    ) / dimmer
    if signal > segment[SEGMENT_SIGNAL]:
        segment[0], segment[1], segment[2] = middle_mm
        segment[SEGMENT_SIGNAL], segment[SEGMENT_ROW], segment[SEGMENT_TRACKED_ROW] = (
            signal,
            index,
            tracked_row,
        )
