"""The smoothest course that a tube can take through the lumen between two ports.

A course is a chain of evenly spaced points whose ends and end directions are held. It lessens its
bending energy while a ring around each point is kept out of the dark. Brighter neighbours do not
attract it, so it depends on the lumen's shape and hardly on the rough line that it starts from.
"""

import math

import numpy as np

from VesselSuiteLib._numba.kernels import inner_kernel, kernel
from VesselSuiteLib._numba.sampling import Grid
from VesselSuiteLib._numba.vectors import (
    Floats,
    Integers,
    Vector,
    distance,
    dot,
    minus,
    moved,
    norm,
    normal_axes,
    row,
    set_row,
    square_to,
    times,
    unit,
)
from VesselSuiteLib.image.cubic import cubic_at
from VesselSuiteLib.image.scale_space import Grey

# Columns of a table of tubes. The first six are the headings of its two ports.
RADIUS, RING = 6, 7  # mm: its own radius, and that of the ring.
AXIS_LEVEL, RING_LEVEL, CONTRAST = 8, 9, 10  # What a port shows, in grey values.
TUBE_COLUMNS = 11

LACK = 3  # The column of a course after its position: the share of the contrast that is missing.

# Columns of what is measured of a course.
BENDING = 0  # The squared curvature summed along it, times the radius plus a voxel.
AXIS_LACK, RING_LACK = 1, 2  # At the worst point.
LENGTH = 3  # mm
MEASURES = 4

_DIAGONAL, _BESIDE = 3, 4  # Columns of the equations of a step, after the force.
_COS, _SIN = np.cos(np.arange(6) * np.pi / 3), np.sin(np.arange(6) * np.pi / 3)
_ROUNDS = 14
_SETTLED_VOXELS = 0.01
_STIFFNESS = 0.03  # Of bending against darkness. Stiffer courses leave the lumen in tight bends.
_SPARE_SHARE = 0.1  # A ring feels a wall this much before it is darker than at the port.
_WALL_SLOPE = 0.5  # Share of the contrast that is lost in a voxel of wall.
_WALL_DAMPING = 0.09  # About how fast that push grows, so that a step does not overshoot.
_LONGEST_MOVE = 0.6  # In one step, in ring radii.
_HOPELESS_LACK = 0.7  # A direct course this dark is not worth a fit.
_LEAST_OVERLAP = 0.1


@inner_kernel
def _tangent(points: Floats, index: int) -> Vector:
    return unit(minus(row(points, min(index + 1, len(points) - 1)), row(points, max(index - 1, 0))))


@inner_kernel
def _read_section(
    grey: Grey, grid: Grid, is_mask: bool, centre_mm: Vector, axis: Vector, ring_mm: float
) -> tuple[float, float]:
    """Read the grey value on an axis, and the mean of the darkest two opposite points of a ring."""
    u, v = normal_axes(axis)
    least = math.inf
    for ray in range(3):
        out = moved(times(u, _COS[ray]), v, _SIN[ray])
        both = cubic_at(grey, grid, moved(centre_mm, out, ring_mm), is_mask)
        least = min(least, both + cubic_at(grey, grid, moved(centre_mm, out, -ring_mm), is_mask))
    return cubic_at(grey, grid, centre_mm, is_mask), least / 2


@kernel
def read_sections(
    grey: Grey, grid: Grid, is_mask: bool, centres_mm: Floats, axes: Floats, rings_mm: Floats
) -> Floats:
    """Give (N, 2) the grey value on each axis, and on its ring as `_read_section` does."""
    levels = np.empty((len(centres_mm), 2))
    for index in range(len(levels)):
        levels[index, 0], levels[index, 1] = _read_section(
            grey, grid, is_mask, row(centres_mm, index), row(axes, index), rings_mm[index]
        )
    return levels


