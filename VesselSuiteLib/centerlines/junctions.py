"""Put each junction where the axes of its branches meet, and take the step."""

import math

import numpy as np

from VesselSuiteLib.centerlines.evidence import BY_BACKGROUND, BY_CONTRAST, BY_RADIUS, LOCAL
from VesselSuiteLib.centerlines.smoothing import Solution
from VesselSuiteLib.centerlines.stations import (
    ANCHOR,
    BACKGROUND,
    BINORMAL,
    CARRIED,
    LOG_CONTRAST,
    LOG_RADIUS,
    NORMAL,
    STEP,
    TANGENT,
    Stations,
    vector_at,
)
from VesselSuiteLib.kernels import inner_kernel, kernel
from VesselSuiteLib.sampling import Grid, within_image
from VesselSuiteLib.vectors import (
    Floats,
    Integers,
    Vector,
    dot,
    minus,
    moved,
    norm,
    row,
    set_row,
    square_to,
    times,
)

_MOST_TRAVEL_RADII = 2.0


def step_to_junctions(
    stations: Stations, solution: Solution, end_nodes: Integers, travels_mm: Floats, grid: Grid
) -> Stations:
    """Move the stations by their solution, bent so that the ends at each node coincide.

    `end_nodes` is (branches, 2). Each free end gives a line, as certain as the voxels make it. The
    node goes to the point nearest to those lines, and each branch gives way where it is least sure.
    `travels_mm` keeps each node's whole move since the first round.
    """
    (table, bounds), voxel_mm = stations, grid.voxel_mm
    rows = np.column_stack([bounds[:-1], bounds[1:] - 1])
    ends, nodes = table[rows], end_nodes.ravel()
    planes = np.stack([ends[..., NORMAL : NORMAL + 3], ends[..., BINORMAL : BINORMAL + 3]], axis=2)
    scales_mm = np.maximum(np.exp(ends[..., LOG_RADIUS]), voxel_mm)
    # Covariance of the four shifts of a branch's two ends.
    covariances = solution.end_responses[rows][..., :2].transpose(0, 2, 1, 3).reshape(-1, 4, 4)
    own = np.stack([covariances[:, :2, :2], covariances[:, 2:, 2:]], axis=1)
    precisions = np.linalg.inv(own + np.eye(2) * (0.01 * scales_mm[..., None, None]) ** 2)
    shifts_mm = solution.steps[rows][..., :2]

    node_count = nodes.max() + 1
    widest_mm, shortest_mm = np.zeros(node_count), np.full(node_count, np.inf)
    np.maximum.at(widest_mm, nodes, scales_mm.ravel())
    np.minimum.at(shortest_mm, nodes, (ends[..., STEP] * np.diff(rows)).ravel())
    matrices = np.eye(3) / (1.5 * np.maximum(widest_mm, voxel_mm)[:, None, None]) ** 2
    pulls = np.zeros((node_count, 3))
    weighted = planes.swapaxes(-1, -2) @ precisions
    np.add.at(matrices, nodes, (weighted @ planes).reshape(-1, 3, 3))
    np.add.at(pulls, nodes, (weighted @ shifts_mm[..., None]).reshape(-1, 3))
    moves_mm = np.linalg.solve(matrices, pulls[..., None])[..., 0]
    most_mm = np.minimum(1.5 * widest_mm, 0.25 * shortest_mm)
    # Two tubes fit an oval lumen better than one, and would unzip it from the junction on.
    travelled_mm = _capped(travels_mm + _capped(moves_mm, most_mm), _MOST_TRAVEL_RADII * widest_mm)
    moves_mm = travelled_mm - travels_mm
    travels_mm[:] = travelled_mm

    misses_mm = ((planes @ moves_mm[end_nodes][..., None])[..., 0] - shifts_mm).reshape(-1, 4, 1)
    forces = np.linalg.solve(covariances + 1e-9 * np.eye(4), misses_mm)[..., 0]
    targets_mm = ends[..., :3] + moves_mm[end_nodes]
    return _move(stations, solution, forces, np.ascontiguousarray(targets_mm), grid)


def _capped(vectors: Floats, longest: Floats) -> Floats:
    lengths = np.linalg.norm(vectors, axis=1) + 1e-12
    return np.asarray(vectors * np.minimum(longest / lengths, 1.0)[:, None])


@kernel
def _move(
    stations: Stations, solution: Solution, forces: Floats, targets_mm: Floats, grid: Grid
) -> Stations:
    table, bounds = stations
    new_table, new_bounds = np.zeros_like(table), np.zeros_like(bounds)
    for branch in range(len(bounds) - 1):
        first, last = bounds[branch], bounds[branch + 1] - 1
        for station in range(first, last + 1):
            for unknown in range(LOCAL):
                for shift in range(4):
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
        set_row(table, first, start_mm)
        set_row(table, last, end_mm)
        new_bounds[branch + 1] = new_bounds[branch] + last + 1 - first
        for station in range(first, last + 1):
            for column in range(CARRIED):
                new_table[new_bounds[branch] + station - first, column] = table[station, column]
    return Stations(new_table[: new_bounds[-1]], new_bounds)


@inner_kernel
def _leashed_shift(table: Floats, station: int, step: Floats, grid: Grid) -> Vector:
    """Return a station's shift, cut short so that it stays near the rough line and in the image."""
    shift_mm = times(vector_at(table, station, NORMAL), step[0])
    shift_mm = moved(shift_mm, vector_at(table, station, BINORMAL), step[1])
    leash_mm = math.exp(table[station, ANCHOR + 3]) + grid.voxel_mm
    drift_mm = minus(row(table, station), vector_at(table, station, ANCHOR))
    drift_mm = moved(square_to(drift_mm, vector_at(table, station, TANGENT)), shift_mm, 1.0)
    shift_mm = moved(shift_mm, drift_mm, min(leash_mm / (norm(drift_mm) + 1e-12) - 1.0, 0.0))
    return minus(within_image(grid, moved(row(table, station), shift_mm, 1.0)), row(table, station))


@inner_kernel
def _step(table: Floats, station: int, step: Floats, grid: Grid) -> None:
    """Take a station's step, no further than the linear model can be trusted."""
    set_row(
        table, station, moved(row(table, station), _leashed_shift(table, station, step, grid), 1.0)
    )
    share = min(0.5 / (max(abs(step[BY_RADIUS]), 0.5 * abs(step[BY_CONTRAST])) + 1e-12), 1.0)
    log_radius = table[station, LOG_RADIUS] + share * step[BY_RADIUS]
    log_radius = min(log_radius, table[station, ANCHOR + 3] + math.log(2.0))
    table[station, LOG_RADIUS] = max(log_radius, math.log(0.25 * grid.voxel_mm))
    log_contrast = table[station, LOG_CONTRAST] + share * step[BY_CONTRAST]
    table[station, LOG_CONTRAST] = min(max(log_contrast, -4.0), 2.5)
    table[station, BACKGROUND] += share * step[BY_BACKGROUND]
