"""Flasque's adaptive box (sections 3.1, 3.2 and 3.4 of the paper): one step along a vessel."""

import math

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib._numba.kernels import inner_kernel
from VesselSuiteLib._numba.vectors import (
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
from VesselSuiteLib.lumen.field import Field, free_grey
from VesselSuiteLib.lumen.section import Section
from VesselSuiteLib.tracking.rules import BINARY, INTENSITY, Rules

_HALF = 3  # Samples from the axis to a side,
_SIDE = 2 * _HALF + 1
_LAYERS = 5  # and from face F to the horizon.


def _neighbour_table() -> NDArray[np.uint16]:
    """List each sample's 26 neighbours. The sample itself stands in for those that are missing."""
    shape = (_LAYERS, _SIDE, _SIDE)
    places = np.indices(shape).reshape(3, -1, 1)
    near = places + np.indices((3, 3, 3)).reshape(3, 1, -1) - 1
    # The corners are left out: a touching vessel would show there first.
    present = (
        (near[0] >= 0)
        & (near[0] < _LAYERS)
        & (((near[1:] - _HALF) ** 2).sum(axis=0) <= _HALF**2 + 1)
    )
    return np.asarray(
        np.ravel_multi_index(tuple(np.where(present, near, places)), shape), np.uint16
    )


_NEIGHBOURS = _neighbour_table()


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

    count = _SIDE * _SIDE * _LAYERS
    met, queue = field.labels[:count], field.labels[count:]
    met[:] = 0
    queue[0] = _HALF * _SIDE + _HALF
    met[queue[0]] = 1
    head, tail = 0, 1
    moment, mass = (0.0, 0.0, 0.0), 0.0
    while head < tail:
        sample = int(queue[head])
        head += 1
        a, b, layer = sample % _SIDE, sample // _SIDE % _SIDE, sample // (_SIDE * _SIDE)
        offset = moved(times(wide, float(a - _HALF)), narrow, float(b - _HALF))
        offset = moved(offset, direction, horizon_mm * layer / (_LAYERS - 1))
        grey = free_grey(field, moved(section.centre_mm, offset, 1.0))
        if grey > level:
            # Capped, so that a brighter vessel alongside weighs no more than this one.
            weight = _weight(rules, min((grey - level) / (section.peak - level), 1.0))
            moment, mass = moved(moment, offset, weight), mass + weight
        elif head > 1:
            continue
        for slot in range(_NEIGHBOURS.shape[1]):  # Without a branch, which would be mispredicted.
            neighbour = _NEIGHBOURS[sample, slot]
            queue[tail] = neighbour
            tail += 1 - met[neighbour]
            met[neighbour] = 1
    return moved(section.centre_mm, moment, 1.0 / mass) if mass > 0.0 else section.centre_mm


@inner_kernel
def _weight(rules: Rules, brightness: float) -> float:
    """Weigh a sample whose brightness runs from 0 at the wall to 1 on the axis."""
    if rules.weighting == BINARY:
        return 1.0
    return brightness if rules.weighting == INTENSITY else math.exp(4.0 * brightness)
