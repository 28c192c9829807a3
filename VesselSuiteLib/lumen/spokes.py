"""Grey values along the rays of a section, a row of `STEPS` for each, and what they show."""

import math

import numpy as np

from VesselSuiteLib._numba.kernels import inner_kernel
from VesselSuiteLib._numba.sampling import quantile, transformed, turned
from VesselSuiteLib._numba.vectors import Floats, Vector, cross, moved, normal_axes, times
from VesselSuiteLib.lumen.field import GREYS, Field, free_grey, free_greys, set_place

RAYS = 16
STEPS = 12
_VALLEY = 0.12  # Of the contrast: a dip this deep parts two vessels.
COS = np.cos(2 * np.pi * np.arange(RAYS) / RAYS)
SIN = np.sin(2 * np.pi * np.arange(RAYS) / RAYS)
_SPOKE_X, _SPOKE_Y = np.outer(COS, range(STEPS)).ravel(), np.outer(SIN, range(STEPS)).ravel()


@inner_kernel
def sample_spokes(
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
    count = RAYS * STEPS
    for n in range(count):
        outward = moved(times(first, _SPOKE_X[n]), second, _SPOKE_Y[n])
        set_place(field, n, moved(before, outward, 1.0))
        set_place(field, count + n, moved(behind, outward, 1.0))
    free_greys(field, 2 * count)
    for n in range(count):
        rays[n] = 0.5 * (field.values[GREYS + n] + field.values[GREYS + count + n])


@inner_kernel
def stays_bright(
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
def spoke_mean(
    rays: Floats, first_ray: int, after_ray: int, first_step: int, after_step: int
) -> float:
    """Average the samples that are known, over ranges of rays and steps."""
    total, count = 0.0, 0
    for ray in range(first_ray, after_ray):
        for step in range(first_step, after_step):
            if not math.isnan(rays[ray * STEPS + step]):
                total += rays[ray * STEPS + step]
                count += 1
    return total / count if count else math.nan


@inner_kernel
def read_ring(rays: Floats, steps: float, ring: Floats) -> float:
    """Write each ray's grey value at a fractional step to `ring`, and average those known.

    A whole step would make a section jump when its radius changes by a rounding error.
    """
    step, total, count = int(steps), 0.0, 0
    for ray in range(RAYS):
        near, far = rays[ray * STEPS + step], rays[ray * STEPS + step + 1]
        ring[ray] = near + (steps - step) * (far - near)
        if not math.isnan(ring[ray]):
            total += ring[ray]
            count += 1
    return total / count if count else math.nan


@inner_kernel
def lobe_beside(rays: Floats, most_steps: int, contrast: float) -> tuple[int, int]:
    """If the centre lies in the valley between two lumens, return the ray and step of one."""
    best_ray, best_step, best = 0, 0, rays[0] + 0.5 * _VALLEY * contrast
    for ray in range(RAYS):
        for step in range(1, most_steps + 1):
            here = rays[ray * STEPS + step]
            opposite = rays[(ray + RAYS // 2) % RAYS * STEPS + step]
            if here > best and opposite > rays[0] + 0.5 * _VALLEY * contrast:
                # A lumen with a dark core is brighter all round, and is one vessel.
                left = rays[(ray + RAYS // 4) % RAYS * STEPS + step]
                right = rays[(ray + 3 * RAYS // 4) % RAYS * STEPS + step]
                if max(left, right) < rays[0] - 0.5 * _VALLEY * contrast:
                    best_ray, best_step, best = ray, step, here
    return best_ray, best_step


@inner_kernel
def rim_level(rays: Floats, sorting: Floats, wall_step: int, background: float) -> float:
    """Return the level that three quarters of the rays fall to, somewhere beyond the wall."""
    seen = 0
    for ray in range(RAYS):
        if math.isnan(spoke_mean(rays, ray, ray + 1, STEPS - 3, STEPS)):
            continue  # It runs into a tracked vessel, which tells nothing.
        lowest = math.inf
        for step in range(min(wall_step, STEPS - 3), STEPS - 2):
            level = spoke_mean(rays, ray, ray + 1, step, step + 3)
            lowest = level if level < lowest else lowest
        sorting[seen] = lowest
        seen += 1
    return quantile(sorting, seen, 0.75) if seen else background


@inner_kernel
def find_walls(
    rays: Floats, level: float, contrast: float, pitch_mm: float, walls_mm: Floats, sorting: Floats
) -> float:
    """Find where each ray first falls below a level or crosses a valley, and return the median.

    A ray that never does gets infinity; one that first meets a tracked vessel gets NaN.
    """
    seen = 0
    for ray in range(RAYS):
        walls_mm[ray] = math.inf
        top, valley, valley_step = rays[ray * STEPS], math.inf, 0
        for step in range(1, STEPS):
            before, here = rays[ray * STEPS + step - 1], rays[ray * STEPS + step]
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
            sorting[seen] = min(walls_mm[ray], STEPS * pitch_mm)
            seen += 1
    return quantile(sorting, seen, 0.45) if seen else math.nan
