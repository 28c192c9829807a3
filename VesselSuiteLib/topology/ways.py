"""The ways in which one segment could go on into another, through the meeting between them."""

import heapq
from dataclasses import dataclass
from functools import cached_property
from itertools import count

import numpy as np

from VesselSuiteLib.core.geometry import Floats
from VesselSuiteLib.core.graph import Edge
from VesselSuiteLib.core.lines import Line
from VesselSuiteLib.topology.meetings import Layout, Place

_MOST_SHARED = 2  # Segments on one way.
_MOST_WAYS = 10  # From one port.
_LINK_DETOUR = 2.0  # A way takes a link only if that is much shorter than what was seen.


@dataclass(frozen=True, eq=False)
class Way:
    """A path between two ports. It can be taken in either direction."""

    one: int
    other: int
    edges: tuple[Edge, ...]
    shared: tuple[int, ...]  # The segments on it, which would then hold two vessels side by side.

    @cached_property
    def nodes(self) -> frozenset[int]:
        """The nodes of its edges."""
        return frozenset(node for edge in self.edges for node in (edge.start, edge.end))

    @property
    def places(self) -> set[Place]:
        """Its edges and their nodes."""
        return {*self.edges, *self.nodes}

    @cached_property
    def length_mm(self) -> float:
        """Its length along the rough lines."""
        return sum(edge.length_mm for edge in self.edges)


def find_ways(layout: Layout, may_be_shared: set[int]) -> list[Way]:
    """List the shortest path from each port to each of the nearest others."""
    edges_at, nodes = layout.graph.edges_at, layout.ports.nodes
    port_at = {node: port for port, node in enumerate(nodes)}
    number_of = {segment: number for number, segment in enumerate(layout.segments)}
    ways: dict[tuple[int, int], Way] = {}
    for port, start in enumerate(nodes):
        order, done, found = count(), set(), 0
        queue: list[tuple[float, int, int, tuple[Edge, ...], tuple[int, ...]]]
        queue = [(0.0, 0, start, (), ())]
        while queue and found < _MOST_WAYS:
            way_mm, _, node, path, shared = heapq.heappop(queue)
            if node in done:
                continue
            done.add(node)
            other = port_at.get(node, port)
            if other != port and path[-1] is not layout.segments[other // 2]:
                found += 1
                if (key := (min(port, other), max(port, other))) not in ways:
                    ways[key] = Way(port, other, path, shared)
            has_link = not layout.links.isdisjoint(path)
            for edge in edges_at[node]:
                number, through, onward = number_of.get(edge), shared, edge.other(node)
                if number is not None:
                    through = (*shared, number)
                    if number == port // 2 or number not in may_be_shared:
                        continue
                if (is_link := edge in layout.links) and has_link:
                    continue
                if len(through) <= _MOST_SHARED and onward not in done:
                    step_mm = edge.length_mm * (_LINK_DETOUR if is_link else 1.0)
                    entry = way_mm + step_mm, next(order), onward, (*path, edge), through
                    heapq.heappush(queue, entry)
    return list(ways.values())


def line_along(layout: Layout, way: Way) -> Line:
    """Join a way's rough lines, from its port `one` to its port `other`."""
    node = layout.ports.nodes[way.one]
    parts: list[Line] = []
    for edge in way.edges:
        parts.append(edge.leaving(node)[bool(parts) :])
        node = edge.other(node)
    return np.concatenate(parts)


def curves_mm(
    starts_mm: Floats, leaving: Floats, ends_mm: Floats, back: Floats, point_count: int
) -> Floats:
    """Draw (N, points, 3) Bezier curves between pairs of ports, given the heading at each."""
    pulls_mm = 0.3 * np.linalg.norm(ends_mm - starts_mm, axis=-1, keepdims=True)
    controls_mm = [starts_mm, starts_mm + pulls_mm * leaving, ends_mm + pulls_mm * back, ends_mm]
    t = np.linspace(0.0, 1.0, point_count)[:, None]
    weights = np.hstack([(1 - t) ** 3, 3 * t * (1 - t) ** 2, 3 * t**2 * (1 - t), t**3])
    return np.asarray(weights @ np.stack(controls_mm, axis=-2))
