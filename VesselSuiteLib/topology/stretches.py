"""Find the stretches of one rough edge that are plainly one vessel, and measure their ends."""

import math
from itertools import pairwise

import numpy as np

from VesselSuiteLib._numba.kernels import inner_kernel, kernel
from VesselSuiteLib._numba.vectors import Floats, Vector, dot, minus, norm, row, times, moved, normal_axes, unit
from VesselSuiteLib._numba.sampling import Grid
from VesselSuiteLib.image.scale_space import Grey
from VesselSuiteLib.image.cubic import cubic_at
from VesselSuiteLib.topology import weights
W = weights.WEIGHTS
from VesselSuiteLib.core.graph import Edge, Graph
from VesselSuiteLib.core.lines import FLAGS, RADIUS
from VesselSuiteLib.core.network import PointFlag, runs

_SHORTEST_VOXELS = 2.0  # A clear stretch has a course if it is this long, and half a radius.
_TWIG_RADII = 1.1  # How far along a trunk a twig disturbs it, in the twig's radii.
_MARGIN = 0.7  # From a link or a weak point to its two ports, in radius plus voxel.
_KINK = math.cos(math.radians(75.0))
_DIP_SHARE = 0.6  # Of the contrast on both sides.
_CALIBRE_REACH_MM = 12.0  # Longer than most stenoses.
_SIGNAL = FLAGS + 1  # The column after those of a line.
_BRIDGED = PointFlag.BRIDGED.value


@kernel
def middle_mean(table: Floats, column: int) -> float:
    """Average the middle half of a column."""
    values, left_out = table[:, column].copy(), len(table) // 4
    values.sort()
    return float(values[left_out : len(values) - left_out].mean())


def clear_stretches_mm(
    rough: Graph,
    radii_mm: dict[Edge, float],
    edge: Edge,
    table: Floats,
    arc_mm: Floats,
    tissue: float,
    arrivals: set[int],
    voxel_mm: float,
    ovality: Floats,
) -> list[tuple[float, float]]:
    """List the stretches of an edge that lie clear of junctions, links and its own weak points.

    `table` is its line with the signal as a last column.
    """
    own_mm, length_mm = radii_mm[edge], arc_mm[-1]
    margin_mm, unclear_mm, is_free = _MARGIN * (own_mm + voxel_mm), [], []
    for node, tip in ((edge.start, 0), (edge.end, len(arc_mm) - 1)):
        is_free.append(rough.degree(node) == 1)
        if rough.degree(node) > 1:
            # A twig hardly disturbs the two arms of the trunk that it leaves.
            arms_mm = sorted((radii_mm[arm] for arm in rough.edges_at[node]), reverse=True)
            other_mm = rough.radius_at_mm(node)
            if len(arms_mm) > 2 and own_mm >= arms_mm[1]:
                other_mm = min(other_mm, _TWIG_RADII * arms_mm[2])
            unclear_mm.append((arc_mm[tip], other_mm + 0.5 * min(own_mm, other_mm) + voxel_mm))
    weakness = _weakness(table, arc_mm, tissue, 1.5 * edge.mean_radius_mm + 2.5 * voxel_mm)
    weak = [first + int(weakness[first : last + 1].argmax()) for first, last in runs(weakness > 0)]
    unclear_mm += [(arc_mm[point], margin_mm) for point in {*arrivals, *weak}]
    is_plain = (ovality < W.oval) & (table[:, FLAGS] != _BRIDGED)
    shortest_mm, reach_mm = W.least * (own_mm + voxel_mm), W.reach * (own_mm + voxel_mm)
    halves_mm = (arc_mm[1:] + arc_mm[:-1]) / 2
    edges_mm = np.r_[0.0, halves_mm, length_mm]
    plain_mm = [(edges_mm[a], edges_mm[b + 1]) for a, b in runs(is_plain)]
    plain_mm = [(a, b) for a, b in plain_mm if b - a > shortest_mm]
    stretches_mm, start_mm = [], 0.0
    for low_mm, high_mm in [*sorted((at - mm, at + mm) for at, mm in unclear_mm), (length_mm, 0.0)]:
        if low_mm > start_mm:
            cut_mm = [(max(a, start_mm), min(b, low_mm)) for a, b in plain_mm]
            cut_mm = [(a, b) for a, b in cut_mm if b - a > shortest_mm] or [(math.inf, -math.inf)]
            first_mm = start_mm and min(cut_mm[0][0], start_mm + reach_mm)
            last_mm = low_mm if low_mm == length_mm else max(cut_mm[-1][1], low_mm - reach_mm)
            if last_mm - first_mm > shortest_mm:
                stretches_mm.append((first_mm, last_mm))
            elif start_mm == 0.0:
                stretches_mm.append((0.0, min(low_mm, shortest_mm)))
            elif low_mm == length_mm:
                stretches_mm.append((max(start_mm, length_mm - shortest_mm), length_mm))
        start_mm = max(start_mm, high_mm)
    if not stretches_mm and any(is_free) and length_mm > 0:
        first_mm = 0.0 if is_free[0] and 0 not in arrivals else 0.4 * length_mm
        last_mm = length_mm if is_free[1] and len(arc_mm) - 1 not in arrivals else 0.6 * length_mm
        inside_mm = [arc_mm[row] for row in arrivals if first_mm < arc_mm[row] < last_mm]
        if inside_mm:
            first_mm, last_mm = max(pairwise(sorted([0.0, *(arc_mm[r] for r in arrivals), length_mm])), key=lambda ends: ends[1] - ends[0])
            first_mm, last_mm = 0.8 * first_mm + 0.2 * last_mm, 0.2 * first_mm + 0.8 * last_mm
        return [(first_mm, last_mm)]
    return stretches_mm