@inner_kernel
def _respace(source: Floats, target: Floats) -> float:
    """Spread the rows of `target` evenly along the line `source`, and return their step."""
    length_mm = 0.0
    for index in range(1, len(source)):
        length_mm += distance(row(source, index - 1), row(source, index))
    step_mm, index, passed_mm = length_mm / (len(target) - 1), 0, 0.0
    for number in range(len(target) - 1):
        piece_mm = distance(row(source, index), row(source, index + 1))
        while passed_mm + piece_mm < number * step_mm and index < len(source) - 2:
            index, passed_mm = index + 1, passed_mm + piece_mm
            piece_mm = distance(row(source, index), row(source, index + 1))
        share = (number * step_mm - passed_mm) / max(piece_mm, 1e-12)
        here = row(source, index)
        set_row(target, number, moved(here, minus(row(source, index + 1), here), share))
    set_row(target, len(target) - 1, row(source, len(source) - 1))
    return max(step_mm, 1e-6)


@inner_kernel
def _bend(course: Floats, tube: Floats, index: int) -> Vector:
    """Give the change of direction at a point. Beyond the ends lie the ports' headings."""
    last, here = len(course) - 1, row(course, index)
    before = unit(minus(here, row(course, index - 1))) if index else (tube[0], tube[1], tube[2])
    after = (
        unit(minus(row(course, index + 1), here))
        if index < last
        else (-tube[3], -tube[4], -tube[5])
    )
    return minus(after, before)


@inner_kernel
def _span_mm(tube: Floats, voxel_mm: float) -> float:
    """Give the length that a port's heading is read over. A turn at an end is spread over it."""
    return float(1.5 * tube[RADIUS] + 3.0 * voxel_mm)


@inner_kernel
def _overlap(point_mm: Vector, other: Floats, walls_mm: float) -> tuple[float, Vector]:
    """Tell by what share of `walls_mm` a point is too near a course, and the way out."""
    least_mm, away = math.inf, (0.0, 0.0, 0.0)
    for index in range(len(other) - 1):
        chord, offset = (
            minus(row(other, index + 1), row(other, index)),
            minus(point_mm, row(other, index)),
        )
        share = min(max(dot(offset, chord) / max(dot(chord, chord), 1e-12), 0.0), 1.0)
        offset = moved(offset, chord, -share)
        if dot(offset, offset) < least_mm:
            least_mm, away = dot(offset, offset), offset
    return max(1.0 - math.sqrt(least_mm) / walls_mm, 0.0), unit(away)


@inner_kernel
def _relax(
    grey: Grey,
    grid: Grid,
    is_mask: bool,
    tube: Floats,
    course: Floats,
    other: Floats,
    walls_mm: float,
    work: Floats,
) -> float:
    """Step towards less bending, darkness and overlap with `other`. Returns the longest move."""
    count, voxel_mm = len(course), grid.voxel_mm
    for index in range(count):
        set_row(work, index, row(course, index))
    step_mm = _respace(work[:count], course)
    contrast, stiffness = tube[CONTRAST], _STIFFNESS * (tube[RADIUS] + voxel_mm) / step_mm**2
    at_ends = step_mm / (step_mm + _span_mm(tube, grid.voxel_mm))
    for index in range(1, count - 1):
        before = at_ends if index == 1 else 1.0
        after = at_ends if index == count - 2 else 1.0
        force = moved(
            times(_bend(course, tube, index), 2.0), _bend(course, tube, index - 1), -before
        )
        force = times(moved(force, _bend(course, tube, index + 1), -after), stiffness)
        here, axis = row(course, index), _tangent(course, index)
        u, v = normal_axes(axis)
        weight = step_mm / voxel_mm
        for ray in range(len(_COS)):
            out = moved(times(u, _COS[ray]), v, _SIN[ray])
            value = cubic_at(grey, grid, moved(here, out, tube[RING]), is_mask)
            lack = min(max((tube[RING_LEVEL] - value) / contrast + _SPARE_SHARE, 0.0), 1.0)
            force = moved(force, out, -weight * lack * _WALL_SLOPE / (len(_COS) * voxel_mm))
        damping = weight * _WALL_DAMPING / voxel_mm**2
        if len(other):
            share, away = _overlap(here, other, walls_mm)
            force = moved(force, away, weight * share / walls_mm)
            damping += weight / walls_mm**2
        set_row(work, index, square_to(force, axis))
        work[index, _DIAGONAL] = (4.0 + before + after) * stiffness / step_mm + damping
        work[index, _BESIDE] = -4.0 * stiffness / step_mm
    return _move(course, work, stiffness / step_mm, _LONGEST_MOVE * tube[RING])


