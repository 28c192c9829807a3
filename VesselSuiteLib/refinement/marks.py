"""Mark where a lumen is pinched, missing, or narrower than the scan resolves."""

import math

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib._numba.kernels import inner_kernel, kernel
from VesselSuiteLib._numba.sampling import grey_at
from VesselSuiteLib._numba.vectors import Floats, minus, moved, row
from VesselSuiteLib.core.network import PointFlag, arc_lengths_mm, runs
from VesselSuiteLib.refinement.evidence import Scan
from VesselSuiteLib.refinement.stations import (
    BACKGROUND,
    BINORMAL,
    BRIDGED,
    LEAST_RADIUS_VOXELS,
    LOG_RADIUS,
    MISFIT,
    NORMAL,
    STEP,
    Stations,
    vector_at,
)

_SIDE_MM = 8.0
_TIGHT = 0.4  # Of the radius on both sides.
_DIP = 0.5  # Of the brightness on both sides.


@kernel
def mend_dips(scan: Scan, stations: Stations, blur_mm: float, resolution_mm: float) -> None:
    """Catch a web or a dropout so short that the smooth fit passed over it.

    Where the axis of a wide lumen goes dim, a thread of signal through the middle is a pinch, and
    gets the radius that would be so bright. Without one, the stretch is marked as bridged.
    """
    table, bounds = stations
    heights = np.empty(len(table))
    for branch in range(len(bounds) - 1):
        first, after = bounds[branch], bounds[branch + 1]
        for station in range(first, after):
            heights[station] = _dimmest_near(scan, table, station, first, after - 1)
        radii_mm = np.exp(table[first:after, LOG_RADIUS])
        for station in range(first + 1, after - 1):
            radius_mm = radii_mm[station - first]
            reach = math.ceil((radius_mm + 4.0 * scan.grid.voxel_mm) / table[station, STEP])
            start, end = station - 1, station + 1
            while start > first and table[start, BRIDGED] > 0.0:
                start -= 1
            while end < after - 1 and table[end, BRIDGED] > 0.0:
                end += 1
            start, end = max(start - reach, first), min(end + reach, after)
            sides = min(heights[start:station].max(), heights[station + 1 : end].max())
            if radius_mm < resolution_mm or not heights[station] < _DIP * sides:
                continue
            thread = heights[station] - _ring_height(scan, table, station, 0.7 * radius_mm)
            if thread > max(0.08 * sides, 2.0 * math.sqrt(table[start:end, MISFIT].min())):
                share = min(max(heights[station] / sides, 0.05), _DIP)
                pinched_mm = blur_mm * math.sqrt(-2.0 * math.log(1.0 - share))
                table[station, LOG_RADIUS] = math.log(
                    max(pinched_mm, LEAST_RADIUS_VOXELS * scan.grid.voxel_mm)
                )
            else:
                table[station, BRIDGED] = 1.0


@inner_kernel
def _dimmest_near(scan: Scan, table: Floats, station: int, first: int, last: int) -> float:
    """Return the least height above the background on the stretch of axis nearest to a station."""
    across_mm = minus(row(table, min(station + 1, last)), row(table, max(station - 1, first)))
    least = math.inf
    for share in (-0.17, 0.0, 0.17):
        at_mm = moved(row(table, station), across_mm, share)
        least = min(least, grey_at(scan.grey, scan.grid, at_mm))
    return float((least - scan.zero) * scan.scale - table[station, BACKGROUND])


@inner_kernel
def _ring_height(scan: Scan, table: Floats, station: int, radius_mm: float) -> float:
    total = 0.0
    for index in range(8):
        angle = math.pi * index / 4
        at_mm = moved(
            row(table, station), vector_at(table, station, NORMAL), radius_mm * math.cos(angle)
        )
        at_mm = moved(at_mm, vector_at(table, station, BINORMAL), radius_mm * math.sin(angle))
        total += grey_at(scan.grey, scan.grid, at_mm)
    return float((total / 8 - scan.zero) * scan.scale - table[station, BACKGROUND])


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
