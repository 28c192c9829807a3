"""Compare a found network with a phantom's truth.

Where voxels are not cubes, "a voxel" is the finest spacing: the strict reading, both for the
tolerance and as the unit of the position error.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from VesselSuiteLib.core.geometry import dots
from VesselSuiteLib.core.network import Network, PointFlag
from VesselSuiteLib.phantoms.axis import Axis, AxisPoints
from VesselSuiteLib.phantoms.phantom import Phantom

SAMPLE_STEP_MM = 0.25
_JUNCTION_REACH = 3.0  # In units of max(widest radius at the true junction, 1 voxel).
_MARK_REACH_MM = 3.0


@dataclass(frozen=True)
class Score:
    """How well a network matches the truth.

    Attributes
    ----------
    found : float
        Share of the true length with a found line within max(radius, 1 voxel).
    stray : float
        Share of the found length outside that.
    position_error_voxels, tangent_error_deg, radius_error_mm : float
        Mean errors over the rest of the found length, or NaN if there is none. Position is
        measured square to the true axis.
    in_other_vessel : float
        Share of the found length that lies in one of the phantom's other vessels.
    junctions, loops, pieces : int
        Counted in the found network.
    true_junctions, true_loops : int
    missed_junctions, extra_junctions : int
        True and found junctions that are left when they are paired by position.
    """

    found: float
    stray: float
    position_error_voxels: float
    tangent_error_deg: float
    radius_error_mm: float
    in_other_vessel: float
    junctions: int
    loops: int
    pieces: int
    true_junctions: int
    true_loops: int
    missed_junctions: int
    extra_junctions: int

    @property
    def miscounted_junctions(self) -> int:
        """Missed plus extra junctions."""
        return self.missed_junctions + self.extra_junctions


def score(network: Network, phantom: Phantom) -> Score:
    """Resample the found lines every 0.25 mm, and compare them with the true axes.

    Parameters
    ----------
    network : Network
        What was found. It may be empty.
    phantom : Phantom

    Returns
    -------
    Score
    """
    truth, voxel_mm = phantom.truth, float(phantom.volume.spacing_mm.min())
    true, true_lengths_mm = sample_network(truth)
    reached = distances_to(network, true.positions_mm) <= np.maximum(true.radii_mm, voxel_mm)

    found, lengths_mm = sample_network(network)
    feet, distances_mm = _feet_within_lumen(truth, found.positions_mm, voxel_mm)
    on_truth = np.isfinite(distances_mm)
    across_mm = np.linalg.norm(
        np.cross(found.positions_mm - feet.positions_mm, feet.tangents), axis=1
    )
    cosines = np.minimum(np.abs(dots(found.tangents, feet.tangents)), 1.0)
    others = phantom.other_vessels or Network((), ())
    in_other = _feet_within_lumen(others, found.positions_mm, voxel_mm)[1] < distances_mm

    def mean_error(errors: NDArray[np.float64]) -> float:
        return _mean(errors[on_truth], lengths_mm[on_truth], math.nan)

    paired = len(junction_errors_mm(network, truth, voxel_mm))
    return Score(
        found=_mean(reached, true_lengths_mm, 0.0),
        stray=_mean(~on_truth, lengths_mm, 0.0),
        position_error_voxels=mean_error(across_mm) / voxel_mm,
        tangent_error_deg=mean_error(np.degrees(np.arccos(cosines))),
        radius_error_mm=mean_error(np.abs(found.radii_mm - feet.radii_mm)),
        in_other_vessel=_mean(in_other, lengths_mm, 0.0),
        junctions=len(network.junctions),
        loops=network.loop_count,
        pieces=len(network.pieces),
        true_junctions=len(truth.junctions),
        true_loops=truth.loop_count,
        missed_junctions=len(truth.junctions) - paired,
        extra_junctions=len(network.junctions) - paired,
    )


def marks_match(network: Network, phantom: Phantom, flag: PointFlag) -> bool:
    """Tell whether `flag` is set within 3 mm of each true stretch that has it, and nowhere else."""
    found_mm = np.concatenate([np.empty((0, 3)), *_flagged_stretches(network, flag)])
    near = [
        cdist(found_mm, stretch_mm).min(axis=1) <= _MARK_REACH_MM
        for stretch_mm in _flagged_stretches(phantom.truth, flag)
    ]
    if not near:
        return len(found_mm) == 0
    return bool(np.any(near, axis=1).all() and np.any(near, axis=0).all())


def sample_network(network: Network) -> tuple[AxisPoints, NDArray[np.float64]]:
    """Resample all branches every 0.25 mm; also return the length that each sample stands for."""
    parts, lengths_mm = [_blank_points(0)], [np.empty(0)]
    for branch in network.branches:
        axis = Axis(branch, SAMPLE_STEP_MM / 2)
        # The middle of each step: a sample on a junction would belong to three true branches.
        parts.append(AxisPoints(*(column[1::2] for column in axis.samples)))
        lengths_mm.append(np.full(len(parts[-1].arc_mm), 2 * axis.step_mm))
    columns = (np.concatenate(column) for column in zip(*parts, strict=True))
    return AxisPoints(*columns), np.concatenate(lengths_mm)


def distances_to(network: Network, points_mm: NDArray[np.float64]) -> NDArray[np.float64]:
    """Measure from each of (N, 3) points to the nearest line; infinite if there is none."""
    distances_mm = np.full(len(points_mm), np.inf)
    for branch in network.branches:
        to_branch_mm = Axis(branch).nearest(points_mm).distances_mm(points_mm)
        np.minimum(distances_mm, to_branch_mm, out=distances_mm)
    return distances_mm


def junction_errors_mm(network: Network, truth: Network, voxel_mm: float) -> NDArray[np.float64]:
    """Pair found and true junctions that lie within reach, and measure each pair's distance."""
    widest_mm = {node.id: voxel_mm for node in truth.nodes}
    for branch in truth.branches:
        for node_id, end in ((branch.start, 0), (branch.end, -1)):
            widest_mm[node_id] = max(widest_mm[node_id], branch.radii_mm[end])
    reaches_mm = [_JUNCTION_REACH * widest_mm[node.id] for node in truth.junctions]
    true_mm, found_mm = ([node.position_mm for node in n.junctions] for n in (truth, network))
    return pair_places(true_mm, found_mm, reaches_mm)[2]


