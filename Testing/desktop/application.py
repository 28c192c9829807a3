"""`slicer.app`, dialogs that answer at once, and putting it all where Slicer's code looks."""

import functools
import os
import sys
import types
from dataclasses import dataclass, field
from pathlib import Path

import slicer
import slicer.util
from PySide6 import QtCore, QtWidgets

from Testing.desktop import api, scripted_module
from Testing.desktop.mrml import application_logic, temporary_folder
from Testing.desktop.pythonqt import Listed, flat_qt_module, wrap, wrapper_class
from Testing.desktop.ui_loader import load_ui
from Testing.desktop.widgets import WIDGETS

_Button = QtWidgets.QMessageBox.StandardButton


@dataclass
class User:
    """What dialogs have said, and how the next is answered."""

    dialogs: list = field(default_factory=list)
    answer: bool = True
    typed_text: str = ""


class ctkMessageBox(Listed, QtWidgets.QMessageBox):
    def exec(self):
        user = qSlicerApplication.instance().user
        user.dialogs.append(self.text())
        wanted = (_Button.Ok, _Button.Yes) if user.answer else (_Button.Cancel, _Button.No)
        return next((one for one in wanted if self.standardButtons() & one), _Button.Ok)


def _typed(_parent=None, title="", *_more):
    user = qSlicerApplication.instance().user
    user.dialogs.append(title)
    return user.typed_text if user.answer else ""


class QFileDialog(QtWidgets.QFileDialog):
    getOpenFileName = getSaveFileName = getExistingDirectory = staticmethod(_typed)


class QInputDialog(QtWidgets.QInputDialog):
    getText = staticmethod(_typed)


class qSlicerModuleManager(Listed, QtCore.QObject):
    def __init__(self):
        super().__init__()
        self.modules = {}

    def module(self, name):
        return self.modules.get(name)


class qSlicerApplication(Listed, QtWidgets.QApplication):
    majorVersion, minorVersion = 5, 12
    os = {"darwin": "macosx", "win32": "win"}.get(sys.platform, "linux")

    def __init__(self):
        super().__init__(["Slicer", "-platform", "offscreen"])
        self.setApplicationName("Slicer")
        self.user, self.layout_manager, self._modules = User(), None, qSlicerModuleManager()
        self.temporaryPath = self.cachePath = self.slicerHome = temporary_folder()
        self.slicerUserSettingsFilePath = str(Path(temporary_folder(), "Slicer.ini"))
        self._settings = QtCore.QSettings(
            self.slicerUserSettingsFilePath, QtCore.QSettings.Format.IniFormat
        )
        self._main_window = QtWidgets.QMainWindow(objectName="qSlicerMainWindow")

    def testingEnabled(self):
        return False

    def applicationLogic(self):
        return application_logic()

    def mrmlScene(self):
        return slicer.mrmlScene

    def layoutManager(self):
        """Give None without a `Desktop`, as Slicer does without its main window."""
        return self.layout_manager

    def moduleManager(self):
        return self._modules

    def userSettings(self):
        return self._settings

    settings = userSettings

    def pauseRender(self):
        """The views render only when asked."""

    resumeRender = pauseRender


def _module(name, **members):
    module = sys.modules[name] = types.ModuleType(name)
    vars(module).update(members)
    return module


@functools.cache
def install():
    """Make `qt`, `ctk` and the desktop's part of `slicer` importable. Returns the application."""
    application_logic()
    application = qSlicerApplication()
    sys.modules["qt"] = flat_qt_module(QFileDialog, QInputDialog)
    ctk = _module("ctk")
    module_classes = (
        scripted_module.qSlicerScriptedLoadableModule,
        scripted_module.qSlicerScriptedLoadableModuleWidget,
    )
    for native_class in (*WIDGETS, ctkMessageBox, *module_classes):
        home = ctk if native_class.__name__.startswith("ctk") else slicer
        setattr(home, native_class.__name__, wrapper_class(native_class))
    slicer.app, slicer.selfTests = wrap(application), {}
    slicer.ScriptedLoadableModule = sys.modules["slicer.ScriptedLoadableModule"] = scripted_module
    slicer.i18n = _module(
        "slicer.i18n", tr=lambda text: text, translate=lambda _context, text: text
    )
    slicer.util.loadUI = load_ui
    slicer.util.selectModule = lambda name: application.user.open_module(name)
    slicer.util.startupEnvironment = lambda: dict(os.environ)
    api.hide_unlisted_names(slicer.util)
    return application
