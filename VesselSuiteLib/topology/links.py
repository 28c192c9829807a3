"""Propose straight links: end to end by Krissian's rule, end to side, and where vessels touch.

They are proposed generously. Which of them are vessels is for `choice.py` to say.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib.core.geometry import Floats, Integers, dots, normalised
from VesselSuiteLib.core.graph import Edge, Graph
from VesselSuiteLib.core.lines import FLAGS, POSITION, RADIUS, Line, heading
from VesselSuiteLib.core.network import PointFlag, arc_lengths_mm
from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.topology.evidence import DARK_SHARE, light_along, light_between
from VesselSuiteLib.topology.graph_points import GraphPoints, graph_points

_HEADLONG, _GLANCING = math.cos(math.radians(30.0)), math.cos(math.radians(65.0))
_SIDES_AN_END = 3
_TOUCHING_VOXELS = 1.5  # Between two walls.
_BRIDGE_RADII, _WIDEST_VOXELS = (
    3.0,
    3.0,
)  # Or so many radii of untraced lumen, of at most this radius.
_TOUCHING_SHARE = 0.85  # Of the fainter one's contrast, between them.


class GapRule(NamedTuple):
    """Krissian's test of two ends. With no `max_gap_mm`, the distance grows with the radius."""

    max_gap_mm: float | None = None
    max_angle_deg: float = 40.0


class Link(NamedTuple):
    """A straight line between two places, each an edge and a row of its line."""

    places: list[tuple[Edge, int]]
    line: Line


class Ends(NamedTuple):
    """The free ends of a graph."""

    rows: Integers  # Of its `GraphPoints`.
    headings: Floats  # Outward.
    widest_mm: Floats  # The radius a little way back, which is greater where a stenosis ends it.


def free_ends(points: GraphPoints, voxel_mm: float) -> Ends:
    """List the ends, each with its heading over the last few radii."""
    headings, widest_mm = np.zeros((len(points.ends), 3)), np.zeros(len(points.ends))
    for end, row in enumerate(points.ends):
        first, after = points.starts[points.owners[row] : points.owners[row] + 2]
        line = points.rows[first:after][:: 1 if row == first else -1]
        headings[end] = heading(line, 2.5 * line[0, RADIUS] + 3.0 * voxel_mm, 0.0)
        widest_mm[end] = line[arc_lengths_mm(line[:, POSITION]) <= 10.0 * voxel_mm, RADIUS].max()
    return Ends(points.ends, headings, widest_mm)


def propose_links(graph: Graph, volume: Volume, rule: GapRule) -> list[Link]:
    """List all likely links between the lines of a graph."""
    points = graph_points(graph)
    ends = free_ends(points, volume.voxel_mm)
    facing = _facing_ends(points, ends, volume, rule)
    pairs = np.vstack(
        [facing, _ends_at_sides(points, ends, volume, rule), _contacts(points, volume)]
    )
    pairs = pairs[np.sort(np.unique(np.sort(pairs), axis=0, return_index=True)[1])]
    links = []
    for number, (pair, (one, other)) in enumerate(zip(pairs, points.rows[pairs], strict=True)):
        line = straight_line(volume, one, other)
        if number >= len(facing):
            line[:, RADIUS] = min(one[RADIUS], other[RADIUS])  # A branch keeps its own width.
        elif line[:, FLAGS].any():
            _taper(volume, line)
        links.append(Link(points.places(pair), line))
    return links


def straight_line(volume: Volume, start: Floats, stop: Floats) -> Line:
    """Draw a line between two rows of lines, flagged as bridged where it is dark."""
    steps = math.ceil(2.0 * math.dist(start[POSITION], stop[POSITION]) / volume.spacing_mm.min())
    line = np.linspace(start, stop, max(steps, 2) + 1)
    shares = light_along(volume, line[:, POSITION], line[:, RADIUS].max())
    line[1:-1, FLAGS] = np.where(shares[1:-1] < DARK_SHARE, int(PointFlag.BRIDGED), 0)
    return line


def _facing_ends(points: GraphPoints, ends: Ends, volume: Volume, rule: GapRule) -> Integers:
    voxel_mm, tips = volume.voxel_mm, points.rows[ends.rows]
    limits_mm = 4.0 * ends.widest_mm + 7.0 * voxel_mm
    if rule.max_gap_mm is not None:
        limits_mm[:] = rule.max_gap_mm
    touching_mm = 1.5 * tips[:, RADIUS] + voxel_mm
    end_of = np.full(len(points.rows), -1)
    end_of[ends.rows] = np.arange(len(ends.rows))
    a, b = end_of[points.near(ends.rows, np.maximum(limits_mm, touching_mm))].T
    a, b = a[a < b], b[a < b]
    chords_mm = tips[b, POSITION] - tips[a, POSITION]
    gaps_mm, ways = np.linalg.norm(chords_mm, axis=1), normalised(chords_mm)
    facing = np.minimum(dots(ways, ends.headings[a]), -dots(ways, ends.headings[b]))
    opposed = -dots(ends.headings[a], ends.headings[b])
    # Between two ends in one stretch of lumen there is no gap, and the way's angle means nothing.
    touch = (gaps_mm < np.minimum(touching_mm[a], touching_mm[b])) & (opposed > 0.5)
    face = gaps_mm < np.minimum(limits_mm[a], limits_mm[b])
    face &= facing > math.cos(math.radians(rule.max_angle_deg))
    pairs = ends.rows[np.column_stack([a, b])]
    is_lit = light_between(volume, points.rows[pairs]) >= DARK_SHARE
    dark_mm = 3.0 * np.minimum(ends.widest_mm[a], ends.widest_mm[b]) + 4.0 * voxel_mm
    face &= is_lit | (gaps_mm <= dark_mm) | (rule.max_gap_mm is not None)
    wanted = (face | (touch & is_lit)) & ~points.are_joined(pairs, 2 * gaps_mm + 4 * touching_mm[a])
    return np.asarray(pairs[wanted])


