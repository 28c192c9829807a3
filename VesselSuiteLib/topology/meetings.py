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

from VesselSuiteLib._numba.sampling import grid_of
from VesselSuiteLib.core.geometry import Floats
from VesselSuiteLib.core.graph import Edge, Graph
from VesselSuiteLib.core.lines import POSITION, RADIUS
from VesselSuiteLib.core.network import EndReason, arc_lengths_mm
from VesselSuiteLib.topology.evidence import Evidence
from VesselSuiteLib.topology.links import Link
from VesselSuiteLib.topology.stretches import (
    clear_stretches_mm,
    middle_mean,
    ovalities,
    piece_between,
    read_ports,
)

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
    signals: Floats  # See `Evidence.signal`.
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
            onward = [e for e in self.graph.edges_at[node] if e is not edges[-1] and e not in self.links]
            if len(onward) != 1 or onward[0] in self.segment_set:
                return edges[1:]
            edges.append(onward[0])
            node = onward[0].other(node)

    @cached_property
    def segment_set(self) -> set[Edge]:
        """The segments."""
        return set(self.segments)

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
    radii_mm = {edge: middle_mean(table, RADIUS) for edge, table in tables.items()}
    arrivals: defaultdict[Edge, set[int]] = defaultdict(set)
    for edge, row in (place for link in links for place in link.places):
        arrivals[edge].add(row)

    graph, node_at, segments, readings = rough.with_edges([]), {}, [], []
    grid = grid_of(evidence.volume)
    for (edge, table), tissue in zip(tables.items(), tissues, strict=True):
        arc_mm = arc_lengths_mm(table[:, POSITION])
        stretches_mm = clear_stretches_mm(
            rough, radii_mm, edge, table, arc_mm, tissue, arrivals[edge], voxel_mm,
            ovalities(evidence.volume.grey, grid, evidence.is_thinned_mask, table, arc_mm, tissue * (not evidence.is_thinned_mask))
        )
        bounds_mm = np.array(stretches_mm).ravel()
        cuts_mm = sorted({0.0, arc_mm[-1], *(arc_mm[row] for row in arrivals[edge]), *bounds_mm})
        nodes = [edge.start, *(graph.new_node() for _ in cuts_mm[2:]), edge.end]
        for row in (0, len(arc_mm) - 1, *sorted(arrivals[edge])):
            node_at[edge, row] = (
                edge.end if row == len(arc_mm) - 1 else nodes[cuts_mm.index(arc_mm[row])]
            )
        pieces = [piece_between(table, arc_mm, *ends_mm) for ends_mm in pairwise(cuts_mm)]
        for number, piece in enumerate(pieces if len(pieces) > 1 else [table]):
            part = graph.add_edge(nodes[number], nodes[number + 1], piece[:, :-1])
            if tuple(cuts_mm[number : number + 2]) in stretches_mm:
                segments.append(part)
        if stretches_mm:
            tips = [edge.start, *[-1] * (2 * len(stretches_mm) - 2), edge.end]
            for reading, tip in zip(
                read_ports(table, arc_mm, bounds_mm, voxel_mm).tolist(), tips, strict=True
            ):
                at_edge = rough.end_reasons.get(tip) == EndReason.IMAGE_EDGE
                readings.append([*reading, tissue, rough.degree(tip) == 1, at_edge])
    proposed = set()
    for link in links:
        proposed.add(
            edge := graph.add_edge(node_at[link.places[0]], node_at[link.places[1]], link.line)
        )

    lengths_mm = np.array([segment.length_mm for segment in segments])
    ports, calibres_mm = _ports(segments, np.reshape(readings, (-1, 15)), lengths_mm, evidence)
    trunk_mm = _trunk_level(calibres_mm, lengths_mm)
    return Layout(
        graph,
        evidence,
        segments,
        ports,
        proposed,
        lengths_mm,
        calibres_mm,
        trunk_mm,
    )


def _ports(
    segments: list[Edge], readings: Floats, lengths_mm: Floats, evidence: Evidence
) -> tuple[Ports, Floats]:
    """Make the ports from their readings. Also returns the calibre of each whole segment."""
    positions_mm, headings, levels, flags = np.hsplit(readings, [3, 6, 13])
    radii_mm, signals, far_mm, far_signals, own_mm, own_signals, tissues = levels.T
    if not evidence.is_thinned_mask:
        # Below the blur, a thinner vessel is hardly narrower, but dimmer.
        contrasts = np.array([far_signals, own_signals]) - tissues
        blood = max(_trunk_level(contrasts[1, ::2], lengths_mm), 1e-30)
        far_mm, own_mm = np.array([far_mm, own_mm]) * np.sqrt(np.clip(contrasts / blood, 0.02, 1.0))
    is_free, at_edge = flags.T > 0
    at_edge = is_free & (at_edge | evidence.is_near_face(positions_mm, radii_mm))
    nodes = [node for segment in segments for node in (segment.start, segment.end)]
    ports = Ports(
        nodes, positions_mm, headings, radii_mm, far_mm, signals, tissues, is_free, at_edge
    )
    return ports, own_mm[::2]


def _trunk_level(values: Floats, lengths_mm: Floats) -> float:
    """Give what the segments' values reach in the top few per cent of their length."""
    order = np.argsort(values, kind="stable")
    shares = (np.cumsum(lengths_mm[order]) - lengths_mm[order] / 2) / max(lengths_mm.sum(), 1e-30)
    return float(np.interp(_TRUNK_QUANTILE, shares, values[order])) if len(values) else 1.0
