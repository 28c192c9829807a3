"""How network.json holds a join."""

from typing import Any

import numpy as np

from VesselSuiteLib.core.joins import Alternative, End, Join
from VesselSuiteLib.core.lines import FLAGS, POSITION, RADIUS, Line
from VesselSuiteLib.errors import InputError
from VesselSuiteLib.io.json_records import checking, keyword_at, list_at, numbers_at, text_of
from VesselSuiteLib.io.networks.line_records import (
    DECIMALS,
    flags_at,
    in_ras_at,
    line_record,
    where_set,
)
from VesselSuiteLib.io.text import quoted


def join_record(join: Join) -> dict[str, Any]:
    """Give the keys of a join."""
    return {
        "position": join.position_mm.round(DECIMALS).tolist(),
        "reach": round(join.reach_mm, DECIMALS),
        "reading": join.reading,
        "confidence": round(join.confidence, DECIMALS),
        **where_set(
            switched=join.is_switched,
            leftOut=join.is_left_out,
            alternative=join.alternative and _alternative_record(join.alternative),
        ),
    }


def join_from_record(record: Any, number: int, signs: Any) -> Join:
    """Check and read the join that has this place in the file's list."""
    try:
        with checking("it"):
            other = record.get("alternative")
            return Join(
                in_ras_at(record, "position", signs),
                record["reach"],
                _reading(record),
                record["confidence"],
                None if other is None else _alternative(other, signs),
                _truth_at(record, "switched"),
                _truth_at(record, "leftOut"),
            )
    except InputError as error:
        raise InputError(f"join {number}: {error}") from error


def _alternative_record(alternative: Alternative) -> dict[str, Any]:
    names = alternative.names or ("",) * len(alternative.lines)
    ends = [
        {"position": end.position_mm.round(DECIMALS).tolist(), "endReason": end.reason}
        for end in alternative.ends
    ]
    return {
        "reading": alternative.reading,
        "ports": alternative.ports_mm.round(DECIMALS).tolist(),
        "inward": alternative.inward.round(DECIMALS).tolist(),
        "lines": [
            line_record(line[:, POSITION], line[:, RADIUS], line[:, FLAGS].astype(np.uint8), name)
            for line, name in zip(alternative.lines, names, strict=True)
        ],
        **where_set(ends=ends),
    }


def _alternative(record: Any, signs: Any) -> Alternative:
    with checking("its alternative"):
        lines = list_at(record, "lines")
        return Alternative(
            _reading(record),
            in_ras_at(record, "ports", signs),
            in_ras_at(record, "inward", signs),
            tuple(_line(line, signs) for line in lines),
            tuple(text_of(line.get("name")) for line in lines),
            tuple(
                End(in_ras_at(end, "position", signs), keyword_at(end, "endReason"))
                for end in list_at(record, "ends", optional=True)
            ),
        )


def _line(record: Any, signs: Any) -> Line:
    points_mm, radii_mm = in_ras_at(record, "points", signs), numbers_at(record, "radii")
    if points_mm.shape[1:] != (3,) or radii_mm.shape != (len(points_mm),):
        raise InputError("a line needs points of three numbers, and one radius for each.")
    return np.column_stack([points_mm, radii_mm, flags_at(record, len(points_mm), "a line")])


def _reading(record: Any) -> Any:
    return text_of(record["reading"]).strip().lower()


def _truth_at(record: Any, key: str) -> bool:
    if not isinstance(value := record.get(key), bool | None):
        raise InputError(f'"{key}" must be true or false; got {quoted(value)}.')
    return bool(value)
