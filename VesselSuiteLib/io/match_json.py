"""match.json, the stored form of a `Match`. docs/formats.md describes it."""

from pathlib import Path
from typing import Any

import numpy as np

from VesselSuiteLib.errors import InputError
from VesselSuiteLib.io.files import PathLike, reading, staged_file
from VesselSuiteLib.io.json_records import check_version, checking, integer_at, json_text, list_at
from VesselSuiteLib.io.text import parse_json, read_text
from VesselSuiteLib.matching.result import Absence, Match, Pair

_FORMAT = "vesselsuite-match"
_VERSION = 1
_DECIMALS = 5


def write_match(match: Match, path: PathLike) -> None:
    """Write a match.json. The file appears whole or not at all."""
    with staged_file(path) as scratch:
        scratch.write_bytes(match_to_json(match).encode())


def read_match(path: PathLike) -> Match:
    """Read a match.json, of which only "transform" and "pairs" are needed.

    Raises
    ------
    InputError
        If the file is missing, malformed or from a newer version.
    """
    with reading(Path(path)):
        return match_from_json(read_text(Path(path)))


def match_to_json(match: Match) -> str:
    """Return the text of match.json: plain ASCII, with a line for each pair."""
    head = {
        "format": _FORMAT,
        "version": _VERSION,
        "coordinateSystem": "RAS",
        "confidence": round(float(match.confidence), _DECIMALS),
        "growth": round(match.growth, _DECIMALS),
        "notes": match.notes,
        "provenance": dict(match.provenance),
        "roots": [{"a": int(a), "b": int(b)} for a, b in match.roots],
    }
    lost, new = (
        [{"id": int(one), "status": status} for one, status in sorted(unmatched.items())]
        for unmatched in (match.unmatched_a, match.unmatched_b)
    )
    pairs = map(_pair_record, match.pairs)
    return json_text(
        head, transform=match.transform.tolist(), pairs=pairs, unmatchedA=lost, unmatchedB=new
    )


def match_from_json(text: str) -> Match:
    """Parse the text of match.json. Keys that this version does not know are ignored."""
    document = parse_json(text)
    if not isinstance(document, dict) or document.get("format", _FORMAT) != _FORMAT:
        raise InputError(f'it is not a match: "format" must be "{_FORMAT}".')
    empty: dict[str, Any] = {key: [] for key in ("unmatchedA", "unmatchedB", "roots", "notes")}
    document = {"version": _VERSION, **empty, **document}
    with checking("the file"):
        check_version(document, _VERSION)
        if document.get("coordinateSystem", "RAS") != "RAS":
            raise InputError('"coordinateSystem" must be "RAS".')
        transform = np.array(document["transform"], dtype=np.float64)
        if transform.shape != (4, 4) or not np.isfinite(transform).all():
            raise InputError('"transform" must be four rows of four finite numbers.')
        return Match(
            transform,
            tuple(map(_pair, list_at(document, "pairs"))),
            _absences(list_at(document, "unmatchedA")),
            _absences(list_at(document, "unmatchedB")),
            float(document.get("confidence", 1.0)),
            tuple((integer_at(r, "a"), integer_at(r, "b")) for r in list_at(document, "roots")),
            tuple(map(str, list_at(document, "notes"))),
            dict(document.get("provenance") or {}),
        )


def _pair_record(pair: Pair) -> dict[str, Any]:
    record = {
        "a": [int(one) for one in pair.a],
        "b": [int(one) for one in pair.b],
        "confidence": round(float(pair.confidence), _DECIMALS),
        "distance": round(float(pair.distance_mm), _DECIMALS)
        if pair.distance_mm < np.inf
        else None,
    }
    return record | {"pinned": True} if pair.is_pinned else record


def _pair(record: Any) -> Pair:
    with checking("a pair"):
        a, b = (
            tuple(integer_at({side: one}, side) for one in list_at(record, side)) for side in "ab"
        )
        if not (a and b):
            raise InputError('a pair needs a branch id in "a" and one in "b".')
        confidence, distance_mm = record.get("confidence", 1.0), record.get("distance", 0.0)
        distance_mm = np.nan if distance_mm is None else distance_mm
        return Pair(a, b, float(confidence), float(distance_mm), bool(record.get("pinned")))


def _absences(records: list[Any]) -> dict[int, Absence]:
    # A status that a later version adds must not lock this one out.
    known = {status.value: status for status in Absence}
    with checking("an unmatched branch"):
        return {integer_at(r, "id"): known.get(r["status"], Absence.UNCERTAIN) for r in records}
