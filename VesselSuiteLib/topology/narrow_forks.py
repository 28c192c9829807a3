"""Move a narrow fork's junction from the crotch back to where the daughters' axes meet.

Daughters that part slowly share one oval lumen for many radii, and a rough line runs down its
middle. That is further than the refinement moves a junction.
"""

import math
from itertools import combinations

import numpy as np

from VesselSuiteLib.core.graph import Edge, Graph
from VesselSuiteLib.core.lines import FLAGS, POSITION, RADIUS, Line
from VesselSuiteLib.core.network import arc_lengths_mm

_NARROW = math.cos(math.radians(50.0))
_SWOLLEN = 1.06  # The shared lumen is this much wider than the mother before it.


def unzip_narrow_forks(graph: Graph, voxel_mm: float) -> None:
    """Shorten the mother and lengthen the daughters of each narrow fork, in place."""
    for node in list(graph.edges_at):
        edges = list(graph.edges_at[node])
        if len(edges) != 3 or len(set(edges)) != 3:
            continue
        reach_mm = 8.0 * max(edge.leaving(node)[0, RADIUS] for edge in edges)
        headings = [edge.heading(node, reach_mm) for edge in edges]
        cosine, a, b = max((headings[a] @ headings[b], a, b) for a, b in combinations(range(3), 2))
        if cosine > _NARROW:
            _unzip(graph, node, edges[3 - a - b], (edges[a], edges[b]), voxel_mm)


def _unzip(
    graph: Graph, node: int, mother: Edge, daughters: tuple[Edge, Edge], voxel_mm: float
) -> None:
    lines = [daughter.leaving(node) for daughter in daughters]
    radius_mm = sum(float(np.median(line[:, RADIUS])) for line in lines) / 2
    parted = [_once_parted(lines[i], lines[1 - i], 2.6 * radius_mm + voxel_mm) for i in (0, 1)]
    matrix, pull = 1e-9 * np.eye(3), np.zeros(3)
    for line in parted:
        if len(line) < 3:
            return
        straight_mm = line[
            : max(np.searchsorted(arc_lengths_mm(line[:, POSITION]), 5 * radius_mm), 3), :3
        ]
        middle_mm = straight_mm.mean(axis=0)
        axis = np.linalg.svd(straight_mm - middle_mm, full_matrices=False)[2][0]
        across = np.eye(3) - np.outer(axis, axis)
        matrix, pull = matrix + across, pull + across @ middle_mm
    meeting_mm = np.linalg.solve(matrix, pull)

    stem = mother.leaving(node)
    arc_mm, misses_mm = (
        arc_lengths_mm(stem[:, POSITION]),
        np.linalg.norm(stem[:, POSITION] - meeting_mm, axis=1),
    )
    cut = int(misses_mm.argmin())
    if not radius_mm < arc_mm[cut] < min(10 * radius_mm, 0.8 * arc_mm[-1]):
        return
    before_mm = stem[cut : cut + 3, RADIUS].mean()
    if misses_mm[cut] > before_mm or np.median(stem[:cut, RADIUS]) < _SWOLLEN * before_mm:
        return
    for edge in (mother, *daughters):
        graph.remove_edge(edge)
    graph.add_edge(node, mother.other(node), stem[cut:])
    for daughter, line in zip(daughters, parted, strict=True):
        start = [*stem[cut, POSITION], line[0, RADIUS], 0.0]
        graph.add_edge(node, daughter.other(node), np.vstack([start, line]))


def _once_parted(line: Line, sister: Line, apart_mm: float) -> Line:
    """Return the part of a line from where it is first clear of its sister."""
    away_mm = np.linalg.norm(line[:, None, POSITION] - sister[None, :200, POSITION], axis=2).min(
        axis=1
    )
    clear = np.flatnonzero((away_mm > apart_mm) & (line[:, FLAGS] == 0))
    return line[clear[0] if len(clear) else len(line) :]
