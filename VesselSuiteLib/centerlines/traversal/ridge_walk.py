"""Walk along one ridge, at a scale that follows the vessel's radius."""

from typing import NamedTuple

import numpy as np

from VesselSuiteLib._numba.kernels import inner_kernel, kernel
from VesselSuiteLib._numba.sampling import depth_in_image_mm, grey_at
from VesselSuiteLib._numba.vectors import Floats, Vector, distance, dot, moved, row, set_row, times
from VesselSuiteLib.centerlines.traversal.ridgeness import Pyramid, climb
from VesselSuiteLib.image.scan_levels import Tissue
from VesselSuiteLib.lumen.contrast import is_tube, tube_cnr
from VesselSuiteLib.lumen.field import (
    BACKGROUND,
    CONTRAST,
    RADIUS,
    SOFTNESS,
    TANGENT,
    TUBE_CNR,
    Field,
    nearest_tracked,
    surroundings,
)
from VesselSuiteLib.lumen.section import find_section

_SCALE_RADII = 0.55
_STEP_RADII, _LEAST_STEP_VOXELS = 0.4, 0.7
_LEAST_COSINE = 0.7  # Between the axes at two steps.
_DARK_SHARE = 0.25  # Of the contrast at the last point.


class Demands(NamedTuple):
    """What a point must show to be walked on."""

    tissue: Tissue
    tolerance: float
    least_tube_cnr: float


@kernel
def walk(
    pyramid: Pyramid, image: Field, taken: Field, demands: Demands, points: Floats, count: int
) -> int:
    """Go on from the last of `count` rows of a table of tracked points, and return the new count.

    The walk stops where the ridge is lost, and at a vessel of `taken` or its own earlier course.
    """
    while count < len(points) and _step(pyramid, image, taken, demands, points, count):
        count += 1
    return count


@kernel
def _step(
    pyramid: Pyramid, image: Field, taken: Field, demands: Demands, points: Floats, count: int
) -> bool:
    """Write the next point. A ridge breaks at a fork, so longer steps are tried in the lumen."""
    last, voxel_mm = count - 1, image.grid.voxel_mm
    from_mm, heading = row(points, last), row(points[:, TANGENT:], last)
    radius_mm = points[last, RADIUS]
    step_mm = max(_STEP_RADII * radius_mm, _LEAST_STEP_VOXELS * voxel_mm)
    dark = points[last, BACKGROUND] + _DARK_SHARE * points[last, CONTRAST]
    fitting = int(np.argmin(np.abs(np.log(pyramid.sigmas_mm / (_SCALE_RADII * radius_mm)))))
    for steps in range(1, int((3.0 * radius_mm + 2.0 * voxel_mm) / step_mm) + 1):
        reach_mm = steps * step_mm
        guess_mm = moved(from_mm, heading, reach_mm)
        if depth_in_image_mm(image.grid, guess_mm) < 0.0:
            return False
        for change in (0, -1, 1):
            if not 0 <= fitting + change < len(pyramid.sigmas_mm):
                continue
            to_mm, axis, evidence = climb(pyramid, fitting + change, guess_mm, demands.tolerance)
            cosine = dot(axis, heading)
            if evidence == 0.0 or abs(cosine) < _LEAST_COSINE:
                continue
            if distance(to_mm, guess_mm) > 0.5 * reach_mm + 0.3 * radius_mm:
                continue
            if distance(to_mm, from_mm) < 0.4 * step_mm or _crosses_dark(
                image, from_mm, to_mm, dark
            ):
                continue
            if nearest_tracked(taken, to_mm)[1] < 0.0 or _has_been_at(points, count, to_mm):
                return False
            axis = times(axis, 1.0 if cosine > 0.0 else -1.0)
            if read_point(image, demands, to_mm, axis, radius_mm, points, count):
                return True
    return False


@kernel
def read_point(
    image: Field,
    demands: Demands,
    point_mm: Vector,
    axis: Vector,
    guess_mm: float,
    points: Floats,
    index: int,
) -> bool:
    """Measure the lumen around a ridge point into a row, and tell whether it is a vessel's."""
    section = find_section(image, point_mm, axis, guess_mm)
    if not is_tube(section) or depth_in_image_mm(image.grid, point_mm) < 0.0:
        return False
    level, noise = surroundings(image, point_mm, section.radius_mm)
    set_row(points, index, point_mm)
    set_row(points[:, TANGENT:], index, axis)
    points[index, RADIUS], points[index, SOFTNESS] = section.radius_mm, section.softness_mm
    points[index, BACKGROUND] = section.background
    points[index, CONTRAST] = section.peak - section.background
    points[index, TUBE_CNR] = tube_cnr(
        section, max(level, demands.tissue.level), max(noise, demands.tissue.noise)
    )
    return bool(points[index, TUBE_CNR] > demands.least_tube_cnr)


@inner_kernel
def _crosses_dark(image: Field, from_mm: Vector, to_mm: Vector, dark: float) -> bool:
    count = int(2.0 * distance(from_mm, to_mm) / image.grid.voxel_mm) + 1
    for index in range(1, count + 1):
        at_mm = moved(times(from_mm, 1.0 - index / count), to_mm, index / count)
        if grey_at(image.grey, image.grid, at_mm) < dark:
            return True
    return False


@inner_kernel
def _has_been_at(points: Floats, count: int, point_mm: Vector) -> bool:
    """Tell whether a point lies in the walk's own lumen, after having left it."""
    has_left = False
    for index in range(count - 1, -1, -1):
        radii = distance(row(points, index), point_mm) / points[index, RADIUS]
        if has_left and radii < 1.0:
            return True
        has_left |= radii > 1.5
    return False
