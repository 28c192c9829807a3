"""What misleads a threshold in a time-of-flight scan of the head: slab shading, and scalp fat."""

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib.core.network import Network
from VesselSuiteLib.core.volume import Volume

SLAB_SLICES = 16
DARKEST_GAIN = 0.6
SHEET_GAP_MM = 1.5
"""From the sheet to the nearest vessel wall."""

_SHEET_CENTRE_OFFSET_MM = 20.0
_SHEET_THICKNESS_MM, _SHEET_RIPPLE_MM, _RIPPLE_LENGTH_MM = 2.5, 0.5, 40.0


def slab_gains(slice_count: int) -> NDArray[np.float32]:
    """Give each slice's gain, which falls evenly through a slab and steps back up at the next."""
    return np.resize(np.linspace(1.0, DARKEST_GAIN, SLAB_SLICES, dtype=np.float32), slice_count)


def sheet_shares(truth: Network, grid: Volume) -> NDArray[np.float32]:
    """Measure how much of each voxel lies in a spherical sheet, 2 to 3 mm thick, around vessels."""
    points_mm = np.concatenate([branch.points_mm for branch in truth.branches])
    radii_mm = np.concatenate([branch.radii_mm for branch in truth.branches])
    # Off centre along the tree's flattest direction, so that the sheet lies over many branches.
    flattest = np.linalg.eigh(np.cov(points_mm.T))[1][:, 0]
    flattest *= np.sign(flattest.sum())
    centre_mm = points_mm.mean(axis=0) - _SHEET_CENTRE_OFFSET_MM * flattest
    inner_mm = (np.linalg.norm(points_mm - centre_mm, axis=1) + radii_mm).max() + SHEET_GAP_MM

    offsets_mm = grid.to_ras(np.moveaxis(np.indices(grid.array.shape)[::-1], 0, -1)) - centre_mm
    distances_mm = np.linalg.norm(offsets_mm, axis=-1)
    ripples = np.sin(2 * np.pi / _RIPPLE_LENGTH_MM * offsets_mm).mean(axis=-1)
    half_mm = (_SHEET_THICKNESS_MM + _SHEET_RIPPLE_MM * ripples) / 2
    depths_mm = half_mm - np.abs(distances_mm - inner_mm - half_mm)
    voxel_across_mm = np.linalg.norm(offsets_mm @ grid.ijk_to_ras[:3, :3], axis=-1) / distances_mm
    return np.asarray(np.clip(0.5 + depths_mm / voxel_across_mm, 0.0, 1.0), np.float32)
