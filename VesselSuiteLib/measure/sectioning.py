"""Measure the lumen in planes along a network or a curve."""

import math
from collections import defaultdict
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import ndimage

from VesselSuiteLib.centerlines.blur import USUAL_BLUR_VOXELS
from VesselSuiteLib.errors import InputError
from VesselSuiteLib.kernels import announcing_compilation, run_in_shares
from VesselSuiteLib.measure.contour_fit import (
    AXIAL_BLUR_MM2,
    HIDDEN_SHARE,
    LEAST_RADIUS_VOXELS,
    NOISE,
    PEAK,
    Fit,
    fit_planes,
)
from VesselSuiteLib.measure.contour_model import (
    BACKGROUND,
    HARMONICS,
    LOG_BLUR,
    LOG_CONTRAST,
    LOG_RADIUS,
    ORDERS,
    SHAPE,
    UNKNOWNS,
    X,
    Y,
    outlines_mm,
)
from VesselSuiteLib.measure.contour_start import Planes, first_guesses, search_radii_mm
from VesselSuiteLib.measure.frames import Frames, frames_along
from VesselSuiteLib.measure.section_places import Place, place_on_branch, place_on_curve
from VesselSuiteLib.measure.section_pooling import local_parabolas, pooled
from VesselSuiteLib.measure.sections import SectionFlag, Sections
from VesselSuiteLib.network import Branch, Network
from VesselSuiteLib.progress import Progress, no_progress
from VesselSuiteLib.sampling import grid_of
from VesselSuiteLib.units import check_millimetres
from VesselSuiteLib.vectors import Floats, Integers
from VesselSuiteLib.volume import Volume

