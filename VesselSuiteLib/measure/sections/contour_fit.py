"""Fit the blurred lumen to the voxels of each plane, leaving out what lies beside it."""

import math

import numpy as np

from VesselSuiteLib._numba.kernels import inner_kernel, kernel
from VesselSuiteLib._numba.sampling import turned, voxel_centre_mm, voxels_around
from VesselSuiteLib._numba.vectors import Vector, dot, minus, moved, row
from VesselSuiteLib.measure.sections.contour_equations import (
    AXIAL_BLUR_MM2,
    BATCH,
    GREY,
    HIDDEN_SHARE,
    NOISE,
    PEAK,
    Fit,
    Room,
    add_voxels,
    solve,
)
from VesselSuiteLib.measure.sections.contour_model import (
    BACKGROUND,
    BATCH_ROWS,
    LOG_BLUR,
    MOST_VERTICES,
    UNKNOWNS,
    WALL_ROWS,
    X,
    Y,
    lay_wall,
    radius_towards,
)
from VesselSuiteLib.measure.sections.contour_start import COS, RAYS, SIN, Planes, grey_in

_MOST_VOXELS = 200_000  # In one plane: a lumen 400 voxels wide, and its rim.
_MOST_HIDDEN = 0.65  # With more, it is the lumen's own halo and not a neighbour.


@kernel
def fit_planes(planes: Planes, fit: Fit, rounds: int, first: int, after: int) -> None:
    """Improve a range of planes by Gauss-Newton steps, with weights that forgive outliers."""
    room = Room(
        np.empty((_MOST_VOXELS + 1, 3)),
        np.empty((WALL_ROWS, MOST_VERTICES)),
        np.zeros((BATCH_ROWS, BATCH)),
        np.empty((UNKNOWNS, UNKNOWNS + 1)),
        np.empty(RAYS),
        np.empty(RAYS),
    )
    for plane in range(first, after):
        for done in range(rounds):
            if _step(planes, fit, plane, room) < 0.01 and done > 0:
                break


@inner_kernel
def _spread(planes: Planes, a: Vector, b: Vector) -> float:
    """Return the covariance of two directions under a blur of one voxel along each axis."""
    total, to_ras = 0.0, planes.grid.to_ras
    for axis in range(3):
        edge_mm = to_ras[0, axis], to_ras[1, axis], to_ras[2, axis]
        total += dot(edge_mm, a) * dot(edge_mm, b)
    return total


@inner_kernel
def _step(planes: Planes, fit: Fit, plane: int, room: Room) -> float:
    """Take one step, and return its size."""
    unknowns, quality, voxel_mm = fit.unknowns[plane], fit.quality[plane], planes.grid.voxel_mm
    normal, binormal = row(planes.normals, plane), row(planes.binormals, plane)
    xx, xy = _spread(planes, normal, normal), _spread(planes, normal, binormal)
    yy = _spread(planes, binormal, binormal)
    excess = math.hypot(xx - yy, 2.0 * xy)
    least_mm, most_mm = math.sqrt(0.5 * (xx + yy - excess)), math.sqrt(0.5 * (xx + yy + excess))
    widest_mm = 0.0
    for ray in range(RAYS):
        widest_mm = max(widest_mm, radius_towards(unknowns, COS[ray], SIN[ray]))
    needed = 2.0 * math.pi * widest_mm / (1.6 * least_mm)
    blur = max(math.exp(unknowns[LOG_BLUR]), needed / MOST_VERTICES)
    count = min(max(4 * math.ceil(needed / blur / 4), 12), MOST_VERTICES)
    rest_mm = math.sqrt(yy - xy * xy / xx)
    whitening = 1.0 / (blur * math.sqrt(xx)), -xy / (xx * rest_mm * blur), 1.0 / (blur * rest_mm)

    rim_mm = 2.0 * blur * most_mm
    quality[HIDDEN_SHARE] = _limit_rays(planes, fit, plane, rim_mm, room)
    voxel_count, slab_mm = _gather(planes, fit, plane, widest_mm + rim_mm + 1.5 * voxel_mm, room)
    tangent = row(planes.tangents, plane)
    quality[AXIAL_BLUR_MM2] = blur**2 * _spread(planes, tangent, tangent) + slab_mm**2 / 12.0
    lay_wall(unknowns, whitening, count, room.wall)
    add_voxels(unknowns, quality, whitening, count, voxel_count, room)
    return solve(fit, plane, voxel_mm, room)


