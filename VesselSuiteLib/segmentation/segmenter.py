"""The chain of steps from an image to its vessels."""

import numpy as np

from VesselSuiteLib.core.arguments import check_type
from VesselSuiteLib.core.units import check_millimetres
from VesselSuiteLib.core.upright import Upright
from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.progress import Progress, no_progress
from VesselSuiteLib.segmentation.diffusion import diffuse
from VesselSuiteLib.segmentation.growing import grow_regions
from VesselSuiteLib.segmentation.parameters import SegmentationParameters
from VesselSuiteLib.segmentation.result import Segmentation
from VesselSuiteLib.segmentation.slabs import correct_slabs
from VesselSuiteLib.segmentation.tubes import tube_voxels
from VesselSuiteLib.topology.sponges import SPONGE_NOTE, voxels_are_sponge


def correct(
    volume: Volume, parameters: SegmentationParameters, *, progress: Progress = no_progress
) -> Volume:
    """Take the steps that come before segmenting, as far as they are switched on."""
    frame = Upright.of(volume)
    return frame.stored_volume(_correct(frame.volume(), parameters, progress))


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

    Raises
    ------
    InputError
        The spacing is not in millimetres, or the image is a large sponge.
    """
    check_type("volume", volume, Volume)
    check_type("parameters", parameters, SegmentationParameters, optional=True)
    parameters = parameters or SegmentationParameters()
    check_millimetres(volume)
    frame = Upright.of(volume)
    corrected = _correct(frame.volume(), parameters, progress)
    notes = corrected.notes
    is_adjustable = parameters.method == "tubes"
    if is_adjustable:
        voxels, least_sensitivities = tube_voxels(corrected, progress=progress)
    else:
        mask = grow_regions(corrected, parameters, progress=progress)
        voxels, notes = np.flatnonzero(mask.array), mask.notes
        least_sensitivities = np.full(len(voxels), parameters.sensitivity, np.float32)
    chosen = voxels[least_sensitivities <= np.float32(parameters.sensitivity)]
    if voxels_are_sponge(chosen, corrected.array.shape):
        notes += (SPONGE_NOTE,)
    if not len(chosen):
        notes += ("No vessels were found. Check that they are bright, or raise the sensitivity.",)
    voxels = frame.stored_voxels(voxels)
    rising = np.argsort(voxels)
    return Segmentation(
        frame.stored_volume(corrected),
        voxels[rising],
        least_sensitivities[rising],
        parameters.sensitivity,
        is_adjustable,
        notes,
    )


def _correct(volume: Volume, parameters: SegmentationParameters, progress: Progress) -> Volume:
    if parameters.correct_slabs:
        volume = correct_slabs(volume, parameters, progress=progress)
    if parameters.uses_diffusion:
        volume = diffuse(volume, parameters, progress=progress)
    return volume