_STAGE = "Measuring sections"
_CONTOUR_POINTS = 48
_SHAPE_SPREADS = np.repeat([0.15, 0.04, 0.03, 0.015], 2)  # Of each order, in the log radius.
_BATCH = 4000  # Planes between two reports of progress.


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
        Its lines must lie in the lumens. Its radii are only a first guess, and may be 0.
    step_mm : float, optional
        The most that planes lie apart. By default, a voxel.
    progress : Progress, optional

    Returns
    -------
    dict
        The `Sections` of each branch that has a length, by its id, from its start node on.
    """
    places = _branch_places(volume, network, step_mm or volume.voxel_mm)
    return dict(zip(places, _measure(volume, list(places.values()), progress), strict=True))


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
    step_mm = step_mm or volume.voxel_mm
    frames = frames_along(points_mm, step_mm, 2.0 * volume.voxel_mm)
    known = list(_branch_places(volume, network, step_mm).values()) if network else []
    return _measure(volume, [place_on_curve(frames, known, volume.voxel_mm)], progress)[0]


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


def _measure(volume: Volume, places: list[Place], progress: Progress) -> list[Sections]:
    check_millimetres(volume)
    if not places:
        return []
    frames = [place.frames for place in places]
    bounds = np.cumsum([0, *(len(each.arc_mm) for each in frames)], dtype=np.int64)
    columns = ("centres_mm", "tangents", "normals", "binormals")
    tables = (np.vstack([getattr(each, name) for each in frames]) for name in columns)
    planes = Planes(volume.grey, grid_of(volume), *tables)
    flags = np.concatenate([place.flags for place in places])
    with announcing_compilation(progress):
        fit = _first_fit(planes, np.concatenate([place.radii_mm for place in places]))
        _run(planes, fit, 4, progress, 0.0)
        _pool_levels(fit, flags, bounds)
        _run(planes, fit, 5, progress, 0.5)
        steps_mm = np.repeat([each.arc_mm[1] for each in frames], np.diff(bounds))
        shapes, errors_mm = _smoothed(fit, flags, steps_mm, bounds, volume.voxel_mm)
    return _sections(volume, planes, frames, fit, shapes, errors_mm, flags, bounds)


def _first_fit(planes: Planes, radii_mm: Floats) -> Fit:
    voxel_mm, count = planes.grid.voxel_mm, len(radii_mm)
    if not radii_mm.all():
        searched_mm = ndimage.median_filter(search_radii_mm(planes), 5, mode="nearest")
        radii_mm = np.where(radii_mm > 0, radii_mm, searched_mm)
    unknowns = np.zeros((count, UNKNOWNS))
    radii_mm = np.maximum(radii_mm, 0.4 * voxel_mm)
    run_in_shares(first_guesses, np.arange(count + 1), planes, radii_mm, unknowns)
    peaks = unknowns[:, LOG_CONTRAST].copy()
    usual = float(np.quantile(peaks, 0.85))
    if not usual > 0:
        raise InputError("The line lies in no bright vessel. Is it from this image?")
    peaks = np.maximum(peaks / usual, 0.02)
    # Blur takes this much from the middle of a thin tube.
    kept = 1 - np.exp(-1.2 * np.exp(2 * unknowns[:, LOG_RADIUS]) / voxel_mm**2)
    unknowns[:, LOG_CONTRAST] = np.log(peaks / kept)
    unknowns[:, BACKGROUND] /= usual
    unknowns[:, LOG_BLUR] = math.log(USUAL_BLUR_VOXELS)

    priors, spreads = unknowns.copy(), np.empty_like(unknowns)
    priors[:, HARMONICS:SHAPE] = priors[:, [X, Y]] = 0.0
    spreads[:, [X, Y]] = 0.3 * radii_mm[:, None] + 0.2 * voxel_mm
    spreads[:, HARMONICS:SHAPE] = _SHAPE_SPREADS
    spreads[:, [LOG_RADIUS, LOG_CONTRAST, BACKGROUND, LOG_BLUR]] = 1.5, 0.3, 0.3, 0.3
    quality = np.zeros((count, 4))
    quality[:, PEAK], quality[:, NOISE] = peaks, 0.1 * peaks + 0.02
    return Fit(unknowns, priors, spreads**-2, spreads**2, quality, 1.0 / usual)


def _run(planes: Planes, fit: Fit, rounds: int, progress: Progress, done: float) -> None:
    count = len(fit.unknowns)
    for first in range(0, count, _BATCH):
        progress(_STAGE, done + 0.5 * first / count)
        rows = slice(first, first + _BATCH)
        part = Planes(planes.grey, planes.grid, *(table[rows] for table in planes[2:]))
        own = Fit(*(table[rows] for table in fit[:-1]), fit.scale)
        costs = (np.exp(own.unknowns[:, LOG_RADIUS]) / planes.grid.voxel_mm + 3.0) ** 2
        run_in_shares(fit_planes, np.r_[0, np.cumsum(costs.astype(np.int64))], part, own, rounds)


def _pool_levels(fit: Fit, flags: NDArray[np.uint8], bounds: Integers) -> None:
    """Settle each plane's contrast and blur by the planes around it, and hold them there."""
    trust = np.where((flags == 0) & (fit.quality[:, HIDDEN_SHARE] < 0.3), 1.0, 0.01)
    for level, least_spread in ((LOG_CONTRAST, 0.03), (LOG_BLUR, 0.05)):
        known = np.maximum(1.0 / fit.variances[:, level] - fit.prior_weights[:, level], 0.0)
        # Squaring the share that is known silences the thin stretches, whose estimates are biased.
        weights = trust * known * (known / (known + 0.05**-2)) ** 2
        values = pooled(fit.unknowns[:, level], weights, bounds, least_spread)
        if level == LOG_CONTRAST:  # A thin lumen keeps its signal by changing its size.
            thin = 1.0 - np.minimum(fit.quality[:, PEAK] / np.exp(fit.unknowns[:, level]), 1.0)
            fit.unknowns[:, LOG_RADIUS] += 0.5 * thin * (fit.unknowns[:, level] - values)
        fit.unknowns[:, level] = fit.priors[:, level] = values
        fit.prior_weights[:, level] = 0.01**-2


