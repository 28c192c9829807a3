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
from VesselSuiteLib.refinement.neighbours import FIRST, LAST, MOST_NEIGHBOURS, NEAREST
from VesselSuiteLib.refinement.profile import (
    AFTER_DISCS,
    BATCH,
    BY_SIZE,
    BY_SMEAR,
    BY_X,
    BY_Y,
    FILLED,
    SIZE,
    X,
    Y,
    Optics,
    disc,
    smeared_discs,
)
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

_RADIUS, _CONTRAST = 0, 1  # Columns of `sizes`, which are no logarithms.

# Further runs of a batch of voxels; see `profile.BATCH`.
_ALONG, _GREY, _SIGNAL, _EXPOSED, _DOUBT, _WEIGHT, _TERMS = range(
    AFTER_DISCS, AFTER_DISCS + 7 * BATCH, BATCH
)
_BATCH_LENGTH = _TERMS + (RESIDUAL + 1) * BATCH
_LANES = 8  # A batch is padded to a multiple of this, so that no voxel is left to be done alone.

RIM_SIGMAS = 2.2
"""How far outside the wall voxels are read, in units of the blur: about 1% of the step is left."""
_SPARE_VOXELS = 0.7  # Further still, so that a thin vessel has some background too.
# A residual counts half at three times the usual one, or at this share of the vessel's height.
_OUTLIER_MISFITS, _OUTLIER_SHARE = 9.0, 0.15
_UNION_DOUBT = 0.3  # The share of a neighbour's signal by which the union may be out.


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


class _Tube(NamedTuple):
    """The model at one station."""

    station: int
    radius_mm: float
    taper: float
    contrast: float
    blur: _Blur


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
    batch = np.zeros(_BATCH_LENGTH)
    for branch in range(first_branch, after_branch):
        first, last = bounds[branch], bounds[branch + 1] - 1
        for station in range(first, last + 1):
            behind, ahead = max(station - 1, first), min(station + 1, last)
            sums = evidence[station]
            _gather(scan, optics, table, sizes, neighbours, station, behind, ahead, batch, sums)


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
    batch: Floats,
    sums: Floats,
) -> None:
    """Sum over the voxels that are nearer to this station than to the two next to it."""
    grid = scan.grid
    centre_mm, tangent = row(table, station), vector_at(table, station, TANGENT)
    radius_mm = sizes[station, _RADIUS]
    widening_mm = sizes[ahead, _RADIUS] - sizes[behind, _RADIUS]
    taper = widening_mm / ((ahead - behind) * table[station, STEP])
    blur = _blur_in_plane(optics, table, station, radius_mm)
    tube = _Tube(station, radius_mm, taper, sizes[station, _CONTRAST], blur)
    per_mm, inner_mm = 1.0 / blur.even_mm, radius_mm + _SPARE_VOXELS * grid.voxel_mm
    reach_mm = inner_mm + RIM_SIGMAS * blur.even_mm * math.hypot(1.0, blur.smear)
    short_reach = inner_mm * per_mm + RIM_SIGMAS
    squash = (short_reach / (reach_mm * per_mm)) ** 2
    x_axis, y_axis = times(blur.long_axis, per_mm), times(blur.short_axis, per_mm)
    bend = vector_at(table, station, BEND)
    bend_x, bend_y = 0.5 * dot(bend, x_axis), 0.5 * dot(bend, y_axis)

    back, front = minus(centre_mm, row(table, behind)), minus(row(table, ahead), centre_mm)
    back_height, front_height = 0.5 * dot(back, back), 0.5 * dot(front, front)
    back, front = tangent if behind == station else back, tangent if ahead == station else front
    along_i = grid.to_ras[0, 0], grid.to_ras[1, 0], grid.to_ras[2, 0]
    onward = dot(along_i, x_axis), dot(along_i, y_axis), dot(along_i, tangent)
    i0, i1, j0, j1, k0, k1 = voxels_around(grid, centre_mm, reach_mm)
    sums[:] = 0.0
    count = 0
    for k in range(k0, k1):
        for j in range(j0, j1):
            start = minus(voxel_centre_mm(grid, 0, j, k), centre_mm)
            low, high = float(i0), i1 - 1.0
            low, high = _narrow(low, high, back_height + dot(start, back), dot(along_i, back))
            low, high = _narrow(low, high, front_height - dot(start, front), -dot(along_i, front))
            if low > high:
                continue
            start = dot(start, x_axis), dot(start, y_axis), dot(start, tangent)
            for i in range(math.ceil(low), math.floor(high) + 1):
                x, y, along_mm = moved(start, onward, float(i))
                x, y = x - bend_x * along_mm**2, y - bend_y * along_mm**2
                batch[np.uint64(X + count)], batch[np.uint64(Y + count)] = x, y
                batch[np.uint64(_ALONG + count)] = along_mm
                batch[np.uint64(_GREY + count)] = scan.grey[
                    np.uint64(k), np.uint64(j), np.uint64(i)
                ]
                count += x * x * squash + y * y <= short_reach * short_reach
                if count == BATCH:
                    _add_batch(scan, optics, table, sizes, neighbours, tube, batch, count, sums)
                    count = 0
    _add_batch(scan, optics, table, sizes, neighbours, tube, batch, count, sums)
    for a in range(RESIDUAL + 1):
        for b in range(a):
            sums[a, b] = sums[b, a]


