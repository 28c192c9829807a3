"""Necks: connections too short to be followed, such as an anterior communicating artery."""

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
    nearest_claim,
    rim_of,
)
from VesselSuiteLib.lumen.rays import is_bright_between, lumen_ahead_mm
from VesselSuiteLib.lumen.spokes import COS, RAYS, SIN

# Columns of a table of necks. The first three are its middle, in mm.
NECK_SIGNAL = 3  # What neither vessel's rim explains there, as a share of the dimmer's contrast.
NECK_ROW = 4
NECK_CLAIM = 5

_LEAST_SIGNAL = 0.4


@kernel
def find_necks(field: Field, points: Floats) -> Floats:
    """List the bright ways across from a trace, not yet claimed itself, to a claimed vessel."""
    voxel_mm = field.grid.voxel_mm
    necks, count = np.empty((len(points) + 1, 6)), 0
    for index in range(len(points) if len(points) > 1 else 0):
        if points[index, STATE] != TUBE:
            continue
        chord = minus(row(points, min(index + 1, len(points) - 1)), row(points, max(index - 1, 0)))
        first, second = normal_axes(unit(chord))
        level = points[index, BACKGROUND] + 0.5 * points[index, CONTRAST]
        radius_mm = points[index, RADIUS]
        necks[count, NECK_SIGNAL] = 0.0
        for ray in range(RAYS):
            outward = moved(times(first, COS[ray]), second, SIN[ray])
            wall_mm = moved(row(points, index), outward, radius_mm + 0.5 * voxel_mm)
            if grey_at(field.grey, field.grid, moved(wall_mm, outward, 0.6 * voxel_mm)) < level:
                continue
            bright_mm = lumen_ahead_mm(
                field, wall_mm, outward, level, 1.5 * radius_mm + 3.0 * voxel_mm
            )
            if bright_mm > voxel_mm:
                claim, clearance_mm = nearest_claim(field, moved(wall_mm, outward, bright_mm))
                if clearance_mm < 0.5 * voxel_mm:
                    _weigh(field, points, index, claim, necks[count])
        count += necks[count, NECK_SIGNAL] > _LEAST_SIGNAL
    return necks[:count]


@inner_kernel
def _weigh(field: Field, points: Floats, index: int, claim: int, neck: Floats) -> None:
    """Keep the neck between a row and a claim, if it is stronger than the one in `neck`."""
    here_mm, there_mm = row(points, index), row(field.claims, claim)
    gap_mm = distance(here_mm, there_mm) - points[index, RADIUS] - field.claims[claim, RADIUS]
    dimmer = min(points[index, CONTRAST], field.claims[claim, CONTRAST])
    background = max(points[index, BACKGROUND], field.claims[claim, BACKGROUND])
    # Walls nearer than a voxel leave no dark line, joined or not.
    if gap_mm < field.grid.voxel_mm:
        return
    if not is_bright_between(field, here_mm, there_mm, background + 0.55 * dimmer):
        return
    middle_mm = moved(here_mm, unit(minus(there_mm, here_mm)), points[index, RADIUS] + 0.5 * gap_mm)
    signal = (
        free_grey(field, middle_mm) - rim_of(points, index, 0.5 * gap_mm) - background
    ) / dimmer
    if signal > neck[NECK_SIGNAL]:
        neck[0], neck[1], neck[2] = middle_mm
        neck[NECK_SIGNAL], neck[NECK_ROW], neck[NECK_CLAIM] = signal, index, claim
