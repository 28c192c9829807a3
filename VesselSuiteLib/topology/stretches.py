"""Find the stretches of one rough edge that are plainly one vessel, and measure their ends.

An edge comes as a *table*: its evenly spaced line, with the signal as a last column.
"""

import math
from itertools import pairwise

import numpy as np

from VesselSuiteLib._numba.kernels import inner_kernel, kernel
from VesselSuiteLib._numba.sampling import Grid
from VesselSuiteLib._numba.vectors import (
    Floats,
    Integers,
    Vector,
    dot,
    minus,
    moved,
    norm,
    normal_axes,
    row,
    set_row,
    times,
    unit,
)
from VesselSuiteLib.core.graph import Edge, Graph
from VesselSuiteLib.core.lines import FLAGS, RADIUS
from VesselSuiteLib.image.cubic import cubic_at
from VesselSuiteLib.image.scale_space import Grey
from VesselSuiteLib.topology.evidence import Evidence

SIGNAL = FLAGS + 1

# Columns of a port's reading, after its position. Each level is a radius and a signal.
HEADING, NEAR_LEVELS, FAR_LEVELS, OWN_LEVELS = 3, 6, 8, 10
READING_COLUMNS = 12

# Lengths along an edge, in its radius plus a voxel.
_MARGIN = 0.7  # From a link or a weak point to its two ports.
_SHORTEST = 1.2  # A shorter stretch has no course of its own.
_FURTHEST_BACK = 3.0  # A lumen that is oval for longer is so by nature.

_CLEAR, _AT_TWIG, _AT_PEER = range(3)  # What a row lies beside.
_PEER_SHARE = 0.58  # Of the radius. A thinner vessel cannot hide half of a lumen.
_TWIG_RADII = 1.1  # How far along a trunk a twig disturbs it, in the twig's radii.
_THREAD_VOXELS = 2.5  # An edge this long between two walls is a vessel, however near they are.
_KINK = math.cos(math.radians(75.0))
_DIP_SHARE = 0.6  # Of the contrast on both sides.
_CALIBRE_REACH_MM = 12.0  # Longer than most stenoses.

_OVAL = 1.5  # The farthest wall over the least radius. Two vessels side by side give 2.
_VALLEY_SHARE = 0.8  # Of the contrast. Noise makes no deeper valley inside a lumen.
_COS, _SIN = np.cos(np.arange(12) * np.pi / 6), np.sin(np.arange(12) * np.pi / 6)


@kernel
def middle_mean(table: Floats, column: int) -> float:
    """Average the middle half of a column."""
    values, left_out = table[:, column].copy(), len(table) // 4
    values.sort()
    return float(values[left_out : len(values) - left_out].mean())


