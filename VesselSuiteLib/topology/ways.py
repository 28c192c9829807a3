"""The ways in which one segment could go on into another, through the meeting between them."""

import heapq
import math
from dataclasses import dataclass
from functools import cached_property
from itertools import count

import numpy as np

from VesselSuiteLib.core.geometry import Integers
from VesselSuiteLib.core.graph import Edge
from VesselSuiteLib.core.lines import Line
from VesselSuiteLib.topology.meetings import Layout
from VesselSuiteLib.topology.weights import WEIGHTS as W

_MOST_SHARED = 2  # Segments on one way.
_MOST_WAYS = 14  # From one port.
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
        while queue and found < W.far_ways:
            way_mm, _, node, path, shared = heapq.heappop(queue)
            if node in done:
                continue
            done.add(node)
            other = port_at.get(node, port)
            if other != port and path[-1] is not layout.segments[other // 2]:
                found += 1
                is_likely = found <= W.ways or _facing(layout, port, other) > W.facing
                if is_likely and (key := (min(port, other), max(port, other))) not in ways:
                    ways[key] = Way(port, other, path, shared)
            has_link = len(layout.links.intersection(path)) >= W.links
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


def _facing(layout: Layout, one: int, other: int) -> float:
    """Give the mean cosine between two ports' headings and the chord from each to the other."""
    at_mm, headings = layout.ports.positions_mm, layout.ports.headings
    chord_mm = at_mm[other] - at_mm[one]
    return float((headings[one] - headings[other]) @ chord_mm / (2.0 * math.hypot(*chord_mm) + 1e-9))


def ends_of(ways: list[Way]) -> Integers:
    """Give (N, 2) the ports of some ways."""
    return np.array([(way.one, way.other) for way in ways], np.int64).reshape(-1, 2)


def line_along(layout: Layout, way: Way) -> Line:
    """Join a way's rough lines, from its port `one` to its port `other`."""
    node = layout.ports.nodes[way.one]
    parts: list[Line] = []
    for edge in way.edges:
        parts.append(edge.leaving(node)[bool(parts) :])
        node = edge.other(node)
    return np.concatenate(parts)


