"""One sitting at the stand-in desktop."""

import sys
import time
import traceback
from pathlib import Path

import slicer
from PySide6 import QtCore, QtWidgets

from Testing.desktop.application import User, install
from Testing.desktop.layout import qSlicerLayoutManager
from Testing.desktop.mrml import DesktopHabits
from Testing.desktop.pythonqt import unwrap, wrap
from Testing.desktop.requirements import missing_for_views, missing_for_widgets
from Testing.desktop.scripted_module import qSlicerScriptedLoadableModule
from Testing.desktop.views import shared_views

MODULE_FOLDER = Path(__file__).resolve().parents[2] / "VesselSuite"


class Desktop(User):
    """Opens modules, clicks in views and answers dialogs. Close it, or use it in a `with`.

    Attributes
    ----------
    scene, red, three_d
        The real scene and views.
    application
        The PySide6 object behind `slicer.app`.
    dialogs : list of str
        The text of each dialog that was shown.
    answer : bool
        Whether dialogs are accepted.
    typed_text : str
        What an accepted file or text dialog returns.
    errors : list of Exception
        Raised in slots and observers. `wait_until` and `close` raise the first.
    """

    def __init__(self):
        super().__init__()
        if reason := missing_for_widgets() or missing_for_views():
            raise RuntimeError(f"The stand-in desktop {reason}")
        self.application = install()
        self._modules = self.application.moduleManager().modules
        self.scene, self.errors = slicer.mrmlScene, []
        self.red, self.three_d = shared_views()
        self._restore_views()
        self._habits = DesktopHabits(self.scene)
        self.application.user = self
        self.application.layout_manager = qSlicerLayoutManager(self.red, self.three_d)
        # VTK hands an observer's exception to this hook, and so do the slots.
        self._earlier_hook, sys.excepthook = sys.excepthook, self._record_error

    def __enter__(self):
        return self

    def __exit__(self, *_error):
        self.close()

    def _record_error(self, _kind, error, _traceback):
        traceback.print_exception(error)
        self.errors.append(error)

    def raise_errors(self):
        if self.errors:
            errors, self.errors = self.errors, []
            raise AssertionError(f"A slot or observer raised {errors[0]!r}") from errors[0]

    def load_module(self, name, folder=None):
        """Load a module without making its panel, as Slicer does when it starts."""
        if name not in self._modules:
            path = Path(folder or MODULE_FOLDER, f"{name}.py")
            self._modules[name] = qSlicerScriptedLoadableModule(path)
            setattr(slicer.modules, name.lower(), wrap(self._modules[name]))
            self.application.fire("startupCompleted()")
        return wrap(self._modules[name])

    def open_module(self, name, folder=None):
        """Switch to a module, and return its `ScriptedLoadableModuleWidget`."""
        panel = unwrap(self.load_module(name, folder).widgetRepresentation())
        self.leave_module()
        panel.show()
        panel.enter()
        self.raise_errors()
        return panel.self()

    def leave_module(self):
        for panel in self._panels():
            if panel.isEntered:
                panel.exit()
                panel.hide()

    def _panels(self):
        return [module.panel for module in self._modules.values() if module.panel is not None]

    def wait_until(self, condition, timeout_s=120):
        """Run the event loop until the condition holds."""
        deadline = time.monotonic() + timeout_s
        while True:
            self.application.processEvents()
            self.raise_errors()
            if condition():
                return
            if time.monotonic() > deadline:
                raise TimeoutError(f"The condition did not hold within {timeout_s} s")
            time.sleep(0.002)

    def save_panel_png(self, widget, path, width=480, height=0):
        panel = unwrap(widget.parent)
        for _ in range(2):  # Wrapped labels know their height only once they have their width.
            self.application.processEvents()
            panel.resize(width, max(height, panel.heightForWidth(width), panel.sizeHint().height()))
        if not panel.grab().save(str(path)):
            raise OSError(f"Could not write {path}")

    def save_scene(self, path):
        if not self.scene.WriteToMRB(str(path)):
            raise OSError(f"Could not write {path}")

    def load_scene(self, path, clear=True):
        if not self.scene.ReadFromMRB(str(path), clear):
            raise OSError(f"Could not read {path}")
        self.raise_errors()

    def close_scene(self):
        self.scene.Clear(False)
        self._restore_views()
        self.raise_errors()

    def _restore_views(self):
        self.red.restore()
        self.three_d.restore()

    def close(self):
        """Unload the modules and empty the scene."""
        try:
            self.leave_module()
            for panel in self._panels():
                panel.self().cleanup()
        finally:
            for widget in QtWidgets.QApplication.allWidgets():
                if hasattr(widget, "observations"):
                    widget.observations.removeObservers()
            for panel in self._panels():
                panel.deleteLater()
            while self._modules:
                delattr(slicer.modules, self._modules.popitem()[0].lower())
            slicer.selfTests.clear()
            vars(self.application).pop("_slots", None)
            self.application.sendPostedEvents(None, QtCore.QEvent.Type.DeferredDelete)
            self.scene.Clear(False)
            self._habits.stop()
            self.application.user, self.application.layout_manager = User(), None
            sys.excepthook = self._earlier_hook
        self.raise_errors()
