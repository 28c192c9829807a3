"""Tell a sponge, or thresholded noise, from vessels.

A sponge is both dense and many layers deep. Two numbers measure that: its *fill*, the share of
the space around it that is lumen, and its *crossings*, the mean number of lumens that a straight
line through that space meets.
"""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib.core.network import arc_lengths_mm
from VesselSuiteLib.errors import InputError

SPONGE_NOTE = (
    "This looks like a sponge or noise rather than vessels: it fills the space around it with a "
    "fine mesh. Check the image, or the threshold that made it."
)

# Lines tracked in small sponges have a fill from 0.11 and crossings from 0.98. Real scans have a
# fill under 0.03 or crossings under 0.6. One layer of touching tubes has crossings of pi / 4.
_LINES_FILL, _LINES_CROSSINGS = 0.07, 0.85
_LEAST_LENGTH_RADII = 200  # Less is a vessel or two, however tightly they wind.
_WIDEST_MEDIANS = 1.5  # A sponge's struts are alike. One aorta must not fill the space by itself.
# Masks, in their whole image. A head's vessels fill about 1%, with crossings under 1.
_MASK_FILL, _MASK_CROSSINGS = 0.04, 1.5


def sponge_error(evidence: str) -> InputError:
    """Make the error for a sponge that is too large to finish. `evidence` says what showed it."""
    return InputError(
        f"The image is a sponge or noise rather than vessels: {evidence}. "
        "Check it, or the threshold that made it."
    )


def lines_are_sponge(lines: Iterable[NDArray[np.float64]]) -> bool:
    """Tell whether centrelines form a sponge.

    Parameters
    ----------
    lines : iterable of (N, 4 or more) ndarray
        Rows that start with R, A, S and the radius, in millimetres. How the vessels are cut into
        lines, and how they are turned in space, does not matter.
    """
    fill, crossings = _fill_and_crossings(list(lines))
    return fill > _LINES_FILL and crossings > _LINES_CROSSINGS


def _fill_and_crossings(lines: list[NDArray[np.float64]]) -> tuple[float, float]:
    """Measure lines in the box that has their second moments, crossing it the short way."""
    if not lines:
        return 0.0, 0.0
    points_mm, radii_mm = np.hsplit(np.concatenate([line[:, :4] for line in lines]), [3])
    steps_mm = np.diff(arc_lengths_mm(points_mm), prepend=0)
    steps_mm[np.cumsum([0, *map(len, lines[:-1])])] = 0.0
    median_mm = float(np.median(radii_mm))
    if not 0 < _LEAST_LENGTH_RADII * median_mm < steps_mm.sum():
        return 0.0, 0.0
    radii_mm = np.minimum(radii_mm.ravel(), _WIDEST_MEDIANS * median_mm)
    # Unlike a bounding box, this one does not hang on a few outermost points. An evenly filled
    # side of length L has a variance of L² / 12.
    variances_mm2 = np.linalg.eigvalsh(np.cov(points_mm.T, aweights=steps_mm, ddof=0))
    short_mm, middle_mm, long_mm = np.sqrt(12 * np.abs(variances_mm2)) + 2 * median_mm
    lumen_mm3 = math.pi * steps_mm @ radii_mm**2
    shadow_mm2 = math.pi / 2 * steps_mm @ radii_mm  # A quarter of the wall's area (Cauchy).
    face_mm2 = middle_mm * long_mm
    return float(lumen_mm3 / (face_mm2 * short_mm)), float(shadow_mm2 / face_mm2)


def voxels_are_sponge(voxels: NDArray[np.int64], shape: tuple[int, ...]) -> bool:
    """Tell whether a mask is a sponge, from the sorted flat indices of its voxels and its shape."""
    runs = int(np.count_nonzero(np.diff(voxels) != 1))
    fill, crossings = len(voxels) / math.prod(shape), runs / (shape[0] * shape[1])
    return fill > _MASK_FILL and crossings > _MASK_CROSSINGS
