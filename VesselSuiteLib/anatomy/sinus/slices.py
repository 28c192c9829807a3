"""Slices normal to a curve in or near the midplane."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from VesselSuiteLib.core.geometry import Floats, interpolated, normalised
from VesselSuiteLib.core.network import arc_lengths_mm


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
    along = normalised(
        ndimage.gaussian_filter1d(np.gradient(origins_mm, axis=0), 3 / step_mm, axis=0)
    )
    inward = normalised(np.cross(np.asarray(normal), along))
    return Frames(origins_mm, along, inward, np.cross(along, inward), float(step_mm))


def centred_mm(extent_mm: float, pixel_mm: float) -> Floats:
    """Give the offsets of an odd number of pixels, the middle one at zero."""
    half = round(extent_mm / 2 / pixel_mm)
    return np.arange(-half, half + 1, dtype=np.float64) * pixel_mm
