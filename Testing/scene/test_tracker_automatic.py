"""VesselTracker with no seeds: from a volume, a label map or a segment."""

import numpy as np
import pytest
import slicer
import slicer.util

from Testing import samples
from Testing.samples import FORK_MM, SEED_MM, TIPS_MM
from Testing.scene.examples import run_example
from Testing.scene.nodes import TURN, add_warp, moved, put_under_transform
from Testing.scene.tracker_user import User, lasting_state
from VesselSuiteLib import EndReason, InputError, nearest_point
from VesselSuiteLib.centerlines.parameters import METHODS
from VesselSuiteSlicer.tracker.segments import mask_from_segment

ARM_MM = (FORK_MM + TIPS_MM[1]) / 2
IMAGE = samples.fork_angiogram()
LUMEN = IMAGE.array > 160
# The Y without the tube beside it.
FORK = LUMEN.copy()
FORK[LUMEN] = samples.distances_to_fork_mm(samples.voxel_centres_mm(IMAGE)[LUMEN]) < 2.5


@pytest.fixture
def user(desktop):
    return User(desktop)


def add_label_map(voxels, ijk_to_ras=IMAGE.ijk_to_ras):
    return slicer.util.addVolumeFromArray(
        voxels.astype(np.uint8), ijk_to_ras, "labels", "vtkMRMLLabelMapVolumeNode"
    )


def add_segmentation(ijk_to_ras=IMAGE.ijk_to_ras, **voxels_by_name):
    node = slicer.mrmlScene.AddNewNodeByClass("vtkMRMLSegmentationNode", "drawn")
    node.CreateDefaultDisplayNodes()
    grid = add_label_map(LUMEN, ijk_to_ras)
    node.SetReferenceImageGeometryParameterFromVolumeNode(grid)
    for name, voxels in voxels_by_name.items():
        node.GetSegmentation().AddEmptySegment(f"{name} id", name)
        if voxels.any():
            slicer.util.updateSegmentBinaryLabelmapFromArray(
                voxels.astype(np.uint8), node, f"{name} id", grid
            )
    slicer.mrmlScene.RemoveNode(grid)
    return node


def choose_segment(user, node, name):
    user.ui.segmentSelector.setCurrentNode(node)
    user.ui.segmentSelector.setCurrentSegmentID(f"{name} id")


def assert_is_the_fork(user, to_world=None):
    assert len(user.network.branches) == 3
    user.assert_nodes_show_the_network()
    for curve in user.session.folder.curves.values():
        points_mm = slicer.util.arrayFromMarkupsControlPoints(curve, world=True)
        if to_world is not None:
            points_mm = moved(points_mm, np.linalg.inv(to_world))
        assert np.median(samples.distances_to_fork_mm(points_mm)) < 0.2


def test_find_edit_undo_save_reopen_and_edit_under_a_transform(user, volume_node, tmp_path):
    put_under_transform(volume_node, TURN)
    user.choose(volume_node)
    user.press("find")
    assert len(user.network.branches) == 4 and not user.ui.seedButton.checked
    user.assert_nodes_show_the_network()
    user.press("cut", moved(ARM_MM, TURN))
    assert len(user.network.branches) == 5
    user.press("undo")
    assert user.ui.undoButton.text == "Undo finding"
    user.ui.findMethodBox.setCurrentIndex(METHODS.index("skeleton"))
    user.ui.pruneBox.setValue(2.0)

    user.desktop.save_scene(tmp_path / "found.mrb")
    user.desktop.close_scene()
    assert user.logic.finding_parameters.prune_below_mm is None
    user.desktop.load_scene(tmp_path / "found.mrb")
    user.settle()
    assert (user.ui.findMethodBox.currentText, user.ui.pruneBox.value) == ("Skeleton", 2.0)
    assert user.logic.parameters.method == "refined"
    user.session.delete_beyond(user.session.branch_at(moved(samples.LONE_TUBE_MM[0], TURN)))
    user.settle()
    assert_is_the_fork(user, TURN)


@pytest.mark.parametrize("method", METHODS)
def test_each_method_finds_a_label_map(user, method):
    user.choose(add_label_map(FORK))
    user.ui.findMethodBox.setCurrentIndex(METHODS.index(method))
    user.press("find")
    assert user.network.provenance["centerlines"]["method"] == method
    assert user.network.length_mm > 30
    assert nearest_point(user.network, ARM_MM)[2] < 0.5


