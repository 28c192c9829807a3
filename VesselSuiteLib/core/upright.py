"""One view of a scan however it was stored: its axes nearest R, A and S, and without padding.

The searches break ties in voxel order and sample the whole grid. On this view, neither can make a
flipped, permuted or padded copy give another result.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib.core.axes import turn_to_ras
from VesselSuiteLib.core.resampling import voxel_centres_mm
from VesselSuiteLib.core.volume import Volume

_Box = tuple[slice, ...]

_SAMPLES_A_SIDE = 24  # Of the lattice on which a scan is told from a mask.
_LEAST_ROUGHNESS = 0.08  # Noise makes up to two voxels in three a peak or a pit along an axis.
_BRIGHTEST_TISSUE = 0.6  # As a share of the range of values.


@dataclass(frozen=True, eq=False)
class Upright:
    """The way from a stored volume to its upright view, and back."""

    stored: Volume
    box: _Box
    turn: NDArray[np.int64]

    @classmethod
    def of(cls, stored: Volume) -> "Upright":
        """Find a volume's padding, and the turn of its axes."""
        return cls(stored, _scanned_box(stored.array), turn_to_ras(stored.ijk_to_ras))

    def volume(self) -> Volume:
        """Return the upright view, which shares the stored voxels."""
        if self._is_whole and (self.turn == np.eye(3)).all():
            return self.stored
        to_stored = np.eye(4)
        to_stored[:3, :3] = self.turn.T
        for axis, span in enumerate(self.box[::-1]):
            to_stored[axis, 3] = span.start if self.turn[:, axis].sum() > 0 else span.stop - 1
        matrix = self.stored.ijk_to_ras @ to_stored
        return Volume(self._view(self.stored.array), matrix, self.stored.notes)

    def stored_volume(self, volume: Volume) -> Volume:
        """Take an image back to the stored grid. The padding is the stored volume's own."""
        if np.array_equal(volume.ijk_to_ras, self.stored.ijk_to_ras) and self._is_whole:
            return volume
        if np.may_share_memory(volume.array, self.stored.array):
            return self.stored
        array = self.stored.array.astype(volume.array.dtype, order="C")
        self._view(array)[...] = volume.array
        return Volume(array, self.stored.ijk_to_ras, volume.notes)

    def stored_voxels(self, voxels: NDArray[np.int64]) -> NDArray[np.int64]:
        """Turn flat indices of the upright view into those of the stored array."""
        centres_mm = voxel_centres_mm(self.volume(), voxels)
        stored_ijk = np.rint(self.stored.to_ijk(centres_mm)).astype(np.int64)
        return np.asarray(np.ravel_multi_index(tuple(stored_ijk.T[::-1]), self.stored.array.shape))

    @property
    def _is_whole(self) -> bool:
        return self.stored.array[self.box].shape == self.stored.array.shape

    def _view(self, array: NDArray[Any]) -> NDArray[Any]:
        by_ijk = array[self.box].T.transpose(np.abs(self.turn).argmax(axis=1))
        return by_ijk[tuple(slice(None, None, sign) for sign in self.turn.sum(axis=1))].T


def upright(volume: Volume) -> Volume:
    """Return a volume's upright view, for results that are positions and so need no way back."""
    return Upright.of(volume).volume()


def _scanned_box(array: NDArray[Any]) -> _Box:
    """Peel off the outer slices that hold one value, if what they hold in is a scan."""
    inner, first = array, [0, 0, 0]
    before = None
    while inner.shape != before and inner.size:
        before = inner.shape
        for axis in range(3):
            slices = np.moveaxis(inner, axis, 0)
            start = _blank_count(slices)
            stop = len(slices) - _blank_count(slices[start:][::-1])
            inner = np.moveaxis(slices[start:stop], 0, axis)
            first[axis] += start
    if inner.shape == array.shape or not _is_scan(inner):
        return tuple(slice(0, size) for size in array.shape)
    return tuple(slice(start, start + size) for start, size in zip(first, inner.shape, strict=True))


def _blank_count(slices: NDArray[Any]) -> int:
    """Count the first slices that hold one value each, which may be NaN."""
    for count, plane in enumerate(slices):
        for part in (plane[::8, ::8], plane):
            if part.size and not ((part == part[0, 0]).all() or np.isnan(part).all()):
                return count
    return len(slices)


def _is_scan(array: NDArray[Any]) -> bool:
    """Tell noisy tissue from a mask or a phantom's vessels, whose blank margin is background."""
    if min(array.shape) < 3:
        return False
    spots = np.ix_(*(np.linspace(1, size - 2, _SAMPLES_A_SIDE).astype(int) for size in array.shape))
    values = array[spots].astype(np.float64)
    for axis in range(3):
        before, after = (
            array[tuple(at + step * (along == axis) for along, at in enumerate(spots))]
            for step in (-1, 1)
        )
        is_extreme = (values > np.maximum(before, after)) | (values < np.minimum(before, after))
        if is_extreme.mean() < _LEAST_ROUGHNESS:
            return False
    least, usual, most = np.nanquantile(values, [0.0, 0.5, 1.0])
    return bool(usual - least < _BRIGHTEST_TISSUE * (most - least))
