"""What VesselMeasure has measured, as lines to follow, with the grades that the user changed."""

import contextlib
import dataclasses
import json

import numpy as np
from slicer.i18n import tr as _

from VesselSuiteLib import InputError
from VesselSuiteLib.core.editing import nearest_point
from VesselSuiteLib.core.network import describe_point
from VesselSuiteLib.measure.measurement import Measurement
from VesselSuiteLib.measure.parameters import MeasureParameters
from VesselSuiteLib.measure.sections.result import Sections
from VesselSuiteLib.measure.stenosis.findings import Finding
from VesselSuiteLib.measure.stenosis.grading import grade
from VesselSuiteLib.measure.vessels import reversed_sections
from VesselSuiteSlicer.measure.line import Line, narrowest_index
from VesselSuiteSlicer.measure.tasks import MeasuredCurve, as_measurement
from VesselSuiteSlicer.scene.drawing import branch_name

CURVE_KEY = "curve"


def branch_key(branch_id: int) -> str:
    """Name a branch's line."""
    return f"branch {branch_id}"


class Results:
    """A network's measurement, a curve's, or both.

    Attributes
    ----------
    names : dict of str to str
        The curve's and the branches' names, by key.
    finding_keys : list of str
        The line of each finding: the network's, then those that only the curve has.
    """

    def __init__(
        self,
        measurement: Measurement | None,
        curve: MeasuredCurve | None,
        curve_name: str,
        parameters: MeasureParameters,
    ) -> None:
        self.measurement, self.curve, self.parameters = measurement, curve, parameters
        self._found_with = parameters.reference
        self.names = {CURVE_KEY: curve_name} if curve else {}
        self._branch_ids = (
            {branch_key(one): one for one in measurement.sections} if measurement else {}
        )
        self._lines: dict[str, Line] = {}
        self._states: dict[str, dict[str, object]] = {}
        findings = list(measurement.findings) if measurement else []
        if measurement is not None:
            for key, branch_id in self._branch_ids.items():
                self.names[key] = branch_name(measurement.network.branch(branch_id))
        if curve is not None:
            findings += [
                one for one in curve.findings if not any(_is_same(one, other) for other in findings)
            ]
        self._findings = {f"{one.kind} {describe_point(one.position_mm)}": one for one in findings}
        self.finding_keys = list(self._findings)

    def has(self, key: str) -> bool:
        """Tell whether a key names a line."""
        return key in self.names or key in self._findings

    def line(self, key: str) -> Line:
        """Return a line, as the user left it."""
        if not self.has(key):
            raise InputError(_("No {line} was measured.").format(line=key))
        if key not in self._lines:
            line = self._lines[key] = self._make_line(key)
            line.use_reference(self.parameters.reference)
            if key in self._states:
                with contextlib.suppress(KeyError, IndexError, TypeError, ValueError):
                    line.restore(self._states.pop(key))
        return self._lines[key]

    def use_parameters(self, parameters: MeasureParameters) -> None:
        """Regrade every line with another reference, which needs no measuring."""
        self.parameters = parameters
        for line in self._lines.values():
            line.use_reference(parameters.reference)

    def to_text(self, shown: Line | None) -> str:
        """Write down the line on display, and every grade that was changed."""
        lines = [one for one in self._lines.values() if one.is_edited or one is shown]
        states = {**self._states, **{one.key: one.state() for one in lines}}
        return json.dumps({"shown": shown and shown.key, "lines": states})

    def take_up(self, text: str) -> str:
        """Read what `to_text` wrote, if it can be, and return the key of the line to show."""
        with contextlib.suppress(AttributeError, KeyError, TypeError, ValueError):
            saved = json.loads(text)
            self._states = {key: state for key, state in saved["lines"].items() if state["slider"]}
            if self.has(saved["shown"]):
                return str(saved["shown"])
        return CURVE_KEY if self.curve else next(iter([*self.finding_keys, *self.names]))

    def for_report(self, curve_name: str = "") -> Measurement:
        """Give the findings, with the user's grades in place of those of the same narrowings."""
        measurement = self.measurement
        if measurement is None:
            assert self.curve is not None
            measurement = as_measurement(self.curve.sections, curve_name, self.parameters)
        keys = [key for key in (*self._states, *self._lines) if self.has(key)]
        edited = {key: self.line(key).finding for key in keys if self.line(key).is_edited}
        note = _("The graded section or its references were chosen by the user.")
        findings = [dataclasses.replace(one, notes=(*one.notes, note)) for one in edited.values()]
        for key, found in self._findings.items():
            if key not in edited and not any(_is_same(one, found) for one in edited.values()):
                findings.append(self.line(key).finding)
        findings = [
            dataclasses.replace(
                one, branch_id=nearest_point(measurement.network, list(one.position_mm))[0]
            )
            for one in sorted(findings, key=lambda one: -np.nan_to_num(one.diameter_percent))
        ]
        return dataclasses.replace(
            measurement,
            stenoses=tuple(one for one in findings if one.kind == "stenosis"),
            widenings=tuple(one for one in findings if one.kind == "widening"),
        )

    def _make_line(self, key: str) -> Line:
        if finding := self._findings.get(key):
            owner = CURVE_KEY if finding.branch_id is None else branch_key(finding.branch_id)
            name = _("Vessel through {name}").format(name=self.names[owner])
            return Line(key, name, finding, self._found_with)
        sections = self._sections_of(key)
        finding = grade(sections, narrowest_index(sections), self._found_with)
        note = _("Graded because it is the narrowest section here. It may be normal taper.")
        if not any(_is_same(finding, found) for found in self._findings.values()):
            finding = dataclasses.replace(finding, notes=(*finding.notes, note))
        if self.curve is not None and key == CURVE_KEY:
            # On a route that tapers, the worst stenosis need not be the narrowest place.
            graded = (one for one in self.curve.findings if one.gradable and one.kind == "stenosis")
            finding = max(graded, key=lambda one: one.diameter_percent, default=finding)
        return Line(key, self.names[key], finding, self._found_with)

    def _sections_of(self, key: str) -> Sections:
        if self.curve is not None and key == CURVE_KEY:
            return self.curve.sections
        assert self.measurement is not None
        branch_id = self._branch_ids[key]
        sections = self.measurement.sections[branch_id]
        is_reversed = branch_id in self.measurement.flow.reversed_ids
        return reversed_sections(sections) if is_reversed else sections


def _is_same(one: Finding, other: Finding) -> bool:
    """Tell whether a finding lies within another's extent."""
    extent_mm = other.sections.frames.centres_mm[other.first_index : other.last_index + 1]
    away_mm = np.linalg.norm(extent_mm - one.position_mm, axis=1).min()
    return one.kind == other.kind and bool(away_mm <= np.fmax(other.reference_diameter_mm / 2, 1.0))
