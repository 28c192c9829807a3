"""Walk along the ridge of a thin vessel in a lightly blurred image.

The box needs a wall in every section, which noise hides in a vessel of a voxel or two. Blurred to
about its own width, such a vessel is a smooth ridge, and stands out twice as well. A scan that was
resampled is blurred so much less, so the ridge is much the same on any grid.
"""

import math
from typing import NamedTuple

import numpy as np

from VesselSuiteLib._numba.kernels import inner_kernel, kernel
from VesselSuiteLib._numba.sampling import (
    depth_in_image_mm,
    grey_at,
    quantile,
    transformed,
)
from VesselSuiteLib._numba.vectors import (
    Floats,
    Vector,
    distance,
    dot,
    minus,
    moved,
    normal_axes,
    row,
    set_row,
    times,
    unit,
)
from VesselSuiteLib.image.derivatives import applied, derivatives_at, tube_frame
from VesselSuiteLib.image.scale_space import Grey
from VesselSuiteLib.image.scan_levels import (
    AROUND,
    LOCAL_QUANTILE,
    PAIR_VOXELS,
    PAIRED,
    SIGMAS_A_MEDIAN_STEP,
)
from VesselSuiteLib.lumen.field import (
    GREYS,
    RADIUS,
    Field,
    nearest_tracked,
    set_place,
    unowned_greys,
)

# Columns of a table of ridge points. The first three are the position in mm.
HEIGHT = 3  # Above the median of the ring around it.
CURVATURE = 4  # Of the grey values across the ridge, per mm²; positive.
CNR = 5
RIDGE_COLUMNS = 6

STEP_VOXELS = 0.8
RIM_VOXELS = 4.5  # This close to a wider vessel's wall, a twig may have no ridge of its own.
_LONGEST_MOVE_VOXELS = 0.6  # Towards the crest, in one step.
_LEAST_COSINE = 0.6  # An axis that is further from the heading is another vessel's, or noise.
_OWN_STEPS = 6  # A walk that comes within a voxel of an earlier point than these is circling.
_CLEAR = 1.3  # Times the least CNR. A walk ends at such a point, not in a marginal tail.
_MOST_DOUBT_VOXELS = 6.0  # A fork or a contact hides the ridge for less than this.

_RING_VOXELS = 3.0  # Just outside a blurred thin vessel.
_RING = np.linspace(0.0, 2.0 * np.pi, 12, endpoint=False)
_COS, _SIN = np.cos(_RING), np.sin(_RING)
_RIM_QUANTILE = 0.75  # A touching vessel takes up less than a quarter of the ring; a sheet more.
_WALL_SHARE = 0.1  # Of the height: the least dip that is a wall,
_WALL_VOXELS = 12  # which must come this near: past any vessel alongside.
_DARK_SHARE = 0.25  # Of the usual height. Below it only the halo of another vessel is left.
_WIDER_SHARE = 3.0  # Of the usual height. What is brighter is the wall of a wider vessel.
_ROUND_RATIO = 0.3  # The gentle curvature over the steep one. A sheet has less.

_SHELLS_VOXELS = np.array([3.5, 5.5])  # Outside the wall.
_LEAST_PAIRS = 8  # Fewer give no usable median.
_SURE_TEXTURE = 0.5  # One estimate scatters widely, so only a clear excess over the usual counts.
_STEPS_A_SURVEY = 5  # Between two estimates of the tissue,
_SURVEY_WEIGHT = 0.25  # and how much the newer counts.


class RidgeRules(NamedTuple):
    """What a ridge must show in the blurred image."""

    sigma_mm: float  # Of the blur.
    least_tissue: float
    least_noise: float
    least_cnr: float  # On average.


class Crest(NamedTuple):
    """A point of a ridge, with the curvatures across it."""

    point_mm: Vector
    axis: Vector
    steep: float
    gentle: float


