"""VesselMeasure, used through its panel."""

import numpy as np
import pytest
import slicer
import slicer.util
from vtkmodules.util.numpy_support import vtk_to_numpy

from Testing.scene.examples import run_example
from Testing.scene.nodes import TURN, add_markup, labels_of, moved, put_under_transform, scene_state
from Testing.scene.user import PanelUser
from VesselSuiteLib import Branch, InputError, Network, Node, Volume
from VesselSuiteLib.phantoms.phantom import make_phantom
from VesselSuiteSlicer import install
from VesselSuiteSlicer.scene.results import ResultFolder


def tapering_vessel():
    """6 mm wide at its start and 5 mm at its end, with a throat of 2.5 mm between them."""
    arc_mm = np.linspace(0, 60, 241)
    points_mm = 40 * np.column_stack([np.sin(arc_mm / 40), np.cos(arc_mm / 40), arc_mm / 200])
    radii_mm = np.interp(arc_mm, [25, 35], [3.0, 2.5])
    radii_mm += np.cos(np.pi * np.clip((arc_mm - 30) / 14, -0.5, 0.5)) ** 2 * (1.25 - radii_mm)
    ends = Node(0, points_mm[0]), Node(1, points_mm[-1])
    return Network(ends, (Branch(7, 0, 1, points_mm, radii_mm, name="<b>ICA</b>"),))


NETWORK = tapering_vessel()
AXIS_MM = NETWORK.branches[0].points_mm
NASCET, WASID = 50.0, 58.3


class User(PanelUser):
    def __init__(self, desktop):
        super().__init__(desktop, "VesselMeasure")

    @property
    def percent(self):
        percent = self.logic.line.finding.diameter_percent
        assert f"{round(percent)}%" in self.ui.gradeLabel.text
        return percent

    def node(self, role):
        return self.logic.view.nodes.node(role)

    def slice_axes(self):
        return slicer.util.arrayFromVTKMatrix(self.desktop.red.node.GetSliceToRAS())[:3].T


@pytest.fixture(scope="module")
def volume():
    return make_phantom("tapering", NETWORK, "scanner").volume


@pytest.fixture
def user(desktop, volume):
    user = User(desktop)
    user.volume_node = slicer.util.addVolumeFromArray(volume.array, volume.ijk_to_ras, "scan")
    user.ui.volumeSelector.setCurrentNode(user.volume_node)
    return user


def add_network(volume_node, network=NETWORK):
    folder = ResultFolder.latest(volume_node)
    folder.show_lines(network)
    folder.store(network)
    return folder


@pytest.fixture
def measured(user):
    add_network(user.volume_node)
    user.press("measure")
    assert user.message == ""
    return user


def test_the_stenosis_is_listed_shown_and_regraded_by_the_named_method(measured):
    user, ui = measured, measured.ui
    assert ui.findingsList.count == 1
    assert user.percent == pytest.approx(NASCET, abs=3)
    assert "NASCET" in ui.gradeLabel.text
    assert np.linalg.norm(user.slice_axes()[3] - AXIS_MM[120]) < 1.5
    ui.referenceBox.setCurrentIndex(1)
    user.settle()
    assert user.percent == pytest.approx(WASID, abs=3)
    assert "WASID" in ui.gradeLabel.text and "WASID" in ui.findingsList.item(0).text()
    user.press("reverse")
    assert user.percent == pytest.approx(NASCET, abs=3)


@pytest.mark.parametrize("matrix", [np.eye(4), TURN])
def test_the_slider_moves_the_slice_the_contour_and_the_plot(measured, matrix):
    user, ui = measured, measured.ui
    results = user.logic.result
    put_under_transform(user.volume_node, matrix)
    user.desktop.scene.GetFirstNodeByName("Centrelines").SetAndObserveTransformNodeID(
        user.volume_node.GetTransformNodeID()
    )
    user.settle()
    assert user.logic.result is results
    ui.lineBox.setCurrentIndex(0)
    assert ui.lineBox.currentText == "<b>ICA</b>" and ui.findingsList.currentRow == -1
    ui.positionSlider.value = 10.0
    _, _, normal, centre_mm = user.slice_axes()
    axis_mm = moved(AXIS_MM, matrix)
    assert np.linalg.norm(centre_mm - axis_mm[39]) < 0.5
    assert normal @ (axis_mm[41] - axis_mm[37]) == pytest.approx(1.02, abs=0.01)
    contour = user.node("contour")
    assert contour.GetTransformNodeID() == user.volume_node.GetTransformNodeID()
    wall_mm = moved(slicer.util.arrayFromModelPoints(contour), matrix)
    assert np.linalg.norm(wall_mm - centre_mm, axis=1) == pytest.approx(3.0, abs=0.25)
    places_mm = slicer.util.arrayFromTableColumn(user.node("cursor"), "Position (mm)")
    assert places_mm == pytest.approx(10.0, abs=0.4)
    assert user.node("chart").GetNumberOfPlotSeriesNodes() == 5

    user.press("narrowest")
    assert ui.positionSlider.value == pytest.approx(30.6, abs=1.5)
    ui.positionSlider.value = 5.0
    ui.findingsList.setCurrentRow(0)
    assert ui.positionSlider.value == pytest.approx(30.6, abs=1.5)


