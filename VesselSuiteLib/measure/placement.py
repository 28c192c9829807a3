"""The check that a network lies on its image's vessels, and the likely cause if it does not."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from VesselSuiteLib.errors import InputError
from VesselSuiteLib.measure.reformats import grey_at
from VesselSuiteLib.network import Network, PointFlag, describe_point
from VesselSuiteLib.volume import Volume

_Floats = NDArray[np.float64]

_PROBE_COUNT = 400
_RING_ANGLES = np.linspace(0.0, 2 * np.pi, 12, endpoint=False)
# The wider rings serve lines whose radii are too small or missing.
_RING_SCALES = (1.0, 2.5, 6.0)
_STANDS_OUT_DEVIATIONS = 3.0
_LEAST_OF_PEAK = 0.3  # Below this a probe lies in a vessel's blur, not in its lumen.

# Shares of the line's length.
_LEAST_INSIDE = 0.5
_SURELY_PLACED = 0.85
_CHANCE = 0.3
_MOST_IF_SHIFTED = 0.5
_CLEARLY_BETTER = 0.2

_OTHER_SYSTEM = np.diag([-1.0, -1.0, 1.0, 1.0])
_SIDES = ("left to right", "front to back", "top to bottom")
_SAME_IMAGE = "Give the image that it was made from"


class PlacementError(InputError):
    """A network does not lie on the vessels of an image."""


@dataclass(frozen=True, eq=False)
class _Probes:
    """Places spread evenly along a network."""

    points_mm: _Floats
    tangents: _Floats
    radii_mm: _Floats

    def moved(self, matrix: _Floats) -> "_Probes":
        linear = matrix[:3, :3]
        return _Probes(
            self.points_mm @ linear.T + matrix[:3, 3],
            self.tangents @ linear.T,
            self.radii_mm * abs(np.linalg.det(linear)) ** (1 / 3),
        )


def check_placement(volume: Volume, network: Network) -> None:
    """Make sure that a network lies on bright vessels of an image or a mask.

    It passes if most of it is inside the image, it is brighter than its surroundings more often
    than chance, and no common mistake explains the image clearly better.

    Raises
    ------
    PlacementError
        An `InputError` that names the likely cause.
    """
    if not network.length_mm > 0:
        raise InputError("The network has no branches with a length. Track the vessels first.")
    probes = _spread_probes(network)
    inside = float(np.isfinite(grey_at(volume, probes.points_mm)).mean())
    on_vessels = _share_on_vessels(volume, probes)
    if inside >= _LEAST_INSIDE and on_vessels >= _SURELY_PLACED * inside:
        return
    if inside >= _LEAST_INSIDE:
        part = f"Only {on_vessels:.0%}" if on_vessels >= 0.01 else "None"
        fault = f"{part} of the network lies on bright vessels of the image."
    else:
        part = f"{1 - inside:.0%} of the" if inside else "The"
        fault = f"{part} network lies outside the image."

    mistakes = list(_common_mistakes(volume))
    # Some shift improves almost any line that crosses an occlusion.
    if on_vessels < _MOST_IF_SHIFTED:
        mistakes.append(_best_shift(volume, probes))
    fits = [(_share_on_vessels(volume, probes.moved(fix)), cause) for fix, cause in mistakes]
    best = max(share for share, _ in fits)
    if best >= max(on_vessels + _CLEARLY_BETTER, 2 * _CHANCE):
        # Several may fit about as well; the likelier ones come first.
        cause = next(cause for share, cause in fits if share >= best - 0.03)
        raise PlacementError(f"{fault} {cause}")
    if inside < _LEAST_INSIDE:
        middle_mm = volume.to_ras((np.array(volume.array.shape[::-1]) - 1) / 2)
        raise PlacementError(
            f"{fault} It is centred at {describe_point(probes.points_mm.mean(axis=0))} and the "
            f"image at {describe_point(middle_mm)}, so it is probably from another scan, in other "
            f"units, or the image was cropped. {_SAME_IMAGE}."
        )
    if on_vessels < _CHANCE * inside:
        raise PlacementError(
            f"{fault} It is probably from another scan, or was moved. "
            f"{_SAME_IMAGE}, or register the two first."
        )


def _spread_probes(network: Network) -> _Probes:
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
    return _Probes(starts_mm[index] + onward_mm, tangents, radii_mm[index])


def _share_on_vessels(volume: Volume, probes: _Probes) -> float:
    """Count the probes that stand out from a ring around them."""
    tangents = probes.tangents / np.linalg.norm(probes.tangents, axis=1, keepdims=True)
    normals = np.cross(tangents, np.eye(3)[np.abs(tangents).argmin(axis=1)])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    spokes = np.multiply.outer(np.cos(_RING_ANGLES), normals)
    spokes += np.multiply.outer(np.sin(_RING_ANGLES), np.cross(tangents, normals))
    # A mean along the line lifts a faint vessel out of the noise.
    along_mm = np.multiply.outer(np.linspace(-2, 2, 5) * volume.voxel_mm, tangents)

    def lengthwise(points_mm: _Floats) -> NDArray[np.float32]:
        values = np.array([grey_at(volume, points_mm + step_mm) for step_mm in along_mm])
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
        stands_out = centres - around > _STANDS_OUT_DEVIATIONS * deviations + rounding
        stands_out &= centres - around > _LEAST_OF_PEAK * (peaks - around)
        shares.append(float(np.ma.filled(stands_out, False).mean()))
    return max(shares)


def _common_mistakes(volume: Volume) -> Iterator[tuple[_Floats, str]]:
    """Yield the matrix that undoes each mistake, and the words for it."""
    yield (
        _OTHER_SYSTEM,
        "It fits when mirrored in R and A, so RAS and LPS were probably confused. "
        "Read or export it in the other coordinate system.",
    )
    mirrored = "It fits when mirrored {}. Check the orientation of the image and of the network."
    for axis, sides in enumerate(_SIDES):
        yield np.diag(np.where(np.arange(4) == axis, -1.0, 1.0)), mirrored.format(sides)
    nearest = np.abs(volume.ijk_to_ras[:3, :3]).argmax(axis=0)
    last = np.array(volume.array.shape[::-1]) - 1
    for axes in ([0], [1], [2], [0, 1]):
        flip = np.eye(4)
        flip[axes, axes], flip[axes, 3] = -1.0, last[axes]
        sides = " and ".join(_SIDES[nearest[axis]] for axis in axes)
        yield volume.ijk_to_ras @ flip @ volume.ras_to_ijk, mirrored.format(sides)
    middle_mm = volume.to_ras(last / 2)
    for axis, sides in enumerate(_SIDES):
        flip = np.eye(4)
        flip[axis, [axis, 3]] = -1.0, 2 * middle_mm[axis]
        yield flip, mirrored.format(sides)
    for signs in (np.eye(4), _OTHER_SYSTEM):
        convert = "Convert its positions to RAS millimetres."
        yield volume.ijk_to_ras @ signs, f"It fits when read as voxel indices. {convert}"
        yield (
            volume.ijk_to_ras @ np.diag([*(1 / volume.spacing_mm), 1.0]) @ signs,
            f"It fits when measured from the image's corner, so the origin was lost. {convert}",
        )
        for unit, mm in (("metres", 1e3), ("centimetres", 10.0), ("microns", 1e-3)):
            yield np.diag([mm, mm, mm, 1.0]) @ signs, f"It fits when read in {unit}. {convert}"


def _best_shift(volume: Volume, probes: _Probes) -> tuple[_Floats, str]:
    """Find the shift that lays the probes on the brightest voxels."""
    shift_mm = _coarse_shift_mm(volume, probes.points_mm)
    neighbours = np.array(list(itertools.product((0, -1, 1), repeat=3)))
    darkest = float(volume.grey.min())
    for step_voxels in (2.0, 2.0, 1.0, 1.0, 0.5, 0.25):
        tried_mm = shift_mm + neighbours * step_voxels * volume.voxel_mm
        values = grey_at(volume, probes.points_mm + tried_mm[:, None])
        shift_mm = tried_mm[np.nan_to_num(values, nan=darkest).mean(axis=1).argmax()]
    matrix = np.eye(4)
    matrix[:3, 3] = shift_mm
    return (
        matrix,
        f"It fits when shifted by {describe_point(shift_mm)} mm, so the image's origin differs, a "
        f"transform was not applied, or it is from another scan. {_SAME_IMAGE}, or move it.",
    )


def _coarse_shift_mm(volume: Volume, points_mm: _Floats) -> _Floats:
    """Correlate the points with a small copy of the image."""
    coarse = volume.grey
    factors = -(-np.array(coarse.shape) // 96)
    for axis, factor in enumerate(factors):
        coarse = np.maximum.reduceat(coarse, np.arange(0, coarse.shape[axis], factor), axis)
    cells = volume.to_ijk(points_mm)[:, ::-1] / factors
    corner = cells.min(axis=0)
    if (np.ptp(cells, axis=0) > 2 * np.array(coarse.shape)).any():
        return np.zeros(3)
    size = np.ceil(np.ptp(cells, axis=0)).astype(int) + 1
    drawn = np.zeros(size, np.float32)
    np.add.at(drawn, tuple(np.rint(cells - corner).astype(int).T), 1.0)
    shape = [fft.next_fast_len(int(count), real=True) for count in size + coarse.shape]
    detail = coarse - ndimage.uniform_filter(coarse, 15)
    matches = fft.irfftn(fft.rfftn(detail, shape) * fft.rfftn(drawn, shape).conj(), shape)
    best = np.array(np.unravel_index(matches.argmax(), shape))
    best = np.where(best >= coarse.shape, best - shape, best)
    moved_kji = (best - corner) * factors + (factors - 1) / 2
    return np.asarray(volume.ijk_to_ras[:3, :3] @ moved_kji[::-1])
