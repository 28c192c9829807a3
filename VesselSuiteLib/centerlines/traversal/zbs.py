"""Seeds from the depth buffers of maximum intensity projections (ZBS).

In tissue, the brightest voxel of a ray lies at a random depth. Along a vessel, the depths of
neighbouring rays follow each other.
"""

import math

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib._numba.kernels import inner_kernel, kernel
from VesselSuiteLib._numba.vectors import Floats
from VesselSuiteLib.core.volume import Volume

# One projection of the whole image would hide most vessels behind fat and brighter vessels.
_SLAB_VOXELS = 24
_REACH = 2  # A line is fitted to the depths of this many rays on either side.
_TIE_SHARE = 1e-3  # Of a ray's rise: values this near its maximum tie with it.


def zbs_seeds(volume: Volume, floor: float, max_roughness: float) -> Floats:
    """Project slabs along each axis, and list the maxima whose depths are smooth.

    Parameters
    ----------
    volume : Volume
    floor : float
        A ray that stays at or below this grey level has no depth. Empty rays would otherwise
        all tie at one depth, and look smooth.
    max_roughness : float
        The most that five depths in a row may depart from a straight line, as a sum of squares
        in voxels. The smoothest of four directions counts.

    Returns
    -------
    seeds_mm : (N, 3) ndarray
    """
    found = [np.empty((0, 3))]
    for axis in range(3):
        rays = np.moveaxis(volume.grey, axis, 2)
        length = rays.shape[2]
        for first in range(0, length, _SLAB_VOXELS):
            peaks = np.ascontiguousarray(rays[:, :, first : first + _SLAB_VOXELS].max(axis=2))
            depths = _depth_buffer(rays, peaks, first, min(first + _SLAB_VOXELS, length), floor)
            smooth = np.nonzero(_smooth_crests(peaks, depths, max_roughness))
            kji = (*smooth[:axis], depths[smooth], *smooth[axis:])
            found.append(np.column_stack(kji[::-1]))
    return volume.to_ras(np.concatenate(found))


@kernel
def _depth_buffer(
    rays: NDArray[np.float32], peaks: NDArray[np.float32], first: int, after: int, floor: float
) -> Floats:
    """Find the depth of each ray's maximum in a slab; NaN where it has none.

    In a mask or a clipped scan the maximum is a plateau, and its middle is taken.
    """
    depths = np.full(peaks.shape, np.nan)
    for y in range(peaks.shape[0]):
        for x in range(peaks.shape[1]):
            peak = peaks[y, x]
            if peak <= floor:
                continue
            tie = peak - _TIE_SHARE * (peak - floor)
            near = first
            while rays[y, x, near] < tie and near < after - 1:
                near += 1
            far = near
            while near > 0 and rays[y, x, near - 1] >= tie:
                near -= 1
            while far < rays.shape[2] - 1 and rays[y, x, far + 1] >= tie:
                far += 1
            # The flank of something in the next slab peaks on this one's face.
            if first <= (near + far) // 2 < after and (
                max(rays[y, x, near], rays[y, x, far]) <= peak
            ):
                depths[y, x] = (near + far) / 2
    return depths


@kernel
def _smooth_crests(
    peaks: NDArray[np.float32], depths: Floats, max_roughness: float
) -> NDArray[np.bool_]:
    """Mark the smooth rays. Only a crest of the projection counts: its flanks add no vessel."""
    height, width = peaks.shape
    marked = np.zeros(peaks.shape, np.bool_)
    for y in range(height):
        for x in range(width):
            if math.isnan(depths[y, x]):
                continue
            above = max(peaks[max(y - 1, 0), x], peaks[min(y + 1, height - 1), x])
            beside = max(peaks[y, max(x - 1, 0)], peaks[y, min(x + 1, width - 1)])
            if peaks[y, x] >= min(above, beside):
                for down, right in ((0, 1), (1, 0), (1, 1), (1, -1)):
                    marked[y, x] |= _roughness(depths, y, x, down, right) < max_roughness
    return marked


@inner_kernel
def _roughness(depths: Floats, y: int, x: int, down: int, right: int) -> float:
    """Sum the squared residuals of a straight line through the depths in one direction."""
    total = moment = squares = spread = 0.0
    for step in range(-_REACH, _REACH + 1):
        at_y, at_x = y + step * down, x + step * right
        if not (0 <= at_y < depths.shape[0] and 0 <= at_x < depths.shape[1]):
            return math.inf
        depth = depths[at_y, at_x] - depths[y, x]
        total, moment = total + depth, moment + step * depth
        squares, spread = squares + depth * depth, spread + step * step
    return squares - total * total / (2 * _REACH + 1) - moment * moment / spread
