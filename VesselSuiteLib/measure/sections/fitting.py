"""The rounds in which planes are fitted, share their levels, and are smoothed along the line."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from VesselSuiteLib._numba.kernels import run_in_shares
from VesselSuiteLib.core.geometry import Floats, Integers
from VesselSuiteLib.errors import InputError
from VesselSuiteLib.measure.sections.contour_equations import (
    AXIAL_BLUR_MM2,
    CONTRAST,
    HIDDEN_SHARE,
    LEAST_RADIUS_VOXELS,
    NOISE,
    PEAK,
    Fit,
)
from VesselSuiteLib.measure.sections.contour_fit import fit_planes
from VesselSuiteLib.measure.sections.contour_model import (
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
)
from VesselSuiteLib.measure.sections.contour_start import Planes, first_guesses, search_radii_mm
from VesselSuiteLib.measure.sections.pooling import local_parabolas, pooled_levels
from VesselSuiteLib.measure.sections.result import SectionFlag
from VesselSuiteLib.progress import Progress
from VesselSuiteLib.refinement.blur import USUAL_BLUR_VOXELS

_STAGE = "Measuring sections"
_SHAPE_SPREADS = np.repeat([0.15, 0.06, 0.04, 0.025], 2)  # Of each order, in the log radius.
_ROUNDS = 3, 2, 2, 7  # Of fitting. Between them the planes pool their contrast and blur.
_BATCH = 4000  # Planes between two reports of progress.


class Fitted(NamedTuple):
    """Each plane's own fit, its smoothed shape, its radius's standard error, and its flags."""

    fit: Fit
    shapes: Floats
    errors_mm: Floats
    flags: NDArray[np.uint8]


def fit_sections(
    planes: Planes,
    radii_mm: Floats,
    suspected: NDArray[np.uint8],
    steps_mm: Floats,
    bounds: Integers,
    progress: Progress,
) -> Fitted:
    """Fit the planes of several lines. Line n has the rows from bounds[n] to bounds[n + 1]."""
    voxel_mm, fit = planes.grid.voxel_mm, _first_fit(planes, radii_mm)
    for done, rounds in enumerate(_ROUNDS):
        if done:
            _pool_levels(fit, suspected, bounds, voxel_mm)
        _run(planes, fit, rounds, progress, done)
    flags = _with_gaps(fit, suspected, bounds, voxel_mm)
    return Fitted(fit, *_smoothed(fit, flags, steps_mm, bounds, voxel_mm), flags)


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
    return Fit(
        unknowns, priors, spreads**-2, spreads**2, quality, np.zeros((count, 2, 3)), 1.0 / usual
    )


def _run(planes: Planes, fit: Fit, rounds: int, progress: Progress, done: int) -> None:
    count = len(fit.unknowns)
    for first in range(0, count, _BATCH):
        progress(_STAGE, (done + first / count) / len(_ROUNDS))
        rows = slice(first, first + _BATCH)
        part = Planes(planes.grey, planes.grid, *(table[rows] for table in planes[2:]))
        own = Fit._make([*(table[rows] for table in fit[:-1]), fit.scale])
        costs = (np.exp(own.unknowns[:, LOG_RADIUS]) / planes.grid.voxel_mm + 3.0) ** 2
        run_in_shares(fit_planes, np.r_[0, np.cumsum(costs.astype(np.int64))], part, own, rounds)


def _pool_levels(fit: Fit, flags: NDArray[np.uint8], bounds: Integers, voxel_mm: float) -> None:
    """Settle each plane's contrast and blur by the planes around it, and hold them there."""
    radii_voxels = np.exp(fit.unknowns[:, LOG_RADIUS]) / voxel_mm
    trust = np.where((flags == 0) & (fit.quality[:, HIDDEN_SHARE] < 0.3), 1.0, 0.01)
    trust *= np.clip(radii_voxels - 0.8, 0.01, 1.0) ** 2
    usual = np.array([np.median(fit.priors[:, LOG_CONTRAST]), math.log(USUAL_BLUR_VOXELS)])
    levels = pooled_levels(fit.evidence * trust[:, None, None], usual, radii_voxels > 2.0, bounds)
    levels = np.clip(levels, [-5.0, math.log(0.3)], [2.0, 1.5])
    contrasts = fit.unknowns[:, LOG_CONTRAST]
    # A thin lumen keeps its signal by changing its size.
    thin = 1.0 - np.minimum(fit.quality[:, PEAK] / np.exp(contrasts), 1.0)
    fit.unknowns[:, LOG_RADIUS] += 0.5 * thin * (contrasts - levels[:, CONTRAST])
    fit.unknowns[:, LOG_CONTRAST:] = fit.priors[:, LOG_CONTRAST:] = levels
    fit.prior_weights[:, LOG_CONTRAST:] = 0.002**-2


def _with_gaps(
    fit: Fit, suspected: NDArray[np.uint8], bounds: Integers, voxel_mm: float
) -> NDArray[np.uint8]:
    """Set `GAP` where a plane's own voxels show no lumen, and doubt the planes next to those."""
    bridged = (suspected & SectionFlag.GAP.value) > 0
    # Signal goes with the radius squared, so this is its size in standard errors.
    seen = 0.5 / np.sqrt(fit.variances[:, LOG_RADIUS]) > np.where(bridged, 3.5, 2.5)
    # A bright lumen whose wall a neighbour hides has no sure size either, but it is there.
    unsure = ~seen & ~bridged & (fit.quality[:, PEAK] > 4.5 * fit.quality[:, NOISE])
    seen |= unsure
    seen &= fit.unknowns[:, LOG_RADIUS] > math.log(2.0 * LEAST_RADIUS_VOXELS * voxel_mm)
    flags = suspected & ~np.uint8(SectionFlag.GAP)
    flags[unsure & seen] |= SectionFlag.UNCERTAIN.value
    for line, gap in zip(np.split(flags, bounds[1:-1]), np.split(~seen, bounds[1:-1]), strict=True):
        if gap.any():
            line[gap] |= SectionFlag.GAP.value
            line[ndimage.maximum_filter1d(gap, 5) & ~gap] |= SectionFlag.UNCERTAIN.value
    return flags


def _smoothed(
    fit: Fit, flags: NDArray[np.uint8], steps_mm: Floats, bounds: Integers, voxel_mm: float
) -> tuple[Floats, Floats]:
    """Smooth the shapes along each line, and return them with the radii's standard errors."""
    shapes = fit.unknowns[:, :SHAPE].copy()
    radii_mm = shapes[:, LOG_RADIUS] = np.exp(shapes[:, LOG_RADIUS]).copy()
    variances = fit.variances[:, :SHAPE].copy()
    variances[:, LOG_RADIUS] *= radii_mm**2
    trust = np.where(flags & SectionFlag.JUNCTION.value, 0.1, 1.0)
    trust[flags & SectionFlag.GAP.value > 0] = 1e-6
    widths = np.maximum(np.maximum(1.5 * voxel_mm, 0.3 * radii_mm) / steps_mm, 0.5)
    for unknown in range(SHAPE):
        values, weights = shapes[:, unknown].copy(), trust / variances[:, unknown]
        smooth, bends, variance = local_parabolas(values, weights, widths, bounds).T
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
