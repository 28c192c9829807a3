"""How usual each branch of a subject is, and which label it has."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from VesselSuiteLib.anatomy.atlas.deformation import Deformation
from VesselSuiteLib.anatomy.atlas.fusion import Atlas
from VesselSuiteLib.anatomy.atlas.orientation import as_matrices
from VesselSuiteLib.anatomy.atlas.records import (
    COUNT,
    DIAMETER,
    DIAMETER_SQUARED,
    FIXED_POINT,
    NEAR_MM,
    TENSOR,
)
from VesselSuiteLib.core.geometry import Floats
from VesselSuiteLib.core.network import Network
from VesselSuiteLib.core.resampling import is_inside, values_at
from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.matching.cloud import Cloud, Sampled

_STEP_MM = 1.0  # Between the points at which a branch is compared.
_NEAR_VOXELS, _LABEL_VOXELS = 48, 24  # The nearest atlas voxels and label cells that count.
_FURTHEST_LABEL_MM = 25.0  # A labelled cell that is further from a point has no vote.
_LEAST_SD_MM, _LEAST_SD_SHARE = 0.15, 0.15  # Often only one or two subjects are near.
_LEAST_PROBABILITY = 0.5  # A branch takes a label only if that is more likely than not.


@dataclass(frozen=True)
class BranchComparison:
    """One branch against the atlas. A figure is NaN where the atlas says nothing.

    Attributes
    ----------
    branch_id : int
    length_mm, diameter_mm : float
        The subject's own.
    place_share : float
        The mean share of the scanned subjects that have a vessel within 3 mm. Low is unusual.
    direction_deg : float
        The mean angle to the main direction of their vessels there.
    usual_spread_deg : float
        The root mean square of that angle among them.
    usual_diameter_mm : float
        The mean diameter of their vessels there.
    diameter_z : float
        The subject's excess over that, in their standard deviations.
    label : int, optional
        None where the atlas has no labels nearby, or none is more likely than not.
    label_probability : float
        Of the likeliest label.
    """

    branch_id: int
    length_mm: float
    diameter_mm: float
    place_share: float
    direction_deg: float
    usual_spread_deg: float
    usual_diameter_mm: float
    diameter_z: float
    label: int | None
    label_probability: float


def nearness_at(atlas: Atlas, points_mm: Floats) -> Floats:
    """Give the share of the scanned subjects with a vessel near each point; NaN if none was."""
    grid = atlas.reference.coarse_grid
    near, covered = (
        values_at(Volume(counts, grid.ijk_to_ras), points_mm)
        for counts in (atlas.near_counts, atlas.covered_counts)
    )
    is_known = is_inside(grid, points_mm) & (covered > 0.5)
    return np.where(is_known, near / np.maximum(covered, 0.5), np.nan)


def compare_branches(
    atlas: Atlas, network: Network, deformation: Deformation
) -> list[BranchComparison]:
    """Compare each branch of a registered subject with the atlas."""
    sampled = Sampled(network, _STEP_MM)
    cloud, voxels = sampled.cloud, KDTree(atlas.positions_mm())
    points_mm = deformation.to_reference(cloud.points_mm)
    tangents = deformation.directions_in_reference(points_mm, cloud.tangents)

    away_mm, near = voxels.query(points_mm, _NEAR_VOXELS, distance_upper_bound=NEAR_MM)
    around = atlas.sums[np.minimum(near, len(atlas.voxels) - 1)] / FIXED_POINT
    weights = np.exp(-2.0 * (away_mm / NEAR_MM) ** 2)
    is_known = (weights * around[..., COUNT]).sum(axis=1) > 0.1
    # A wide vessel fills more voxels than a thin one, but is still one vessel.
    weights *= (around[..., COUNT] / (around[..., DIAMETER] + 1e-6)) ** 2
    sums = np.einsum("pn,pnc->pc", weights, around)
    means = sums / np.maximum(sums[:, COUNT, None], 1e-12)
    values, vectors = np.linalg.eigh(as_matrices(means[:, TENSOR:]))
    cosines = np.abs((vectors[..., 2] * tangents).sum(axis=1))
    least_mm = np.maximum(_LEAST_SD_SHARE * means[:, DIAMETER], _LEAST_SD_MM)
    sds_mm = np.sqrt(np.maximum(means[:, DIAMETER_SQUARED] - means[:, DIAMETER] ** 2, least_mm**2))
    columns = [
        np.degrees(np.arccos(np.minimum(cosines, 1.0))),
        np.degrees(np.arccos(np.sqrt(np.clip(values[:, 2], 0.0, 1.0)))),
        means[:, DIAMETER],
        (2.0 * cloud.radii_mm - means[:, DIAMETER]) / sds_mm,
    ]
    by_point = [
        2.0 * cloud.radii_mm,
        nearness_at(atlas, points_mm),
        *np.where(is_known, columns, np.nan),
    ]
    diameter, place, angle, spread, usual, z = (
        _branch_means(cloud, each).tolist() for each in by_point
    )
    labels = _labels(atlas, cloud, points_mm)
    return [
        BranchComparison(
            branch.id,
            branch.length_mm,
            diameter[n],
            place[n],
            angle[n],
            spread[n],
            usual[n],
            z[n],
            *labels[n],
        )
        for n, branch in enumerate(network.branches)
    ]


def _branch_means(cloud: Cloud, values: Floats) -> Floats:
    """Average over each branch; NaN where less than a third of it has a value."""
    known = np.bincount(cloud.owners, np.isfinite(values))
    means = np.bincount(cloud.owners, np.nan_to_num(values)) / np.maximum(known, 1)
    return np.where(3 * known >= np.bincount(cloud.owners), means, np.nan)


def _labels(atlas: Atlas, cloud: Cloud, points_mm: Floats) -> list[tuple[int | None, float]]:
    """Let the nearest labelled voxels vote at each point, and sum that over each branch."""
    branch_count = int(cloud.owners[-1]) + 1
    if not atlas.label_counts:
        return [(None, math.nan)] * branch_count
    names, counts = list(atlas.label_counts), np.column_stack(list(atlas.label_counts.values()))
    rows = np.flatnonzero(counts.any(axis=1))
    # Votes go by cells, so that they come from some way around and not from one vessel's inside.
    cells, slots = np.unique(np.rint(atlas.positions_mm(rows) / 2.0), axis=0, return_inverse=True)
    votes = np.column_stack([np.bincount(slots.ravel(), column) for column in counts[rows].T])
    away_mm, near = KDTree(2.0 * cells).query(
        points_mm, _LABEL_VOXELS, distance_upper_bound=_FURTHEST_LABEL_MM
    )
    shares = np.einsum(
        "pn,pnl->pl", 1.0 / (away_mm**2 + 4.0), votes[np.minimum(near, len(votes) - 1)]
    )
    shares /= np.maximum(shares.sum(axis=1, keepdims=True), 1e-12)
    means = np.column_stack([_branch_means(cloud, column) for column in shares.T])
    return [
        (names[int(row.argmax())] if row.max() >= _LEAST_PROBABILITY else None, float(row.max()))
        for row in means
    ]
