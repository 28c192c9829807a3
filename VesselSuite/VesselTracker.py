"""The Vessel Tracker panel: click in a vessel or find them all, and edit the network."""

import importlib
from collections.abc import Callable
from functools import partial
from typing import Any

from slicer.i18n import tr as _
from slicer.i18n import translate
from slicer.ScriptedLoadableModule import ScriptedLoadableModule

import VesselSuiteSlicer  # noqa: F401  In a checkout, this puts VesselSuiteLib on the path.

# isort: split
from pathlib import Path

from VesselSuiteLib import Network, SeedError, TrackingParameters
from VesselSuiteLib.centerlines.parameters import CenterlineParameters
from VesselSuiteSlicer.scene.drawing import branch_name
from VesselSuiteSlicer.scene.views import centre_on, fit_3d_view, look_at_branch, show_volume
from VesselSuiteSlicer.tracker.branch_list import BranchList
from VesselSuiteSlicer.tracker.logic import FINDING_PREFIX, SEGMENT_ROLE, VesselTrackerLogic
from VesselSuiteSlicer.tracker.session import Session
from VesselSuiteSlicer.tracker.tracking import Point
from VesselSuiteSlicer.tracker.wording import joins_text
from VesselSuiteSlicer.volume_logic import VOLUME_ROLE
from VesselSuiteSlicer.widgets.clicks import ClickTools, end_stray_place_mode
from VesselSuiteSlicer.widgets.network_files import NetworkOpener, NetworkSaver
from VesselSuiteSlicer.widgets.panel import ListeningPanel


class VesselTracker(ScriptedLoadableModule):
    """What Slicer lists."""

    def __init__(self, parent: Any) -> None:
        super().__init__(parent)
        parent.title = _("Vessel Tracker")
        parent.categories = [translate("qSlicerAbstractCoreModule", "VesselSuite")]
        parent.dependencies = ["Markups", "Models", "Segmentations", "Tables", "Texts"]
        parent.contributors = ["VesselSuite contributors"]
        parent.helpText = _(
            "Choose an angiogram and click in a vessel. The network that is joined to it appears "
            "as centrelines with radii, a segmentation, a table and curves, and can be edited. "
            "Find all vessels needs no click, and also takes a segment."
        )
        parent.acknowledgementText = _("The tracker builds on the method of Flasque et al. (2001).")


