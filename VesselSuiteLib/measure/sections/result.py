"""The cross-sections along one line. Imports no numba, so that panels can hold them."""

import enum
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib.core.geometry import Floats
from VesselSuiteLib.measure.sections.frames import Frames


class SectionFlag(enum.IntFlag):
    """Why a section's figures need care."""

    JUNCTION = 1
    """Another branch's lumen opens into this plane."""
    GAP = 2
    """No lumen is seen, so nothing is measured."""
    UNRESOLVED = 4
    """The lumen is narrower than the scan resolves. Its size comes from its brightness."""
    IMAGE_EDGE = 8
    """The image cuts the lumen."""
    UNCERTAIN = 16
    """Much of the wall is hidden by something bright, or the image fits no single lumen."""
    TIP = 32
    """The line ends within about a radius, where the lumen may close or fade."""


@dataclass(frozen=True, eq=False)
class Sections:
    """Cross-sections along a branch, a route or a curve. Sizes are NaN where `GAP` is set.

    Attributes
    ----------
    frames : Frames
    contours_mm : (N, K, 2) ndarray
        The wall, along each plane's normal and binormal, allowing for blur.
    areas_mm2 : (N,) ndarray
    min_diameters_mm, max_diameters_mm : (N,) ndarrays
        The least and the greatest width between parallel calipers.
    diameter_errors_mm : (N,) ndarray
        The standard error that noise gives the equivalent diameter.
    brightness : (N,) ndarray
        The lumen's contrast before blurring, as a share of the usual one in this scan.
    flags : (N,) ndarray
        `SectionFlag` bits.
    resolution_mm : float
        The diameter below which a lumen is `UNRESOLVED`.
    """

    frames: Frames
    contours_mm: Floats
    areas_mm2: Floats
    min_diameters_mm: Floats
    max_diameters_mm: Floats
    diameter_errors_mm: Floats
    brightness: Floats
    flags: NDArray[np.uint8]
    resolution_mm: float

    def __len__(self) -> int:
        return len(self.areas_mm2)

    @cached_property
    def equivalent_diameters_mm(self) -> Floats:
        """The diameter of the circle with each section's area."""
        return np.asarray(2.0 * np.sqrt(self.areas_mm2 / np.pi))

    def flagged(self, flags: SectionFlag) -> NDArray[np.bool_]:
        """Tell which sections carry any of `flags`."""
        return (self.flags & np.uint8(flags)) > 0

    def contour_ras_mm(self, index: int) -> Floats:
        """Return one section's wall as (K, 3) RAS points."""
        return self.frames.to_ras(index, self.contours_mm[index])
