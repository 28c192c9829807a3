"""From an angiogram, and a T1 if there is one, to the superior sagittal sinus."""

from dataclasses import asdict

import numpy as np
from scipy import ndimage

from VesselSuiteLib.errors import InputError
from VesselSuiteLib.field_of_view import field_of_view_record
from VesselSuiteLib.kernels import announcing_compilation
from VesselSuiteLib.network import Branch, Network, Node, PointFlag
from VesselSuiteLib.progress import Progress, no_progress
from VesselSuiteLib.sinus.alignment import aligned_anatomy
from VesselSuiteLib.sinus.course import Course, find_course
from VesselSuiteLib.sinus.head import Head, find_head, no_top_of_head, on_grid
from VesselSuiteLib.sinus.midplane import brightest_plane, mirror_plane
from VesselSuiteLib.sinus.outlines import Outlines, find_outlines
from VesselSuiteLib.sinus.parameters import Midplane, SinusParameters
from VesselSuiteLib.sinus.phase import is_phase_image, speed_image
from VesselSuiteLib.sinus.result import Sinus
from VesselSuiteLib.sinus.slices import Frames
from VesselSuiteLib.sinus.stacks import Stacks, cut_stacks
from VesselSuiteLib.sinus.voxels import axis_mm, on_image_grid
from VesselSuiteLib.vectors import Floats
from VesselSuiteLib.volume import Volume

# Sizes are for an adult.
_SHORTEST_MM = 60.0
_WHOLE_MM = 220.0
_LEAST_AREA_MM2 = 6.0
_TAIL_SHARE = 0.4


def segment_sinus(
    angiogram: Volume,
    anatomy: Volume | None = None,
    parameters: SinusParameters | None = None,
    *,
    progress: Progress = no_progress,
) -> Sinus:
    """Segment the superior sagittal sinus, after Passat et al. 2007.

    Parameters
    ----------
    angiogram : Volume
        A scan with bright blood: time of flight, phase contrast or a contrast-enhanced T1.
    anatomy : Volume, optional
        A T1 of the same head, or the magnitude image of a phase image. It gives the wall.
    parameters : SinusParameters, optional
    progress : Progress, optional

    Raises
    ------
    InputError
        If a scan lacks the top of the head, or the angiogram shows no sinus.
    """
    parameters = parameters or SinusParameters()
    with announcing_compilation(progress):
        angiogram, anatomy, head, notes = _prepared(angiogram, anatomy, parameters, progress)
        course = _course(angiogram, head, parameters, progress, is_own_head=anatomy is None)
        _check_course(course, angiogram, head.scale, parameters)
        progress("Cutting the slices", None)
        stacks = cut_stacks(angiogram, anatomy, course, head.scale, parameters)
        outlines = find_outlines(stacks, parameters.iterations, progress)
        progress("Going back to the image's grid", None)
        return _assembled(angiogram, anatomy, course.plane, stacks, outlines, parameters, notes)


def _prepared(
    angiogram: Volume, anatomy: Volume | None, parameters: SinusParameters, progress: Progress
) -> tuple[Volume, Volume | None, Head, list[str]]:
    """Find the head, in the anatomy if there is one, and make the two images fit for use."""
    progress("Finding the head", None)
    if anatomy is None:
        if parameters.phase:
            raise InputError("A phase image needs its magnitude image. Give that as the anatomy.")
        notes = ["There is no wall: without an anatomical image only the blood is segmented."]
        return angiogram, None, find_head(angiogram, "scan"), [*angiogram.notes, *notes]
    head = find_head(anatomy, "anatomical image")
    notes = []
    if parameters.phase or (parameters.phase is None and is_phase_image(angiogram, anatomy, head)):
        angiogram = speed_image(angiogram, anatomy, head)
        notes.append("The angiogram was read as a phase image, and the anatomy as its magnitude.")
    elif parameters.register:
        given, anatomy = anatomy, aligned_anatomy(angiogram, anatomy, progress=progress)
        if not np.array_equal(given.ijk_to_ras, anatomy.ijk_to_ras):
            head = find_head(anatomy, "anatomical image")
    return angiogram, anatomy, head, [*angiogram.notes, *anatomy.notes, *notes]


def _course(
    angiogram: Volume,
    head: Head,
    parameters: SinusParameters,
    progress: Progress,
    *,
    is_own_head: bool,
) -> Course:
    progress("Finding the midplane", None)
    if parameters.midplane is not None:
        return find_course(angiogram, head, parameters.midplane)
    coarse = (
        head.image
        if is_own_head
        else on_grid(angiogram, head.image.ijk_to_ras, head.image.array.shape)
    )
    brightest = brightest_plane(head, coarse, parameters.max_turn_deg)
    mirror = mirror_plane(head, brightest, parameters.max_turn_deg)
    progress("Following the sinus", None)
    # The sinus can stray from the midline, so the brightest plane serves where symmetry fails.
    symmetric, bright = (find_course(angiogram, head, plane) for plane in (mirror, brightest))
    return bright if bright.strength > 1.3 * symmetric.strength else symmetric


