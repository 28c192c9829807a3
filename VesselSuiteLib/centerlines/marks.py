"""Mark where a radius is at the limit of what the scan resolves."""

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib.network import PointFlag, arc_lengths_mm, runs

_SIDE_MM = 8.0
_TIGHT = 0.4  # Of the radius on both sides.


def resolution_flags(
    points_mm: NDArray[np.float64], radii_mm: NDArray[np.float64], resolution_mm: float
) -> NDArray[np.uint8]:
    """Flag the points whose diameter is below the resolution, and the tight stenoses among them."""
    unresolved = 2 * radii_mm < resolution_mm
    flags = (unresolved * PointFlag.UNRESOLVED.value).astype(np.uint8)
    if not unresolved.any():
        return flags
    arc_mm = arc_lengths_mm(points_mm)
    for first, last in runs(unresolved):
        start, end = np.searchsorted(arc_mm, [arc_mm[first] - _SIDE_MM, arc_mm[last] + _SIDE_MM])
        sides_mm = min(radii_mm[start : first + 1].max(), radii_mm[last:end].max())
        if sides_mm > resolution_mm and radii_mm[first : last + 1].min() < _TIGHT * sides_mm:
            flags[first : last + 1] |= PointFlag.TIGHT_STENOSIS.value
    return flags
