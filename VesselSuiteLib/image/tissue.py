"""Where air ends and tissue lies in an image's histogram."""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, optimize

Grey = NDArray[np.float32]

_SAMPLES = 300_000
_BINS = 128
_BODY_PERCENTILE = 90  # Vessels and fat lie above it, and would pass for the brighter class.
_LEAST_BODY_SHARE = 0.12
_BRIGHTEST_AIR = 0.3  # As a share of the tissue's height above the darkest voxel.
_SIGMAS_A_HALF_WIDTH = 1 / np.sqrt(2 * np.log(2))


def sparse_stride(grey: Grey) -> int:
    """Return the step along each axis that leaves enough voxels for a histogram."""
    return max(round((grey.size / _SAMPLES) ** (1 / 3)), 1)


def air_threshold(grey: Grey) -> float:
    """Return the level that parts air from tissue, or minus infinity if the image has no air."""
    stride = sparse_stride(grey)
    sample = grey[::stride, ::stride, ::stride].astype(np.float64)
    darkest, brightest = np.percentile(sample, [0.1, _BODY_PERCENTILE])
    if not brightest > darkest:
        return -np.inf
    heights = np.clip((sample - darkest) / (brightest - darkest), 0, 1)
    cut = 0.5
    for _ in range(8):  # Ridler and Calvard: halfway between the means of the two classes.
        is_body = heights > cut
        air, body = heights[~is_body].mean(), heights[is_body].mean()
        cut = (air + body) / 2
    if air > _BRIGHTEST_AIR * body or is_body.mean() < _LEAST_BODY_SHARE:
        return -np.inf
    for in_plane in ((0, 1), (0, 2), (1, 2)):
        shares = is_body.mean(axis=in_plane)
        if np.median(shares[shares > 0.1]) > 0.97:
            return -np.inf  # Air surrounds a body. What darkens only whole slices is shading.
    return float(darkest + (air + 0.4 * (body - air)) * (brightest - darkest))


def black_level(grey: Grey, air: float) -> float:
    """Return the value of no signal, given the image's `air_threshold`."""
    darkest, brightest = float(grey.min()), float(grey.max())
    # Without air no voxel shows it. It is 0, unless the values have plainly been shifted.
    return 0.0 if air == -np.inf and 0 <= darkest < brightest - darkest else darkest


def tissue_peak(grey: Grey) -> tuple[float, float]:
    """Fit a Gaussian to the histogram's highest peak apart from air, by least squares.

    Returns
    -------
    mean, sigma : float
        Sigma is 0 where the background has one value, as in a thresholded image.
    """
    stride = sparse_stride(grey)
    values = grey[::stride, ::stride, ::stride].astype(np.float64).ravel()
    values = values[values > air_threshold(grey)]
    least, lower, median, upper, most = np.percentile(values, [0, 25, 50, 75, 100])
    if lower == median or median == upper:
        return float(median), 0.0
    start, end = max(least, median - 3 * (upper - lower)), min(most, median + 3 * (upper - lower))
    # Bins hold whole numbers of grey levels, or a scan of integers would give a comb.
    level = np.diff(np.unique(values)).min()
    width = level * np.ceil((end - start) / _BINS / level - 1e-3)
    start = values[values >= start].min() - level / 2
    unclipped = values[(values > start) & (values <= end) & (values < most)]
    counts = np.bincount(((unclipped - start) / width).astype(np.intp), minlength=3)
    centre, sigma = _fit_highest_peak(counts.astype(np.float64))
    return float(start + (centre + 0.5) * width), float(sigma * width)


def _fit_highest_peak(counts: NDArray[np.float64]) -> tuple[float, float]:
    """Return the centre and sigma in bins."""
    smooth = ndimage.gaussian_filter1d(counts, len(counts) / 100)
    top = int(smooth.argmax())
    # The bright flank gives the width: the dark one runs into fluid, bone and air.
    half_width = max(int(np.argmax(np.append(smooth[top:], 0) < smooth[top] / 2)), 1)
    bins = np.arange(max(top - half_width, 0), min(top + 2 * half_width + 1, len(counts)))

    def misfit(guess: NDArray[np.float64]) -> NDArray[np.float64]:
        height, centre, sigma = guess
        curve = height * np.exp(-0.5 * ((bins - centre) / sigma) ** 2)
        return np.asarray(curve - counts[bins] / smooth[top])

    bounds = [0, bins[0] - 0.5, 0.1], [np.inf, bins[-1] + 0.5, 3 * half_width]
    fit = optimize.least_squares(misfit, [1, top, _SIGMAS_A_HALF_WIDTH * half_width], bounds=bounds)
    return float(fit.x[1]), float(fit.x[2])


def tissue_noise(grey: Grey, air: float) -> float:
    """Estimate the noise's sigma from neighbouring voxels above `air`, on the roughest axis."""
    stride = sparse_stride(grey)
    noise = 0.0
    for axis in range(3):
        lines = np.moveaxis(grey, axis, 0)[:, ::stride, ::stride]
        here, there = lines[:-1:stride], lines[1::stride]
        steps = np.abs(there - here)[np.minimum(here, there) > air]
        if steps.size and (median := np.median(steps)) > 0:
            # The median alone is coarse on integers, and the mean alone counts edges.
            typical = steps[steps < 4.5 * median].mean(dtype=float)
            noise = max(noise, float(typical * np.sqrt(np.pi) / 2))
    return noise
