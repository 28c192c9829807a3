"""What VesselMeasure does, without its panel."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import slicer
import slicer.util
from numpy.typing import NDArray
from slicer.i18n import tr as _

from VesselSuiteLib import InputError, VesselSuiteError, Volume
from VesselSuiteLib.centerlines.route import find_route
from VesselSuiteLib.io.files import PathLike
from VesselSuiteLib.measure.findings import Finding
from VesselSuiteLib.measure.measurement import Measurement
from VesselSuiteLib.measure.parameters import MeasureParameters
from VesselSuiteSlicer import install, measure_tasks
from VesselSuiteSlicer.flight import undo_flight
from VesselSuiteSlicer.inputs import VolumeCache, from_world
from VesselSuiteSlicer.job_logic import JobLogic
from VesselSuiteSlicer.measure_inputs import CURVE_ROLE, NETWORK_ROLE, MeasureInputs
from VesselSuiteSlicer.measure_line import Line, narrowest_index
from VesselSuiteSlicer.measure_results import CURVE_KEY, Results, branch_key
from VesselSuiteSlicer.measure_tasks import MeasuredCurve
from VesselSuiteSlicer.measure_view import LineView
from VesselSuiteSlicer.results import ResultFolder
from VesselSuiteSlicer.session import Listener, require_packages
from VesselSuiteSlicer.volume_logic import add_sample_node

_MEASURED_ROLE, _CHOICES = "MeasuredVolume", "Choices"
_STRAIGHTENED_WIDTHS = 4.0


class VesselMeasureLogic(JobLogic[MeasureParameters]):
    """Measures the chosen volume in the background, and again whenever an input changes.

    Actions return at once; `busy` and `wait` cover the work that follows. A result is withdrawn
    as soon as it no longer describes the inputs.

    Parameters
    ----------
    listener : Listener, optional
    on_change : callable, optional
        Called when the place on the line, its grade or the flight has changed.

    Attributes
    ----------
    results : Results or None
    view : LineView
    """

    def __init__(
        self, listener: Listener | None = None, on_change: Callable[[], None] = lambda: None
    ) -> None:
        super().__init__(MeasureParameters(), listener)
        self.results: Results | None = None
        self.view = LineView(self._on_view_changed)
        self._on_change = on_change
        self._inputs = MeasureInputs(self.getParameterNode())
        self._volumes: VolumeCache | None = None
        self._attempt: object = None
        self._is_paused = self._wants_curve = False

    @property
    def line(self) -> Line:
        """The line on display: its `sections`, the slider's `index`, and its graded `finding`."""
        return self.view.require_line()

    @property
    def findings(self) -> list[Finding]:
        """The stenoses and widenings that were found, as they are graded now."""
        results = self.results
        return [results.line(key).finding for key in results.finding_keys] if results else []

    def pause(self, is_paused: bool) -> None:
        """Put off measuring again, as while the network is edited in another module."""
        self._is_paused = is_paused
        self._review.request()

    def select_volume(self, volume_node: slicer.vtkMRMLVolumeNode | None) -> None:
        """Choose the volume to measure."""
        self._choose(volume_node)
        self._review.finish()

    def select_network(self, node: slicer.vtkMRMLNode | None) -> None:
        """Choose a network by a node of its folder. None stands for the volume's newest."""
        self._refer(NETWORK_ROLE, node)

    def select_curve(self, node: slicer.vtkMRMLMarkupsCurveNode | None) -> None:
        """Choose a curve to measure and follow, or none."""
        self._refer(CURVE_ROLE, node)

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

    def measure(self) -> None:
        """Measure the network and the curve with the present settings."""
        volume, inputs, parameters = self._volume(), self._inputs, self.parameters
        self._rest.stop()
        self._attempt = self._stamp()
        network, curve_mm = inputs.network(), inputs.curve_points_mm()
        known = self.results.measurement if self.results else None
        known = known if known and known.parameters == parameters else None

        def show(result: tuple[Measurement | None, MeasuredCurve | None]) -> None:
            name = inputs.curve_node.GetName() if inputs.curve_node else ""
            self._show(Results(known or result[0], result[1], name, parameters))

        task = measure_tasks.MEASURE_TASK
        self._start(show, task, volume, network, curve_mm, parameters, known is None)

    def make_sample(self) -> None:
        """Make a vessel with a stenosis and a curve in it, choose them, and measure."""
        self._review.finish()
        self._start(self._add_sample, measure_tasks.SAMPLE_TASK)

    def select_line(self, key: str) -> None:
        """Follow one of `results.names` or `results.finding_keys`."""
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
            name = _("{line} straightened").format(line=line.name)
            name = slicer.mrmlScene.GenerateUniqueName(name)
            node = slicer.util.addVolumeFromArray(volume.array, volume.ijk_to_ras, name)
            if display := source.GetDisplayNode():
                node.GetDisplayNode().SetAutoWindowLevel(False)
                node.GetDisplayNode().SetWindowLevel(display.GetWindow(), display.GetLevel())
            self._listener.show_message(_("The straightened volume is '{name}'.").format(name=name))
            if on_done is not None:
                on_done(node)

        width_mm = _STRAIGHTENED_WIDTHS * line.usual_width_mm
        self._start(
            add, measure_tasks.STRAIGHTEN_TASK, self._volume(), line.sections.frames, width_mm
        )

    def save_report(self, path: PathLike) -> None:
        """Write the findings, with the grades that were changed, as one HTML page."""
        self._require_results()
        require_packages(for_reports=True)
        measurement, file = self._require_results().for_report(), str(Path(path).absolute())
        text = _("The report is in {file}.").format(file=file)
        name = self._inputs.volume_node.GetName()
        arguments = self._volume(), measurement, self.line.sections, file, name
        self._start(
            lambda _none: self._listener.show_message(text), measure_tasks.REPORT_TASK, *arguments
        )

    def cleanup(self) -> None:
        """Stop working and observing. The nodes stay."""
        self._rest.stop()
        self.cancel()
        self.view.let_go()
        super().cleanup()

    def _refer(self, role: str, node: slicer.vtkMRMLNode | None) -> None:
        self.getParameterNode().SetNodeReferenceID(role, node and node.GetID())
        self._review.finish()

    def _require_results(self) -> Results:
        self._review.finish()
        if self.results is None:
            raise InputError(_("Nothing is measured yet. Press Measure."))
        return self.results

    def _volume(self) -> Volume:
        self._review.request()
        self._review.finish()
        if self._inputs.volume_node is None:
            raise InputError(_("Choose a volume."))
        self._volumes = self._volumes or VolumeCache(self._inputs.volume_node)
        return self._volumes.get()

    def _stamp(self) -> object:
        return self._inputs.network_stamp, self._inputs.curve_stamp, self.parameters

    def _subject(self) -> object:
        return self._inputs.network_stamp, self._inputs.curve_stamp

    def _add_sample(self, sample: tuple[Volume, NDArray[np.float64]]) -> None:
        name = slicer.mrmlScene.GenerateUniqueName(_("Sample curve"))
        curve = slicer.mrmlScene.AddNewNodeByClass("vtkMRMLMarkupsCurveNode", name)
        slicer.util.updateMarkupsControlPointsFromArray(curve, sample[1])
        curve.CreateDefaultDisplayNodes()
        curve.GetDisplayNode().SetGlyphScale(1.0)
        curve.GetDisplayNode().SetPropertiesLabelVisibility(False)
        self.select_volume(add_sample_node(sample[0]))
        self.select_network(None)
        self.select_curve(curve)
        self.measure()

    def _show(self, results: Results) -> None:
        node, volume_node = self.getParameterNode(), self._inputs.volume_node
        is_known = node.GetNodeReference(_MEASURED_ROLE) is volume_node
        key = results.take_up(node.GetParameter(_CHOICES) if is_known else "")
        node.SetNodeReferenceID(_MEASURED_ROLE, volume_node.GetID())
        if results.parameters.reference != self.parameters.reference:
            results.use_parameters(self.parameters)
        if results.curve and self._wants_curve:
            key, self._wants_curve = CURVE_KEY, False
        self.results = results
        self.view.show(results.line(key), volume_node)
        self._listener.show_message("")

    def _show_grade(self) -> None:
        self.view.show_marks()
        self._on_view_changed()

    def _on_view_changed(self) -> None:
        if self.results is not None and self.view.line is not None:
            node = self.getParameterNode()
            was_silent = node.GetDisableModifiedEvent()
            node.SetDisableModifiedEvent(
                True
            )  # A step of the slider needs no review of the inputs.
            node.SetParameter(_CHOICES, self.results.to_text(self.view.line))
            node.SetDisableModifiedEvent(was_silent)
        self._on_change()

    def _on_closing(self, *_event: object) -> None:
        self._rest.stop()
        if self._job is not None:
            self._job.cancel()
        self.view.let_go()
        self.results = self._volumes = self._attempt = None
        self._wants_curve = False
        self._inputs = MeasureInputs(slicer.vtkMRMLScriptedModuleNode())
        self._listener.show_message("")

    def _review_volume(self, node: slicer.vtkMRMLVolumeNode | None) -> None:
        old, new = self._inputs, MeasureInputs(self.getParameterNode())
        self._inputs = new
        if not self.view.is_flying:
            undo_flight()
        for subject, event in new.events():
            self.addObserver(subject, event, self._review.request)
        if node is not old.volume_node:
            self._volumes = None
        elif node is not None and new.curve_node not in (None, old.curve_node):
            self._wants_curve = True
        if (new.network_stamp, new.curve_stamp) != (old.network_stamp, old.curve_stamp):
            self._withdraw(with_network=new.network_stamp != old.network_stamp)
        if self.results is not None:
            self.view.nodes.follow(node)
            if self.results.parameters.reference != self.parameters.reference:
                self.results.use_parameters(self.parameters)
                self._show_grade()
        is_measured = node and self.getParameterNode().GetNodeReference(_MEASURED_ROLE) is node
        if is_measured and not self._is_paused and self._stamp() != self._attempt:
            self._rest.request()
        else:
            self._rest.stop()

    def _withdraw(self, *, with_network: bool) -> None:
        was_working, results, self._attempt = self.is_working, self.results, None
        self._wants_curve |= self.view.line is not None and self.view.line.key == CURVE_KEY
        if self._job is not None:
            self._job.cancel()
        if results is not None and results.measurement is not None and not with_network:
            self._show(Results(results.measurement, None, "", self.parameters))
        elif results is not None:
            self.results = None
            self.view.let_go()
            self.view.nodes.clear()
        if was_working:
            self._listener.show_message(_("Stopped, because an input changed."))
        elif results is not None:
            self._listener.show_message("")

    def _on_rest(self) -> None:
        if self.is_working and self._task != measure_tasks.MEASURE_TASK:
            self._rest.request()  # A report that is being saved goes first.
        elif install.is_installed():  # Opening a scene must not start an install.
            try:
                self.measure()
            except VesselSuiteError as error:
                self._fail(error)
