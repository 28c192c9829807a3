"""What every panel is made of: its form, an area for progress and messages, and a base class."""

import logging
from collections.abc import Callable
from typing import Any

import qt
import slicer
import slicer.util
from slicer.i18n import tr as _
from slicer.ScriptedLoadableModule import ScriptedLoadableModuleWidget

from VesselSuiteLib import Cancelled, VesselSuiteError
from VesselSuiteSlicer.listener import Listener
from VesselSuiteSlicer.scene.views import fit_3d_view, show_volume
from VesselSuiteSlicer.volume_logic import VOLUME_ROLE
from VesselSuiteSlicer.widgets.binding import ParameterBinding
from VesselSuiteSlicer.widgets.dialogs import FileDialogs
from VesselSuiteSlicer.worker.wire import WorkerError

_ERROR_STYLE = "QLabel { border-left: 4px solid #d9402f; padding: 4px; font-weight: bold; }"
_PROGRESS_STEPS = 100


def load_form(module_widget: Any) -> Any:
    """Add ``Resources/UI/<module name>.ui`` to a module's panel, and return its widgets by name."""
    form = slicer.util.loadUI(module_widget.resourcePath(f"UI/{module_widget.moduleName}.ui"))
    module_widget.layout.addWidget(form)
    form.setMRMLScene(slicer.mrmlScene)
    return slicer.util.childWidgetVariables(form)


class StatusArea:
    """A message, and under it a progress bar with Cancel while work goes on.

    Parameters
    ----------
    holder : QWidget
        An empty widget of the form, without a layout.
    on_cancel : callable
    """

    def __init__(self, holder: qt.QWidget, on_cancel: Callable[[], None]) -> None:
        self.label = qt.QLabel()
        self.label.setTextFormat(qt.Qt.PlainText)  # Messages quote names that users chose.
        self.label.setWordWrap(True)
        self.bar = qt.QProgressBar()
        self.cancel_button = qt.QPushButton(_("Cancel"))
        self.cancel_button.connect("clicked()", on_cancel)
        layout = qt.QGridLayout(holder)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.label, 0, 0, 1, 2)
        layout.addWidget(self.bar, 1, 0)
        layout.addWidget(self.cancel_button, 1, 1)
        self.show_message("")

    def show_progress(self, stage: str, fraction: float | None) -> None:
        """Show that work is going on. This is a `Progress` callback."""
        self._show(stage, is_working=True)
        self.bar.setRange(0, 0 if fraction is None else _PROGRESS_STEPS)
        self.bar.setValue(round(_PROGRESS_STEPS * (fraction or 0.0)))

    def show_message(self, text: str) -> None:
        """Show a message in place of the progress."""
        self._show(text)

    def show_error(self, error: BaseException) -> None:
        """Show what went wrong in place of the progress. A fault of ours is also logged."""
        if isinstance(error, Cancelled):
            self._show(_("Cancelled."))
        elif isinstance(error, VesselSuiteError):
            if isinstance(error, WorkerError):
                logging.error("A VesselSuite job failed", exc_info=error)
            self._show(str(error), style=_ERROR_STYLE)
        else:
            logging.error("VesselSuite failed", exc_info=error)
            text = _("Something went wrong: {error}. The error log has the details.")
            self._show(text.format(error=repr(error)), style=_ERROR_STYLE)

    def _show(self, text: str, *, style: str = "", is_working: bool = False) -> None:
        self.label.setText(text)
        self.label.setStyleSheet(style)
        self.bar.setVisible(is_working)
        self.cancel_button.setVisible(is_working)


class ListeningPanel(ScriptedLoadableModuleWidget):
    """A panel that is the `Listener` of its `logic`, and refreshes itself whenever it hears it.

    A subclass gives `_logic_class` and `_refresh`, and its form has an empty ``statusHolder``.
    """

    _logic_class: Callable[[Listener], Any]

    def setup(self) -> None:
        """Load the form, and make the Logic and the status area."""
        super().setup()
        self.ui = load_form(self)
        self._is_entered = False
        self._bindings: list[ParameterBinding] = []
        self._in_view: tuple[Any, Any] = None, None
        self.files = FileDialogs(self.ui.statusHolder)
        self.logic = self._logic_class(self)
        self.status = StatusArea(self.ui.statusHolder, self.logic.cancel)

    def enter(self) -> None:
        """Note that the panel is on display."""
        self._is_entered = True

    def exit(self) -> None:
        """Leave the views to the next module."""
        self._is_entered = False

    def cleanup(self) -> None:
        """Stop working and observing."""
        self.exit()
        for binding in self._bindings:
            binding.removeObservers()
        self.logic.cleanup()

    def show_progress(self, stage: str, fraction: float | None) -> None:
        """Show that a job goes on."""
        self.status.show_progress(stage, fraction)
        self._refresh()

    def show_message(self, text: str) -> None:
        """Show what an action has led to."""
        self.status.show_message(text)
        self._refresh()

    def show_error(self, error: BaseException) -> None:
        """Show why an action failed."""
        self.status.show_error(error)
        self._refresh()

    def show_change(self) -> None:
        """Show a result that was drawn anew."""
        self._refresh()

    def _refresh(self) -> None:
        raise NotImplementedError

    def _add_binding(self, defaults: Any, prefix: str = "") -> ParameterBinding:
        self._bindings.append(ParameterBinding(self.logic.getParameterNode, defaults, prefix))
        return self._bindings[-1]

    def _guarded(self, action: Callable[..., object]) -> Callable[..., None]:
        """Make an action show its error in the panel."""

        def act(*arguments: Any) -> None:
            try:
                action(*arguments)
            except VesselSuiteError as error:
                self.show_error(error)
            except Exception as error:
                self.show_error(error)
                raise

        return act

    def _connect(self, button: qt.QAbstractButton, action: Callable[[], object]) -> None:
        button.connect("clicked()", lambda: self._guarded(action)())

    def _offer_shown_volume(self) -> None:
        """Choose the volume that is on display, unless one is chosen."""
        views = slicer.mrmlScene.GetFirstNodeByClass("vtkMRMLSliceCompositeNode")
        if self.logic.volume_node is None and views is not None:
            self.logic.getParameterNode().SetNodeReferenceID(
                VOLUME_ROLE, views.GetBackgroundVolumeID()
            )

    def _bring_into_view(self, volume_node: Any, result_node: Any) -> None:
        """Show a volume in the slices and a result in 3D, each when it is new."""
        if self._is_entered and volume_node not in (None, self._in_view[0]):
            show_volume(volume_node)
        if self._is_entered and result_node not in (None, self._in_view[1]):
            fit_3d_view()
        self._in_view = volume_node, result_node
