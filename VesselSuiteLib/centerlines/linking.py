"""Join the pieces of a rough graph: end to end by Krissian's rule, and end to side.

`facing_links` and `side_links` propose, and `add_links` joins, so that a caller can choose between.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from VesselSuiteLib._numba.sampling import even_directions
from VesselSuiteLib._numba.vectors import Floats
from VesselSuiteLib.centerlines.parameters import CenterlineParameters
from VesselSuiteLib.core.graph import Edge, Graph
from VesselSuiteLib.core.lines import FLAGS, POSITION, RADIUS, Line, heading
from VesselSuiteLib.core.network import PointFlag, arc_lengths_mm
from VesselSuiteLib.core.volume import Volume

DARK_SHARE = 0.5
"""Below this share of its ends' contrast, a link has left the lumen."""

_VALLEY_SHARE = 0.72  # A dip to this parts two vessels that lie side by side.
_HEADLONG, _GLANCING = math.cos(math.radians(30.0)), math.cos(math.radians(65.0))
_SIDES_TRIED = 3
_AROUND = even_directions(24)


class End(NamedTuple):
    """A free end. `point` is its row of the edge's line, and `tangent` points outward."""

    node: int
    edge: Edge
    point: Floats
    tangent: Floats
    widest_mm: float  # The radius a little way back, which is greater where a stenosis ends it.


class Link(NamedTuple):
    """A straight line from an end to row `row` of an edge's line. Cheaper links are likelier."""

    cost_mm: float
    end: End
    edge: Edge
    row: int
    line: Line


def link_ends(graph: Graph, volume: Volume, parameters: CenterlineParameters) -> None:
    """Join the ends that are near and face each other, best pair first. Darkness is flagged."""
    taken: set[int] = set()
    links = []
    for link in facing_links(graph, volume, parameters):
        nodes = {link.end.node, link.edge.end if link.row else link.edge.start}
        if not nodes & taken:
            taken |= nodes
            links.append(link)
    add_links(graph, links)


def attach_ends(graph: Graph, volume: Volume, parameters: CenterlineParameters) -> None:
    """Join each end to the side of the vessel that it runs into."""
    joints: defaultdict[frozenset[Edge], list[Link]] = defaultdict(list)
    for link in side_links(graph, volume, parameters):
        # Two pieces that run into each other are joined once.
        others = joints[frozenset((link.end.edge, link.edge))]
        if all(
            math.dist(link.line[0, POSITION], other.line[0, POSITION])
            > link.cost_mm + other.cost_mm
            for other in others
        ):
            others.append(link)
    add_links(graph, [link for links in joints.values() for link in links])


def free_ends(graph: Graph, voxel_mm: float) -> list[End]:
    """List the ends, each with its heading over the last few radii."""
    ends = []
    for node, edges in graph.edges_at.items():
        if len(edges) == 1:
            line = edges[0].leaving(node)
            arc_mm = arc_lengths_mm(line[:, POSITION])
            tangent = heading(line, 2.5 * line[0, RADIUS] + 3.0 * voxel_mm, 0.0)
            widest_mm = float(line[arc_mm <= 10.0 * voxel_mm, RADIUS].max())
            ends.append(End(node, edges[0], line[0], tangent, widest_mm))
    return ends


