"""The first guess at a section: its grey levels, and an oval through the ends of rays."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib._numba.kernels import inner_kernel, kernel
from VesselSuiteLib._numba.sampling import Grid, grey_at, quantile
from VesselSuiteLib._numba.vectors import Floats, moved, row
from VesselSuiteLib.measure.sections.contour_model import (
    BACKGROUND,
    HARMONICS,
    LOG_CONTRAST,
    LOG_RADIUS,
    X,
    Y,
)

RAYS = 16
COS, SIN = np.cos(2 * np.pi * np.arange(RAYS) / RAYS), np.sin(2 * np.pi * np.arange(RAYS) / RAYS)
_WIDEST_MM = 30.0  # The greatest radius that is searched for.


class Planes(NamedTuple):
    """An image, and the planes in which it is measured."""

    grey: NDArray[np.float32]
    grid: Grid
    centres_mm: Floats
    tangents: Floats
    normals: Floats
    binormals: Floats


@inner_kernel
def grey_in(planes: Planes, plane: int, x_mm: float, y_mm: float) -> float:
    """Interpolate at a position in a plane."""
    at_mm = moved(row(planes.centres_mm, plane), row(planes.normals, plane), x_mm)
    return grey_at(planes.grey, planes.grid, moved(at_mm, row(planes.binormals, plane), y_mm))


@inner_kernel
def _ring(planes: Planes, plane: int, radius_mm: float, share: float, ring: Floats) -> float:
    for ray in range(RAYS):
        ring[ray] = grey_in(planes, plane, radius_mm * COS[ray], radius_mm * SIN[ray])
    return quantile(ring, RAYS, share)


@kernel
def search_radii_mm(planes: Planes) -> Floats:
    """Guess each plane's radius: that of the ring whose median grey is at half the contrast."""
    count, voxel_mm = len(planes.centres_mm), planes.grid.voxel_mm
    tried_mm = (
        0.5 * voxel_mm * 1.2 ** np.arange(math.log(2.0 * _WIDEST_MM / voxel_mm) / math.log(1.2))
    )
    radii_mm, ring, falls = np.full(count, voxel_mm), np.empty(RAYS), np.empty(len(tried_mm))
    for plane in range(count):
        peak = _ring(planes, plane, 0.3 * voxel_mm, 0.5, ring)
        for index in range(len(tried_mm)):
            falls[index] = peak - _ring(planes, plane, tried_mm[index], 0.5, ring)
        # Air far away is darker than tissue, so the fall counts less the further it lies.
        wall = np.argmax(falls / (1.0 + tried_mm / _WIDEST_MM))
        radii_mm[plane] = tried_mm[np.argmax(falls >= 0.5 * falls[wall])]
    return radii_mm


@kernel
def first_guesses(
    planes: Planes, radii_mm: Floats, unknowns: Floats, first: int, after: int
) -> None:
    """Fill rows of `unknowns`, with the peak's height in place of the log contrast."""
    ring, voxel_mm = np.empty(RAYS), planes.grid.voxel_mm
    for plane in range(first, after):
        guess, radius_mm = unknowns[plane], radii_mm[plane]
        background = _ring(planes, plane, 1.8 * radius_mm + 2.0 * voxel_mm, 0.4, ring)
        peak = _ring(planes, plane, max(0.4 * (radius_mm - voxel_mm), 0.0), 0.6, ring)
        guess[BACKGROUND], guess[LOG_CONTRAST] = background, peak - background
        guess[LOG_RADIUS] = math.log(radius_mm)
        if radius_mm > 1.2 * voxel_mm and peak > background:
            for ray in range(RAYS):
                ring[ray] = math.log(
                    _ray_mm(planes, plane, ray, radius_mm, 0.5 * (peak + background))
                )
            _fit_oval(ring, guess)


@inner_kernel
def _ray_mm(planes: Planes, plane: int, ray: int, radius_mm: float, level: float) -> float:
    """Measure the way to the first lasting fall below a level. A one-voxel hole is passed."""
    step_mm = max(0.35 * planes.grid.voxel_mm, 0.06 * radius_mm)
    way_mm, wall_mm = 0.25 * radius_mm, 0.0
    while way_mm < 2.5 * radius_mm:
        if grey_in(planes, plane, way_mm * COS[ray], way_mm * SIN[ray]) >= level:
            wall_mm = 0.0
        elif wall_mm == 0.0:
            wall_mm = max(way_mm - 0.5 * step_mm, 0.5 * way_mm)
        if wall_mm > 0.0 and (
            way_mm > 0.85 * radius_mm or way_mm > wall_mm + 1.5 * planes.grid.voxel_mm
        ):
            return wall_mm
        way_mm += step_mm
    return way_mm


@inner_kernel
def _fit_oval(log_lengths: Floats, guess: Floats) -> None:
    """Fit orders 0 to 2. A ray that ran on into a neighbour is far off, and so has no pull."""
    mean = quantile(log_lengths, RAYS, 0.4)
    x = y = long_x = long_y = 0.0
    for _ in range(10):
        for ray in range(RAYS):
            cosine, sine, double = COS[ray], SIN[ray], 2 * ray % RAYS
            off = log_lengths[ray] - mean - x * cosine - y * sine
            off -= long_x * COS[double] + long_y * SIN[double]
            pull = off / (1.0 + (off / (0.3 if off > 0.0 else 0.5)) ** 2) ** 2 / RAYS
            mean, x, y = mean + pull, x + pull * cosine, y + pull * sine
            long_x, long_y = long_x + pull * COS[double], long_y + pull * SIN[double]
    # From off its centre, a circle's rays have a lesser mean.
    guess[LOG_RADIUS] = mean + 0.5 * math.log(1.0 + x * x + y * y)
    guess[X], guess[Y] = x * math.exp(mean), y * math.exp(mean)
    guess[HARMONICS], guess[HARMONICS + 1] = long_x, long_y
