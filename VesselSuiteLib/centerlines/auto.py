"""The method "auto": a skeleton finds the vessels, and in a grey image the tracker follows them."""

import numpy as np

from VesselSuiteLib._numba.vectors import Floats
from VesselSuiteLib.centerlines.parameters import CenterlineParameters
from VesselSuiteLib.centerlines.pieces import gap_rule
from VesselSuiteLib.centerlines.retracing import retraced
from VesselSuiteLib.centerlines.ridges.candidates import tissue_of
from VesselSuiteLib.centerlines.skeleton.region import Region
from VesselSuiteLib.centerlines.skeleton.spurs import prune_flat_spurs, prune_spur_bundles
from VesselSuiteLib.centerlines.skeleton.thinning import thin
from VesselSuiteLib.centerlines.skeleton.tips import straighten_tips
from VesselSuiteLib.centerlines.skeleton.valleys import without_valleys
from VesselSuiteLib.centerlines.skeleton.voxel_graph import skeleton_graph
from VesselSuiteLib.core.resampling import values_at
from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.image.distance import local_means
from VesselSuiteLib.progress import Progress
from VesselSuiteLib.topology.cleanup import prune_skeleton
from VesselSuiteLib.topology.evidence import Evidence
from VesselSuiteLib.topology.proposal import Proposal, anchors_on
from VesselSuiteLib.tracking.parameters import TrackingParameters


def combined_graph(
    region: Region,
    grey: Volume | None,
    parameters: CenterlineParameters,
    *,
    may_grow: bool,
    progress: Progress,
) -> Proposal:
    """Thin a mask to a rough graph, with the help of its grey image if there is one.

    Unless `may_grow` is set, no vessel is added outside the mask.
    """
    voxel_mm = region.mask.voxel_mm
    tissue = grey and tissue_of(grey)
    if grey and tissue:
        region = without_valleys(region, grey, tissue)
    heights = local_means(region.distances_mm, region.voxels, region.mask.spacing_mm)
    if grey is not None:
        heights *= _brightness(region, grey)
    graph = skeleton_graph(region, thin(region.mask.array.shape, region.voxels, heights))
    prune_skeleton(graph, voxel_mm, parameters.prune_below_mm)
    if parameters.prune_below_mm is None:
        prune_spur_bundles(graph, voxel_mm)
        prune_flat_spurs(graph, region)
    straighten_tips(graph, region)
    if grey is None or not graph.edges_at or not tissue:
        return Proposal(graph, Evidence(region.mask, is_thinned_mask=True))
    # What the segmentation did not take is believed only if it leaves one of these.
    anchors = anchors_on([edge.line for edge in graph.edges], np.ones(len(graph.edges)))
    if may_grow:
        graph = retraced(
            graph, grey, TrackingParameters(sensitivity=parameters.sensitivity), progress
        )
    return Proposal(graph, Evidence(grey), gap_rule(parameters), anchors)


def _brightness(region: Region, grey: Volume) -> Floats:
    """Read the grey values in a region, above those of the tissue just outside it."""
    points_mm = region.positions_mm(region.voxels)
    around = np.concatenate([region.voxels - 3, region.voxels + 3])
    around = around[region.mask.array.ravel()[around] == 0]
    values, outside = values_at(grey, points_mm), values_at(grey, region.positions_mm(around))
    above = values.astype(float) - np.median(outside)
    return np.asarray(np.maximum(above / max(np.abs(above).max(), 1e-30), 0.01))
