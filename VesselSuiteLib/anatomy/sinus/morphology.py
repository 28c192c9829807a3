"""Watershed, distances and topology-preserving operators on a stack of slices."""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from VesselSuiteLib._numba.kernels import kernel
from VesselSuiteLib._numba.vectors import Integers
from VesselSuiteLib.centerlines.skeleton.thinning import is_simple, neighbourhood
from VesselSuiteLib.image.distance import NEIGHBOURS, strides_of

Stack = NDArray[np.float32]
"""Slices from front to back, indexed [slice, row, column]. Rows run inward, columns rightward."""

Masks = NDArray[np.bool_]
Labels = NDArray[np.uint8]

_LEVELS = 256  # Each slice's relief is rounded to so many heights, with one queue for each.


def watershed(relief: Stack, markers: Labels) -> Labels:
    """Label every pixel by a marker watershed of its slice's `relief`. In `markers`, 0 is none."""
    # Not a library's: SimpleITK gives the same labels, but takes 5.7 s a head against 0.34 s.
    # SciPy's `watershed_ift` lowers the blood's Dice from 0.94 to 0.83.
    low, high = (reduce(relief, axis=(1, 2), keepdims=True) for reduce in (np.min, np.max))
    levels = (relief - low) / np.maximum(high - low, 1e-20) * (_LEVELS - 1)
    labels = np.ascontiguousarray(markers, np.uint8).copy()
    _flood(np.ascontiguousarray(levels, np.uint8), labels)
    return labels


@kernel
def _flood(levels: Labels, labels: Labels) -> None:
    count, height, width = levels.shape
    first, last = np.empty(_LEVELS, np.int64), np.empty(_LEVELS, np.int64)
    following = np.empty(height * width, np.int64)
    for index in range(count):
        level_of, label_of = levels[index].reshape(-1), labels[index].reshape(-1)
        first[:], following[:] = -1, -1
        for pixel in range(height * width):
            if label_of[pixel]:
                level = level_of[pixel]
                if first[level] < 0:
                    first[level] = pixel
                else:
                    following[last[level]] = pixel
                last[level] = pixel
        for water in range(_LEVELS):
            pixel = first[water]
            while pixel >= 0:
                row, column = divmod(pixel, width)
                for down, across in ((0, 1), (0, -1), (1, 0), (-1, 0)):
                    other = pixel + down * width + across
                    is_within = 0 <= row + down < height and 0 <= column + across < width
                    if is_within and not label_of[other]:
                        label_of[other] = label_of[pixel]
                        higher = max(int(level_of[other]), water)
                        if first[higher] < 0:
                            first[higher] = other
                        else:
                            following[last[higher]] = other
                        last[higher] = other
                pixel = following[pixel]


def signed_distances(masks: Masks) -> Stack:
    """Measure each pixel's distance in pixels from its slice's outline; negative inside.

    A slice with no outline gets the sum of its sides, which no distance reaches.
    """
    distances = np.where(masks, -1, 1).astype(np.float32) * sum(masks.shape[1:])
    for mask, target in zip(masks, distances, strict=True):
        if mask.any() and not mask.all():
            target[:] = ndimage.distance_transform_edt(~mask) - 0.5
            # The nearest pixel outside lies within one pixel of the mask's box.
            box = tuple(slice(max(at.min() - 1, 0), at.max() + 2) for at in np.nonzero(mask))
            target[mask] = 0.5 - ndimage.distance_transform_edt(mask[box])[mask[box]]
    return distances


def reduced(masks: Masks, removable: Masks, order: Stack) -> Masks:
    """Remove the `removable` points that are simple both in the stack and in their slice.

    They go by rising `order`. Every slice keeps its piece, joined to those of its neighbours.
    """
    return _flipped(masks, masks & removable, order, in_slices=True)


def grown(seed: Masks, within: Masks, order: Stack) -> Masks:
    """Add the simple points of `within`, by rising `order`: no piece, hole or cavity appears."""
    return _flipped(seed, within & ~seed, order, in_slices=False)


def _flipped(masks: Masks, candidates: Masks, order: Stack, *, in_slices: bool) -> Masks:
    inside = np.pad(masks, 1).astype(np.uint8, order="C")
    voxels = np.flatnonzero(np.pad(candidates, 1))[np.argsort(order[candidates], kind="stable")]
    _flip_simple(inside.reshape(-1), voxels, NEIGHBOURS @ strides_of(inside.shape), in_slices)
    return np.asarray(inside[1:-1, 1:-1, 1:-1] > 0)


@kernel
def _flip_simple(inside: Labels, voxels: Integers, offsets: Integers, in_slices: bool) -> None:
    count, before = len(voxels), -1
    while count != before:
        before, count = count, 0
        for voxel in voxels[:before]:
            around = neighbourhood(inside, voxel, offsets)
            if is_simple(around) and (not in_slices or _is_simple_in_slice(around >> 9)):
                inside[voxel] ^= 1
            else:
                voxels[count], count = voxel, count + 1


@kernel
def _is_simple_in_slice(around: int) -> bool:
    """Test by Yokoi's number, on the lowest nine bits in rows of three."""
    crossings = 0
    for side, corner, onward in ((5, 2, 1), (1, 0, 3), (3, 6, 7), (7, 8, 5)):
        if not around >> side & 1 and (around >> corner & 1 or around >> onward & 1):
            crossings += 1
    return crossings == 1
