"""Watershed, distances and topology-preserving operators on a stack of slices."""

import math

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib._numba.kernels import kernel
from VesselSuiteLib._numba.vectors import Integers
from VesselSuiteLib.centerlines.skeleton.thinning import is_simple, neighbourhood
from VesselSuiteLib.image.distance import NEIGHBOURS, strides_of

Stack = NDArray[np.float32]
"""Slices from front to back, indexed [slice, row, column]. Rows run inward, columns rightward."""

Masks = NDArray[np.bool_]
Labels = NDArray[np.uint8]

_LEVELS = 256
_ROOT_2, _ROOT_5 = math.sqrt(2), math.sqrt(5)


def watershed(relief: Stack, markers: Labels) -> Labels:
    """Flood each slice from its markers, lowest ground first. Zero is unmarked."""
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
    """Measure each pixel's distance in pixels from its slice's outline; negative inside."""
    return np.asarray(np.where(masks, 0.5 - _distances(~masks), _distances(masks) - 0.5))


def _distances(masks: Masks) -> Stack:
    far = np.float32(sum(masks.shape[1:]))
    padded = np.where(np.pad(masks, ((0, 0), (2, 2), (2, 2))), np.float32(0), far)
    _chamfer(padded)
    return padded[:, 2:-2, 2:-2]


@kernel
def _chamfer(distances: Stack) -> None:
    count, height, width = distances.shape
    for index in range(count):
        d = distances[index]
        for way in (1, -1):
            for row in range(2, height - 2):
                y = row if way > 0 else height - 1 - row
                for column in range(2, width - 2):
                    x = column if way > 0 else width - 1 - column
                    near, far = y - way, y - 2 * way
                    knight = min(d[near, x - 2], d[near, x + 2], d[far, x - 1], d[far, x + 1])
                    d[y, x] = min(
                        d[y, x],
                        min(d[y, x - way], d[near, x]) + 1,
                        min(d[near, x - 1], d[near, x + 1]) + _ROOT_2,
                        knight + _ROOT_5,
                    )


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
