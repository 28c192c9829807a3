"""What VesselMeasure does, without its panel."""

import os
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import slicer
import slicer.util
from numpy.typing import NDArray
from slicer.i18n import tr as _

from VesselSuiteLib import InputError, Volume
from VesselSuiteLib.io.files import PathLike
from VesselSuiteLib.measure.stenosis.findings import Finding
from VesselSuiteLib.topology.route import find_route
from VesselSuiteSlicer.install import require_packages
from VesselSuiteSlicer.measure import tasks
from VesselSuiteSlicer.measure.inputs import CURVE_ROLE, NETWORK_ROLE
from VesselSuiteSlicer.measure.line import Line, narrowest_index
from VesselSuiteSlicer.measure.results import CURVE_KEY, branch_key
from VesselSuiteSlicer.measure.upkeep import MeasureUpkeep
from VesselSuiteSlicer.scene.drawing import add_volume
from VesselSuiteSlicer.scene.inputs import from_world
from VesselSuiteSlicer.scene.privacy import mentions_patient, public_name
from VesselSuiteSlicer.scene.results import ResultFolder

_STRAIGHTENED_WIDTHS = 4.0


class VesselMeasureLogic(MeasureUpkeep):
    """Chooses the inputs, follows and grades a line, and saves. `MeasureUpkeep` measures."""

    @property
    def line(self) -> Line:
        """The line on display: its `sections`, the slider's `index`, and its graded `finding`."""
        return self.view.require_line()

    @property
    def findings(self) -> list[Finding]:
        """The stenoses and widenings that were found, as they are graded now."""
        results = self.result
        return [results.line(key).finding for key in results.finding_keys] if results else []

    def select_network(self, node: slicer.vtkMRMLNode | None) -> None:
        """Choose a network by a node of its folder. None stands for the volume's newest."""
        self._refer(NETWORK_ROLE, node, "Storable")

    def select_curve(self, node: slicer.vtkMRMLMarkupsCurveNode | None) -> None:
        """Choose a curve to measure and follow, or none."""
        self._refer(CURVE_ROLE, node, "MarkupsCurve")

    def select_route(self, start_mm: Sequence[float], end_mm: Sequence[float]) -> None:
        """Add the way through the network between two world points as a curve, and measure it."""
        self._volume()
        node, network = self._inputs.volume_node, self._inputs.network()
        if network is None:
            raise InputError(_("A route needs a network. Make or load one in Vessel Tracker."))
        route = find_route(network, from_world(node, start_mm), from_world(node, end_mm))
        require_packages()
        self.select_curve(ResultFolder.latest(node).add_route(route.branches[0]))
        self.measure()

    def make_sample(self) -> None:
        """Make a vessel with a stenosis and a curve in it, choose them, and measure."""
        self._review.finish()
        self._start(self._add_sample, tasks.SAMPLE_TASK)

    def select_line(self, key: str) -> None:
        """Follow one of `result.names` or `result.finding_keys`."""
        self.view.show(self._require_results().line(key), self._inputs.volume_node)

    def select_branch(self, branch_id: int) -> None:
        """Follow a branch of the network."""
        self.select_line(branch_key(branch_id))

    def go_to_finding(self, number: int) -> None:
        """Show one of `findings`, on the vessel that it was graded on."""
        results = self._require_results()
        if not 0 <= number < len(results.finding_keys):
            raise InputError(_("There is no finding {number}.").format(number=number))
        line = results.line(results.finding_keys[number])
        line.index = line.finding.index
        self.select_line(line.key)

    def move_to(self, position_mm: float) -> None:
        """Show the section at a distance from the line's start."""
        self.view.move_to(self.line.index_at(position_mm))

    def go_to_narrowest(self) -> None:
        """Show the line's narrowest section."""
        self.view.move_to(narrowest_index(self.line.sections))

    def grade_at(self, position_mm: float) -> None:
        """Grade the section at a distance from the line's start."""
        self.line.grade_at(self.line.index_at(position_mm))
        self._show_grade()

    def set_references(
        self, proximal_mm: float | None = None, distal_mm: float | None = None
    ) -> None:
        """Move one reference, or both, to a distance from the line's start."""
        line, places_mm = self.line, (proximal_mm, distal_mm)
        line.set_references(*(None if one is None else line.index_at(one) for one in places_mm))
        self._show_grade()

    def reverse(self) -> None:
        """Take the flow to run the other way along the line."""
        self.line.reverse()
        self.select_line(self.line.key)

    def straighten(self, on_done: Callable[[Any], object] | None = None) -> None:
        """Add the straightened volume of the line. `on_done` gets its node."""
        self._require_results()
        line, source = self.line, self._inputs.volume_node

        def add(volume: Volume) -> None:
            node = add_volume(volume, _("{line} straightened").format(line=line.name))
            name = node.GetName()
            if display := source.GetDisplayNode():
                node.GetDisplayNode().SetAutoWindowLevel(False)
                node.GetDisplayNode().SetWindowLevel(display.GetWindow(), display.GetLevel())
            self._listener.show_message(_("The straightened volume is '{name}'.").format(name=name))
            if on_done is not None:
                on_done(node)

        width_mm = _STRAIGHTENED_WIDTHS * line.usual_width_mm
        self._start(add, tasks.STRAIGHTEN_TASK, self._volume(), line.sections.frames, width_mm)

    def save_report(self, path: PathLike) -> None:
        """Write the findings, with the grades that were changed, as one HTML page."""
        self._require_results()
        require_packages(for_reports=True)
        volume, results, file = self._volume(), self._require_results(), os.path.abspath(path)
        curve_name = results.names.get(CURVE_KEY, "")
        measurement = results.for_report(_("Curve") if mentions_patient(curve_name) else curve_name)
        arguments = volume, measurement, self.line.sections, file, public_name(self.volume_node)
        self._start_saving(self._tell_saved(file), tasks.REPORT_TASK, *arguments)

    def _add_sample(self, sample: tuple[Volume, NDArray[np.float64]]) -> None:
        name = slicer.mrmlScene.GenerateUniqueName(_("Sample curve"))
        curve = slicer.mrmlScene.AddNewNodeByClass("vtkMRMLMarkupsCurveNode", name)
        slicer.util.updateMarkupsControlPointsFromArray(curve, sample[1])
        curve.CreateDefaultDisplayNodes()
        curve.GetDisplayNode().SetGlyphScale(1.0)
        curve.GetDisplayNode().SetPropertiesLabelVisibility(False)
        self.select_volume(add_volume(sample[0], _("Sample angiogram")))
        self.select_network(None)
        self.select_curve(curve)
        self.measure()
