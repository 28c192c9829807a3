"""Slab correction by matching slice histograms: Flasque et al. 2001, section 4.2."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from VesselSuiteLib.core.geometry import Floats
from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.image.scale_space import Grey
from VesselSuiteLib.image.scan_levels import measure_levels
from VesselSuiteLib.progress import Progress, no_progress
from VesselSuiteLib.segmentation.parameters import SegmentationParameters

_STAGE = "Correcting the slabs"
_MEDIAN = 1  # Its column among the three levels of a slice that are matched.
_TILES = 4  # Along each side of a slice.
_TILE_SIDE, _SLICE_SIDE = 20, 128  # Most samples along a side.
_LEAST_SLICES, _LEAST_TILES = 12, 6  # With fewer along an axis, or in tissue, no slabs are sought.
_LEAST_TILE_SAMPLES = 36  # In a smaller slice, the wall of one vessel can cross most tiles.
_BAND_PERCENT = 12.0  # A level is the mean of this much either side, so integers do not round it.
_ANATOMY_MM = 12.0  # Sigma of the smoothing that keeps anatomy and loses slabs.
_LEAST_AGREEMENT = 1.0  # Of `_agreement`: the shared changes must be as large as the others.
_MOST_SPREADING = 1.2  # A correction that widens the tissue's spread by more is dropped.
_DOUBT_SLICES = 12  # Counted as disagreeing, since a few slices can agree by chance.
_LEEWAY = 0.01  # How far a level's log gain may lie from the profile that all tiles share.
_LEAST_SHADING, _MOST_SHADING = np.log(1.03), np.log(3.0)


def correct_slabs(
    volume: Volume,
    parameters: SegmentationParameters | None = None,
    *,
    progress: Progress = no_progress,
) -> Volume:
    """Even out the steps and the shading between the slabs of a multi-slab scan.

    Parameters
    ----------
    volume : Volume
    parameters : SegmentationParameters, optional
        Gives the two percentiles that are matched beside the median.
    progress : callable, optional

    Returns
    -------
    Volume
        Float32, with a note that names the axis and the reference slice. A scan with no slab steps
        is returned as it is.
    """
    parameters = parameters or SegmentationParameters()
    progress(_STAGE, 0.0)
    grey = volume.grey
    scan = measure_levels(volume)
    black, least_tissue = scan.black, max(scan.air - scan.black, 0.0)
    trend_slices = _ANATOMY_MM / volume.spacing_mm[::-1]
    tile_steps = [_tile_steps(np.moveaxis(grey, axis, 0), black, least_tissue) for axis in range(3)]
    agreements = list(map(_agreement, tile_steps, trend_slices))
    axis = int(np.argmax(agreements))
    if agreements[axis] < _LEAST_AGREEMENT:
        return volume

    progress(_STAGE, 0.5)
    slices = np.moveaxis(grey, axis, 0)
    sample = _sample(slices, _SLICE_SIDE).reshape(len(slices), -1) - np.float32(black)
    percentiles = parameters.low_percentile, 50.0, parameters.high_percentile
    steps, levels, shares = _histogram_steps(sample, least_tissue, percentiles)
    shading = _shading(steps, shares, tile_steps[axis], trend_slices[axis])
    if not _LEAST_SHADING < np.ptp(shading[:, _MEDIAN]) < _MOST_SHADING:
        return volume
    reference = _reference_slice(shading[:, _MEDIAN], shares)
    gains = np.exp(shading[reference] - shading)
    # Slices that graze a skull change all over too, but matching them makes tissue less even.
    is_tissue = sample > least_tissue
    if _spread((sample * gains[:, [_MEDIAN]])[is_tissue]) > _MOST_SPREADING * _spread(
        sample[is_tissue]
    ):
        return volume
    corrected = np.empty_like(grey)
    for index, target in enumerate(np.moveaxis(corrected, axis, 0)):
        _remap(slices[index], black, levels[min(index, len(levels) - 1)], gains[index], target)
    progress(_STAGE, 1.0)
    middle = (np.array(grey.shape) - 1) / 2
    middle[axis] = reference
    along = int(np.abs(volume.ijk_to_ras[:3, 2 - axis]).argmax())
    note = (
        f"Slab steps along {'RAS'[along]} were evened out against the slice at "
        f"{volume.to_ras(middle[::-1])[along]:.1f} mm, "
        f"with gains from {gains[:, _MEDIAN].min():.2f} to {gains[:, _MEDIAN].max():.2f}."
    )
    return Volume(corrected, volume.ijk_to_ras, (*volume.notes, note))


def _spread(values: NDArray[np.floating]) -> float:
    return float(np.median(np.abs(values - np.median(values))))


def _sample(slices: Grey, most_side: int) -> Grey:
    rows, columns = (-(-side // most_side) for side in slices.shape[1:])
    return slices[:, ::rows, ::columns]


def _histogram_steps(
    heights: Grey, least_tissue: float, percentiles: Sequence[float]
) -> tuple[Floats, Floats, Floats]:
    """Compare each slice's histogram with the next one's, over the tissue that they share.

    `heights` is (slices, ..., samples). Returns the logarithm of the ratio at each percentile, NaN
    where tissue is scarce; the first slice's levels; and the share of the samples that are tissue.
    """
    is_tissue = heights[:-1] + heights[1:] > 2 * least_tissue
    counts = is_tissue.sum(axis=-1, keepdims=True)
    bands = np.clip(np.add.outer([-_BAND_PERCENT, _BAND_PERCENT], percentiles) / 100, 0, 1)
    starts, ends = (np.rint(counts * band).astype(np.intp) for band in bands)
    sums = np.zeros((*is_tissue.shape[:-1], is_tissue.shape[-1] + 1))
    levels = []
    for side in (heights[:-1], heights[1:]):
        np.cumsum(
            np.sort(np.where(is_tissue, side, np.inf)), axis=-1, dtype=float, out=sums[..., 1:]
        )
        band_sums = np.take_along_axis(sums, ends, -1) - np.take_along_axis(sums, starts, -1)
        levels.append(band_sums / np.maximum(ends - starts, 1))
    shares = counts[..., 0] / heights.shape[-1]
    is_known = (np.minimum(*levels) > 0) & (shares[..., None] > 0.05)
    ratios = np.divide(levels[1], levels[0], out=np.full_like(levels[0], np.nan), where=is_known)
    return np.log(ratios), levels[0], shares


def _tile_steps(slices: Grey, black: float, least_tissue: float) -> Floats:
    """Return the (slices - 1, tiles) steps of the median; NaN where a tile is mostly air."""
    sample = _sample(slices, _TILES * _TILE_SIDE)
    count, rows, columns = len(sample), sample.shape[1] // _TILES, sample.shape[2] // _TILES
    if count < _LEAST_SLICES or rows * columns < _LEAST_TILE_SAMPLES:
        return np.zeros((0, _TILES**2))
    tiles = sample[:, : _TILES * rows, : _TILES * columns].reshape(count, _TILES, rows, _TILES, -1)
    heights = tiles.swapaxes(2, 3).reshape(count, _TILES**2, -1) - np.float32(black)
    steps, _, shares = _histogram_steps(heights, least_tissue, [50.0])
    return np.where(shares > 0.3, steps[..., 0], np.nan)


def _agreement(tile_steps: Floats, trend_slices: float) -> float:
    """Divide the steps between slices that all tiles share by their scatter among the tiles.

    A slab changes a whole slice at once, and anatomy only a part of it.
    """
    end = max(len(tile_steps) // 12, 3)  # Any scan may fade at its ends.
    tile_steps = tile_steps[end:-end]
    is_known = np.isfinite(tile_steps)
    is_wide = is_known.sum(axis=1) >= _LEAST_TILES
    if is_wide.sum() < _LEAST_SLICES // 2:
        return 0.0
    steps = np.nan_to_num(tile_steps)
    quick = ndimage.gaussian_filter1d(steps, 1.5, axis=0) - _drift(steps, is_known, trend_slices)
    quick = np.where(is_known, quick, np.nan)[is_wide]
    shared = np.nanmedian(quick, axis=1)
    spread = 1.48 * np.nanmedian(np.abs(quick - shared[:, None]), axis=1)
    spread = np.maximum(spread, max(np.median(spread), 1e-4))
    return float(np.sqrt(np.sum((shared / spread) ** 2) / (len(shared) + _DOUBT_SLICES)))


def _drift(values: Floats, weights: NDArray[np.generic], sigma_slices: float) -> Floats:
    """Return the weighted running mean along the first axis."""
    total, weight = (
        ndimage.gaussian_filter1d(np.asarray(terms, float), sigma_slices, axis=0, mode="constant")
        for terms in (values * np.asarray(weights, float), weights)
    )
    return np.asarray(total / np.maximum(weight, 1e-9))


def _shading(steps: Floats, shares: Floats, tile_steps: Floats, trend_slices: float) -> Floats:
    """Chain the steps into each slice's log gain at each level, leaving anatomy out."""
    is_known = np.asarray(np.isfinite(steps).all(axis=1))
    steps = np.where(is_known[:, None], steps, 0.0)
    if (shared := _shared_profile(tile_steps)) is not None:
        shading = _chained(steps)
        shading -= np.median(shading - shared, axis=0)
        # A level that leaves the tiles' profile has run into vessels or fat.
        return np.clip(shading, shared - _LEEWAY, shared + _LEEWAY)
    # Where the body tapers to its scalp, a slice differs from the next by anatomy alone.
    trust = (is_known * np.clip(10 * shares / shares.max() - 2, 0, 1))[:, None]
    shading = _chained(trust * (steps - _drift(steps, trust, trend_slices)))
    return shading - _drift(shading, np.ones_like(shading), trend_slices)


