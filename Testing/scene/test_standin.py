"""The stand-in refuses what Slicer refuses, and does what Slicer does."""

import functools
import importlib

import numpy as np
import pytest
import slicer
import slicer.util
import vtk
from PIL import Image

from Testing.scene.nodes import add_markup

MODULE = """
import slicer
from slicer.ScriptedLoadableModule import *

class Probe(ScriptedLoadableModule):
    def __init__(self, parent):
        super().__init__(parent)
        parent.title = "A probe"

class ProbeWidget(ScriptedLoadableModuleWidget):
    def setup(self):
        super().setup()
        form = slicer.util.loadUI(self.resourcePath("Probe.ui"))
        self.layout.addWidget(form)
        self.ui = slicer.util.childWidgetVariables(form)
        form.setMRMLScene(slicer.mrmlScene)
        self.calls = ["setup"]

    def enter(self):
        self.calls.append("enter")

    def exit(self):
        self.calls.append("exit")
"""
FORM = """<ui version="4.0"><class>Probe</class>
<widget class="qMRMLWidget" name="Probe"><layout class="QVBoxLayout">
 <item><widget class="qMRMLNodeComboBox" name="connected">
  <property name="nodeTypes"><stringlist><string>vtkMRMLVolumeNode</string></stringlist></property>
 </widget></item>
 <item><widget class="qMRMLNodeComboBox" name="forgotten"/></item>
 <item><widget class="ctkCollapsibleButton" name="fold">
  <property name="text"><string>More</string></property>
  <property name="collapsed"><bool>true</bool></property>
  <layout class="QVBoxLayout"><item><widget class="ctkSliderWidget" name="slider">
   <property name="value"><double>2.5</double></property>
  </widget></item></layout>
 </widget></item>
 <item><widget class="QLabel" name="label">
  <property name="textFormat"><enum>Qt::PlainText</enum></property>
 </widget></item>
</layout></widget>
<connections><connection>
 <sender>Probe</sender><signal>mrmlSceneChanged(vtkMRMLScene*)</signal>
 <receiver>connected</receiver><slot>setMRMLScene(vtkMRMLScene*)</slot>
</connection></connections></ui>"""


@pytest.fixture
def qt(desktop):
    return importlib.import_module("qt")


@pytest.fixture
def open_probe(desktop, tmp_path, monkeypatch):
    def open_with(form):
        (tmp_path / "Resources").mkdir()
        (tmp_path / "Resources" / "Probe.ui").write_text(form)
        (tmp_path / "Probe.py").write_text(MODULE)
        return desktop.open_module("Probe", tmp_path)

    monkeypatch.syspath_prepend(tmp_path)
    return open_with


@pytest.mark.parametrize(
    ("code", "error"),
    [
        ("slicer.qMRMLNodeComboBox().refresh()", AttributeError),
        ("slicer.qMRMLNodeComboBox().setNodeTypes([])", AttributeError),
        ("slicer.qMRMLNodeComboBox().nodeAddedByUserAction", AttributeError),
        ("slicer.qMRMLNodeComboBox().editCurrentNode()", NotImplementedError),
        ("slicer.app.user", AttributeError),
        ("slicer.app.majorVersion = 6", AttributeError),
        ("ctk.ctkSliderWidget().setMinimum(0)", AttributeError),
        ("ctk.ctkCollapsibleButton().setCollapsed(True)", AttributeError),
        ("qt.QLineEdit().text()", TypeError),
        ("qt.QComboBox().count()", TypeError),
        ("qt.QTableWidget().rowCount()", TypeError),
        ("qt.QComboBox().count = 1", AttributeError),
        ("qt.QLabel().note = 1", AttributeError),
        ("qt.QTimer().singleShot = True", AttributeError),
        ("qt.QLabel(text='a')", TypeError),
        ("qt.QComboBox().addItem('a', userData=1)", TypeError),
        ("qt.QPushButton().connect('clicked(int)', print)", ValueError),
        ("ctk.ctkSliderWidget().connect('valueChanged(int)', print)", ValueError),
        ("slicer.qMRMLNodeComboBox().currentNodeChanged.connect(print)", ValueError),
        ("qt.QCheckBox().checkStateChanged", AttributeError),
        ("qt.Qt.CheckState.Checked", AttributeError),
        ("qt.QtWidgets", AttributeError),
        ("qt.Signal", AttributeError),
        ("slicer.util.LazyImport", AttributeError),
        ("from slicer.util import LazyImport", ImportError),
        ("slicer.util.executePythonModule", AttributeError),
        ("import slicer.packaging", ImportError),
    ],
)
def test_what_slicer_would_not_run_raises(qt, code, error):
    with pytest.raises(error):
        exec(code, {"qt": qt, "ctk": importlib.import_module("ctk"), "slicer": slicer})


