"""Measure the lumen in planes along a network or a curve."""

import math
from collections import defaultdict
from dataclasses import replace
from itertools import pairwise, starmap

import numpy as np
from numpy.typing import ArrayLike

from VesselSuiteLib._numba.kernels import announcing_compilation
from VesselSuiteLib.core.arguments import check_range, check_type
from VesselSuiteLib.core.geometry import Integers
from VesselSuiteLib.core.network import Branch, Network
from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.measure.morphometry import with_measured_radii
from VesselSuiteLib.measure.parameters import STEPS_MM
from VesselSuiteLib.measure.scan_checks import check_measurable
from VesselSuiteLib.measure.sections.contour_equations import HIDDEN_SHARE, NOISE, PEAK
from VesselSuiteLib.measure.sections.contour_model import LOG_BLUR, LOG_CONTRAST, X, Y, outlines_mm
from VesselSuiteLib.measure.sections.contour_start import Planes
from VesselSuiteLib.measure.sections.fitting import Fitted, fit_sections
from VesselSuiteLib.measure.sections.frames import Frames, check_plane_count, frames_along
from VesselSuiteLib.measure.sections.outlines import caliper_widths_mm, holds_another_axis
from VesselSuiteLib.measure.sections.places import Place, place_on_branch, place_on_curve
from VesselSuiteLib.measure.sections.result import SectionFlag, Sections
from VesselSuiteLib.measure.sections.scan import Scan
from VesselSuiteLib.progress import Progress, no_progress

_CONTOUR_POINTS = 48


def measure_sections(
    volume: Volume,
    network: Network,
    step_mm: float | None = None,
    *,
    progress: Progress = no_progress,
) -> dict[int, Sections]:
    """Measure the lumen in planes square to every branch.

    Parameters
    ----------
    volume : Volume
        An image with bright vessels, or a mask.
    network : Network
        Its lines must lie in the lumens. Its radii are only a first guess, and may be 0 or wrong.
    step_mm : float, optional
        The most that planes lie apart. By default, a voxel.
    progress : Progress, optional

    Returns
    -------
    dict
        The `Sections` of each branch that has a length, by its id, from its start node on.
    """
    return measure_with_radii(volume, network, step_mm, progress)[1]


def measure_with_radii(
    volume: Volume, network: Network, step_mm: float | None, progress: Progress
) -> tuple[Network, dict[int, Sections]]:
    """Measure as `measure_sections` does. Also return the network, with radii that fit."""
    check_measurable(volume)
    check_type("network", network, Network)
    step_mm = _checked_step_mm(volume, step_mm, network.length_mm)
    places = _branch_places(volume, network, step_mm)
    if not places:
        return network, {}
    with announcing_compilation(progress):
        scan = Scan(volume, list(places.values()))
        if not scan.fits_radii(list(places.values())):
            blank = (replace(branch, radii_mm=0 * branch.radii_mm) for branch in network.branches)
            network = replace(network, branches=tuple(blank))
            places = _branch_places(volume, network, step_mm)
        sections = dict(zip(places, _measure(scan, list(places.values()), progress), strict=True))
        if (sized := with_measured_radii(network, sections)) is not network:
            # Junctions and tips are told by the radii.
            again = list(_branch_places(volume, sized, step_mm).values())
            sections = dict(zip(places, _measure(scan, again, progress), strict=True))
    return sized, sections


def sections_along(
    volume: Volume,
    points_mm: ArrayLike,
    network: Network | None = None,
    step_mm: float | None = None,
    *,
    progress: Progress = no_progress,
) -> Sections:
    """Measure the lumen in planes square to any curve that runs in it, such as a route.

    Takes what `measure_sections` takes. The network supplies first radii, junctions and gaps.
    """
    check_measurable(volume)
    check_type("network", network, Network, optional=True)
    step_mm = _checked_step_mm(volume, step_mm, network.length_mm if network else 0.0)
    frames = frames_along(points_mm, step_mm, 2.0 * volume.voxel_mm)
    known = list(_branch_places(volume, network, step_mm).values()) if network else []
    place = place_on_curve(frames, known, volume.voxel_mm)
    with announcing_compilation(progress):
        scan = Scan(volume, [place])
        if not scan.fits_radii([place]):
            place = place._replace(radii_mm=0 * place.radii_mm)
        return _measure(scan, [place], progress)[0]


