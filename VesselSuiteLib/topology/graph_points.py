"""A graph as one table of points, for questions about all of them at once."""

import heapq
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from VesselSuiteLib._numba.kernels import kernel
from VesselSuiteLib._numba.vectors import Floats, Integers
from VesselSuiteLib.core.graph import Graph
from VesselSuiteLib.core.lines import POSITION, Line
from VesselSuiteLib.core.network import runs


class GraphPoints(NamedTuple):
    """The rows of all edges, in the order of `Graph.edges`."""

    rows: Line
    starts: Integers  # Each edge's first row, and then the number of rows.
    steps_mm: csr_array  # From each row to the next and the one before, also through nodes.
    ends: Integers


def graph_points(graph: Graph) -> GraphPoints:
    """Tabulate a graph that has an edge."""
    edges = graph.edges
    rows = np.vstack([edge.line for edge in edges])
    starts = np.cumsum([0, *(len(edge.line) for edge in edges)])
    tips = np.column_stack([starts[:-1], starts[1:] - 1]).ravel()
    _, first_tips, nodes, degrees = np.unique(
        [node for edge in edges for node in (edge.start, edge.end)], True, True, True
    )
    inner = np.setdiff1d(np.arange(len(rows)), starts[1:] - 1)
    one, other = np.r_[inner, tips], np.r_[inner + 1, tips[first_tips][nodes]]
    lengths_mm = np.linalg.norm(rows[one, POSITION] - rows[other, POSITION], axis=1) + 1e-9
    steps_mm = csr_array((lengths_mm, (one, other)), shape=(len(rows), len(rows)))
    return GraphPoints(rows, starts, (steps_mm + steps_mm.T).tocsr(), tips[degrees[nodes] == 1])


def keep_points(graph: Graph, kept: NDArray[np.bool_]) -> None:
    """Cut a graph down to the chosen rows of its `graph_points`."""
    edges = graph.edges
    starts = np.cumsum([len(edge.line) for edge in edges])
    for edge, chosen in zip(edges, np.split(kept, starts[:-1]), strict=True):
        if chosen.all():
            continue
        graph.remove_edge(edge)
        for first, last in runs(chosen):
            if last > first:
                start = edge.start if first == 0 else graph.new_node()
                end = edge.end if last == len(chosen) - 1 else graph.new_node()
                graph.add_edge(start, end, edge.line[first : last + 1])
    graph.dissolve(*graph.edges_at)


def are_joined(points: GraphPoints, pairs: Integers, within_mm: Floats) -> NDArray[np.bool_]:
    """Tell for (N, 2) rows whether the way between them, along the lines, is short enough."""
    steps_mm = points.steps_mm
    starts, near = steps_mm.indptr.astype(np.int64), steps_mm.indices.astype(np.int64)
    return _search(starts, near, steps_mm.data, np.ascontiguousarray(pairs), within_mm)


@kernel
def _search(
    starts: Integers, near: Integers, steps_mm: Floats, pairs: Integers, within_mm: Floats
) -> NDArray[np.bool_]:
    # SciPy's search returns a full row for each source, which would be gigabytes here.
    joined, seen = np.zeros(len(pairs), np.bool_), np.full(len(starts), -1)
    for pair in range(len(pairs)):
        queue = [(0.0, pairs[pair, 0])]
        while queue and not joined[pair]:
            way_mm, here = heapq.heappop(queue)
            joined[pair] = here == pairs[pair, 1]
            if seen[here] != pair:
                seen[here] = pair
                for slot in range(starts[here], starts[here + 1]):
                    if seen[near[slot]] != pair and way_mm + steps_mm[slot] < within_mm[pair]:
                        heapq.heappush(queue, (way_mm + steps_mm[slot], near[slot]))
    return joined
