"""The part of the VesselAtlas panel in which the subjects are chosen. The scene keeps them."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import qt
import slicer
from slicer.i18n import tr as _

from VesselSuiteSlicer.atlas.inputs import anatomy_of, offered_volumes, set_anatomy
from VesselSuiteSlicer.atlas.logic import Sources
from VesselSuiteSlicer.scene.privacy import alias_of
from VesselSuiteSlicer.settings import read_settings, write_settings
from VesselSuiteSlicer.widgets.binding import ParameterBinding
from VesselSuiteSlicer.widgets.dialogs import FileDialogs

COHORT_PREFIX = "Cohort."
_SUBJECT_ROLE = "Subjects"


@dataclass(frozen=True, kw_only=True)
class CohortSettings:
    """Whether the subjects are files, and the folder or the cohort table that has them."""

    is_from_files: bool = True
    path: str = ""


class CohortChooser:
    """A path with its two buttons, or a list of volumes to tick, each with its anatomical image."""

    def __init__(
        self, ui: Any, binding: ParameterBinding, parameter_node: Callable[[], Any]
    ) -> None:
        self._ui, self._parameter_node = ui, parameter_node
        self._files = FileDialogs(ui.pathEdit)
        self._nodes: list[Any] = []
        self._is_showing = False
        sources = {True: _("A folder or a cohort table"), False: _("Loaded volumes")}
        binding.bind_choice("is_from_files", ui.sourceBox, sources)
        binding.bind_text("path", ui.pathEdit)
        ui.folderButton.connect("clicked()", self._ask_folder)
        ui.cohortButton.connect("clicked()", self._ask_table)
        ui.volumeList.connect("itemChanged(QListWidgetItem*)", self._store_ticks)
        ui.volumeList.connect("currentRowChanged(int)", self.show)
        ui.anatomySelector.setMRMLScene(slicer.mrmlScene)
        ui.anatomySelector.connect("currentNodeChanged(vtkMRMLNode*)", self._store_anatomy)

    @property
    def sources(self) -> Sources:
        """What the Logic's `build` and `add` take."""
        settings = self._settings
        return settings.path.strip() if settings.is_from_files else self._ticked()

    def show(self, *_event: object) -> None:
        """Catch up with the scene."""
        if self._is_showing:
            return
        ui, self._is_showing = self._ui, True
        try:
            ui.filesPanel.setVisible(self._settings.is_from_files)
            ui.volumesPanel.setVisible(not self._settings.is_from_files)
            current, ticked, nodes = self._current(), self._ticked(), offered_volumes()
            if nodes != self._nodes:
                self._nodes = nodes
                ui.volumeList.clear()
                ui.volumeList.addItems([""] * len(nodes))
                ui.volumeList.setCurrentRow(nodes.index(current) if current in nodes else -1)
            for row, node in enumerate(nodes):
                item, pair = ui.volumeList.item(row), filter(None, (node, anatomy_of(node)))
                text, alias = " + ".join(one.GetName() for one in pair), alias_of(node)
                item.setText(f"{text} ({alias})" if alias else text)
                item.setCheckState(qt.Qt.Checked if node in ticked else qt.Qt.Unchecked)
            current = self._current()
            ui.anatomySelector.setEnabled(current is not None)
            ui.anatomySelector.setCurrentNode(current and anatomy_of(current))
        finally:
            self._is_showing = False

    @property
    def _settings(self) -> CohortSettings:
        return read_settings(self._parameter_node(), CohortSettings(), COHORT_PREFIX)

    def _current(self) -> Any:
        row = self._ui.volumeList.currentRow
        return self._nodes[row] if 0 <= row < len(self._nodes) else None

    def _ticked(self) -> list[Any]:
        node = self._parameter_node()
        places = range(node.GetNumberOfNodeReferences(_SUBJECT_ROLE))
        return list(filter(None, (node.GetNthNodeReference(_SUBJECT_ROLE, n) for n in places)))

    def _store_ticks(self, *_item: object) -> None:
        if not self._is_showing:
            settings = self._parameter_node()
            settings.RemoveNodeReferenceIDs(_SUBJECT_ROLE)
            for row, node in enumerate(self._nodes):
                if self._ui.volumeList.item(row).checkState() == qt.Qt.Checked:
                    settings.AddNodeReferenceID(_SUBJECT_ROLE, node.GetID())

    def _store_anatomy(self, anatomy: Any) -> None:
        if not (self._is_showing or slicer.mrmlScene.IsBatchProcessing()) and self._current():
            set_anatomy(self._current(), anatomy)
            self.show()

    def _ask_folder(self) -> None:
        self._store_path(self._files.ask_folder(_("Choose the folder of the subjects")))

    def _ask_table(self) -> None:
        kinds = _("Tables") + " (*.csv *.tsv *.txt)"
        self._store_path(self._files.ask_to_open(_("Choose a cohort table"), kinds))

    def _store_path(self, path: Path | None) -> None:
        if path:
            write_settings(self._parameter_node(), COHORT_PREFIX, path=str(path))
