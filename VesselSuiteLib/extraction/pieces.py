"""Decide which lines of a rough graph are kept, and why they end."""

import numpy as np
from scipy.spatial import KDTree

from VesselSuiteLib.centerlines.graph import Graph
from VesselSuiteLib.extraction.graph_points import graph_points, keep_points
from VesselSuiteLib.extraction.region import Region
from VesselSuiteLib.network import EndReason, PointFlag, runs
from VesselSuiteLib.volume import Volume

_WIDEST_MM = 40.0  # No vessel has such a radius.


def drop_lumps(graph: Graph, voxel_mm: float) -> tuple[str, ...]:
    """Remove the pieces that are hardly longer than wide, and return a note if there were any."""
    lumps = 0
    for piece in graph.pieces():
        widest_mm = max(edge.line[:, 3].max() for edge in piece)
        length_mm = sum(edge.length_mm for edge in piece)
        if length_mm < max(2.0 * widest_mm, 2.5 * voxel_mm) or widest_mm > _WIDEST_MM:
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
    inside = voxels.query(rows[:, :3])[0] < region.mask.spacing_mm.max()
    for first, last in runs(~inside & (rows[:, 4] == PointFlag.BRIDGED)):
        inside[first : last + 1] = inside[first - 1] & inside[(last + 1) % len(inside)]
    keep_points(graph, inside)


def mark_image_edges(graph: Graph, volume: Volume) -> None:
    """Give the ends that lie at a face of the image that as their reason."""
    size = np.array(volume.array.shape[::-1])
    for node, edges in graph.edges_at.items():
        if len(edges) == 1:
            tip = edges[0].leaving(node)[0]
            ijk = volume.to_ijk(tip[:3]) + 0.5
            depth_mm = (np.minimum(ijk, size - ijk) * volume.spacing_mm).min()
            if depth_mm < tip[3] + volume.voxel_mm:
                graph.end_reasons[node] = EndReason.IMAGE_EDGE
