"""Put each junction where the axes of its branches meet, and bend the branches to it."""

import numpy as np

from VesselSuiteLib._numba.kernels import inner_kernel, kernel
from VesselSuiteLib._numba.sampling import even_directions, grey_at
from VesselSuiteLib._numba.vectors import (
    Floats,
    Integers,
    Vector,
    moved,
    row,
    set_row,
    times,
)
from VesselSuiteLib.core.lines import POSITION
from VesselSuiteLib.refinement.evidence import Scan
from VesselSuiteLib.refinement.smoothing import Solution
from VesselSuiteLib.refinement.stations import (
    BINORMAL,
    LOG_RADIUS,
    NORMAL,
    STEP,
    Stations,
)
from VesselSuiteLib.refinement.stepping import take_steps

_BALL = even_directions(20)


def step_to_junctions(
    stations: Stations,
    solution: Solution,
    end_nodes: Integers,
    travels_mm: Floats,
    most_travel_radii: float,
    freedom: float,
    scan: Scan,
) -> Stations:
    """Move the stations by their solution, bent so that the ends at each node coincide.

    `end_nodes` is (branches, 2). Each free end gives a line, as certain as the voxels make it. The
    node goes to the point nearest to those lines, and each branch gives way where it is least sure.
    `travels_mm` keeps each node's whole move since the first round. `freedom` is how many radii a
    node may be expected to move where the voxels do not say.
    """
    (table, bounds), voxel_mm = stations, scan.grid.voxel_mm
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
    matrices = np.eye(3) / (freedom * np.maximum(widest_mm, voxel_mm)[:, None, None]) ** 2
    pulls = np.zeros((node_count, 3))
    weighted = planes.swapaxes(-1, -2) @ precisions
    np.add.at(matrices, nodes, (weighted @ planes).reshape(-1, 3, 3))
    np.add.at(pulls, nodes, (weighted @ shifts_mm[..., None]).reshape(-1, 3))
    moves_mm = np.asarray(np.linalg.solve(matrices, pulls[..., None])[..., 0], np.float64)
    most_mm = np.minimum(1.5 * widest_mm, 0.25 * shortest_mm)
    # Two tubes fit an oval lumen better than one, and would unzip it from the junction on.
    travelled_mm = _capped(travels_mm + _capped(moves_mm, most_mm), most_travel_radii * widest_mm)
    moves_mm = travelled_mm - travels_mm
    nodes_mm = np.zeros((node_count, 3))
    nodes_mm[end_nodes] = ends[..., POSITION]
    _keep_in_lumen(scan, nodes_mm, 0.6 * widest_mm, moves_mm)
    travels_mm += moves_mm

    misses_mm = ((planes @ moves_mm[end_nodes][..., None])[..., 0] - shifts_mm).reshape(-1, 4, 1)
    forces = np.linalg.solve(covariances + 1e-9 * np.eye(4), misses_mm)[..., 0]
    targets_mm = ends[..., POSITION] + moves_mm[end_nodes]
    return take_steps(stations, solution, forces, np.ascontiguousarray(targets_mm), scan.grid)


def _capped(vectors: Floats, longest: Floats) -> Floats:
    lengths = np.linalg.norm(vectors, axis=1) + 1e-12
    return np.asarray(vectors * np.minimum(longest / lengths, 1.0)[:, None])


@kernel
def _keep_in_lumen(scan: Scan, nodes_mm: Floats, radii_mm: Floats, moves_mm: Floats) -> None:
    """Halve each node's move until a ball around it is about as full of lumen as before."""
    for node in range(len(nodes_mm)):
        before = _ball_mean(scan, row(nodes_mm, node), radii_mm[node])
        for _ in range(4):
            there_mm = moved(row(nodes_mm, node), row(moves_mm, node), 1.0)
            if _ball_mean(scan, there_mm, radii_mm[node]) > before - 0.07 * abs(before):
                break
            set_row(moves_mm, node, times(row(moves_mm, node), 0.5))


@inner_kernel
def _ball_mean(scan: Scan, centre_mm: Vector, radius_mm: float) -> float:
    total = 0.0
    for index in range(len(_BALL)):
        total += grey_at(scan.grey, scan.grid, moved(centre_mm, row(_BALL, index), radius_mm))
    return total / len(_BALL) - scan.zero
