"""The Vessel Measure panel: slide along a vessel, and check its stenosis grade by eye."""

from collections.abc import Callable
from typing import Any

import qt
import slicer
import slicer.util
from slicer.i18n import tr as _
from slicer.i18n import translate
from slicer.ScriptedLoadableModule import ScriptedLoadableModule

import VesselSuiteSlicer  # noqa: F401  In a checkout, this puts VesselSuiteLib on the path.

# isort: split
from VesselSuiteLib.measure.parameters import REFERENCE_NAMES, MeasureParameters
from VesselSuiteSlicer.measure.draft import DraftSlice
from VesselSuiteSlicer.measure.inputs import CURVE_ROLE, NETWORK_ROLE
from VesselSuiteSlicer.measure.line import Line
from VesselSuiteSlicer.measure.logic import VesselMeasureLogic
from VesselSuiteSlicer.measure.results import Results
from VesselSuiteSlicer.measure.wording import describe_grade, describe_section, finding_title
from VesselSuiteSlicer.scene.networks import offer_networks
from VesselSuiteSlicer.scene.views import fit_3d_view, show_alone, show_chart, show_volume
from VesselSuiteSlicer.volume_logic import VOLUME_ROLE
from VesselSuiteSlicer.widgets.clicks import ClickTools
from VesselSuiteSlicer.widgets.panel import ListeningPanel


class VesselMeasure(ScriptedLoadableModule):
    """What Slicer lists."""

    def __init__(self, parent: Any) -> None:
        super().__init__(parent)
        parent.title = _("Vessel Measure")
        parent.categories = [translate("qSlicerAbstractCoreModule", "VesselSuite")]
        parent.dependencies = ["Markups", "Models", "Plots", "Tables"]
        parent.contributors = ["VesselSuite contributors"]
        parent.helpText = _(
            "Choose an angiogram with a network from Vessel Tracker, or with any curve, and press "
            "Measure. Slide along the vessel, and drag the blue points to check a stenosis grade. "
            "For research use."
        )
        parent.acknowledgementText = _("The grades follow the NASCET and WASID trials.")


