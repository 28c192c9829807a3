"""Crop an image to some planes, and check their given radii and their outlines against it."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from VesselSuiteLib._numba.sampling import grid_of
from VesselSuiteLib.core.geometry import Floats, Integers
from VesselSuiteLib.core.resampling import box_around, cropped, finite_voxels, is_inside
from VesselSuiteLib.core.upright import Upright
from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.measure.sections.contour_start import Planes, search_radii_mm
from VesselSuiteLib.measure.sections.places import Place

_LEAST_MARGIN_MM = 40.0  # Beyond the widest lumen that is searched for.
_TRIED_PLANES = 400  # About so many have their given radius checked against the image.
_WRONG_FACTOR = 1.9  # A given radius that is off by more, either way, is wrong.
_MOST_WRONG_SHARE, _MOST_WRONG_SHARE_IF_ALIKE = 0.6, 0.1  # Of the tried planes.
_LEAST_BLANK_SHARE = 0.1  # Of an outline's samples. With so many that have no value, it is cut.


class Scan:
    """An image without its padding. Only what the planes reach is copied to float32."""

    def __init__(self, volume: Volume, places: Sequence[Place]) -> None:
        self._stored = volume
        part = cropped(Volume(finite_voxels(volume), volume.ijk_to_ras), Upright.of(volume).box)
        if part.array.dtype != np.float32 or not part.array.flags.c_contiguous:
            centres_mm = np.vstack([place.frames.centres_mm for place in places])
            widest_mm = max(float(place.radii_mm.max()) for place in places)
            margin_mm = max(4.0 * widest_mm + 12.0 * volume.voxel_mm, _LEAST_MARGIN_MM)
            part = cropped(part, box_around(part, centres_mm, margin_mm))
        self._part = part

    def planes(self, places: Sequence[Place], rows: Integers | slice = slice(None)) -> Planes:
        """Describe the planes of some lines to kernels, one after the other."""
        tables = (
            np.vstack([getattr(place.frames, name) for place in places])[rows]
            for name in Planes._fields[2:]
        )
        return Planes(self._part.grey, grid_of(self._part), *tables)

    def fits_radii(self, places: Sequence[Place]) -> bool:
        """Tell whether the radii that are given are near enough for a fit to start from.

        Files often hold them in another unit, or hold one value throughout as a placeholder.
        """
        radii_mm = np.concatenate([place.radii_mm for place in places])
        rows = np.flatnonzero(radii_mm)
        if not len(rows):
            return True
        rows = rows[:: 1 + len(rows) // _TRIED_PLANES]
        given_mm, found_mm = np.maximum(
            [radii_mm[rows], search_radii_mm(self.planes(places, rows))], self._part.voxel_mm
        )
        is_wrong = np.abs(np.log(given_mm / found_mm)) > np.log(_WRONG_FACTOR)
        are_alike = np.ptp(radii_mm[rows]) < 1e-9
        most = _MOST_WRONG_SHARE_IF_ALIKE if are_alike else _MOST_WRONG_SHARE
        return bool(is_wrong.mean() <= most)

    def cuts(self, walls_mm: Floats, bounds: Integers) -> NDArray[np.bool_]:
        """Tell which of (N, K, 3) outlines reach beyond the image, or into voxels with no value."""
        is_cut = np.asarray(~is_inside(self._part, walls_mm).all(axis=1))
        if self._stored.array.dtype.kind != "f":
            return is_cut
        middles_mm = walls_mm.mean(axis=1, keepdims=True)
        discs_mm = np.hstack([middles_mm + share * (walls_mm - middles_mm) for share in (0.6, 1.3)])
        last = np.array(self._stored.array.shape) - 1
        kji = np.rint(self._stored.to_ijk(discs_mm)[..., ::-1]).clip(0, last).astype(np.int64)
        values = self._stored.array[kji[..., 0], kji[..., 1], kji[..., 2]]
        is_blank = (~np.isfinite(values)).mean(axis=1) >= _LEAST_BLANK_SHARE
        # Around most of the outlines, such voxels are the background.
        if 0 < is_blank.mean() < 0.5:
            lines = np.split(is_blank, bounds[1:-1])
            is_cut |= np.concatenate([ndimage.maximum_filter1d(line, 3) for line in lines])
        return is_cut
