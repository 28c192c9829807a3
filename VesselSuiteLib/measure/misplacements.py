"""The mistakes by which a network comes to lie beside its vessels, and what undoes each."""

import itertools
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from VesselSuiteLib.core.geometry import Floats, Integers, affine_matrix
from VesselSuiteLib.core.network import describe_point
from VesselSuiteLib.core.resampling import finite_voxels, values_at
from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.measure.probes import Probes

_OTHER_SYSTEM = np.diag([-1.0, -1.0, 1.0, 1.0])
_SIDES = ("left to right", "front to back", "top to bottom")
SAME_IMAGE = "Give the image that it was made from"


def common_mistakes(volume: Volume) -> Iterator[tuple[Floats, str]]:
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


def best_shift(volume: Volume, probes: Probes) -> tuple[Floats, str]:
    """Find the shift that lays the probes on the brightest voxels."""
    coarse, factors = _block_maxima(volume)
    shift_mm = _coarse_shift_mm(volume, coarse, factors, probes.points_mm)
    neighbours = np.array(list(itertools.product((0, -1, 1), repeat=3)))
    darkest = float(coarse.min())
    for step_voxels in (2.0, 2.0, 1.0, 1.0, 0.5, 0.25):
        tried_mm = shift_mm + neighbours * step_voxels * volume.voxel_mm
        values = values_at(volume, probes.points_mm + tried_mm[:, None], outside=darkest)
        shift_mm = tried_mm[values.mean(axis=1).argmax()]
    return (
        affine_matrix(np.eye(3), shift_mm),
        f"It fits when shifted by {describe_point(shift_mm)} mm, so the image's origin differs, a "
        f"transform was not applied, or it is from another scan. {SAME_IMAGE}, or move it.",
    )


def _block_maxima(volume: Volume) -> tuple[NDArray[np.float32], Integers]:
    """Make a small copy of an image, and give the size of its blocks along k, j and i."""
    coarse = finite_voxels(volume)
    factors = -(-np.array(coarse.shape) // 96)
    for axis, factor in enumerate(factors):
        blocks = np.split(coarse, np.arange(factor, coarse.shape[axis], factor), axis)
        coarse = np.stack([block.max(axis=axis) for block in blocks], axis)
    return coarse.astype(np.float32), factors


def _coarse_shift_mm(
    volume: Volume, coarse: NDArray[np.float32], factors: Integers, points_mm: Floats
) -> Floats:
    """Correlate the points with the small copy of the image."""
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