def test_properties_are_attributes_and_the_rest_are_calls(qt):
    table = qt.QTableWidget()
    table.rowCount = 2
    table.setColumnCount(1)
    item = qt.QTableWidgetItem("a")
    item.setFlags(item.flags() & ~qt.Qt.ItemIsEditable)
    table.setItem(1, 0, item)
    assert (table.rowCount, table.columnCount, table.item(1, 0).text()) == (2, 1, "a")
    assert not item.flags() & qt.Qt.ItemIsEditable
    assert isinstance(table, qt.QWidget)
    assert qt.Qt.Checked == 2


def test_slots_lose_surplus_arguments_but_defaults_count(qt):
    button, calls = qt.QPushButton(), []
    button.clicked.connect(lambda: calls.append("none"))
    button.connect("clicked(bool)", lambda name="default": calls.append(name))
    button.connect("clicked()", lambda name="default": calls.append(name))
    button.clicked.connect(functools.partial(lambda *given: calls.append(given), 1))
    button.click()
    assert calls == ["none", False, "default", (1, False)]


def test_blocked_and_disconnected_signals_are_silent(qt):
    for widget in (qt.QDoubleSpinBox(), importlib.import_module("ctk").ctkSliderWidget()):
        values = []
        widget.connect("valueChanged(double)", values.append)
        widget.value = 1
        widget.blockSignals(True)
        widget.value = 2
        widget.blockSignals(False)
        assert widget.disconnect("valueChanged(double)", values.append)
        widget.value = 3
        assert values == [1]


def test_a_python_subclass_has_attributes_and_overrides(qt):
    class Watcher(qt.QObject):
        def eventFilter(self, _watched, event):
            self.kinds.append(event.type())
            return False

    watcher, label = Watcher(), qt.QLabel()
    watcher.kinds = []
    label.installEventFilter(watcher)
    label.enabled = False
    label.removeEventFilter(watcher)
    assert qt.QEvent.EnabledChange in watcher.kinds


def test_an_error_in_a_slot_timer_or_observer_fails_the_test(desktop, qt):
    def fail(*_arguments):
        raise KeyError("broken")

    button, subject = qt.QPushButton(), vtk.vtkObject()
    button.clicked.connect(fail)
    subject.AddObserver(vtk.vtkCommand.ModifiedEvent, fail)
    for trigger in (button.click, subject.Modified, lambda: qt.QTimer.singleShot(0, fail)):
        trigger()
        with pytest.raises(AssertionError, match="broken"):
            desktop.wait_until(lambda: False, 5)


def test_dialogs_are_recorded_and_answered(desktop, qt):
    assert slicer.util.confirmOkCancelDisplay("First?")
    desktop.typed_text = "a.mrb"
    assert qt.QFileDialog.getOpenFileName(None, "Open") == "a.mrb"
    desktop.answer = False
    assert not slicer.util.confirmYesNoDisplay("Second?")
    slicer.util.errorDisplay("Broken.")
    assert desktop.dialogs == ["First?", "Open", "Second?", "Broken."]