@inner_kernel
def crest_near(field: Field, blurred: Grey, point_mm: Vector, heading: Vector) -> Crest:
    """Take one Newton step to the crest, in the plane across the ridge.

    Where the Hessian shows no ridge along `heading`, as in a fork, the heading is kept.
    """
    gradient, hessian = derivatives_at(blurred, field.grid, point_mm)
    (_, middle, flattest), (_, _, axis) = tube_frame(hessian)
    cosine = dot(axis, heading)
    if abs(cosine) > _LEAST_COSINE and middle < 0.0:
        certainty = min((flattest - middle) / -middle, 1.0)
        heading = unit(moved(heading, axis, math.copysign(2.0 * certainty, cosine)))
    u, v = normal_axes(heading)
    uu, vv = -dot(applied(hessian, u), u), -dot(applied(hessian, v), v)
    uv = -dot(applied(hessian, u), v)
    spread = math.hypot(0.5 * (uu - vv), uv)
    steep, gentle = 0.5 * (uu + vv) + spread, 0.5 * (uu + vv) - spread
    if not steep > 0.0:
        return Crest(point_mm, heading, 0.0, 0.0)
    # Damped, or a point on a shoulder, where the curvature is nil, would be thrown far.
    damping = max(0.5 * steep - gentle, 0.0)
    uu, vv = uu + damping, vv + damping
    x = (vv * dot(gradient, u) - uv * dot(gradient, v)) / (uu * vv - uv * uv)
    y = (uu * dot(gradient, v) - uv * dot(gradient, u)) / (uu * vv - uv * uv)
    share = min(1.0, _LONGEST_MOVE_VOXELS * field.grid.voxel_mm / (math.hypot(x, y) + 1e-12))
    return Crest(moved(moved(point_mm, u, share * x), v, share * y), heading, steep, gentle)


@inner_kernel
def read_crest(
    field: Field, blurred: Grey, crest: Crest, tissue: float, noise: float
) -> tuple[float, float]:
    """Return a crest's height and its CNR, from a ring around it that leaves out what is tracked.

    The CNR is discounted where the crest is flat one way, as on a sheet. It is zero where one side
    has no wall, as on the edge of a solid body or the flank of a tracked lumen.
    """
    grid, ring, seen = field.grid, field.values, 0
    u, v = normal_axes(crest.axis)
    u, v = times(u, grid.voxel_mm), times(v, grid.voxel_mm)
    all_rays = field.values[len(_RING) :]
    for ray in range(len(_RING)):
        at_mm = moved(crest.point_mm, moved(times(u, _COS[ray]), v, _SIN[ray]), _RING_VOXELS)
        ring[seen] = all_rays[ray] = grey_at(blurred, grid, at_mm)
        seen += nearest_tracked(field, at_mm)[1] > grid.voxel_mm
    if 3 * seen < len(_RING) or not crest.steep > 0.0:
        return 0.0, 0.0
    peak = grey_at(blurred, grid, crest.point_mm)
    height = peak - quantile(ring, seen, 0.5)
    wall = peak - _WALL_SHARE * height
    for ray in range(len(_RING)):
        step_mm = moved(times(u, _COS[ray]), v, _SIN[ray])
        if all_rays[ray] > wall and not _meets_wall(field, blurred, crest.point_mm, step_mm, wall):
            return height, 0.0
    rim = max(quantile(ring, seen, _RIM_QUANTILE), tissue)
    roundness = min(max(crest.gentle / crest.steep / _ROUND_RATIO, 0.0), 1.0)
    return height, roundness * max(peak - rim, 0.0) / noise


@inner_kernel
def _meets_wall(
    field: Field, blurred: Grey, point_mm: Vector, step_mm: Vector, wall: float
) -> bool:
    """Tell whether a ray falls to the level of a wall before it reaches a tracked lumen."""
    for _ in range(_WALL_VOXELS):
        point_mm = moved(point_mm, step_mm, 1.0)
        if grey_at(blurred, field.grid, point_mm) < wall:
            return True
        if nearest_tracked(field, point_mm)[1] < 0.0:
            break
    return False


@inner_kernel
def _bright_tissue(
    field: Field, blurred: Grey, point_mm: Vector, radius_mm: float
) -> tuple[float, float]:
    """Estimate the level and the texture of the tissue, from pairs of samples close around.

    Unlike `local_tissue` it stays as close as a twig is, and so must leave tracked vessels out.
    Only the brighter half of the pairs counts for the texture. The edge of the skull or of a
    sulcus then adds little, as nothing dark can pass for a vessel, while streaky fat counts fully.
    """
    grid, most = field.grid, len(AROUND)
    for index in range(most):
        reach_mm = radius_mm + _SHELLS_VOXELS[index % 2] * grid.voxel_mm
        at_mm = moved(point_mm, row(AROUND, index), reach_mm)
        half = times(row(PAIRED, index), 0.5 * PAIR_VOXELS * grid.voxel_mm)
        set_place(field, index, transformed(grid.to_ijk, moved(at_mm, half, 1.0)))
        set_place(field, most + index, transformed(grid.to_ijk, moved(at_mm, half, -1.0)))
    unowned_greys(field, blurred, 2 * most)  # The slope of a vessel's rim is no texture.
    means, steps, count = field.values[:most], field.values[most:], 0
    for index in range(most):
        one, other = field.values[GREYS + index], field.values[GREYS + most + index]
        means[count], steps[count] = 0.5 * (one + other), abs(one - other)
        count += not math.isnan(one + other)
    if count < _LEAST_PAIRS:
        return -math.inf, 0.0  # Tracked vessels are all around.
    middle, bright = quantile(means, count, 0.5), 0
    for index in range(count):
        steps[bright] = steps[index]
        bright += means[index] >= middle
    texture = SIGMAS_A_MEDIAN_STEP * quantile(steps, max(bright, 1), 0.5)
    return quantile(means, count, LOCAL_QUANTILE), texture


