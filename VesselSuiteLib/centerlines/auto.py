"""The method "auto": a skeleton for the topology, mended by the grey values."""

import numpy as np

from VesselSuiteLib._numba.vectors import Floats
from VesselSuiteLib.centerlines.communicating import add_communicating
from VesselSuiteLib.centerlines.linking import attach_ends, link_ends
from VesselSuiteLib.centerlines.parameters import CenterlineParameters
from VesselSuiteLib.centerlines.ridges.candidates import tissue_of
from VesselSuiteLib.centerlines.skeleton.kissing import part_contacts
from VesselSuiteLib.centerlines.skeleton.kissing_in_masks import cut_rungs
from VesselSuiteLib.centerlines.skeleton.region import Region
from VesselSuiteLib.centerlines.skeleton.spurs import prune_flat_spurs, prune_spur_bundles
from VesselSuiteLib.centerlines.skeleton.thinning import thin
from VesselSuiteLib.centerlines.skeleton.tips import straighten_tips
from VesselSuiteLib.centerlines.skeleton.voxel_graph import skeleton_graph
from VesselSuiteLib.centerlines.traversal.twigs import add_twigs
from VesselSuiteLib.core.graph import Graph
from VesselSuiteLib.core.resampling import values_at
from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.image.distance import local_means
from VesselSuiteLib.progress import Progress
from VesselSuiteLib.topology.cleanup import clean_up


def combined_graph(
    region: Region,
    grey: Volume | None,
    parameters: CenterlineParameters,
    *,
    may_grow: bool,
    progress: Progress,
) -> Graph:
    """Thin a mask to a rough graph, with the help of its grey image if there is one.

    Unless `may_grow` is set, no vessel is added outside the mask.
    """
    voxel_mm = region.mask.voxel_mm
    heights = local_means(region.distances_mm, region.voxels, region.mask.spacing_mm)
    if grey is not None:
        heights *= _brightness(region, grey)
    graph = skeleton_graph(region, thin(region.mask.array.shape, region.voxels, heights))
    clean_up(graph, voxel_mm, parameters.prune_below_mm)
    if parameters.prune_below_mm is None:
        prune_spur_bundles(graph, voxel_mm)
        prune_flat_spurs(graph, region)
    straighten_tips(graph, region)
    if grey is None:
        cut_rungs(graph, voxel_mm)
    elif graph.edges_at and (tissue := tissue_of(grey)):
        progress("Parting vessels that touch", None)
        part_contacts(graph, grey)
        if may_grow:
            add_twigs(graph, grey, tissue, parameters, progress)
        link_ends(graph, grey, parameters)
        attach_ends(graph, grey, parameters)
        add_communicating(graph, grey)
        clean_up(graph, voxel_mm, parameters.prune_below_mm)
    return graph


def _brightness(region: Region, grey: Volume) -> Floats:
    """Read the grey values in a region, above those of the tissue just outside it."""
    points_mm = region.positions_mm(region.voxels)
    around = np.concatenate([region.voxels - 3, region.voxels + 3])
    around = around[region.mask.array.ravel()[around] == 0]
    values, outside = values_at(grey, points_mm), values_at(grey, region.positions_mm(around))
    above = values.astype(float) - np.median(outside)
    return np.asarray(np.maximum(above / max(np.abs(above).max(), 1e-30), 0.01))
