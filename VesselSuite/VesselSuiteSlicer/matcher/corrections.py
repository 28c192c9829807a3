"""The user's roots, pins and breaks. A new one replaces those that it contradicts."""

from typing import Any

from VesselSuiteLib.matching.parameters import BranchIds, MatchParameters, Point

NO_CORRECTIONS: dict[str, Any] = {"roots_mm": (), "pinned": (), "broken": ()}

_Pair = tuple[BranchIds, BranchIds]


def with_pin(old: MatchParameters, pair: _Pair) -> dict[str, Any]:
    """Give the fields that change when a pair is pinned."""
    return {
        "pinned": (*(one for one in old.pinned if not any(_shared(one, pair))), pair),
        "broken": tuple(one for one in old.broken if not all(_shared(one, pair))),
    }


def with_break(old: MatchParameters, pair: _Pair) -> dict[str, Any]:
    """Give the fields that change when a pair is broken."""
    return {
        "pinned": tuple(one for one in old.pinned if not all(_shared(one, pair))),
        "broken": (*(one for one in old.broken if one != pair), pair),
    }


def with_roots(old: MatchParameters, a_mm: Point, b_mm: Point) -> dict[str, Any]:
    """Give the field that changes when two places are said to be the same."""
    kept = (one for one in old.roots_mm if one[0] != a_mm and one[1] != b_mm)
    return {"roots_mm": (*kept, (a_mm, b_mm))}


def _shared(one: _Pair, other: _Pair) -> list[bool]:
    return [not set(ours).isdisjoint(theirs) for ours, theirs in zip(one, other, strict=True)]
