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
    row,
    times,
)
from VesselSuiteLib.refinement.neighbours import NEAREST
from VesselSuiteLib.refinement.profile import (
    BATCH,
    BY_SIZE,
    BY_SMEAR,
    BY_X,
    BY_Y,
    FILLED,
    SIZE,
    Optics,
    X,
    Y,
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
from VesselSuiteLib.refinement.union import (
    AFTER_UNION,
    ALONG,
    CONTRAST,
    DOUBT,
    EXPOSED,
    RADIUS,
    SIGNAL,
    unite,
)

# A station's evidence is the sum over its voxels of the outer product of one row: the model's
# slopes by these seven unknowns, then the residual.
SHIFT_NORMAL, SHIFT_BINORMAL, BY_RADIUS, BY_CONTRAST, BY_BACKGROUND = range(5)
LOCAL = 5  # Those belong to the station,
BY_EVEN_BLUR, BY_VOXEL_BLUR = 5, 6  # and these to the scan.
RESIDUAL = 7

# Further runs of a batch; see `profile.BATCH`.
_GREY, _WEIGHT, _TERMS = range(AFTER_UNION, AFTER_UNION + 3 * BATCH, BATCH)
_BATCH_LENGTH = _TERMS + (RESIDUAL + 1) * BATCH
_PARALLEL = 1e-12
_LANES = 8  # A batch is padded to a multiple of this, so that no voxel is left to be done alone.

RIM_SIGMAS = 2.2
"""How far outside the wall voxels are read, in units of the blur: about 1% of the step is left."""
_SPARE_VOXELS = 0.7  # Further still, so that a thin vessel has some background too.
# A residual counts half at three times the usual one, or at this share of the vessel's height.
_OUTLIER_MISFITS, _OUTLIER_SHARE = 9.0, 0.15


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
    spans = np.empty((scan.grid.size[1] * scan.grid.size[2] + 1, 4), np.int32)
    for branch in range(first_branch, after_branch):
        first, last = bounds[branch], bounds[branch + 1] - 1
        for station in range(first, last + 1):
            behind, ahead = max(station - 1, first), min(station + 1, last)
            sums = evidence[station]
            _gather(
                scan, optics, table, sizes, neighbours, station, behind, ahead, spans, batch, sums
            )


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


@inner_kernel
def _spans_between(
    grid: Grid,
    table: Floats,
    station: int,
    behind: int,
    ahead: int,
    reach_mm: float,
    spans: NDArray[np.int32],
) -> int:
    """List the rows of voxels that are nearer to a station than to the two next to it.

    Writes the first i, the one after the last, j and k of each, and returns their number.
    """
    centre_mm, tangent = row(table, station), vector_at(table, station, TANGENT)
    back, front = minus(centre_mm, row(table, behind)), minus(row(table, ahead), centre_mm)
    back_height, front_height = 0.5 * dot(back, back), 0.5 * dot(front, front)
    back, front = tangent if behind == station else back, tangent if ahead == station else front
    back_plane, is_back_low = _crossing(grid, centre_mm, back, back_height)
    front_plane, is_front_low = _crossing(grid, centre_mm, times(front, -1.0), front_height)
    i0, i1, j0, j1, k0, k1 = voxels_around(grid, centre_mm, reach_mm)
    count = np.uint64(0)
    for k in range(k0, k1):
        for j in range(j0, j1):
            place = 1.0, float(j), float(k)
            low, high = _narrow(float(i0), i1 - 1.0, dot(back_plane, place), is_back_low)
            low, high = _narrow(low, high, dot(front_plane, place), is_front_low)
            low, high = np.ceil(low), np.floor(high)
            spans[count, 0], spans[count, 1] = min(low, i1), max(high + 1.0, 0.0)
            spans[count, 2], spans[count, 3] = j, k
            count += np.uint64(low <= high)  # Without a branch, which would be mispredicted.
    return int(count)


@inner_kernel
def _crossing(grid: Grid, centre_mm: Vector, inward: Vector, height: float) -> tuple[Vector, bool]:
    """Give the i at which rows cross a plane, as factors of 1, j and k, and if the inside is above.

    Inside, ``height + dot(inward, offset)`` is positive, for the offset from `centre_mm`.
    """
    to_ras = grid.to_ras
    by_i = dot(inward, (to_ras[0, 0], to_ras[1, 0], to_ras[2, 0]))
    by_j = dot(inward, (to_ras[0, 1], to_ras[1, 1], to_ras[2, 1]))
    by_k = dot(inward, (to_ras[0, 2], to_ras[1, 2], to_ras[2, 2]))
    height += dot(inward, minus(voxel_centre_mm(grid, 0, 0, 0), centre_mm))
    if abs(by_i) < _PARALLEL:  # Rows lie wholly inside or outside; one in the plane is outside.
        by_i, height = _PARALLEL**2, height - _PARALLEL
    return times((height, by_j, by_k), -1.0 / by_i), by_i > 0.0


@inline_kernel
def _narrow(low: float, high: float, bound: float, is_low: bool) -> tuple[float, float]:
    return (max(low, bound), high) if is_low else (low, min(high, bound))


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
    spans: NDArray[np.int32],
    batch: Floats,
    sums: Floats,
) -> None:
    """Sum over the voxels that are nearer to this station than to the two next to it."""
    grid = scan.grid
    centre_mm, tangent = row(table, station), vector_at(table, station, TANGENT)
    radius_mm = sizes[station, RADIUS]
    widening_mm = sizes[ahead, RADIUS] - sizes[behind, RADIUS]
    taper = widening_mm / ((ahead - behind) * table[station, STEP])
    blur = _blur_in_plane(optics, table, station, radius_mm)
    tube = _Tube(station, radius_mm, taper, sizes[station, CONTRAST], blur)
    per_mm, inner_mm = 1.0 / blur.even_mm, radius_mm + _SPARE_VOXELS * grid.voxel_mm
    reach_mm = inner_mm + RIM_SIGMAS * blur.even_mm * math.hypot(1.0, blur.smear)
    short_reach = inner_mm * per_mm + RIM_SIGMAS
    squash = (short_reach / (reach_mm * per_mm)) ** 2
    x_axis, y_axis = times(blur.long_axis, per_mm), times(blur.short_axis, per_mm)
    bend = vector_at(table, station, BEND)
    bend_x, bend_y = 0.5 * dot(bend, x_axis), 0.5 * dot(bend, y_axis)

    # Takes a voxel's indices to x, y and the distance along the tangent.
    origin = _projected(minus(voxel_centre_mm(grid, 0, 0, 0), centre_mm), x_axis, y_axis, tangent)
    edges = grid.to_ras.T
    by_i = _projected(row(edges, 0), x_axis, y_axis, tangent)
    by_j = _projected(row(edges, 1), x_axis, y_axis, tangent)
    by_k = _projected(row(edges, 2), x_axis, y_axis, tangent)
    sums[:] = 0.0
    count, runs, grey = 0, batch.flat, scan.grey.flat
    for span in range(_spans_between(grid, table, station, behind, ahead, reach_mm, spans)):
        j, k = spans[span, 2], spans[span, 3]
        start = moved(moved(origin, by_j, float(j)), by_k, float(k))
        first_voxel = (k * grid.size[1] + j) * grid.size[0]
        for i in range(spans[span, 0], spans[span, 1]):
            x, y, along_mm = moved(start, by_i, float(i))
            x, y = x - bend_x * along_mm**2, y - bend_y * along_mm**2
            runs[X + count], runs[Y + count], runs[ALONG + count] = x, y, along_mm
            runs[_GREY + count] = grey[first_voxel + i]
            count += x * x * squash + y * y <= short_reach * short_reach
            if count == BATCH:
                _add_batch(scan, optics, table, sizes, neighbours, tube, batch, count, sums)
                count = 0
    _add_batch(scan, optics, table, sizes, neighbours, tube, batch, count, sums)
    for a in range(RESIDUAL + 1):
        for b in range(a):
            sums[a, b] = sums[b, a]


