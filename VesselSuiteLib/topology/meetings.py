"""Divide a rough graph into segments, which are plainly one vessel, and the meetings between them.

A meeting is all that is unclear: junctions, the short edges between them, proposed links, and the
dips and kinks inside a line. Each segment has two ports, ``2 * number`` and ``2 * number + 1``, at
which it enters a meeting or just ends.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib.core.geometry import Floats
from VesselSuiteLib.core.graph import Edge, Graph
from VesselSuiteLib.core.lines import RADIUS
from VesselSuiteLib.core.network import EndReason
from VesselSuiteLib.topology import stretches
from VesselSuiteLib.topology.evidence import Evidence
from VesselSuiteLib.topology.links import Link

_TRUNK_QUANTILE = 0.97  # Of the length.
_RESOLVED_VOXELS = 5.0  # A radius this wide ranks as a trunk's, whatever else there is.


@dataclass(frozen=True)
class Ports:
    """What is known at each end of each segment. All arrays have a row a port."""

    nodes: list[int]
    positions_mm: Floats
    headings: Floats  # Out of the segment, into the meeting.
    radii_mm: Floats
    calibres_mm: Floats  # The radius that would give the same signal if it were the brightest.
    tissues: Floats
    is_free: NDArray[np.bool_]  # The method saw the vessel end here.
    at_image_edge: NDArray[np.bool_]


@dataclass(frozen=True)
class Layout:
    """A graph that has been cut at every port."""

    graph: Graph
    evidence: Evidence
    segments: list[Edge]
    ports: Ports
    links: set[Edge]  # Proposed, and not seen by the method.
    lengths_mm: Floats  # Of each segment.
    calibres_mm: Floats
    trunk_mm: float  # The calibre of the widest vessels.

    @property
    def voxel_mm(self) -> float:
        """The edge of a cube with a voxel's volume."""
        return self.evidence.voxel_mm

    def is_contact(self, edge: Edge) -> bool:
        """Tell whether an edge is a link between the sides of two lines."""
        return edge in self.links and min(map(self.graph.degree, (edge.start, edge.end))) > 2

    def stub(self, port: int) -> list[Edge]:
        """Follow the rough line from a port to its end, or to its next junction or port."""
        node, edges = self.ports.nodes[port], [self.segments[port // 2]]
        while True:
            onward = [
                e for e in self.graph.edges_at[node] if e is not edges[-1] and e not in self.links
            ]
            if len(onward) != 1 or onward[0] in self.segment_set:
                return edges[1:]
            edges.append(onward[0])
            node = onward[0].other(node)

    @cached_property
    def segment_set(self) -> set[Edge]:
        """The segments."""
        return set(self.segments)

    @cached_property
    def between(self) -> list[Edge]:
        """The edges that the method saw, and that lie in meetings."""
        edges = self.graph.edges
        return [edge for edge in edges if edge not in self.segment_set and edge not in self.links]

    def ranks(self, calibres_mm: Floats) -> Floats:
        """Rate calibres from 0 to 1, which is as wide as the trunks or else very well resolved."""
        return np.minimum(calibres_mm / min(self.trunk_mm, _RESOLVED_VOXELS * self.voxel_mm), 1.0)


def lay_out(rough: Graph, links: Sequence[Link], evidence: Evidence) -> Layout:
    """Cut a copy of a graph where each line is clear of the others that it meets, and add links."""
    edges, voxel_mm = rough.edges, evidence.voxel_mm
    rows = np.vstack([edge.line for edge in edges])
    starts = np.cumsum([0, *(len(edge.line) for edge in edges)]).tolist()
    around, rows = evidence.surroundings(rows), np.column_stack([rows, evidence.signal(rows)])
    tables = {edge: rows[a:b] for edge, (a, b) in zip(edges, pairwise(starts), strict=True)}
    tissues = [float(np.sort(around[a:b])[(b - a) // 3]) for a, b in pairwise(starts)]
    radii_mm = {edge: stretches.middle_mean(table, RADIUS) for edge, table in tables.items()}
    arrivals: defaultdict[Edge, dict[int, float]] = defaultdict(dict)
    for link in links:
        for edge, row in link.places:
            arrivals[edge][row] = max(arrivals[edge].get(row, 0.0), link.line[:, RADIUS].max())

    graph, segments = rough.with_edges([]), []
    node_at: dict[tuple[Edge, int], int] = {}
    readings, notes = [np.zeros((0, stretches.READING_COLUMNS))], []
    for (edge, table), tissue in zip(tables.items(), tissues, strict=True):
        plain = stretches.plain_stretches(
            rough, radii_mm, edge, table, tissue, arrivals[edge], evidence
        )
        bounds = [row for ends in plain for row in ends]
        cuts = sorted({0, len(table) - 1, *arrivals[edge], *bounds})
        nodes = [edge.start, *(graph.new_node() for _ in cuts[2:]), edge.end]
        node_at |= {(edge, row): node for row, node in zip(cuts, nodes, strict=True)}
        for ends, (first, last) in zip(pairwise(nodes), pairwise(cuts), strict=True):
            part = graph.add_edge(*ends, edge.line[first : last + 1])
            if (first, last) in plain:
                segments.append(part)
        if plain:
            step_mm = max(edge.length_mm / (len(table) - 1), 1e-6 * voxel_mm)
            readings.append(
                stretches.read_ports(table, np.array(bounds, np.int64), step_mm, voxel_mm)
            )
            for tip in (edge.start, *[-1] * (len(bounds) - 2), edge.end):
                at_edge = rough.end_reasons.get(tip) == EndReason.IMAGE_EDGE
                notes.append((tissue, rough.degree(tip) == 1, at_edge))
    proposed = {
        graph.add_edge(node_at[link.places[0]], node_at[link.places[1]], link.line)
        for link in links
    }
    lengths_mm = np.array([segment.length_mm for segment in segments])
    ports, calibres_mm = _ports(
        segments, np.vstack(readings), np.reshape(notes, (-1, 3)), lengths_mm, evidence
    )
    trunk_mm = _trunk_level(calibres_mm, lengths_mm)
    return Layout(graph, evidence, segments, ports, proposed, lengths_mm, calibres_mm, trunk_mm)


def _ports(
    segments: list[Edge], readings: Floats, notes: Floats, lengths_mm: Floats, evidence: Evidence
) -> tuple[Ports, Floats]:
    """Make the ports from their readings. Also returns the calibre of each whole segment.

    `notes` gives each its tissue level, whether it is a free end, and whether that left the image.
    """
    positions_mm, headings, levels = np.hsplit(readings, [stretches.HEADING, stretches.NEAR_LEVELS])
    radii_mm, _, far_mm, far_signals, own_mm, own_signals = levels.T
    tissues, is_free, at_edge = notes.T
    if not evidence.is_thinned_mask:
        # Below the blur, a thinner vessel is hardly narrower, but dimmer.
        contrasts = np.array([far_signals, own_signals]) - tissues
        blood = max(_trunk_level(contrasts[1, ::2], lengths_mm), 1e-30)
        far_mm, own_mm = np.array([far_mm, own_mm]) * np.sqrt(np.clip(contrasts / blood, 0.02, 1.0))
    at_edge = (is_free > 0) & ((at_edge > 0) | evidence.is_near_face(positions_mm, radii_mm))
    nodes = [node for segment in segments for node in (segment.start, segment.end)]
    ports = Ports(nodes, positions_mm, headings, radii_mm, far_mm, tissues, is_free > 0, at_edge)
    return ports, own_mm[::2]


def _trunk_level(values: Floats, lengths_mm: Floats) -> float:
    """Give what the segments' values reach in the top few per cent of their length."""
    order = np.argsort(values, kind="stable")
    shares = (np.cumsum(lengths_mm[order]) - lengths_mm[order] / 2) / max(lengths_mm.sum(), 1e-30)
    return float(np.interp(_TRUNK_QUANTILE, shares, values[order])) if len(values) else 1.0
