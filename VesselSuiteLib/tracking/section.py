"""Find the lumen in a plane across a vessel, from local contrast alone."""

import math
from typing import NamedTuple

import numpy as np

from VesselSuiteLib.kernels import inner_kernel
from VesselSuiteLib.sampling import depth_in_image_mm, quantile, transformed, turned
from VesselSuiteLib.tracking.field import Field, free_grey, free_grey_by_voxel
from VesselSuiteLib.vectors import Floats, Vector, cross, distance, moved, normal_axes, times

_RAYS = 16
_STEPS = 12
_VALLEY = 0.12  # Of the contrast: a dip this deep parts two vessels.
OPEN = 2.0  # The roughness of a lumen with no wall on one side, such as the edge of a sheet.
_COS = np.cos(2 * np.pi * np.arange(_RAYS) / _RAYS)
_SIN = np.sin(2 * np.pi * np.arange(_RAYS) / _RAYS)


class Section(NamedTuple):
    """A lumen as seen along rays from its centre."""

    centre_mm: Vector
    radius_mm: float  # Median distance to half contrast.
    softness_mm: float  # From there to a quarter of the contrast.
    peak: float
    background: float
    rim: float  # The level that three quarters of the rays fall to: high on a sheet or an edge.
    wide_axis: Vector
    ovality: float  # (widest - narrowest) / (widest + narrowest)
    roughness: float  # How far the wall lies from a circle, on average, in radii; or OPEN.


@inner_kernel
def find_section(field: Field, point_mm: Vector, direction: Vector, radius_mm: float) -> Section:
    """Recentre a point on the lumen around it, starting from a guess at the radius."""
    section = _read_section(field, point_mm, direction, radius_mm)
    change_mm = distance(point_mm, section.centre_mm) + abs(section.radius_mm - radius_mm)
    if change_mm < 0.2 * radius_mm:
        return section
    return _read_section(field, section.centre_mm, direction, section.radius_mm)


