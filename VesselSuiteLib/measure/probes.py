"""Places along a network, and how many of them lie on an image's vessels."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib.core.geometry import Floats, applied, normalised
from VesselSuiteLib.core.network import Network, PointFlag
from VesselSuiteLib.core.resampling import values_at
from VesselSuiteLib.core.volume import Volume

_PROBE_COUNT = 400
_WIDEST_MM = 50.0  # A greater radius is in another unit, and counts as missing.
_RING_ANGLES = np.linspace(0.0, 2 * np.pi, 12, endpoint=False)
# The wider rings serve lines whose radii are too small or missing.
_RING_SCALES = (1.0, 2.5, 6.0)
_LEAST_CNR = 3.0  # A probe's least contrast to its ring, in the ring's median deviations.
_LEAST_OF_PEAK = 0.3  # Below this a probe lies in a vessel's blur, not in its lumen.


@dataclass(frozen=True, eq=False)
class Probes:
    """Places spread evenly along a network."""

    points_mm: Floats
    tangents: Floats
    radii_mm: Floats

    def moved(self, matrix: Floats) -> "Probes":
        """Apply a 4 x 4 matrix."""
        linear = matrix[:3, :3]
        return Probes(
            applied(matrix, self.points_mm),
            self.tangents @ linear.T,
            self.radii_mm * abs(np.linalg.det(linear)) ** (1 / 3),
        )


def spread_probes(network: Network) -> Probes:
    """Spread probes over a network that has a length, but not over its bridged gaps."""
    starts_mm = np.concatenate([branch.points_mm[:-1] for branch in network.branches])
    steps_mm = np.concatenate([np.diff(branch.points_mm, axis=0) for branch in network.branches])
    radii_mm = np.concatenate([branch.radii_mm[:-1] for branch in network.branches])
    flags = np.concatenate([branch.flags[:-1] for branch in network.branches])
    lengths_mm = np.linalg.norm(steps_mm, axis=1)
    seen_mm = lengths_mm * (flags & np.uint8(PointFlag.BRIDGED) == 0)
    bounds_mm = np.cumsum(np.r_[0.0, seen_mm if seen_mm.any() else lengths_mm])
    places_mm = (np.arange(_PROBE_COUNT) + 0.5) / _PROBE_COUNT * bounds_mm[-1]
    index = np.searchsorted(bounds_mm, places_mm) - 1
    tangents = steps_mm[index] / lengths_mm[index, None]
    onward_mm = (places_mm - bounds_mm[index])[:, None] * tangents
    return Probes(
        starts_mm[index] + onward_mm, tangents, radii_mm[index] * (radii_mm[index] < _WIDEST_MM)
    )


def share_on_vessels(volume: Volume, probes: Probes, *, is_dark: bool = False) -> float:
    """Give the share of the probes that are clearly brighter, or darker, than a ring around."""
    tangents = normalised(probes.tangents)
    normals = normalised(np.cross(tangents, np.eye(3)[np.abs(tangents).argmin(axis=1)]))
    spokes = np.multiply.outer(np.cos(_RING_ANGLES), normals)
    spokes += np.multiply.outer(np.sin(_RING_ANGLES), np.cross(tangents, normals))
    # A mean along the line lifts a faint vessel out of the noise.
    along_mm = np.multiply.outer(np.linspace(-2, 2, 5) * volume.voxel_mm, tangents)

    def lengthwise(points_mm: Floats) -> NDArray[np.float32]:
        values = np.array([values_at(volume, points_mm + by, outside=np.nan) for by in along_mm])
        values *= -1 if is_dark else 1
        return np.asarray(np.where(np.isnan(values), values[2], values).mean(axis=0))

    centres = lengthwise(probes.points_mm)
    # A network that a wrong unit has shrunk to a dot would fit any vessel.
    if np.isnan(centres).all() or np.ptp(probes.points_mm, axis=0).max() < volume.voxel_mm:
        return 0.0
    beside_mm = np.maximum(probes.radii_mm[:, None], volume.voxel_mm) * spokes
    peaks = np.fmax.reduce(lengthwise(probes.points_mm + beside_mm), axis=0)
    reach_mm = 1.3 * probes.radii_mm[:, None] + 2.0 * volume.voxel_mm
    shares = []
    for scale in _RING_SCALES:
        rings = np.ma.masked_invalid(lengthwise(probes.points_mm + scale * reach_mm * spokes))
        around = np.ma.median(rings, axis=0)
        deviations = np.ma.median(np.ma.abs(rings - around), axis=0)
        rounding = 1e-5 * np.abs(around)
        is_bright = centres - around > _LEAST_CNR * deviations + rounding
        is_bright &= centres - around > _LEAST_OF_PEAK * (peaks - around)
        shares.append(float(np.ma.filled(is_bright, False).mean()))
    return max(shares)
