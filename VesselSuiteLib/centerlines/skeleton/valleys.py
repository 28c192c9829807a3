"""Take the dark seam between two vessels out of a mask, so that each is thinned by itself."""

import numpy as np

from VesselSuiteLib.centerlines.skeleton.region import Region, region_of
from VesselSuiteLib.core.resampling import values_at
from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.image.distance import NEIGHBOURS, strides_of
from VesselSuiteLib.image.scan_levels import Tissue

_DEPTH_SHARE = 0.25  # Of the dimmer side's contrast,
_DEPTH_NOISES = 2.5  # and of the noise.
_REACH_VOXELS = (1, 2)
_INSIDE_VOXELS = 2.5  # What is darker further from the wall is slow blood, or a flow void.


def without_valleys(region: Region, grey: Volume, tissue: Tissue) -> Region:
    """Remove the voxels that are darker than the mask on two opposite sides of them."""
    mask, contrasts = region.mask, np.zeros(region.mask.array.size, np.float32)
    contrasts[region.voxels] = values_at(grey, region.positions_mm(region.voxels)) - tissue.level
    shallow = region.voxels[
        region.distances_mm.ravel()[region.voxels] <= _INSIDE_VOXELS * mask.voxel_mm
    ]
    sides = np.zeros(len(shallow), np.float32)
    for stride in np.outer(_REACH_VOXELS, NEIGHBOURS[14:] @ strides_of(mask.array.shape)).ravel():
        np.maximum(
            sides, np.minimum(contrasts[shallow - stride], contrasts[shallow + stride]), out=sides
        )
    depths = sides - np.maximum(contrasts[shallow], 0.0)
    seam = shallow[depths > np.maximum(_DEPTH_SHARE * sides, _DEPTH_NOISES * tissue.noise)]
    if not len(seam):
        return region
    kji = np.unravel_index(np.setdiff1d(region.voxels, seam, assume_unique=True), mask.array.shape)
    return region_of(np.column_stack(kji[::-1]), mask.ijk_to_ras)
