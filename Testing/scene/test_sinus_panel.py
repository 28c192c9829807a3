"""SinusSegmenter, used through its panel. Few tests segment a head, which takes seconds."""

import functools

import numpy as np
import pytest
import slicer
import slicer.util
import vtk

from Testing.scene.examples import run_example
from Testing.scene.nodes import TURN, add_markup, moved, put_under_transform, scene_state
from VesselSuiteLib import InputError, Volume
from VesselSuiteLib.anatomy.sinus.parameters import Midplane
from VesselSuiteLib.phantoms.head import head_phantom
from VesselSuiteSlicer.scene.inputs import ijk_to_ras
from VesselSuiteSlicer.scene.networks import pick_network
from VesselSuiteSlicer.scene.results import ResultFolder
from VesselSuiteSlicer.sinus.inputs import anatomy_from_node, midplane_from_node


@functools.cache
def head():
    return head_phantom(3, scale=0.8, turn_deg=8, dropout_mm=20, spacing_mm=(1.3, 1.9, 1.6))


def add_left_handed(volume, name):
    reversal = np.diag([1.0, 1, -1, 1])
    reversal[2, 3] = len(volume.array) - 1
    array, matrix = volume.array[::-1].copy(), volume.ijk_to_ras @ reversal
    return slicer.util.addVolumeFromArray(array, matrix, name)


def dice(logic, segment_id, truth: Volume):
    node = logic.volume_node
    mask = slicer.util.arrayFromSegmentBinaryLabelmap(logic.nodes.segmentation, segment_id, node)
    mask = (mask if np.linalg.det(ijk_to_ras(node)) > 0 else mask[::-1]) > 0
    return 2 * (mask & (truth.array > 0)).sum() / (mask.sum() + truth.array.sum())


@pytest.fixture
def panel(desktop):
    desktop.load_module("VesselMeasure")
    return desktop.open_module("SinusSegmenter")


def settle(desktop, panel):
    desktop.wait_until(lambda: not panel.logic.busy, 300)
    return panel.status.label.text


def test_a_sinus_is_segmented_reopened_corrected_and_measured(desktop, panel, tmp_path):
    ui, logic = panel.ui, panel.logic
    angiogram = add_left_handed(head().angiogram, "MRA")
    put_under_transform(angiogram, TURN)
    anatomy = head().anatomy  # Where the angiogram is displayed, but under no transform.
    anatomy = slicer.util.addVolumeFromArray(anatomy.array, TURN @ anatomy.ijk_to_ras, "T1")
    ui.volumeSelector.setCurrentNode(angiogram)
    ui.anatomySelector.setCurrentNode(anatomy)
    ui.segmentButton.click()
    assert settle(desktop, panel) == ""
    text = ui.summaryLabel.text
    assert "Blood and wall" in text and "drops out" in text and "registered" not in text
    assert not ui.noWallLabel.visible

    desktop.save_scene(tmp_path / "scene.mrb")
    desktop.close_scene()
    settle(desktop, panel)
    assert ui.summaryLabel.text == ""
    desktop.load_scene(tmp_path / "scene.mrb")
    settle(desktop, panel)
    assert ui.summaryLabel.text == text
    assert dice(logic, "Blood", head().blood) > 0.8
    assert dice(logic, "BloodAndWall", head().sinus) > 0.8
    points_mm = pick_network(logic.nodes.curve).network.branches[0].points_mm
    world_mm = slicer.util.arrayFromMarkupsControlPoints(logic.nodes.curve, world=True)
    np.testing.assert_allclose(world_mm, moved(points_mm, TURN), atol=0.01)
    assert logic.nodes.node("table").GetNumberOfColumns() == 3
    assert ResultFolder.latest(logic.volume_node).stored_network() is None  # Vessel Tracker's.

    found = logic.result.midplane
    ui.midplaneButton.click()
    plane = ui.midplaneSelector.currentNode()
    np.testing.assert_allclose(plane.GetNormalWorld(), TURN[:3, :3] @ found.normal, atol=1e-4)
    plane.SetOriginWorld(np.add(plane.GetOriginWorld(), plane.GetNormalWorld()))
    ui.anatomySelector.setCurrentNode(None)
    ui.segmentButton.click()
    assert settle(desktop, panel) == ""
    shift_mm = np.subtract(logic.result.midplane.point_mm, found.point_mm) @ found.normal
    assert shift_mm == pytest.approx(1, abs=0.01)
    assert "Your midplane" in ui.summaryLabel.text and "no wall" in ui.summaryLabel.text
    assert ui.noWallLabel.visible
    assert logic.nodes.segmentation.GetSegmentation().GetSegmentIDs() == ("Blood",)
    assert len(slicer.util.getNodesByClass("vtkMRMLMarkupsCurveNode")) == 1

    ui.measureButton.click()
    measure = slicer.util.getModuleWidget("VesselMeasure").logic
    measure.wait()
    assert "Superior sagittal sinus" in " ".join(measure.result.names.values())


