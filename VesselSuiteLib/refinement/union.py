"""The signal where a station's lumen overlaps those of its neighbours, for a batch of voxels."""

import math

import numpy as np

from VesselSuiteLib._numba.kernels import inline_kernel, inner_kernel
from VesselSuiteLib._numba.vectors import Floats, Integers, Vector, dot, minus, moved, row, times
from VesselSuiteLib.refinement.neighbours import FIRST, LAST, MOST_NEIGHBOURS, NEAREST
from VesselSuiteLib.refinement.profile import AFTER_DISCS, BATCH, FILLED, Optics, X, Y, disc
from VesselSuiteLib.refinement.stations import BEND, STEP, TANGENT, vector_at

RADIUS, CONTRAST = 0, 1  # Columns of `sizes`: each station's, and not as logarithms.

# Further runs of a batch; see `profile.BATCH`.
ALONG = AFTER_DISCS  # Given: from the station's plane, in mm.
SIGNAL = ALONG + BATCH
EXPOSED = SIGNAL + BATCH  # How much of a change in the station's own lumen would show.
DOUBT = EXPOSED + BATCH  # How far the signal may be out.
# Of the neighbour in hand. The offset from its axis has three runs.
_OFFSET = DOUBT + BATCH
_AWAY, _SIZE, _CONTRAST, _IS_BESIDE, _FACING = range(
    _OFFSET + 3 * BATCH, _OFFSET + 8 * BATCH, BATCH
)
# Of the brightest neighbour so far.
_OTHER, _OTHER_FILLED, _OTHER_FACING = range(_FACING + BATCH, _FACING + 4 * BATCH, BATCH)
AFTER_UNION = _OTHER_FACING + BATCH

_FAINTEST = 1e-3  # Of the usual contrast. A neighbour that adds less is left out.
_DOUBT_SHARE = 0.3  # Of a neighbour's signal: how far the union may be out.


@inner_kernel
def unite(
    optics: Optics,
    table: Floats,
    sizes: Floats,
    neighbours: Integers,
    station: int,
    axes_mm: tuple[Vector, Vector],
    batch: Floats,
    count: int,
) -> None:
    """Unite a station's lumen with its brightest neighbour at each voxel of a batch.

    Writes `SIGNAL`, `EXPOSED` and `DOUBT`. `axes_mm` are the units of `X` and `Y`. Walls that face
    the same way hide each other, and those that face each other add up; in between, the blurred
    union of two half spaces goes by their angle.
    """
    for n in range(count):
        batch[_OTHER + n] = batch[_OTHER_FILLED + n] = batch[_OTHER_FACING + n] = 0.0
    for slot in range(MOST_NEIGHBOURS):
        if neighbours[station, slot, NEAREST] < 0:
            break
        _place_beside(table, sizes, neighbours[station, slot], station, axes_mm, batch, count)
        _scale_to_blur(optics, axes_mm, batch, count)
        for n in range(count):
            filled = disc(optics.table, batch[_AWAY + n], batch[_SIZE + n])[0]
            batch[_AWAY + n] = filled
        for n in range(count):
            filled, facing = batch[_AWAY + n], batch[_FACING + n]
            if filled * batch[_CONTRAST + n] > batch[_OTHER + n]:
                batch[_OTHER + n] = filled * batch[_CONTRAST + n]
                batch[_OTHER_FILLED + n], batch[_OTHER_FACING + n] = filled, facing
    contrast = sizes[station, CONTRAST]
    for n in range(count):
        filled = batch[FILLED + n]
        batch[SIGNAL + n], batch[EXPOSED + n], batch[DOUBT + n] = _united(
            contrast * filled,
            filled,
            batch[_OTHER + n],
            batch[_OTHER_FILLED + n],
            batch[_OTHER_FACING + n],
        )


