"""Take one round's step: no further than the linear model holds, and near the rough line."""

import math

import numpy as np

from VesselSuiteLib._numba.kernels import inner_kernel, kernel
from VesselSuiteLib._numba.sampling import Grid, within_image
from VesselSuiteLib._numba.vectors import (
    Floats,
    Vector,
    dot,
    minus,
    moved,
    norm,
    row,
    set_row,
    times,
)
from VesselSuiteLib.refinement.evidence import (
    BY_BACKGROUND,
    BY_CONTRAST,
    BY_RADIUS,
    LOCAL,
    SHIFT_BINORMAL,
    SHIFT_NORMAL,
)
from VesselSuiteLib.refinement.smoothing import END_SHIFTS, Solution
from VesselSuiteLib.refinement.stations import (
    ANCHOR,
    ANCHOR_LOG_RADIUS,
    BACKGROUND,
    BINORMAL,
    COLUMNS,
    LEAST_RADIUS_VOXELS,
    LOG_CONTRAST,
    LOG_RADIUS,
    NORMAL,
    STEP,
    TANGENT,
    Stations,
    vector_at,
)


@kernel
def take_steps(
    stations: Stations, solution: Solution, forces: Floats, targets_mm: Floats, grid: Grid
) -> Stations:
    """Move each branch by its solution and its response to `forces`, to end at `targets_mm`."""
    table, bounds = stations
    new_table, new_bounds = np.zeros_like(table), np.zeros_like(bounds)
    for branch in range(len(bounds) - 1):
        first, last = bounds[branch], bounds[branch + 1] - 1
        for station in range(first, last + 1):
            for unknown in range(LOCAL):
                for shift in range(END_SHIFTS):
                    response = solution.end_responses[station, shift, unknown]
                    solution.steps[station, unknown] += response * forces[branch, shift]
            _step(table, station, solution.steps[station], grid)

        # A node that slides into a branch takes the place of the stations that it passes.
        start_mm = within_image(grid, row(targets_mm[branch], 0))
        end_mm = within_image(grid, row(targets_mm[branch], 1))
        margin_mm = 0.4 * table[first, STEP]
        while last - first > 2 and margin_mm > dot(
            minus(row(table, first + 1), start_mm), vector_at(table, first + 1, TANGENT)
        ):
            first += 1
        while last - first > 2 and margin_mm > dot(
            minus(end_mm, row(table, last - 1)), vector_at(table, last - 1, TANGENT)
        ):
            last -= 1
        for station, node_mm in ((first, start_mm), (last, end_mm)):
            set_row(table, station, node_mm)
            set_row(table[:, ANCHOR:], station, node_mm)
        new_bounds[branch + 1] = new_bounds[branch] + last + 1 - first
        for station in range(first, last + 1):
            for column in range(COLUMNS):
                new_table[new_bounds[branch] + station - first, column] = table[station, column]
    return Stations(new_table[: new_bounds[-1]], new_bounds)


@inner_kernel
def _leashed_shift(table: Floats, station: int, step: Floats, grid: Grid) -> Vector:
    """Return a station's shift, cut short so that it stays near the rough line and in the image."""
    shift_mm = times(vector_at(table, station, NORMAL), step[SHIFT_NORMAL])
    shift_mm = moved(shift_mm, vector_at(table, station, BINORMAL), step[SHIFT_BINORMAL])
    leash_mm = math.exp(table[station, ANCHOR_LOG_RADIUS]) + grid.voxel_mm
    drift_mm = minus(row(table, station), vector_at(table, station, ANCHOR))
    drift_mm = moved(drift_mm, shift_mm, 1.0)
    shift_mm = moved(shift_mm, drift_mm, min(leash_mm / (norm(drift_mm) + 1e-12) - 1.0, 0.0))
    return minus(within_image(grid, moved(row(table, station), shift_mm, 1.0)), row(table, station))


@inner_kernel
def _step(table: Floats, station: int, step: Floats, grid: Grid) -> None:
    set_row(
        table, station, moved(row(table, station), _leashed_shift(table, station, step, grid), 1.0)
    )
    share = min(0.5 / (max(abs(step[BY_RADIUS]), 0.5 * abs(step[BY_CONTRAST])) + 1e-12), 1.0)
    log_radius = table[station, LOG_RADIUS] + share * step[BY_RADIUS]
    log_radius = min(log_radius, table[station, ANCHOR_LOG_RADIUS] + math.log(2.0))
    table[station, LOG_RADIUS] = max(log_radius, math.log(LEAST_RADIUS_VOXELS * grid.voxel_mm))
    log_contrast = table[station, LOG_CONTRAST] + share * step[BY_CONTRAST]
    table[station, LOG_CONTRAST] = min(max(log_contrast, -4.0), 2.5)
    table[station, BACKGROUND] += share * step[BY_BACKGROUND]
