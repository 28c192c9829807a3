"""Decide which lines of a rough graph are kept, and why they end."""

import dataclasses
import math

import numpy as np
from scipy.spatial import KDTree

from VesselSuiteLib.centerlines.parameters import CenterlineParameters
from VesselSuiteLib.centerlines.skeleton.region import Region
from VesselSuiteLib.core.graph import Graph
from VesselSuiteLib.core.lines import FLAGS, POSITION, RADIUS
from VesselSuiteLib.core.network import EndReason, Network, PointFlag, runs
from VesselSuiteLib.core.resampling import depths_mm
from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.topology.graph_points import graph_points, keep_points
from VesselSuiteLib.topology.links import GapRule

_WIDEST_MM = 40.0  # No vessel has such a radius.


def gap_rule(parameters: CenterlineParameters) -> GapRule:
    """Say how far links are sought."""
    return GapRule(parameters.max_gap_mm, parameters.max_gap_angle_deg)


def drop_lumps(graph: Graph, voxel_mm: float) -> tuple[str, ...]:
    """Remove the pieces that are hardly longer than wide, and return a note if there were any."""
    lumps = 0
    for piece in graph.pieces():
        widest_mm = max(edge.line[:, RADIUS].max() for edge in piece)
        rows = np.vstack([edge.line for edge in piece])
        # A block's skeleton reaches into its corners, but not far beyond its deepest point.
        reach_mm = np.linalg.norm(
            rows[:, POSITION] - rows[rows[:, RADIUS].argmax(), POSITION], axis=1
        ).max()
        is_short = sum(edge.length_mm for edge in piece) < max(2.0 * widest_mm, 2.5 * voxel_mm)
        is_straight = math.dist(*rows[[0, -1], POSITION]) > 0.7 * piece[0].length_mm
        is_tube = len(piece) == 1 and is_straight and rows[:, RADIUS].min() > 0.7 * widest_mm
        is_block = not is_tube and reach_mm < 2.5 * widest_mm
        if is_short or is_block or widest_mm > _WIDEST_MM:
            lumps += 1
            for edge in piece:
                graph.remove_edge(edge)
    counted = "1 piece was" if lumps == 1 else f"{lumps} pieces were"
    return (f"{counted} left out as too short or too thick to be a vessel.",) if lumps else ()


def keep_within(graph: Graph, region: Region) -> None:
    """Cut a graph down to the stretches that lie in a mask, and the gaps bridged between them."""
    if not graph.edges_at:
        return
    rows = graph_points(graph).rows
    voxels = KDTree(region.positions_mm(region.voxels))
    inside = voxels.query(rows[:, POSITION])[0] < region.mask.spacing_mm.max()
    for first, last in runs(~inside & (rows[:, FLAGS] == PointFlag.BRIDGED)):
        inside[first : last + 1] = inside[first - 1] & inside[(last + 1) % len(inside)]
    keep_points(graph, inside)


def with_end_reasons(network: Network, volume: Volume) -> Network:
    """Say of each end whether it lies at a face of the image or fades."""
    reasons = {}
    for branch in network.branches:
        for node, tip in ((branch.start, 0), (branch.end, -1)):
            if network.degree(node) == 1:
                depth_mm = depths_mm(volume, branch.points_mm[tip])
                at_face = depth_mm < branch.radii_mm[tip] + 1.5 * volume.voxel_mm
                reasons[node] = EndReason.IMAGE_EDGE if at_face else EndReason.FADED
    nodes = [dataclasses.replace(node, end_reason=reasons.get(node.id)) for node in network.nodes]
    return dataclasses.replace(network, nodes=tuple(nodes))
