"""What a whole scan says of its tissue. Beside air, the neighbourhood alone says too little."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from VesselSuiteLib.core.volume import Volume

_LEAST_BODY_SHARE = 0.12
_BRIGHTEST_ROWS = 10
_NOISE_FLOOR = 0.012  # Of the contrast. It stands in where the background has no noise.


class Tissue(NamedTuple):
    """The level that any vessel exceeds, and the least noise that it is judged against."""

    level: float
    noise: float


def measure_tissue(volume: Volume) -> Tissue | None:
    """Sample a scan on an even lattice. Returns None if it is blank."""
    grey = volume.grey
    lattice = np.meshgrid(*(np.linspace(0.03, 0.97, 27) * (size - 1) for size in grey.shape))
    places = np.reshape(lattice, (3, -1))
    offsets = 2.0 * volume.voxel_mm / volume.spacing_mm[::-1] / np.sqrt(3.0)

    def sample(sign: float) -> np.typing.NDArray[np.float64]:
        at = places + sign * 0.5 * offsets[:, None]
        return np.asarray(ndimage.map_coordinates(grey, at, np.float64, order=1, mode="nearest"))

    one, other = sample(-1.0), sample(1.0)
    values, steps = (one + other) / 2, np.abs(one - other)
    # Not the brightest voxel, which may be metal or a fault, unless nothing else stands out.
    tops = np.sort(grey.max(axis=2), axis=None)
    darkest, usual = np.quantile(values, [0.1, 0.5])
    top = tops[-min(_BRIGHTEST_ROWS, len(tops))]
    contrast = float((top if top > usual else tops[-1]) - usual)
    if not contrast > 1e-6 * abs(usual):
        return None
    body = values > values.mean()
    # Where the background has been removed, all that is above the mean is vessel.
    if (
        body.mean() < _LEAST_BODY_SHARE
        or np.median(values[body]) > usual + 0.7 * contrast
        or (np.median(steps[body]) > 0.2 * contrast and np.median(steps[~body]) < 0.05 * contrast)
    ):
        body = ~body
    level, noise = float(np.median(values[body])), 0.9 * float(np.median(steps[body]))
    if level == darkest and noise == 0:
        # A threshold leaves the brightest patches of tissue, and they outnumber the vessels.
        sparse = grey[::2, ::2, ::2]
        left = sparse[sparse > level]
        level = min(float(np.median(left)), level + 0.2 * contrast) if left.size else level
    return Tissue(level, max(noise, _NOISE_FLOOR * contrast))
