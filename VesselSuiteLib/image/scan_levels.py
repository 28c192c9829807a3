"""The grey levels of air and tissue in a scan, and its noise.

The model is the same everywhere. A sample is parted into a dark and a bright class, and a level is
a quantile of a class. The noise comes from the median difference between nearby samples, which
edges and shading hardly move. `measure_levels` applies this to a whole scan, and `local_tissue` to
the surroundings of one vessel.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from VesselSuiteLib._numba.kernels import inline_kernel
from VesselSuiteLib._numba.sampling import (
    Grid,
    even_directions,
    grey_at,
    is_inside,
    quantile,
    transformed,
)
from VesselSuiteLib._numba.vectors import Floats, Vector, moved, row
from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.image.scale_space import Grey

NOISE_FLOOR = 0.015
"""The least noise, as a share of the blood's contrast.

A thresholded or synthetic image has no noise, and any ripple in it would have an infinite
contrast-to-noise ratio. With the floor, the brightest blood has a ratio of at most 67.
"""

# Gaussian noise: sigma over the median, and over the 20th percentile, of |a - b|.
SIGMAS_A_MEDIAN_STEP, _SIGMAS_A_LOW_STEP = 1.048, 2.8
PAIR_VOXELS = 2.0  # Between the samples of a pair. Scanners interpolate, so neighbours are alike.
_RANGE_SHARES = np.array([0.02, 0.97], np.float32)  # Beyond them lie padding, vessels and metal.
_SPLIT_ROUNDS = 8  # Of the iteration in `split_levels`.
_DARK_QUANTILE = 0.3  # Below the median, as the dark class also holds bone and the rim of the body.

_LATTICE = np.linspace(0.03, 0.97, 27)  # Along each axis of a scan, clear of its faces.
_BRIGHTEST_ROWS = 10  # Metal or a faulty voxel is brighter than blood, but in fewer rows.
_LEAST_BODY_SHARE = 0.12  # A bright class that is smaller is the vessels.
_BRIGHTEST_AIR = 0.3  # As a share of the bright class's height above the darkest values.
_AIR_SHARE = 0.4  # Air ends this far from the dark class to the bright one.
_QUIET_SHARE = 0.86  # A bound on the local noise must lie a little below the whole scan's.

AROUND = even_directions(64)
# From each sample to its partner. 29 shares no factor with the count, so each direction is used
# once, in another order.
PAIRED = AROUND[np.arange(len(AROUND)) * 29 % len(AROUND)]
LOCAL_QUANTILE = 0.65  # Above the median, or brain between dark bone and fluid passes for vessel.
_CROPPED_SHARE, _CROPPED_QUANTILE = 0.7, 0.2  # With so many samples outside, the rest is vessel.


class Tissue(NamedTuple):
    """The level that any vessel exceeds, and the least noise that it is judged against."""

    level: float
    noise: float


class ScanLevels(NamedTuple):
    """The grey levels of a whole scan.

    Attributes
    ----------
    black : float
        The value of no signal.
    air : float
        The threshold between air and tissue; minus infinity if the scan shows no air.
    tissue : float
        The typical level of the tissue.
    contrast : float
        The height of the brightest blood above the scan's median; 0 in a blank scan.
    noise : float
        Sigma of the tissue's noise and texture in interpolated samples, without the floor.
    voxel_noise : float
        Sigma of the noise between neighbouring voxels, on the roughest axis.
    """

    black: float
    air: float
    tissue: float
    contrast: float
    noise: float
    voxel_noise: float


class Classes(NamedTuple):
    """The levels of the dark and the bright values of a sample, and the threshold between them."""

    dark: float
    bright: float
    threshold: float

    def level_at(self, share: float) -> float:
        """Return the grey level that lies `share` of the way from dark to bright."""
        return self.dark + share * (self.bright - self.dark)


def grey_range(values: Grey | Floats) -> tuple[float, float]:
    """Return the darkest and the brightest level of a sample, without its outliers."""
    low, high = np.quantile(values, _RANGE_SHARES)
    return float(low), float(high)


def split_levels(values: Grey | Floats) -> Classes:
    """Part the finite `values` into two classes, such as air and tissue.

    The threshold is moved until it lies halfway between the means of the classes (Ridler and
    Calvard's iteration, which settles where Otsu's criterion has a peak). An even sample gives its
    one value three times.
    """
    finite = values[np.isfinite(values)].astype(np.float64)
    low, high = grey_range(finite)
    if not high - low > 1e-9 * abs(high):
        return Classes(high, high, high)
    finite = finite.clip(low, high)
    threshold = finite.mean()
    for _ in range(_SPLIT_ROUNDS):
        dark, bright = finite[finite <= threshold], finite[finite > threshold]
        threshold = (dark.mean() + bright.mean()) / 2
    dark_level = float(np.quantile(dark, _DARK_QUANTILE))
    return Classes(dark_level, float(np.median(bright)), float(threshold))


def measure_levels(volume: Volume) -> ScanLevels:
    """Estimate the levels and the noise of a scan from pairs of samples on an even lattice."""
    grey = volume.grey
    places = np.array(np.meshgrid(*(_LATTICE * (size - 1) for size in grey.shape), indexing="ij"))
    offsets = PAIR_VOXELS * volume.voxel_mm / volume.spacing_mm[::-1] / np.sqrt(3.0)
    one, other = (_sample(grey, places, side * offsets, order=1) for side in (-0.5, 0.5))
    values, steps = (one + other) / 2, np.abs(one - other)

    row_tops = np.sort(grey.max(axis=2), axis=None)
    darkest, brightest, usual = float(grey.min()), float(row_tops[-1]), float(np.median(values))
    top = float(row_tops[-min(_BRIGHTEST_ROWS, len(row_tops))])
    contrast = (top if top > usual else brightest) - usual
    if not contrast > 1e-6 * abs(usual):
        contrast = 0.0

    air = _air_threshold(values)
    # Without air no voxel shows the black level. It is 0, unless the values were plainly shifted.
    black = 0.0 if air == -np.inf and 0 <= darkest < brightest - darkest else darkest

    # Cut at the mean: with the threshold of `split_levels`, 78% of thin vessels are found, not 82%.
    body = values > values.mean()
    # Where the background has been removed, the bright samples are few, as bright as blood, or
    # far rougher than the rest. They are the vessels then.
    if (
        body.mean() < _LEAST_BODY_SHARE
        or np.median(values[body]) > usual + 0.7 * contrast
        or (np.median(steps[body]) > 0.2 * contrast and np.median(steps[~body]) < 0.05 * contrast)
    ) and not body.all():
        body = ~body
    tissue, noise = float(np.median(values[body])), _noise(steps[body])
    if noise == 0 and tissue == np.quantile(values, 0.1):
        # A threshold leaves the brightest patches of tissue, and they outnumber the vessels.
        sparse = grey[::2, ::2, ::2]
        left = sparse[sparse > tissue]
        tissue = min(float(np.median(left)), tissue + 0.2 * contrast) if left.size else tissue

    in_tissue = places[:, values > air]
    here, *beside = (_sample(grey, in_tissue, step, order=0) for step in np.eye(4, 3, -1))
    voxel_noise = max(_noise(np.abs(there - here)) for there in beside)
    return ScanLevels(black, air, tissue, contrast, noise, voxel_noise)


def measure_tissue(volume: Volume) -> Tissue | None:
    """Return the bounds that a whole scan sets on its vessels, or None if it is blank.

    Beside air, `local_tissue` alone gives too low a level and too little noise.
    """
    levels = measure_levels(volume)
    if levels.contrast == 0:
        return None
    return Tissue(levels.tissue, max(_QUIET_SHARE * levels.noise, NOISE_FLOOR * levels.contrast))


@inline_kernel
def local_tissue(
    grey: Grey, grid: Grid, scratch: Floats, point_mm: Vector, radius_mm: float
) -> tuple[float, float]:
    """Estimate the tissue's level and noise from pairs of samples on four shells around a vessel.

    The vessel has `radius_mm` at `point_mm`. The first 128 values of `scratch` are overwritten.
    The noise includes the tissue's texture, and has no floor.
    """
    count = len(AROUND)
    values, steps = scratch[:count], scratch[count:]
    outside = 0
    for index in range(count):
        # The innermost shell clears the blurred wall, and the outermost is 2.5 times as wide.
        reach_mm = (2.5 * radius_mm + 4.0 * grid.voxel_mm) * (1.0 + 0.5 * (index % 4))
        at_mm = moved(point_mm, row(AROUND, index), reach_mm)
        beside_mm = moved(at_mm, row(PAIRED, index), PAIR_VOXELS * grid.voxel_mm)
        values[index] = grey_at(grey, grid, at_mm)
        steps[index] = abs(values[index] - grey_at(grey, grid, beside_mm))
        outside += not is_inside(grid, transformed(grid.to_ijk, at_mm))
    if outside > _CROPPED_SHARE * count:
        level = quantile(values, count, _CROPPED_QUANTILE)
        return level, _SIGMAS_A_LOW_STEP * quantile(steps, count, _CROPPED_QUANTILE)
    level = quantile(values, count, LOCAL_QUANTILE)
    return level, SIGMAS_A_MEDIAN_STEP * quantile(steps, count, 0.5)


def _sample(grey: Grey, places: Floats, offset: Floats, order: int) -> Floats:
    at = (places.T + offset).T
    return np.asarray(ndimage.map_coordinates(grey, at, np.float64, order=order, mode="nearest"))


def _noise(steps: Floats) -> float:
    """Estimate sigma from the absolute differences within pairs; 0 if most pairs are equal."""
    if np.median(steps) == 0:
        return 0.0
    # The median is interpolated between ties, or a scan of integers would round it.
    sizes, counts = np.unique(steps, return_counts=True)
    median = np.interp(len(steps) / 2, np.cumsum(counts) - counts / 2, sizes)
    return SIGMAS_A_MEDIAN_STEP * float(median)


def _air_threshold(lattice: Floats) -> float:
    """Return the level below which a lattice of samples is air; minus infinity if none is."""
    classes = split_levels(lattice)
    is_bright, low = lattice > classes.threshold, grey_range(lattice)[0]
    is_dim = np.median(lattice[~is_bright]) - low >= _BRIGHTEST_AIR * (classes.bright - low)
    if is_dim or is_bright.mean() < _LEAST_BODY_SHARE:
        return -np.inf
    for in_plane in ((0, 1), (0, 2), (1, 2)):
        shares = is_bright.mean(axis=in_plane)
        if np.median(shares[shares > 0.1]) > 0.97:
            return -np.inf  # Air surrounds a body. What darkens only whole slices is shading.
    return classes.level_at(_AIR_SHARE)
