"""A network that can be cut, pruned and joined in place: a method's rough result, or an edit."""

import dataclasses
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count, pairwise
from typing import Any

import numpy as np

from VesselSuiteLib.core.geometry import Floats
from VesselSuiteLib.core.lines import POSITION, RADIUS, Line, bent_to, branch_of, heading, line_of
from VesselSuiteLib.core.network import Branch, EndReason, Network, Node, arc_lengths_mm


@dataclass(eq=False)
class Edge:
    """A branch of a `Graph`. `id` and `name` are those of the `Branch` that it continues."""

    start: int
    end: int
    line: Line
    id: int | None = None
    name: str = ""

    @cached_property
    def length_mm(self) -> float:
        """Its length along the line."""
        return float(arc_lengths_mm(self.line[:, POSITION])[-1])

    @cached_property
    def mean_radius_mm(self) -> float:
        """The mean over its points."""
        return float(self.line[:, RADIUS].sum()) / len(self.line)

    def other(self, node: int) -> int:
        """Return the node at the far end from `node`."""
        return self.end if node == self.start else self.start

    def leaving(self, node: int) -> Line:
        """Return the line as it runs away from `node`."""
        return self.line if node == self.start else self.line[::-1]

    def heading(self, node: int, reach_mm: float) -> Floats:
        """Return the direction in which the line leaves a node, over `reach_mm`."""
        return heading(self.leaving(node), 0.0, reach_mm)