def test_a_dragged_slider_gets_a_draft_and_the_slice_is_smooth_again_at_rest(measured):
    def grey_levels():
        image = measured.desktop.red.logic.GetBackgroundLayer().GetReslice()
        image.Update()
        return len(np.unique(vtk_to_numpy(image.GetOutput().GetPointData().GetScalars())[:600]))

    measured.ui.positionSlider.value = 10.0
    smooth = grey_levels()
    for position_mm in (11.0, 10.0):
        measured.ui.positionSlider.value = position_mm
    assert grey_levels() < smooth / 2
    measured.desktop.wait_until(lambda: grey_levels() == smooth, 30)


def test_dragging_a_reference_regrades_at_once_and_it_snaps_to_the_line(measured):
    user, desktop = measured, measured.desktop
    points, seen = user.node("marks"), []
    points.AddObserver(
        points.PointModifiedEvent, lambda *_: seen.append(user.ui.gradeLabel.text), -1.0
    )
    desktop.red.restore()
    desktop.red.reset()
    desktop.red.drag(np.array(points.GetNthControlPointPositionWorld(2)), AXIS_MM[132])
    assert user.percent < NASCET - 10
    assert len(set(seen)) > 1
    assert labels_of(points) == ["proximal (not used)", f"{round(user.percent)}%", "distal"]
    assert f"{round(user.percent)}%" in user.ui.findingsList.item(0).text()
    away_mm = np.linalg.norm(AXIS_MM - points.GetNthControlPointPositionWorld(2), axis=1)
    assert away_mm.min() < 0.2

    user.ui.positionSlider.value = 5.0
    user.press("distal")
    assert "beyond" in user.message
    user.press("minimum")
    user.ui.positionSlider.value = 15.0
    user.press("distal")
    assert user.percent == pytest.approx(0, abs=3)


def test_a_curve_needs_no_network_and_is_measured_again_when_it_moves(user):
    user.press("measure")
    assert "nothing to measure" in user.message
    curve = add_markup("Curve", AXIS_MM[10])
    user.ui.curveSelector.setCurrentNode(curve)
    user.press("measure")
    assert "two or more points" in user.message
    put_under_transform(user.volume_node, TURN)
    slicer.util.updateMarkupsControlPointsFromArray(curve, moved(AXIS_MM[10:231:20], TURN))
    user.press("measure")
    assert user.percent == pytest.approx(NASCET, abs=3)
    assert len(user.logic.result.for_report().stenoses) == 1
    slicer.util.updateMarkupsControlPointsFromArray(curve, moved(AXIS_MM[10:80:20], TURN))
    user.settle()
    assert user.ui.positionSlider.maximum == pytest.approx(15.3, abs=0.5)
    assert user.ui.findingsList.count == 0


def test_a_route_runs_from_the_first_click_to_the_second(measured):
    user = measured
    user.press("route")
    for point_mm in AXIS_MM[[225, 15]]:
        user.desktop.red.restore()
        user.desktop.red.reset()
        user.desktop.red.click(point_mm)
    user.desktop.wait_until(lambda: not user.ui.routeButton.checked)
    user.settle()
    assert user.ui.lineBox.currentText == "Route"
    assert user.percent == pytest.approx(WASID, abs=3)
    assert user.ui.findingsList.count == 1


def test_the_plot_is_put_in_the_layout(measured):
    scene = measured.desktop.scene
    layout, view = (scene.AddNewNodeByClass(f"vtkMRML{one}Node") for one in ("Layout", "PlotView"))
    measured.press("plot")
    selection = scene.GetNodeByID("vtkMRMLSelectionNodeSingleton")
    assert selection.GetActivePlotChartID() == measured.node("chart").GetID()
    assert layout.GetViewArrangement() == layout.SlicerLayoutConventionalPlotView
    scene.RemoveNode(layout)
    scene.RemoveNode(view)


def test_an_edit_in_another_module_is_measured_on_return(measured):
    user, branch = measured, NETWORK.branches[0]
    user.desktop.leave_module()
    stub = Branch(7, 0, 1, AXIS_MM[:80], branch.radii_mm[:80])
    add_network(user.volume_node, Network((Node(0, AXIS_MM[0]), Node(1, AXIS_MM[79])), (stub,)))
    user.settle()
    assert user.logic.result is None
    user.desktop.open_module("VesselMeasure")
    user.settle()
    assert user.ui.lineBox.currentText == "Branch 7" and user.ui.findingsList.count == 0
    assert "normal taper" in user.ui.gradeLabel.text


def test_the_straightened_volume_narrows_halfway(measured):
    measured.press("straighten")
    (node,) = slicer.util.getNodes("*straightened*").values()
    grey = slicer.util.arrayFromVolume(node)
    areas = (grey > (grey.max() + np.median(grey)) / 2).sum(axis=(1, 2))[10:-10]
    assert areas.argmin() / len(areas) == pytest.approx(0.5, abs=0.05)