def plain_stretches(
    rough: Graph,
    radii_mm: dict[Edge, float],
    edge: Edge,
    table: Floats,
    tissue: float,
    arrivals: dict[int, float],
    evidence: Evidence,
) -> list[tuple[int, int]]:
    """List the first and last row of each stretch that is clear of junctions, links and doubt.

    `radii_mm` are those of all edges, and `arrivals` the radius of the link at some rows.
    """
    own_mm, voxel_mm, last = radii_mm[edge], evidence.voxel_mm, len(table) - 1
    step_mm = max(edge.length_mm / last, 1e-6 * voxel_mm)
    size = (own_mm + voxel_mm) / step_mm  # In rows.
    states, walls_mm = np.full(len(table), _CLEAR), []
    for node, rows in ((edge.start, states), (edge.end, states[::-1])):
        if rough.degree(node) > 1:
            # A twig hardly disturbs the two arms of the trunk that it leaves.
            arms_mm = sorted((radii_mm[arm] for arm in rough.edges_at[node]), reverse=True)
            other_mm = rough.radius_at_mm(node)
            if len(arms_mm) > 2 and own_mm >= arms_mm[1]:
                other_mm = min(other_mm, _TWIG_RADII * arms_mm[2])
            reach = 1 + int((other_mm + 0.5 * min(own_mm, other_mm) + 0.5 * voxel_mm) / step_mm)
            rows[:reach] = np.maximum(
                rows[:reach], _state(arms_mm[min(len(arms_mm), 3) - 1], own_mm)
            )
            walls_mm.append(arms_mm[0])
    span = round((1.5 * own_mm + 2.5 * voxel_mm) / step_mm)
    weak = dict.fromkeys(_weak_points(table, tissue, max(span, 1)), own_mm)
    for point, other_mm in (arrivals | weak).items():
        margin = int(max(_MARGIN * (min(own_mm, 1.5 * other_mm) + voxel_mm) / step_mm - 0.5, 0.0))
        rows = states[max(point - margin, 0) : point + margin + 1]
        rows[:] = np.maximum(rows, _state(other_mm, own_mm))
    shortest, furthest = max(round(_SHORTEST * size), 1), round(_FURTHEST_BACK * size)
    floor = 0.0 if evidence.is_thinned_mask else tissue
    found = _plain_runs(*evidence.for_kernels, table, floor, states, shortest, furthest)
    is_thread = (
        edge.length_mm - sum(walls_mm) > _THREAD_VOXELS * voxel_mm
        and own_mm < min(walls_mm, default=0.0)
        and not table[:, FLAGS].any()
    )
    if found or not (len(walls_mm) < 2 or is_thread):
        return found
    # A free end must have a port, or nothing would lead to it.
    first, after = max(pairwise(sorted({0, *arrivals, last})), key=lambda ends: ends[1] - ends[0])
    inset = (after - first) * 2 // 5
    is_tip = [
        rough.degree(n) == 1 and tip not in arrivals
        for n, tip in ((edge.start, 0), (edge.end, last))
    ]
    first, after = (
        first + inset * (first > 0 or not is_tip[0]),
        after - inset * (after < last or not is_tip[1]),
    )
    return [(first, after)] if inset or all(is_tip) else []


def _state(other_mm: float, own_mm: float) -> int:
    return _AT_PEER if other_mm > _PEER_SHARE * own_mm else _AT_TWIG


@kernel
def _weak_points(table: Floats, tissue: float, span: int) -> list[int]:
    """List where a line kinks, goes dim or is bridged: it may have crossed into another vessel."""
    points, worst = [0][:0], 0.0
    for point in range(len(table)):
        weakness = table[point, FLAGS]
        if min(point, len(table) - 1 - point) > 2.5 * span:
            here = row(table, point)
            behind = _direction(row(table, point - span), here)
            ahead = _direction(here, row(table, point + span))
            around = min(table[point - 2 * span, SIGNAL], table[point + 2 * span, SIGNAL])
            share = (table[point, SIGNAL] - tissue) / max(around - tissue, 1e-30)
            weakness = max(weakness, _KINK - dot(behind, ahead), _DIP_SHARE - share)
        if table[point, FLAGS] or (weakness > 0.0 and worst <= 0.0):
            points.append(point)
        elif weakness > worst > 0.0:
            points[-1] = point
        worst = max(weakness, worst) if weakness > 0.0 else 0.0
    return points


@kernel
def _plain_runs(
    grey: Grey,
    grid: Grid,
    is_mask: bool,
    table: Floats,
    tissue: float,
    states: Integers,
    shortest: int,
    furthest: int,
) -> list[tuple[int, int]]:
    """Set the ends of each run of clear rows back to where `shortest` steps have a round lumen."""
    found, walls_mm, last, after = [(0, 0)][:0], np.empty(len(_COS)), len(table) - 1, 0
    for first in range(len(table)):
        if first < after or states[first] != _CLEAR:
            continue
        after = first
        while after <= last and states[after] == _CLEAR:
            after += 1
        ends = [first, after - 1]
        for side, way in enumerate((1, -1)):
            point = start = ends[side]
            is_needed = 0 < start < last and states[start - way] == _AT_PEER
            while is_needed and first <= point < after and abs(point - ends[side]) <= shortest:
                if _ovality(grey, grid, is_mask, table, point, tissue, walls_mm) > _OVAL:
                    ends[side] = point + way
                    if abs(ends[side] - start) >= furthest:
                        break
                point += way
        if ends[1] - ends[0] >= shortest:
            found.append((ends[0], ends[1]))
        elif first == 0 and after > 1:
            found.append((0, min(after - 1, shortest)))
        elif after > last > first:
            found.append((max(first, last - shortest), last))
    return found


