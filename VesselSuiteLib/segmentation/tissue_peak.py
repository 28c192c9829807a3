"""The Gaussian that sets the thresholds of region growing: Flasque et al. 2001, section 4.4.

Quantiles cannot replace the fit: on five real TOF scans the MAD gives a sigma 11 to 63% wider.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, optimize

from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.image.scan_levels import measure_levels

_SAMPLES, _BINS = 300_000, 128  # Of the histogram.
_SIGMAS_A_HALF_WIDTH = 1 / np.sqrt(2 * np.log(2))


def tissue_peak(volume: Volume) -> tuple[float, float]:
    """Fit a Gaussian to the histogram's highest peak apart from air, by least squares.

    Returns
    -------
    mean, sigma : float
        Sigma is 0 where the background has one value, as in a thresholded image.
    """
    stride = max(round((volume.array.size / _SAMPLES) ** (1 / 3)), 1)
    values = volume.grey[::stride, ::stride, ::stride].astype(np.float64).ravel()
    values = values[values > measure_levels(volume).air]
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