@inner_kernel
def _move(course: Floats, work: Floats, outer: float, most_mm: float) -> float:
    """Solve a step's symmetric equations, which have five diagonals, and take it."""
    count, longest_mm = len(course), 0.0
    for index in range(1, count - 1):
        first, second = (
            work[index, _BESIDE] / work[index, _DIAGONAL],
            outer / work[index, _DIAGONAL],
        )
        work[index + 1, _DIAGONAL] -= first * work[index, _BESIDE]
        work[index + 1, _BESIDE] -= first * outer
        work[index + 2, _DIAGONAL] -= second * outer
        set_row(work, index + 1, moved(row(work, index + 1), row(work, index), -first))
        set_row(work, index + 2, moved(row(work, index + 2), row(work, index), -second))
    near = far = (0.0, 0.0, 0.0)
    for index in range(count - 2, 0, -1):
        total = moved(moved(row(work, index), near, -work[index, _BESIDE]), far, -outer)
        near, far = times(total, 1.0 / work[index, _DIAGONAL]), near
        share = min(1.0, most_mm / max(norm(near), 1e-12))
        set_row(course, index, moved(row(course, index), near, share))
        longest_mm = max(longest_mm, norm(near))
    return longest_mm


@inner_kernel
def _measure(
    grey: Grey, grid: Grid, is_mask: bool, tube: Floats, course: Floats, measures: Floats
) -> None:
    contrast, last = tube[CONTRAST], len(course) - 1
    length_mm = energy = darkest = narrowest = 0.0
    for index in range(last):
        length_mm += distance(row(course, index), row(course, index + 1))
    step_mm = max(length_mm / last, 1e-6)
    for index in range(len(course)):
        axis, ring = _read_section(
            grey, grid, is_mask, row(course, index), _tangent(course, index), tube[RING]
        )
        course[index, LACK] = (tube[AXIS_LEVEL] - axis) / contrast
        darkest = max(darkest, course[index, LACK])
        narrowest = max(narrowest, (tube[RING_LEVEL] - ring) / contrast)
        turn = _bend(course, tube, index)
        energy += dot(turn, turn) / (
            step_mm if 0 < index < last else (step_mm + _span_mm(tube, grid.voxel_mm)) / 2
        )
    measures[BENDING], measures[LENGTH] = energy * (tube[RADIUS] + grid.voxel_mm), length_mm
    measures[AXIS_LACK], measures[RING_LACK] = darkest, narrowest


@kernel
def fit_courses(
    grey: Grey,
    grid: Grid,
    is_mask: bool,
    paths_mm: Floats,
    path_bounds: Integers,
    tubes: Floats,
    points: Floats,
    bounds: Integers,
    measures: Floats,
    first: int,
    after: int,
) -> None:
    """Fill in the courses numbered `first` to `after`, starting from their rough paths."""
    for number in range(first, after):
        course = points[bounds[number] : bounds[number + 1]]
        work = np.zeros((len(course) + 1, _BESIDE + 1))
        _respace(paths_mm[path_bounds[number] : path_bounds[number + 1]], course)
        _settle(grey, grid, is_mask, tubes[number], course, measures[number], work)
        # A rough path may stray into a neighbour, and cannot come back over the wall between.
        direct, direct_measures = course.copy(), measures[number].copy()
        if _draw_direct(tubes[number], direct) > 0.7 * tubes[number, RADIUS]:
            _measure(grey, grid, is_mask, tubes[number], direct, direct_measures)
            if direct_measures[AXIS_LACK] < _HOPELESS_LACK:
                _settle(grey, grid, is_mask, tubes[number], direct, direct_measures, work)
                if _badness(direct_measures) < _badness(measures[number]):
                    course[:], measures[number] = direct, direct_measures