def test_a_segment_alone_gets_one_label_map_under_its_transform(user, tmp_path):
    node = add_segmentation(tube=LUMEN & ~FORK, fork=FORK)
    put_under_transform(node, TURN)
    choose_segment(user, node, "fork")
    user.press("find")
    assert_is_the_fork(user, TURN)
    assert EndReason.IMAGE_EDGE not in [end.end_reason for end in user.network.ends]
    assert user.ui.volumeSelector.currentNode().GetName() == "drawn fork"
    assert not user.ui.seedButton.checked

    user.desktop.save_scene(tmp_path / "segment.mrb")
    user.desktop.load_scene(tmp_path / "segment.mrb")
    user.settle()
    assert user.ui.segmentSelector.currentSegmentID() == "fork id"
    holder = user.session.volume_node
    node = user.ui.segmentSelector.currentNode()
    slicer.util.updateSegmentBinaryLabelmapFromArray(
        LUMEN.astype(np.uint8), node, "fork id", holder
    )
    user.press("find")
    assert user.session.volume_node is holder and len(user.network.branches) == 4
    user.press("undo")
    assert_is_the_fork(user, TURN)


def test_a_segment_counts_where_it_is_displayed_over_the_volume(user, volume_node):
    put_under_transform(volume_node, TURN)
    user.choose(volume_node)
    choose_segment(user, add_segmentation(TURN @ IMAGE.ijk_to_ras, fork=FORK), "fork")
    user.press("find")
    assert user.session.volume_node is volume_node
    assert_is_the_fork(user, TURN)


def test_a_warped_segment_is_resampled_into_the_volumes_space(volume_node):
    shift_mm = np.array([3.0, 0.0, -2.0])
    transform = add_warp(FORK_MM, shift_mm)
    node = add_segmentation(fork=FORK)
    node.SetAndObserveTransformNodeID(transform.GetID())
    mask = mask_from_segment(node, "fork id", volume_node)
    np.testing.assert_allclose(
        samples.voxel_centres_mm(mask)[mask.array > 0].mean(axis=0),
        samples.voxel_centres_mm(IMAGE)[FORK].mean(axis=0) + shift_mm,
        atol=0.5,
    )


def test_finding_and_tracking_replace_each_other_and_undo_brings_the_seeds_back(user, volume_node):
    user.choose(volume_node)
    user.click(SEED_MM)
    tracked = user.network
    user.press("find")
    assert "Undo brings it back" in user.message and not user.session.seeds.nodes
    user.press("seed", SEED_MM)
    assert "Undo brings it back" in user.message and len(user.network.branches) == 3
    user.press("undo")
    user.press("undo")
    assert user.network is tracked and len(user.seed_positions_mm()) == 1


@pytest.mark.parametrize("source", ["volume", "segment"])
@pytest.mark.parametrize("stop", ["cancel", "close"])
def test_stopping_leaves_no_result(user, volume_node, source, stop):
    if source == "volume":
        user.choose(volume_node)
    else:
        choose_segment(user, add_segmentation(fork=FORK), "fork")
    before = lasting_state(user)
    user.ui.findButton.click()
    assert user.logic.busy and user.widget.status.cancel_button.visible
    if stop == "cancel":
        user.widget.status.cancel_button.click()
        user.settle()
        assert user.message == "Cancelled." and lasting_state(user) == before
    else:
        user.desktop.close_scene()
        user.settle()
        assert not slicer.util.getNodesByClass("vtkMRMLVolumeNode")
        assert not slicer.util.getNodesByClass("vtkMRMLTextNode")


def test_unusable_input_gets_a_message_and_changes_nothing(user):
    user.press("find")
    assert user.message == "Choose a volume or a segment."
    node = add_segmentation(fork=FORK, blank=np.zeros_like(FORK))
    blank = add_label_map(np.zeros_like(FORK))
    before = lasting_state(user)
    user.ui.segmentSelector.setCurrentNode(node)
    user.press("find")
    assert user.message == "Choose a segment of 'drawn'."
    choose_segment(user, node, "blank")
    user.press("find")
    assert "'blank' is empty" in user.message
    user.ui.segmentSelector.setCurrentNode(None)
    user.choose(blank)
    user.press("find")
    assert "No vessels" in user.message and lasting_state(user) == before
    with pytest.raises(InputError, match="method must be"):
        user.logic.set_finding_parameters(method="magic")


def test_the_script_in_the_docs_runs(desktop, volume_node, tmp_path):
    segmentation = add_segmentation(Vessels=FORK)
    names = {"volume_node": volume_node, "segmentation_node": segmentation, "folder": tmp_path}
    assert len(run_example("Vessel Tracker", 1, **names)["network"].branches) == 3
