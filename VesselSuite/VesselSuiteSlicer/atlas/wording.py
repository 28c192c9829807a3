"""What the VesselAtlas panel says."""

import math
from collections.abc import Mapping
from typing import Any

from slicer.i18n import tr as _

from VesselSuiteLib.anatomy.atlas.fusion import Atlas, Reading
from VesselSuiteLib.anatomy.atlas.orientation import UNDEFINED
from VesselSuiteLib.anatomy.atlas.records import Quality
from VesselSuiteSlicer.atlas.records import Compared

_MOST_NAMED = 5


def summary(atlas: Atlas, is_saved: bool) -> str:
    """Say what an atlas holds."""
    parts = [_("Subjects in the atlas: {}.").format(atlas.subject_count)]
    if atlas.label_counts:
        parts.append(_("Labels: {}.").format(len(atlas.label_counts)))
    if not is_saved:
        parts.append(_("Not yet saved as a folder."))
    return " ".join(parts)


def failures(atlas: Atlas) -> str:
    """Name the subjects that were left out, with the reasons."""
    failed = [quality for quality in atlas.subjects if quality.failure]
    lines = [_("Left out: {}. {}").format(one.name, one.failure) for one in failed[:_MOST_NAMED]]
    if len(failed) > _MOST_NAMED:
        lines.append(_("{} more are under Registration.").format(len(failed) - _MOST_NAMED))
    return "\n".join(lines)


def describe_reading(reading: Reading | None, subject_count: int) -> str:
    """Give the values at one place."""
    if reading is None:
        return str(_("No subject has a vessel here."))
    values = reading.channels
    text = _("Density {density:.0%} ({count:.0f} of {subjects})\n")
    text += _("Diameter {diameter:.2f} ± {diameter_sd:.2f} mm")
    angles = (f"{sign} {_angle(values, name)}" for sign, name in (("θ", "theta"), ("φ", "phi")))
    lines = [text.format(subjects=subject_count, **values), ", ".join(angles)]
    if likeliest := sorted(reading.label_probabilities.items(), key=lambda pair: -pair[1])[:3]:
        lines.append(", ".join(_("Label {}: {:.0%}").format(*pair) for pair in likeliest))
    return "\n".join(lines)


def comparison_summary(compared: Compared) -> str:
    """Say who was compared, how well that registered, and how much stands out."""
    unusual = sum(row["verdict"].startswith("unusual") for row in compared.rows)
    text = _("{}, registered with a quality of {:.2f}.\nUnusual branches: {} of {}.")
    quality = compared.quality
    first = text.format(quality.name, quality.score, unusual, len(compared.rows))
    return "\n".join((first, *compared.notes))


def subject_headings() -> list[str]:
    """Name the columns of `subject_cells`."""
    return [_("Subject"), _("Quality"), _("Overlap"), _("Registered on"), _("Left out because")]


def subject_cells(quality: Quality) -> list[str | float]:
    """Give a subject's row."""
    figures = round(quality.score, 2), round(quality.overlap, 2)
    return [quality.name, *figures, quality.registered_on, quality.failure]


def branch_headings() -> list[str]:
    """Name the columns of `branch_cells`."""
    first = [_("Branch"), _("Verdict"), _("Place\n(%)"), _("Angle\n(°)"), _("Diameter\n(mm)")]
    return [*first, _("Usual\n(mm)"), _("Excess\n(SD)"), _("Label"), _("Label\n(%)")]


def branch_cells(row: Mapping[str, Any]) -> list[str | float]:
    """Give a branch's row."""
    figures = (
        round(100 * row["place_share"], 0),
        round(row["direction_deg"], 0),
        *(round(row[name], 1) for name in ("diameter_mm", "usual_diameter_mm", "diameter_z")),
        math.nan if row["label"] is None else row["label"],
        round(100 * row["label_probability"], 0),
    )
    return [row["branch_id"], row["verdict"], *figures]


def _angle(values: Mapping[str, float], name: str) -> str:
    if values[name] == UNDEFINED:
        return str(_("undefined"))
    return f"{math.degrees(values[name]):.0f} ± {math.degrees(values[name + '_sd']):.0f}°"