@kernel
def survey(field: Field, blurred: Grey, rows: Floats) -> Floats:
    """Return (N, 2) the level and the noise of the blurred tissue around N tracked points."""
    found = np.empty((len(rows), 2))
    for index in range(len(rows)):
        found[index, 0], found[index, 1] = _bright_tissue(
            field, blurred, row(rows, index), rows[index, RADIUS]
        )
    return found


@inner_kernel
def tissue_around(
    field: Field, blurred: Grey, rules: RidgeRules, point_mm: Vector, radius_mm: float
) -> tuple[float, float]:
    """Return the level and the noise of the blurred tissue around a vessel."""
    level, noise = _bright_tissue(field, blurred, point_mm, radius_mm)
    return max(level, rules.least_tissue), max(_SURE_TEXTURE * noise, rules.least_noise)


@inner_kernel
def write_crest(ridge: Floats, index: int, crest: Crest, height: float, cnr: float) -> None:
    """Write a row of a table of ridge points."""
    set_row(ridge, index, crest.point_mm)
    ridge[index, HEIGHT], ridge[index, CNR] = height, cnr
    ridge[index, CURVATURE] = 0.5 * (crest.steep + crest.gentle)


@inner_kernel
def walk(
    field: Field,
    blurred: Grey,
    rules: RidgeRules,
    ridge: Floats,
    last: int,
    heading: Vector,
    tissue: float,
    noise: float,
) -> tuple[int, int]:
    """Extend a table of ridge points from its row `last`, until the ridge is lost.

    Returns the last row to keep, and the tracked point whose lumen the walk ran into, or 0.
    """
    voxel_mm = field.grid.voxel_mm
    first, trusted, doubt_voxels, usual = last, last, 0.0, ridge[last, HEIGHT]
    at_wall = last  # Of a wider vessel that is not tracked yet. The box's exits go on from there.
    while last + 1 < len(ridge):
        from_mm = row(ridge, last)
        crest = crest_near(field, blurred, moved(from_mm, heading, STEP_VOXELS * voxel_mm), heading)
        if depth_in_image_mm(field.grid, crest.point_mm) < 0.0:
            break
        tracked_row, clearance_mm = nearest_tracked(field, crest.point_mm)
        if clearance_mm < 0.0:
            is_near = (last - trusted) * STEP_VOXELS <= RIM_VOXELS
            return (last, tracked_row) if is_near else (trusted, 0)
        if _has_been_at(ridge, last - _OWN_STEPS, crest.point_mm, voxel_mm):
            break
        heading = unit(moved(crest.axis, unit(minus(crest.point_mm, from_mm)), 0.5))
        if (last + 1 - first) % _STEPS_A_SURVEY == 0:
            level, texture = tissue_around(field, blurred, rules, crest.point_mm, voxel_mm)
            tissue += _SURVEY_WEIGHT * (level - tissue)
            noise += _SURVEY_WEIGHT * (texture - noise)
        height, cnr = read_crest(field, blurred, crest, tissue, noise)
        rise = grey_at(blurred, field.grid, crest.point_mm) - tissue
        if rise < max(noise, _DARK_SHARE * usual):
            break
        last += 1
        if rise > _WIDER_SHARE * usual and at_wall <= trusted:
            at_wall = last if (last - trusted) * STEP_VOXELS <= RIM_VOXELS else at_wall
        write_crest(ridge, last, crest, height, cnr)
        doubt_voxels += STEP_VOXELS * (1.0 - min(cnr / rules.least_cnr, 2.0))
        if doubt_voxels <= 0.0:
            trusted = last if cnr > _CLEAR * rules.least_cnr else trusted
            doubt_voxels = 0.0
            usual += _SURVEY_WEIGHT * (height - usual)
        elif doubt_voxels > _MOST_DOUBT_VOXELS:
            break
    return max(trusted, at_wall), 0


@inner_kernel
def _has_been_at(ridge: Floats, last: int, point_mm: Vector, voxel_mm: float) -> bool:
    while last >= 0:
        voxels = distance(row(ridge, last), point_mm) / voxel_mm
        if voxels < 1.0:
            return True
        last -= max(int(voxels) - 1, 1)  # No step is longer than a voxel.
    return False
