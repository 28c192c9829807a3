"""A network under construction: one that can be cut, pruned and joined in place."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import count, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.cluster.hierarchy import DisjointSet

from VesselSuiteLib.core.network import Branch, EndReason, Network, Node, arc_lengths_mm

Line = NDArray[np.float64]
"""One row a point: R, A, S, radius in mm, and `PointFlag` bits."""


@dataclass(eq=False)
class Edge:
    """A branch of a `Graph`."""

    start: int
    end: int
    line: Line
    length_mm: float = field(init=False)

    def __post_init__(self) -> None:
        self.length_mm = float(arc_lengths_mm(self.line[:, :3])[-1])

    def other(self, node: int) -> int:
        """Return the node at the far end from `node`."""
        return self.end if node == self.start else self.start

    def leaving(self, node: int) -> Line:
        """Return the line as it runs away from `node`."""
        return self.line if node == self.start else self.line[::-1]

    def heading(self, node: int, reach_mm: float) -> NDArray[np.float64]:
        """Return the direction in which the line leaves a node, over `reach_mm`."""
        line = self.leaving(node)
        far = np.searchsorted(arc_lengths_mm(line[:, :3])[:-1], reach_mm)
        chord = line[far, :3] - line[0, :3]
        return np.asarray(chord / (np.linalg.norm(chord) + 1e-9))


class Graph:
    """Edges by node. A node is where its edges' lines end, and exists while it has any."""

    def __init__(self) -> None:
        self.edges_at: defaultdict[int, list[Edge]] = defaultdict(list)
        self.end_reasons: dict[int, EndReason] = {}

    @property
    def edges(self) -> list[Edge]:
        """Every edge once, in a fixed order."""
        return list(dict.fromkeys(edge for edges in self.edges_at.values() for edge in edges))

    def degree(self, node: int) -> int:
        """Count the edge ends at a node."""
        return len(self.edges_at.get(node, ()))

    def radius_at_mm(self, node: int) -> float:
        """Return the radius of the widest edge at a node."""
        return float(max(edge.leaving(node)[0, 3] for edge in self.edges_at[node]))

    def holds(self, edge: Edge) -> bool:
        """Tell whether an edge is still there."""
        return edge in self.edges_at.get(edge.start, ())

    def pieces(self) -> list[list[Edge]]:
        """Group the edges that are connected."""
        nodes, pieces = DisjointSet(self.edges_at), defaultdict(list)
        for edge in self.edges:
            nodes.merge(edge.start, edge.end)
        for edge in self.edges:
            pieces[nodes[edge.start]].append(edge)
        return list(pieces.values())

    def add_edge(self, start: int, end: int, line: Line) -> Edge:
        """Join two nodes, new or not, by a line."""
        edge = Edge(start, end, line)
        self.edges_at[start].append(edge)
        self.edges_at[end].append(edge)
        return edge

    def remove_edge(self, edge: Edge) -> None:
        """Remove an edge, and the nodes that it leaves bare."""
        for node in (edge.start, edge.end):
            self.edges_at[node].remove(edge)
            if not self.edges_at[node]:
                del self.edges_at[node]

    def cut_at(self, places: Sequence[tuple[Edge, int]]) -> list[int]:
        """Return a node for each (edge, row of its line), splitting edges where there is none."""
        new_nodes = count(max(self.edges_at, default=0) + 1)
        cuts = {edge: {0: edge.start, len(edge.line) - 1: edge.end} for edge, _ in places}
        found = [cuts[edge].setdefault(row, next(new_nodes)) for edge, row in places]
        for edge, nodes in cuts.items():
            if len(nodes) > 2:
                self.remove_edge(edge)
                for first, last in pairwise(sorted(nodes)):
                    self.add_edge(nodes[first], nodes[last], edge.line[first : last + 1])
        return found

    def drop(self, edge: Edge) -> None:
        """Remove an edge, and the junctions that only it made."""
        self.remove_edge(edge)
        self.dissolve(edge.start)
        self.dissolve(edge.end)

    def dissolve(self, node: int) -> None:
        """If just two edges meet at a node, make them one."""
        if self.degree(node) != 2:
            return
        first, second = self.edges_at[node]
        if first is not second:
            self.remove_edge(first)
            self.remove_edge(second)
            line = np.vstack([first.leaving(node)[::-1], second.leaving(node)[1:]])
            self.add_edge(first.other(node), second.other(node), line)

    def to_network(self, notes: tuple[str, ...], provenance: Mapping[str, Any]) -> Network:
        """Freeze the graph, with ids counted from 0."""
        ids = {node: index for index, node in enumerate(sorted(self.edges_at))}
        nodes = [
            Node(
                index,
                self.edges_at[node][0].leaving(node)[0, :3],
                self.end_reasons.get(node, EndReason.FADED) if self.degree(node) == 1 else None,
            )
            for node, index in ids.items()
        ]
        branches = []
        for index, edge in enumerate(sorted(self.edges, key=lambda e: sorted((e.start, e.end)))):
            start, end = sorted((edge.start, edge.end))
            line = edge.leaving(start)
            flags = line[:, 4].astype(np.uint8)
            branches.append(Branch(index, ids[start], ids[end], line[:, :3], line[:, 3], flags))
        return Network(tuple(nodes), tuple(branches), notes, provenance)
