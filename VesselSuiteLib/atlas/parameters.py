"""An atlas's subjects and settings. Imports no numba, so that panels can use it."""

from dataclasses import dataclass

from VesselSuiteLib.errors import InputError
from VesselSuiteLib.segmentation.result import check_sensitivity
from VesselSuiteLib.volume import Volume


@dataclass(frozen=True, eq=False)
class Subject:
    """One person's images, all in one space.

    Parameters
    ----------
    name : str
    volume : Volume
        An angiogram or a mask. A mask with several values carries its own labels.
    anatomy : Volume, optional
        An anatomical image, such as the magnitude of a phase-contrast scan.
    mask : Volume, optional
        The vessels of the angiogram, which are then not segmented. It may carry labels.
    """

    name: str
    volume: Volume
    anatomy: Volume | None = None
    mask: Volume | None = None


@dataclass(frozen=True, kw_only=True)
class AtlasParameters:
    """Settings of an atlas. They are stored with it, and hold for subjects that are added later.

    Parameters
    ----------
    non_rigid : bool
        Whether the affine registration is followed by a non-rigid one.
    sensitivity : float
        Of the segmentation of angiograms, from 0.5 to 2.
    min_quality : float
        From 0 to 1. A subject whose registration is rated lower is left out. One that has to be
        turned by over 25° needs 2.5 times as much.
    """

    non_rigid: bool = True
    sensitivity: float = 1.0
    min_quality: float = 0.2

    def __post_init__(self) -> None:
        check_sensitivity(self.sensitivity)
        if not 0.0 <= self.min_quality <= 1.0:
            raise InputError(f"min_quality must be from 0 to 1; got {self.min_quality:g}.")
