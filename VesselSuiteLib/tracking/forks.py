"""Forks from connected components in and on a box (section 3.3 of Flasque's paper).

The component in the box is the one that holds the vessel. Each component that it leaves on the
box's surface, other than the tracked vessels themselves, is an exit: a branch may start there.
"""

import math
from typing import NamedTuple

import numpy as np

from VesselSuiteLib._numba.kernels import inline_kernel, inner_kernel, kernel
from VesselSuiteLib._numba.vectors import (
    Floats,
    Vector,
    distance,
    moved,
    normal_axes,
    row,
    set_row,
    times,
)
from VesselSuiteLib.lumen.field import (
    BACKGROUND,
    MAX_BOX_SAMPLES,
    NOISE,
    RADIUS,
    TANGENT,
    TISSUE,
    Field,
    free_grey,
)
from VesselSuiteLib.tracking.rules import Rules

# Columns of a table of exits. The first three are the position in mm.
EXIT_FLUX = 3  # Its core's area times its height above the tissue.
EXIT_TRACKED_ROW = 4  # The tracked point at the centre of the box.

EXIT_COLUMNS = 5

_ON_SURFACE = 1  # The label of a sample that is in no exit yet.
_ROW = 32  # Samples are numbered as in a cube this wide, whatever the box's own size.
_MAX_HALF = _ROW // 2 - 1
_MAX_EXITS_A_BOX = 12
# Beyond the queue in `Field.labels`: for each row of samples, a bit for each that is not met yet.
# One blank row or layer lies on every side, so that neighbours need no bounds.
_LAYER = _ROW + 1
_UNMET = 2 * MAX_BOX_SAMPLES - _LAYER * _LAYER
# From a sample to the neighbour that each of 27 bits stands for, by the bit's remainder.
_MODULUS = 29  # No two of the bits leave the same one.
_STEP_OF_BIT = np.zeros(_MODULUS, np.int64)
_STEP_OF_BIT[2 ** np.arange(27) % _MODULUS] = [_ROW**2, _ROW, 1] @ (
    np.indices((3, 3, 3)).reshape(3, -1) - 1
)


class _Box(NamedTuple):
    centre_mm: Vector
    edges_mm: tuple[Vector, Vector, Vector]  # From one sample to the next.
    half: int  # Samples from the centre to a face.


@kernel
def find_exits(field: Field, rules: Rules, first: int, after: int) -> Floats:
    """List the exits of overlapping boxes along rows `first` to `after` of the tracked points."""
    exits = np.empty(((after - first) * _MAX_EXITS_A_BOX, EXIT_COLUMNS))
    count, last = 0, first
    for tracked_row in range(first, after):
        half_mm = 1.6 * field.tracked[tracked_row, RADIUS] + 2.5 * field.grid.voxel_mm
        if tracked_row in (first, after - 1):
            half_mm *= 1.5  # A trace often stops just short of a wide fork.
        elif distance(row(field.tracked, tracked_row), row(field.tracked, last)) < 0.9 * half_mm:
            continue
        last = tracked_row
        count += _exits_of_box(field, rules, tracked_row, half_mm, exits[count:])
    return exits[:count]


