"""Find the seam between vessels that touch: a valley between two ridges, with no room for a third."""

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib.extraction.region import Region
from VesselSuiteLib.filters.distance import NEIGHBOURS, strides_of
from VesselSuiteLib.kernels import inner_kernel, kernel
from VesselSuiteLib.vectors import Floats, Integers

VALLEY = 0.75
"""A seam is below this share of the height of the ridges on both sides."""


def seam_voxels(region: Region, heights: Floats) -> NDArray[np.bool_]:
    """Mark the voxels of a region where `heights`, one for each and positive, shows a seam."""
    mask = region.mask
    relief = np.zeros(mask.array.size, np.float32)
    relief[region.voxels] = heights
    offsets = NEIGHBOURS[14:] @ strides_of(mask.array.shape)
    steps_mm = np.linalg.norm(NEIGHBOURS[14:] * mask.spacing_mm, axis=1)
    distances_mm = region.distances_mm.ravel()
    _mark_seams(relief, distances_mm, region.voxels, offsets, steps_mm, mask.voxel_mm)
    return np.asarray(relief[region.voxels] < 0)


@kernel
def _mark_seams(
    relief: NDArray[np.float32],
    distances_mm: NDArray[np.float32],
    voxels: Integers,
    offsets: Integers,
    steps_mm: Floats,
    voxel_mm: float,
) -> None:
    """Negate the relief on seams."""
    for voxel in voxels:
        floor = abs(relief[voxel])
        for line in range(len(offsets)):
            offset, step_mm = offsets[line], steps_mm[line]
            if abs(relief[voxel + offset]) < floor or abs(relief[voxel - offset]) < floor:
                continue
            lower, room_mm = np.inf, -0.5 * voxel_mm - step_mm
            for step in (offset, -offset):
                up, down = _ridge_along(relief, voxel, step)
                peak = voxel + up * step
                lower = min(lower, abs(relief[peak]))
                room_mm += (up - (down - 0.5)) * step_mm
                if (down - 0.5) * step_mm > 1.6 * distances_mm[peak] + voxel_mm:
                    lower = 0.0  # The line runs along this vessel, not across it.
            if floor < VALLEY * lower and room_mm < 0.0:
                for near in (voxel - offset, voxel, voxel + offset):
                    if abs(relief[near]) < VALLEY * lower:
                        relief[near] = -abs(relief[near])


@inner_kernel
def _ridge_along(relief: NDArray[np.float32], voxel: int, step: int) -> tuple[int, int]:
    """Count the steps up to the next ridge, and from there to the wall or the next valley."""
    up = steps = 0
    peak = last = abs(relief[voxel])
    while True:
        steps += 1
        height = abs(relief[voxel + steps * step])
        if height == 0.0 or (height > last and last < VALLEY * peak):
            return up, steps - up
        if height > peak:
            up, peak = steps, height
        last = height