def pair_places(
    true_mm: ArrayLike, found_mm: ArrayLike, reaches_mm: ArrayLike
) -> tuple[NDArray[np.intp], NDArray[np.intp], NDArray[np.float64]]:
    """Make the most pairs within each true place's reach, and of those the closest.

    Returns
    -------
    true_indices, found_indices, distances_mm : ndarray
    """
    distances_mm = cdist(np.reshape(true_mm, (-1, 3)), np.reshape(found_mm, (-1, 3)))
    within = distances_mm <= np.reshape(reaches_mm, (-1, 1))
    rows, columns = linear_sum_assignment(np.where(within, distances_mm, distances_mm.sum() + 1))
    paired = within[rows, columns]
    return rows[paired], columns[paired], distances_mm[rows, columns][paired]


def _feet_within_lumen(
    truth: Network, points_mm: NDArray[np.float64], voxel_mm: float
) -> tuple[AxisPoints, NDArray[np.float64]]:
    """Find the nearest axis that has each point within tolerance. Strays are infinitely far."""
    best, best_mm = _blank_points(len(points_mm)), np.full(len(points_mm), np.inf)
    for branch in truth.branches:
        feet = Axis(branch).nearest(points_mm)
        distances_mm = feet.distances_mm(points_mm)
        better = (distances_mm <= np.maximum(feet.radii_mm, voxel_mm)) & (distances_mm < best_mm)
        for kept, new in zip((*best, best_mm), (*feet, distances_mm), strict=True):
            kept[better] = new[better]
    return best, best_mm


def _flagged_stretches(network: Network, flag: PointFlag) -> list[NDArray[np.float64]]:
    return [
        branch.points_mm[first : last + 1]
        for branch in network.branches
        for first, last in branch.stretches(flag)
    ]


def _blank_points(count: int) -> AxisPoints:
    return AxisPoints(np.zeros(count), np.zeros((count, 3)), np.zeros((count, 3)), np.zeros(count))


def _mean(
    values: NDArray[np.float64] | NDArray[np.bool_], lengths_mm: NDArray[np.float64], empty: float
) -> float:
    return float(np.average(values, weights=lengths_mm)) if lengths_mm.sum() > 0 else empty
