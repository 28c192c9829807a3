"""From an angiogram, and a T1 if there is one, to the superior sagittal sinus."""

from dataclasses import asdict

import numpy as np

from VesselSuiteLib._numba.kernels import announcing_compilation
from VesselSuiteLib.anatomy.sinus.alignment import aligned_anatomy, shows_only_vessels
from VesselSuiteLib.anatomy.sinus.checks import (
    check_course,
    check_midplane,
    check_size,
    doubts,
    slices_before_tail,
)
from VesselSuiteLib.anatomy.sinus.course import Course, find_course
from VesselSuiteLib.anatomy.sinus.head import Head, check_scan, find_head
from VesselSuiteLib.anatomy.sinus.midplane import brightest_plane, mirror_plane
from VesselSuiteLib.anatomy.sinus.outlines import Outlines, find_outlines
from VesselSuiteLib.anatomy.sinus.parameters import Midplane, SinusParameters
from VesselSuiteLib.anatomy.sinus.phase import is_phase_image, speed_image
from VesselSuiteLib.anatomy.sinus.result import Sinus
from VesselSuiteLib.anatomy.sinus.stacks import Stacks, cut_stacks
from VesselSuiteLib.anatomy.sinus.voxels import axis_mm, on_image_grid
from VesselSuiteLib.core.arguments import check_type
from VesselSuiteLib.core.field_of_view import field_of_view_record
from VesselSuiteLib.core.network import Branch, Network, Node, PointFlag
from VesselSuiteLib.core.upright import upright
from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.errors import InputError
from VesselSuiteLib.image.tissue_image import averaged_on
from VesselSuiteLib.progress import Progress, no_progress

_MOST_STRAY_DEG = 12.0  # Between the brightest plane and the plane of symmetry.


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
        If a scan is too large or lacks the top of the head, or the angiogram shows no sinus.
    """
    check_type("angiogram", angiogram, Volume)
    check_type("anatomy", anatomy, Volume, optional=True)
    check_type("parameters", parameters, SinusParameters, optional=True)
    check_scan(angiogram, "angiogram")
    if anatomy is not None:
        check_scan(anatomy, "anatomical image")
    parameters = parameters or SinusParameters()
    with announcing_compilation(progress):
        angiogram, anatomy, head, notes = _prepared(angiogram, anatomy, parameters, progress)
        blood, tissue = upright(angiogram), None if anatomy is None else upright(anatomy)
        course = _course(blood, head, parameters, progress, is_own_head=anatomy is None)
        try:
            check_course(course, blood, head.scale, parameters)
        except InputError:
            if tissue is not None and _shows_sinus(tissue, head, course.plane, parameters):
                raise InputError(
                    "The angiogram shows no superior sagittal sinus, but the anatomical image "
                    "does. The two may be swapped: give the one with bright blood as the angiogram."
                ) from None
            raise
        progress("Cutting the slices", None)
        stacks = cut_stacks(blood, tissue, course, head.scale, parameters)
        outlines = find_outlines(stacks, parameters.iterations, progress)
        progress("Going back to the image's grid", None)
        return _assembled(angiogram, anatomy, course, stacks, outlines, parameters, notes)


def _prepared(
    angiogram: Volume, anatomy: Volume | None, parameters: SinusParameters, progress: Progress
) -> tuple[Volume, Volume | None, Head, list[str]]:
    """Find the head, in the anatomy if there is one, and make the two images fit for use."""
    progress("Finding the head", None)
    if anatomy is None:
        if parameters.phase:
            raise InputError("A phase image needs its magnitude image. Give that as the anatomy.")
        notes = ["There is no wall: without an anatomical image only the blood is segmented."]
        head = _head(angiogram, "scan", "Add a T1, or the magnitude image, as the anatomy.")
        return angiogram, None, head, [*angiogram.notes, *notes]
    head = _head(anatomy, "anatomical image", "Check that it is not swapped with the angiogram.")
    notes = []
    if parameters.phase or (parameters.phase is None and is_phase_image(angiogram, anatomy, head)):
        angiogram = speed_image(angiogram, anatomy, head)
        notes.append("The angiogram was read as a phase image, and the anatomy as its magnitude.")
    elif parameters.register:
        given, anatomy = anatomy, aligned_anatomy(angiogram, anatomy, progress=progress)
        if not np.array_equal(given.ijk_to_ras, anatomy.ijk_to_ras):
            head = find_head(upright(anatomy), "anatomical image")
    return angiogram, anatomy, head, [*angiogram.notes, *anatomy.notes, *notes]


def _head(volume: Volume, name: str, remedy_if_only_vessels: str) -> Head:
    volume = upright(volume)
    try:
        return find_head(volume, name)
    except InputError:
        if not shows_only_vessels(volume):
            raise
    raise InputError(
        f"The {name} shows vessels but no scalp, as a phase-contrast speed image does, so the "
        f"head cannot be found in it. {remedy_if_only_vessels}"
    )


def _shows_sinus(volume: Volume, head: Head, plane: Midplane, parameters: SinusParameters) -> bool:
    try:
        check_course(find_course(volume, head, plane), volume, head.scale, parameters)
    except InputError:
        return False
    return True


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
        check_midplane(parameters.midplane, head)
        return find_course(angiogram, head, parameters.midplane)
    coarse = head.image if is_own_head else averaged_on(angiogram, head.image, outside=np.nan)
    brightest = brightest_plane(head, coarse, parameters.max_turn_deg)
    mirror = mirror_plane(head, brightest, parameters.max_turn_deg)
    progress("Following the sinus", None)
    courses = [find_course(angiogram, head, mirror)]
    # The sinus can stray from the midline. A bright plane far from it holds some other vessel.
    if np.dot(mirror.normal, brightest.normal) > np.cos(np.radians(_MOST_STRAY_DEG)):
        courses.append(find_course(angiogram, head, brightest))
    return courses[-1] if courses[-1].strength > 1.3 * courses[0].strength else courses[0]


def _assembled(
    angiogram: Volume,
    anatomy: Volume | None,
    course: Course,
    stacks: Stacks,
    outlines: Outlines,
    parameters: SinusParameters,
    notes: list[str],
) -> Sinus:
    masks = [mask for mask in (outlines.blood, outlines.sinus) if mask is not None]
    areas_mm2 = [
        np.asarray(mask.sum(axis=(1, 2)) * stacks.pixel_mm**2, np.float64) for mask in masks
    ]
    count = slices_before_tail(areas_mm2[0], stacks)
    check_size(areas_mm2[0][:count], stacks, parameters)
    frames = stacks.frames.first(count)
    masks = [mask[:count] for mask in masks]
    blood, *sinus = on_image_grid(angiogram, frames, stacks.pixel_mm, masks)
    points_mm = axis_mm(frames, masks[0], stacks.pixel_mm)
    flags = np.where(stacks.has_signal[:count], 0, PointFlag.BRIDGED).astype(np.uint8)
    radii_mm = np.sqrt(areas_mm2[0][:count] / np.pi)
    branch = Branch(0, 0, 1, points_mm, radii_mm, flags, "Superior sagittal sinus")
    notes = notes + doubts(branch, course, stacks, outlines)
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
        course.plane,
        network,
        areas_mm2[0][:count],
        areas_mm2[1][:count] if sinus else None,
        angiogram,
        anatomy,
        tuple(notes),
    )
