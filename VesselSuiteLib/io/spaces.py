"""RAS or LPS, and the unit, for the network formats that may leave them unsaid."""

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib.errors import InputError
from VesselSuiteLib.io.grids import signs_to_ras

SYSTEMS = ("RAS", "LPS")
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


def system_name(text: str) -> str:
    """Return "RAS" or "LPS", however the user has typed it."""
    if (name := text.strip().upper()) not in SYSTEMS:
        raise InputError(f"The coordinate system must be RAS or LPS; got {text[:20]!r}.")
    return name


def signs_for_file(stated: str | None, given: str | None, notes: list[str]) -> NDArray[np.float64]:
    """Return what turns a file's positions into RAS, and add any warning to `notes`.

    What the file has `stated` counts first, then what the user has `given`.
    """
    if stated is None:
        if given is None:
            notes.append(ASSUMED_NOTE)
        return signs_to_ras(given or SLICER_DEFAULT)
    signs = signs_to_ras(stated)
    if given not in (None, name := system_name(stated)):
        notes.append(f"The file states {name}, so it was read as {name} and not as {given}.")
    return signs
