"""How a round lumen looks in a scan: a disc, blurred more along one axis than the other."""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy import special

from VesselSuiteLib._numba.kernels import inline_kernel, inner_kernel
from VesselSuiteLib._numba.vectors import Floats

_SPAN = 4.0  # The table reaches this many standard deviations to either side of the wall.
_ACROSS = 128
_SIZES = 64
_PARTS = 3  # Of an entry: the value, and its slopes by distance and by radius.

BATCH = 264
"""Voxels that are modelled at once. No power of two, whose runs would collide in the cache."""

# A batch is one flat array with a run of `BATCH` for each quantity. With the offsets constant, the
# compiler sees that the runs do not overlap, and does several voxels an instruction.
X, Y, SIZE = range(0, 3 * BATCH, BATCH)  # Given: the place and the radius, in units of the blur.
FILLED, BY_X, BY_Y, BY_SIZE, BY_SMEAR = range(3 * BATCH, 8 * BATCH, BATCH)  # Found.
_PER_AWAY, _CELL, _SIZE_SHARE, _ACROSS_SHARE = range(8 * BATCH, 12 * BATCH, BATCH)
_LOOKED_UP = 12 * BATCH  # `_PARTS` runs.
AFTER_DISCS = _LOOKED_UP + _PARTS * BATCH


class Optics(NamedTuple):
    """The blur, as a covariance of ``per_voxel * voxel_shape + (even_mm2 + soft * radius**2) * I``.

    The last term is the soft wall of slow flow, which grows with the vessel. At its greatest it
    gives a bell-shaped profile, whose radius is then its half width at half maximum.
    """

    voxel_shape: Floats  # The sum of the outer products of the voxel's three edges, in mm².
    per_voxel: float
    even_mm2: float
    soft: float
    table: Floats
    nodes: Floats  # Offsets and weights that spread an even blur along the more blurred axis.


def _disc_table() -> Floats:
    """Tabulate a disc under unit blur, and its slopes by distance and by radius."""
    share = np.arange(_SIZES + 1)[:, None] / (_SIZES + 0.25)
    radius = 2 * share / (1 - share)
    away = radius + np.linspace(-_SPAN, _SPAN, 4 * _ACROSS + 1)
    bell = radius * np.exp(-0.5 * (np.abs(away) - radius) ** 2)
    by_distance, by_radius = -bell * special.i1e(radius * away), bell * special.i0e(radius * away)
    slices = -(by_distance[:, 1:] + by_distance[:, :-1]) * _SPAN / (4 * _ACROSS)
    value = np.pad(np.cumsum(slices[:, ::-1], axis=1)[:, ::-1], ((0, 0), (0, 1)))
    table = np.ascontiguousarray(np.stack([value, by_distance, by_radius], axis=-1)[:, ::4])
    table[:, 0], table[:, -1] = (1.0, 0.0, 0.0), 0.0  # These stand for all beyond them.
    return table


def make_optics(ijk_to_ras: Floats, blur_voxels: float) -> Optics:
    """Describe a scan that is blurred by the same share of a voxel along each axis."""
    edges_mm = ijk_to_ras[:3, :3]
    lengths_mm = np.linalg.norm(edges_mm, axis=0)
    elongation = lengths_mm.max() / lengths_mm.min()
    offsets, weights = hermegauss(
        int(np.searchsorted([1.05, 1.25, 1.5, 1.9, 2.3, 2.8], elongation)) + 1
    )
    nodes = np.column_stack([offsets, weights / weights.sum()])
    return Optics(edges_mm @ edges_mm.T, blur_voxels**2, 0.0, 0.0, _TABLE, nodes)


@inline_kernel
def disc(table: Floats, away: float, radius: float) -> tuple[float, float, float]:
    """Return a blurred disc's value and its slopes by `away` and by `radius`, in blur units."""
    cell, size_share, across_share = _place_in_table(away, radius)
    return _entry(table, cell, size_share, across_share)


@inline_kernel
def _place_in_table(away: float, radius: float) -> tuple[float, float, float]:
    """Return a cell's flat index, and the shares of the way to the next size and distance."""
    across = _clamped((away - radius + _SPAN) * (_ACROSS / (2.0 * _SPAN)), _ACROSS - 1e-9)
    size = _clamped(radius / (radius + 2.0) * (_SIZES + 0.25), _SIZES - 1e-6)
    whole_size, whole_across = np.floor(size), np.floor(across)
    cell = (whole_size * (_ACROSS + 1) + whole_across) * _PARTS
    return cell, size - whole_size, across - whole_across


@inline_kernel
def _clamped(value: float, most: float) -> float:
    """Keep a value from 0 to `most`. NaN gives `most`, so that it cannot index past the table."""
    value = value if value < most else most
    return value if value > 0.0 else 0.0


@inline_kernel
def _entry(table: Floats, cell: float, s: float, t: float) -> tuple[float, float, float]:
    at = int(cell)
    return _blend(table, at, s, t), _blend(table, at + 1, s, t), _blend(table, at + 2, s, t)


@inline_kernel
def _blend(table: Floats, at: int, s: float, t: float) -> float:
    flat, above = table.flat, at + (_ACROSS + 1) * _PARTS
    low = (1.0 - t) * flat[at] + t * flat[at + _PARTS]
    high = (1.0 - t) * flat[above] + t * flat[above + _PARTS]
    return float(low + s * (high - low))


@inner_kernel
def smeared_discs(optics: Optics, smear: float, batch: Floats, count: int) -> None:
    """Blur a disc by a further `smear` along x, at the first `count` voxels of a batch.

    Reads `X`, `Y` and `SIZE`, and writes `FILLED` and its slopes. The look-up cannot be done for
    several voxels at once, so it has a loop of its own.
    """
    for run in range(FILLED, BY_SMEAR + 1, BATCH):
        for n in range(count):
            batch[run + n] = 0.0
    for node in range(len(optics.nodes)):
        offset, weight = optics.nodes[node, 0], optics.nodes[node, 1]
        for n in range(count):
            away = math.sqrt((batch[X + n] + offset * smear) ** 2 + batch[Y + n] ** 2) + 1e-9
            batch[_PER_AWAY + n] = 1.0 / away
            place = _place_in_table(away, batch[SIZE + n])
            batch[_CELL + n], batch[_SIZE_SHARE + n], batch[_ACROSS_SHARE + n] = place
        for n in range(count):
            value, by_away, by_size = _entry(
                optics.table, batch[_CELL + n], batch[_SIZE_SHARE + n], batch[_ACROSS_SHARE + n]
            )
            batch[_LOOKED_UP + n], batch[_LOOKED_UP + BATCH + n] = value, by_away
            batch[_LOOKED_UP + 2 * BATCH + n] = by_size
        for n in range(count):
            slope = weight * batch[_LOOKED_UP + BATCH + n] * batch[_PER_AWAY + n]
            by_x = slope * (batch[X + n] + offset * smear)
            batch[FILLED + n] += weight * batch[_LOOKED_UP + n]
            batch[BY_X + n] += by_x
            batch[BY_Y + n] += slope * batch[Y + n]
            batch[BY_SIZE + n] += weight * batch[_LOOKED_UP + 2 * BATCH + n]
            batch[BY_SMEAR + n] += by_x * offset


_TABLE = _disc_table()
