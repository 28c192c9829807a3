"""Settings of the refinement. Imports no numba, so that panels can use it."""

from dataclasses import dataclass

from VesselSuiteLib.core.arguments import check_ranges
from VesselSuiteLib.errors import InputError


@dataclass(frozen=True, kw_only=True)
class RefinementParameters:
    """Settings of the refinement. Smoothing and blur are estimated from the image.

    Parameters
    ----------
    iterations : int
        Rounds of fitting, from 3 to 50. Lines more than a radius off their axis need more.
    blur_voxels : float, optional
        The scan's blur as a standard deviation, partial volume included, if it is known.
    is_binary : bool
        The image is a mask of 0 and 1, so that contrast and background need no fitting.
    """

    iterations: int = 6
    blur_voxels: float | None = None
    is_binary: bool = False

    def __post_init__(self) -> None:
        if self.iterations not in range(3, 51):
            raise InputError(f"iterations must be from 3 to 50; got {self.iterations}.")
        check_ranges(self, {"blur_voxels": (0.2, 3.0)})
