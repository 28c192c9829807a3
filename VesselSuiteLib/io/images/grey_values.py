"""Stored values become the scan's own: rescaling, CT padding, and voxels with no value."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib.errors import InputError

_AIR_HU = -1024
_DARKEST_MEASURED_HU = -1400
_SAMPLES = 200_000
_LEAST_PADDING_SHARE = 0.002
_MOST_BLENDED_SHARE = 0.05  # Resampling blends padding into the rim of the view.


def rescaled(stored: NDArray[Any], slope: float, intercept: float) -> NDArray[Any]:
    """Apply a linear scale, in place where that can be. Whole numbers that fit stay 16-bit."""
    slope, intercept = float(slope), float(intercept)
    if (slope, intercept) == (1, 0):
        return stored
    if stored.dtype.kind in "iu" and slope.is_integer() and intercept.is_integer():
        ends = [int(end) * slope + intercept for end in (stored.min(), stored.max())]
        if max(map(abs, [*ends, slope, intercept])) < 2**15:
            # Steps on the way may wrap around, but the result is right.
            values = stored.view(np.int16) if stored.itemsize == 2 else stored.astype(np.int16)
            values *= int(slope)
            values += int(intercept)
            return values
    floats = stored.astype(np.float32, copy=False)
    floats *= slope
    floats += intercept
    return floats


def _padding_value(array: NDArray[Any]) -> float | None:
    """Find the value, far below air, with which a CT is filled outside its field of view."""
    # The view is convex, so any padding reaches a corner.
    value = np.fmin.reduce(array[np.ix_(*[[0, -1]] * 3)], axis=None)
    if not -np.inf < value < _DARKEST_MEASURED_HU:
        return None
    stride = max(round((array.size / _SAMPLES) ** (1 / 3)), 1)
    sample = array[::stride, ::stride, ::stride]
    measured = sample[sample != value]
    if sample.size - measured.size < max(_LEAST_PADDING_SHARE * sample.size, 8):
        return None
    blended = np.count_nonzero(measured < _DARKEST_MEASURED_HU)
    return float(value) if blended < _MOST_BLENDED_SHARE * measured.size else None


def replace_padding(array: NDArray[Any]) -> tuple[str, ...]:
    """Fill CT padding in place, or its edge would outweigh every vessel's. Return any note."""
    if (value := _padding_value(array)) is None:
        return ()
    measured = (plane[(plane != value) & np.isfinite(plane)] for plane in array)
    fill = padding_fill(np.array([(one.min(), one.max()) for one in measured if one.size]))
    for plane in array:
        plane[plane == value] = fill
    return (f"The padding of {value:g} outside the field of view was read as {fill:g}.",)


def padding_fill(measured_hu: NDArray[Any]) -> float:
    """Choose what stands for padding: the darkest value in view, and no darker than air."""
    if not measured_hu.size or measured_hu.min() == measured_hu.max():
        return _AIR_HU
    return max(float(measured_hu.min()), _AIR_HU)


def note_missing_values(array: NDArray[Any]) -> tuple[str, ...]:
    """Count the voxels that are NaN or infinite, and refuse an image that has no others."""
    if array.dtype.kind != "f":
        return ()
    largest = np.finfo(np.float32).max
    missing = array.size - sum(np.count_nonzero(np.abs(plane) <= largest) for plane in array)
    if missing == array.size:
        raise InputError("all its voxels are NaN or infinite. Export it again.")
    note = f"Voxels that are NaN or infinite, and count as the darkest value: {missing:,}."
    return (note,) if missing else ()
