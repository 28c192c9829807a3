"""What every image format shares: LPS, the size limit and skewed axes."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib.errors import InputError
from VesselSuiteLib.volume import Volume

LPS_RAS_SIGNS = np.array([-1.0, -1.0, 1.0])
"""Multiply a position by this to turn LPS into RAS, or back."""

MAX_VOXELS = 2**31
# Rounded direction cosines stay below this. It moves a voxel 0.2 mm across a head.
_TOLERATED_SKEW_SINE = 1e-3


def signs_to_ras(system: str) -> NDArray[np.float64]:
    """Return what to multiply positions by, given the name of the system that a file states."""
    name = system.strip().upper()
    if name not in ("RAS", "LPS"):
        raise InputError(f"its coordinate system is {system[:20]!r}. Save it in RAS or LPS.")
    return LPS_RAS_SIGNS if name == "LPS" else np.ones(3)


def ijk_to_ras_from_lps(
    steps_lps_mm: NDArray[np.float64], origin_lps_mm: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Build the matrix from the voxel steps along i, j and k, as columns, and the first voxel."""
    matrix = np.eye(4)
    matrix[:3] = LPS_RAS_SIGNS[:, None] * np.column_stack([steps_lps_mm, origin_lps_mm])
    return matrix


def check_size(size: Sequence[int]) -> None:
    """Refuse, before any voxel is read, a size along i, j, k and so on that is not one volume."""
    text = " x ".join(map(str, size))
    if len(size) < 3 or min(size[:3]) < 2:
        raise InputError(f"it is a flat image of {text}. Give a 3D volume.")
    if math.prod(size[3:]) != 1:
        raise InputError(f"it holds several volumes ({text}). Save the one you want on its own.")
    if math.prod(size) > MAX_VOXELS:
        raise InputError(f"it has {text} voxels, and the limit is {MAX_VOXELS:,}. Crop it.")


def skew_deg(ijk_to_ras: NDArray[np.float64]) -> float:
    """Measure how far the axes are from right angles; 0 if that is only rounding."""
    axes = ijk_to_ras[:3, :3] / np.linalg.norm(ijk_to_ras[:3, :3], axis=0)
    sine = min(float(np.abs(axes.T @ axes - np.eye(3)).max()), 1.0)
    return math.degrees(math.asin(sine)) if sine > _TOLERATED_SKEW_SINE else 0.0


def with_square_axes(volume: Volume) -> Volume:
    """Resample a skewed volume, as from a tilted gantry, and note that. Others pass unchanged.

    Slicer cannot load a mask on a skewed grid in place. The slices keep their planes.
    """
    if not (skew := skew_deg(volume.ijk_to_ras)):
        return volume
    from scipy import ndimage

    directions, triangle = np.linalg.qr(volume.ijk_to_ras[:3, :3])
    matrix = volume.ijk_to_ras.copy()
    matrix[:3, :3] = directions * np.diag(triangle)
    corners = list(itertools.product(*[(0, count - 1) for count in volume.array.shape[::-1]]))
    new_corners = np.array(corners) @ (triangle / np.diag(triangle)[:, None]).T
    first = np.floor(new_corners.min(axis=0) + 1e-6)
    size = (np.ceil(new_corners.max(axis=0) - 1e-6) - first + 1).astype(int).tolist()
    check_size(size)
    matrix[:3, 3] += matrix[:3, :3] @ first
    new_to_old = volume.ras_to_ijk @ matrix
    array = ndimage.affine_transform(
        volume.grey,
        new_to_old[2::-1, 2::-1],
        new_to_old[2::-1, 3],
        output_shape=size[::-1],
        order=1,
        mode="grid-constant",
        cval=float(volume.grey.min()),
    )
    note = (
        f"The image's axes are skewed by {skew:.1f} degrees (shear or gantry tilt). "
        "It was resampled onto square axes, and output images use that grid."
    )
    return Volume(array, matrix, (*volume.notes, note))
