"""match.json, the stored form of a `Match`. docs/reference/formats.md describes it."""

from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib.errors import InputError
from VesselSuiteLib.io.files import PathLike, reading, write_file
from VesselSuiteLib.io.json_records import (
    check_format,
    checking,
    integer_at,
    json_text,
    keyword_at,
    list_at,
    numbers_at,
    parse_json,
    provenance_at,
    text_of,
    whole_number,
)
from VesselSuiteLib.io.network_limits import check_position
from VesselSuiteLib.io.spaces import signs_to_ras
from VesselSuiteLib.io.text import read_text
from VesselSuiteLib.matching.result import Absence, Match, Pair

_FORMAT = "vesselsuite-match"
_VERSION = 1
_DECIMALS = 5


def write_match(match: Match, path: PathLike) -> None:
    """Write a match.json. The file appears whole or not at all."""
    write_file(path, match_to_json(match).encode())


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
    if isinstance(document, dict):
        document = {"format": _FORMAT, "version": _VERSION, "coordinateSystem": "RAS", **document}
    check_format(document, _FORMAT, _VERSION)
    with checking("the file"):
        transform = _transform(document)
        pairs = tuple(map(_pair, list_at(document, "pairs")))
        roots = list_at(document, "roots", optional=True)
        return Match(
            transform,
            pairs,
            _absences(document, "A", [one for pair in pairs for one in pair.a]),
            _absences(document, "B", [one for pair in pairs for one in pair.b]),
            _confidence(document),
            tuple((integer_at(root, "a"), integer_at(root, "b")) for root in roots),
            tuple(map(text_of, list_at(document, "notes", optional=True))),
            provenance_at(document),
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


def _transform(document: Any) -> NDArray[np.float64]:
    transform = numbers_at(document, "transform")
    if transform.shape != (4, 4) or not np.allclose(transform[3], [0, 0, 0, 1], atol=1e-6):
        raise InputError('"transform" must be four rows of four numbers, the last 0 0 0 1.')
    check_position(transform.flat, '"transform"')
    signs = np.append(signs_to_ras(document["coordinateSystem"]), 1)
    return np.asarray(transform * np.outer(signs, signs))


def _confidence(record: Any) -> float:
    confidence = 1.0 if record.get("confidence") is None else float(record["confidence"])
    if not 0 <= confidence <= 1:
        raise InputError(f'"confidence" must be from 0 to 1; got {confidence:g}.')
    return confidence


def _pair(record: Any) -> Pair:
    with checking("a pair"):
        a, b = (tuple(whole_number(one, side) for one in list_at(record, side)) for side in "ab")
        if not (a and b):
            raise InputError('a pair needs a branch id in "a" and one in "b".')
        distance_mm = record.get("distance", 0.0)
        distance_mm = np.nan if distance_mm is None else float(distance_mm)
        is_pinned = keyword_at(record, "pinned") in ("true", "1")
        return Pair(a, b, _confidence(record), distance_mm, is_pinned)


def _absences(document: Any, side: str, paired: list[int]) -> dict[int, Absence]:
    # A status that a later version adds must not lock this one out.
    known = {status.value: status for status in Absence}
    records = list_at(document, f"unmatched{side}", optional=True)
    with checking("an unmatched branch"):
        ids = [integer_at(record, "id") for record in records]
        statuses = [known.get(keyword_at(one, "status"), Absence.UNCERTAIN) for one in records]
    for branch_id, count in Counter(paired + ids).most_common(1):
        if count > 1:
            raise InputError(f"it lists branch {branch_id} of {side} twice. Keep one.")
    return dict(zip(ids, statuses, strict=True))
