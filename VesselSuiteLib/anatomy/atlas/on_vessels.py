"""Register a subject to the reference by their vessels alone."""

import math
from dataclasses import replace

import numpy as np
from scipy import ndimage

from VesselSuiteLib.anatomy.atlas.deformation import Deformation
from VesselSuiteLib.anatomy.atlas.itk_registration import register_affine, register_demons
from VesselSuiteLib.anatomy.atlas.nearby import voxels_within
from VesselSuiteLib.anatomy.atlas.records import NEAR_MM
from VesselSuiteLib.core.geometry import Floats, affine_matrix, applied, inverse
from VesselSuiteLib.core.resampling import blank_grid
from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.matching.alignment import align
from VesselSuiteLib.matching.cloud import Cloud, Sampled

_MOST_VOXELS, _FINEST_MM, _MARGIN_MM = 400_000, 0.8, 12.0  # Of the grid for the lines.
_MOST_TURN_RAD = math.radians(60.0)
_PUSH_MM = 12.0  # Four times `NEAR_MM`: what still overlaps after this shift does so by chance.
_FURTHEST_VOXELS = 4.0  # From a line, where the image of nearness has fallen to 0.


def affine_on_vessels(fixed: Sampled, moving: Sampled) -> Floats:
    """Return the affine map from fixed to moving. The networks' own alignment is its start."""
    start = align(fixed, moving, np.zeros((2, 0, 3)), True, _MOST_TURN_RAD).matrix
    one, other = (
        _line_density(side.cloud, _grid_around(side.cloud, _MOST_VOXELS // 3))
        for side in (fixed, moving)
    )
    blurs_mm = [voxels * one.voxel_mm for voxels in (2.0, 1.5, 0.7)]
    return register_affine(one, other, start, blurs_mm, is_one_modality=True)


def bend_on_vessels(fixed: Cloud, moving: Cloud, affine: Floats) -> Deformation:
    """Follow the affine step with demons on the nearness to the centrelines."""
    grid = _grid_around(fixed, _MOST_VOXELS)
    moved = replace(moving, points_mm=applied(inverse(affine), moving.points_mm))
    images = _nearness(fixed, grid), _nearness(moved, grid)
    return Deformation(affine, register_demons(*images, [(4, 20), (2, 30), (1, 8)], 2.0))


def overlap(fixed: Cloud, moving: Cloud, deformation: Deformation) -> float:
    """Measure how much of the lines, weighted by section, lies near the other's, both ways."""
    moved = replace(moving, points_mm=deformation.to_reference(moving.points_mm))
    shares = [
        np.average(
            other.tree.query(own.points_mm, distance_upper_bound=NEAR_MM)[0] < NEAR_MM,
            weights=own.lengths_mm * (own.radii_mm**2 + 0.01),
        )
        for own, other in ((fixed, moved), (moved, fixed))
    ]
    return float(np.mean(shares))


def overlap_beyond_chance(fixed: Cloud, moving: Cloud, affine: Floats) -> float:
    """Rate an overlap from 0 to 1, against that which is left when the two are pushed apart."""
    pushes = [affine_matrix(np.eye(3), _PUSH_MM * way) for way in (*np.eye(3), *-np.eye(3))]
    chance = np.mean([overlap(fixed, moving, Deformation(affine @ push)) for push in pushes])
    return float(max(overlap(fixed, moving, Deformation(affine)) - chance, 0.0) / (1.001 - chance))


def _grid_around(cloud: Cloud, most_voxels: int) -> Volume:
    corner_mm = cloud.points_mm.min(axis=0) - _MARGIN_MM
    size_mm = np.ptp(cloud.points_mm, axis=0) + 2 * _MARGIN_MM
    step_mm = max(np.cbrt(size_mm.prod() / most_voxels), _FINEST_MM)
    matrix = affine_matrix(step_mm * np.eye(3), corner_mm)
    return blank_grid(tuple(np.ceil(size_mm[::-1] / step_mm).astype(int).tolist()), matrix)


def _line_density(cloud: Cloud, grid: Volume) -> Volume:
    """Draw the lines by their radius, so that the trunks which everyone has count most."""
    edges = [np.arange(size + 1) - 0.5 for size in grid.array.shape]
    weights = cloud.lengths_mm * cloud.radii_mm
    drawn = np.histogramdd(grid.to_ijk(cloud.points_mm)[:, ::-1], edges, weights=weights)[0]
    return Volume(ndimage.gaussian_filter(drawn, 0.7), grid.ijk_to_ras)


def _nearness(cloud: Cloud, grid: Volume) -> Volume:
    furthest_mm = _FURTHEST_VOXELS * grid.voxel_mm
    voxels, away_mm = voxels_within(grid, cloud.points_mm, furthest_mm)
    nearness = np.zeros(grid.array.shape, np.float32)
    nearness.ravel()[voxels] = 100.0 * (1.0 - away_mm / furthest_mm) ** 2
    return Volume(nearness, grid.ijk_to_ras)
