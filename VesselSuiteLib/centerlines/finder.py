"""Every centreline of an image or a mask, with no seeds."""

import dataclasses
from typing import NamedTuple

import numpy as np

from VesselSuiteLib._numba.kernels import announcing_compilation
from VesselSuiteLib.centerlines.auto import combined_graph
from VesselSuiteLib.centerlines.exits import straighten_exits
from VesselSuiteLib.centerlines.parameters import CenterlineParameters
from VesselSuiteLib.centerlines.pieces import drop_lumps, keep_within, with_end_reasons
from VesselSuiteLib.centerlines.ridges.multiscale import medial_graph
from VesselSuiteLib.centerlines.ridges.zero_crossings import ridge_graph
from VesselSuiteLib.centerlines.skeleton.flux import flux_graph
from VesselSuiteLib.centerlines.skeleton.region import Region, region_of
from VesselSuiteLib.centerlines.traversal.method import traversal_graph
from VesselSuiteLib.core.arguments import check_type
from VesselSuiteLib.core.editing import placed
from VesselSuiteLib.core.field_of_view import field_of_view_record
from VesselSuiteLib.core.graph import Graph
from VesselSuiteLib.core.network import Network
from VesselSuiteLib.core.resampling import is_inside
from VesselSuiteLib.core.units import check_millimetres
from VesselSuiteLib.core.upright import upright
from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.errors import InputError
from VesselSuiteLib.image.masks import is_mask, vessel_voxels
from VesselSuiteLib.progress import Progress, no_progress
from VesselSuiteLib.refinement.parameters import RefinementParameters
from VesselSuiteLib.refinement.refiner import refine
from VesselSuiteLib.segmentation.parameters import SegmentationParameters
from VesselSuiteLib.segmentation.segmenter import segment
from VesselSuiteLib.segmentation.tubes import check_for_sponge
from VesselSuiteLib.topology.decision import Decision, Pruning, decide
from VesselSuiteLib.topology.proposal import Proposal
from VesselSuiteLib.topology.sponges import SPONGE_NOTE, lines_are_sponge, voxels_are_sponge
from VesselSuiteLib.topology.thin_twigs import without_thin_twigs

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
        The spacing is not in millimetres, the mask is none or lies outside the image, a label is
        missing, or the image is a large sponge.
    """
    check_type("volume", volume, Volume)
    check_type("parameters", parameters, CenterlineParameters, optional=True)
    check_type("mask", mask, Volume, optional=True)
    parameters = parameters or CenterlineParameters()
    inputs = _sort_inputs(volume, mask, parameters)
    grey = inputs.grey
    volume = grey or volume
    with announcing_compilation(progress):
        region = _find_region(inputs, parameters, progress)
        # Rounding decides ties between voxels, so a mask is worked on where its margin is not felt.
        to_ras, view = np.eye(4), volume
        if grey is None and region is not None:
            to_ras[:3, 3] = region.mask.ijk_to_ras[:3, 3]
            region = region.moved_to_origin()
            view = region.tight_mask
        graph, joins, notes = Decision(Graph())
        cut_faces: set[int] = set()
        if proposal := _propose(inputs, region, parameters, progress):
            progress("Deciding the joins", None)
            proposal = proposal._replace(evidence=dataclasses.replace(proposal.evidence, view=view))
            pruning = Pruning(parameters.loops, parameters.prune_below_mm)
            graph, joins, notes = decide(proposal, pruning)
            cut_faces = straighten_exits(graph, view)
    notes = volume.notes + notes + drop_lumps(graph, (inputs.mask or volume).voxel_mm)
    if lines_are_sponge(edge.line for edge in graph.edges) or (
        region is not None and voxels_are_sponge(region.voxels, region.mask.array.shape)
    ):
        notes += (SPONGE_NOTE,)
    source = " and ".join(name for name, given in inputs._asdict().items() if given)
    provenance = {"centerlines": dataclasses.asdict(parameters) | {"source": source}}
    provenance |= field_of_view_record(volume)
    if not graph.edges_at:
        advice = "The mask holds no tube."
        if inputs.mask is None:
            advice = "Check that they are bright, or raise the sensitivity."
        return Network((), (), (*notes, f"No vessels were found. {advice}"), provenance)
    rough = dataclasses.replace(graph.to_network(notes, provenance), joins=joins)
    if grey is None and region is not None:
        # Beyond a face that cuts a vessel nothing is known, and a margin would pass for its wall.
        fitted = refine(region.mask_cut_at(cut_faces), rough, _MASK_REFINEMENT, progress=progress)
        network = with_end_reasons(placed(fitted, to_ras), volume)
    else:
        network = refine(volume, with_end_reasons(rough, volume), progress=progress)
    return without_thin_twigs(network, parameters.min_diameter_mm)


def _sort_inputs(volume: Volume, mask: Volume | None, parameters: CenterlineParameters) -> _Inputs:
    check_millimetres(volume)
    if mask is not None:
        check_millimetres(mask)
        if not (parameters.is_mask or is_mask(mask) or mask.array.min() == mask.array.max()):
            raise InputError("The mask holds grey values. Give the angiogram first, then its mask.")
        return _Inputs(upright(volume), mask)
    if parameters.is_mask or (parameters.is_mask is None and is_mask(volume)):
        return _Inputs(None, volume)
    if parameters.labels:
        raise InputError("Labels were chosen, but the image holds grey values. Give a label image.")
    return _Inputs(upright(volume), None)


def _propose(
    inputs: _Inputs, region: Region | None, parameters: CenterlineParameters, progress: Progress
) -> Proposal | None:
    grey, ridge_method = inputs.grey, _RIDGE_METHODS.get(parameters.method)
    if inputs.mask is not None and region is None:
        return None
    if ridge_method and (image := grey or (region and region.mask)):
        check_for_sponge(image)
        proposal = ridge_method(image, parameters, progress=progress)
        if grey and region:
            keep_within(proposal.graph, region)
        return proposal
    if region is None:
        return None
    progress("Thinning", None)
    if parameters.method == "skeleton":
        return flux_graph(region, parameters)
    return combined_graph(region, grey, parameters, may_grow=inputs.mask is None, progress=progress)


def _find_region(
    inputs: _Inputs, parameters: CenterlineParameters, progress: Progress
) -> Region | None:
    """Read the given mask, or else segment the image for the methods that thin."""
    grey, mask = inputs
    if grey is not None and mask is None and parameters.method not in _RIDGE_METHODS:
        settings = SegmentationParameters(sensitivity=parameters.sensitivity)
        mask = segment(grey, settings, progress=progress).mask
    if mask is None:
        return None
    progress("Reading the mask", None)
    ijk = vessel_voxels(mask, parameters.labels)
    if grey is not None and len(ijk):
        within = is_inside(grey, mask.to_ras(ijk))
        if within.mean() < 0.5:
            raise InputError("The mask lies outside the image. Are they of the same scan?")
        ijk = np.asarray(ijk[within])
    return region_of(ijk, mask.ijk_to_ras) if len(ijk) else None
