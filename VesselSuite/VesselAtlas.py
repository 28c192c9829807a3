"""The Vessel Atlas panel: build an atlas of a cohort, look at it, and compare a subject with it."""

from typing import Any

import slicer
import slicer.util
from slicer.i18n import tr as _
from slicer.i18n import translate
from slicer.ScriptedLoadableModule import ScriptedLoadableModule

import VesselSuiteSlicer  # noqa: F401  In a checkout, this puts VesselSuiteLib on the path.

# isort: split
from VesselSuiteLib.anatomy.atlas.parameters import AtlasParameters
from VesselSuiteLib.io.results.atlas_folder import holds_atlas
from VesselSuiteSlicer.atlas import colours, wording
from VesselSuiteSlicer.atlas.cohort import COHORT_PREFIX, CohortChooser, CohortSettings
from VesselSuiteSlicer.atlas.logic import REFERENCE_ROLE, VesselAtlasLogic
from VesselSuiteSlicer.scene.views import fit_3d_view
from VesselSuiteSlicer.settings import VIEW_PREFIX
from VesselSuiteSlicer.volume_logic import VOLUME_ROLE
from VesselSuiteSlicer.widgets.dialogs import confirm, may_write
from VesselSuiteSlicer.widgets.panel import ListeningPanel
from VesselSuiteSlicer.widgets.sorted_table import SortedTable


class VesselAtlas(ScriptedLoadableModule):
    """What Slicer lists."""

    def __init__(self, parent: Any) -> None:
        super().__init__(parent)
        parent.title = _("Vessel Atlas")
        parent.categories = [translate("qSlicerAbstractCoreModule", "VesselSuite")]
        parent.dependencies = ["Markups", "Models", "Volumes"]
        parent.contributors = ["VesselSuite contributors"]
        parent.helpText = _(
            "Choose a folder of angiograms or masks, and press Build. Point at the atlas to read "
            "it, and compare a subject to see which branches are unusual. For research use."
        )
        parent.acknowledgementText = _("The atlas follows Passat et al.")


