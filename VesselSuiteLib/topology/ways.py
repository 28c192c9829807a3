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

_NEAREST_PORTS, _MOST_PORTS = 7, 40  # From one port: all of the nearest, and the direct ones after.
_DIRECT_SHARE = 0.6  # Of a way's length, between its ends.
_MOST_LINKS = 2  # On one way.
_LINK_DETOUR = 2.0  # A way takes a link only if that is much shorter than what was seen.


@dataclass(frozen=True, eq=False)
class Way:
    """A path between two ports. It can be taken in either direction."""

    one: int
    other: int
    edges: tuple[Edge, ...]
    length_mm: float  # Along the rough lines.
    is_seen: bool  # It takes no link.

    @cached_property
    def nodes(self) -> frozenset[int]:
        """The nodes of its edges."""
        return frozenset(node for edge in self.edges for node in (edge.start, edge.end))


def find_ways(layout: Layout) -> list[Way]:
    """List the shortest path from each port to the nearest others, and to those that lie ahead."""
    edges_at, nodes = layout.graph.edges_at, layout.ports.nodes
    at_mm = layout.ports.positions_mm.tolist()
    port_at = {node: port for port, node in enumerate(nodes)}
    ways: dict[tuple[int, int], Way] = {}
    for port, start in enumerate(nodes):
        order, done, found = count(), set(), 0
        queue: list[tuple[float, int, int, tuple[Edge, ...]]] = [(0.0, 0, start, ())]
        while queue and found < _MOST_PORTS:
            way_mm, _, node, path = heapq.heappop(queue)
            if node in done:
                continue
            done.add(node)
            link_count = len(layout.links.intersection(path))
            if (other := port_at.get(node, port)) != port:
                found += 1
                key = min(port, other), max(port, other)
                length_mm = sum(edge.length_mm for edge in path)
                is_direct = math.dist(at_mm[port], at_mm[other]) > _DIRECT_SHARE * length_mm
                if key not in ways and (found <= _NEAREST_PORTS or is_direct):
                    ways[key] = Way(port, other, path, length_mm, not link_count)
            for edge in edges_at[node]:
                is_link, onward = edge in layout.links, edge.other(node)
                if (
                    onward in done
                    or edge in layout.segment_set
                    or link_count + is_link > _MOST_LINKS
                ):
                    continue
                step_mm = edge.length_mm * (_LINK_DETOUR if is_link else 1.0)
                heapq.heappush(queue, (way_mm + step_mm, next(order), onward, (*path, edge)))
    return list(ways.values())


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
