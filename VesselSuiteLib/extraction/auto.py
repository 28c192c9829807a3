"""The method "auto": a skeleton for the topology, mended by the grey values."""

import numpy as np
from scipy import ndimage

from VesselSuiteLib.centerlines.cleanup import clean_up
from VesselSuiteLib.centerlines.graph import Graph, Line
from VesselSuiteLib.extraction.candidates import tissue_of
from VesselSuiteLib.extraction.composition import graft
from VesselSuiteLib.extraction.contacts import part_contacts
from VesselSuiteLib.extraction.fins import prune_fins
from VesselSuiteLib.extraction.graph_points import clearances_mm
from VesselSuiteLib.extraction.linking import attach_ends, free_ends, link_ends
from VesselSuiteLib.extraction.necks import add_necks
from VesselSuiteLib.extraction.parameters import CenterlineParameters
from VesselSuiteLib.extraction.region import Region
from VesselSuiteLib.extraction.rungs import cut_rungs
from VesselSuiteLib.extraction.thinning import thin
from VesselSuiteLib.extraction.tips import straighten_tips
from VesselSuiteLib.extraction.traversal import thin_segments
from VesselSuiteLib.extraction.voxel_graph import skeleton_graph
from VesselSuiteLib.filters.distance import local_means
from VesselSuiteLib.progress import Progress
from VesselSuiteLib.segmentation.scan_levels import Tissue
from VesselSuiteLib.vectors import Floats
from VesselSuiteLib.volume import Volume


def combined_graph(
    region: Region,
    grey: Volume | None,
    parameters: CenterlineParameters,
    *,
    faint_mm: Floats | None,
    progress: Progress,
) -> Graph:
    """Thin a mask to a rough graph, with the help of its grey image if there is one.

    `faint_mm` holds the voxels that only a more sensitive segmentation takes. Without it, as for a
    mask that the user gave, no vessel is added outside the mask.
    """
    voxel_mm = region.mask.voxel_mm
    heights = local_means(region.distances_mm, region.voxels, region.mask.spacing_mm)
    if grey is not None:
        heights *= _brightness(region, grey)
    graph = skeleton_graph(region, thin(region.mask.array.shape, region.voxels, heights))
    clean_up(graph, voxel_mm, parameters.prune_below_mm)
    if parameters.prune_below_mm is None:
        prune_fins(graph, region)
    straighten_tips(graph, region)
    if grey is None:
        cut_rungs(graph, voxel_mm)
    elif graph.edges_at and (tissue := tissue_of(grey)):
        progress("Parting vessels that touch", None)
        part_contacts(graph, grey)
        link_ends(graph, grey, parameters)
        attach_ends(graph, grey, parameters)
        add_necks(graph, grey)
        if faint_mm is not None:
            graft(
                graph, _twigs(graph, grey, tissue, faint_mm, parameters, progress), grey, parameters
            )
            link_ends(graph, grey, parameters)
        clean_up(graph, voxel_mm, parameters.prune_below_mm)
    return graph


def _twigs(
    graph: Graph,
    grey: Volume,
    tissue: Tissue,
    faint_mm: Floats,
    parameters: CenterlineParameters,
    progress: Progress,
) -> list[Line]:
    """Traverse the ridges that start beyond a tip, or at a faint voxel just outside a wall."""
    voxel_mm = grey.voxel_mm
    outside_voxels = clearances_mm(graph, faint_mm) / voxel_mm
    seeds_mm = [faint_mm[(outside_voxels > 1.5) & (outside_voxels < 6.0)]]
    for end in free_ends(graph, voxel_mm):
        beyond_mm = end.point[3] + voxel_mm * np.array([[0.5], [2.0], [3.5]])
        seeds_mm.append(end.point[:3] + beyond_mm * end.tangent)
    known = [edge.line for edge in graph.edges]
    return thin_segments(grey, np.vstack(seeds_mm), known, tissue, parameters, progress)


def _brightness(region: Region, grey: Volume) -> Floats:
    """Read the grey values in a region, above those of the tissue just outside it."""
    points_mm = region.positions_mm(region.voxels)
    around = np.concatenate([region.voxels - 3, region.voxels + 3])
    around = around[region.mask.array.ravel()[around] == 0]
    values, outside = (
        ndimage.map_coordinates(grey.grey, grey.to_ijk(at_mm).T[::-1], order=1, mode="nearest")
        for at_mm in (points_mm, region.positions_mm(around))
    )
    above = values.astype(float) - np.median(outside)
    return np.asarray(np.maximum(above / max(np.abs(above).max(), 1e-30), 0.01))