@inner_kernel
def _place_beside(
    table: Floats,
    sizes: Floats,
    neighbour: Integers,
    station: int,
    axes_mm: tuple[Vector, Vector],
    batch: Floats,
    count: int,
) -> None:
    """Note each voxel's offset from a neighbour's axis, and the neighbour's sizes there."""
    centre_mm, tangent = row(table, station), vector_at(table, station, TANGENT)
    bend = vector_at(table, station, BEND)
    nearest, first, last = neighbour[NEAREST], neighbour[FIRST], neighbour[LAST]
    nearest_mm = row(table, nearest)
    per_step = times(vector_at(table, nearest, TANGENT), 1.0 / table[nearest, STEP])
    for n in range(count):
        at_mm = moved(moved(centre_mm, axes_mm[0], batch[X + n]), axes_mm[1], batch[Y + n])
        at_mm = moved(moved(at_mm, tangent, batch[ALONG + n]), bend, 0.5 * batch[ALONG + n] ** 2)
        _set_offset(batch, n, at_mm)
        batch[_AWAY + n] = np.floor(dot(minus(at_mm, nearest_mm), per_step) + 0.5)
    for n in range(count):
        near = min(max(nearest + int(batch[_AWAY + n]), first), last)
        index = int(np.uint64(near))  # Unsigned, so that numba does not test it for being negative.
        offset, axis = minus(_offset(batch, n), row(table, index)), vector_at(table, index, TANGENT)
        along_mm = dot(offset, axis)
        is_beside = 1.0 - (
            ((near == first) & (along_mm < 0.0)) | ((near == last) & (along_mm > 0.0))
        )
        _set_offset(batch, n, moved(offset, axis, -is_beside * along_mm))
        batch[_SIZE + n], batch[_CONTRAST + n] = sizes[index, RADIUS], sizes[index, CONTRAST]
        batch[_IS_BESIDE + n] = is_beside


@inner_kernel
def _scale_to_blur(
    optics: Optics, axes_mm: tuple[Vector, Vector], batch: Floats, count: int
) -> None:
    """Put distance and radius in units of the blur along the offset, and see how the walls face."""
    shape = optics.voxel_shape
    first, second, third = row(shape, 0), row(shape, 1), row(shape, 2)
    for n in range(count):
        offset, radius_mm = _offset(batch, n), batch[_SIZE + n]
        squared_mm2 = dot(offset, offset) + 1e-12
        spread = dot(offset, (dot(first, offset), dot(second, offset), dot(third, offset)))
        variance_mm2 = optics.per_voxel * spread / squared_mm2
        variance_mm2 += optics.even_mm2 + optics.soft * radius_mm**2 + 1e-6
        per_mm = 1.0 / math.sqrt(variance_mm2)
        batch[_AWAY + n], batch[_SIZE + n] = math.sqrt(squared_mm2) * per_mm, radius_mm * per_mm
        across = moved(times(axes_mm[0], batch[X + n]), axes_mm[1], batch[Y + n])
        cosine = dot(across, offset) / (math.sqrt(dot(across, across) * squared_mm2) + 1e-12)
        # Within a tenth of 2 acos(cosine) / pi. A branch's round end lies inside what follows it.
        facing = math.sqrt(max(1.0 - cosine, 0.0)) * (1.05 - 0.25 * cosine)
        batch[_FACING + n] = batch[_IS_BESIDE + n] * facing


@inline_kernel
def _united(
    own: float, filled: float, other: float, other_filled: float, facing: float
) -> tuple[float, float, float]:
    """Return the signal, the exposed share and the doubt at one voxel."""
    if other < _FAINTEST:
        return own, 1.0, 0.0
    if own >= other:
        added = min(facing * (1.0 - filled), 1.0)
        doubt = _DOUBT_SHARE * other * (added + 1.0 - filled)
        return own + added * other, max(1.0 - facing * other_filled, 0.0), doubt
    added = min(facing * (1.0 - other_filled), 1.0)
    return other + added * own, added, _DOUBT_SHARE * (other * (1.0 - other_filled) + added * own)


@inline_kernel
def _offset(batch: Floats, n: int) -> Vector:
    flat = batch.flat
    return flat[_OFFSET + n], flat[_OFFSET + BATCH + n], flat[_OFFSET + 2 * BATCH + n]


@inline_kernel
def _set_offset(batch: Floats, n: int, offset: Vector) -> None:
    flat = batch.flat
    flat[_OFFSET + n], flat[_OFFSET + BATCH + n], flat[_OFFSET + 2 * BATCH + n] = offset
