"""Region growing from the tissue peak: Flasque et al. 2001, section 4.4."""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from VesselSuiteLib._numba.kernels import announcing_compilation, kernel, run_in_shares
from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.image.scale_space import Grey
from VesselSuiteLib.progress import Progress, no_progress
from VesselSuiteLib.segmentation.parameters import SegmentationParameters
from VesselSuiteLib.segmentation.tissue_peak import tissue_peak

_STAGE = "Growing regions"


def grow_regions(
    volume: Volume,
    parameters: SegmentationParameters | None = None,
    *,
    progress: Progress = no_progress,
) -> Volume:
    """Mask the connected regions that are much brighter than tissue.

    Parameters
    ----------
    volume : Volume
    parameters : SegmentationParameters, optional
        Gives the thresholds, the neighbour rule and the least size. With `grow_regions` off, the
        mask is the plain threshold.
    progress : callable, optional

    Returns
    -------
    Volume
        Uint8, 1 inside. A note says so if clipping, or a lack of vessels, leaves nothing above the
        threshold.
    """
    parameters = parameters or SegmentationParameters()
    progress(_STAGE, 0.0)
    grey = volume.grey
    mean, sigma = tissue_peak(volume)
    seed_level = mean + sigma * parameters.seed_sigmas / parameters.sensitivity
    border_level = mean + sigma * parameters.border_sigmas / parameters.sensitivity
    mask = grey > seed_level
    notes = volume.notes
    if sigma > 0 and not mask.any():
        notes += (
            f"The threshold of {seed_level:.4g} lies above the brightest voxel, {grey.max():.4g}. "
            'If the scan is clipped, raise the sensitivity or use the method "tubes".',
        )
    elif parameters.grow_regions:
        with announcing_compilation(progress):
            _grow(grey, mask, border_level, parameters)
    progress(_STAGE, 1.0)
    return Volume(mask.view(np.uint8), volume.ijk_to_ras, notes)


def _grow(
    grey: Grey, mask: NDArray[np.bool_], border_level: float, parameters: SegmentationParameters
) -> None:
    """Add each region's border to `mask`, then take the small regions out of it."""
    regions, count = ndimage.label(mask, np.ones((3, 3, 3)), np.int32)
    work = np.arange(len(grey) + 1) * grey.shape[1]
    run_in_shares(_join_borders, work, grey, regions, border_level, parameters.border_neighbours)
    _keep_large(regions.ravel(), count, parameters.min_region_voxels, mask.ravel())


@kernel
def _join_borders(
    grey: Grey, regions: NDArray[np.int32], level: float, neighbours: int, first: int, after: int
) -> None:
    """Give a voxel that joins a region that region's label negated, so that it recruits no more."""
    slices, rows, columns = grey.shape
    near = np.empty(27, np.int32)
    for k in range(first, after):
        for j in range(rows):
            for i in range(columns):
                if grey[k, j, i] <= level or regions[k, j, i]:
                    continue
                count = 0
                for near_k in range(max(k - 1, 0), min(k + 2, slices)):
                    for near_j in range(max(j - 1, 0), min(j + 2, rows)):
                        for near_i in range(max(i - 1, 0), min(i + 2, columns)):
                            near[count] = regions[near_k, near_j, near_i]
                            count += near[count] > 0
                most = neighbours
                for one in range(count - neighbours):
                    votes = 0
                    for other in range(one, count):
                        votes += near[other] == near[one]
                    if votes > most:
                        most, regions[k, j, i] = votes, -near[one]


@kernel
def _keep_large(
    regions: NDArray[np.int32], count: int, least_voxels: int, mask: NDArray[np.bool_]
) -> None:
    sizes = np.zeros(count + 1, np.int64)  # np.bincount would copy the labels to 64 bits.
    for region in regions:
        if region:
            sizes[abs(region)] += 1
    for index in range(len(regions)):
        mask[index] = sizes[abs(regions[index])] >= least_voxels
