"""One line that VesselMeasure follows, with the slider's place on it and its grade."""

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from slicer.i18n import tr as _

from VesselSuiteLib import InputError
from VesselSuiteLib.measure.parameters import Reference
from VesselSuiteLib.measure.sections.result import Sections
from VesselSuiteLib.measure.stenosis.findings import Finding
from VesselSuiteLib.measure.stenosis.grading import grade, grade_between
from VesselSuiteLib.measure.stenosis.references import seen_sections
from VesselSuiteLib.measure.vessels import reversed_sections

_SAME_PLACE_MM = 1.0


class Line:
    """Sections from proximal to distal, of which one is graded.

    Parameters
    ----------
    key : str
        Names the same line after measuring again.
    name : str
    finding : Finding
        The grade to start with.
    reference : str
        The method that was asked for, which the finding may have had to do without.

    Attributes
    ----------
    index : int
        The section on display.
    is_edited : bool
        Whether the user has changed the grade.
    """

    def __init__(self, key: str, name: str, finding: Finding, reference: Reference) -> None:
        self.key, self.name, self.finding = key, name, finding
        self.index = finding.index
        self.is_edited = self._is_reversed = False
        self._reference = reference

    @property
    def sections(self) -> Sections:
        """What was measured along it."""
        return self.finding.sections

    @property
    def usual_width_mm(self) -> float:
        """A width that most of its sections, and the graded one, fit in."""
        widths_mm = np.nan_to_num(self.sections.max_diameters_mm)
        return float(max(np.quantile(widths_mm, 0.9), widths_mm[self.finding.index], 2.0))

    @property
    def marks(self) -> list[int]:
        """The proximal, graded and distal sections. A missing reference waits at the line's end."""
        finding = self.finding
        distal = len(self.sections) - 1 if finding.distal_index is None else finding.distal_index
        return [finding.proximal_index or 0, finding.index, distal]

    def labelled_marks(self) -> dict[str, int]:
        """Give `marks` by what the views call them."""
        finding = self.finding
        labels = [_("proximal"), _("not gradable"), _("distal")]
        if finding.gradable:
            labels[1] = f"{round(finding.diameter_percent)}%"
        for number, index in ((0, finding.proximal_index), (2, finding.distal_index)):
            if index not in finding.reference_indices:
                labels[number] = _("{side} (not used)").format(side=labels[number])
        return dict(zip(labels, self.marks, strict=True))

    def index_at(self, position_mm: float) -> int:
        """Find the section nearest to a distance from the start."""
        if not np.isfinite(position_mm):
            raise InputError(_("A position must be a number of millimetres along the line."))
        return int(np.abs(self.sections.frames.arc_mm - position_mm).argmin())

    def use_reference(self, reference: Reference) -> None:
        """Grade the same places by another method."""
        if reference != self._reference:
            self._reference, old = reference, self.finding
            self._regrade(old.index, old.proximal_index, old.distal_index)

    def grade_at(self, index: int) -> None:
        """Grade a section. A reference that would lie on the wrong side of it is sought anew."""
        old = self.finding
        found = grade(self.sections, index, self._reference, kind=old.kind)
        proximal, distal = old.proximal_index, old.distal_index
        self._regrade(
            index,
            proximal if proximal is not None and proximal < index else found.proximal_index,
            distal if distal is not None and distal > index else found.distal_index,
        )
        self.is_edited = True

    def set_references(self, proximal: int | None = None, distal: int | None = None) -> None:
        """Move one reference, or both."""
        old = self.finding
        if proximal is not None and proximal >= old.index:
            raise InputError(_("The proximal reference must lie before the graded section."))
        if distal is not None and distal <= old.index:
            raise InputError(_("The distal reference must lie beyond the graded section."))
        self._regrade(
            old.index,
            old.proximal_index if proximal is None else proximal,
            old.distal_index if distal is None else distal,
        )
        self.is_edited = True

    def drag_mark(self, number: int, place_mm: ArrayLike) -> None:
        """Move one of `marks` to the section nearest to a point. A reference keeps its side."""
        index, graded = self._nearest(place_mm), self.finding.index
        if number == 1:
            self.grade_at(index)
        elif number == 0 and graded > 0:
            self.set_references(proximal=min(index, graded - 1))
        elif number == 2 and graded < len(self.sections) - 1:
            self.set_references(distal=max(index, graded + 1))

    def reverse(self) -> None:
        """Swap proximal and distal."""
        old, last = self.finding, len(self.sections) - 1
        proximal, distal = (
            None if index is None else last - index
            for index in (old.distal_index, old.proximal_index)
        )
        self.finding = dataclasses.replace(old, sections=reversed_sections(old.sections))
        self._regrade(last - old.index, proximal, distal)
        self.index, self._is_reversed, self.is_edited = (
            last - self.index,
            not self._is_reversed,
            True,
        )

    def state(self) -> dict[str, Any]:
        """Give what the user has chosen, as places, which outlast a change of step."""
        finding, centres_mm = self.finding, self.sections.frames.centres_mm
        graded = (finding.index, finding.proximal_index, finding.distal_index)
        marks = [None if index is None else centres_mm[index].tolist() for index in graded]
        return {
            "slider": centres_mm[self.index].tolist(),
            "reversed": self._is_reversed,
            "marks": marks if self.is_edited else None,
        }

    def restore(self, state: dict[str, Any]) -> None:
        """Take up a `state`, as far as its places still lie on this line."""
        if state["marks"] and all(self._passes(one) for one in state["marks"] if one):
            if state["reversed"]:
                self.reverse()
            index, *references = (one and self._nearest(one) for one in state["marks"])
            self._regrade(index, *references)
            self.is_edited = True
        is_on_line = self._passes(state["slider"])
        self.index = self._nearest(state["slider"]) if is_on_line else self.finding.index

    def _nearest(self, point_mm: ArrayLike) -> int:
        return int(
            np.linalg.norm(self.sections.frames.centres_mm - np.asarray(point_mm), axis=1).argmin()
        )

    def _passes(self, point_mm: ArrayLike) -> bool:
        frames = self.sections.frames
        away_mm = np.linalg.norm(frames.centres_mm - np.asarray(point_mm), axis=1).min()
        return bool(away_mm <= max(_SAME_PLACE_MM, frames.arc_mm[1]))

    def _regrade(self, index: int, proximal: int | None, distal: int | None) -> None:
        old = self.finding
        finding = grade_between(old.sections, index, self._reference, proximal, distal, old.kind)
        self.finding = dataclasses.replace(finding, branch_id=old.branch_id)


def narrowest_index(sections: Sections) -> int:
    """Find the least diameter, away from tips and junctions if the line has more than those."""
    diameters_mm, seen = (
        np.nan_to_num(sections.min_diameters_mm, nan=np.inf),
        seen_sections(sections),
    )
    return int(np.where(seen | ~seen.any(), diameters_mm, np.inf).argmin())