@inner_kernel
def _settle(
    grey: Grey,
    grid: Grid,
    is_mask: bool,
    tube: Floats,
    course: Floats,
    measures: Floats,
    work: Floats,
) -> None:
    for _ in range(_ROUNDS):
        if (
            _relax(grey, grid, is_mask, tube, course, course[:0], 1.0, work)
            < _SETTLED_VOXELS * grid.voxel_mm
        ):
            break
    _measure(grey, grid, is_mask, tube, course, measures)


@inner_kernel
def _badness(measures: Floats) -> float:
    """Weigh bending against darkness about as the score does."""
    lack = 3.0 * measures[AXIS_LACK] + 2.0 * measures[RING_LACK]
    return float(math.log(0.5 + measures[BENDING]) + lack)


@inner_kernel
def _draw_direct(tube: Floats, course: Floats) -> float:
    """Make a course the cubic curve between its ports. Returns how far its points moved."""
    last, moved_mm = len(course) - 1, 0.0
    start_mm, end_mm = row(course, 0), row(course, last)
    chord_mm = minus(end_mm, start_mm)
    for index in range(1, last):
        t = index / last
        at_mm = moved(start_mm, chord_mm, t * t * (3.0 - 2.0 * t))
        at_mm = moved(at_mm, (tube[0], tube[1], tube[2]), norm(chord_mm) * t * (1.0 - t) ** 2)
        at_mm = moved(at_mm, (tube[3], tube[4], tube[5]), norm(chord_mm) * t * t * (1.0 - t))
        moved_mm = max(moved_mm, distance(at_mm, row(course, index)))
        set_row(course, index, at_mm)
    return moved_mm


@kernel
def push_apart(
    grey: Grey,
    grid: Grid,
    is_mask: bool,
    tubes: Floats,
    one: Floats,
    other: Floats,
    walls_mm: float,
    measures: Floats,
) -> float:
    """Push two courses out of each other, in place. Returns the overlap that is left."""
    work = np.zeros((max(len(one), len(other)) + 1, _BESIDE + 1))
    for _ in range(_ROUNDS // 2):
        _relax(grey, grid, is_mask, tubes[0], one, other, walls_mm, work)
        _relax(grey, grid, is_mask, tubes[1], other, one, walls_mm, work)
    _measure(grey, grid, is_mask, tubes[0], one, measures[0])
    _measure(grey, grid, is_mask, tubes[1], other, measures[1])
    return _deepest_overlap(one, other, walls_mm)


@inner_kernel
def _deepest_overlap(one: Floats, other: Floats, walls_mm: float) -> float:
    deepest = 0.0
    for index in range(len(one)):
        deepest = max(deepest, _overlap(row(one, index), other, walls_mm)[0])
    return deepest


@kernel
def fit_pairs(
    grey: Grey,
    grid: Grid,
    is_mask: bool,
    tubes: Floats,
    points: Floats,
    bounds: Integers,
    alone: Floats,
    pairs: Integers,
    walls_mm: Floats,
    measures: Floats,
    overlaps: Floats,
    first: int,
    after: int,
) -> None:
    """Measure the pairs numbered `first` to `after`, once `push_apart` has parted copies."""
    for number in range(first, after):
        a, b = pairs[number, 0], pairs[number, 1]
        one, other = (
            points[bounds[a] : bounds[a + 1]].copy(),
            points[bounds[b] : bounds[b + 1]].copy(),
        )
        measures[number], overlaps[number] = alone[pairs[number]], 0.0
        if _deepest_overlap(one, other, walls_mm[number]) > _LEAST_OVERLAP:
            overlaps[number] = push_apart(
                grey,
                grid,
                is_mask,
                tubes[pairs[number]],
                one,
                other,
                walls_mm[number],
                measures[number],
            )