class VesselTrackerWidget(ListeningPanel):
    """The panel."""

    logic: VesselTrackerLogic
    _logic_class = VesselTrackerLogic

    def setup(self) -> None:
        """Build the panel."""
        super().setup()
        self._shown_session: Session | None = None
        self._has_shown_network = False
        self.branches = BranchList(self.ui.branchTable, self._on_row_selected)
        self.tools = ClickTools(self.ui.hintLabel)
        self.opener = NetworkOpener(self.ui.systemBox, self.ui.unitBox)
        self.saver = NetworkSaver(self.ui.formatBox)
        self._bind_settings()
        self._bind_finding()
        self._add_tools()
        self._connect_buttons()
        self._refresh()
        # The core imports these late, which would hold the first edit up for 0.3 s.
        for name in ("scipy.cluster.hierarchy", "scipy.interpolate"):
            importlib.import_module(name)

    def enter(self) -> None:
        """Offer the volume that is on display, and wait for the first click."""
        super().enter()
        end_stray_place_mode()
        self._offer_shown_volume()
        self._await_first_seed()

    def exit(self) -> None:
        """Leave the mouse to the next module."""
        super().exit()
        self.tools.stop()

    def show_message(self, text: str) -> None:
        """Show what an action has led to."""
        super().show_message(text)
        session = self.logic.session
        if session is not self._shown_session:
            self._shown_session = session
            self.tools.stop()
            if session is not None and self._is_entered:
                end_stray_place_mode()
                show_volume(session.volume_node)
                self._await_first_seed()
        elif session is not None and session.network and not self._has_shown_network:
            self.tools.stop()
            fit_3d_view()
        self._has_shown_network = session is not None and session.network is not None

    def show_error(self, error: BaseException) -> None:
        """Show why an action failed."""
        super().show_error(error)
        if self.logic.session is not self._shown_session:
            self._shown_session = None
            self.tools.stop()
        elif isinstance(error, SeedError) and self.tools.last is self.ui.seedButton:
            self._await_first_seed()

    def _bind_settings(self) -> None:
        ui = self.ui
        binding = self._add_binding(TrackingParameters())
        binding.bind_node(VOLUME_ROLE, ui.volumeSelector)
        binding.bind_number("sensitivity", ui.sensitivityBox)
        binding.bind_number("max_gap_mm", ui.gapBox)
        binding.bind_number("max_radius_mm", ui.radiusBox)
        binding.bind_number("max_length_mm", ui.lengthBox)
        binding.bind_flag("one_way", ui.oneWayBox)
        binding.bind_choice("loops", ui.loopsBox, _loop_choices())
        binding.bind_number("min_diameter_mm", ui.diameterBox)
        methods = {"refined": _("Fitted to the image"), "flasque": _("As in the paper")}
        binding.bind_choice("method", ui.methodBox, methods)
        weightings = {
            "binary": _("Binary"),
            "intensity": _("Intensity"),
            "exponential": _("Exponential"),
        }
        binding.bind_choice("weighting", ui.weightingBox, weightings)
        binding.bind_number("position_inertia", ui.inertiaBox)
        binding.bind_number("direction_gain", ui.gainBox)
        binding.bind_number("horizon_radii", ui.horizonBox)

    def _bind_finding(self) -> None:
        ui = self.ui
        binding = self._add_binding(CenterlineParameters(), FINDING_PREFIX)
        binding.bind_segment(SEGMENT_ROLE, ui.segmentSelector)
        methods = {
            "auto": _("Combined (auto)"),
            "skeleton": _("Skeleton"),
            "ridges": _("Ridges"),
            "multiscale": _("Multiscale"),
            "traversal": _("Traversal"),
        }
        binding.bind_choice("method", ui.findMethodBox, methods)
        binding.bind_number("sensitivity", ui.findSensitivityBox)
        binding.bind_optional_number("prune_below_mm", ui.pruneBox)
        binding.bind_choice("loops", ui.findLoopsBox, _loop_choices())
        binding.bind_number("min_diameter_mm", ui.findDiameterBox)

    def _add_tools(self) -> None:
        ui = self.ui
        for button, count, action, hint in (
            (ui.seedButton, 1, Session.add_seed, _("Click in a vessel.")),
            (ui.lineSeedButton, 2, Session.add_seed, _("Click in a vessel, then further along.")),
            (ui.routeButton, 2, Session.add_route, _("Click the route's start, then its end.")),
            (ui.selectButton, 1, self._select_at, _("Click a branch. A right click ends this.")),
            (ui.cutButton, 1, Session.cut, _("Click where to cut.")),
            (ui.joinButton, 2, Session.join, _("Click one free end, then the other.")),
            (ui.goOnButton, 1, Session.go_on, _("Click the free end to go on from.")),
        ):
            self.tools.add(button, count, hint, partial(self._act, action))

    def _connect_buttons(self) -> None:
        ui = self.ui

        def on_selected(action: Callable[..., None]) -> Callable[[Session], None]:
            return lambda session: action(session, session.selected_id)

        def connect(button: Any, action: Callable[[Session], None]) -> None:
            self._connect(button, lambda: action(self.logic.require_session()))

        connect(ui.trackButton, Session.track)
        connect(ui.deleteButton, on_selected(Session.delete))
        connect(ui.deleteBeyondButton, on_selected(Session.delete_beyond))
        connect(ui.curveButton, on_selected(Session.add_curve))
        connect(ui.nextJoinButton, self._go_to_next_join)
        connect(ui.switchButton, Session.switch_join)
        connect(ui.undoButton, Session.undo)
        connect(ui.redoButton, Session.redo)
        connect(ui.renameButton, self._rename)
        ui.nameEdit.connect("returnPressed()", lambda: self._act(self._rename))
        connect(ui.labelsBox, self._show_end_labels)
        self._connect(ui.sampleButton, self._make_sample)
        self._connect(ui.findButton, self._find)
        self._connect(ui.loadButton, self._load)
        self._connect(ui.exportButton, self._export)

    def _act(self, action: Callable[..., None], *points_mm: Point) -> None:
        self._guarded(lambda: action(self.logic.require_session(), *points_mm))()

    def _make_sample(self) -> None:
        self.tools.stop()
        self.logic.make_sample()

    def _find(self) -> None:
        self.tools.stop()
        self.logic.find_centerlines()

    def _load(self) -> None:
        def load(path: Path, **options: Any) -> None:
            self.tools.stop()
            self.logic.load_network(path, **options)

        self.opener.ask(self.files, load)

    def _export(self) -> None:
        if path := self.saver.ask(self.files):
            self.logic.save_network(path)

    def _await_first_seed(self) -> None:
        session = self.logic.session
        is_usable = self._is_entered and session is not None and session is self._shown_session
        if is_usable and session and session.network is None and not session.is_working:
            self.tools.start(self.ui.seedButton)

    def _select_at(self, session: Session, point_mm: Point) -> None:
        self.tools.start(self.ui.selectButton)
        session.select_branch(session.branch_at(point_mm))
        self.show_message("")

    def _on_row_selected(self, branch_id: int | None) -> None:
        session = self.logic.require_session()
        session.select_branch(branch_id)
        if session.network is not None and branch_id is not None:
            look_at_branch(session.network.branch(branch_id), session.volume_node)
        self._refresh()

    def _go_to_next_join(self, session: Session) -> None:
        join = session.require_network().joins[session.next_doubtful_join()]
        centre_on(join.position_mm, session.volume_node)

    def _rename(self, session: Session) -> None:
        if session.selected_id is not None:
            session.rename(session.selected_id, self.ui.nameEdit.text)

    def _show_end_labels(self, session: Session) -> None:
        if ends := session.folder.node("ends"):
            ends.SetDisplayVisibility(self.ui.labelsBox.checked)

    def _refresh(self) -> None:
        ui, session = self.ui, self.logic.session
        network = session.network if session else None
        selected_id = session.selected_id if session else None
        is_working = session is not None and session.is_working
        if is_working and self.tools.current is ui.seedButton and network is None:
            self.tools.stop()
        self.branches.show(network, selected_id)
        ui.editPanel.setEnabled(session is not None and not is_working)
        for button in (ui.selectButton, ui.cutButton, ui.joinButton, ui.goOnButton, ui.labelsBox):
            button.setEnabled(network is not None)
        ui.exportButton.setEnabled(network is not None)
        ui.selectedPanel.setEnabled(selected_id is not None)
        branch = None if network is None or selected_id is None else network.branch(selected_id)
        ui.nameEdit.setText(branch.name if branch else "")
        ui.nameEdit.setPlaceholderText(branch_name(branch) if branch else "")
        ui.labelsBox.setChecked(not (session and network) or session.folder.shows_ends_of(network))
        for button, text, name in (
            (ui.undoButton, _("Undo {action}"), session and session.history.undo_name),
            (ui.redoButton, _("Redo {action}"), session and session.history.redo_name),
        ):
            button.setEnabled(bool(name))
            button.setText(text.format(action=name or "").strip())
        ui.summaryLabel.setText(_summary(network) if network and network.branches else "")
        self._refresh_joins(network, session.selected_join if session else None)

    def _refresh_joins(self, network: Network | None, index: int | None) -> None:
        ui, join = self.ui, None if network is None or index is None else network.joins[index]
        ui.nextJoinButton.setEnabled(network is not None and bool(network.doubtful_joins))
        ui.switchButton.setEnabled(join is not None and join.alternative is not None)
        ui.joinLabel.setText(joins_text(network, index))
        ui.joinLabel.setVisible(bool(ui.joinLabel.text))


def _loop_choices() -> dict[str, str]:
    return {"auto": _("Where the image bears them out"), "all": _("All"), "none": _("None: trees")}


def _summary(network: Network) -> str:
    figures = _("Branches: {count}. Length: {length:.0f} mm. Radius: {least:.1f} to {most:.1f} mm.")
    first_line = figures.format(
        count=len(network.branches),
        length=network.length_mm,
        least=min(branch.radii_mm.min() for branch in network.branches),
        most=max(branch.radii_mm.max() for branch in network.branches),
    )
    return "\n".join([first_line, *network.notes])
