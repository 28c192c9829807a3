"""RAS or LPS, and the unit, as files of points state them or leave them unsaid."""

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib.errors import InputError
from VesselSuiteLib.io.grids import LPS_RAS_SIGNS
from VesselSuiteLib.io.text import quoted

MM_PER_UNIT = {"m": 1e3, "cm": 10.0, "mm": 1.0, "um": 1e-3, "\u03bcm": 1e-3, "nm": 1e-6}
SLICER_DEFAULT = "LPS"
"""What Slicer takes a model or a markups file for, if it states no system."""
ASSUMED_NOTE = (
    "The file does not state RAS or LPS, so it was read as LPS, as Slicer reads such files. "
    "If the vessels lie turned by 180 degrees, give RAS as its coordinate system."
)
ASSUMED_UNIT_NOTE = (
    "The file states no unit, so millimetres were assumed. "
    "If it counts voxels or microns, give the size of its unit."
)


def system_name(text: object) -> str:
    """Return "RAS" or "LPS", however a user or a file has spelt it."""
    if (name := str(text).strip().upper()) not in ("RAS", "LPS"):
        raise InputError(f"The coordinate system is {quoted(text)}, and must be RAS or LPS.")
    return name


def signs_to_ras(system: object) -> NDArray[np.float64]:
    """Return what to multiply a system's positions by to make them RAS, or the other way."""
    return LPS_RAS_SIGNS if system_name(system) == "LPS" else np.ones(3)


def signs_for_file(stated: str | None, given: str | None, notes: list[str]) -> NDArray[np.float64]:
    """Return what turns a file's positions into RAS, and add any warning to `notes`.

    What the file has `stated` counts first, then what the user has `given`.
    """
    if stated is None:
        if given is None:
            notes.append(ASSUMED_NOTE)
        return signs_to_ras(given or SLICER_DEFAULT)
    if given not in (None, name := system_name(stated)):
        notes.append(f"The file states {name}, so it was read as {name} and not as {given}.")
    return signs_to_ras(name)
