"""Every centreline of an image or a mask, with no seeds."""

import dataclasses
from typing import NamedTuple

import numpy as np

from VesselSuiteLib.centerlines.cleanup import clean_up
from VesselSuiteLib.centerlines.graph import Graph
from VesselSuiteLib.centerlines.parameters import RefinementParameters
from VesselSuiteLib.centerlines.refinement import refine
from VesselSuiteLib.errors import InputError
from VesselSuiteLib.extraction.auto import combined_graph
from VesselSuiteLib.extraction.masks import is_mask, vessel_voxels
from VesselSuiteLib.extraction.multiscale import medial_graph
from VesselSuiteLib.extraction.parameters import CenterlineParameters
from VesselSuiteLib.extraction.pieces import drop_lumps, keep_within, mark_image_edges
from VesselSuiteLib.extraction.region import Region, region_of
from VesselSuiteLib.extraction.skeleton import flux_graph
from VesselSuiteLib.extraction.traversal import traversal_graph
from VesselSuiteLib.extraction.zero_crossings import ridge_graph
from VesselSuiteLib.kernels import announcing_compilation
from VesselSuiteLib.network import Network
from VesselSuiteLib.progress import Progress, no_progress
from VesselSuiteLib.segmentation.parameters import SegmentationParameters
from VesselSuiteLib.segmentation.segmenter import segment
from VesselSuiteLib.units import check_millimetres
from VesselSuiteLib.volume import Volume

_RIDGE_METHODS = {"ridges": ridge_graph, "multiscale": medial_graph, "traversal": traversal_graph}
# A mask's only blur is that of its voxels, so there is none to learn.
_MASK_REFINEMENT = RefinementParameters(iterations=3, blur_voxels=0.5, is_binary=True)


class _Inputs(NamedTuple):
    grey: Volume | None
    mask: Volume | None


def find_centerlines(
    volume: Volume,
    parameters: CenterlineParameters | None = None,
    *,
    mask: Volume | None = None,
    progress: Progress = no_progress,
) -> Network:
    """Find the centrelines of all bright vessels, with their radii, junctions and loops.

    Parameters
    ----------
    volume : Volume
        An angiogram, or a mask or label image.
    parameters : CenterlineParameters, optional
    mask : Volume, optional
        With an angiogram: the vessels that are wanted, on any grid. The lines are then fitted to
        the grey values.
    progress : Progress, optional

    Returns
    -------
    Network
        Empty if there are no vessels. Its notes say so, and say what was left out.

    Raises
    ------
    InputError
        The spacing is not in millimetres, the mask is none or lies outside the image, or a label
        is missing.
    """
    parameters = parameters or CenterlineParameters()
    inputs = _sort_inputs(volume, mask, parameters)
    with announcing_compilation(progress):
        graph, region = _rough_graph(inputs, parameters, progress)
    notes = volume.notes + drop_lumps(graph, (inputs.mask or volume).voxel_mm)
    if parameters.method == "traversal":
        notes += ("This method gives trees, so any loop is left open. The method auto keeps them.",)
    mark_image_edges(graph, volume)
    source = " and ".join(name for name, given in inputs._asdict().items() if given)
    provenance = {"centerlines": dataclasses.asdict(parameters) | {"source": source}}
    if not graph.edges_at:
        advice = "The mask holds no tube."
        if inputs.mask is None:
            advice = "Check that they are bright, or raise the sensitivity."
        return Network((), (), (*notes, f"No vessels were found. {advice}"), provenance)
    rough = graph.to_network(notes, provenance)
    if inputs.grey is None and region is not None:
        return refine(region.mask, rough, _MASK_REFINEMENT, progress=progress)
    return refine(volume, rough, progress=progress)


def _sort_inputs(volume: Volume, mask: Volume | None, parameters: CenterlineParameters) -> _Inputs:
    check_millimetres(volume)
    if mask is not None:
        check_millimetres(mask)
        if not (parameters.is_mask or is_mask(mask) or mask.array.min() == mask.array.max()):
            raise InputError("The mask holds grey values. Give the angiogram first, then its mask.")
        return _Inputs(volume, mask)
    if parameters.is_mask or (parameters.is_mask is None and is_mask(volume)):
        return _Inputs(None, volume)
    if parameters.labels:
        raise InputError("Labels were chosen, but the image holds grey values. Give a label image.")
    return _Inputs(volume, None)


def _rough_graph(
    inputs: _Inputs, parameters: CenterlineParameters, progress: Progress
) -> tuple[Graph, Region | None]:
    grey, mask = inputs
    ridge_method = _RIDGE_METHODS.get(parameters.method)
    if grey is not None and mask is None:
        if ridge_method:
            graph = ridge_method(grey, parameters, progress=progress)
            clean_up(graph, grey.voxel_mm, parameters.prune_below_mm)
            return graph, None
        settings = SegmentationParameters(sensitivity=parameters.sensitivity)
        mask = segment(grey, settings, progress=progress).mask
    progress("Reading the mask", None)
    region = _region_in(mask, grey, parameters.labels) if mask else None
    if region is None:
        return Graph(), None
    if ridge_method:
        graph = ridge_method(grey or region.mask, parameters, progress=progress)
        if grey is not None:
            keep_within(graph, region)
        clean_up(graph, region.mask.voxel_mm, parameters.prune_below_mm)
        return graph, region
    progress("Thinning", None)
    if parameters.method == "skeleton":
        return flux_graph(region, parameters), region
    return combined_graph(region, grey, parameters, progress), region


def _region_in(mask: Volume, grey: Volume | None, labels: tuple[int, ...]) -> Region | None:
    ijk = vessel_voxels(mask, labels)
    if grey is not None and len(ijk):
        places = grey.to_ijk(mask.to_ras(ijk)) + 0.5
        within = ((places >= 0) & (places <= grey.array.shape[::-1])).all(axis=1)
        if within.mean() < 0.5:
            raise InputError("The mask lies outside the image. Are they of the same scan?")
        ijk = np.asarray(ijk[within])
    return region_of(ijk, mask.ijk_to_ras) if len(ijk) else None
