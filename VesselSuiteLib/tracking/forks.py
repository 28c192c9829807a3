"""Forks from connected components in and on a box (section 3.3 of Flasque's paper).

The component in the box is the one that holds the vessel. Each component that it leaves on the
box's surface, other than the claimed vessels themselves, is an exit: a branch may start there.
"""

import math

import numpy as np

from VesselSuiteLib.kernels import inner_kernel, kernel
from VesselSuiteLib.tracking.field import (
    BACKGROUND,
    NOISE,
    RADIUS,
    TANGENT,
    TISSUE,
    Field,
    free_grey,
)
from VesselSuiteLib.tracking.rules import Rules
from VesselSuiteLib.vectors import Floats, Vector, distance, moved, normal_axes, row, set_row

# Columns of a table of exits. The first three are the position in mm.
EXIT_FLUX = 3  # Its core's area times its height above the tissue.
EXIT_CLAIM = 4  # The claim at the centre of the box.

EXIT_COLUMNS = 5

_UNMET, _OUTSIDE, _INSIDE, _ON_SURFACE = 0, 1, 2, 3
_MAX_HALF = 15
_MAX_EXITS_A_BOX = 12


@kernel
def find_exits(field: Field, rules: Rules, first: int, after: int) -> Floats:
    """List the exits of overlapping boxes along rows `first` to `after` of the claims."""
    exits = np.empty(((after - first) * _MAX_EXITS_A_BOX, EXIT_COLUMNS))
    count, last = 0, first
    for claim in range(first, after):
        half_mm = 1.6 * field.claims[claim, RADIUS] + 2.5 * field.grid.voxel_mm
        if claim in (first, after - 1):
            half_mm *= 1.5  # A trace often stops just short of a wide fork.
        elif distance(row(field.claims, claim), row(field.claims, last)) < 0.9 * half_mm:
            continue
        last = claim
        count += _exits_of_box(field, rules, claim, half_mm, exits[count:])
    return exits[:count]


@inner_kernel
def _exits_of_box(field: Field, rules: Rules, claim: int, half_mm: float, exits: Floats) -> int:
    claims = field.claims
    half = min(math.ceil(half_mm / (0.9 * field.grid.voxel_mm)), _MAX_HALF)
    side, pitch_mm = 2 * half + 1, half_mm / half
    tissue = max(claims[claim, TISSUE], claims[claim, BACKGROUND])
    level = tissue + 0.7 * rules.conviction * claims[claim, NOISE]
    labels, queue, greys = field.labels[: side**3], field.labels[side**3 :], field.values

    labels[:] = _UNMET
    queue[0] = side**3 // 2
    head, tail = 0, 1
    while head < tail:
        sample = int(queue[head])
        head += 1
        greys[sample] = free_grey(field, _position_mm(claims, claim, sample, side, pitch_mm))
        if not greys[sample] <= level:  # Bright, or inside a claimed lumen.
            exposed = _on_surface(sample, side) and not math.isnan(greys[sample])
            labels[sample] = _ON_SURFACE if exposed else _INSIDE
            tail = _queue_neighbours(field, sample, side, _UNMET, math.inf, tail)

    count = 0
    while count < _MAX_EXITS_A_BOX:
        top = -1
        for sample in range(side**3):
            if labels[sample] == _ON_SURFACE and (top < 0 or greys[sample] > greys[top]):
                top = sample
        if top < 0:
            break
        # Going only downhill from the top parts two branches whose components touch.
        queue[0], labels[top] = top, _OUTSIDE
        head, tail = 0, 1
        moment, mass = (0.0, 0.0, 0.0), 0.0
        while head < tail:
            sample = int(queue[head])
            head += 1
            weight = max(greys[sample] - tissue - 0.7 * (greys[top] - tissue), 0.0)
            at_mm = _position_mm(claims, claim, sample, side, pitch_mm)
            moment, mass = moved(moment, at_mm, weight), mass + weight
            ceiling = greys[sample] + claims[claim, NOISE]
            tail = _queue_neighbours(field, sample, side, _ON_SURFACE, ceiling, tail)
        centre_mm = moved((0.0, 0.0, 0.0), moment, 1.0 / mass)
        if not free_grey(field, centre_mm) > level:  # A bent component's centre lies outside it.
            centre_mm = _position_mm(claims, claim, top, side, pitch_mm)
        set_row(exits, count, centre_mm)
        exits[count, EXIT_FLUX], exits[count, EXIT_CLAIM] = mass * pitch_mm**2, claim
        count += 1
    return count


@inner_kernel
def _queue_neighbours(
    field: Field, sample: int, side: int, label: int, ceiling: float, tail: int
) -> int:
    """Queue those of the 26 neighbours that carry `label` and are no brighter than `ceiling`."""
    a, b, c = sample % side, sample // side % side, sample // (side * side)
    for next_c in range(max(c - 1, 0), min(c + 2, side)):
        for next_b in range(max(b - 1, 0), min(b + 2, side)):
            for next_a in range(max(a - 1, 0), min(a + 2, side)):
                neighbour = (next_c * side + next_b) * side + next_a
                if field.labels[neighbour] == label and not field.values[neighbour] > ceiling:
                    field.labels[neighbour] = _OUTSIDE
                    field.labels[side**3 + tail] = neighbour
                    tail += 1
    return tail


@inner_kernel
def _on_surface(sample: int, side: int) -> bool:
    a, b, c = sample % side, sample // side % side, sample // (side * side)
    return min(a, b, c) == 0 or max(a, b, c) == side - 1


@inner_kernel
def _position_mm(claims: Floats, claim: int, sample: int, side: int, pitch_mm: float) -> Vector:
    tangent = claims[claim, TANGENT], claims[claim, TANGENT + 1], claims[claim, TANGENT + 2]
    first, second = normal_axes(tangent)
    half = side // 2
    at_mm = moved(row(claims, claim), first, (sample % side - half) * pitch_mm)
    at_mm = moved(at_mm, second, (sample // side % side - half) * pitch_mm)
    return moved(at_mm, tangent, (sample // (side * side) - half) * pitch_mm)
