"""What the worker does for SinusSegmenter. Importing this needs no numba; calling a task does."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib import Network, Volume
from VesselSuiteLib.anatomy.sinus.parameters import Midplane, SinusParameters
from VesselSuiteLib.progress import Progress
from VesselSuiteSlicer.worker.tasks import cropped

SINUS_TASK, HEAD_TASK = f"{__name__}:find_sinus", f"{__name__}:sample_head"


@dataclass(frozen=True)
class SinusSummary:
    """What the panel says of a result. `sinus_ml` is blood and wall, and None without a T1."""

    blood_ml: float
    sinus_ml: float | None
    length_mm: float
    midplane: Midplane
    is_midplane_given: bool
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class FoundSinus:
    """A `Sinus` without the scans, and with its masks cropped. `areas` has a column by heading."""

    blood: Volume
    sinus: Volume | None
    network: Network
    areas: dict[str, NDArray[np.float64]]
    summary: SinusSummary


def find_sinus(
    angiogram: Volume, anatomy: Volume | None, parameters: SinusParameters, *, progress: Progress
) -> FoundSinus:
    """Run `segment_sinus`."""
    from VesselSuiteLib.anatomy.sinus.finder import segment_sinus

    found = segment_sinus(angiogram, anatomy, parameters, progress=progress)
    areas = {"distance_from_front_mm": found.arc_mm, "blood_area_mm2": found.blood_areas_mm2}
    if found.sinus_areas_mm2 is not None:
        areas["blood_and_wall_area_mm2"] = found.sinus_areas_mm2
    notes = found.notes
    if anatomy and found.anatomy and (anatomy.ijk_to_ras != found.anatomy.ijk_to_ras).any():
        notes += ("The T1 in the scene was not moved, so view the segments on the angiogram.",)
    summary = SinusSummary(
        found.blood_ml,
        found.sinus_ml,
        found.network.length_mm,
        found.midplane,
        parameters.midplane is not None,
        notes,
    )
    sinus = cropped(found.sinus) if found.sinus else None
    return FoundSinus(cropped(found.blood), sinus, found.network, areas, summary)


def sample_head(*, progress: Progress) -> tuple[Volume, Volume]:
    """Make an angiogram and a T1 of a turned head, with a drop-out of the flow signal."""
    from VesselSuiteLib.phantoms.head import head_phantom

    progress("Making the sample", None)
    phantom = head_phantom(turn_deg=8, dropout_mm=20)
    return phantom.angiogram, phantom.anatomy
