"""A segmentation that can be read at any sensitivity at once. Imports no numba."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.errors import InputError
from VesselSuiteLib.segmentation.parameters import check_sensitivity


@dataclass(frozen=True, eq=False)
class Segmentation:
    """The voxels that are vessel at some sensitivity, and the least at which each is.

    Attributes
    ----------
    corrected : Volume
        The image that was segmented, after slab correction and diffusion where those were on.
    voxels : (N,) ndarray of int
        Flat indices into its array, rising.
    least_sensitivities : (N,) ndarray
    sensitivity : float
        The one that was asked for, and that `mask` has.
    is_adjustable : bool
        Whether other sensitivities can be read. The paper's method must be run again instead.
    notes : tuple of str
        What the user should know, such as missing slices, or that no vessel was found.
    """

    corrected: Volume
    voxels: NDArray[np.int64]
    least_sensitivities: NDArray[np.float32]
    sensitivity: float
    is_adjustable: bool = True
    notes: tuple[str, ...] = ()

    @cached_property
    def mask(self) -> Volume:
        """The vessels: uint8, 1 inside, on the image's grid."""
        return self.mask_at(self.sensitivity)

    def mask_at(self, sensitivity: float) -> Volume:
        """Return the mask for another sensitivity. A higher one only adds voxels."""
        if sensitivity != self.sensitivity and not self.is_adjustable:
            raise InputError("This method has one mask. Segment again for another sensitivity.")
        check_sensitivity(sensitivity)
        mask = np.zeros(self.corrected.array.shape, np.uint8)
        mask.ravel()[self.voxels[self.least_sensitivities <= np.float32(sensitivity)]] = 1
        return Volume(mask, self.corrected.ijk_to_ras)