@inner_kernel
def _exits_of_box(
    field: Field, rules: Rules, tracked_row: int, half_mm: float, exits: Floats
) -> int:
    tracked = field.tracked
    half = min(math.ceil(half_mm / (0.9 * field.grid.voxel_mm)), _MAX_HALF)
    side, pitch_mm = 2 * half + 1, half_mm / half
    tangent = row(tracked[:, TANGENT:], tracked_row)
    first, second = normal_axes(tangent)
    edges = times(first, pitch_mm), times(second, pitch_mm), times(tangent, pitch_mm)
    box = _Box(row(tracked, tracked_row), edges, half)
    tissue = max(tracked[tracked_row, TISSUE], tracked[tracked_row, BACKGROUND])
    level = tissue + 0.7 * rules.least_mean_cnr * tracked[tracked_row, NOISE]
    labels, greys = field.labels[:MAX_BOX_SAMPLES], field.values
    queue = field.labels[MAX_BOX_SAMPLES:]

    labels[: side * _ROW * _ROW] = 0
    field.labels[_UNMET:] = 0
    for c in range(side):
        field.labels[_row_of(0, c) : _row_of(side, c)] = (1 << side) - 1
    queue[0] = (half * _ROW + half) * _ROW + half
    field.labels[_row_of(half, half)] ^= 1 << half
    head, tail, exposed = 0, 1, 0
    while head < tail:
        sample = int(queue[head])
        head += 1
        greys[sample] = free_grey(field, _position_mm(box, sample))
        if not greys[sample] <= level:  # Bright, or inside a tracked lumen.
            tail = _queue_unmet(field, sample, tail)
            if _on_surface(sample, side) and not math.isnan(greys[sample]):
                labels[sample] = _ON_SURFACE
                queue[exposed] = sample  # The front of the queue is free by now.
                exposed += 1

    for count in range(_MAX_EXITS_A_BOX):
        top = -1
        for sample in queue[:exposed]:
            if labels[sample] == _ON_SURFACE and (top < 0 or greys[sample] > greys[top]):
                top = sample
        if top < 0:
            return count
        # Going only downhill from the top parts two branches whose components touch.
        queue[exposed], labels[top] = top, 0
        head, tail = exposed, exposed + 1
        moment, mass = (0.0, 0.0, 0.0), 0.0
        while head < tail:
            sample = int(queue[head])
            head += 1
            weight = max(greys[sample] - tissue - 0.7 * (greys[top] - tissue), 0.0)
            moment, mass = moved(moment, _position_mm(box, sample), weight), mass + weight
            ceiling = greys[sample] + tracked[tracked_row, NOISE]
            tail = _queue_downhill(field, sample, side, ceiling, tail)
        centre_mm = times(moment, 1.0 / mass)
        if not free_grey(field, centre_mm) > level:  # A bent component's centre lies outside it.
            centre_mm = _position_mm(box, top)
        set_row(exits, count, centre_mm)
        exits[count, EXIT_FLUX], exits[count, EXIT_TRACKED_ROW] = mass * pitch_mm**2, tracked_row
    return _MAX_EXITS_A_BOX


@inline_kernel
def _place_of(sample: int) -> tuple[int, int, int]:
    return sample % _ROW, sample // _ROW % _ROW, sample // (_ROW * _ROW)


@inline_kernel
def _row_of(b: int, c: int) -> int:
    return _UNMET + (c + 1) * _LAYER + b + 1


@inline_kernel
def _queue_unmet(field: Field, sample: int, tail: int) -> int:
    """Queue those of the 26 neighbours that have not been met."""
    a, b, c = _place_of(sample)
    labels, window, found = field.labels.flat, 7 << a >> 1, 0
    for line in range(9):
        at = _row_of(b - 1 + line % 3, c - 1 + line // 3)
        found |= (int(labels[at]) << 1 >> a & 7) << 3 * line
        labels[at] &= ~window
    while found:
        lowest = found & -found
        labels[MAX_BOX_SAMPLES + tail] = sample + _STEP_OF_BIT[lowest % _MODULUS]
        found, tail = found ^ lowest, tail + 1
    return tail


@inline_kernel
def _queue_downhill(field: Field, sample: int, side: int, ceiling: float, tail: int) -> int:
    """Queue those of the 26 neighbours that are on the surface and no brighter than `ceiling`."""
    a, b, c = _place_of(sample)
    for next_c in range(max(c - 1, 0), min(c + 2, side)):
        for next_b in range(max(b - 1, 0), min(b + 2, side)):
            for next_a in range(max(a - 1, 0), min(a + 2, side)):
                neighbour = np.uint64((next_c * _ROW + next_b) * _ROW + next_a)
                if field.labels[neighbour] == _ON_SURFACE and not field.values[neighbour] > ceiling:
                    field.labels[neighbour] = 0
                    field.labels[MAX_BOX_SAMPLES + tail] = neighbour
                    tail += 1
    return tail


@inline_kernel
def _on_surface(sample: int, side: int) -> bool:
    a, b, c = _place_of(sample)
    return min(a, b, c) == 0 or max(a, b, c) == side - 1


@inline_kernel
def _position_mm(box: _Box, sample: int) -> Vector:
    a, b, c = _place_of(sample)
    at_mm = moved(box.centre_mm, box.edges_mm[0], float(a - box.half))
    at_mm = moved(at_mm, box.edges_mm[1], float(b - box.half))
    return moved(at_mm, box.edges_mm[2], float(c - box.half))
