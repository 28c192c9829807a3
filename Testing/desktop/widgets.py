"""The Slicer and CTK widgets that the panels use. `pythonqt` hides all that is not listed."""

import slicer
import slicer.util
from PySide6 import QtCore, QtGui, QtWidgets

from Testing.desktop.pythonqt import Listed


def _forwarded(child, name):
    """Make a property that is the same property of a child widget."""
    setter = f"set{name[0].upper()}{name[1:]}"
    return property(
        lambda self: getattr(self, child).property(name),
        lambda self, value: getattr(getattr(self, child), setter)(value),
    )


def _refreshing(name, default):
    """Make a property whose change calls `refresh`."""

    def write(self, value):
        vars(self)[f"_{name}"] = value
        self.refresh()

    return property(lambda self: vars(self).get(f"_{name}", default), write)


def _fill_with_row(widget, *children):
    row = QtWidgets.QHBoxLayout(widget)
    row.setContentsMargins(0, 0, 0, 0)
    for child in children:
        row.addWidget(child)


class qMRMLWidget(Listed, QtWidgets.QWidget):
    _scene = None

    def mrmlScene(self):
        return self._scene

    def setMRMLScene(self, scene):
        if scene is not self._scene:
            self._scene = scene
            self.fire("mrmlSceneChanged(vtkMRMLScene*)", scene)


class ctkCollapsibleButton(Listed, QtWidgets.QAbstractButton):
    _HEADER_HEIGHT = 24
    collapsedHeight, flat = 9, False

    def __init__(self, parent=None):
        super().__init__(parent)
        self._hidden_children = []
        self.setContentsMargins(0, self._HEADER_HEIGHT, 0, 0)
        self.setCheckable(True)
        self.setChecked(True)
        self.toggled.connect(self._on_toggled)

    collapsed = property(
        lambda self: not self.isChecked(), lambda self, value: self.setChecked(not value)
    )

    def _on_toggled(self):
        self._show_or_hide_children()
        self.fire("contentsCollapsed(bool)", self.collapsed)

    def _show_or_hide_children(self):
        if not self.collapsed:
            while self._hidden_children:
                self._hidden_children.pop().show()
            return
        on_purpose = QtCore.Qt.WidgetAttribute.WA_WState_ExplicitShowHide
        for child in self.children():
            if child.isWidgetType() and not (child.isHidden() and child.testAttribute(on_purpose)):
                child.hide()
                self._hidden_children.append(child)

    def showEvent(self, _event):
        self._show_or_hide_children()

    def hitButton(self, position):
        return position.y() < self._HEADER_HEIGHT

    def paintEvent(self, _event):
        header = QtCore.QRect(0, 0, self.width(), self._HEADER_HEIGHT)
        with QtGui.QPainter(self) as painter:
            painter.fillRect(header, self.palette().midlight())
            flags = QtCore.Qt.AlignmentFlag.AlignVCenter | QtCore.Qt.TextFlag.TextShowMnemonic
            painter.drawText(header, flags, f"  {'▸' if self.collapsed else '▾'} {self.text()}")


class ctkSliderWidget(Listed, QtWidgets.QWidget):
    _SLIDER_STEPS = 1000
    pageStep, tracking = 10.0, True
    decimals, singleStep = _forwarded("_box", "decimals"), _forwarded("_box", "singleStep")
    minimum, maximum = _forwarded("_box", "minimum"), _forwarded("_box", "maximum")
    prefix, suffix = _forwarded("_box", "prefix"), _forwarded("_box", "suffix")
    value = _forwarded("_box", "value")

    def __init__(self, parent=None):
        super().__init__(parent)
        self._slider = QtWidgets.QSlider(QtCore.Qt.Orientation.Horizontal)
        self._slider.setMaximum(self._SLIDER_STEPS)
        self._box = QtWidgets.QDoubleSpinBox()
        self._box.valueChanged.connect(self._on_value)
        _fill_with_row(self, self._slider, self._box)

    def setValue(self, value):
        self.value = value

    def setDecimals(self, decimals):
        self.decimals = decimals

    def _on_value(self, value):
        self._move_slider()
        self.fire("valueChanged(double)", value)

    def showEvent(self, _event):
        self._move_slider()

    def _move_slider(self):
        share = (self.value - self.minimum) / (self.maximum - self.minimum or 1)
        self._slider.setValue(round(share * self._SLIDER_STEPS))