def _smoothed(
    fit: Fit, flags: NDArray[np.uint8], steps_mm: Floats, bounds: Integers, voxel_mm: float
) -> tuple[Floats, Floats]:
    """Smooth the shapes along each line, and return them with the radii's standard errors."""
    shapes = fit.unknowns[:, :SHAPE].copy()
    radii_mm = shapes[:, LOG_RADIUS] = np.exp(shapes[:, LOG_RADIUS]).copy()
    variances = fit.variances[:, :SHAPE].copy()
    variances[:, LOG_RADIUS] *= radii_mm**2
    trust = np.where(flags & SectionFlag.JUNCTION.value, 0.1, 1.0)
    widths = np.maximum(np.maximum(1.5 * voxel_mm, 0.3 * radii_mm) / steps_mm, 0.5)
    for unknown in range(SHAPE):
        values, weights = shapes[:, unknown].copy(), trust / variances[:, unknown]
        wider = 1.0 if unknown < HARMONICS + 2 else 2.0
        smooth, bends, variance = local_parabolas(values, weights, wider * widths, bounds).T
        shapes[:, unknown], variances[:, unknown] = smooth, variance
        if unknown == LOG_RADIUS:
            # Blur along the vessel fills a narrowing in, by half its variance times the bend.
            filled_mm = 0.5 * fit.quality[:, AXIAL_BLUR_MM2] * bends / steps_mm**2
            sharp_mm = np.clip(smooth - filled_mm, 0.8 * smooth, 1.1 * smooth)
            shapes[:, unknown] = np.log(sharp_mm)
            errors_mm = np.sqrt(variance * np.maximum(voxel_mm / steps_mm, 1.0))
    # Noise alone makes any outline lumpy, and so its least width too small.
    powers, noises = (
        (table[:, HARMONICS:]).reshape(-1, ORDERS, 2) for table in (shapes**2, variances)
    )
    kept = np.maximum(1.0 - noises.sum(axis=2) / (powers.sum(axis=2) + 1e-12), 0.0)
    shapes[:, HARMONICS:] *= np.repeat(kept, 2, axis=1)
    return shapes, errors_mm


def _sections(
    volume: Volume,
    planes: Planes,
    frames: list[Frames],
    fit: Fit,
    shapes: Floats,
    errors_mm: Floats,
    suspected: NDArray[np.uint8],
    bounds: Integers,
) -> list[Sections]:
    voxel_mm, quality = volume.voxel_mm, fit.quality
    contours_mm = outlines_mm(shapes, _CONTOUR_POINTS)
    radii_mm = np.sqrt(((contours_mm - shapes[:, None, :2]) ** 2).sum(axis=2).mean(axis=1))
    angles = np.linspace(0.0, np.pi, _CONTOUR_POINTS // 2, endpoint=False)
    calipers = np.float32([np.cos(angles), np.sin(angles)])
    widths_mm = np.ptp(contours_mm.astype(np.float32) @ calipers, axis=1).astype(np.float64)
    blur_voxels = math.exp(np.quantile(fit.unknowns[:, LOG_BLUR], 0.25))
    resolution_mm = voxel_mm * max(2.355 * blur_voxels, 1.5)

    bridged = (suspected & SectionFlag.GAP.value) > 0
    # Signal goes with the radius squared, so this is its size in standard errors.
    seen = radii_mm / (2.0 * errors_mm) > np.where(bridged, 4.0, 2.0)
    seen &= radii_mm > np.where(bridged, 2.5, 1.5) * LEAST_RADIUS_VOXELS * voxel_mm
    wall_mm = planes.centres_mm[:, None] + contours_mm[:, ::4] @ np.stack(planes[4:], axis=1)
    ijk = volume.to_ijk(wall_mm) + 0.5
    is_cut = ((ijk < 0) | (ijk > planes.grid.size)).any(axis=(1, 2))
    is_adrift = np.hypot(shapes[:, X], shapes[:, Y]) > radii_mm + voxel_mm
    is_misfit = (quality[:, NOISE] > 0.25 * quality[:, PEAK]) & (2 * radii_mm > 2 * resolution_mm)
    flags = suspected & ~np.uint8(SectionFlag.GAP)
    for flag, where in (
        (SectionFlag.GAP, ~seen),
        (SectionFlag.UNRESOLVED, seen & (widths_mm.min(axis=1) < resolution_mm)),
        (SectionFlag.IMAGE_EDGE, is_cut),
        (SectionFlag.UNCERTAIN, seen & ((quality[:, HIDDEN_SHARE] > 0.4) | is_adrift | is_misfit)),
    ):
        flags[where] |= flag.value
    sizes = [contours_mm, np.pi * radii_mm**2, widths_mm.min(axis=1), widths_mm.max(axis=1)]
    sizes.append(2.0 * errors_mm)
    for size in sizes:
        size[~seen] = np.nan
    columns = [*sizes, np.exp(fit.unknowns[:, LOG_CONTRAST]), flags]
    return [
        Sections(each, *(column[first:after] for column in columns), resolution_mm)
        for each, (first, after) in zip(frames, pairwise(bounds), strict=True)
    ]