@inner_kernel
def _read_section(field: Field, point_mm: Vector, direction: Vector, guess_mm: float) -> Section:
    voxel_mm = field.grid.voxel_mm
    pitch_mm = (2.0 * guess_mm + 2.5 * voxel_mm) / (_STEPS - 1)
    first, second = normal_axes(direction)
    rays = field.values[: _RAYS * _STEPS]
    walls_mm = field.values[_RAYS * _STEPS :]
    sorting = walls_mm[_RAYS:]
    _sample_rays(field, point_mm, direction, pitch_mm, max(0.6 * voxel_mm, 0.25 * guess_mm), rays)

    peak = _mean(rays, 0, _RAYS, 0, int(0.45 * (guess_mm - 0.5 * voxel_mm) / pitch_mm) + 1)
    outside = int((1.4 * guess_mm + 1.2 * voxel_mm) / pitch_mm) + 1
    seen = 0
    for ray in range(_RAYS):
        sorting[seen] = _mean(rays, ray, ray + 1, outside, _STEPS)
        seen += not math.isnan(sorting[seen])
    if seen < 4 and depth_in_image_mm(field.grid, point_mm) < outside * pitch_mm:
        # The image is cropped to the vessel: its darkest voxels here must do for background.
        darkest = peak
        for grey in rays:
            darkest = grey if grey < darkest else darkest
        sorting[:_RAYS], seen = darkest, _RAYS
    if seen < 4 or math.isnan(peak):
        return Section(point_mm, guess_mm, voxel_mm, -math.inf, 0.0, 0.0, first, 0.0, 1.0)
    background = quantile(sorting, seen, 0.5)
    rim = _rim_level(rays, sorting, int(guess_mm / pitch_mm) + 1, background)

    contrast = peak - background
    skirt_mm = _walls(rays, background + 0.25 * contrast, contrast, pitch_mm, walls_mm, sorting)
    radius_mm = _walls(rays, background + 0.5 * contrast, contrast, pitch_mm, walls_mm, sorting)
    if not contrast > 0.0 or math.isnan(radius_mm):
        return Section(point_mm, guess_mm, voxel_mm, peak, background, rim, first, 0.0, 1.0)
    softness_mm = min(max(skirt_mm - radius_mm, 0.3 * voxel_mm), 0.45 * radius_mm + 0.3 * voxel_mm)

    ray, step = _lobe_beside(rays, max(round(0.8 * guess_mm / pitch_mm), 1), contrast)
    if step:
        lobe_mm = moved(
            point_mm, moved(times(first, _COS[ray]), second, _SIN[ray]), step * pitch_mm
        )
        return Section(
            lobe_mm, 0.75 * guess_mm, softness_mm, peak, background, rim, first, 0.0, 1.0
        )

    # The walls' first harmonic is the offset, their second the ovality. A wall far out belongs
    # to a side branch or a touching vessel, and must pull at neither.
    x = y = oval_x = oval_y = roughness = 0.0
    most_mm = 0.3 * radius_mm + 0.2 * voxel_mm
    inner = max(round(0.5 * min(radius_mm, guess_mm) / pitch_mm), 1)
    inner_level = _mean(rays, 0, _RAYS, inner, inner + 1)
    for ray in range(_RAYS):
        # A pull uphill keeps the centre out of the valley between two vessels.
        uphill = (rays[ray * _STEPS + inner] - inner_level) / contrast
        if not math.isnan(uphill):
            uphill_mm = min(max(uphill, -0.5), 0.5) * radius_mm / _RAYS
            x, y = x + uphill_mm * _COS[ray], y + uphill_mm * _SIN[ray]
        excess_mm = walls_mm[ray] - radius_mm
        if not math.isnan(excess_mm):
            roughness += min(abs(excess_mm) / (radius_mm + field.grid.elongation_mm), 1.0) / _RAYS
        if excess_mm < 2.0 * most_mm:
            excess_mm = min(excess_mm, 2.0 * most_mm - excess_mm) * 2.0 / _RAYS
            x += 0.75 * excess_mm * _COS[ray]
            y += 0.75 * excess_mm * _SIN[ray]
            oval_x += excess_mm * _COS[2 * ray % _RAYS]
            oval_y += excess_mm * _SIN[2 * ray % _RAYS]
    for ray in range(_RAYS):
        if walls_mm[ray] > 1.8 * radius_mm + voxel_mm and roughness < OPEN:
            outward = moved(times(first, _COS[ray]), second, _SIN[ray])
            if _stays_bright(
                field, point_mm, direction, outward, radius_mm, background + 0.5 * contrast
            ):
                roughness = OPEN
    angle = 0.5 * math.atan2(oval_y, oval_x)
    radius_mm = max(min(max(radius_mm, 0.7 * guess_mm), 1.3 * guess_mm), 0.6 * voxel_mm)
    return Section(
        moved(moved(point_mm, first, x), second, y),
        radius_mm,
        softness_mm,
        peak,
        background,
        rim,
        moved(times(first, math.cos(angle)), second, math.sin(angle)),
        min(math.hypot(oval_x, oval_y) / radius_mm, 0.3),
        roughness,
    )


@inner_kernel
def _sample_rays(
    field: Field,
    point_mm: Vector,
    direction: Vector,
    pitch_mm: float,
    depth_mm: float,
    rays: Floats,
) -> None:
    """Average two planes, before and behind the point, to halve the noise's variance."""
    first, second = normal_axes(direction)
    to_ijk = field.grid.to_ijk
    first, second = turned(to_ijk, times(first, pitch_mm)), turned(to_ijk, times(second, pitch_mm))
    before = transformed(to_ijk, moved(point_mm, direction, -depth_mm))
    behind = transformed(to_ijk, moved(point_mm, direction, depth_mm))
    for ray in range(_RAYS):
        outward = moved(times(first, _COS[ray]), second, _SIN[ray])
        for step in range(_STEPS):
            grey = free_grey_by_voxel(field, moved(before, outward, float(step)))
            grey += free_grey_by_voxel(field, moved(behind, outward, float(step)))
            rays[ray * _STEPS + step] = 0.5 * grey


