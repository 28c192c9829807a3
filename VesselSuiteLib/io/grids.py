"""What the formats share about grids: LPS, units, and the limits of size."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib.errors import InputError

LPS_RAS_SIGNS = np.array([-1.0, -1.0, 1.0])
"""Multiply a position by this to turn LPS into RAS, or back."""

MAX_VOXELS = 2**31
NO_SPACING_NOTE = "The image states no voxel size. 1 mm was assumed, so all sizes may be wrong."
NO_ORIENTATION_NOTE = "The image states no orientation, so left and right may be swapped."

_COARSEST_MM = 50.0
_FARTHEST_MM = 1e7
_MM_PER_UNIT = {
    **dict.fromkeys(("m", "meter", "metre"), 1000.0),
    **dict.fromkeys(("cm", "centimeter", "centimetre"), 10.0),
    **dict.fromkeys(("um", "\N{GREEK SMALL LETTER MU}m", "micron", "micrometer"), 0.001),
}


def ijk_to_ras_from_lps(
    steps_lps_mm: NDArray[np.float64], origin_lps_mm: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Build the matrix from the voxel steps along i, j and k, as columns, and the first voxel."""
    matrix = np.eye(4)
    matrix[:3] = LPS_RAS_SIGNS[:, None] * np.column_stack([steps_lps_mm, origin_lps_mm])
    return matrix


def lps_columns(ijk_to_ras: NDArray[np.float64]) -> NDArray[np.float64]:
    """Give the three voxel steps and the first voxel in LPS, as columns."""
    return np.asarray(LPS_RAS_SIGNS[:, None] * ijk_to_ras[:3])


def in_millimetres(
    matrix: NDArray[np.float64], units: Sequence[str], notes: tuple[str, ...]
) -> tuple[NDArray[np.float64], tuple[str, ...]]:
    """Convert a header's matrix from its unit, or one for each row, and check it. Add any note."""
    scales = [_MM_PER_UNIT.get(unit.casefold().removesuffix("s"), 1.0) for unit in units]
    if set(scales) - {1.0}:
        matrix = np.vstack([matrix[:3] * np.array(scales)[:, None], matrix[3]])
        notes += (f"The image's unit is {units[0]}. It was converted to millimetres.",)
    check_placement(matrix)
    return matrix, notes


def check_size(size: Sequence[int], *, layered: bool = False) -> None:
    """Refuse, before any voxel is read, a size along i, j, k and so on that is not one volume.

    With `layered`, a fourth axis may have any length.
    """
    text = " x ".join(map(str, size))
    if not size or min(size) < 1:
        raise InputError("its header states no voxels, so it is damaged. Copy or export it again.")
    if len(size) < 3 or min(size[:3]) < 2:
        raise flat_image()
    if math.prod(size[3:]) != 1 and not layered:
        raise InputError(
            f"it holds several volumes or colours ({text}). Save one grey-value volume on its own."
        )
    if math.prod(size) > MAX_VOXELS:
        raise InputError(f"it has {text} voxels, and the limit is {MAX_VOXELS:,}. Crop it.")


def check_placement(ijk_to_ras: NDArray[np.float64]) -> None:
    """Refuse a grid that no scan has."""
    if not (np.abs(ijk_to_ras) < _FARTHEST_MM).all():
        raise InputError("its spacing, directions or origin are damaged. Export it again.")
    spacing_mm = np.linalg.norm(ijk_to_ras[:3, :3], axis=0)
    if spacing_mm.min() < 1 / _FARTHEST_MM:
        raise InputError("it states no voxel size. Set its spacing and save it again.")
    if abs(np.linalg.det(ijk_to_ras[:3, :3] / spacing_mm)) < 0.01:
        raise InputError("its three axes lie in one plane. Correct its directions.")
    if spacing_mm.min() > _COARSEST_MM:
        raise InputError(
            f"its voxels are {spacing_mm.min():g} mm wide, so its unit must be wrong. "
            "Save it with its spacing in millimetres."
        )


def flat_image() -> InputError:
    """Make the error for an image with fewer than three axes."""
    return InputError("it is a flat image. Give a 3D volume.")


def not_grey() -> InputError:
    """Make the error for an image with more than one real number a voxel."""
    return InputError("it holds colours, vectors or complex numbers. Give a grey-value image.")