def _checked_step_mm(volume: Volume, step_mm: float | None, length_mm: float) -> float:
    if step_mm is None:
        step_mm = volume.voxel_mm
    else:
        check_range("step_mm", step_mm, *STEPS_MM)
    check_plane_count(length_mm, step_mm)
    return step_mm


def _branch_places(volume: Volume, network: Network, step_mm: float) -> dict[int, Place]:
    meeting: defaultdict[int, list[Branch]] = defaultdict(list)
    for branch in network.branches:
        for node in {branch.start, branch.end}:
            meeting[node].append(branch)
    voxel_mm, places = volume.voxel_mm, {}
    for branch in network.branches:
        if branch.length_mm > 0.01 * voxel_mm:
            reach_mm = max(1.5 * voxel_mm, 0.5 * float(np.median(branch.radii_mm)))
            frames = frames_along(branch.points_mm, step_mm, reach_mm)
            places[branch.id] = place_on_branch(network, branch, frames, meeting, voxel_mm)
    return places


def _measure(scan: Scan, places: list[Place], progress: Progress) -> list[Sections]:
    frames, planes = [place.frames for place in places], scan.planes(places)
    bounds = np.cumsum([0, *(len(each.arc_mm) for each in frames)], dtype=np.int64)
    flags = np.concatenate([place.flags for place in places])
    radii_mm = np.concatenate([place.radii_mm for place in places])
    steps_mm = np.repeat([each.arc_mm[1] for each in frames], np.diff(bounds))
    fitted = fit_sections(planes, radii_mm, flags, steps_mm, bounds, progress)
    return _sections(scan, planes, frames, fitted, bounds)


def _sections(
    scan: Scan,
    planes: Planes,
    frames: list[Frames],
    fitted: Fitted,
    bounds: Integers,
) -> list[Sections]:
    fit, shapes, errors_mm, flags = fitted
    voxel_mm, quality = planes.grid.voxel_mm, fit.quality
    contours_mm = outlines_mm(shapes, _CONTOUR_POINTS)
    radii_mm = np.sqrt(((contours_mm - shapes[:, None, :2]) ** 2).sum(axis=2).mean(axis=1))
    least_mm, greatest_mm = caliper_widths_mm(contours_mm)
    blur_voxels = math.exp(np.quantile(fit.unknowns[:, LOG_BLUR], 0.03))
    resolution_mm = voxel_mm * max(2.355 * blur_voxels, 1.5)

    seen = (flags & SectionFlag.GAP.value) == 0
    wall_mm = planes.centres_mm[:, None] + contours_mm[:, ::4] @ np.stack(planes[4:], axis=1)
    is_cut = scan.cuts(wall_mm, bounds)
    is_faint = quality[:, PEAK] < 2.0 * quality[:, NOISE]
    is_adrift = np.hypot(shapes[:, X], shapes[:, Y]) > radii_mm + voxel_mm
    is_misfit = (quality[:, NOISE] > 0.25 * quality[:, PEAK]) & (2 * radii_mm > 2 * resolution_mm)
    is_merged = holds_another_axis(planes, shapes[:, :2], contours_mm, bounds)
    is_merged &= (flags & SectionFlag.JUNCTION.value) == 0
    is_uncertain = (quality[:, HIDDEN_SHARE] > 0.4) | is_adrift | is_faint | is_misfit | is_merged
    flags[seen & (least_mm < resolution_mm)] |= SectionFlag.UNRESOLVED.value
    flags[is_cut] |= SectionFlag.IMAGE_EDGE.value
    flags[seen & is_uncertain] |= SectionFlag.UNCERTAIN.value
    for table in (contours_mm, least_mm, greatest_mm, radii_mm, errors_mm):
        table[~seen] = np.nan
    return [
        Sections(
            each,
            contours_mm[rows],
            np.pi * radii_mm[rows] ** 2,
            least_mm[rows],
            greatest_mm[rows],
            2.0 * errors_mm[rows],
            np.exp(fit.unknowns[rows, LOG_CONTRAST]),
            flags[rows],
            resolution_mm,
        )
        for each, rows in zip(frames, starmap(slice, pairwise(bounds)), strict=True)
    ]
