"""An image and its place in the patient."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from VesselSuiteLib.core.geometry import applied, inverse
from VesselSuiteLib.errors import InputError


@dataclass(frozen=True, eq=False)
class Volume:
    """A 3D image.

    Parameters
    ----------
    array : (K, J, I) ndarray
        Voxel values, indexed ``[k, j, i]`` as in Slicer and SimpleITK. Not copied: do not change
        it afterwards.
    ijk_to_ras : (4, 4) array_like
        Takes a voxel's ``(i, j, k, 1)`` to the RAS millimetres of its centre.
    notes : tuple of str
        What the user should know about the image, such as slices that were missing.
    """

    array: NDArray[Any]
    ijk_to_ras: NDArray[np.float64]
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        array = np.asarray(self.array)
        matrix = np.array(self.ijk_to_ras, dtype=np.float64)
        if array.ndim != 3 or array.size == 0:
            raise InputError(f"The image must be 3D with one value a voxel; got {array.shape}.")
        if array.dtype.kind not in "buif":
            raise InputError(f"The image must hold real numbers; got {array.dtype}.")
        if matrix.shape != (4, 4) or not np.isfinite(matrix).all():
            raise InputError("ijk_to_ras must be a finite 4 x 4 matrix.")
        if np.linalg.matrix_rank(matrix[:3, :3]) < 3:
            raise InputError("The image's voxels have no volume. Check its spacing and directions.")
        matrix.flags.writeable = False
        object.__setattr__(self, "array", array)
        object.__setattr__(self, "ijk_to_ras", matrix)
        object.__setattr__(self, "notes", tuple(self.notes))

    @property
    def spacing_mm(self) -> NDArray[np.float64]:
        """Voxel size along i, j and k."""
        return np.asarray(np.linalg.norm(self.ijk_to_ras[:3, :3], axis=0))

    @cached_property
    def voxel_mm(self) -> float:
        """Edge of the cube that has a voxel's volume."""
        return float(abs(np.linalg.det(self.ijk_to_ras[:3, :3])) ** (1 / 3))

    @cached_property
    def ras_to_ijk(self) -> NDArray[np.float64]:
        """The inverse of `ijk_to_ras`."""
        return inverse(self.ijk_to_ras)

    @cached_property
    def grey(self) -> NDArray[np.float32]:
        """The voxels as contiguous float32. Those with no finite value take the darkest one."""
        grey = np.require(self.array, np.float32, ["C_CONTIGUOUS", "ALIGNED"])
        if self.array.dtype.kind == "f" and not np.isfinite([grey.min(), grey.max()]).all():
            finite = np.isfinite(grey)
            grey = np.where(finite, grey, grey[finite].min() if finite.any() else np.float32(0))
        grey = grey.view()
        grey.flags.writeable = False
        return grey

    def to_ras(self, ijk: ArrayLike) -> NDArray[np.float64]:
        """Turn (..., 3) voxel coordinates into RAS millimetres."""
        return applied(self.ijk_to_ras, ijk)

    def to_ijk(self, ras_mm: ArrayLike) -> NDArray[np.float64]:
        """Turn (..., 3) RAS millimetres into fractional voxel coordinates."""
        return applied(self.ras_to_ijk, ras_mm)

    def contains(self, ras_mm: ArrayLike) -> bool:
        """Tell whether a point lies in one of the voxels."""
        ijk = self.to_ijk(ras_mm)
        return bool(((ijk >= -0.5) & (ijk <= np.array(self.array.shape[::-1]) - 0.5)).all())
