"""What a whole scan says of its tissue. Beside air, the neighbourhood alone says too little."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from VesselSuiteLib.tracking.rules import NOISE_FLOOR
from VesselSuiteLib.volume import Volume

_LEAST_BODY_SHARE = 0.12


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
    darkest, contrast = np.quantile(values, 0.1), float(grey.max() - np.median(values))
    if not contrast > 0:
        return None
    body = values > values.mean()
    # Where the background has been removed, all that is above the mean is vessel.
    if body.mean() < _LEAST_BODY_SHARE or np.median(values[body]) > darkest + 0.7 * (
        grey.max() - darkest
    ):
        body = ~body
    noise = 1.048 * float(np.median(steps[body]))
    return Tissue(float(np.median(values[body])), max(0.85 * noise, NOISE_FLOOR * contrast))