class qMRMLNodeComboBox(Listed, QtWidgets.QWidget):
    """As in Slicer, it picks a node by itself unless `noneEnabled` is set."""

    nodeTypes = _refreshing("nodeTypes", ())
    hideChildNodeTypes = _refreshing("hideChildNodeTypes", ())
    showChildNodeTypes = _refreshing("showChildNodeTypes", True)
    showHidden = _refreshing("showHidden", False)
    noneEnabled = _refreshing("noneEnabled", False)
    noneDisplay = _refreshing("noneDisplay", "None")
    addEnabled = removeEnabled = selectNodeUponCreation = True
    editEnabled = renameEnabled = False
    baseName = ""

    def __init__(self, parent=None):
        super().__init__(parent)
        self._scene = self._current = None
        self._nodes, self._attributes = [], {}
        self.observations = slicer.util.VTKObservationMixin()
        self._box = QtWidgets.QComboBox()
        self._box.activated.connect(self._on_activated)
        _fill_with_row(self, self._box)
        self.setEnabled(False)

    def mrmlScene(self):
        return self._scene

    def setMRMLScene(self, scene):
        self.observations.removeObservers()
        self._scene = scene
        if scene is not None:
            for event in (scene.NodeAddedEvent, scene.NodeRemovedEvent, scene.EndBatchProcessEvent):
                self.observations.addObserver(scene, event, self.refresh)
        self.setEnabled(scene is not None)
        self.refresh()

    def addAttribute(self, node_type, name, value=None):
        self._attributes[node_type, name] = value
        self.refresh()

    def _offers(self, node):
        if node.GetHideFromEditors() and not self.showHidden:
            return False
        for (node_type, name), value in self._attributes.items():
            actual = node.GetAttribute(name)
            if node.IsA(node_type) and (actual is None or value not in (None, actual)):
                return False
        if node.GetClassName() in self.nodeTypes:
            return True
        is_child = any(map(node.IsA, self.nodeTypes))
        return (
            self.showChildNodeTypes and is_child and not any(map(node.IsA, self.hideChildNodeTypes))
        )

    def refresh(self, *_event):
        self._nodes = list(filter(self._offers, self._scene.GetNodes())) if self._scene else []
        self.setCurrentNode(self._current)

    def paintEvent(self, _event):
        self._list_names()  # Nodes may have been renamed.

    def _choices(self):
        return [None] * self.noneEnabled + self._nodes

    def _list_names(self):
        names = [node.GetName() if node else self.noneDisplay for node in self._choices()]
        if names != [self._box.itemText(index) for index in range(self._box.count())]:
            self._box.clear()
            self._box.addItems(names)
        if self._current in self._choices():
            self._box.setCurrentIndex(self._choices().index(self._current))

    def _on_activated(self, index):
        self.setCurrentNode(self._choices()[index])
        self.fire("nodeActivated(vtkMRMLNode*)", self._current)

    def currentNode(self):
        return self._current

    def setCurrentNode(self, node):
        if isinstance(node, str):
            node = self._scene.GetNodeByID(node)
        if node not in self._nodes:
            node = next(iter(self._choices()), None)
        has_changed, self._current = node is not self._current, node
        self._list_names()
        if has_changed:
            self.fire("currentNodeChanged(vtkMRMLNode*)", node)
            self.fire("currentNodeChanged(bool)", node is not None)
            self.fire("currentNodeIDChanged(QString)", self.currentNodeID)

    setCurrentNodeID = setCurrentNode
    currentNodeID = property(
        lambda self: self._current.GetID() if self._current else "", setCurrentNode
    )

    def nodeCount(self):
        return len(self._nodes)

    def nodeFromIndex(self, index):
        return self._nodes[index] if 0 <= index < len(self._nodes) else None

    def setCurrentNodeIndex(self, index):
        self.setCurrentNode(self.nodeFromIndex(index))

    def addNode(self, node_type=None):
        name = self._scene.GenerateUniqueName(self.baseName) if self.baseName else ""
        node = self._scene.AddNewNodeByClass(node_type or self.nodeTypes[0], name)
        for (attribute_type, key), value in self._attributes.items():
            if node.IsA(attribute_type):
                node.SetAttribute(key, value or "")
        self.refresh()
        if self.selectNodeUponCreation:
            self.setCurrentNode(node)
        self.fire("nodeAddedByUser(vtkMRMLNode*)", node)
        return node

    def removeCurrentNode(self):
        self._scene.RemoveNode(self._current)


class qMRMLSegmentSelectorWidget(qMRMLWidget):
    """One segment. With `noneEnabled`, choosing a segmentation chooses none of its segments."""

    noneEnabled, horizontalLayout, selectNodeUponCreation = False, False, True

    def __init__(self, parent=None):
        super().__init__(parent)
        self._segment_id = ""
        self._nodes, self._box = qMRMLNodeComboBox(), QtWidgets.QComboBox()
        self._nodes.nodeTypes = ("vtkMRMLSegmentationNode",)
        self._nodes.fire = self._on_node
        self._box.activated.connect(lambda row: self.setCurrentSegmentID(self._choices()[row]))
        _fill_with_row(self, self._nodes, self._box)

    def setMRMLScene(self, scene):
        super().setMRMLScene(scene)
        self._nodes.noneEnabled = self.noneEnabled
        self._nodes.setMRMLScene(scene)

    def currentNode(self):
        return self._nodes.currentNode()

    def setCurrentNode(self, node):
        self._nodes.setCurrentNode(node)

    def segmentIDs(self):
        node = self.currentNode()
        return list(node.GetSegmentation().GetSegmentIDs()) if node else []

    def currentSegmentID(self):
        return self._segment_id if self._segment_id in self.segmentIDs() else ""

    def setCurrentSegmentID(self, segment_id):
        ids = self.segmentIDs()
        segment_id = segment_id if segment_id in ids else next(iter(self._choices()), "")
        names = [self.currentNode().GetSegmentation().GetSegment(one).GetName() for one in ids]
        self._box.clear()
        self._box.addItems(["None"] * self.noneEnabled + names)
        self._box.setCurrentIndex(self._choices().index(segment_id) if ids else 0)
        if segment_id != self._segment_id:
            self._segment_id = segment_id
            self.fire("currentSegmentChanged(QString)", segment_id)

    def _choices(self):
        return [""] * self.noneEnabled + self.segmentIDs()

    def _on_node(self, signal, value):
        if signal == "currentNodeChanged(vtkMRMLNode*)":
            self.setCurrentSegmentID("")
            self.fire(signal, value)


WIDGETS = (
    qMRMLWidget,
    qMRMLNodeComboBox,
    qMRMLSegmentSelectorWidget,
    ctkCollapsibleButton,
    ctkSliderWidget,
)
