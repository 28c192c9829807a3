"""The module that tracks phantoms with known truth through the scene, and shows the figures."""

import logging
from collections.abc import Callable, Sequence
from typing import Any

import slicer
import slicer.util
from slicer.i18n import tr as _
from slicer.i18n import translate
from slicer.ScriptedLoadableModule import (
    ScriptedLoadableModule,
    ScriptedLoadableModuleLogic,
    ScriptedLoadableModuleTest,
    ScriptedLoadableModuleWidget,
)

import VesselSuiteSlicer  # noqa: F401  In a checkout, this puts VesselSuiteLib on the path.

# isort: split
from VesselSuiteLib import Cancelled, VesselSuiteError
from VesselSuiteLib.phantoms.selftest import Row, faults_text, verdict
from VesselSuiteLib.phantoms.table import CASES
from VesselSuiteLib.progress import Progress, no_progress
from VesselSuiteSlicer import install
from VesselSuiteSlicer.install import require_packages
from VesselSuiteSlicer.selftest import table
from VesselSuiteSlicer.selftest.phantoms import PHANTOMS, loading_steps
from VesselSuiteSlicer.selftest.run import BackgroundSteps, Steps, run_steps, table_steps
from VesselSuiteSlicer.selftest.tasks import case_named
from VesselSuiteSlicer.widgets.panel import StatusArea, load_form


class VesselSuiteSelfTest(ScriptedLoadableModule):
    """What Slicer lists about the module."""

    def __init__(self, parent: Any) -> None:
        super().__init__(parent)
        parent.title = _("VesselSuite Self-Test")
        parent.categories = [translate("qSlicerAbstractCoreModule", "VesselSuite")]
        parent.dependencies = ["Markups", "Models", "Segmentations", "Tables", "Texts"]
        parent.contributors = ["VesselSuite contributors"]
        parent.helpText = _(
            "Tracks synthetic angiograms whose true centrelines are known, from markups seeds to "
            "result nodes, and shows the errors beside the published ones. Your scene is kept."
        )
        parent.acknowledgementText = _("The published figures are from Flasque et al. (2001).")


class VesselSuiteSelfTestLogic(ScriptedLoadableModuleLogic):
    """The self-test for scripts. Both calls block until they are done."""

    def run(
        self, row_names: Sequence[str] | None = None, *, progress: Progress = no_progress
    ) -> list[Row]:
        """Run the phantom table through the scene, and leave the scene as it was.

        Parameters
        ----------
        row_names : sequence of str, optional
            Such as ``["16 Y forks"]``. By default all rows.
        progress : Progress, optional
            Called before each phantom. May raise `Cancelled`.
        """
        rows: list[Row] = []
        cases = CASES if row_names is None else [case_named(name) for name in row_names]
        run_steps(table_steps(cases, progress, rows.append), progress)
        return rows

    def load_phantom(self, name: str) -> slicer.vtkMRMLScalarVolumeNode:
        """Add a phantom, named as in the panel's list, with its seeds and true lines."""
        return run_steps(loading_steps(name), no_progress)


class VesselSuiteSelfTestWidget(ScriptedLoadableModuleWidget, slicer.util.VTKObservationMixin):
    """The panel."""

    def __init__(self, parent: Any = None) -> None:
        slicer.util.VTKObservationMixin.__init__(self)
        self.rows: list[Row] = []
        self._work: BackgroundSteps | None = None
        ScriptedLoadableModuleWidget.__init__(self, parent)

    def setup(self) -> None:
        """Build the panel."""
        super().setup()
        self.logic = VesselSuiteSelfTestLogic()
        self.ui = load_form(self)
        self.status = StatusArea(self.ui.statusHolder, self.cancel)
        self.ui.rowChoice.addItems([_("All rows"), *(case.name for case in CASES)])
        self.ui.phantomChoice.addItems(list(PHANTOMS))
        self.ui.runButton.connect("clicked()", self._run)
        self.ui.loadButton.connect("clicked()", self._load)
        self._clear_rows()
        self.addObserver(slicer.mrmlScene, slicer.mrmlScene.StartCloseEvent, self.cancel)

    def cleanup(self) -> None:
        """Stop the work when the module is unloaded."""
        self.cancel()
        self.removeObservers()

    def cancel(self, *_event: object) -> None:
        """Stop the work, and keep the rows that are done."""
        if self._work is not None:
            self._work.cancel()
            self._set_work(None)
            self.status.show_error(Cancelled())

    def _run(self) -> None:
        chosen = self.ui.rowChoice.currentIndex
        cases = CASES[chosen - 1 : chosen] if chosen else CASES
        self._clear_rows()
        self._start(
            table_steps(cases, self.status.show_progress, self._add_row), self._show_verdict
        )

    def _load(self) -> None:
        message = _("The phantom is in the scene, with its seed and its true lines.")
        steps = loading_steps(self.ui.phantomChoice.currentText)
        self._start(steps, lambda: self.status.show_message(message))

    def _start(self, steps: Steps, on_done: Callable[[], None]) -> None:
        def end(error: Exception | None) -> None:
            self._set_work(None)
            if error is None:
                on_done()
            else:
                self.status.show_error(error)

        try:
            require_packages()
        except VesselSuiteError as error:
            self.status.show_error(error)
        else:
            self.status.show_progress(_("Making a phantom"), None)
            self._set_work(BackgroundSteps(steps, self.status.show_progress, end))

    def _set_work(self, work: BackgroundSteps | None) -> None:
        self._work = work
        self.ui.runButton.enabled = self.ui.loadButton.enabled = work is None

    def _clear_rows(self) -> None:
        self.rows = []
        table.clear_table(self.ui.table)
        self.ui.faults.visible = False

    def _add_row(self, row: Row) -> None:
        self.rows.append(row)
        table.append_row(self.ui.table, row)
        if not row.passed:
            self.ui.faults.plainText = faults_text(self.rows)
            self.ui.faults.visible = True

    def _show_verdict(self) -> None:
        summary = verdict(self.rows)
        if all(row.passed for row in self.rows):
            self.status.show_message(summary)
        else:
            self.status.show_error(VesselSuiteError(summary))


class VesselSuiteSelfTestTest(ScriptedLoadableModuleTest):
    """What CTest and Slicer's Self Tests module run."""

    row_names: Sequence[str] | None = None

    def runTest(self) -> None:
        """Run the one test."""
        self.test_phantom_table()

    def test_phantom_table(self) -> None:
        """Fail unless every row of the phantom table meets its targets."""
        if slicer.app.testingEnabled() and not install.is_installed():
            install.install_packages()  # Under --testing there is nobody to ask.
        require_packages()
        rows = VesselSuiteSelfTestLogic().run(self.row_names, progress=self._show_progress)
        logging.info("The phantom table:\n%s", table.table_text(rows))
        summary = verdict(rows)
        if not all(row.passed for row in rows):
            self.fail(f"{summary}\n{faults_text(rows)}")
        self.delayDisplay(summary)

    def _show_progress(self, stage: str, _fraction: float | None) -> None:
        slicer.util.showStatusMessage(stage, 5000)
        slicer.app.processEvents()