def facing_links(graph: Graph, volume: Volume, parameters: CenterlineParameters) -> list[Link]:
    """List the pairs of ends that pass Krissian's test of distance and angle, cheapest first.

    Unless `max_gap_mm` is set, the distance grows with the radius and is shorter through darkness.
    """
    voxel_mm, links = volume.voxel_mm, []
    ends = free_ends(graph, voxel_mm)
    if not ends:
        return []
    points, tangents = np.array([e.point for e in ends]), np.array([e.tangent for e in ends])
    limits_mm = 4.0 * np.array([end.widest_mm for end in ends]) + 7.0 * voxel_mm
    if parameters.max_gap_mm is not None:
        limits_mm[:] = parameters.max_gap_mm
    touching_mm = 1.5 * points[:, RADIUS] + voxel_mm
    reach_mm = max(limits_mm.max(), touching_mm.max())
    a, b = KDTree(points[:, POSITION]).query_pairs(reach_mm, output_type="ndarray").T
    gaps_mm = np.linalg.norm(points[b, POSITION] - points[a, POSITION], axis=1)
    ways = (points[b, POSITION] - points[a, POSITION]) / (gaps_mm[:, None] + 1e-12)
    facing = np.minimum((ways * tangents[a]).sum(axis=1), -(ways * tangents[b]).sum(axis=1))
    opposed = -(tangents[a] * tangents[b]).sum(axis=1)
    # Between two ends in one stretch of lumen there is no gap, and the way's angle means nothing.
    touch = (gaps_mm < np.minimum(touching_mm[a], touching_mm[b])) & (opposed > 0.5) & (facing > 0)
    face = (gaps_mm < np.minimum(limits_mm[a], limits_mm[b])) & (
        facing > math.cos(math.radians(parameters.max_gap_angle_deg))
    )
    for pair in np.flatnonzero(touch | face):
        one, other, gap_mm = ends[a[pair]], ends[b[pair]], float(gaps_mm[pair])
        if one.edge is other.edge and one.edge.length_mm < 2 * gap_mm + 4 * touching_mm[a[pair]]:
            continue
        line, light = straight_line(volume, one.point, other.point)
        if light < DARK_SHARE:
            too_far = gap_mm > 3.0 * min(one.widest_mm, other.widest_mm) + 4.0 * voxel_mm
            if not face[pair] or (too_far and parameters.max_gap_mm is None):
                continue
        if light < DARK_SHARE:
            _taper(volume, line)
        cost_mm = gap_mm * (2.0 - opposed[pair]) * (2.0 - min(light, 1.0))
        row = 0 if other.node == other.edge.start else len(other.edge.line) - 1
        links.append(Link(float(cost_mm), one, other.edge, row, line))
    return sorted(links, key=lambda link: link.cost_mm)


def side_links(
    graph: Graph, volume: Volume, parameters: CenterlineParameters, first_node: int = 0
) -> list[Link]:
    """List, cheapest first, each end's best way into a vessel that lies ahead of it.

    The way may cross a dip in brightness only if the end is at that vessel's wall and heads for it.
    Ends before `first_node` are passed over.
    """
    voxel_mm, edges, links = volume.voxel_mm, graph.edges, []
    if not edges:
        return []
    points = np.vstack([edge.line for edge in edges])
    arcs_mm = np.concatenate([arc_lengths_mm(edge.line[:, POSITION]) for edge in edges])
    starts = np.cumsum([0, *(len(edge.line) for edge in edges)])
    owners = np.repeat(np.arange(len(edges)), np.diff(starts))
    numbers = {edge: number for number, edge in enumerate(edges)}
    tree, widest_mm = KDTree(points[:, POSITION]), points[:, RADIUS].max()
    dark_mm = 2.0 * voxel_mm if parameters.max_gap_mm is None else parameters.max_gap_mm
    for end in free_ends(graph, voxel_mm):
        if end.node < first_node:
            continue
        reach_mm = 2.0 * end.point[RADIUS] + 5.0 * voxel_mm
        near = np.array(tree.query_ball_point(end.point[POSITION], reach_mm + 2.5 * widest_mm))
        offsets_mm = points[near, POSITION] - end.point[POSITION]
        away_mm = np.linalg.norm(offsets_mm, axis=1)
        ahead = offsets_mm @ end.tangent / (away_mm + 1e-12)
        clearances_mm = away_mm - points[near, RADIUS]
        back_mm = np.abs(arcs_mm[near] - (end.node != end.edge.start) * end.edge.length_mm)
        likely = (
            ((ahead > _GLANCING) | (clearances_mm < 0.5 * voxel_mm))
            & (away_mm < reach_mm + 2.5 * points[near, RADIUS])
            & ((owners[near] != numbers[end.edge]) | (back_mm > 3.0 * (away_mm + reach_mm)))
        )
        costs_mm = away_mm * (3.0 - 2.0 * ahead)
        order = np.flatnonzero(likely)[np.argsort(costs_mm[likely], kind="stable")]
        firsts = np.sort(np.unique(owners[near[order]], return_index=True)[1])
        # A thin branch is lit only along its own heading, which may not be the shortest way.
        straightest = order[np.argsort(-ahead[order], kind="stable")[:2]]
        for best in (*order[firsts[:_SIDES_TRIED]], *straightest):
            target, owner = near[best], owners[near[best]]
            line, light = straight_line(volume, end.point, points[target])
            is_headlong = ahead[best] > _HEADLONG and clearances_mm[best] < dark_mm
            if light > _VALLEY_SHARE or is_headlong:
                line[:-1, RADIUS] = end.point[
                    RADIUS
                ]  # A branch keeps its own width inside its parent.
                row = int(target - starts[owner])
                links.append(Link(float(costs_mm[best]), end, edges[owner], row, line))
                break
    return sorted(links, key=lambda link: link.cost_mm)


