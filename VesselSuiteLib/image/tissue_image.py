"""A coarse copy of a scan's tissue, on which it can be registered."""

import numpy as np
from scipy import ndimage

from VesselSuiteLib.core.resampling import coarsened, finite_voxels, values_at, voxel_centres_mm
from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.image.scale_space import blurred
from VesselSuiteLib.image.scan_levels import grey_range

_LEAST_VOXELS_A_SIDE = 8
_MOST_SAMPLES = 3_000_000
_LEAST_BULK = 0.2  # Of the grey range: what thick structures must span to count as tissue.


def tissue_image(volume: Volume, step_mm: float) -> Volume | None:
    """Resample a scan at about `step_mm`, with its `grey_range` mapped to 0..1.

    Vessels lie above that range, and are clipped. Returns None if the scan shows no tissue.
    """
    grid, voxels = coarsened(volume, step_mm), finite_voxels(volume)
    stride = max(round((voxels.size / _MOST_SAMPLES) ** (1 / 3)), 2)
    sample = voxels[::stride, ::stride, ::stride].astype(np.float32)
    low, high = grey_range(sample)
    if not high > low or min(grid.array.shape) < _LEAST_VOXELS_A_SIDE:
        return None
    even = np.clip(voxels, low, high, out=np.empty(voxels.shape, np.float32))
    coarse = (averaged_on(Volume(even, volume.ijk_to_ras), grid).array - low) / (high - low)
    # Noise and thin vessels leave nothing that is several voxels thick.
    bulk = ndimage.minimum_filter(ndimage.uniform_filter(coarse, 3), 3)
    if np.ptp(np.quantile(bulk, [0.05, 0.9])) < _LEAST_BULK:
        return None
    return Volume(coarse.clip(0, 1), grid.ijk_to_ras)


def averaged_on(volume: Volume, grid: Volume, *, outside: float | None = None) -> Volume:
    """Resample an image, without aliasing, on a `coarsened` grid of it or one of cubes."""
    smooth = blurred(volume.grey, 0.4 * grid.spacing_mm / volume.spacing_mm)
    values = values_at(Volume(smooth, volume.ijk_to_ras), voxel_centres_mm(grid), outside=outside)
    return Volume(values.reshape(grid.array.shape), grid.ijk_to_ras)
