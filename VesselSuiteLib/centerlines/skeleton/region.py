"""A mask's voxels on a grid of their own, so that its margins and axis order do not matter."""

import math
from collections.abc import Container
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from VesselSuiteLib._numba.kernels import inner_kernel, kernel
from VesselSuiteLib._numba.sampling import Grid, nearest_voxel, transformed
from VesselSuiteLib._numba.vectors import Floats, Integers, Vector, moved
from VesselSuiteLib.core.axes import turn_to_ras
from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.image.distance import NEIGHBOURS, distance_map_mm, strides_of

_MARGIN = 4
_WIDEST_CAVITY_VOXELS = 24
_INSIDE, _FLOODED, _OPEN = 1, 2, 3


@dataclass(frozen=True, eq=False)
class Region:
    """A cropped mask of 0 and 1 with a margin, and the rising flat indices of its ones."""

    mask: Volume
    voxels: Integers

    @cached_property
    def distances_mm(self) -> NDArray[np.float32]:
        """The distance map."""
        return distance_map_mm(self.voxels, self.mask.array.shape, self.mask.spacing_mm)

    @property
    def tight_mask(self) -> Volume:
        """The mask without its margin."""
        return self.mask_cut_at(range(6))

    def mask_cut_at(self, faces: Container[int]) -> Volume:
        """Return the mask with no margin at some faces: the first of i, j and k, then the last."""
        first, last = np.reshape([_MARGIN * (face in faces) for face in range(6)], (2, 3))
        matrix = self.mask.ijk_to_ras.copy()
        matrix[:3, 3] = self.mask.to_ras(first)
        after = self.mask.array.shape - last[::-1]
        return Volume(self.mask.array[tuple(map(slice, first[::-1], after))], matrix)

    def moved_to_origin(self) -> "Region":
        """Return the same region with its first voxel at (0, 0, 0)."""
        matrix = self.mask.ijk_to_ras.copy()
        matrix[:3, 3] = 0.0
        return Region(Volume(self.mask.array, matrix), self.voxels)

    def positions_mm(self, voxels: Integers) -> Floats:
        """Turn flat indices into RAS positions."""
        kji = np.unravel_index(voxels, self.mask.array.shape)
        return self.mask.to_ras(np.column_stack(kji[::-1]))

    def radii_mm(self, voxels: Integers) -> Floats:
        """Estimate the lumen's radius at voxels of its axis."""
        return np.maximum(self.distances_mm.ravel()[voxels], 0.5 * self.mask.voxel_mm, dtype=float)


def region_of(ijk: Integers, ijk_to_ras: Floats) -> Region:
    """Crop to (N, 3) voxels, turn the axes to those nearest R, A and S, and fill cavities."""
    turn = turn_to_ras(ijk_to_ras)
    turned = ijk[:, np.abs(turn).argmax(axis=1)] * turn.sum(axis=1)
    corner = turned.min(axis=0) - _MARGIN
    shape = tuple((turned.max(axis=0) - corner + _MARGIN + 1)[::-1].tolist())
    to_old = np.eye(4)
    to_old[:3, :3], to_old[:3, 3] = turn.T, turn.T @ corner

    strides = strides_of(shape)
    voxels = np.sort((turned - corner) @ strides)
    inside = np.zeros(math.prod(shape), np.uint8)
    inside[voxels] = _INSIDE
    voxels = np.sort(np.concatenate([voxels, _fill_cavities(inside, voxels, strides)]))
    return Region(Volume(inside.reshape(shape), ijk_to_ras @ to_old), voxels)


def touching_voxels(voxels: Integers, shape: tuple[int, ...]) -> csr_array:
    """Tell which of some rising flat indices are among each other's 26 neighbours."""
    wanted = voxels[:, None] + NEIGHBOURS[14:] @ strides_of(shape)
    slots = np.minimum(np.searchsorted(voxels, wanted), len(voxels) - 1)
    touching = voxels[slots] == wanted
    one, other = np.nonzero(touching)[0], slots[touching]
    pairs = np.r_[one, other], np.r_[other, one]
    return csr_array((np.ones(2 * len(one)), pairs), shape=(len(voxels), len(voxels)))


@kernel
def _fill_cavities(inside: NDArray[np.uint8], voxels: Integers, strides: Integers) -> Integers:
    """Fill and list enclosed background, around which thinning would leave a shell."""
    flooded = [voxels[0]][:0]
    for voxel in voxels:
        if inside[voxel + 1] or not _is_walled_in(inside, voxel + 1, strides):
            continue
        first = done = len(flooded)
        flooded.append(voxel + 1)
        inside[voxel + 1], verdict = _FLOODED, _INSIDE
        while done < len(flooded) and verdict == _INSIDE:
            for side in range(6):
                near = flooded[done] + strides[side // 2] * (side % 2 * 2 - 1)
                if inside[near] == 0 and _is_walled_in(inside, near, strides):
                    inside[near] = _FLOODED
                    flooded.append(near)
                elif inside[near] == 0 or inside[near] == _OPEN:
                    verdict = _OPEN
            done += 1
        for index in range(first, len(flooded)):
            inside[flooded[index]] = verdict
    filled = np.array([voxel for voxel in flooded if inside[voxel] == _INSIDE], np.int64)
    for voxel in flooded:
        inside[voxel] = inside[voxel] == _INSIDE
    return filled


@inner_kernel
def _is_walled_in(inside: NDArray[np.uint8], voxel: int, strides: Integers) -> bool:
    for side in range(6):
        stride, at = strides[side // 2] * (1 - side % 2 * 2), voxel
        for steps in range(_WIDEST_CAVITY_VOXELS + 1):
            at += stride
            if steps == _WIDEST_CAVITY_VOXELS or not 0 <= at < len(inside):
                return False
            if inside[at] == _INSIDE:
                break
    return True


@inner_kernel
def ray_mm(inside: NDArray[np.uint8], grid: Grid, start_mm: Vector, heading: Vector) -> float:
    """Measure how far a ray runs in a region's mask."""
    way_mm, step_mm = 0.0, 0.2 * grid.voxel_mm
    while inside[nearest_voxel(grid, transformed(grid.to_ijk, moved(start_mm, heading, way_mm)))]:
        way_mm += step_mm
    return way_mm