@inner_kernel
def _limit_rays(planes: Planes, fit: Fit, plane: int, rim_mm: float, room: Room) -> float:
    """Stop short of whatever is bright outside the wall. Return the share of the wall so hidden."""
    unknowns, quality, voxel_mm = fit.unknowns[plane], fit.quality[plane], planes.grid.voxel_mm
    ceiling = unknowns[BACKGROUND] + max(
        0.25 * quality[PEAK], min(3.0 * quality[NOISE], 0.5 * quality[PEAK])
    )
    for ray in range(RAYS):
        wall_mm = radius_towards(unknowns, COS[ray], SIN[ray])
        room.limits_mm[ray], room.bright[ray] = wall_mm, 0.0
        for nearness in (1.0, 2.0):
            way_mm = wall_mm + rim_mm + (2.0 - nearness) * 1.3 * voxel_mm + 0.3 * voxel_mm
            x_mm, y_mm = unknowns[X] + way_mm * COS[ray], unknowns[Y] + way_mm * SIN[ray]
            if grey_in(planes, plane, x_mm, y_mm) * fit.scale > ceiling:
                room.bright[ray] = nearness
    hidden = 0.0
    for ray in range(RAYS):
        hidden += (room.bright[ray] == 2.0) / RAYS
    for ray in range(RAYS):
        beside = max(room.bright[ray - 1], room.bright[(ray + 1) % RAYS])
        if hidden > _MOST_HIDDEN or max(room.bright[ray], beside) == 0.0:
            room.limits_mm[ray] += rim_mm + 1.5 * voxel_mm
        elif room.bright[ray] == 2.0:
            room.limits_mm[ray] -= 0.6 * rim_mm
        else:
            room.limits_mm[ray] += 0.0 if beside == 2.0 else 0.4 * rim_mm
    return hidden


@inner_kernel
def _gather(planes: Planes, fit: Fit, plane: int, reach_mm: float, room: Room) -> tuple[int, float]:
    """List the voxels within the limits, in a slab one voxel thick. Return count and thickness."""
    grid, unknowns = planes.grid, fit.unknowns[plane]
    tangent, normal = row(planes.tangents, plane), row(planes.normals, plane)
    binormal, centre_mm = row(planes.binormals, plane), row(planes.centres_mm, plane)
    middle_mm = moved(moved(centre_mm, normal, unknowns[X]), binormal, unknowns[Y])
    along_i = turned(grid.to_ras, (1.0, 0.0, 0.0))
    slab_mm = 1.001 * math.sqrt(_spread(planes, tangent, tangent))
    nearest_mm = reach_mm
    for ray in range(RAYS):
        nearest_mm = min(nearest_mm, room.limits_mm[ray])
    i0, i1, j0, j1, k0, k1 = voxels_around(grid, middle_mm, reach_mm)
    rise_mm, count = dot(along_i, tangent), 0
    per_mm = 1.0 / math.copysign(max(abs(rise_mm), 1e-9), rise_mm)
    half = 0.5 * slab_mm * abs(per_mm)
    for k in range(k0, k1):
        for j in range(j0, j1):
            start_mm = minus(voxel_centre_mm(grid, 0, j, k), middle_mm)
            crossing = -dot(start_mm, tangent) * per_mm  # Where this row meets the plane.
            for i in range(max(math.ceil(crossing - half), i0), min(int(crossing + half + 1), i1)):
                offset_mm = moved(start_mm, along_i, float(i))
                x_mm, y_mm = dot(offset_mm, normal), dot(offset_mm, binormal)
                away_mm = math.sqrt(x_mm * x_mm + y_mm * y_mm)
                if away_mm > reach_mm or count == _MOST_VOXELS:
                    continue
                if away_mm >= nearest_mm:
                    ray = round(math.atan2(y_mm, x_mm) * (RAYS / (2.0 * math.pi))) % RAYS
                    if away_mm >= room.limits_mm[ray]:
                        continue
                room.voxels[count, X] = x_mm + unknowns[X]
                room.voxels[count, Y] = y_mm + unknowns[Y]
                room.voxels[count, GREY] = planes.grey[k, j, i] * fit.scale
                count += 1
    return count, slab_mm