@inner_kernel
def _ovality(
    grey: Grey,
    grid: Grid,
    is_mask: bool,
    table: Floats,
    point: int,
    tissue: float,
    walls_mm: Floats,
) -> float:
    """Give the distance to a row's farthest wall over the lumen's least radius."""
    here, radius_mm, voxel_mm = row(table, point), table[point, RADIUS], grid.voxel_mm
    along = minus(row(table, min(point + 2, len(table) - 1)), row(table, max(point - 2, 0)))
    u, v = normal_axes(unit(along))
    step_mm = max(0.5 * voxel_mm, 0.2 * radius_mm)
    contrast = max(cubic_at(grey, grid, here, is_mask) - tissue, 1e-30)
    for ray in range(len(_COS)):
        out, share = moved(times(u, _COS[ray]), v, _SIN[ray]), 1.0
        for step in range(1, int((2.5 * radius_mm + 2.0 * voxel_mm) / step_mm + 0.25)):
            before, at_mm = share, moved(here, out, step * step_mm)
            share = (cubic_at(grey, grid, at_mm, is_mask) - tissue) / contrast
            if share > before and before < _VALLEY_SHARE:
                break
            walls_mm[ray] = step * step_mm
            if share < 0.5:
                walls_mm[ray] -= step_mm * (0.5 - share) / (before - share)
                break
    least_mm, farthest_mm, half = math.inf, 0.0, len(_COS) // 2
    for ray in range(half):
        least_mm = min(least_mm, (walls_mm[ray] + walls_mm[ray + half]) / 2)
        farthest_mm = max(farthest_mm, walls_mm[ray], walls_mm[ray + half])
    return (farthest_mm - grid.elongation_mm + 0.5 * voxel_mm) / (least_mm + 0.5 * voxel_mm)


@kernel
def read_ports(table: Floats, bounds: Integers, step_mm: float, voxel_mm: float) -> Floats:
    """Give each port's position and heading, and radius and signal near it, far back and overall.

    `bounds` holds both ends of each of the table's stretches. All is read back along the whole
    edge, past any other links that arrive on it.
    """
    readings, first, last = np.empty((len(bounds), READING_COLUMNS)), bounds[0], bounds[-1]
    radius_mm = middle_mean(table[first : last + 1], int(RADIUS))
    span = max(round((1.5 * radius_mm + 3.0 * voxel_mm) / step_mm), 1)
    reach = round((_CALIBRE_REACH_MM + 4.0 * radius_mm) / step_mm)
    for port, at in enumerate(bounds):
        way, own = -1 if port % 2 else 1, bounds[port // 2 * 2 :]
        back, far = min(max(at + way * span, first), last), min(max(at + way * reach, first), last)
        set_row(readings, port, row(table, at))
        set_row(readings[:, HEADING:], port, _direction(row(table, back), row(table, at)))
        _levels(table, at, back, readings[port, NEAR_LEVELS:])
        _levels(table, at, far, readings[port, FAR_LEVELS:])
        _levels(
            table, max(own[0] - span, first), min(own[1] + span, last), readings[port, OWN_LEVELS:]
        )
    return readings


@kernel
def _levels(table: Floats, one: int, other: int, result: Floats) -> None:
    """Write the usual radius and signal between two rows."""
    part = table[min(one, other) : max(one, other) + 1]
    # As constants, the columns would each have a copy of the kernel compiled.
    result[0], result[1] = middle_mean(part, int(RADIUS)), middle_mean(part, int(SIGNAL))


@inner_kernel
def _direction(start_mm: Vector, end_mm: Vector) -> Vector:
    """Give the unit vector between two points, which is zero if they are one."""
    chord_mm = minus(end_mm, start_mm)
    return times(chord_mm, 1.0 / max(norm(chord_mm), 1e-300))
