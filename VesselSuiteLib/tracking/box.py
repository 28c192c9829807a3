"""Flasque's adaptive box (sections 3.1, 3.2 and 3.4 of the paper): one step along a vessel."""

import math

import numpy as np

from VesselSuiteLib._numba.kernels import inline_kernel, inner_kernel
from VesselSuiteLib._numba.sampling import transformed, turned
from VesselSuiteLib._numba.vectors import (
    Floats,
    Vector,
    cross,
    dot,
    minus,
    moved,
    norm,
    square_to,
    times,
    unit,
)
from VesselSuiteLib.lumen.field import GREYS, Field, free_greys, set_place
from VesselSuiteLib.lumen.section import Section
from VesselSuiteLib.tracking.rules import BINARY, INTENSITY, Rules

_HALF = 3  # Samples from the axis to a side,
_LAYERS = 5  # and from face F to the horizon.

# The corners of a layer are left out: a touching vessel would show there first.
_SQUARE = np.indices((2 * _HALF + 1, 2 * _HALF + 1)).reshape(2, -1) - _HALF
_DISC = _SQUARE[:, (_SQUARE**2).sum(axis=0) <= _HALF**2 + 1]
_A_LAYER = _DISC.shape[1]
_NARROW, _WIDE = np.tile(_DISC[0], _LAYERS).astype(float), np.tile(_DISC[1], _LAYERS).astype(float)
_AHEAD = np.repeat(np.linspace(0.0, 1.0, _LAYERS), _A_LAYER)

# A set of a layer's samples is the bits of one number. A spare bit parts each row from the next.
_ROW_BITS = 2 * _HALF + 2
_BITS = np.int64(1) << ((_DISC[0] + _HALF) * _ROW_BITS + _DISC[1] + _HALF)
_MIDDLE_BIT = 1 << (_HALF * _ROW_BITS + _HALF)
_Layers = tuple[int, int, int, int, int]


@inner_kernel
def step_box(
    field: Field, rules: Rules, section: Section, direction: Vector, turn_rad: float
) -> tuple[Vector, Vector, float]:
    """Step from a section towards the centre of mass B of the lumen in the box ahead of it.

    `turn_rad` is the last step's change of direction, which shortens the box. Returns the next
    point, the next direction and this step's change of direction.
    """
    scale_mm = max(section.radius_mm, 1.2 * field.grid.voxel_mm)
    horizon_mm = rules.horizon_radii * scale_mm * math.exp(-turn_rad)
    ahead = minus(_centre_of_mass(field, rules, section, direction, horizon_mm), section.centre_mm)
    least_mm = 0.3 * horizon_mm  # Facing a wall, B falls back on P and gives no direction.
    ahead = moved(ahead, direction, max(least_mm - dot(ahead, direction), 0.0))
    return (
        moved(section.centre_mm, ahead, 1.0 / (rules.position_inertia + 1.0)),
        unit(moved(direction, unit(ahead), rules.direction_gain)),
        math.acos(min(dot(direction, ahead) / norm(ahead), 1.0)),
    )


@inner_kernel
def _centre_of_mass(
    field: Field, rules: Rules, section: Section, direction: Vector, horizon_mm: float
) -> Vector:
    """Weigh the one connected component that enters the box through the middle of face F."""
    margin_mm = 0.1 * section.radius_mm + 0.35 * field.grid.voxel_mm
    wide = unit(square_to(section.wide_axis, direction))
    narrow = cross(direction, wide)
    wide = times(wide, (section.radius_mm * (1.0 + section.ovality) + margin_mm) / _HALF)
    narrow = times(narrow, (section.radius_mm * (1.0 - section.ovality) + margin_mm) / _HALF)
    level = section.background + 0.45 * (section.peak - section.background)

    to_ijk, ahead = field.grid.to_ijk, times(direction, horizon_mm)
    centre = transformed(to_ijk, section.centre_mm)
    edges = turned(to_ijk, wide), turned(to_ijk, narrow), turned(to_ijk, ahead)
    for n in range(len(_AHEAD)):
        on_face = moved(moved(centre, edges[0], _WIDE[n]), edges[1], _NARROW[n])
        set_place(field, n, moved(on_face, edges[2], _AHEAD[n]))
    free_greys(field, len(_AHEAD))
    greys = field.values[GREYS:]
    component = _component(greys, level)
    sums, mass = (0.0, 0.0, 0.0), 0.0
    for layer in range(_LAYERS):
        members = component[layer]
        for sample in range(_A_LAYER):
            n = layer * _A_LAYER + sample
            if members & _BITS[sample] and greys[n] > level:
                # Capped, so that a brighter vessel alongside weighs no more than this one.
                weight = _weight(rules, min((greys[n] - level) / (section.peak - level), 1.0))
                sums, mass = moved(sums, (_WIDE[n], _NARROW[n], _AHEAD[n]), weight), mass + weight
    moment = moved(moved(times(wide, sums[0]), narrow, sums[1]), ahead, sums[2])
    return moved(section.centre_mm, moment, 1.0 / mass) if mass > 0.0 else section.centre_mm


@inner_kernel
def _component(greys: Floats, level: float) -> _Layers:
    """Grow the middle of face F through the bright samples, with 26 neighbours each."""
    bright = (
        _bright_bits(greys, 0, level) | _MIDDLE_BIT,
        _bright_bits(greys, 1, level),
        _bright_bits(greys, 2, level),
        _bright_bits(greys, 3, level),
        _bright_bits(greys, 4, level),
    )
    met = (_MIDDLE_BIT, 0, 0, 0, 0)
    while True:
        a, b, c, d, e = met
        met = (
            _widened(a | b) & bright[0],
            _widened(a | b | c) & bright[1],
            _widened(b | c | d) & bright[2],
            _widened(c | d | e) & bright[3],
            _widened(d | e) & bright[4],
        )
        if met == (a, b, c, d, e):
            return met


@inline_kernel
def _bright_bits(greys: Floats, layer: int, level: float) -> int:
    bits = 0
    for sample in range(_A_LAYER):
        bits |= _BITS[sample] * (greys[layer * _A_LAYER + sample] > level)
    return bits


@inline_kernel
def _widened(bits: int) -> int:
    bits |= bits << 1 | bits >> 1
    return bits | bits << _ROW_BITS | bits >> _ROW_BITS


@inline_kernel
def _weight(rules: Rules, brightness: float) -> float:
    """Weigh a sample whose brightness runs from 0 at the wall to 1 on the axis."""
    if rules.weighting == BINARY:
        return 1.0
    return brightness if rules.weighting == INTENSITY else math.exp(4.0 * brightness)
