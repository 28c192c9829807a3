"""What the worker does for VesselSegmenter. Importing this needs no numba; calling a task does."""

import VesselSuiteLib
from VesselSuiteLib import SegmentationParameters, Volume
from VesselSuiteLib.progress import Progress
from VesselSuiteSlicer.segmenter.found_vessels import FoundVessels

SEGMENT_TASK = f"{__name__}:find_vessels"
CORRECT_TASK = "VesselSuiteLib.segmentation.segmenter:correct"


def find_vessels(
    volume: Volume, parameters: SegmentationParameters, *, progress: Progress
) -> FoundVessels:
    """Segment, and leave the corrected volume behind: it is as large as the scan."""
    result = VesselSuiteLib.segment(volume, parameters, progress=progress)
    return FoundVessels(
        volume.array.shape,
        volume.ijk_to_ras,
        result.voxels,
        result.least_sensitivities,
        parameters,
        result.is_adjustable,
        # Whether there are vessels depends on the slider, so the panel says that itself.
        tuple(note for note in result.notes if "No vessels" not in note),
    )