class VesselMeasureWidget(ListeningPanel):
    """The panel."""

    logic: VesselMeasureLogic
    _logic_class = VesselMeasureLogic

    def setup(self) -> None:
        """Build the panel."""
        super().setup()
        ui = self.ui
        self._is_refreshing = self._has_shown_plot = False
        self._listed: tuple[Results | None, str] = None, ""
        self._line_keys: list[str] = []
        self._draft = DraftSlice()
        self.logic.pause(True)
        offer_networks(ui.networkSelector)
        binding = self._add_binding(MeasureParameters())
        binding.bind_node(VOLUME_ROLE, ui.volumeSelector)
        binding.bind_node(NETWORK_ROLE, ui.networkSelector)
        binding.bind_node(CURVE_ROLE, ui.curveSelector)
        binding.bind_choice("reference", ui.referenceBox, REFERENCE_NAMES)
        binding.bind_number("min_percent", ui.percentBox)
        self.tools = ClickTools(ui.hintLabel)
        hint = _("Click upstream, then downstream.")
        self.tools.add(ui.routeButton, 2, hint, self._guarded(self.logic.select_route))
        self._connect_widgets()
        self._refresh()

    def enter(self) -> None:
        """Offer the volume that is on display, and catch up with edits made elsewhere."""
        super().enter()
        self._offer_shown_volume()
        self.logic.pause(False)

    def exit(self) -> None:
        """Leave the views to the next module."""
        super().exit()
        self.tools.stop()
        self._draft.finish()
        self.logic.view.stop_flight()
        self.logic.pause(True)

    def _connect_widgets(self) -> None:
        ui, logic, connect = self.ui, self.logic, self._connect
        slider = ui.positionSlider
        connect(ui.sampleButton, logic.make_sample)
        connect(ui.measureButton, logic.measure)
        connect(ui.reverseButton, logic.reverse)
        connect(ui.narrowestButton, logic.go_to_narrowest)
        connect(ui.plotButton, self._show_plot)
        connect(ui.proximalButton, lambda: logic.set_references(proximal_mm=slider.value))
        connect(ui.minimumButton, lambda: logic.grade_at(slider.value))
        connect(ui.distalButton, lambda: logic.set_references(distal_mm=slider.value))
        connect(ui.straightenButton, lambda: logic.straighten(self._show_straightened))
        connect(ui.flyButton, self._fly_or_land)
        connect(ui.reportButton, self._save_report)
        self._on_choice(slider, "valueChanged(double)", self._slide)
        self._on_choice(ui.findingsList, "currentRowChanged(int)", logic.go_to_finding)
        self._on_choice(
            ui.findingsList,
            "itemClicked(QListWidgetItem*)",  # The same row again leads back to its finding.
            lambda _item: logic.go_to_finding(ui.findingsList.currentRow),
        )
        self._on_choice(
            ui.lineBox,
            "currentIndexChanged(int)",
            lambda row: logic.select_line(self._line_keys[row]),
        )

    def _on_choice(self, widget: qt.QWidget, signal: str, action: Callable[[Any], None]) -> None:
        def act(value: Any) -> None:
            if not self._is_refreshing:
                self._guarded(action)(value)

        widget.connect(signal, act)

    def _slide(self, position_mm: float) -> None:
        self.logic.view.pause_flight()
        line = self.logic.line
        if line.index_at(position_mm) != line.index:  # The mouse moves in finer steps.
            self.logic.move_to(position_mm)
            self._draft.note_step()

    def _fly_or_land(self) -> None:
        view = self.logic.view
        view.stop_flight() if view.is_flying else view.fly()

    def _show_plot(self) -> None:
        self.logic.select_line(self.logic.line.key)  # The user may have deleted the plot.
        show_chart(self.logic.view.nodes.node("chart"))

    def _show_straightened(self, node: slicer.vtkMRMLVolumeNode) -> None:
        if self._is_entered:
            show_alone(node, "Yellow")

    def _save_report(self) -> None:
        if path := self.files.ask_report():
            self.logic.save_report(path)

    def _refresh(self) -> None:
        ui, logic, line = self.ui, self.logic, self.logic.view.line
        for button in (ui.measureButton, ui.straightenButton, ui.reportButton):
            button.setEnabled(not logic.is_working)
        for panel in (ui.findingsPanel, ui.linePanel, ui.gradePanel, ui.outputPanel):
            panel.setEnabled(line is not None)
        ui.flyButton.setChecked(logic.view.is_flying)
        ui.sectionLabel.setText(describe_section(line.sections, line.index) if line else "")
        ui.gradeLabel.setText(describe_grade(line.finding) if line else "")
        self._is_refreshing = True
        try:
            if self._listed != (logic.result, line.key if line else ""):
                self._list(logic.result, line)
            if line is not None:
                self._show_line(line)
        finally:
            self._is_refreshing = False

    def _list(self, results: Results | None, line: Line | None) -> None:
        ui, is_new = self.ui, results is not self._listed[0]
        self._listed = results, line.key if line else ""
        ui.lineBox.clear()
        if is_new:
            ui.findingsList.clear()
            ui.summaryLabel.setText(_summary(results) if results else "")
        if results is None or line is None:
            return
        names = {**results.names, line.key: line.name}
        self._line_keys = list(names)
        ui.lineBox.addItems(list(names.values()))
        ui.lineBox.setCurrentIndex(self._line_keys.index(line.key))
        keys = results.finding_keys
        if is_new:
            ui.findingsList.addItems([_list_entry(results.line(key)) for key in keys])
            if self._is_entered:
                self._set_up_views()
        ui.findingsList.setCurrentRow(keys.index(line.key) if line.key in keys else -1)

    def _set_up_views(self) -> None:
        if not self._has_shown_plot:  # Only once: after that the layout is the user's.
            self._has_shown_plot = True
            show_chart(self.logic.view.nodes.node("chart"))
            fit_3d_view()
        show_volume(self.logic.volume_node)
        self.logic.view.zoom_in()

    def _show_line(self, line: Line) -> None:
        slider, arc_mm = self.ui.positionSlider, line.sections.frames.arc_mm
        slider.maximum = float(arc_mm[-1])
        slider.singleStep = float(arc_mm[1])
        if line.index_at(slider.value) != line.index:  # Snapping would fight the mouse.
            slider.value = float(arc_mm[line.index])
        if item := self.ui.findingsList.currentItem():
            item.setText(_list_entry(line))


def _list_entry(line: Line) -> str:
    method = line.finding.reference_name.partition(" ")[0]
    return f"{finding_title(line.finding)} ({method}): {line.name}"


def _summary(results: Results) -> str:
    text = _("Stenoses of {percent:g}% or more, gaps and widenings: {count}.").format(
        percent=results.parameters.min_percent, count=len(results.finding_keys)
    )
    if (measurement := results.measurement) is None:
        return str(text)
    notes = [note for note in measurement.notes if note not in measurement.flow.notes]
    if measurement.flow.notes:
        notes.append(_("The direction of flow is a guess. Reverse swaps proximal and distal."))
    return "\n".join([text, *notes])
