"""Tell a sponge, or thresholded noise, from vessels: it is both dense and finely divided."""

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

# A head's vessels fill about 1% of their box, and a line through it meets less than one of them.
_LEAST_FILL, _LEAST_CROSSINGS = 0.04, 1.5
_LEAST_LINES = 100


def sponge_error(evidence: str) -> InputError:
    """Refuse a sponge that is too large to finish."""
    return InputError(
        f"The image is a sponge or noise rather than vessels: {evidence}. "
        "Check it, or the threshold that made it."
    )


def lines_are_sponge(lines: Iterable[NDArray[np.float64]]) -> bool:
    """Judge lines whose rows start with R, A, S and the radius."""
    lines = list(lines)
    if len(lines) < _LEAST_LINES:
        return False
    rows = np.vstack([line[:, :4] for line in lines])
    steps_mm = np.concatenate([np.diff(arc_lengths_mm(line[:, :3]), prepend=0) for line in lines])
    radii_mm = rows[:, 3]
    box_mm3 = float(np.prod(np.ptp(rows[:, :3], axis=0) + 2.0 * radii_mm.max()))
    lumen_mm3 = math.pi * float(steps_mm @ radii_mm**2)
    shadow_mm2 = math.pi / 2 * float(steps_mm @ radii_mm)
    return _is_sponge(lumen_mm3 / box_mm3, shadow_mm2 / box_mm3 ** (2 / 3))


def voxels_are_sponge(voxels: NDArray[np.int64], shape: tuple[int, ...]) -> bool:
    """Judge the rising flat indices of a mask."""
    runs = int(np.count_nonzero(np.diff(voxels) != 1))
    return _is_sponge(len(voxels) / math.prod(shape), runs / (shape[0] * shape[1]))


def _is_sponge(fill: float, crossings: float) -> bool:
    return bool(fill > _LEAST_FILL and crossings > _LEAST_CROSSINGS)
