"""The Vessel Matcher panel: see which branches of two scans are the same, and correct that."""

from functools import partial
from typing import Any

from slicer.i18n import tr as _
from slicer.i18n import translate
from slicer.ScriptedLoadableModule import ScriptedLoadableModule

import VesselSuiteSlicer  # noqa: F401  In a checkout, this puts VesselSuiteLib on the path.

# isort: split
from VesselSuiteLib.matching.parameters import MatchParameters
from VesselSuiteSlicer.matcher import wording
from VesselSuiteSlicer.matcher.colours import ViewSettings, colouring_names, legend
from VesselSuiteSlicer.matcher.inputs import NETWORK_ROLES
from VesselSuiteSlicer.matcher.logic import VesselMatcherLogic
from VesselSuiteSlicer.matcher.table import PairTable
from VesselSuiteSlicer.matcher.tasks import FILE_NAMES
from VesselSuiteSlicer.scene.networks import offer_networks
from VesselSuiteSlicer.scene.views import fit_3d_view
from VesselSuiteSlicer.settings import VIEW_PREFIX
from VesselSuiteSlicer.widgets.clicks import ClickTools
from VesselSuiteSlicer.widgets.dialogs import may_write
from VesselSuiteSlicer.widgets.network_files import NetworkOpener
from VesselSuiteSlicer.widgets.panel import ListeningPanel


class VesselMatcher(ScriptedLoadableModule):
    """What Slicer lists."""

    def __init__(self, parent: Any) -> None:
        super().__init__(parent)
        parent.title = _("Vessel Matcher")
        parent.categories = [translate("qSlicerAbstractCoreModule", "VesselSuite")]
        parent.dependencies = ["Markups", "Models", "Transforms"]
        parent.contributors = ["VesselSuite contributors"]
        parent.helpText = _(
            "Choose or load the networks of two scans of one person, and press Match. Select a "
            "branch to see its partner, and pin or break pairs. For research use."
        )
        parent.acknowledgementText = _("The matching from root to leaf follows Xue et al.")


class VesselMatcherWidget(ListeningPanel):
    """The panel."""

    logic: VesselMatcherLogic
    _logic_class = VesselMatcherLogic

    def setup(self) -> None:
        """Build the panel."""
        super().setup()
        ui = self.ui
        self._framed: object = None
        self.logic.pause(True)
        self.opener = NetworkOpener(ui.systemBox, ui.unitBox)
        self.table = PairTable(ui.pairTable, self.logic.select_row)
        self.tools = ClickTools(ui.hintLabel)
        self._bind_settings()
        self._connect_buttons()
        self._refresh()

    def enter(self) -> None:
        """Show the two networks, and catch up with edits made elsewhere."""
        super().enter()
        self.logic.pause(False)

    def exit(self) -> None:
        """Leave the views to the next module."""
        super().exit()
        self.tools.stop()
        self.logic.pause(True)

    def _bind_settings(self) -> None:
        ui, binding = self.ui, self._add_binding(MatchParameters())
        selectors = ui.networkASelector, ui.networkBSelector
        for role, selector in zip(NETWORK_ROLES, selectors, strict=True):
            offer_networks(selector)
            binding.bind_node(role, selector)
        binding.bind_choice("method", ui.methodBox, {"auto": _("Automatic"), "xue": _("Xue only")})
        binding.bind_number("min_confidence", ui.confidenceBox)
        binding.bind_flag("allow_growth", ui.growthBox)
        view = self._add_binding(ViewSettings(), VIEW_PREFIX)
        layouts = {False: _("Side by side"), True: _("Overlaid")}
        view.bind_choice("is_overlaid", ui.layoutBox, layouts)
        view.bind_choice("colouring", ui.colourBox, colouring_names())
        view.bind_flag("beyond_growth", ui.beyondBox)

    def _connect_buttons(self) -> None:
        ui, logic, connect = self.ui, self.logic, self._connect
        connect(ui.loadAButton, partial(self._load, "A"))
        connect(ui.loadBButton, partial(self._load, "B"))
        connect(ui.matchButton, logic.match)
        connect(ui.sampleButton, logic.make_sample)
        connect(ui.keepButton, logic.pin_selected)
        connect(ui.breakButton, logic.break_selected)
        connect(ui.forgetButton, logic.forget_corrections)
        connect(ui.saveButton, self._save_results)
        connect(ui.reportButton, self._save_report)
        for button, count, hint, action in (
            (ui.selectButton, 1, _("Click a branch of A or of B."), logic.select_at),
            (ui.pinButton, 2, _("Click a branch of A, then its partner in B."), logic.pin_at),
            (ui.rootsButton, 2, _("Click a fork or end of A, then of B."), logic.add_roots_at),
        ):
            self.tools.add(button, count, hint, self._guarded(action))

    def _load(self, side: str) -> None:
        self.opener.ask(self.files, partial(self.logic.load_network, side))

    def _save_results(self) -> None:
        folder = self.files.ask_folder(_("Save the results in a folder"))
        if folder and may_write(*(folder / name for name in FILE_NAMES)):
            self.logic.save_results(folder)

    def _save_report(self) -> None:
        if path := self.files.ask_report():
            self.logic.save_report(path)

    def _refresh(self) -> None:
        ui, logic, view = self.ui, self.logic, self.logic.view_settings
        result, row, is_idle = logic.result, logic.selected_row, not logic.is_working
        ui.matchButton.setEnabled(is_idle)
        ui.pairsPanel.setEnabled(result is not None)
        ui.outputPanel.setEnabled(result is not None and is_idle)
        ui.correctionsPanel.setEnabled(logic.networks is not None and is_idle)
        for button in (ui.keepButton, ui.breakButton):
            button.setEnabled(is_idle and row is not None and row.pair is not None)
        ui.beyondBox.setEnabled(result is not None)
        ui.warningLabel.setText(wording.warnings(logic.networks, result))
        ui.warningLabel.setVisible(bool(ui.warningLabel.text))
        # Every tracked network is listed as "Centrelines", so say whose they are.
        lines = ["A: {}. B: {}.".format(*logic.names)] if logic.networks else []
        lines += [wording.summary(result, logic.rows)] if result else []
        ui.summaryLabel.setText("\n".join(lines))
        ui.selectionLabel.setText(wording.describe_row(row) if row else "")
        ui.correctionsLabel.setText(wording.corrections(logic.parameters))
        ui.legendLabel.setText(legend(view) if result else "")
        growth = result.growth if result and view.beyond_growth else 1.0
        self.table.show(logic.rows, growth, row)
        self._frame((logic.networks, result is None, view.is_overlaid))

    def _frame(self, layout: object) -> None:
        """Fit the 3D view when the networks have moved. A correction leaves the camera alone."""
        if self._is_entered and self.logic.networks and layout != self._framed:
            self._framed = layout
            fit_3d_view()