def _chained(steps: Floats) -> Floats:
    return np.cumsum(np.pad(steps, ((1, 0), (0, 0))), axis=0)


def _shared_profile(tile_steps: Floats) -> Floats | None:
    """Return the (slices, 1) log gain that all tiles share; None if anatomy makes them differ."""
    if not np.isfinite(tile_steps).all():
        return None
    profiles = _chained(tile_steps)
    profiles -= np.median(profiles, axis=0)
    shared = np.quantile(profiles, 0.25, axis=1, keepdims=True)  # Vessels and fat only brighten.
    return shared if np.median(np.abs(profiles - shared)) < 0.25 * shared.std() else None


def _reference_slice(shading: Floats, shares: Floats) -> int:
    """Choose a slice with much tissue and a typical gain, away from where slabs meet."""
    unrest = ndimage.maximum_filter1d(np.abs(np.diff(shading)), 3)
    is_full = shares >= 0.8 * shares.max()
    cost = unrest + np.abs(shading[:-1] - np.median(shading))
    return int(np.where(is_full, cost, np.inf).argmin())


def _remap(source: Grey, black: float, levels: Floats, gains: Floats, target: Grey) -> None:
    """Take the levels to their places, linearly between them and by their own gain outside."""
    heights = source - np.float32(black)
    result = heights * np.float32(gains[-1]) + np.float32(black)
    widths = np.diff(levels, prepend=0)
    if (widths > 0).all():
        slopes = np.diff(levels * gains, prepend=0) / widths
        slopes = np.append(np.clip(slopes, gains[-1] / 2, gains[-1] * 2), gains[-1])  # Keeps order.
        for level, bend in zip(levels.tolist(), np.diff(slopes).tolist(), strict=True):
            result -= bend * np.minimum(heights, level)
    target[...] = result
