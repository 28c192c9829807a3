"""What the sinus finder returns. Imports no numba."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib.anatomy.sinus.parameters import Midplane
from VesselSuiteLib.core.network import Network
from VesselSuiteLib.core.volume import Volume


@dataclass(frozen=True, eq=False)
class Sinus:
    """The superior sagittal sinus.

    Attributes
    ----------
    blood : Volume
        The lumen: uint8, 1 inside, on the angiogram's grid.
    sinus : Volume or None
        Blood and wall, likewise. None without an anatomical image.
    midplane : Midplane
    network : Network
        One branch from front to back, with the radii of circles of the blood's area. Points where
        the flow signal drops out are flagged `BRIDGED`.
    blood_areas_mm2 : (N,) ndarray
        The area across the lumen at each point of the branch.
    sinus_areas_mm2 : (N,) ndarray or None
        Likewise for blood and wall.
    angiogram : Volume
        The image in which the blood was found: the one given, or the speed made from a phase image.
    anatomy : Volume or None
        The anatomical image, where it lay after any registration.
    notes : tuple of str
        What the user should know, such as drop-outs, or that there is no wall.
    """

    blood: Volume
    sinus: Volume | None
    midplane: Midplane
    network: Network
    blood_areas_mm2: NDArray[np.float64]
    sinus_areas_mm2: NDArray[np.float64] | None
    angiogram: Volume
    anatomy: Volume | None
    notes: tuple[str, ...] = ()

    @property
    def arc_mm(self) -> NDArray[np.float64]:
        """How far from the front end each area lies."""
        return self.network.branches[0].arc_mm

    @property
    def blood_ml(self) -> float:
        """The volume of `blood`."""
        return _volume_ml(self.blood)

    @property
    def sinus_ml(self) -> float | None:
        """The volume of `sinus`."""
        return None if self.sinus is None else _volume_ml(self.sinus)


def _volume_ml(mask: Volume) -> float:
    return float(np.count_nonzero(mask.array) * mask.voxel_mm**3 / 1000)
