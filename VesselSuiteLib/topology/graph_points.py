"""A graph as one table of points, for questions about all of them at once."""

import heapq
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from VesselSuiteLib._numba.kernels import kernel
from VesselSuiteLib._numba.vectors import Floats, Integers, distance, row
from VesselSuiteLib.core.graph import Edge, Graph
from VesselSuiteLib.core.lines import POSITION, RADIUS, Line
from VesselSuiteLib.core.network import arc_lengths_mm, runs

_CROTCH = 3.0  # Two rows are of one fork if their way is less than this times their distance.


@dataclass(frozen=True, eq=False)
class GraphPoints:
    """The rows of all edges, in the order of `edges`."""

    edges: list[Edge]
    rows: Line
    starts: Integers  # Each edge's first row, and then the number of rows.
    steps_mm: csr_array  # From each row to the next and the one before, also through nodes.
    ends: Integers

    @cached_property
    def owners(self) -> Integers:
        """The number of each row's edge."""
        return np.repeat(np.arange(len(self.edges)), np.diff(self.starts))

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.rows[:, POSITION])

    def places(self, rows: Integers) -> list[tuple[Edge, int]]:
        """Give rows as `Graph.cut_at` takes them."""
        return [
            (self.edges[o], int(r - self.starts[o]))
            for r, o in zip(rows, self.owners[rows], strict=True)
        ]

    def near(self, rows: Integers, reach_mm: Floats) -> Integers:
        """Pair each of some rows with all that lie within its reach, as (N, 2) rows."""
        found = self._tree.query_ball_point(self.rows[rows, POSITION], reach_mm, return_sorted=True)
        others = np.fromiter(chain.from_iterable(found), np.int64)
        return np.column_stack([np.repeat(rows, list(map(len, found))), others])

    def clearances_mm(self, points_mm: Floats) -> Floats:
        """Measure how far each of (N, 3) points lies outside the lumen of the nearest row."""
        away_mm, nearest = self._tree.query(points_mm)
        return np.asarray(away_mm - self.rows[nearest, RADIUS])

    def are_joined(self, pairs: Integers, within_mm: Floats) -> NDArray[np.bool_]:
        """Tell for (N, 2) rows whether the way between them, along the lines, is short enough."""
        steps_mm = self.steps_mm
        starts, near = steps_mm.indptr.astype(np.int64), steps_mm.indices.astype(np.int64)
        return _search(starts, near, steps_mm.data, np.ascontiguousarray(pairs), within_mm)

    def facing_walls(self, gaps_mm: Floats) -> tuple[Integers, Floats]:
        """Pair the rows of different vessels whose walls lie within the wider one's `gaps_mm`.

        Returns the (N, 2) rows, and the gap between their walls in mm.
        """
        rows = self.rows
        reach_mm = np.maximum(rows[:, RADIUS] + gaps_mm, rows[:, RADIUS])[:, None]
        lows_mm = np.minimum.reduceat(rows[:, POSITION] - reach_mm, self.starts[:-1])
        highs_mm = np.maximum.reduceat(rows[:, POSITION] + reach_mm, self.starts[:-1])
        arc_mm = arc_lengths_mm(rows[:, POSITION])
        found = _facing_rows(rows, arc_mm, self.starts, lows_mm, highs_mm, gaps_mm)
        pairs = np.array(found, np.int64).reshape(-1, 2)
        apart_mm = np.linalg.norm(np.subtract(*rows[pairs.T, POSITION]), axis=1)
        walls_mm = rows[pairs, RADIUS].sum(axis=1)
        apart = ~self.are_joined(pairs, _CROTCH * np.maximum(apart_mm, walls_mm))
        return pairs[apart], (apart_mm - walls_mm)[apart]


def graph_points(graph: Graph) -> GraphPoints:
    """Tabulate a graph that has an edge."""
    edges = graph.edges
    rows = np.vstack([edge.line for edge in edges])
    starts = np.cumsum([0, *(len(edge.line) for edge in edges)])
    tips = np.column_stack([starts[:-1], starts[1:] - 1]).ravel()
    _, first_tips, nodes, degrees = np.unique(
        [node for edge in edges for node in (edge.start, edge.end)], True, True, True
    )
    inner = np.delete(np.arange(len(rows)), starts[1:] - 1)
    one, other = np.append(inner, tips), np.append(inner + 1, tips[first_tips][nodes])
    lengths_mm = np.linalg.norm(rows[one, POSITION] - rows[other, POSITION], axis=1) + 1e-9
    steps_mm = csr_array((lengths_mm, (one, other)), shape=(len(rows), len(rows)))
    return GraphPoints(
        edges, rows, starts, (steps_mm + steps_mm.T).tocsr(), tips[degrees[nodes] == 1]
    )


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


@kernel
def _facing_rows(
    rows: Line, arc_mm: Floats, starts: Integers, lows_mm: Floats, highs_mm: Floats, gaps_mm: Floats
) -> list[int]:
    """List, one after the other, each wider and thinner row that `facing_walls` must look at."""
    # A tree's search would return mostly neighbours on one line, ten times as many.
    found, near = [0][:0], np.empty(len(lows_mm), np.int64)
    for own in range(len(lows_mm)):
        count = 0
        for other in range(len(lows_mm)):
            near[count], is_near = other, True
            for axis in range(3):
                is_near &= lows_mm[own, axis] <= highs_mm[other, axis]
                is_near &= lows_mm[other, axis] <= highs_mm[own, axis]
            count += is_near
        for wide in range(starts[own], starts[own + 1]):
            radius_mm = rows[wide, RADIUS]
            for other in near[: count if gaps_mm[wide] > 0.0 else 0]:
                next_mm = -1.0
                for thin in range(starts[other], starts[other + 1]):
                    if arc_mm[thin] < next_mm:
                        continue
                    apart_mm = distance(row(rows, wide), row(rows, thin))
                    next_mm = arc_mm[thin] + apart_mm - 2.0 * radius_mm - gaps_mm[wide]
                    walls_mm = radius_mm + rows[thin, RADIUS]
                    if radius_mm < rows[thin, RADIUS] or apart_mm - walls_mm >= gaps_mm[wide]:
                        continue
                    along_mm = abs(arc_mm[wide] - arc_mm[thin])
                    if other != own or along_mm >= _CROTCH * max(apart_mm, walls_mm):
                        found.extend((wide, thin))
    return found


@kernel
def _search(
    starts: Integers, near: Integers, steps_mm: Floats, pairs: Integers, within_mm: Floats
) -> NDArray[np.bool_]:
    # SciPy's search returns a full row for each source, which would be gigabytes here.
    joined, ways_mm = np.zeros(len(pairs), np.bool_), np.zeros(len(starts))
    seen, first = np.full(len(starts), -1), 0
    while first < len(pairs):  # One search serves a run of pairs that start at the same row.
        after = first + 1
        while after < len(pairs) and pairs[after, 0] == pairs[first, 0]:
            after += 1
        queue, most_mm = [(0.0, pairs[first, 0])], within_mm[first:after].max()
        while queue:
            way_mm, here = heapq.heappop(queue)
            if seen[here] != first:
                seen[here], ways_mm[here] = first, way_mm
                for slot in range(starts[here], starts[here + 1]):
                    if seen[near[slot]] != first and way_mm + steps_mm[slot] < most_mm:
                        heapq.heappush(queue, (way_mm + steps_mm[slot], near[slot]))
        for pair in range(first, after):
            other = pairs[pair, 1]
            joined[pair] = seen[other] == first and ways_mm[other] < within_mm[pair]
        first = after
    return joined
