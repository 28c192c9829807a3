"""Tell a mask from a grey image, and find its vessel voxels. Imports no numba."""

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.errors import InputError

_MOST_LABELS = 255
_MOST_UNLIKE = 0.25  # Of the vessel voxels that follow another. Grey values seldom repeat.


def is_mask(volume: Volume) -> bool:
    """Tell whether an image holds two values only, or whole numbers that are even in patches."""
    values = _finite(volume).ravel()
    sample = np.arange(0, len(values) - 1, max(len(values) // 20_000, 1) | 1)
    here, onward = values[sample], values[sample + 1]
    kinds = len(np.unique(here))
    if kinds > _MOST_LABELS + 1 or (kinds > 2 and np.mean(here != onward) > _MOST_UNLIKE):
        return False
    least = values.min()
    voxels = np.flatnonzero(values != least)
    labels = values[voxels]
    if not len(labels):
        return bool(least == 1)
    if labels.min() == labels.max():
        return True
    if least != 0 or (labels.dtype.kind == "f" and (labels != np.round(labels)).any()):
        return False
    follows = np.diff(voxels) == 1
    unlike = (labels[1:] != labels[:-1])[follows]
    return bool(unlike.sum() <= _MOST_UNLIKE * follows.sum())


def vessel_voxels(mask: Volume, labels: tuple[int, ...] = ()) -> NDArray[np.int64]:
    """List the (i, j, k) of the voxels with one of `labels`, or else of all but the background."""
    values = _finite(mask)
    if labels:
        chosen = np.isin(values, labels)
        if missing := sorted(set(labels) - set(np.unique(values[chosen]).tolist())):
            held = ", ".join(f"{value:g}" for value in np.unique(values)[:20].tolist())
            raise InputError(f"The mask has no label {missing[0]}. Choose from {held}.")
    else:
        least = values.min()
        chosen = values != (least if least != 0 and least != values.max() else 0)
    return np.column_stack(np.unravel_index(np.flatnonzero(chosen), values.shape)[::-1])


def _finite(volume: Volume) -> NDArray[np.float32]:
    return volume.grey if volume.array.dtype.kind == "f" else volume.array
