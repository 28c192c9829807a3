"""The method "skeleton": thinning in the order of the distance map's flux."""

from VesselSuiteLib.centerlines.cleanup import clean_up
from VesselSuiteLib.centerlines.graph import Graph
from VesselSuiteLib.extraction.parameters import CenterlineParameters
from VesselSuiteLib.extraction.region import Region
from VesselSuiteLib.extraction.thinning import thin
from VesselSuiteLib.extraction.tips import straighten_tips
from VesselSuiteLib.extraction.voxel_graph import skeleton_graph
from VesselSuiteLib.filters.distance import outward_flux


def flux_graph(region: Region, parameters: CenterlineParameters) -> Graph:
    """Thin a mask to a rough graph that has its pieces and its loops."""
    flux = outward_flux(region.distances_mm, region.voxels, region.mask.spacing_mm)
    graph = skeleton_graph(region, thin(region.mask.array.shape, region.voxels, -flux))
    clean_up(graph, region.mask.voxel_mm, parameters.prune_below_mm)
    straighten_tips(graph, region)
    return graph
