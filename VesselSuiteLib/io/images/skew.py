"""Grids whose axes are not at right angles, as from a tilted gantry."""

import itertools
import math

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.errors import InputError
from VesselSuiteLib.image.masks import is_mask
from VesselSuiteLib.io.grids import check_size

# Rounded direction cosines stay below this. It moves a voxel 0.2 mm across a head.
_TOLERATED_SKEW_SINE = 1e-3
_MOST_SKEW_DEG = 60
_MOST_GROWTH = 20


def skew_deg(ijk_to_ras: NDArray[np.float64]) -> float:
    """Measure how far the axes are from right angles; 0 if that is only rounding."""
    axes = ijk_to_ras[:3, :3] / np.linalg.norm(ijk_to_ras[:3, :3], axis=0)
    sine = min(float(np.abs(axes.T @ axes - np.eye(3)).max()), 1.0)
    return math.degrees(math.asin(sine)) if sine > _TOLERATED_SKEW_SINE else 0.0


def with_square_axes(volume: Volume) -> Volume:
    """Resample a skewed volume, and note that. Others pass unchanged.

    Slicer cannot load a mask on a skewed grid in place. The slices keep their planes, and a mask
    keeps its labels.
    """
    if not (skew := skew_deg(volume.ijk_to_ras)):
        return volume
    from scipy import ndimage

    matrix, size = _square_grid(volume)
    if skew > _MOST_SKEW_DEG or math.prod(size) > _MOST_GROWTH * volume.array.size:
        raise InputError(f"its axes are skewed by {skew:.1f} degrees. Correct its directions.")
    check_size(size)
    new_to_old = volume.ras_to_ijk @ matrix
    source = volume.grey if volume.array.dtype.kind == "f" else volume.array
    order, darkest = 0 if is_mask(volume) else 1, float(source.min())
    array = np.empty(size[::-1], source.dtype)
    for k, plane in enumerate(source):
        ndimage.affine_transform(
            plane,
            new_to_old[1::-1, 1::-1],
            new_to_old[1::-1, 2:] @ [k, 1],
            output=array[k],
            order=order,
            mode="grid-constant",
            cval=darkest,
        )
    note = (
        f"The image's axes are skewed by {skew:.1f} degrees (shear or gantry tilt). "
        "It was resampled onto square axes, and output images use that grid."
    )
    return Volume(array, matrix, (*volume.notes, note))


def _square_grid(volume: Volume) -> tuple[NDArray[np.float64], list[int]]:
    """Give the matrix and size of the grid that has the same slices, and holds all of them."""
    directions, triangle = np.linalg.qr(volume.ijk_to_ras[:3, :3])
    matrix = volume.ijk_to_ras.copy()
    matrix[:3, :3] = directions * np.diag(triangle)
    corners = list(itertools.product(*[(0, count - 1) for count in volume.array.shape[::-1]]))
    new_corners = np.array(corners) @ (triangle / np.diag(triangle)[:, None]).T
    first = np.floor(new_corners.min(axis=0) + 1e-6)
    matrix[:3, 3] += matrix[:3, :3] @ first
    return matrix, [int(n) for n in np.ceil(new_corners.max(axis=0) - 1e-6) - first + 1]
