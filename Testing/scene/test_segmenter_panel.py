"""VesselSegmenter, used through its panel."""

import dataclasses

import numpy as np
import pytest
import slicer
import slicer.util
import vtk

import VesselSuiteLib
from Testing import samples
from Testing.scene.examples import run_example
from Testing.scene.nodes import TURN, moved, put_under_transform, scene_state, segment_array
from Testing.scene.user import PanelUser
from VesselSuiteLib import InputError, SegmentationParameters, Volume
from VesselSuiteSlicer import install, jobs
from VesselSuiteSlicer.segmenter.found_vessels import FoundVessels


class User(PanelUser):
    def __init__(self, desktop):
        desktop.load_module("VesselTracker")
        super().__init__(desktop, "VesselSegmenter")

    @property
    def summary(self):
        return self.ui.summaryLabel.text

    def slide(self, sensitivity):
        self.ui.sensitivitySlider.value = sensitivity
        self.settle()

    def mask(self):
        return segment_array(self.logic.nodes.segmentation, self.logic.nodes.volume_node)

    def surface(self):
        return self.logic.nodes.segmentation.GetClosedSurfaceInternalRepresentation("Vessels")


def add_volume(volume, name="scan"):
    return slicer.util.addVolumeFromArray(volume.array, volume.ijk_to_ras, name)


def tubes_of_falling_contrast():
    k, j, _ = np.indices((24, 160, 48))
    grey = np.random.default_rng(0).normal(100, 5, k.shape)
    for number, contrast in enumerate((200, 60, 45, 35, 28, 22, 17, 13, 10, 8)):
        grey += contrast / (1 + np.exp(3 * (np.hypot(k - 12, j - 12 - 15 * number) - 2)))
    return Volume(grey.astype(np.float32), samples.oblique_grid((0.6, 0.6, 0.7), (3, -2, 5)))


@pytest.fixture
def user(desktop):
    return User(desktop)


@pytest.fixture
def segmented(user):
    user.choose(add_volume(tubes_of_falling_contrast()))
    user.press("segment")
    return user


def test_the_slider_changes_the_labelmap_at_once_and_the_surface_at_rest(segmented):
    user, expected = segmented, VesselSuiteLib.segment(tubes_of_falling_contrast())
    np.testing.assert_array_equal(user.mask(), expected.mask.array)
    assert user.ui.advancedPanel.collapsed
    state, summaries = scene_state(slicer.mrmlScene), {user.summary}
    for sensitivity in (2.0, 0.5):
        points, before = user.surface().GetNumberOfPoints(), user.mask().sum()
        user.ui.sensitivitySlider.value = sensitivity
        user.desktop.wait_until(lambda: user.summary not in summaries, 5)
        summaries.add(user.summary)
        assert not jobs.is_busy()
        np.testing.assert_array_equal(user.mask(), expected.mask_at(sensitivity).array)
        assert user.mask().sum() != before
        assert user.surface().GetNumberOfPoints() == points
        user.settle()
        assert user.surface().GetNumberOfPoints() not in (0, points)
    assert scene_state(slicer.mrmlScene) == state


def test_the_papers_method_runs_again_for_the_slider(segmented):
    user = segmented
    assert not user.ui.seedBox.enabled
    user.ui.methodBox.setCurrentIndex(1)
    user.ui.diffuseBox.setCurrentIndex(2)
    assert user.ui.seedBox.enabled
    user.ui.seedBox.setValue(2.5)  # Below the border level, which must follow.
    user.press("segment")
    before = user.mask()
    user.slide(0.6)
    wanted = SegmentationParameters(
        method="flasque", diffuse=False, seed_sigmas=2.5, border_sigmas=2.5, sensitivity=0.6
    )
    assert user.logic.result.parameters == wanted
    expected = VesselSuiteLib.segment(tubes_of_falling_contrast(), wanted)
    np.testing.assert_array_equal(user.mask(), expected.mask.array)
    assert 0 < user.mask().sum() < before.sum()


@pytest.mark.parametrize("method_index", [0, 1])
def test_a_slider_moved_during_the_job_counts(user, method_index):
    user.choose(add_volume(tubes_of_falling_contrast()))
    user.ui.methodBox.setCurrentIndex(method_index)
    user.press("segment", settle=False)
    user.slide(1.7)
    assert user.logic.nodes.drawn_sensitivity == 1.7


