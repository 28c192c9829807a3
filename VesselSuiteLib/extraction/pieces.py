"""Decide which lines of a rough graph are kept, and why they end."""

from itertools import count

import numpy as np
from scipy.spatial import KDTree

from VesselSuiteLib.centerlines.graph import Graph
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
    voxels = KDTree(region.positions_mm(region.voxels))
    new_nodes = count(max(graph.edges_at, default=0) + 1)
    reach_mm = float(region.mask.spacing_mm.max())
    for edge in graph.edges:
        inside = np.isfinite(voxels.query(edge.line[:, :3], distance_upper_bound=reach_mm)[0])
        for first, last in runs(~inside & (edge.line[:, 4] == PointFlag.BRIDGED)):
            inside[first : last + 1] = inside[max(first - 1, 0)] & inside[(last + 1) % len(inside)]
        if inside.all():
            continue
        graph.remove_edge(edge)
        for first, last in runs(inside):
            if last > first:
                start = edge.start if first == 0 else next(new_nodes)
                end = edge.end if last == len(inside) - 1 else next(new_nodes)
                graph.add_edge(start, end, edge.line[first : last + 1])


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
