"""Pool the contrast and blur of neighbouring sections, and smooth their shapes along a line."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from VesselSuiteLib._numba.kernels import kernel
from VesselSuiteLib._numba.vectors import Floats, Integers
from VesselSuiteLib.measure.sections.contour_equations import BLUR, CONTRAST, PULL

_FAR_SECTIONS, _NEAR_SECTIONS = 10.0, 1.2  # Sigmas of the wide and the narrow window.
_SURE_ERRORS = 4.0  # In standard errors: a plane whose level differs by more keeps its own.
_LOOSE, _TIGHT = np.array([0.3, 0.12]), np.array([0.03, 0.04])  # Spreads of log contrast and blur.


def pooled_levels(
    evidence: Floats, usual: Floats, is_wide: NDArray[np.bool_], bounds: Integers
) -> Floats:
    """Solve for each plane's log contrast and log blur, from the (N, 2, 3) equations of its line.

    A narrow, bright lumen looks like a wider, dim one, and only wide stretches tell which it is.
    Where a line says little, the whole scan decides, and else `usual`.
    """
    whole = _solved(evidence.sum(axis=0), usual, _LOOSE)
    far = _summed(evidence, _FAR_SECTIONS, bounds)
    certainties = np.minimum(far[:, CONTRAST, CONTRAST], _TIGHT[CONTRAST] ** -2) + 1e-9
    off = np.abs(_solved(far, whole, _LOOSE[[CONTRAST, CONTRAST]]) - whole)
    spreads = np.quantile(off, 0.68, axis=0, weights=certainties, method="inverted_cdf")
    levels = _solved(far, whole, np.maximum(spreads, _TIGHT))
    # A wide lumen that is plainly dimmer, as where the flow is disturbed, is not a narrow one.
    near = _summed(evidence, _NEAR_SECTIONS, bounds)
    own = _solved(near, levels, np.array([_LOOSE[CONTRAST], 0.1]))
    change = np.abs(own[:, CONTRAST] - levels[:, CONTRAST])
    per_error = np.sqrt(np.maximum(near.diagonal(axis1=1, axis2=2), 0.0))
    differs = is_wide & (change > 0.1) & (change * per_error[:, CONTRAST] > _SURE_ERRORS)
    # Slow flow softens a wide lumen's wall, so a throat can be plainly sharper than its vessel.
    sharp = _solved(near, levels, np.array([0.002, 0.5]))
    gain = levels[:, BLUR] - sharp[:, BLUR]
    is_sharper = (gain > 0.15) & (gain * per_error[:, BLUR] > _SURE_ERRORS)
    return np.where(differs[:, None], own, np.where(is_sharper[:, None], sharp, levels))


def _summed(evidence: Floats, width: float, bounds: Integers) -> Floats:
    """Sum in a Gaussian window. Zeros between the lines keep each to itself."""
    reach = round(4.0 * width)
    rows = np.arange(len(evidence)) + reach * np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))
    spaced = np.zeros((rows[-1] + 1, 2, 3))
    spaced[rows] = evidence * (width * math.sqrt(2.0 * math.pi))
    return np.asarray(ndimage.gaussian_filter1d(spaced, width, 0, mode="constant")[rows])


def _solved(evidence: Floats, prior: Floats, spreads: Floats) -> Floats:
    pulls = evidence[..., PULL] + prior / spreads**2
    matrices = evidence[..., :PULL] + np.diag(spreads**-2)
    return np.asarray(np.linalg.solve(matrices, pulls[..., None])[..., 0], np.float64)


@kernel
def local_parabolas(values: Floats, weights: Floats, widths: Floats, bounds: Integers) -> Floats:
    """Fit a parabola around each value, in a Gaussian window of its own width in rows.

    Unlike a mean, that does not make a narrowing shallower. Returns for each row the value, its
    second derivative by the row, and its variance.
    """
    result = np.empty((len(values), 3))
    for line in range(len(bounds) - 1):
        for here in range(bounds[line], bounds[line + 1]):
            reach = math.ceil(3.0 * widths[here])
            m0 = m1 = m2 = m3 = m4 = v0 = v1 = v2 = 0.0
            least, most = math.inf, -math.inf
            for near in range(
                max(here - reach, bounds[line]), min(here + reach + 1, bounds[line + 1])
            ):
                t = (near - here) / widths[here]
                weight, value = weights[near] * math.exp(-0.5 * t * t), values[near]
                m0, m1, m2 = m0 + weight, m1 + weight * t, m2 + weight * t**2
                m3, m4 = m3 + weight * t**3, m4 + weight * t**4
                weighted = weight * value
                v0, v1, v2 = v0 + weighted, v1 + weighted * t, v2 + weighted * t**2
                least, most = min(least, value), max(most, value)
            ridge = 0.003 * m0  # Keeps the normal equations solvable with one or two values.
            a, b, c = m2 - m1 * m1 / m0 + ridge, m3 - m1 * m2 / m0, m4 - m2 * m2 / m0 + ridge
            p, q = v1 - v0 * m1 / m0, v2 - v0 * m2 / m0
            slope, bend = (c * p - b * q) / (a * c - b * b), (a * q - b * p) / (a * c - b * b)
            result[here, 0] = min(max((v0 - slope * m1 - bend * m2) / m0, least), most)
            result[here, 1] = 2.0 * bend / widths[here] ** 2
            result[here, 2] = (
                1.0 + (c * m1 * m1 - 2 * b * m1 * m2 + a * m2 * m2) / ((a * c - b * b) * m0)
            ) / m0
    return result