class VesselAtlasWidget(ListeningPanel):
    """The panel."""

    logic: VesselAtlasLogic
    _logic_class = VesselAtlasLogic

    def setup(self) -> None:
        """Build the panel."""
        super().setup()
        ui = self.ui
        self._listed_atlas: object = None
        self._listed_comparison: object = None
        self._framed: object = None
        self._cursor = slicer.util.VTKObservationMixin()
        binding = self._add_binding(CohortSettings(), COHORT_PREFIX)
        self.cohort = CohortChooser(ui, binding, self.logic.getParameterNode)
        self.subjects = SortedTable(ui.subjectTable, wording.subject_headings(), 1)
        self.branches = SortedTable(ui.branchTable, wording.branch_headings(), 1, self._select)
        self._bind_settings()
        self._connect_buttons()
        self._refresh()

    def enter(self) -> None:
        """Follow the cursor."""
        super().enter()
        self._cursor.removeObservers()
        if crosshair := slicer.mrmlScene.GetFirstNodeByClass("vtkMRMLCrosshairNode"):
            self._cursor.addObserver(crosshair, crosshair.CursorPositionModifiedEvent, self._read)
        self._refresh()

    def exit(self) -> None:
        """Stop following the cursor."""
        super().exit()
        self._cursor.removeObservers()

    def _bind_settings(self) -> None:
        ui, binding = self.ui, self._add_binding(AtlasParameters())
        binding.bind_node(REFERENCE_ROLE, ui.referenceSelector)
        binding.bind_node(VOLUME_ROLE, ui.subjectSelector)
        binding.bind_flag("non_rigid", ui.nonRigidBox)
        binding.bind_number("sensitivity", ui.sensitivityBox)
        binding.bind_number("min_quality", ui.qualityBox)
        view = self._add_binding(colours.ViewSettings(), VIEW_PREFIX)
        boxes = ui.channelBox, ui.glyphColourBox, ui.branchColourBox
        for (name, labels), box in zip(colours.choices().items(), boxes, strict=True):
            view.bind_choice(name, box, labels)
        view.bind_choice("is_in_atlas", ui.spaceBox, {True: _("The atlas"), False: _("Its scan")})
        view.bind_number("min_density", ui.densityBox)
        view.bind_number("glyph_spacing_mm", ui.spacingBox)
        view.bind_flag("shows_surface", ui.surfaceBox)
        view.bind_flag("shows_glyphs", ui.glyphsBox)

    def _connect_buttons(self) -> None:
        ui, logic, connect = self.ui, self.logic, self._connect
        connect(ui.buildButton, self._build)
        connect(ui.addButton, lambda: logic.add(self.cohort.sources))
        connect(ui.sampleButton, self._make_sample)
        connect(ui.openButton, self._open)
        connect(ui.saveButton, self._save)
        connect(ui.compareButton, logic.compare)
        connect(ui.tableButton, self._save_table)
        connect(ui.reportButton, self._save_report)

    def _may_replace(self) -> bool:
        question = _("This replaces the scene's atlas, which is not saved as a folder. Go on?")
        is_safe = self.logic.atlas is None or self.logic.is_saved
        return bool(is_safe or slicer.util.confirmOkCancelDisplay(question))

    def _build(self) -> None:
        if self._may_replace():
            self.logic.build(self.cohort.sources, self.ui.referenceSelector.currentNode())

    def _make_sample(self) -> None:
        if self._may_replace():
            self.logic.make_sample()

    def _open(self) -> None:
        if (folder := self.files.ask_folder(_("Open an atlas's folder"))) and self._may_replace():
            self.logic.load_atlas(folder)

    def _save(self) -> None:
        if not (folder := self.files.ask_folder(_("Save the atlas in a folder"))):
            return
        if holds_atlas(folder):
            is_allowed = confirm(_("This folder holds an atlas. Replace it?"), folder.name)
        else:
            is_allowed = may_write(folder / "report.html")
        if is_allowed:
            self.logic.save_atlas(folder)

    def _save_table(self) -> None:
        if path := self.files.ask_to_save(_("Save the table"), "comparison.csv", _("Table")):
            self.logic.save_table(path)

    def _save_report(self) -> None:
        if path := self.files.ask_report():
            self.logic.save_report(path)

    def _select(self, index: int | None) -> None:
        if (compared := self.logic.comparison) is not None:
            self.logic.select_branch(None if index is None else compared.rows[index]["branch_id"])

    def _read(self, crosshair: Any, _event: object) -> None:
        world_mm, atlas = [0.0, 0.0, 0.0], self.logic.atlas
        if atlas is not None and crosshair.GetCursorPositionRAS(world_mm):
            text = wording.describe_reading(self.logic.reading_at(world_mm), atlas.subject_count)
            self.ui.readingLabel.setText(text)
        else:
            self._clear_reading()

    def _clear_reading(self) -> None:
        self.ui.readingLabel.setText(_("Point at the atlas in a view."))

    def _refresh(self) -> None:
        ui, logic = self.ui, self.logic
        atlas, is_idle = logic.atlas, not logic.is_working
        for button in (ui.buildButton, ui.sampleButton, ui.openButton):
            button.setEnabled(is_idle)
        for button in (ui.addButton, ui.saveButton, ui.compareButton):
            button.setEnabled(is_idle and atlas is not None)
        for button in (ui.tableButton, ui.reportButton):
            button.setEnabled(is_idle and logic.comparison is not None)
        self.cohort.show()
        self._show_atlas()
        self._show_comparison()
        layout = atlas and atlas.reference, logic.comparison and logic.view_settings.is_in_atlas
        if self._is_entered and atlas is not None and layout != self._framed:
            self._framed = layout
            fit_3d_view()

    def _show_atlas(self) -> None:
        ui, logic, atlas, view = self.ui, self.logic, self.logic.atlas, self.logic.view_settings
        ui.viewPanel.setEnabled(atlas is not None)
        ui.summaryLabel.setText(wording.summary(atlas, logic.is_saved) if atlas else "")
        ui.warningLabel.setText(wording.failures(atlas) if atlas else "")
        ui.warningLabel.setVisible(bool(ui.warningLabel.text))
        for label, name in ((ui.channelKey, view.channel), (ui.glyphKey, view.glyph_colouring)):
            label.setText(colours.atlas_key(name, logic.view.widest_mm) if atlas else "")
        if atlas is not self._listed_atlas:
            self._listed_atlas = atlas
            self.subjects.fill(list(map(wording.subject_cells, atlas.subjects if atlas else ())))
            self._clear_reading()

    def _show_comparison(self) -> None:
        ui, compared = self.ui, self.logic.comparison
        rows, colouring = (
            compared.rows if compared else [],
            self.logic.view_settings.branch_colouring,
        )
        ui.resultPanel.setVisible(compared is not None)
        ui.comparisonLabel.setText(wording.comparison_summary(compared) if compared else "")
        ui.branchKey.setText(colours.branch_key(rows, colouring) if compared else "")
        if compared is not self._listed_comparison:
            self._listed_comparison = compared
            self.branches.fill(list(map(wording.branch_cells, rows)))
        places = {row["branch_id"]: index for index, row in enumerate(rows)}
        self.branches.select(places.get(self.logic.selected_id))
