"""The colours of a match, for the report and for Slicer alike. They need no matplotlib."""

import colorsys
import math

from VesselSuiteLib.matching.changes import ChangeRow
from VesselSuiteLib.matching.result import Absence

Colour = tuple[float, float, float]
"""Red, green and blue, from 0 to 1."""

UNMATCHED_COLOUR: Colour = (0.42, 0.44, 0.47)
SCAN_COLOURS: tuple[Colour, Colour] = (1.0, 0.62, 0.15), (0.25, 0.72, 1.0)
STATUS_COLOURS: dict[str, Colour] = {
    Absence.NEW: (0.2, 0.85, 0.6),
    Absence.LOST: (1.0, 0.35, 0.25),
    Absence.OUT_OF_VIEW: (0.55, 0.55, 1.0),
    Absence.UNCERTAIN: (0.98, 0.88, 0.3),
}
FULL_CHANGE_PERCENT = 30.0
_LOSS, _SAME, _GAIN = (0.1, 0.45, 1.0), (0.92, 0.92, 0.92), (1.0, 0.2, 0.1)
_GOLDEN_TURN = (math.sqrt(5) - 1) / 2


def pair_colour(index: int) -> Colour:
    """Colour a pair by its index in `Match.pairs`. Near indices differ most, and none is grey."""
    saturation, value = ((0.85, 1.0), (0.5, 1.0), (0.9, 0.8))[index % 3]
    hue = index * _GOLDEN_TURN % 1
    paling = 0.35 * max(1 - 8 * abs(hue - 2 / 3), 0)  # Pure blue would vanish on black.
    return colorsys.hsv_to_rgb(hue, saturation * (1 - paling), value)


def row_colour(row: ChangeRow) -> Colour:
    """Give a pair its own colour, and an unmatched branch grey."""
    return UNMATCHED_COLOUR if row.pair is None else pair_colour(row.pair)


def change_colour(percent: float) -> Colour:
    """Run from blue for a loss, through white, to red at `FULL_CHANGE_PERCENT`. NaN is grey."""
    if math.isnan(percent):
        return UNMATCHED_COLOUR
    share, full = min(abs(percent) / FULL_CHANGE_PERCENT, 1.0), _GAIN if percent > 0 else _LOSS
    red, green, blue = (same + share * (end - same) for same, end in zip(_SAME, full, strict=True))
    return red, green, blue
