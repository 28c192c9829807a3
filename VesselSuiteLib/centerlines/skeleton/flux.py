"""The method "skeleton": thinning in the order of the distance map's flux."""

from VesselSuiteLib.centerlines.parameters import CenterlineParameters
from VesselSuiteLib.centerlines.skeleton.region import Region
from VesselSuiteLib.centerlines.skeleton.thinning import thin
from VesselSuiteLib.centerlines.skeleton.tips import straighten_tips
from VesselSuiteLib.centerlines.skeleton.voxel_graph import skeleton_graph
from VesselSuiteLib.image.distance import outward_flux
from VesselSuiteLib.topology.cleanup import prune_skeleton
from VesselSuiteLib.topology.evidence import Evidence
from VesselSuiteLib.topology.proposal import Proposal


def flux_graph(region: Region, parameters: CenterlineParameters) -> Proposal:
    """Thin a mask to a rough graph that has its pieces and its loops."""
    flux = outward_flux(region.distances_mm, region.voxels, region.mask.spacing_mm)
    graph = skeleton_graph(region, thin(region.mask.array.shape, region.voxels, -flux))
    prune_skeleton(graph, region.mask.voxel_mm, parameters.prune_below_mm)
    straighten_tips(graph, region)
    return Proposal(graph, Evidence(region.mask, is_thinned_mask=True))