@inline_kernel
def _projected(vector: Vector, first: Vector, second: Vector, third: Vector) -> Vector:
    return dot(vector, first), dot(vector, second), dot(vector, third)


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
        batch[X + n] = batch[Y + n] = batch[ALONG + n] = batch[_GREY + n] = 0.0
    for n in range(padded):
        radius_mm = max(tube.radius_mm + tube.taper * batch[ALONG + n], 0.5 * tube.radius_mm)
        batch[SIZE + n] = radius_mm / tube.blur.even_mm
    smeared_discs(optics, tube.blur.smear, batch, padded)
    for n in range(padded):
        batch[SIGNAL + n] = tube.contrast * batch[FILLED + n]
        batch[EXPOSED + n], batch[DOUBT + n] = 1.0, 0.0
    if neighbours[tube.station, 0, NEAREST] >= 0:
        long_axis, short_axis, even_mm = tube.blur[:3]
        axes_mm = times(long_axis, even_mm), times(short_axis, even_mm)
        unite(optics, table, sizes, neighbours, tube.station, axes_mm, batch, padded)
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
        residual = (batch[_GREY + n] - background) * scan.scale - batch[SIGNAL + n]
        doubt = 1.0 + batch[DOUBT + n] ** 2 / misfit
        batch[_WEIGHT + n] = outlier / ((outlier + residual**2) * doubt)

        gain = batch[EXPOSED + n] * contrast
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
