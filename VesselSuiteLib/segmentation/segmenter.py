"""The chain of steps from an image to its vessels."""

import numpy as np

from VesselSuiteLib.progress import Progress, no_progress
from VesselSuiteLib.segmentation.diffusion import diffuse
from VesselSuiteLib.segmentation.growing import grow_regions
from VesselSuiteLib.segmentation.parameters import SegmentationParameters
from VesselSuiteLib.segmentation.result import Segmentation
from VesselSuiteLib.segmentation.slabs import correct_slabs
from VesselSuiteLib.segmentation.tubes import tube_voxels
from VesselSuiteLib.volume import Volume


def correct(
    volume: Volume, parameters: SegmentationParameters, *, progress: Progress = no_progress
) -> Volume:
    """Take the steps that come before segmenting, as far as they are switched on."""
    if parameters.correct_slabs:
        volume = correct_slabs(volume, parameters, progress=progress)
    if parameters.uses_diffusion:
        volume = diffuse(volume, parameters, progress=progress)
    return volume


def segment(
    volume: Volume,
    parameters: SegmentationParameters | None = None,
    *,
    progress: Progress = no_progress,
) -> Segmentation:
    """Find the vessels of an angiogram, with no seeds.

    Parameters
    ----------
    volume : Volume
        An image in which vessels are bright.
    parameters : SegmentationParameters, optional
    progress : callable, optional
        Told each stage. It may raise `Cancelled`.

    Returns
    -------
    Segmentation
        Its notes hold the image's own, say what was corrected, and say if no vessel was found.
    """
    parameters = parameters or SegmentationParameters()
    corrected = correct(volume, parameters, progress=progress)
    notes = corrected.notes
    is_adjustable = parameters.method == "tubes"
    if is_adjustable:
        voxels, least_sensitivities = tube_voxels(corrected, progress=progress)
    else:
        mask = grow_regions(corrected, parameters, progress=progress)
        voxels, notes = np.flatnonzero(mask.array), mask.notes
        least_sensitivities = np.full(len(voxels), parameters.sensitivity, np.float32)
    if not (least_sensitivities <= np.float32(parameters.sensitivity)).any():
        notes += ("No vessels were found. Check that they are bright, or raise the sensitivity.",)
    return Segmentation(
        corrected, voxels, least_sensitivities, parameters.sensitivity, is_adjustable, notes
    )
