"""A network under construction: one that can be cut, pruned and joined in place."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib.network import Branch, EndReason, Network, Node, arc_lengths_mm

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
