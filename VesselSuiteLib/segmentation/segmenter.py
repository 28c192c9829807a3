"""The chain of steps from an image to its vessels."""

import numpy as np

from VesselSuiteLib.kernels import announcing_compilation
from VesselSuiteLib.progress import Progress, no_progress
from VesselSuiteLib.segmentation.parameters import SegmentationParameters
from VesselSuiteLib.segmentation.result import Segmentation
from VesselSuiteLib.segmentation.tubes import tube_voxels
from VesselSuiteLib.volume import Volume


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
    with announcing_compilation(progress):
        voxels, least_sensitivities = tube_voxels(volume, progress=progress)
    notes = volume.notes
    if not (least_sensitivities <= np.float32(parameters.sensitivity)).any():
        notes += ("No vessels were found. Check that they are bright, or raise the sensitivity.",)
    return Segmentation(volume, voxels, least_sensitivities, parameters.sensitivity, notes=notes)