def test_a_refusal_or_a_cancel_is_shown_and_changes_nothing(desktop, panel, volume_node):
    ui, logic = panel.ui, panel.logic
    logic.select_volume(None)
    ui.segmentButton.click()
    assert settle(desktop, panel) == "Choose an angiogram."
    logic.select_volume(volume_node)
    state = scene_state(slicer.mrmlScene)
    ui.segmentButton.click()
    assert "head" in settle(desktop, panel)
    ui.segmentButton.click()
    panel.status.cancel_button.click()
    assert settle(desktop, panel) == "Cancelled."
    assert scene_state(slicer.mrmlScene) == state
    assert ui.segmentButton.enabled and not ui.measureButton.enabled

    ui.segmentButton.click()
    slicer.mrmlScene.RemoveNode(volume_node)
    assert settle(desktop, panel) == ""
    assert ui.segmentButton.enabled


def test_a_scripted_midplane_stays_with_its_own_angiogram(panel, volume_node):
    logic, wanted = panel.logic, Midplane((3, 4, 5), (1, 0.2, -0.1))
    logic.select_volume(volume_node)
    logic.set_parameters(midplane=wanted, iterations=3)
    put_under_transform(volume_node, TURN)
    logic.wait()
    read = midplane_from_node(logic.midplane_node, volume_node)
    np.testing.assert_allclose(read.normal, wanted.normal, atol=1e-5)
    assert np.subtract(read.point_mm, wanted.point_mm) @ wanted.normal == pytest.approx(0, abs=1e-4)
    assert panel.ui.iterationsBox.value == 3
    slicer.mrmlScene.RemoveNode(volume_node)
    logic.select_volume(slicer.util.addVolumeFromArray(np.ones((4, 4, 4))))
    assert logic.midplane_node is None


def test_inputs_that_cannot_be_used_are_refused(volume_node):
    with pytest.raises(InputError, match="not a placed plane"):
        midplane_from_node(add_markup("Plane"), volume_node)
    with pytest.raises(InputError, match="one volume"):
        anatomy_from_node(volume_node, volume_node)
    anatomy = slicer.util.addVolumeFromArray(np.ones((4, 4, 4)))
    warp = slicer.mrmlScene.AddNewNodeByClass("vtkMRMLTransformNode")
    warp.SetAndObserveTransformToParent(vtk.vtkThinPlateSplineTransform())
    anatomy.SetAndObserveTransformNodeID(warp.GetID())
    with pytest.raises(InputError, match="Harden"):
        anatomy_from_node(anatomy, volume_node)


def test_the_script_in_the_docs_runs(desktop):
    node = add_left_handed(head().angiogram, "MRA")
    names = run_example("Sinus Segmenter", angiogram_node=node, t1_node=None)
    assert names["curve_node"].GetCurveLengthWorld() > 100 and names["plane_node"].GetIsPlaneValid()