def _ends_at_sides(points: GraphPoints, ends: Ends, volume: Volume, rule: GapRule) -> Integers:
    """Pair each end with the vessels ahead of it. Through the dark, it must head for one."""
    voxel_mm, rows = volume.voxel_mm, points.rows
    reach_mm = 2.0 * rows[:, RADIUS] + 5.0 * voxel_mm
    pairs = points.near(ends.rows, reach_mm[ends.rows] + 2.5 * rows[:, RADIUS].max())
    headings = np.zeros((len(rows), 3))
    headings[ends.rows] = ends.headings
    tips, hosts = pairs.T
    offsets_mm = rows[hosts, POSITION] - rows[tips, POSITION]
    away_mm, ahead = (
        np.linalg.norm(offsets_mm, axis=1),
        dots(normalised(offsets_mm), headings[tips]),
    )
    clear_mm = away_mm - rows[hosts, RADIUS]
    likely = (ahead > _GLANCING) | (clear_mm < 0.5 * voxel_mm)
    likely &= away_mm < reach_mm[tips] + 2.5 * rows[hosts, RADIUS]
    # Two vessels that end side by side are no hairpin.
    tip_rows, end_rows = points.near(ends.rows, reach_mm[ends.rows]).T
    is_twin = (dots(headings[tip_rows], headings[end_rows]) > _HEADLONG) & (tip_rows != end_rows)
    twins = tip_rows[is_twin] * len(rows) + points.owners[end_rows[is_twin]]
    likely &= (ahead > _HEADLONG) | ~np.isin(tips * len(rows) + points.owners[hosts], twins)
    found = np.flatnonzero(likely)
    found = found[~points.are_joined(pairs[found], 2.0 * away_mm[found] + reach_mm[tips[found]])]
    dark_mm = min(2.0 * voxel_mm, math.inf if rule.max_gap_mm is None else rule.max_gap_mm)
    is_headlong = (ahead[found] > _HEADLONG) & (clear_mm[found] < dark_mm)
    light = light_between(volume, rows[pairs[found]])
    costs = away_mm[found] * (3.0 - 2.0 * ahead[found]) * (2.0 - np.minimum(light, 1.0))
    order = np.argsort(costs, kind="stable")
    found = found[order[(is_headlong | (light > DARK_SHARE))[order]]]
    keys = np.column_stack([tips[found], points.owners[hosts[found]]])
    found = found[np.sort(np.unique(keys, axis=0, return_index=True)[1])]
    found = found[np.argsort(tips[found], kind="stable")]
    places = np.arange(len(found)) - np.searchsorted(tips[found], tips[found])
    return np.asarray(pairs[found[places < _SIDES_AN_END]])


def _contacts(points: GraphPoints, volume: Volume) -> Integers:
    """Pair the lines whose walls touch: one of them may have been followed through a fork."""
    rows, voxel_mm = points.rows, volume.voxel_mm
    pairs, gaps_mm = points.facing_walls(
        np.maximum(
            _TOUCHING_VOXELS * voxel_mm,
            _BRIDGE_RADII * np.minimum(rows[:, RADIUS], _WIDEST_VOXELS * voxel_mm),
        )
    )
    is_open = points.clearances_mm(rows[pairs, POSITION].mean(axis=1)) > 0
    is_near = (gaps_mm < _TOUCHING_VOXELS * voxel_mm) | is_open
    pairs, gaps_mm = pairs[is_near], gaps_mm[is_near]
    light = light_between(volume, rows[pairs])
    order = np.argsort(gaps_mm / voxel_mm - 3.0 * np.minimum(light, 1.0), kind="stable")
    pairs = pairs[order[light[order] > _TOUCHING_SHARE]]
    return np.asarray(pairs[first_of_each_place(points, pairs, voxel_mm)])


def first_of_each_place(points: GraphPoints, pairs: Integers, voxel_mm: float) -> NDArray[np.bool_]:
    """Tell which of (N, 2) rows come first of all that join the same two lines near there."""
    middles_mm = points.rows[pairs, POSITION].mean(axis=1)
    clears_mm = 2.0 * points.rows[pairs, RADIUS].sum(axis=1) + 3.0 * voxel_mm
    lines = np.sort(points.owners[pairs])
    first, left = np.zeros(len(pairs), bool), np.arange(len(pairs))
    while len(left):
        first[left[0]] = True
        away_mm = np.linalg.norm(middles_mm[left] - middles_mm[left[0]], axis=1)
        left = left[(away_mm > clears_mm[left]) | (lines[left] != lines[left[0]]).any(axis=1)]
    return first


def _taper(volume: Volume, line: Line) -> None:
    """Narrow a link as far as its rim goes dark before its axis does: a stenosis, not a dropout."""
    path_mm, radius_mm = line[:, POSITION], line[:, RADIUS].max()
    axis = light_along(volume, path_mm, radius_mm)
    across = np.linalg.svd(path_mm[-1:] - path_mm[:1])[2][1:]
    rims_mm = path_mm + 0.6 * line[:, RADIUS, None] * np.vstack([across, -across])[:, None]
    rim = light_along(volume, rims_mm, radius_mm).mean(axis=0)
    lit = np.flatnonzero(axis >= DARK_SHARE)
    if len(lit):
        shares = np.sqrt(np.clip(rim[lit] / axis[lit], 0.05, 1.0))
        line[:, RADIUS] *= np.interp(np.arange(len(line)), lit, shares)