def test_a_module_is_loaded_with_its_form(desktop, open_probe, volume_node, tmp_path):
    panel = open_probe(FORM)
    assert slicer.modules.probe.title == "A probe"
    assert slicer.util.getModuleWidget("Probe") is panel
    assert panel.ui.connected.currentNode() is volume_node
    assert panel.ui.forgotten.mrmlScene() is None
    assert (panel.ui.slider.value, panel.ui.slider.visible) == (2.5, False)
    panel.ui.fold.collapsed = False
    assert panel.ui.slider.visible
    desktop.save_panel_png(panel, tmp_path / "panel.png")
    desktop.close_scene()
    assert panel.ui.connected.currentNode() is None
    desktop.leave_module()
    assert panel.calls == ["setup", "enter", "exit"]


@pytest.mark.parametrize(
    ("right", "wrong", "error"),
    [
        ("Qt::PlainText", "Qt::TextFormat::PlainText", ValueError),
        ('name="collapsed"', 'name="folded"', AttributeError),
        ("mrmlSceneChanged(vtkMRMLScene*)", "mrmlSceneChanged(int)", ValueError),
        ("<slot>setMRMLScene", "<slot>setScene", AttributeError),
    ],
)
def test_a_faulty_form_is_refused(open_probe, right, wrong, error):
    with pytest.raises(error):
        open_probe(FORM.replace(right, wrong))


def start_placing():
    points = add_markup("Fiducial")
    slicer.modules.markups.logic().SetActiveList(points)
    mode = slicer.mrmlScene.GetNodeByID("vtkMRMLInteractionNodeSingleton")
    mode.SetCurrentInteractionMode(mode.Place)
    return points


def test_the_mouse_places_and_drags_a_point(desktop, volume_node, tmp_path):
    slicer.util.setSliceViewerLayers(background=volume_node, fit=True)
    bounds = np.zeros(6)
    volume_node.GetRASBounds(bounds)
    centre = bounds.reshape(3, 2).mean(axis=1)
    points = start_placing()
    desktop.red.click(centre + 2)
    assert slicer.util.arrayFromMarkupsControlPoints(points)[0] == pytest.approx(
        centre + 2, abs=0.2
    )
    target = centre + np.array([-3, 5, 2])
    desktop.red.drag(centre + 2, target)
    assert slicer.util.arrayFromMarkupsControlPoints(points)[0] == pytest.approx(target, abs=0.3)
    desktop.red.save_png(tmp_path / "red.png")
    assert np.asarray(Image.open(tmp_path / "red.png")).std() > 5


def test_a_click_in_3d_lands_on_a_surface(desktop):
    sphere = vtk.vtkSphereSource(radius=10, theta_resolution=40, phi_resolution=40)
    sphere.Update()
    slicer.modules.models.logic().AddModel(sphere.GetOutput())
    slicer.util.resetThreeDViews()
    points = start_placing()
    desktop.three_d.click((0, 0, 0))
    assert np.linalg.norm(points.GetNthControlPointPosition(0)) == pytest.approx(10, abs=0.2)


def test_a_saved_scene_comes_back_with_its_hierarchy(desktop, tmp_path):
    add_markup("Fiducial", (1, 2, 3)).SetName("kept")
    desktop.save_scene(tmp_path / "scene.mrb")
    desktop.close_scene()
    assert not slicer.util.getNodes("kept")
    desktop.load_scene(tmp_path / "scene.mrb")
    hierarchy = desktop.scene.GetSubjectHierarchyNode()
    assert hierarchy.GetItemByDataNode(slicer.util.getNode("kept"))
    desktop.scene.RemoveNode(slicer.util.getNode("kept"))
    assert not hierarchy.GetItemByName("kept")
    assert not slicer.util.getNodesByClass("vtkMRMLMarkupsDisplayNode")
