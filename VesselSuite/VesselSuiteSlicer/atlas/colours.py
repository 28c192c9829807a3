"""How VesselAtlas shows an atlas and a compared subject, and the keys that say so."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import slicer
from numpy.typing import ArrayLike, NDArray
from slicer.i18n import tr as _

from VesselSuiteLib import InputError
from VesselSuiteLib.report.match_colours import UNMATCHED_COLOUR, pair_colour
from VesselSuiteSlicer.scene.colouring import colour_key
from VesselSuiteSlicer.scene.drawing import Colour, colour_table_id

# The field of a row, its lowest and highest value, and their form.
_SCALES = {
    "place": ("place_share", 0.0, 1.0, "{:.0%}"),
    "direction": ("direction_deg", 0.0, 60.0, "{:g}°"),
    "diameter": ("diameter_z", -3.0, 3.0, "{:+g}&nbsp;SD"),
}
_VERDICT_COLOURS = {
    "usual": (0.25, 0.65, 0.84),
    "unusual place": (1.0, 0.3, 0.3),
    "unusual direction": (1.0, 0.82, 0.25),
    "unusual diameter": (0.91, 0.47, 0.98),
    "outside the atlas": UNMATCHED_COLOUR,
}


def choices() -> dict[str, dict[str, str]]:
    """Name the values of each field of `ViewSettings` that is a choice."""
    channels = {"density": _("Density"), "diameter": _("Diameter")}
    return {
        "channel": channels,
        "glyph_colouring": {"orientation": _("Orientation"), **channels},
        "branch_colouring": {
            "verdict": _("What is unusual"),
            "place": _("Subjects with a vessel near"),
            "direction": _("Angle to the usual direction"),
            "diameter": _("Diameter against the usual"),
            "label": _("Label"),
        },
    }


@dataclass(frozen=True, kw_only=True)
class ViewSettings:
    """How an atlas and a compared subject are shown.

    Parameters
    ----------
    channel : {"density", "diameter"}
        What the slice views show.
    min_density : float
        From 0 to 1. The surface encloses the voxels of at least this density, and glyphs lie there.
    shows_surface, shows_glyphs : bool
    glyph_colouring : {"orientation", "density", "diameter"}
    glyph_spacing_mm : float
    branch_colouring : {"verdict", "place", "direction", "diameter", "label"}
    is_in_atlas : bool
        Whether the subject's branches are laid on the atlas, or on their own scan.
    """

    channel: str = "density"
    min_density: float = 0.15
    shows_surface: bool = True
    shows_glyphs: bool = True
    glyph_colouring: str = "orientation"
    glyph_spacing_mm: float = 3.0
    branch_colouring: str = "verdict"
    is_in_atlas: bool = True

    def __post_init__(self) -> None:
        for name, values in choices().items():
            if getattr(self, name) not in values:
                raise InputError(f"{name} must be one of {', '.join(values)}.")
        if not 0.0 <= self.min_density <= 1.0:
            raise InputError(f"min_density must be from 0 to 1; got {self.min_density:g}.")
        if not 0.0 < self.glyph_spacing_mm < math.inf:
            raise InputError(f"glyph_spacing_mm must be above 0; got {self.glyph_spacing_mm:g}.")


def ramp(shares: ArrayLike) -> NDArray[np.float64]:
    """Give the (N, 3) colours of values from 0 to 1, as the slice views have them."""
    table = slicer.mrmlScene.GetNodeByID(colour_table_id()).GetLookupTable()
    colours = np.array([table.GetTableValue(n)[:3] for n in range(table.GetNumberOfTableValues())])
    return np.asarray(colours[np.rint(np.clip(shares, 0, 1) * (len(colours) - 1)).astype(int)])


def branch_colours(rows: Sequence[Mapping[str, Any]], colouring: str) -> dict[int, Colour]:
    """Colour the branches by their ids. Grey means that the atlas says nothing."""
    if colouring == "verdict":
        colours = [_VERDICT_COLOURS[row["verdict"].split(" and ")[0]] for row in rows]
    elif colouring == "label":
        colours = [_label_colour(row["label"]) for row in rows]
    else:
        field, low, high, _form = _SCALES[colouring]
        shares = (np.array([row[field] for row in rows]) - low) / (high - low)
        known = ramp(np.nan_to_num(shares))
        colours = list(map(tuple, np.where(np.isnan(shares)[:, None], UNMATCHED_COLOUR, known)))
    return {row["branch_id"]: colour for row, colour in zip(rows, colours, strict=True)}


def branch_key(rows: Sequence[Mapping[str, Any]], colouring: str) -> str:
    """Explain `branch_colours`, as rich text."""
    if colouring == "verdict":
        return colour_key(([colour], text) for text, colour in _VERDICT_COLOURS.items())
    unknown = colour_key([([UNMATCHED_COLOUR], _("not known"))])
    if colouring == "label":
        labels = sorted({row["label"] for row in rows} - {None})
        return f"{colour_key(([_label_colour(n)], str(n)) for n in labels)} &nbsp; {unknown}"
    return f"{_ramp_key(*_SCALES[colouring][1:])} &nbsp; {unknown}"


def atlas_key(colouring: str, widest_mm: float) -> str:
    """Explain the colours of "density", "diameter" or "orientation", as rich text."""
    if colouring == "orientation":
        texts = _("left to right"), _("front to back"), _("up and down")
        return colour_key(
            ([tuple(axis)], text) for axis, text in zip(np.eye(3), texts, strict=True)
        )
    if colouring == "density":
        return _ramp_key(0.0, 1.0, "{:.0%}")
    return _ramp_key(0.0, widest_mm, "{:g}&nbsp;mm")


def _label_colour(label: int | None) -> Colour:
    return UNMATCHED_COLOUR if label is None else pair_colour(label)


def _ramp_key(low: float, high: float, form: str) -> str:
    shares = np.linspace(0, 1, 5)
    texts = (form.format(low + share * (high - low)) for share in shares)
    return colour_key(([tuple(one)], text) for one, text in zip(ramp(shares), texts, strict=True))
