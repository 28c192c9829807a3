"""Find the stretches of one rough edge that are plainly one vessel, and measure their ends."""

import math

import numpy as np

from VesselSuiteLib.core.geometry import Floats, dots, interpolated, normalised
from VesselSuiteLib.core.graph import Edge, Graph
from VesselSuiteLib.core.lines import FLAGS, POSITION, RADIUS, Line
from VesselSuiteLib.core.network import PointFlag, runs

_SHORTEST_VOXELS = 2.0  # A clear stretch has a course if it is this long, and half a radius.
_TWIG_RADII = 1.1  # How far along a trunk a twig disturbs it, in the twig's radii.
_MARGIN = 0.7  # From a link or a weak point to its two ports, in radius plus voxel.
_KINK = math.cos(math.radians(75.0))
_DIP_SHARE = 0.6  # Of the contrast on both sides.
_CALIBRE_REACH_MM = 12.0  # Longer than most stenoses.


def middle_mean(values: Floats) -> Floats:
    """Average the middle half of each column."""
    return np.asarray(
        np.sort(values, axis=0)[len(values) // 4 : len(values) - len(values) // 4].mean(axis=0)
    )


def clear_stretches_mm(
    rough: Graph,
    radii_mm: dict[Edge, float],
    edge: Edge,
    arc_mm: Floats,
    contrasts: Floats,
    arrivals: set[int],
    voxel_mm: float,
) -> list[tuple[float, float]]:
    """List the stretches of an edge that lie clear of junctions, links and its own weak points."""
    own_mm, clears_mm = radii_mm[edge], []
    for node, row in ((edge.start, 0), (edge.end, len(arc_mm) - 1)):
        if rough.degree(node) > 1:
            # A twig hardly disturbs the two arms of the trunk that it leaves.
            arms_mm = sorted((radii_mm[arm] for arm in rough.edges_at[node]), reverse=True)
            other_mm = rough.radius_at_mm(node)
            if len(arms_mm) > 2 and own_mm >= arms_mm[1]:
                other_mm = min(other_mm, _TWIG_RADII * arms_mm[2])
            clears_mm.append(other_mm + 0.5 * min(own_mm, other_mm) + voxel_mm)
        else:
            clears_mm.append(voxel_mm if row in arrivals else 0.0)  # A tip's last points stray.
    if edge.length_mm < sum(clears_mm) + 0.5 * own_mm + _SHORTEST_VOXELS * voxel_mm:
        if min(rough.degree(edge.start), rough.degree(edge.end)) > 1 or not edge.length_mm > 0:
            return []
        clears_mm = [min(clear_mm, 0.4 * edge.length_mm) for clear_mm in clears_mm]
    margin_mm = _MARGIN * (own_mm + voxel_mm)
    bounds_mm = [clears_mm[0], arc_mm[-1] - clears_mm[1]]
    for row in sorted({*arrivals, *_weak_rows(edge.line, arc_mm, contrasts, voxel_mm)}):
        before_mm, after_mm = arc_mm[row] - margin_mm, arc_mm[row] + margin_mm
        if before_mm > bounds_mm[-2] + 0.2 * voxel_mm and after_mm < bounds_mm[-1] - 0.2 * voxel_mm:
            bounds_mm[-1:-1] = before_mm, after_mm
        elif row in arrivals and bounds_mm[-2] <= arc_mm[row] <= bounds_mm[-1]:
            # The meeting that is already there grows to take the link in.
            if arc_mm[row] - bounds_mm[-2] < bounds_mm[-1] - arc_mm[row]:
                bounds_mm[-2] = arc_mm[row] + min(0.2 * voxel_mm, (bounds_mm[-1] - arc_mm[row]) / 2)
            else:
                bounds_mm[-1] = arc_mm[row] - min(0.2 * voxel_mm, (arc_mm[row] - bounds_mm[-2]) / 2)
    return list(zip(bounds_mm[::2], bounds_mm[1::2], strict=True))


def _weak_rows(line: Line, arc_mm: Floats, contrasts: Floats, voxel_mm: float) -> list[int]:
    """Find where a line kinks or goes dim: it may have crossed into another vessel there."""
    span_mm = 1.5 * float(line[:, RADIUS].mean()) + 2.5 * voxel_mm
    if arc_mm[-1] < 5.0 * span_mm:
        return []
    offsets_mm = span_mm * np.array([[-2.0], [-1.2], [1.0], [2.0]])
    far_before, before, after, far_after = np.searchsorted(arc_mm[:-1], arc_mm + offsets_mm)
    points_mm = line[:, POSITION]
    straightness = dots(
        normalised(points_mm - points_mm[before]), normalised(points_mm[after] - points_mm)
    )
    sides = np.maximum(np.minimum(contrasts[far_before], contrasts[far_after]), 1e-30)
    weakness = np.maximum(_KINK - straightness, _DIP_SHARE - contrasts / sides)
    weakness += line[:, FLAGS] == PointFlag.BRIDGED
    is_weak = (weakness > 0) & (np.minimum(arc_mm, arc_mm[-1] - arc_mm) > 2.5 * span_mm)
    return [first + int(weakness[first : last + 1].argmax()) for first, last in runs(is_weak)]


def pieces_between(table: Floats, arc_mm: Floats, cuts_mm: list[float]) -> list[Floats]:
    """Cut a line's table at places along it, which include both ends."""
    if len(cuts_mm) < 3:
        return [table]
    cuts, after = interpolated(cuts_mm, arc_mm, table), np.searchsorted(arc_mm, cuts_mm, "right")
    cuts[:, FLAGS] = table[after - 1, FLAGS]
    before = np.searchsorted(arc_mm, cuts_mm)
    return [
        np.vstack([cuts[n], table[after[n] : before[n + 1]], cuts[n + 1]])
        for n in range(len(cuts) - 1)
    ]


def read_ports(
    table: Floats, arc_mm: Floats, stretches_mm: list[tuple[float, float]], voxel_mm: float
) -> list[Floats]:
    """Give each port's position and heading, and radius and signal near it, far back and overall.

    `table` is a line with the signal as a last column. All is read back along the whole edge, past
    any other links that arrive on it.
    """
    first_mm, last_mm, levels = stretches_mm[0][0], stretches_mm[-1][1], table[:, [RADIUS, -1]]

    def between(one_mm: float, other_mm: float) -> Floats:
        low_mm, high_mm = sorted((one_mm, min(max(other_mm, first_mm), last_mm)))
        low, high = np.searchsorted(arc_mm[:-1], [low_mm, high_mm])
        return middle_mean(levels[low : high + 1])

    whole, readings = between(first_mm, last_mm), []
    span_mm, reach_mm = 1.5 * whole[0] + 3.0 * voxel_mm, _CALIBRE_REACH_MM + 4.0 * whole[0]
    for start_mm, end_mm in stretches_mm:
        own = whole
        if len(stretches_mm) > 1:
            own = between(max(start_mm - span_mm, first_mm), end_mm + span_mm)
        for at_mm, way in ((start_mm, 1.0), (end_mm, -1.0)):
            back_mm = min(max(at_mm + way * span_mm, first_mm), last_mm)
            port_mm, behind_mm = interpolated([at_mm, back_mm], arc_mm, table[:, POSITION])
            near, far = between(at_mm, back_mm), between(at_mm, at_mm + way * reach_mm)
            readings.append(
                np.concatenate([port_mm, normalised(port_mm - behind_mm), near, far, own])
            )
    return readings
