"""Find the lumen in a plane across a vessel, from local contrast alone."""

import math
from typing import NamedTuple

from VesselSuiteLib._numba.kernels import inner_kernel
from VesselSuiteLib._numba.sampling import depth_in_image_mm, quantile
from VesselSuiteLib._numba.vectors import Vector, distance, moved, normal_axes, times
from VesselSuiteLib.lumen.field import Field
from VesselSuiteLib.lumen.spokes import (
    COS,
    RAYS,
    SIN,
    STEPS,
    find_walls,
    lobe_beside,
    read_ring,
    rim_level,
    sample_spokes,
    spoke_mean,
    stays_bright,
)

OPEN = 2.0  # The roughness of a lumen with no wall on one side, such as the edge of a sheet.
# The least share of the rays that meet a wall, where the image's faces cut a lumen. One face hides
# less than half of a tube whose axis is in view. With no background in view, more must show.
_CUT_WALLS, _CROPPED_WALLS = 0.5, 0.7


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
    pitch_mm = (2.0 * guess_mm + 2.5 * voxel_mm) / (STEPS - 1)
    first, second = normal_axes(direction)
    rays = field.values[: RAYS * STEPS]
    walls_mm = field.values[RAYS * STEPS :]
    sorting = walls_mm[RAYS:]
    sample_spokes(field, point_mm, direction, pitch_mm, max(0.6 * voxel_mm, 0.25 * guess_mm), rays)

    peak = spoke_mean(rays, 0, RAYS, 0, int(0.45 * (guess_mm - 0.5 * voxel_mm) / pitch_mm) + 1)
    outside = int((1.4 * guess_mm + 1.2 * voxel_mm) / pitch_mm) + 1
    seen = 0
    for ray in range(RAYS):
        sorting[seen] = spoke_mean(rays, ray, ray + 1, outside, STEPS)
        seen += not math.isnan(sorting[seen])
    cropped = seen < 4 and depth_in_image_mm(field.grid, point_mm) < outside * pitch_mm
    if cropped:
        # The image is cropped to the vessel: its darkest voxels here must do for background.
        darkest = peak
        for grey in rays:
            darkest = grey if grey < darkest else darkest
        sorting[:RAYS], seen = darkest, RAYS
    if seen < 4 or math.isnan(peak):
        return Section(point_mm, guess_mm, voxel_mm, -math.inf, 0.0, 0.0, first, 0.0, 1.0)
    background = quantile(sorting, seen, 0.5)
    rim = rim_level(rays, sorting, int(guess_mm / pitch_mm) + 1, background)

    contrast = peak - background
    skirt_mm = find_walls(rays, background + 0.25 * contrast, contrast, pitch_mm, walls_mm, sorting)
    radius_mm = find_walls(rays, background + 0.5 * contrast, contrast, pitch_mm, walls_mm, sorting)
    if not contrast > 0.0 or math.isnan(radius_mm):
        return Section(point_mm, guess_mm, voxel_mm, peak, background, rim, first, 0.0, 1.0)
    walls = 0
    for ray in range(RAYS):
        walls += not math.isnan(walls_mm[ray])
    # What fills the image from side to side is no vessel.
    if walls < (_CROPPED_WALLS if cropped else _CUT_WALLS) * RAYS and (
        cropped or depth_in_image_mm(field.grid, point_mm) < radius_mm
    ):
        return Section(point_mm, guess_mm, voxel_mm, peak, background, peak, first, 0.0, OPEN)
    softness_mm = min(max(skirt_mm - radius_mm, 0.3 * voxel_mm), 0.45 * radius_mm + 0.3 * voxel_mm)

    ray, step = lobe_beside(rays, max(round(0.8 * guess_mm / pitch_mm), 1), contrast)
    if step:
        lobe_mm = moved(point_mm, moved(times(first, COS[ray]), second, SIN[ray]), step * pitch_mm)
        return Section(
            lobe_mm, 0.75 * guess_mm, softness_mm, peak, background, rim, first, 0.0, 1.0
        )

    # The walls' first harmonic is the offset, their second the ovality. A wall far out belongs
    # to a side branch or a touching vessel, and must pull at neither.
    x = y = oval_x = oval_y = roughness = 0.0
    most_mm = 0.3 * radius_mm + 0.2 * voxel_mm
    inner_level = read_ring(rays, max(0.5 * min(radius_mm, guess_mm) / pitch_mm, 1.0), sorting)
    for ray in range(RAYS):
        # A pull uphill keeps the centre out of the valley between two vessels.
        uphill = (sorting[ray] - inner_level) / contrast
        if not math.isnan(uphill):
            uphill_mm = min(max(uphill, -0.5), 0.5) * radius_mm / RAYS
            x, y = x + uphill_mm * COS[ray], y + uphill_mm * SIN[ray]
        excess_mm = walls_mm[ray] - radius_mm
        if not math.isnan(excess_mm):
            roughness += min(abs(excess_mm) / (radius_mm + field.grid.elongation_mm), 1.0) / RAYS
        if excess_mm < 2.0 * most_mm:
            excess_mm = min(excess_mm, 2.0 * most_mm - excess_mm) * 2.0 / RAYS
            x += 0.75 * excess_mm * COS[ray]
            y += 0.75 * excess_mm * SIN[ray]
            oval_x += excess_mm * COS[2 * ray % RAYS]
            oval_y += excess_mm * SIN[2 * ray % RAYS]
    for ray in range(RAYS):
        if walls_mm[ray] > 1.8 * radius_mm + voxel_mm and roughness < OPEN:
            outward = moved(times(first, COS[ray]), second, SIN[ray])
            if stays_bright(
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
