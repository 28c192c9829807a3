"""The markups in Slicer's .mrk.json, whether they stand for seeds or for centrelines."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib.errors import InputError
from VesselSuiteLib.io.json_records import checking, keyword_at, list_at, numbers_at
from VesselSuiteLib.io.network_limits import check_position
from VesselSuiteLib.io.spaces import MM_PER_UNIT
from VesselSuiteLib.io.text import quoted

CURVES = ("curve", "closedcurve")
_IS_PLACED = {"defined": True, "undefined": False, "preview": False, "missing": False}


class Markup(NamedTuple):
    """A markup with its placed points."""

    record: dict[str, Any]
    kind: str
    """In lower case."""
    system: str | None
    mm_per_unit: float
    placed: list[int]
    """Which of the record's control points have a position."""
    positions_mm: NDArray[np.float64]
    """Of those, in `system`."""


def markups_in(document: Any) -> list[Markup]:
    """Check a parsed markups file."""
    if not isinstance(document, dict) or "markups" not in document:
        raise InputError("it is not a markups file. Save it from Slicer as .mrk.json.")
    return [_markup(record, n) for n, record in enumerate(list_at(document, "markups"), 1)]


def _markup(record: Any, number: int) -> Markup:
    with checking(f"markup {number}"):
        unit = record.get("coordinateUnits") or "mm"
        unit = (unit[0] if isinstance(unit, list) else unit).strip().lower()  # A UCUM code.
        if unit not in MM_PER_UNIT:
            raise InputError(f"its unit is {quoted(unit)}. Save it in millimetres.")
        positions_mm = {
            n: position
            for n, point in enumerate(list_at(record, "controlPoints", optional=True))
            if (position := _position_mm(point, unit, f"point {n + 1} of markup {number}"))
        }
        return Markup(
            record,
            keyword_at(record, "type") or "fiducial",
            record.get("coordinateSystem"),
            MM_PER_UNIT[unit],
            list(positions_mm),
            np.reshape(list(positions_mm.values()), (-1, 3)),
        )


def _position_mm(point: Any, unit: str, where: str) -> list[float] | None:
    with checking(where):
        if (status := keyword_at(point, "positionStatus") or "defined") not in _IS_PLACED:
            raise InputError(f"{where} has the status {quoted(status)}. Save it again from Slicer.")
        if not _IS_PLACED[status]:
            return None
        if (position := numbers_at(point, "position")).shape != (3,):
            raise InputError(f"{where} needs a position of three numbers.")
    position_mm = [value * MM_PER_UNIT[unit] for value in position.tolist()]
    check_position(position_mm, where)
    return position_mm