def test_a_saved_scene_reopens_with_its_settings_result_and_slider(segmented, tmp_path):
    user = segmented
    user.ui.slabsBox.setChecked(False)
    user.slide(2.0)
    wide = user.mask()
    user.slide(0.5)
    narrow, summary = user.mask(), user.summary
    user.desktop.save_scene(tmp_path / "scene.mrb")
    user.desktop.close_scene()
    user.settle()
    assert (user.summary, user.ui.sensitivitySlider.value) == ("", 1.0)

    user.desktop.load_scene(tmp_path / "scene.mrb")
    user.settle()
    assert (user.summary, user.ui.sensitivitySlider.value) == (summary, 0.5)
    assert not user.ui.slabsBox.checked
    np.testing.assert_array_equal(user.mask(), narrow)
    assert user.surface().GetNumberOfPoints()
    user.slide(2.0)
    np.testing.assert_array_equal(user.mask(), wide)


def test_each_volume_keeps_its_result_and_sensitivity(segmented, volume_node):
    user, first = segmented, segmented.logic.nodes.volume_node
    user.slide(0.6)
    mask = user.mask()
    user.choose(volume_node)
    assert not user.summary
    assert not user.ui.trackMaskButton.enabled
    user.slide(1.8)
    user.choose(first)
    assert user.ui.sensitivitySlider.value == 0.6
    np.testing.assert_array_equal(user.mask(), mask)


def test_the_slider_leaves_a_clone_alone(segmented):
    hierarchy, node = slicer.mrmlScene.GetSubjectHierarchyNode(), segmented.logic.nodes.segmentation
    logic, before = slicer.vtkSlicerSubjectHierarchyModuleLogic, segmented.mask()
    item = logic.CloneSubjectHierarchyItem(hierarchy, hierarchy.GetItemByDataNode(node))
    segmented.slide(0.5)
    clone, volume_node = hierarchy.GetItemDataNode(item), segmented.logic.volume_node
    assert segment_array(node, volume_node).sum() < before.sum()
    np.testing.assert_array_equal(segment_array(clone, volume_node), before)


def test_a_deleted_segmentation_comes_back_with_the_slider(segmented):
    user = segmented
    slicer.mrmlScene.RemoveNode(user.logic.nodes.segmentation)
    user.settle()
    assert not user.ui.trackMaskButton.enabled
    user.slide(1.2)
    assert user.surface().GetNumberOfPoints()


@pytest.mark.parametrize(
    ("button", "class_name"),
    [("trackMask", "vtkMRMLLabelMapVolumeNode"), ("trackCorrected", "vtkMRMLScalarVolumeNode")],
)
def test_the_tracker_takes_the_result_under_a_transform(user, volume_node, button, class_name):
    put_under_transform(volume_node, TURN)
    user.choose(volume_node)
    user.press("segment")
    surface = vtk.vtkPolyData()
    slicer.vtkSlicerSegmentationsModuleLogic.GetSegmentClosedSurfaceRepresentation(
        user.logic.nodes.segmentation, "Vessels", surface, True
    )
    seed_mm = moved(samples.SEED_MM, TURN)
    assert np.linalg.norm(surface.GetPoint(surface.FindPoint(seed_mm)) - seed_mm) < 2
    user.press(button)

    tracker = slicer.util.getModuleWidget("VesselTracker")
    chosen = tracker.ui.volumeSelector.currentNode()
    assert chosen is not volume_node
    assert chosen.GetClassName() == class_name
    user.desktop.red.click(seed_mm)
    user.desktop.wait_until(lambda: not tracker.logic.busy, 300)
    network = tracker.logic.session.network
    assert len(network.branches) == 3
    assert np.median(samples.distances_to_fork_mm(samples.all_points_mm(network))) < 0.3

    user.desktop.open_module("VesselSegmenter")
    user.press(button)
    assert tracker.ui.volumeSelector.currentNode() is chosen


def test_the_corrected_volume_comes_on_request_and_is_the_one_that_was_segmented(user, volume_node):
    user.choose(volume_node)
    user.ui.diffuseBox.setCurrentIndex(1)
    user.press("segment")
    assert slicer.util.getNodesByClass("vtkMRMLScalarVolumeNode") == [volume_node]
    user.press("corrected")
    corrected = slicer.util.arrayFromVolume(slicer.util.getNode("fork corrected"))
    expected = VesselSuiteLib.segment(samples.fork_angiogram(), user.logic.parameters).corrected
    np.testing.assert_array_equal(corrected, expected.array)
    assert not np.array_equal(corrected, slicer.util.arrayFromVolume(volume_node))


