"""How network.json holds a line, be it a branch or a part of a join's alternative."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib.core.geometry import Floats
from VesselSuiteLib.core.network import PointFlag, runs
from VesselSuiteLib.errors import InputError
from VesselSuiteLib.io.json_records import list_at, numbers_at, whole_number

DECIMALS = 5
STRETCH_KEYS = {
    PointFlag.BRIDGED: "bridged",
    PointFlag.TIGHT_STENOSIS: "tightStenosis",
    PointFlag.UNRESOLVED: "unresolved",
}


def where_set(**values: Any) -> dict[str, Any]:
    """Leave out the keys that have nothing to say."""
    return {key: value for key, value in values.items() if value}


def line_record(
    points_mm: Floats, radii_mm: Floats, flags: NDArray[np.uint8], name: str
) -> dict[str, Any]:
    """Give the keys of a line."""
    stretches = {key: runs((flags & np.uint8(flag)) > 0) for flag, key in STRETCH_KEYS.items()}
    return {
        **where_set(name=name, stretches=where_set(**stretches)),
        "points": points_mm.round(DECIMALS).tolist(),
        "radii": radii_mm.round(DECIMALS).tolist(),
    }


def flags_at(record: Any, point_count: int, part: str) -> NDArray[np.uint8]:
    """Read a line's marked stretches. `part` names the line in a message."""
    flags = np.zeros(point_count, np.uint8)
    for flag, key in STRETCH_KEYS.items():
        for stretch in list_at(record.get("stretches") or {}, key, optional=True):
            first, last = (whole_number(index, key) for index in stretch)
            if not 0 <= first <= last < point_count:
                raise InputError(f'a "{key}" stretch of {part} is off its points.')
            flags[first : last + 1] |= np.uint8(flag)
    return flags


def in_ras_at(record: Any, key: str, signs: Any) -> Any:
    """Read positions or directions. What has another shape is left for its user to refuse."""
    positions = numbers_at(record, key)
    return positions * signs if positions.shape[-1:] == (3,) else positions
