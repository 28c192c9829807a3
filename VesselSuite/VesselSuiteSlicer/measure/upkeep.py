"""Keep VesselMeasure's results in step with its inputs."""

import slicer
import slicer.util
from slicer.i18n import tr as _

from VesselSuiteLib import InputError
from VesselSuiteLib.measure.measurement import Measurement
from VesselSuiteLib.measure.parameters import MeasureParameters
from VesselSuiteSlicer.listener import Listener
from VesselSuiteSlicer.measure import tasks
from VesselSuiteSlicer.measure.flight import undo_flight
from VesselSuiteSlicer.measure.inputs import MeasureInputs
from VesselSuiteSlicer.measure.results import CURVE_KEY, Results
from VesselSuiteSlicer.measure.tasks import MeasuredCurve
from VesselSuiteSlicer.measure.view import LineView
from VesselSuiteSlicer.volume_logic import VolumeLogic

_MEASURED_ROLE, _CHOICES = "MeasuredVolume", "Choices"


class MeasureUpkeep(VolumeLogic[MeasureParameters]):
    """Measures the chosen volume in the background, and again whenever an input changes.

    A result is withdrawn as soon as it no longer describes the inputs.

    Parameters
    ----------
    listener : Listener, optional
        Hears a change when the place on the line, its grade or the flight has changed.

    Attributes
    ----------
    result : Results or None
    view : LineView
    """

    def __init__(self, listener: Listener | None = None) -> None:
        super().__init__(MeasureParameters(), listener)
        self.result: Results | None = None
        self.view = LineView(self._on_view_changed)
        self._inputs = MeasureInputs(self.getParameterNode())
        self._attempt: object = None
        self._is_paused = self._wants_curve = False

    def pause(self, is_paused: bool) -> None:
        """Put off measuring again, as while the network is edited in another module."""
        self._is_paused = is_paused
        self._review.request()

    def measure(self) -> None:
        """Measure the network and the curve with the present settings."""
        volume, inputs, parameters = self._volume(), self._inputs, self.parameters
        self._rest.stop()
        self._attempt = self._stamp()
        network, curve_mm = inputs.network(), inputs.curve_points_mm()
        known = self.result.measurement if self.result else None
        known = known if known and known.parameters == parameters else None

        def show(result: tuple[Measurement | None, MeasuredCurve | None]) -> None:
            name = inputs.curve_node.GetName() if inputs.curve_node else ""
            self._show(Results(known or result[0], result[1], name, parameters))

        task = tasks.MEASURE_TASK
        self._start(show, task, volume, network, curve_mm, parameters, known is None)

    def cleanup(self) -> None:
        """Stop working and observing. The nodes stay."""
        self.view.let_go()
        super().cleanup()

    def _require_results(self) -> Results:
        self._review.finish()
        if self.result is None:
            raise InputError(_("Nothing is measured yet. Press Measure."))
        return self.result

    def _stamp(self) -> object:
        return self._inputs.network_stamp, self._inputs.curve_stamp, self.parameters

    def _subject(self) -> object:
        return self._inputs.network_stamp, self._inputs.curve_stamp

    def _show(self, results: Results) -> None:
        node, volume_node = self.getParameterNode(), self._inputs.volume_node
        is_known = node.GetNodeReference(_MEASURED_ROLE) is volume_node
        key = results.take_up(node.GetParameter(_CHOICES) if is_known else "")
        node.SetNodeReferenceID(_MEASURED_ROLE, volume_node.GetID())
        if results.parameters.reference != self.parameters.reference:
            results.use_parameters(self.parameters)
        if results.curve and self._wants_curve:
            key, self._wants_curve = CURVE_KEY, False
        self.result = results
        self.view.show(results.line(key), volume_node)
        self._listener.show_message("")

    def _show_grade(self) -> None:
        self.view.show_marks()
        self._on_view_changed()

    def _on_view_changed(self) -> None:
        if self.result is not None and self.view.line is not None:
            node = self.getParameterNode()
            was_silent = node.GetDisableModifiedEvent()
            node.SetDisableModifiedEvent(True)  # A step of the slider needs no review.
            node.SetParameter(_CHOICES, self.result.to_text(self.view.line))
            node.SetDisableModifiedEvent(was_silent)
        self._listener.show_change()

    def _on_closing(self) -> None:
        self.view.let_go()
        self.result = self._attempt = None
        self._wants_curve = False
        self._inputs = MeasureInputs(slicer.vtkMRMLScriptedModuleNode())

    def _review_volume(self, node: slicer.vtkMRMLVolumeNode | None) -> None:
        old, new = self._inputs, MeasureInputs(self.getParameterNode())
        self._inputs = new
        if not self.view.is_flying:
            undo_flight()
        self._watch(new.events())
        if (
            node is not None
            and node is old.volume_node
            and new.curve_node not in (None, old.curve_node)
        ):
            self._wants_curve = True
        if (new.network_stamp, new.curve_stamp) != (old.network_stamp, old.curve_stamp):
            self._withdraw(with_network=new.network_stamp != old.network_stamp)
        if self.result is not None:
            self.view.nodes.follow(node)
            if self.result.parameters.reference != self.parameters.reference:
                self.result.use_parameters(self.parameters)
                self._show_grade()
        is_measured = node and self.getParameterNode().GetNodeReference(_MEASURED_ROLE) is node
        if is_measured and not self._is_paused and self._stamp() != self._attempt:
            self._rest.request()
        else:
            self._rest.stop()

    def _withdraw(self, *, with_network: bool) -> None:
        was_working, results, self._attempt = self._has_job(), self.result, None
        self._wants_curve |= self.view.line is not None and self.view.line.key == CURVE_KEY
        self._stop_job()
        if results is not None and results.measurement is not None and not with_network:
            self._show(Results(results.measurement, None, "", self.parameters))
        elif results is not None:
            self.result = None
            self.view.let_go()
            self.view.nodes.clear()
        if was_working:
            self._listener.show_message(_("Stopped, because an input changed."))
        elif results is not None:
            self._listener.show_message("")

    def _on_rest(self) -> None:
        self._repeat(self.measure, tasks.MEASURE_TASK)