@inner_kernel
def _stays_bright(
    field: Field,
    point_mm: Vector,
    direction: Vector,
    outward: Vector,
    radius_mm: float,
    level: float,
) -> bool:
    """Feel a way out through the plane, well past the far wall of any vessel alongside."""
    step_mm = 0.5 * radius_mm + 0.6 * field.grid.voxel_mm
    sideways = times(cross(direction, outward), 0.5 * step_mm)
    for _ in range(6):
        ahead_mm, best = moved(point_mm, outward, step_mm), level
        for side in (0.0, -1.0, 1.0):
            grey = free_grey(field, moved(ahead_mm, sideways, side))
            if grey > best:
                point_mm, best = moved(ahead_mm, sideways, side), grey
        if best == level:
            return False
    return True


@inner_kernel
def _mean(rays: Floats, first_ray: int, after_ray: int, first_step: int, after_step: int) -> float:
    total, count = 0.0, 0
    for ray in range(first_ray, after_ray):
        for step in range(first_step, after_step):
            if not math.isnan(rays[ray * _STEPS + step]):
                total += rays[ray * _STEPS + step]
                count += 1
    return total / count if count else math.nan


@inner_kernel
def _lobe_beside(rays: Floats, most_steps: int, contrast: float) -> tuple[int, int]:
    """If the centre lies in the valley between two lumens, return the ray and step of one."""
    best_ray, best_step, best = 0, 0, rays[0] + 0.5 * _VALLEY * contrast
    for ray in range(_RAYS):
        for step in range(1, most_steps + 1):
            here = rays[ray * _STEPS + step]
            opposite = rays[(ray + _RAYS // 2) % _RAYS * _STEPS + step]
            if here > best and opposite > rays[0] + 0.5 * _VALLEY * contrast:
                # A lumen with a dark core is brighter all round, and is one vessel.
                left = rays[(ray + _RAYS // 4) % _RAYS * _STEPS + step]
                right = rays[(ray + 3 * _RAYS // 4) % _RAYS * _STEPS + step]
                if max(left, right) < rays[0] - 0.5 * _VALLEY * contrast:
                    best_ray, best_step, best = ray, step, here
    return best_ray, best_step


@inner_kernel
def _rim_level(rays: Floats, sorting: Floats, wall_step: int, background: float) -> float:
    seen = 0
    for ray in range(_RAYS):
        if math.isnan(_mean(rays, ray, ray + 1, _STEPS - 3, _STEPS)):
            continue  # It runs into a claimed vessel, which tells nothing.
        lowest = math.inf
        for step in range(min(wall_step, _STEPS - 3), _STEPS - 2):
            level = _mean(rays, ray, ray + 1, step, step + 3)
            lowest = level if level < lowest else lowest
        sorting[seen] = lowest
        seen += 1
    return quantile(sorting, seen, 0.75) if seen else background


@inner_kernel
def _walls(
    rays: Floats, level: float, contrast: float, pitch_mm: float, walls_mm: Floats, sorting: Floats
) -> float:
    """Find where each ray first falls below a level or crosses a valley, and return the median.

    A ray that never does gets infinity; one that first meets a claimed vessel gets NaN.
    """
    seen = 0
    for ray in range(_RAYS):
        walls_mm[ray] = math.inf
        top, valley, valley_step = rays[ray * _STEPS], math.inf, 0
        for step in range(1, _STEPS):
            before, here = rays[ray * _STEPS + step - 1], rays[ray * _STEPS + step]
            if here > valley + _VALLEY * contrast:
                walls_mm[ray] = valley_step * pitch_mm
                break
            top = here if here > top else top
            if here < min(valley, top - _VALLEY * contrast):
                valley, valley_step = here, step
            if not here >= level:
                share = (before - level) / (before - here) if before > level else 0.0
                walls_mm[ray] = math.nan if math.isnan(here) else (step - 1 + share) * pitch_mm
                break
        if not math.isnan(walls_mm[ray]):
            sorting[seen] = min(walls_mm[ray], _STEPS * pitch_mm)
            seen += 1
    return quantile(sorting, seen, 0.45) if seen else math.nan