class Graph:
    """Edges by node. A node is where its edges' lines end, and exists while it has any.

    Parameters
    ----------
    network : Network, optional
        What to start from. `edited` gives it back with the changes.
    """

    def __init__(self, network: Network | None = None) -> None:
        self.edges_at: defaultdict[int, list[Edge]] = defaultdict(list)
        self._network = network = network or Network((), ())
        self.end_reasons = {end.id: end.end_reason for end in network.ends}
        self._last_node = max((node.id for node in network.nodes), default=-1)
        self._edge_of = {
            branch: self.add_edge(branch.start, branch.end, line_of(branch), branch.id, branch.name)
            for branch in network.branches
        }

    def edge(self, branch_id: int) -> Edge:
        """Return the edge that a branch of the network was at the start."""
        return self._edge_of[self._network.branch(branch_id)]

    def with_edges(self, edges: Iterable[Edge]) -> "Graph":
        """Make a graph of copies of some edges, whose new nodes are none of this one's."""
        graph = Graph()
        graph._last_node, graph.end_reasons = self._last_node, dict(self.end_reasons)
        for edge in edges:
            graph.add_edge(edge.start, edge.end, edge.line)
        return graph

    def new_node(self) -> int:
        """Return a node id that has not been used."""
        self._last_node += 1
        return self._last_node

    @property
    def edges(self) -> list[Edge]:
        """Every edge once, in a fixed order."""
        return list(dict.fromkeys(edge for edges in self.edges_at.values() for edge in edges))

    def degree(self, node: int) -> int:
        """Count the edge ends at a node."""
        return len(self.edges_at.get(node, ()))

    def radius_at_mm(self, node: int) -> float:
        """Return the radius of the widest edge at a node."""
        return float(max(edge.leaving(node)[0, RADIUS] for edge in self.edges_at[node]))

    def holds(self, edge: Edge) -> bool:
        """Tell whether an edge is still there."""
        return edge in self.edges_at.get(edge.start, ())

    def pieces(self) -> list[list[Edge]]:
        """Group the edges that are connected."""
        from scipy.cluster.hierarchy import DisjointSet

        nodes, pieces = DisjointSet(self.edges_at), defaultdict(list)
        for edge in self.edges:
            nodes.merge(edge.start, edge.end)
        for edge in self.edges:
            pieces[nodes[edge.start]].append(edge)
        return list(pieces.values())

    def add_edge(
        self, start: int, end: int, line: Line, id: int | None = None, name: str = ""
    ) -> Edge:
        """Join two nodes, new or not, by a line."""
        edge = Edge(start, end, line, id, name)
        self._last_node = max(self._last_node, start, end)
        self.edges_at[start].append(edge)
        self.edges_at[end].append(edge)
        return edge

    def add_lines(self, lines: Iterable[Line]) -> None:
        """Add lines that are joined to nothing."""
        for line in lines:
            self.add_edge(self.new_node(), self.new_node(), line)

    def remove_edge(self, edge: Edge) -> None:
        """Remove an edge, and the nodes that it leaves bare."""
        for node in (edge.start, edge.end):
            self.edges_at[node].remove(edge)
            if not self.edges_at[node]:
                del self.edges_at[node]

    def cut_at(self, places: Sequence[tuple[Edge, int]]) -> list[int]:
        """Return a node for each (edge, row of its line), splitting edges where there is none."""
        cuts = {edge: {0: edge.start, len(edge.line) - 1: edge.end} for edge, _ in places}
        for edge, row in places:
            if row not in cuts[edge]:
                cuts[edge][row] = self.new_node()
        for edge, nodes in cuts.items():
            if len(nodes) > 2:
                self.remove_edge(edge)
                for first, last in pairwise(sorted(nodes)):
                    line, kept_id = edge.line[first : last + 1], None if first else edge.id
                    self.add_edge(nodes[first], nodes[last], line, kept_id, edge.name)
        return [cuts[edge][row] for edge, row in places]

    def drop(self, edge: Edge) -> None:
        """Remove an edge, and the junctions that only it made."""
        self.remove_edge(edge)
        self.dissolve(edge.start, edge.end)

    def dissolve(self, *nodes: int) -> None:
        """Make one edge of two, at each of these nodes where only they meet."""
        for node in nodes:
            if self.degree(node) != 2 or len(set(self.edges_at[node])) != 2:
                continue
            first, second = self.edges_at[node]
            # The whole goes on as the named or else the longer branch, in its direction.
            known = [edge for edge in (first, second) if edge.id is not None or edge.name]
            main = min(known, key=lambda e: (e.id is None, not e.name, -e.length_mm), default=first)
            if main.id is not None and (main is first) != (main.end == node):
                first, second = second, first
            self.remove_edge(first)
            self.remove_edge(second)
            before, after = first.leaving(node)[::-1], second.leaving(node)
            is_shared = math.dist(before[-1, POSITION], after[0, POSITION]) < 1e-9
            line = np.concatenate([before, after[int(is_shared) :]])
            self.add_edge(first.other(node), second.other(node), line, main.id, main.name)

    def contract(self, edge: Edge, at_mm: Floats, span_radii: float) -> None:
        """Make one node of an edge's two. The lines there bend to it over `span_radii` radii."""
        nodes = edge.start, edge.end
        self.remove_edge(edge)
        for other in dict.fromkeys(other for node in nodes for other in self.edges_at[node]):
            self.remove_edge(other)
            start, end, line = other.start, other.end, other.line
            if start in nodes:
                start, line = edge.start, bent_to(line, at_mm, span_radii)
            if end in nodes:
                end, line = edge.start, bent_to(line[::-1], at_mm, span_radii)[::-1]
            self.add_edge(start, end, line, other.id, other.name)

    def to_network(self, notes: tuple[str, ...], provenance: Mapping[str, Any]) -> Network:
        """Freeze a method's result, with ids counted from 0."""
        ids = {node: index for index, node in enumerate(sorted(self.edges_at))}
        nodes = [self._node(node, index, EndReason.FADED) for node, index in ids.items()]
        branches = []
        for index, edge in enumerate(sorted(self.edges, key=lambda e: sorted((e.start, e.end)))):
            start, end = sorted((edge.start, edge.end))
            branches.append(branch_of(edge.leaving(start), index, ids[start], ids[end]))
        return Network(tuple(nodes), tuple(branches), notes, provenance)

    def edited(self) -> Network:
        """Give the network back. Ids stay, and an end that the edit made is a `LIMIT`."""
        untouched: dict[Edge, Branch] = {edge: branch for branch, edge in self._edge_of.items()}
        new_ids = count(max((branch.id for branch in self._edge_of), default=-1) + 1)
        branches = [
            untouched.get(e)
            or branch_of(e.line, next(new_ids) if e.id is None else e.id, e.start, e.end, e.name)
            for e in self.edges
        ]
        return dataclasses.replace(
            self._network,
            nodes=tuple(self._node(node, node, EndReason.LIMIT) for node in sorted(self.edges_at)),
            branches=tuple(sorted(branches, key=lambda branch: branch.id)),
        )

    def _node(self, node: int, node_id: int, usual_reason: EndReason) -> Node:
        reason = self.end_reasons.get(node, usual_reason) if self.degree(node) == 1 else None
        return Node(node_id, self.edges_at[node][0].leaving(node)[0, POSITION], reason)
