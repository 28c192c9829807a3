"""Remove what is no vessel from a rough graph: spurs, little loops and doubled junctions."""

import heapq
import math

import numpy as np
from scipy.cluster.hierarchy import DisjointSet
from scipy.spatial import KDTree

from VesselSuiteLib.core.graph import Edge, Graph
from VesselSuiteLib.core.lines import POSITION, RADIUS, all_evenly_spaced
from VesselSuiteLib.core.network import EndReason, arc_lengths_mm
from VesselSuiteLib.topology.narrow_forks import unzip_narrow_forks

_WIDER = 1.3
_COVERED = 0.85  # The share of a second line that lies in the lumen of others.


def clean_up(graph: Graph, voxel_mm: float, prune_below_mm: float | None = None) -> None:
    """Prune a graph whose joins are decided, in place, and put its junctions where they belong."""
    graph.dissolve(*graph.edges_at)
    drop_doubles(graph, voxel_mm)
    _prune(graph, voxel_mm, prune_below_mm)
    while _merge_junctions(graph, voxel_mm):
        _prune(graph, voxel_mm, prune_below_mm)
    unzip_narrow_forks(graph, voxel_mm)


def prune_skeleton(graph: Graph, voxel_mm: float, below_mm: float | None) -> None:
    """Drop the spurs that thinning adds. Longer branches and all loops still help to decide."""
    graph.dissolve(*graph.edges_at)
    below_mm = None if below_mm is None or below_mm > 4.0 * voxel_mm else below_mm
    while _prune_spurs(graph, voxel_mm, below_mm):
        pass


def _prune(graph: Graph, voxel_mm: float, below_mm: float | None = None) -> None:
    """Drop spurs and little loops."""
    graph.dissolve(*graph.edges_at)
    while _prune_spurs(graph, voxel_mm, below_mm) | _open_little_loops(graph, voxel_mm):
        pass


def _prune_spurs(graph: Graph, voxel_mm: float, below_mm: float | None) -> bool:
    """Drop short side branches. The way on that is clearly the widest is no side branch."""
    changed = False
    for edge in sorted(graph.edges, key=lambda edge: edge.length_mm):
        tip, base = sorted((edge.start, edge.end), key=graph.degree)
        if graph.degree(tip) != 1 or graph.degree(base) < 3 or not graph.holds(edge):
            continue
        usual_mm = 2.0 * graph.radius_at_mm(base) + 2.0 * voxel_mm
        if edge.length_mm >= (usual_mm if below_mm is None else below_mm):
            continue
        others_mm = sorted(_radius_mm(e) for e in graph.edges_at[base] if e is not edge)
        if (
            edge.length_mm < 0.5 * usual_mm
            or _radius_mm(edge) < _WIDER * others_mm[-2] + 0.5 * voxel_mm
        ):
            graph.drop(edge)
            changed = True
    return changed


def _radius_mm(edge: Edge) -> float:
    return float(np.median(edge.line[:, RADIUS]))


def open_loops(graph: Graph) -> int:
    """Cut each loop next to a junction of its thinnest edge, and count the cuts."""
    trees, count = DisjointSet(graph.edges_at), 0
    for edge in sorted(graph.edges, key=lambda edge: -_radius_mm(edge)):
        if not trees.merge(edge.start, edge.end):
            line, node = edge.line, edge.start
            if line[0, RADIUS] < line[-1, RADIUS]:
                line, node = line[::-1], edge.end
            outside = np.searchsorted(
                arc_lengths_mm(line[:, POSITION]), edge.length_mm - 2.0 * line[-1, RADIUS]
            )
            graph.remove_edge(edge)
            graph.end_reasons[tip := graph.new_node()] = EndReason.LIMIT
            graph.add_edge(node, tip, line[: max(outside, 2)])
            count += 1
    return count


def drop_doubles(graph: Graph, voxel_mm: float) -> None:
    """Drop a second line through a lumen that is not round, unless more lies beyond it."""
    edges = sorted(graph.edges, key=lambda edge: edge.mean_radius_mm)
    if len(edges) < 2:
        return
    steps_mm = [max(edge.mean_radius_mm, voxel_mm) for edge in edges]
    points, owners = all_evenly_spaced([edge.line for edge in edges], steps_mm)
    widest_mm = points[:, RADIUS].max()
    away_mm, near = KDTree(points[:, POSITION]).query(
        points[:, POSITION], 16, distance_upper_bound=2 * widest_mm
    )
    near = np.minimum(near, len(points) - 1)
    touching = (away_mm < points[near, RADIUS] + 0.5 * points[:, RADIUS, None]) & (
        owners[near] != owners[:, None]
    )
    present, sizes = np.ones(len(edges), bool), np.bincount(owners)
    for index in np.flatnonzero(np.bincount(owners, touching.any(axis=1)) / sizes >= _COVERED):
        edge, rows = edges[index], owners == index
        covered = (touching[rows] & present[owners[near[rows]]]).any(axis=1)
        degrees = sorted(map(graph.degree, (edge.start, edge.end)))
        if covered.mean() < _COVERED or degrees[1] < 3:
            continue
        if degrees[0] == 1 or _has_detour(graph, edge, 2.0 * edge.length_mm + 4.0 * voxel_mm):
            graph.remove_edge(edge)
            present[index] = False
    graph.dissolve(*graph.edges_at)


def _open_little_loops(graph: Graph, voxel_mm: float) -> bool:
    """Cut, at its thinnest edge, each loop too short to have tissue in its middle."""
    changed = False
    for edge in sorted(graph.edges, key=lambda edge: edge.mean_radius_mm):
        if not graph.holds(edge) or min(map(graph.degree, (edge.start, edge.end))) < 3:
            continue
        radius_mm = max(graph.radius_at_mm(edge.start), graph.radius_at_mm(edge.end))
        shortest_loop_mm = 2.0 * math.pi * (radius_mm + voxel_mm)
        if _has_detour(graph, edge, shortest_loop_mm - edge.length_mm):
            graph.drop(edge)
            changed = True
    return changed


def _has_detour(graph: Graph, edge: Edge, most_mm: float) -> bool:
    queue, done = [(0.0, edge.start)], set()
    while queue and queue[0][0] < most_mm:
        way_mm, node = heapq.heappop(queue)
        if node == edge.end:
            return True
        if node not in done:
            done.add(node)
            for other in graph.edges_at[node]:
                if other is not edge:
                    heapq.heappush(queue, (way_mm + other.length_mm, other.other(node)))
    return False


def _merge_junctions(graph: Graph, voxel_mm: float) -> bool:
    """Make one junction of two that lie in the same stretch of lumen."""
    changed = False
    for edge in sorted(graph.edges, key=lambda edge: edge.length_mm):
        kept, gone = edge.start, edge.end
        if kept == gone or min(graph.degree(kept), graph.degree(gone)) < 3:
            continue
        if not graph.holds(edge) or edge.length_mm > max(edge.line[:, RADIUS].max(), voxel_mm):
            continue
        graph.contract(edge, edge.line[[0, -1], POSITION].mean(axis=0), span_radii=0.0)
        changed = True
    return changed
