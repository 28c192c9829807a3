"""Link the voxels of a skeleton into lines and junctions."""

import numpy as np
from scipy.sparse import csgraph, csr_array

from VesselSuiteLib._numba.vectors import Floats, Integers
from VesselSuiteLib.centerlines.skeleton.region import Region, touching_voxels
from VesselSuiteLib.core.chains import trace_chains
from VesselSuiteLib.core.graph import Graph
from VesselSuiteLib.core.lines import Line
from VesselSuiteLib.image.distance import NEIGHBOURS, strides_of
from VesselSuiteLib.topology.sponges import sponge_error

_MOST_JUNCTION_VOXELS = 60_000  # A whole head has about 500.


def skeleton_graph(region: Region, skeleton: Integers) -> Graph:
    """Trace the rising flat indices of a skeleton. Junction voxels that touch are one node."""
    links = touching_voxels(skeleton, region.mask.array.shape)
    one, other = links.nonzero()
    degrees = np.diff(links.indptr)
    if (degrees > 2).sum() > _MOST_JUNCTION_VOXELS:
        raise sponge_error(f"it forks at {(degrees > 2).sum()} voxels")
    joint = (degrees[one] > 2) & (degrees[other] > 2)
    nodes = csgraph.connected_components(
        csr_array((np.ones(joint.sum()), (one[joint], other[joint])), shape=links.shape)
    )[1]
    rows = np.column_stack(
        [_centred_mm(region, skeleton), region.radii_mm(skeleton), np.zeros(len(skeleton))]
    )
    centres = np.column_stack([np.bincount(nodes, column) for column in rows.T])
    rows = (centres / np.bincount(nodes)[:, None])[nodes]

    graph, node_of = Graph(), nodes.tolist()
    for chain in trace_chains(len(skeleton), np.column_stack([one, other])):
        if node_of[chain[0]] != node_of[chain[1]]:
            graph.add_edge(node_of[chain[0]], node_of[chain[-1]], _smoothed(rows[chain]))
    return graph


def _centred_mm(region: Region, skeleton: Integers) -> Floats:
    """Move each voxel to the middle of its equally deep neighbours, as in a bar of even width."""
    mask = region.mask
    around = skeleton[:, None] + NEIGHBOURS @ strides_of(mask.array.shape)
    depths = region.distances_mm.ravel()[around] / mask.voxel_mm
    weights = np.clip(depths - depths[:, 13:14] + 0.5, 0.0, 0.5) * (depths > 0)
    shifts = weights @ NEIGHBOURS / weights.sum(axis=1, keepdims=True)
    return np.asarray(region.positions_mm(skeleton) + shifts @ mask.ijk_to_ras[:3, :3].T)


def _smoothed(line: Line) -> Line:
    """Take out the voxels' staircase by the heat equation, held to the data and at the ends."""
    smooth = line.copy()
    for _ in range(3):
        smooth[1:-1] = 0.25 * (smooth[:-2] + smooth[2:]) + 0.4 * smooth[1:-1] + 0.1 * line[1:-1]
    return smooth
