"""An atlas's subjects and settings. Imports no numba, so that panels can use it."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from VesselSuiteLib.core.arguments import check_range, check_type
from VesselSuiteLib.segmentation.parameters import check_sensitivity

if TYPE_CHECKING:
    from VesselSuiteLib.core.volume import Volume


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
    volume: "Volume"
    anatomy: "Volume | None" = None
    mask: "Volume | None" = None

    def __post_init__(self) -> None:
        from VesselSuiteLib.core.volume import Volume  # Loads numpy, which --help does without.

        check_type("A subject's name", self.name, str)
        check_type("A subject's volume", self.volume, Volume)
        check_type("A subject's anatomy", self.anatomy, Volume, optional=True)
        check_type("A subject's mask", self.mask, Volume, optional=True)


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
        check_range("min_quality", self.min_quality, 0.0, 1.0)