def _check_course(
    course: Course, angiogram: Volume, scale: float, parameters: SinusParameters
) -> None:
    """Raise `InputError` unless the course is long and bright enough to be a sinus."""
    skin = course.skin
    is_top = skin.inward[:, 2] < -0.9
    depth_mm = np.median(course.places_mm[is_top, 0]) if course.is_seen.any() else 15 * scale
    if not all(map(angiogram.contains, (skin.origins_mm + depth_mm * skin.inward)[is_top])):
        raise no_top_of_head("angiogram", "the vault lies outside its view")
    seen_mm = course.is_seen.sum() * skin.step_mm
    if seen_mm < _SHORTEST_MM * scale:
        raise _no_sinus(f"a vessel shows along only {seen_mm:.0f} mm of the midline", parameters)
    if np.median(course.contrasts[course.is_seen]) < max(5 * course.noise, 0.15 * course.tissue):
        raise _no_sinus("nothing under the midline is clearly brighter than the brain", parameters)


def _no_sinus(cause: str, parameters: SinusParameters) -> InputError:
    remedy = "Give a scan in which venous blood is bright"
    if parameters.midplane is not None or parameters.depth_mm is not None:
        remedy = "Check the midplane and the depth that were given, or leave them to be found"
    return InputError(f"The angiogram shows no superior sagittal sinus: {cause}. {remedy}.")


def _assembled(
    angiogram: Volume,
    anatomy: Volume | None,
    plane: Midplane,
    stacks: Stacks,
    outlines: Outlines,
    parameters: SinusParameters,
    notes: list[str],
) -> Sinus:
    masks = [mask for mask in (outlines.blood, outlines.sinus) if mask is not None]
    areas_mm2 = [mask.sum(axis=(1, 2)) * stacks.pixel_mm**2 for mask in masks]
    if np.percentile(areas_mm2[0], 75) < _LEAST_AREA_MM2 * stacks.scale**2:
        raise _no_sinus("the vessel under the midline is too thin to be it", parameters)
    count = _slices_before_tail(areas_mm2[0], stacks)
    whole = stacks.frames
    frames = Frames(
        *(rows[:count] for rows in (whole.origins_mm, whole.along, whole.inward, whole.rightward)),
        whole.step_mm,
    )
    masks = [mask[:count] for mask in masks]
    blood, *sinus = on_image_grid(angiogram, frames, stacks.pixel_mm, masks)
    points_mm = axis_mm(frames, masks[0], stacks.pixel_mm)
    flags = np.where(stacks.has_flow[:count], 0, PointFlag.BRIDGED).astype(np.uint8)
    radii_mm = np.sqrt(areas_mm2[0][:count] / np.pi)
    branch = Branch(0, 0, 1, points_mm, radii_mm, flags, "Superior sagittal sinus")
    notes = notes + _doubts(branch, stacks, outlines)
    provenance = {"method": "sinus", "parameters": asdict(parameters)}
    network = Network(
        (Node(0, points_mm[0]), Node(1, points_mm[-1])),
        (branch,),
        tuple(notes),
        provenance | field_of_view_record(angiogram),
    )
    return Sinus(
        blood,
        sinus[0] if sinus else None,
        plane,
        network,
        areas_mm2[0][:count],
        areas_mm2[1][:count] if sinus else None,
        angiogram,
        anatomy,
        tuple(notes),
    )


def _slices_before_tail(areas_mm2: Floats, stacks: Stacks) -> int:
    """The sinus widens backward: a thin tail is a vein that the path took where the signal ended."""
    steady_mm2 = ndimage.median_filter(areas_mm2, stacks.slices_in(10), mode="mirror")
    is_wide = (steady_mm2 >= _TAIL_SHARE * np.percentile(steady_mm2, 75)) & stacks.has_flow
    return int(np.flatnonzero(is_wide)[-1]) + 1 if is_wide[2:].any() else len(areas_mm2)


def _doubts(branch: Branch, stacks: Stacks, outlines: Outlines) -> list[str]:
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
    if outlines.sinus is not None and outlines.wall_mm < 0.4 * stacks.voxel_mm:
        notes.append("The anatomy does not resolve the wall, so its thickness is assumed.")
    return notes