_COS, _SIN = np.cos(np.arange(12) * np.pi / 6), np.sin(np.arange(12) * np.pi / 6)


@kernel
def ovalities(
    grey: Grey, grid: Grid, is_mask: bool, table: Floats, arc_mm: Floats, tissue: float
) -> Floats:
    """Give each row its greatest distance to a wall over the lumen's least radius."""
    result, walls_mm, voxel_mm = np.empty(len(table)), np.empty(len(_COS)), grid.voxel_mm
    for point, at_mm in enumerate(arc_mm):
        here, radius_mm = row(table, point), table[point, RADIUS]
        span_mm = 0.5 * radius_mm + 1.5 * voxel_mm
        before, after = _row_up_to(arc_mm, max(at_mm - span_mm, 0.0)), _row_from(arc_mm, at_mm + span_mm)
        u, v = normal_axes(unit(minus(row(table, after), row(table, before))))
        step_mm, peak = max(0.5 * voxel_mm, 0.2 * radius_mm), cubic_at(grey, grid, here, is_mask)
        contrast = max(peak - tissue, 1e-30)
        for ray in range(len(_COS)):
            out = moved(times(u, _COS[ray]), v, _SIN[ray])
            share, least, wall_mm = 1.0, 1.0, 0.0
            for step in range(1, int((2.5 * radius_mm + 2.0 * voxel_mm) / step_mm)):
                last = share
                share = (cubic_at(grey, grid, moved(here, out, step * step_mm), is_mask) - tissue) / contrast
                if share < 0.5:
                    wall_mm = (step - (0.5 - share) / (last - share)) * step_mm
                    break
                if share > last and last < 0.8:
                    break
                wall_mm = step * step_mm
            walls_mm[ray] = wall_mm
        least_mm = math.inf
        for ray in range(len(_COS) // 2):
            least_mm = min(least_mm, (walls_mm[ray] + walls_mm[ray + len(_COS) // 2]) / 2)
        result[point] = (walls_mm.max() - grid.elongation_mm + 0.5 * voxel_mm) / (least_mm + 0.5 * voxel_mm)
    return result


@kernel
def _weakness(table: Floats, arc_mm: Floats, tissue: float, span_mm: float) -> Floats:
    """Rate above 0 where a line kinks or goes dim: it may have crossed into another vessel."""
    weakness = np.zeros(len(table))
    for point, at_mm in enumerate(arc_mm):
        if min(at_mm, arc_mm[-1] - at_mm) > 2.5 * span_mm:
            here = row(table, point)
            behind = _direction(row(table, _row_from(arc_mm, at_mm - 1.2 * span_mm)), here)
            ahead = _direction(here, row(table, _row_from(arc_mm, at_mm + span_mm)))
            before = table[_row_from(arc_mm, at_mm - 2.0 * span_mm), _SIGNAL]
            after = table[_row_from(arc_mm, at_mm + 2.0 * span_mm), _SIGNAL]
            share = (table[point, _SIGNAL] - tissue) / max(min(before, after) - tissue, 1e-30)
            weakness[point] = max(_KINK - dot(behind, ahead), _DIP_SHARE - share)
        weakness[point] += table[point, FLAGS] == _BRIDGED
    return weakness


@kernel
def piece_between(table: Floats, arc_mm: Floats, start_mm: float, end_mm: float) -> Floats:
    """Cut out the part of a line's table between two places along it."""
    first = _row_up_to(arc_mm, start_mm)
    piece = table[first : max(_row_from(arc_mm, end_mm), first + 1) + 1].copy()
    _interpolate(table, arc_mm, start_mm, piece[0])
    _interpolate(table, arc_mm, end_mm, piece[-1])
    return piece


@kernel
def read_ports(table: Floats, arc_mm: Floats, bounds_mm: Floats, voxel_mm: float) -> Floats:
    """Give each port's position and heading, and radius and signal near it, far back and overall.

    `table` is a line with the signal as a last column, and `bounds_mm` holds both ends of each of
    its stretches. All is read back along the whole edge, past any other links that arrive on it.
    """
    readings, behind = np.empty((len(bounds_mm), 12)), np.empty(table.shape[1])
    first_mm, last_mm = bounds_mm[0], bounds_mm[-1]
    radius_mm = _levels(table, arc_mm, first_mm, last_mm)[0]
    span_mm, reach_mm = 1.5 * radius_mm + 3.0 * voxel_mm, _CALIBRE_REACH_MM + 4.0 * radius_mm
    for port, at_mm in enumerate(bounds_mm):
        reading, way = readings[port], -1.0 if port % 2 else 1.0
        back_mm = min(max(at_mm + way * span_mm, first_mm), last_mm)
        far_mm = min(max(at_mm + way * reach_mm, first_mm), last_mm)
        start_mm = max(bounds_mm[port // 2 * 2] - span_mm, first_mm)
        end_mm = min(bounds_mm[port // 2 * 2 + 1] + span_mm, last_mm)
        _interpolate(table, arc_mm, at_mm, reading)
        _interpolate(table, arc_mm, back_mm, behind)
        reading[3], reading[4], reading[5] = _direction(
            (behind[0], behind[1], behind[2]), row(readings, port)
        )
        reading[6], reading[7] = _levels(table, arc_mm, at_mm, back_mm)
        reading[8], reading[9] = _levels(table, arc_mm, at_mm, far_mm)
        reading[10], reading[11] = _levels(table, arc_mm, start_mm, end_mm)
    return readings


@kernel
def _levels(table: Floats, arc_mm: Floats, one_mm: float, other_mm: float) -> tuple[float, float]:
    """Give the usual radius and signal between two places."""
    low, high = _row_from(arc_mm, min(one_mm, other_mm)), _row_from(arc_mm, max(one_mm, other_mm))
    part = table[low : high + 1]
    # As constants, the columns would each have a copy of the kernel compiled.
    return middle_mean(part, int(RADIUS)), middle_mean(part, int(_SIGNAL))


@inner_kernel
def _row_from(arc_mm: Floats, at_mm: float) -> int:
    """Find the first row at or after a place, or else the last."""
    return int(np.searchsorted(arc_mm[:-1], at_mm))


@inner_kernel
def _row_up_to(arc_mm: Floats, at_mm: float) -> int:
    """Find the last row at or before a place on the line."""
    return int(np.searchsorted(arc_mm, at_mm, "right")) - 1


@inner_kernel
def _interpolate(table: Floats, arc_mm: Floats, at_mm: float, result: Floats) -> None:
    before = _row_up_to(arc_mm, at_mm)
    after = min(before + 1, len(table) - 1)
    share = (at_mm - arc_mm[before]) / max(arc_mm[after] - arc_mm[before], 1e-300)
    for column in range(table.shape[1]):
        step = 0.0 if column == FLAGS else table[after, column] - table[before, column]
        result[column] = table[before, column] + share * step


@inner_kernel
def _direction(start_mm: Vector, end_mm: Vector) -> Vector:
    """Give the unit vector between two points, which is zero if they are one."""
    chord_mm = minus(end_mm, start_mm)
    return times(chord_mm, 1.0 / max(norm(chord_mm), 1e-300))
