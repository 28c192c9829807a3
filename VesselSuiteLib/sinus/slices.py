"""Slices normal to a curve in or near the midplane."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import ndimage

from VesselSuiteLib.network import arc_lengths_mm
from VesselSuiteLib.vectors import Floats
from VesselSuiteLib.volume import Volume

Stack = NDArray[np.float32]
"""Slices from front to back, indexed [slice, row, column]. Rows run inward, columns rightward."""
Masks = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Frames:
    """Evenly spaced points of a curve from front to back, and the (N, 3) unit axes at each."""

    origins_mm: Floats
    along: Floats
    inward: Floats
    rightward: Floats
    step_mm: float

    def first(self, count: int) -> "Frames":
        """Keep the first `count` frames."""
        axes = (self.along[:count], self.inward[:count], self.rightward[:count])
        return Frames(self.origins_mm[:count], *axes, self.step_mm)

    def points_mm(self, depths_mm: Floats, sides_mm: Floats) -> Floats:
        """Place one point in each slice."""
        return (
            self.origins_mm + depths_mm[:, None] * self.inward + sides_mm[:, None] * self.rightward
        )

    def grid_mm(self, depths_mm: Floats, sides_mm: Floats) -> Floats:
        """Place the same rows and columns in every slice."""
        return (
            self.origins_mm[:, None, None]
            + depths_mm[:, None, None] * self.inward[:, None, None]
            + sides_mm[:, None] * self.rightward[:, None, None]
        )


def frames_along(points_mm: Floats, normal: ArrayLike, count: int) -> Frames:
    """Set `count` frames along a curve that runs from front to back over the head."""
    arc_mm = arc_lengths_mm(points_mm)
    places_mm, step_mm = np.linspace(0, arc_mm[-1], count, retstep=True)
    origins_mm = interpolated(places_mm, arc_mm, points_mm)
    # Slices that swing with every bend would cross each other.
    along = _unit(ndimage.gaussian_filter1d(np.gradient(origins_mm, axis=0), 3 / step_mm, axis=0))
    inward = _unit(np.cross(np.asarray(normal), along))
    return Frames(origins_mm, along, inward, np.cross(along, inward), float(step_mm))


def interpolated(places: ArrayLike, known: ArrayLike, rows: Floats) -> Floats:
    """Interpolate each column of `rows`, given at the rising places `known`."""
    at, given = np.asarray(places, float), np.asarray(known, float)
    return np.column_stack([np.interp(at, given, column) for column in rows.T])


def centred_mm(extent_mm: float, pixel_mm: float) -> Floats:
    """Give the offsets of an odd number of pixels, the middle one at zero."""
    half = round(extent_mm / 2 / pixel_mm)
    return np.arange(-half, half + 1, dtype=np.float64) * pixel_mm


def values_at(volume: Volume, points_mm: Floats, *, outside: float | None = None) -> Stack:
    """Interpolate at (..., 3) points. Beyond the view give `outside`, or else the nearest voxel."""
    kji = volume.to_ijk(points_mm.reshape(-1, 3)).T[::-1]
    values = ndimage.map_coordinates(volume.grey, kji, order=1, mode="nearest")
    if outside is not None:
        for places, size in zip(kji, volume.array.shape, strict=True):
            values[(places < -0.5) | (places > size - 0.5)] = outside
    return np.asarray(values.reshape(points_mm.shape[:-1]), np.float32)


def _unit(vectors: Floats) -> Floats:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=1, keepdims=True))
