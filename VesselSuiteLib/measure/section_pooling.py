"""What a section learns from those before and after it."""

import math

import numpy as np
from scipy import ndimage

from VesselSuiteLib.kernels import kernel
from VesselSuiteLib.vectors import Floats, Integers

_POOLED_OVER_SECTIONS = 10.0


def pooled(values: Floats, weights: Floats, bounds: Integers, least_spread: float) -> Floats:
    """Average a level along each line, and fall back on the scan's own where the line says little.

    A narrow, bright lumen looks like a wider, dim one, and only wide stretches tell which it is.
    `weights` are inverse variances.
    """
    shares = np.minimum(weights, least_spread**-2) + 1e-9
    low, usual, high = np.quantile(values, [0.16, 0.5, 0.84], weights=shares, method="inverted_cdf")
    prior = max((high - low) / 2, least_spread) ** -2 / (2.5 * _POOLED_OVER_SECTIONS)
    sums = np.stack([weights * values, weights])
    for line in np.split(sums, bounds[1:-1], axis=1):
        line[:] = ndimage.gaussian_filter1d(line, _POOLED_OVER_SECTIONS, mode="constant")
    return np.asarray((sums[0] + prior * usual) / (sums[1] + prior))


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
                v0, v1, v2 = (
                    v0 + weight * value,
                    v1 + weight * value * t,
                    v2 + weight * value * t**2,
                )
                least, most = min(least, value), max(most, value)
            a, b, c = (
                m2 - m1 * m1 / m0 + 0.003 * m0,
                m3 - m1 * m2 / m0,
                m4 - m2 * m2 / m0 + 0.003 * m0,
            )
            p, q = v1 - v0 * m1 / m0, v2 - v0 * m2 / m0
            slope, bend = (c * p - b * q) / (a * c - b * b), (a * q - b * p) / (a * c - b * b)
            result[here, 0] = min(max((v0 - slope * m1 - bend * m2) / m0, least), most)
            result[here, 1] = 2.0 * bend / widths[here] ** 2
            result[here, 2] = (
                1.0 + (c * m1 * m1 - 2 * b * m1 * m2 + a * m2 * m2) / ((a * c - b * b) * m0)
            ) / m0
    return result