def test_the_mask_holds_what_was_painted(segmented):
    nodes, painted = segmented.logic.nodes, segmented.mask()
    painted[:3, :3, :3] = 1
    slicer.util.updateSegmentBinaryLabelmapFromArray(
        painted, nodes.segmentation, "Vessels", nodes.volume_node
    )
    np.testing.assert_array_equal(slicer.util.arrayFromVolume(segmented.logic.make_mask()), painted)


def test_no_vessels_is_said_plainly(user):
    user.choose(add_volume(Volume(np.full((20, 20, 20), 7, np.int16), np.eye(4))))
    user.press("segment")
    assert user.summary.count("No vessels") == 1
    user.slide(2.0)
    assert not slicer.util.arrayFromVolume(user.logic.make_mask()).any()


def test_stored_notes_are_shown_and_a_damaged_record_is_reported(segmented):
    user, nodes = segmented, segmented.logic.nodes
    nodes.store(dataclasses.replace(user.logic.result, notes=("Two slices are missing.",)))
    assert FoundVessels.from_text(nodes.record.GetText()).notes
    user.choose(None)
    user.choose(nodes.volume_node)
    assert "Two slices are missing." in user.summary
    nodes.record.SetText("{}")
    user.choose(None)
    user.choose(nodes.volume_node)
    assert "cannot be read" in user.message
    user.press("segment")
    assert "Vessels:" in user.summary


@pytest.mark.parametrize(
    ("kind", "words"), [("none", "Choose a volume"), ("empty", "empty"), ("colour", "several")]
)
def test_a_bad_volume_gets_a_message_and_changes_nothing(user, kind, words):
    if kind == "empty":
        user.choose(slicer.mrmlScene.AddNewNodeByClass("vtkMRMLScalarVolumeNode"))
    elif kind == "colour":
        colours = np.zeros((4, 4, 4, 3), np.uint8)
        user.choose(slicer.util.addVolumeFromArray(colours, None, "", "vtkMRMLVectorVolumeNode"))
    state = scene_state(slicer.mrmlScene)
    for button in ("segment", "corrected", "trackCorrected"):
        user.widget.status.show_message("")
        user.press(button)
        assert words in user.message
    with pytest.raises(InputError, match="no mask"):
        user.logic.make_mask()
    assert scene_state(slicer.mrmlScene) == state


def test_a_refused_install_changes_nothing(user, volume_node, monkeypatch):
    monkeypatch.setattr(install, "ensure_installed", lambda **_: False)
    user.choose(volume_node)
    user.press("segment")
    assert "Nothing was done" in user.message
    assert user.logic.nodes.segmentation is None


@pytest.mark.parametrize("button", ["segment", "corrected"])
@pytest.mark.parametrize("interruption", ["cancel", "close", "delete", "harden"])
def test_an_interrupted_job_adds_nothing(user, volume_node, button, interruption):
    put_under_transform(volume_node, TURN)
    user.choose(volume_node)
    user.press(button, settle=False)
    assert user.widget.status.cancel_button.visible
    {
        "cancel": user.widget.status.cancel_button.click,
        "close": user.desktop.close_scene,
        "delete": lambda: slicer.mrmlScene.RemoveNode(volume_node),
        "harden": volume_node.HardenTransform,
    }[interruption]()
    state = scene_state(slicer.mrmlScene)
    user.desktop.wait_until(lambda: not (jobs.is_busy() or user.logic.busy))
    assert scene_state(slicer.mrmlScene) == state
    assert not user.widget.status.cancel_button.visible
    assert user.ui.segmentButton.enabled


def test_the_sample_is_segmented(user):
    user.press("sample")
    assert user.ui.volumeSelector.currentNode().GetName().startswith("Sample")
    assert user.surface().GetNumberOfPoints() > 1000


def test_the_slider_leaves_other_segments_alone(segmented):
    nodes, own = segmented.logic.nodes, np.zeros_like(segmented.mask())
    own[:4, :4, :4] = 1
    nodes.segmentation.GetSegmentation().AddEmptySegment("Own")
    slicer.util.updateSegmentBinaryLabelmapFromArray(
        own, nodes.segmentation, "Own", nodes.volume_node
    )
    segmented.slide(0.5)
    kept = slicer.util.arrayFromSegmentBinaryLabelmap(nodes.segmentation, "Own", nodes.volume_node)
    np.testing.assert_array_equal(kept, own)
    assert nodes.segmentation.GetClosedSurfaceInternalRepresentation("Own").GetNumberOfPoints()


def test_the_script_in_the_docs_runs(desktop, volume_node):
    names = run_example("Vessel Segmenter", volume_node=volume_node)
    assert slicer.util.arrayFromVolume(names["label_map_node"]).any()
