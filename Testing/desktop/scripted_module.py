"""Stands for `slicer.ScriptedLoadableModule`, and loads a module file as Slicer does."""

import importlib.util
import sys
import unittest
from pathlib import Path

import slicer
import slicer.util
from PySide6 import QtCore, QtWidgets

from Testing.desktop.pythonqt import Listed, wrap
from Testing.desktop.widgets import qMRMLWidget

__all__ = [
    "ScriptedLoadableModule",
    "ScriptedLoadableModuleLogic",
    "ScriptedLoadableModuleTest",
    "ScriptedLoadableModuleWidget",
]


def _resource_path(module_path, filename):
    return str(Path(module_path).parent / "Resources" / filename)


class ScriptedLoadableModule:
    def __init__(self, parent):
        super().__init__()
        self.parent, self.moduleName = parent, type(self).__name__
        slicer.selfTests[self.moduleName] = self.runTest

    def resourcePath(self, filename):
        return _resource_path(self.parent.path, filename)

    def runTest(self, msec=100, **keywords):
        getattr(sys.modules[self.__module__], f"{self.moduleName}Test")().runTest(**keywords)


class ScriptedLoadableModuleWidget:
    def __init__(self, parent):
        super().__init__()
        self.moduleName = type(self).__name__.removesuffix("Widget")
        self.parent, self.layout = parent, parent.layout()

    def resourcePath(self, filename):
        return _resource_path(slicer.util.modulePath(self.moduleName), filename)

    def setup(self):
        """In Slicer, adds the developer's buttons."""

    def cleanup(self):
        """For a module to override."""


class ScriptedLoadableModuleLogic:
    def __init__(self, parent=None):
        super().__init__()
        self.moduleName = type(self).__name__.removesuffix("Logic")

    def getParameterNode(self):
        scene = slicer.mrmlScene
        node = scene.GetSingletonNode(self.moduleName, "vtkMRMLScriptedModuleNode")
        node = node or scene.AddNode(self.createParameterNode())
        node.SetAttribute("ModuleName", self.moduleName)
        return node

    def createParameterNode(self):
        node = slicer.vtkMRMLScriptedModuleNode()
        node.SetName(self.moduleName)
        node.SetSingletonTag(self.moduleName)
        return node


class ScriptedLoadableModuleTest(unittest.TestCase):
    def delayDisplay(self, message, requestedDelay=None, msec=None):
        slicer.util.delayDisplay(message, 0)

    def runTest(self):
        self.setUp()
        for name in dir(type(self)):
            if "test" in name and callable(getattr(self, name)):
                getattr(self, name)()
        self.tearDown()


class qSlicerScriptedLoadableModuleWidget(qMRMLWidget):
    isEntered = False

    def __init__(self, module_name):
        super().__init__()
        QtWidgets.QVBoxLayout(self)
        self.moduleName = module_name
        self._panel = getattr(sys.modules[module_name], f"{module_name}Widget")(wrap(self))
        self.setMRMLScene(slicer.mrmlScene)
        self._panel.setup()

    def self(self):
        return self._panel

    def enter(self):
        self.isEntered = True
        getattr(self._panel, "enter", lambda: None)()

    def exit(self):
        self.isEntered = False
        getattr(self._panel, "exit", lambda: None)()


class qSlicerScriptedLoadableModule(Listed, QtCore.QObject):
    title = helpText = acknowledgementText = ""
    categories = contributors = dependencies = associatedNodeTypes = ()
    hidden, icon, index = False, None, -1

    def __init__(self, path):
        super().__init__()
        self.name, self.path, self.panel = path.stem, str(path), None
        if str(path.parent) not in sys.path:
            sys.path.append(str(path.parent))
        spec = importlib.util.spec_from_file_location(self.name, path)
        source = sys.modules[self.name] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(source)
        self._instance = getattr(source, self.name)(wrap(self))

    def widgetRepresentation(self):
        if self.panel is None:
            self.panel = qSlicerScriptedLoadableModuleWidget(self.name)
        return self.panel
