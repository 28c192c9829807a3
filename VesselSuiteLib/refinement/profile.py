"""How a round lumen looks in a scan: a disc, blurred more along one axis than the other."""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy import special

from VesselSuiteLib._numba.kernels import inline_kernel
from VesselSuiteLib._numba.vectors import Floats

_SPAN = 4.0  # The table reaches this many standard deviations to either side of the wall.
_ACROSS = 128
_SIZES = 64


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
    return np.ascontiguousarray(np.stack([value, by_distance, by_radius], axis=-1)[:, ::4])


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
    across = (away - radius + _SPAN) * (_ACROSS / (2.0 * _SPAN))
    if not across < _ACROSS:
        return 0.0, 0.0, 0.0
    if across <= 0.0:
        return 1.0, 0.0, 0.0
    size = min(radius / (radius + 2.0) * (_SIZES + 0.25), _SIZES - 1e-6)
    i, j = np.uint64(int(size)), np.uint64(int(across))  # Floats convert faster to signed numbers.
    s, t = size - int(size), across - int(across)
    return (
        _blend(table, i, j, s, t, 0),
        _blend(table, i, j, s, t, 1),
        _blend(table, i, j, s, t, 2),
    )


@inline_kernel
def _blend(table: Floats, i: np.uint64, j: np.uint64, s: float, t: float, part: int) -> float:
    next_i, next_j = i + np.uint64(1), j + np.uint64(1)
    low = table[i, j, part] + t * (table[i, next_j, part] - table[i, j, part])
    high = table[next_i, j, part] + t * (table[next_i, next_j, part] - table[next_i, j, part])
    return float(low + s * (high - low))


@inline_kernel
def smeared_disc(
    optics: Optics, x: float, y: float, radius: float, smear: float
) -> tuple[float, float, float, float, float]:
    """Blur a disc by a further `smear` along x. All lengths are in units of the even blur.

    Returns the value and its slopes by x, y, the radius and the smear.
    """
    value = by_x = by_y = by_radius = by_smear = 0.0
    for node in range(len(optics.nodes)):
        offset, weight = optics.nodes[node, 0], optics.nodes[node, 1]
        shifted = x + offset * smear
        away = math.sqrt(shifted * shifted + y * y) + 1e-9
        part, slope, part_by_radius = disc(optics.table, away, radius)
        slope *= weight / away
        value += weight * part
        by_x += slope * shifted
        by_y += slope * y
        by_radius += weight * part_by_radius
        by_smear += slope * shifted * offset
    return value, by_x, by_y, by_radius, by_smear


_TABLE = _disc_table()
