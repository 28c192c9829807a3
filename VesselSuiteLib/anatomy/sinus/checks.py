"""Whether what was found is a sinus, and what is uncertain about it."""

import numpy as np
from scipy import ndimage

from VesselSuiteLib.anatomy.sinus.course import Course
from VesselSuiteLib.anatomy.sinus.head import Head, no_top_of_head
from VesselSuiteLib.anatomy.sinus.outlines import Outlines
from VesselSuiteLib.anatomy.sinus.parameters import Midplane, SinusParameters
from VesselSuiteLib.anatomy.sinus.stacks import Stacks
from VesselSuiteLib.core.geometry import SUPERIOR, Floats
from VesselSuiteLib.core.network import Branch, PointFlag, runs
from VesselSuiteLib.core.resampling import is_inside
from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.errors import InputError

# Sizes are for an adult.
_UNBROKEN_MM, _SHORTEST_MM, _WHOLE_MM = 30.0, 60.0, 220.0
_LEAST_AREA_MM2 = 6.0  # Slices with less blood do not count toward the shortest length.
_LEAST_STEADINESS, _MOST_CROWDING = 0.7, 0.09  # Limits on those attributes of `Course`.
_LEAST_SHARE, _FAINT_SHARE = 0.2, 0.4  # Contrast, as a share of the brain's level.
_TAIL_SHARE = 0.45  # Of the usual area. The sinus is cut where its slices stay below this.
_FARTHEST_PLANE_MM = 20.0  # From a user's midplane to the middle of the head.
_LEAST_TWO_SIDED_SHARE, _MOST_ROOF_SHARE = 0.6, 0.4  # See `_looks_like_a_sinus`.


def check_midplane(plane: Midplane, head: Head) -> None:
    """Raise `InputError` if a user's plane runs through a hemisphere."""
    away_mm = abs((head.centre_mm - plane.point_mm) @ np.array(plane.normal))
    if away_mm > _FARTHEST_PLANE_MM * head.scale:
        raise InputError(
            f"The midplane passes {away_mm:.0f} mm from the middle of the head. Move it between "
            "the hemispheres, or leave it to be found."
        )


def check_course(
    course: Course, angiogram: Volume, scale: float, parameters: SinusParameters
) -> None:
    """Raise `InputError` unless the course is long and bright enough to be a sinus."""
    skin = course.skin
    is_top = skin.inward[:, SUPERIOR] < -0.9
    depths_mm, _ = course.places_mm.T
    depth_mm = np.median(depths_mm[is_top]) if course.is_seen.any() else 15 * scale
    if not is_inside(angiogram, (skin.origins_mm + depth_mm * skin.inward)[is_top]).all():
        raise no_top_of_head("angiogram", "the vault lies outside its view")
    seen_mm = course.is_seen.sum() * skin.step_mm
    if seen_mm < _SHORTEST_MM * scale:
        raise no_sinus(f"a vessel shows along only {seen_mm:.0f} mm of the midline", parameters)
    unbroken_mm = max(last - first for first, last in runs(course.is_seen)) * skin.step_mm
    if unbroken_mm < _UNBROKEN_MM * scale or course.steadiness < _LEAST_STEADINESS:
        raise no_sinus("vessels cross the midline, but none runs along it", parameters)
    if np.median(course.contrasts[course.is_seen]) < max(
        5 * course.noise, _LEAST_SHARE * course.tissue
    ):
        raise no_sinus("nothing under the midline is clearly brighter than the brain", parameters)
    if not _looks_like_a_sinus(course):
        raise no_sinus("what is bright under the midline is tissue, not a vessel", parameters)
    if course.crowding > _MOST_CROWDING:
        raise no_sinus("as much is bright all through the head as under its midline", parameters)


def _looks_like_a_sinus(course: Course) -> bool:
    """Tell whether the path is brighter than both its sides, and has a dark roof of bone.

    The rim of a hemisphere beside a dark sinus outshines one side only. White matter has no roof.
    """
    patches, brightness = course.patches[course.is_seen], course.brightness[course.is_seen]
    middle = patches.shape[1] // 2
    sides = patches[:, middle - 1 : middle + 2, [0, -1]].max(axis=(1, 2), initial=0)
    contrast = np.median(course.contrasts[course.is_seen])
    roof = np.median(patches[:, :middle, middle], axis=0).min()
    return bool(
        np.median(brightness - sides) > _LEAST_TWO_SIDED_SHARE * contrast
        and roof < _MOST_ROOF_SHARE * np.median(brightness)
    )


def no_sinus(cause: str, parameters: SinusParameters) -> InputError:
    """Make the error for a head in which no sinus shows."""
    remedy = "Give a scan in which venous blood is bright"
    if parameters.midplane is not None or parameters.depth_mm is not None:
        remedy = "Check the midplane and the depth that were given, or leave them to be found"
    return InputError(f"The angiogram shows no superior sagittal sinus: {cause}. {remedy}.")


def check_size(areas_mm2: Floats, stacks: Stacks, parameters: SinusParameters) -> None:
    """Raise `InputError` unless the blood, with these areas in its slices, can be a sinus."""
    is_wide = areas_mm2 >= _LEAST_AREA_MM2 * stacks.scale**2
    if is_wide.sum() * stacks.frames.step_mm < 0.75 * _SHORTEST_MM * stacks.scale:
        raise no_sinus("the vessel under the midline is too small to be it", parameters)


def slices_before_tail(areas_mm2: Floats, stacks: Stacks) -> int:
    """Count the slices before a thin tail: a vein that the path took where the signal ended."""
    steady_mm2 = ndimage.median_filter(areas_mm2, stacks.slices_in(10), mode="mirror")
    shares = np.minimum(steady_mm2 / np.percentile(steady_mm2, 75), 1)
    gains = np.where(stacks.has_signal, shares - _TAIL_SHARE, -0.1)
    gains[: max(shares.argmax(), 2)] = 1
    return int(np.cumsum(gains).argmax()) + 1


def doubts(branch: Branch, course: Course, stacks: Stacks, outlines: Outlines) -> list[str]:
    """Say what is uncertain in a sinus that was found."""
    source = "the slices on both sides" + ("" if outlines.sinus is None else " and the anatomy")
    notes = [
        f"The flow signal drops out from {branch.arc_mm[first]:.0f} to {branch.arc_mm[last]:.0f} "
        f"mm behind the front end. The shape there comes from {source}."
        for first, last in branch.stretches(PointFlag.BRIDGED)
    ]
    if branch.length_mm < _WHOLE_MM * stacks.scale:
        notes.append(
            f"The sinus shows along {branch.length_mm:.0f} mm, which may not be all of it. "
            "Nothing is drawn beyond where its signal ends."
        )
    if outlines.sinus is not None and not outlines.is_wall_seen:
        notes.append("The anatomy does not resolve the wall, so its thickness is assumed.")
    if np.median(course.contrasts[course.is_seen]) < _FAINT_SHARE * course.tissue:
        notes.append("The sinus is hardly brighter than the brain. Check its outline.")
    return notes
