"""What the voxels in each station's normal plane say about its model, as normal equations.

The voxels are used as they are. Interpolating them would add a blur that depends on where the
vessel lies on the grid, and would use each one's noise several times.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib._numba.kernels import inline_kernel, inner_kernel, kernel
from VesselSuiteLib._numba.sampling import Grid, voxel_centre_mm, voxels_around
from VesselSuiteLib._numba.vectors import (
    Floats,
    Integers,
    Vector,
    dot,
    minus,
    moved,
    norm,
    row,
    times,
)
from VesselSuiteLib.refinement.neighbours import MOST_NEIGHBOURS
from VesselSuiteLib.refinement.profile import Optics, disc, smeared_disc
from VesselSuiteLib.refinement.stations import (
    BACKGROUND,
    BEND,
    BINORMAL,
    LOG_CONTRAST,
    LOG_RADIUS,
    MISFIT,
    NORMAL,
    STEP,
    TANGENT,
    Stations,
    vector_at,
)

# A station's evidence is the sum over its voxels of the outer product of one row: the model's
# slopes by these seven unknowns, then the residual.
SHIFT_NORMAL, SHIFT_BINORMAL, BY_RADIUS, BY_CONTRAST, BY_BACKGROUND = range(5)
LOCAL = 5  # Those belong to the station,
BY_EVEN_BLUR, BY_VOXEL_BLUR = 5, 6  # and these to the scan.
RESIDUAL = 7


class Scan(NamedTuple):
    """The image, and the scale that takes its grey values to units of the usual contrast."""

    grey: NDArray[np.float32]
    grid: Grid
    zero: float
    scale: float


class _Blur(NamedTuple):
    """The blur in one normal plane."""

    long_axis: Vector
    short_axis: Vector
    even_mm: float
    smear: float  # The further blur along the long axis, in units of the even one.
    even_by_voxel: float  # How the two variances grow with `Optics.per_voxel`.
    smear_by_voxel: float


@kernel
def gather_evidence(
    scan: Scan,
    optics: Optics,
    stations: Stations,
    neighbours: Integers,
    evidence: Floats,
    first_branch: int,
    after_branch: int,
) -> None:
    """Fill the (stations, 8, 8) `evidence` for a range of branches."""
    table, bounds = stations
    sizes = np.exp(table[:, LOG_RADIUS : LOG_CONTRAST + 1])
    for branch in range(first_branch, after_branch):
        first, last = bounds[branch], bounds[branch + 1] - 1
        for station in range(first, last + 1):
            behind, ahead = max(station - 1, first), min(station + 1, last)
            sums = evidence[station]
            _gather(scan, optics, table, sizes, neighbours, station, behind, ahead, sums)


@inner_kernel
def _blur_in_plane(optics: Optics, table: Floats, station: int, radius_mm: float) -> _Blur:
    normal, binormal = vector_at(table, station, NORMAL), vector_at(table, station, BINORMAL)
    a, c = _spread(optics, normal, normal), _spread(optics, binormal, binormal)
    b = _spread(optics, normal, binormal)
    angle, excess = 0.5 * math.atan2(2.0 * b, a - c), math.hypot(a - c, 2.0 * b)
    if len(optics.nodes) == 1:
        excess = 0.0
    least = 0.5 * (a + c - excess)
    even_mm = math.sqrt(optics.per_voxel * least + optics.even_mm2 + optics.soft * radius_mm**2)
    return _Blur(
        moved(times(normal, math.cos(angle)), binormal, math.sin(angle)),
        moved(times(normal, -math.sin(angle)), binormal, math.cos(angle)),
        even_mm,
        math.sqrt(optics.per_voxel * excess) / even_mm + 1e-4,
        least,
        excess,
    )


@inline_kernel
def _spread(optics: Optics, a: Vector, b: Vector) -> float:
    shape = optics.voxel_shape
    return dot(a, (dot(row(shape, 0), b), dot(row(shape, 1), b), dot(row(shape, 2), b)))


@inline_kernel
def _narrow(low: float, high: float, height: float, slope: float) -> tuple[float, float]:
    """Keep the part of an interval of i where ``height + slope * i`` is positive."""
    if abs(slope) < 1e-12:
        return (low, high) if height > 0.0 else (1.0, 0.0)
    return (max(low, -height / slope), high) if slope > 0.0 else (low, min(high, -height / slope))


@inner_kernel
def _gather(
    scan: Scan,
    optics: Optics,
    table: Floats,
    sizes: Floats,
    neighbours: Integers,
    station: int,
    behind: int,
    ahead: int,
    sums: Floats,
) -> None:
    """Sum over the voxels that are nearer to this station than to the two next to it."""
    grid = scan.grid
    centre_mm, tangent = row(table, station), vector_at(table, station, TANGENT)
    normal, binormal = vector_at(table, station, NORMAL), vector_at(table, station, BINORMAL)
    bend = vector_at(table, station, BEND)
    radius_mm, contrast = sizes[station, 0], sizes[station, 1]
    background = scan.zero + table[station, BACKGROUND] / scan.scale
    taper = (sizes[ahead, 0] - sizes[behind, 0]) / ((ahead - behind) * table[station, STEP])
    blur = _blur_in_plane(optics, table, station, radius_mm)
    per_mm = 1.0 / blur.even_mm
    reach_mm = radius_mm + 2.2 * blur.even_mm * math.hypot(1.0, blur.smear) + 0.7 * grid.voxel_mm
    short_reach = (radius_mm + 0.7 * grid.voxel_mm) * per_mm + 2.2
    squash = (short_reach / (reach_mm * per_mm)) ** 2
    # Beyond this, a residual is taken for something that the model does not hold.
    outlier = 9.0 * table[station, MISFIT] + (0.15 * contrast * min(radius_mm * per_mm, 1.0)) ** 2
    doubt_weight = 1.0 / table[station, MISFIT]
    soft_share = optics.soft * (radius_mm * per_mm) ** 2

    back, front = minus(centre_mm, row(table, behind)), minus(row(table, ahead), centre_mm)
    back_height, front_height = 0.5 * dot(back, back), 0.5 * dot(front, front)
    back, front = tangent if behind == station else back, tangent if ahead == station else front
    along_i = grid.to_ras[0, 0], grid.to_ras[1, 0], grid.to_ras[2, 0]
    i0, i1, j0, j1, k0, k1 = voxels_around(grid, centre_mm, reach_mm)
    sums[:] = 0.0
    for k in range(k0, k1):
        for j in range(j0, j1):
            start = minus(voxel_centre_mm(grid, 0, j, k), centre_mm)
            low, high = float(i0), i1 - 1.0
            low, high = _narrow(low, high, back_height + dot(start, back), dot(along_i, back))
            low, high = _narrow(low, high, front_height - dot(start, front), -dot(along_i, front))
            if low > high:
                continue
            for i in range(math.ceil(low), math.floor(high) + 1):
                offset = moved(start, along_i, float(i))
                along_mm = dot(offset, tangent)
                across = moved(moved(offset, tangent, -along_mm), bend, -0.5 * along_mm**2)
                x, y = dot(across, blur.long_axis) * per_mm, dot(across, blur.short_axis) * per_mm
                if x * x * squash + y * y > short_reach * short_reach:
                    continue
                size = max(radius_mm + taper * along_mm, 0.5 * radius_mm) * per_mm
                filled, by_x, by_y, by_size, by_smear = smeared_disc(optics, x, y, size, blur.smear)
                signal, exposed, doubt = contrast * filled, 1.0, 0.0
                if neighbours[station, 0, 0] >= 0:
                    at_mm = moved(centre_mm, offset, 1.0)
                    signal, exposed, doubt = _with_neighbours(
                        optics, table, sizes, neighbours, station, at_mm, across, filled
                    )
                residual = (scan.grey[k, j, i] - background) * scan.scale - signal
                weight = outlier / ((outlier + residual**2) * (1.0 + doubt**2 * doubt_weight))

                gain = exposed * contrast
                downhill = moved(times(blur.long_axis, by_x), blur.short_axis, by_y)
                # Scaling all lengths alike changes nothing, which gives the slope by the blur.
                by_blur = -(x * by_x + y * by_y + size * by_size + blur.smear * by_smear)
                by_even = 0.5 * gain * by_blur * per_mm**2
                by_long = 0.5 * gain * by_smear * per_mm**2 / blur.smear
                terms = (
                    -gain * per_mm * dot(downhill, normal),
                    -gain * per_mm * dot(downhill, binormal),
                    gain * (size * by_size + soft_share * by_blur),
                    gain * filled,
                    1.0,
                    by_even,
                    by_even * blur.even_by_voxel + by_long * blur.smear_by_voxel,
                    residual,
                )
                for a in range(RESIDUAL + 1):
                    for b in range(a, RESIDUAL + 1):
                        sums[a, b] += weight * terms[a] * terms[b]
    for a in range(RESIDUAL + 1):
        for b in range(a):
            sums[a, b] = sums[b, a]


@inline_kernel
def _with_neighbours(
    optics: Optics,
    table: Floats,
    sizes: Floats,
    neighbours: Integers,
    station: int,
    at_mm: Vector,
    across: Vector,
    filled: float,
) -> tuple[float, float, float]:
    """Unite a station's lumen with its brightest neighbour at a voxel.

    Returns the signal, how much of a change in the station's own lumen would show, and how far
    the signal may be out. Walls that face the same way hide each other, and those that face each
    other add up; in between, the blurred union of two half spaces goes by their angle.
    """
    other = other_filled = 0.0
    outward, capped = across, False
    for slot in range(MOST_NEIGHBOURS):
        near = neighbours[station, slot, 0]
        if near < 0:
            break
        first, last = neighbours[station, slot, 1], neighbours[station, slot, 2]
        along_mm = dot(minus(at_mm, row(table, near)), vector_at(table, near, TANGENT))
        near = min(max(near + math.floor(along_mm / table[near, STEP] + 0.5), first), last)
        offset, tangent = minus(at_mm, row(table, near)), vector_at(table, near, TANGENT)
        along_mm = dot(offset, tangent)
        beyond = (near == first and along_mm < 0.0) or (near == last and along_mm > 0.0)
        offset = offset if beyond else moved(offset, tangent, -along_mm)
        squared_mm2 = dot(offset, offset) + 1e-12
        variance_mm2 = optics.per_voxel * _spread(optics, offset, offset) / squared_mm2
        variance_mm2 += optics.even_mm2 + optics.soft * sizes[near, 0] ** 2 + 1e-6
        per_mm = 1.0 / math.sqrt(variance_mm2)
        share = disc(optics.table, math.sqrt(squared_mm2) * per_mm, sizes[near, 0] * per_mm)[0]
        if share * sizes[near, 1] > other:
            other, other_filled, outward, capped = share * sizes[near, 1], share, offset, beyond
    own = sizes[station, 1] * filled
    if other < 1e-3:
        return own, 1.0, 0.0
    cosine = dot(across, outward) / (norm(across) * norm(outward) + 1e-12)
    # Within a tenth of 2 acos(cosine) / pi. A branch's round end lies inside what follows it.
    facing = 0.0 if capped else math.sqrt(max(1.0 - cosine, 0.0)) * (1.05 - 0.25 * cosine)
    if own >= other:
        added = min(facing * (1.0 - filled), 1.0)
        doubt = other * (0.3 * added + 0.3 * (1.0 - filled))
        return own + added * other, max(1.0 - facing * other_filled, 0.0), doubt
    added = min(facing * (1.0 - other_filled), 1.0)
    return other + added * own, added, 0.3 * other * (1.0 - other_filled) + 0.3 * added * own