def test_a_flight_stays_in_the_lumen_and_leaves_the_view_as_it_was(measured):
    user, scene = measured, measured.desktop.scene
    camera = scene.GetFirstNodeByClass("vtkMRMLCameraNode").GetCamera()
    walls = scene.GetFirstNodeByName("Walls").GetDisplayNode()
    before = camera.GetPosition(), camera.GetViewAngle()
    user.press("fly")
    user.desktop.wait_until(lambda: user.ui.positionSlider.value > 1)
    user.ui.positionSlider.value = 30.0
    assert np.linalg.norm(AXIS_MM[118] - camera.GetPosition()) < 1.0
    assert not walls.GetVisibility3D() and user.node("wall").GetDisplayNode().GetOpacity() == 1
    user.press("fly")
    assert (camera.GetPosition(), camera.GetViewAngle()) == before
    assert walls.GetVisibility3D() and not user.ui.flyButton.checked


def test_the_report_holds_the_grade_that_the_user_chose(measured, tmp_path, monkeypatch):
    user = measured
    user.logic.set_references(distal_mm=34.0)
    user.desktop.typed_text = str(tmp_path / "Gefäße")
    user.press("report")
    page = (tmp_path / "Gefäße.html").read_text("utf-8")
    assert "chosen by the user" in page and "<b>ICA" not in page
    (stenosis,) = user.logic.result.for_report().stenoses
    assert stenosis.diameter_percent == user.percent < NASCET - 10

    user.desktop.typed_text = str(tmp_path / "Gefäße.html" / "report.html")
    user.press("report")
    assert "Cannot write" in user.message
    monkeypatch.setattr(install, "can_write_reports", lambda: False)
    user.desktop.answer = False
    with pytest.raises(InputError, match="Nothing was done"):
        user.logic.save_report(tmp_path / "other.html")


def test_a_reopened_scene_has_the_same_place_and_grade(measured, tmp_path):
    user = measured
    user.press("reverse")
    user.logic.set_references(distal_mm=34.0)
    user.press("fly")
    user.ui.positionSlider.value = 12.0
    percent, count = user.percent, len(slicer.util.getNodesByClass("vtkMRMLStorableNode"))
    user.desktop.save_scene(tmp_path / "scene.mrb")
    user.desktop.close_scene()
    user.settle()
    assert user.ui.gradeLabel.text == "" and user.ui.findingsList.count == 0
    user.desktop.load_scene(tmp_path / "scene.mrb")
    user.settle()
    assert user.percent == pytest.approx(percent, abs=0.2)
    assert user.ui.positionSlider.value == pytest.approx(12.0, abs=0.4)
    assert len(slicer.util.getNodesByClass("vtkMRMLStorableNode")) == count
    assert user.desktop.scene.GetFirstNodeByName("Walls").GetDisplayNode().GetVisibility3D()


def test_cancel_and_a_misplaced_network_change_nothing(user, volume):
    add_network(user.volume_node)
    user.settle()
    before = scene_state(user.desktop.scene)
    user.ui.measureButton.click()
    user.widget.status.cancel_button.click()
    user.settle()
    assert user.message == "Cancelled." and scene_state(user.desktop.scene) == before
    mirrored = Volume(volume.array, np.diag([-1, -1, 1, 1]) @ volume.ijk_to_ras)
    user.volume_node.SetIJKToRASMatrix(slicer.util.vtkMatrixFromArray(mirrored.ijk_to_ras))
    user.press("measure")
    assert "LPS" in user.message and scene_state(user.desktop.scene) == before


def test_a_result_goes_with_its_volume_and_deleted_nodes_come_back(measured):
    user, scene = measured, measured.desktop.scene
    for role in ("contour", "marks", "cursor", "chart"):
        scene.RemoveNode(user.node(role))
    user.logic.select_branch(7)
    assert user.node("chart").GetNumberOfPlotSeriesNodes() == 5 and user.node("marks")
    scene.RemoveNode(user.volume_node)
    user.settle()
    assert user.ui.gradeLabel.text == "" and user.node("contour") is None


def test_a_script_grades_the_sample(desktop):
    from VesselSuiteSlicer.measure.logic import VesselMeasureLogic

    logic = VesselMeasureLogic()
    try:
        logic.make_sample()
        logic.wait()
        assert [one.diameter_percent for one in logic.findings] == pytest.approx([55], abs=3)
        with pytest.raises(InputError, match="No branch 3"):
            logic.select_branch(3)
    finally:
        logic.cleanup()


def test_the_script_in_the_docs_runs(desktop, volume, tmp_path):
    node = slicer.util.addVolumeFromArray(volume.array, volume.ijk_to_ras, "scan")
    add_network(node)
    logic = run_example("Vessel Measure", volume_node=node, folder=tmp_path)["logic"]
    assert logic.findings[0].diameter_percent == pytest.approx(WASID, abs=3)
    assert (tmp_path / "report.html").is_file()