def straight_line(volume: Volume, start: Floats, stop: Floats) -> tuple[Line, float]:
    """Draw a line between two rows of lines, flagged where it is dark.

    Returns
    -------
    line : (N, 5) ndarray
    light : float
        Its least contrast, as a share of that of the fainter end.
    """
    voxel_mm = float(volume.spacing_mm.min())
    steps = max(math.ceil(2.0 * math.dist(start[:3], stop[:3]) / voxel_mm), 2)
    line = np.linspace(start, stop, steps + 1)
    shares = light_along(volume, line[:, POSITION], line[:, RADIUS].max())
    line[1:-1, FLAGS] = np.where(shares[1:-1] < DARK_SHARE, int(PointFlag.BRIDGED), 0)
    return line, max(float(shares.min()), 0.0)


def _taper(volume: Volume, line: Line) -> None:
    """Narrow a link as far as its rim goes dark before its axis does: a stenosis, not a dropout."""
    axis = light_along(volume, line[:, POSITION], line[:, RADIUS].max())
    across = np.linalg.svd(line[-1:, POSITION] - line[:1, POSITION])[2][1:]
    rims_mm = (
        line[:, POSITION] + 0.6 * line[:, RADIUS, None] * np.vstack([across, -across])[:, None]
    )
    rim = np.mean(
        [light_along(volume, rim_mm, line[:, RADIUS].max()) for rim_mm in rims_mm], axis=0
    )
    lit = np.flatnonzero(axis >= DARK_SHARE)
    if len(lit):
        shares = np.sqrt(np.clip(rim[lit] / axis[lit], 0.05, 1.0))
        line[:, RADIUS] *= np.interp(np.arange(len(line)), lit, shares)


def light_along(volume: Volume, path_mm: Floats, radius_mm: float) -> Floats:
    """Measure the contrast along a short path, as a share of that at its fainter end."""
    reach_mm = 2.0 * radius_mm + 3.0 * float(volume.spacing_mm.min())
    around_mm = (path_mm[0] + path_mm[-1]) / 2 + _AROUND * reach_mm
    places = volume.to_ijk(np.vstack([path_mm, around_mm]))[:, ::-1].T
    grey = ndimage.map_coordinates(volume.grey, places, np.float64, order=1, mode="nearest")
    # Interpolation alone would show a gap between voxels that touch at a corner.
    way = slice(1, len(path_mm) - 1)
    nearest = ndimage.map_coordinates(volume.grey, places[:, way], order=0, mode="nearest")
    grey[way] = np.maximum(grey[way], nearest)
    contrasts = grey[: len(path_mm)] - np.sort(grey[len(path_mm) :])[len(_AROUND) // 3]
    fainter = min(contrasts[0], contrasts[-1])
    return np.asarray(contrasts / fainter if fainter > 0 else np.zeros(len(path_mm)))


def add_links(graph: Graph, links: Iterable[Link]) -> None:
    """Add links that were proposed for the graph as it stands, cutting edges where they arrive."""
    links = list(links)
    arrivals = graph.cut_at([(link.edge, link.row) for link in links])
    for link, arrival in zip(links, arrivals, strict=True):
        graph.add_edge(link.end.node, arrival, link.line)
    for link, arrival in zip(links, arrivals, strict=True):
        for node in (link.end.node, arrival):
            graph.end_reasons.pop(node, None)
            graph.dissolve(node)
