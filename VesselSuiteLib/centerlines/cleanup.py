"""Remove what is no vessel from a rough graph: spurs, little loops and doubled junctions."""

import heapq
import math

import numpy as np

from VesselSuiteLib.centerlines.graph import Edge, Graph


def clean_up(graph: Graph, voxel_mm: float) -> None:
    """Simplify a graph in place. Every size is judged against the local radius."""
    for node in list(graph.edges_at):
        graph.dissolve(node)
    while True:
        changed = _prune_spurs(graph, voxel_mm)
        changed |= _open_little_loops(graph, voxel_mm)
        if not changed and not _merge_junctions(graph, voxel_mm):
            return


def _radius_at_mm(graph: Graph, node: int) -> float:
    return float(max(edge.leaving(node)[0, 3] for edge in graph.edges_at[node]))


def _is_present(graph: Graph, edge: Edge) -> bool:
    return edge in graph.edges_at.get(edge.start, ())


def _drop(graph: Graph, edge: Edge) -> None:
    graph.remove_edge(edge)
    graph.dissolve(edge.start)
    graph.dissolve(edge.end)


def _prune_spurs(graph: Graph, voxel_mm: float) -> bool:
    changed = False
    for edge in sorted(graph.edges, key=lambda edge: edge.length_mm):
        tip, base = sorted((edge.start, edge.end), key=graph.degree)
        if graph.degree(tip) != 1 or graph.degree(base) < 3 or not _is_present(graph, edge):
            continue
        if edge.length_mm < 2.0 * _radius_at_mm(graph, base) + 2.0 * voxel_mm:
            _drop(graph, edge)
            changed = True
    return changed


def _open_little_loops(graph: Graph, voxel_mm: float) -> bool:
    """Cut, at its thinnest edge, each loop too short to have tissue in its middle."""
    changed = False
    for edge in sorted(graph.edges, key=lambda edge: edge.line[:, 3].mean()):
        if not _is_present(graph, edge) or min(map(graph.degree, (edge.start, edge.end))) < 3:
            continue
        radius_mm = max(_radius_at_mm(graph, edge.start), _radius_at_mm(graph, edge.end))
        shortest_loop_mm = 2.0 * math.pi * (radius_mm + voxel_mm)
        if _has_detour(graph, edge, shortest_loop_mm - edge.length_mm):
            _drop(graph, edge)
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
        if not _is_present(graph, edge) or edge.length_mm > max(edge.line[:, 3].max(), voxel_mm):
            continue
        graph.remove_edge(edge)
        middle_mm = edge.line[[0, -1], :3].mean(axis=0)
        for other in dict.fromkeys(graph.edges_at[kept] + graph.edges_at[gone]):
            graph.remove_edge(other)
            line, ends = np.array(other.line), [other.start, other.end]
            for side in (0, -1):
                if ends[side] in (kept, gone):
                    ends[side], line[side, :3] = kept, middle_mm
            graph.add_edge(ends[0], ends[1], line)
        changed = True
    return changed
