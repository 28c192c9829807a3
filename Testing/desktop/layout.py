"""`slicer.app.layoutManager()` and its view widgets, as thin covers on the real views."""

from PySide6 import QtCore, QtWidgets

from Testing.desktop.mrml import application_logic
from Testing.desktop.pythonqt import Listed


class _Cover(Listed, QtWidgets.QWidget):
    def __init__(self, view, parent=None):
        super().__init__(parent)
        self._view = view


class _ViewCover(_Cover):
    def interactor(self):
        return self._view.interactor

    def renderWindow(self):
        return self._view.window

    def displayableManagerByClassName(self, name):
        return self._view.managers.GetDisplayableManagerByClassName(name)

    def forceRender(self):
        self._view.render()

    scheduleRender = forceRender


class qMRMLSliceView(_ViewCover):
    def mrmlSliceNode(self):
        return self._view.node


class qMRMLThreeDView(_ViewCover):
    def mrmlViewNode(self):
        return self._view.node

    def resetFocalPoint(self):
        self._view.reset()

    def resetCamera(self, *_what):
        self._view.reset()


class qMRMLSliceWidget(_Cover):
    def sliceView(self):
        return self.findChild(qMRMLSliceView) or qMRMLSliceView(self._view, self)

    def sliceLogic(self):
        return self._view.logic

    def mrmlSliceNode(self):
        return self._view.node

    def mrmlSliceCompositeNode(self):
        return self._view.logic.GetSliceCompositeNode()


class qMRMLThreeDWidget(_Cover):
    def threeDView(self):
        return self.findChild(qMRMLThreeDView) or qMRMLThreeDView(self._view, self)

    def mrmlViewNode(self):
        return self._view.node


class qSlicerLayoutManager(Listed, QtCore.QObject):
    threeDViewCount = 1

    def __init__(self, red, three_d):
        super().__init__()
        self.resetSliceViews, self.resetThreeDViews = red.reset, three_d.reset
        self._red, self._three_d = qMRMLSliceWidget(red), qMRMLThreeDWidget(three_d)

    def sliceViewNames(self):
        return ["Red"]

    def sliceWidget(self, name):
        return self._red if name == "Red" else None

    def threeDWidget(self, index):
        return self._three_d if index == 0 else None

    def mrmlSliceLogics(self):
        return application_logic().GetSliceLogics()