@inner_kernel
def _add_batch(
    scan: Scan,
    optics: Optics,
    table: Floats,
    sizes: Floats,
    neighbours: Integers,
    tube: _Tube,
    batch: Floats,
    count: int,
    sums: Floats,
) -> None:
    """Model the first `count` voxels of a batch, and add them to the upper half of `sums`."""
    padded = -(-count // _LANES) * _LANES
    for n in range(count, padded):
        batch[X + n] = batch[Y + n] = batch[_ALONG + n] = batch[_GREY + n] = 0.0
    for n in range(padded):
        radius_mm = max(tube.radius_mm + tube.taper * batch[_ALONG + n], 0.5 * tube.radius_mm)
        batch[SIZE + n] = radius_mm / tube.blur.even_mm
    smeared_discs(optics, tube.blur.smear, batch, padded)
    for n in range(padded):
        batch[_SIGNAL + n] = tube.contrast * batch[FILLED + n]
        batch[_EXPOSED + n], batch[_DOUBT + n] = 1.0, 0.0
    if neighbours[tube.station, 0, NEAREST] >= 0:
        _add_neighbours(optics, table, sizes, neighbours, tube, batch, count)
    _write_terms(scan, optics, table, tube, batch, padded)
    for n in range(count, padded):
        batch[_WEIGHT + n] = 0.0
    for a in range(RESIDUAL + 1):
        for b in range(a // 4 * 4, RESIDUAL + 1, 4):  # Four sums at once share their loads.
            first = second = third = fourth = 0.0
            own, other = _TERMS + a * BATCH, _TERMS + b * BATCH
            for n in range(padded):
                weighted = batch[_WEIGHT + n] * batch[np.uint64(own + n)]
                first += weighted * batch[np.uint64(other + n)]
                second += weighted * batch[np.uint64(other + BATCH + n)]
                third += weighted * batch[np.uint64(other + 2 * BATCH + n)]
                fourth += weighted * batch[np.uint64(other + 3 * BATCH + n)]
            sums[a, b] += first
            sums[a, b + 1] += second
            sums[a, b + 2] += third
            sums[a, b + 3] += fourth


@inner_kernel
def _write_terms(
    scan: Scan, optics: Optics, table: Floats, tube: _Tube, batch: Floats, count: int
) -> None:
    """Write each voxel's weight, the model's slopes by the unknowns, and the residual."""
    station, radius_mm, _, contrast, blur = tube
    per_mm, misfit = 1.0 / blur.even_mm, table[station, MISFIT]
    background = scan.zero + table[station, BACKGROUND] / scan.scale
    # Beyond this, a residual is taken for something that the model does not hold.
    height = contrast * min(radius_mm * per_mm, 1.0)
    outlier = _OUTLIER_MISFITS * misfit + (_OUTLIER_SHARE * height) ** 2
    soft_share = optics.soft * (radius_mm * per_mm) ** 2
    normal, binormal = vector_at(table, station, NORMAL), vector_at(table, station, BINORMAL)
    for n in range(count):
        residual = (batch[_GREY + n] - background) * scan.scale - batch[_SIGNAL + n]
        doubt = 1.0 + batch[_DOUBT + n] ** 2 / misfit
        batch[_WEIGHT + n] = outlier / ((outlier + residual**2) * doubt)

        gain = batch[_EXPOSED + n] * contrast
        by_x, by_y, by_smear = batch[BY_X + n], batch[BY_Y + n], batch[BY_SMEAR + n]
        by_log_size = batch[SIZE + n] * batch[BY_SIZE + n]
        downhill = moved(times(blur.long_axis, by_x), blur.short_axis, by_y)
        # Scaling all lengths alike changes nothing, which gives the slope by the blur.
        by_blur = -(batch[X + n] * by_x + batch[Y + n] * by_y + by_log_size + blur.smear * by_smear)
        by_even = 0.5 * gain * by_blur * per_mm**2
        by_long = 0.5 * gain * by_smear * per_mm**2 / blur.smear
        by_voxel = by_even * blur.even_by_voxel + by_long * blur.smear_by_voxel
        batch[_TERMS + SHIFT_NORMAL * BATCH + n] = -gain * per_mm * dot(downhill, normal)
        batch[_TERMS + SHIFT_BINORMAL * BATCH + n] = -gain * per_mm * dot(downhill, binormal)
        batch[_TERMS + BY_RADIUS * BATCH + n] = gain * (by_log_size + soft_share * by_blur)
        batch[_TERMS + BY_CONTRAST * BATCH + n] = gain * batch[FILLED + n]
        batch[_TERMS + BY_BACKGROUND * BATCH + n] = 1.0
        batch[_TERMS + BY_EVEN_BLUR * BATCH + n] = by_even
        batch[_TERMS + BY_VOXEL_BLUR * BATCH + n] = by_voxel
        batch[_TERMS + RESIDUAL * BATCH + n] = residual


@inner_kernel
def _add_neighbours(
    optics: Optics,
    table: Floats,
    sizes: Floats,
    neighbours: Integers,
    tube: _Tube,
    batch: Floats,
    count: int,
) -> None:
    station, blur = tube.station, tube.blur
    centre_mm, tangent = row(table, station), vector_at(table, station, TANGENT)
    bend = vector_at(table, station, BEND)
    x_mm, y_mm = times(blur.long_axis, blur.even_mm), times(blur.short_axis, blur.even_mm)
    for n in range(count):
        across, along_mm = moved(times(x_mm, batch[X + n]), y_mm, batch[Y + n]), batch[_ALONG + n]
        on_axis_mm = moved(moved(centre_mm, tangent, along_mm), bend, 0.5 * along_mm**2)
        at_mm = moved(on_axis_mm, across, 1.0)
        batch[_SIGNAL + n], batch[_EXPOSED + n], batch[_DOUBT + n] = _with_neighbours(
            optics, table, sizes, neighbours, station, at_mm, across, batch[FILLED + n]
        )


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
        near = neighbours[station, slot, NEAREST]
        if near < 0:
            break
        first, last = neighbours[station, slot, FIRST], neighbours[station, slot, LAST]
        along_mm = dot(minus(at_mm, row(table, near)), vector_at(table, near, TANGENT))
        near = min(max(near + math.floor(along_mm / table[near, STEP] + 0.5), first), last)
        offset, tangent = minus(at_mm, row(table, near)), vector_at(table, near, TANGENT)
        along_mm = dot(offset, tangent)
        beyond = (near == first and along_mm < 0.0) or (near == last and along_mm > 0.0)
        offset = offset if beyond else moved(offset, tangent, -along_mm)
        squared_mm2 = dot(offset, offset) + 1e-12
        variance_mm2 = optics.per_voxel * _spread(optics, offset, offset) / squared_mm2
        variance_mm2 += optics.even_mm2 + optics.soft * sizes[near, _RADIUS] ** 2 + 1e-6
        per_mm = 1.0 / math.sqrt(variance_mm2)
        share = disc(optics.table, math.sqrt(squared_mm2) * per_mm, sizes[near, _RADIUS] * per_mm)[
            0
        ]
        if share * sizes[near, _CONTRAST] > other:
            other, other_filled, outward, capped = (
                share * sizes[near, _CONTRAST],
                share,
                offset,
                beyond,
            )
    own = sizes[station, _CONTRAST] * filled
    if other < 1e-3:
        return own, 1.0, 0.0
    cosine = dot(across, outward) / (norm(across) * norm(outward) + 1e-12)
    # Within a tenth of 2 acos(cosine) / pi. A branch's round end lies inside what follows it.
    facing = 0.0 if capped else math.sqrt(max(1.0 - cosine, 0.0)) * (1.05 - 0.25 * cosine)
    if own >= other:
        added = min(facing * (1.0 - filled), 1.0)
        doubt = _UNION_DOUBT * other * (added + 1.0 - filled)
        return own + added * other, max(1.0 - facing * other_filled, 0.0), doubt
    added = min(facing * (1.0 - other_filled), 1.0)
    return other + added * own, added, _UNION_DOUBT * (other * (1.0 - other_filled) + added * own)
