"""How VesselMatcher shows a match, and the legend that says so."""

from collections.abc import Sequence
from dataclasses import dataclass

from slicer.i18n import tr as _

from VesselSuiteLib import InputError
from VesselSuiteLib.matching.changes import QUANTITIES, ChangeRow
from VesselSuiteLib.report import match_colours as palette
from VesselSuiteSlicer.scene.colouring import colour_key
from VesselSuiteSlicer.scene.drawing import Colour


def colouring_names() -> dict[str, str]:
    """Name each value of `ViewSettings.colouring`."""
    return {
        "pair": _("By pair"),
        "status": _("New and lost"),
        "length_mm": _("Change in length"),
        "diameter_mm": _("Change in diameter"),
        "tortuosity": _("Change in tortuosity"),
        "scan": _("By scan"),
    }


@dataclass(frozen=True, kw_only=True)
class ViewSettings:
    """How a match is shown.

    Parameters
    ----------
    is_overlaid : bool
        Whether A lies on B, or beside it.
    colouring : {"pair", "status", "length_mm", "diameter_mm", "tortuosity", "scan"}
    beyond_growth : bool
        Whether changes leave out the growth of the whole network.
    """

    is_overlaid: bool = False
    colouring: str = "pair"
    beyond_growth: bool = False

    def __post_init__(self) -> None:
        if self.colouring not in colouring_names():
            raise InputError(f"colouring must be one of {', '.join(colouring_names())}.")


def branch_colours(
    rows: Sequence[ChangeRow], side: int, view: ViewSettings, growth: float
) -> dict[int, Colour]:
    """Colour the branches of A (side 0) or of B, by their ids."""

    def colour(row: ChangeRow) -> Colour:
        if view.colouring == "pair":
            return palette.row_colour(row)
        if view.colouring == "status":
            return palette.STATUS_COLOURS.get(row.status, palette.UNMATCHED_COLOUR)
        if view.colouring == "scan":
            return palette.SCAN_COLOURS[side]
        scale = growth if view.beyond_growth else 1.0
        return palette.change_colour(row.change_percent(view.colouring, scale))

    return {one: colour(row) for row in rows for one in (row.a, row.b)[side].ids}


def legend(view: ViewSettings) -> str:
    """Explain the colours, as rich text."""
    grey = palette.UNMATCHED_COLOUR
    if view.colouring in QUANTITIES:
        steps = [share * palette.FULL_CHANGE_PERCENT for share in (-1, -0.5, 0, 0.5, 1)]
        keys = [([palette.change_colour(step)], f"{step:+g}%" if step else "0") for step in steps]
        keys.append(([grey], _("not known")))
    elif view.colouring == "status":
        keys = [([colour], str(status)) for status, colour in palette.STATUS_COLOURS.items()]
        keys.append(([grey], _("matched")))
    elif view.colouring == "scan":
        keys = [([colour], side) for colour, side in zip(palette.SCAN_COLOURS, "AB", strict=True)]
    else:
        keys = [([palette.pair_colour(n) for n in range(3)], _("partners share a colour"))]
        keys.append(([grey], _("no partner")))
    return colour_key(keys)
