"""Going through the doubtful joins in VesselTracker."""

import numpy as np
import pytest
import slicer
import slicer.util

from Testing.joins import gaps, trunk_with_side
from Testing.scene.nodes import TURN, labels_of, moved, put_under_transform
from Testing.scene.tracker_user import User
from VesselSuiteLib import InputError, NoRouteError, write_network


@pytest.fixture
def load(desktop, tmp_path):
    def load(network):
        user = User(desktop)
        write_network(network, tmp_path / "network.json")
        user.logic.load_network(tmp_path / "network.json")
        user.settle()
        return user

    return load


def marks():
    return slicer.util.getNodes("Selected join"), slicer.util.getNodes("Other reading")


def test_next_goes_round_the_doubtful_joins_and_moves_the_views(load):
    user = load(trunk_with_side())
    put_under_transform(user.logic.volume_node, TURN)
    assert user.ui.joinLabel.text == "Doubtful joins: 2." and not user.ui.switchButton.enabled
    assert len(labels_of(user.session.folder.node("doubtful joins"))) == 2
    user.press("nextJoin")
    assert user.ui.joinLabel.text == (
        "Doubtful join 1 of 2. Read as a fork, with confidence 0.60. "
        "The other reading is vessels that are apart."
    )
    assert all(marks()) and user.ui.switchButton.enabled
    user.press("nextJoin")
    assert "2 of 2" in user.ui.joinLabel.text and not user.ui.switchButton.enabled
    world_mm = moved(np.array([0.0, 12.0, 0.0]), TURN)
    to_ras = slicer.mrmlScene.GetNodeByID("vtkMRMLSliceNodeRed").GetSliceToRAS()
    assert slicer.util.arrayFromVTKMatrix(to_ras)[:3, 3] == pytest.approx(world_mm, abs=0.01)
    for camera in slicer.util.getNodesByClass("vtkMRMLCameraNode"):
        assert camera.GetFocalPoint() == pytest.approx(world_mm, abs=0.01)
    user.press("nextJoin")
    assert user.session.selected_join == 1


def test_one_press_switches_and_undo_takes_it_back(load):
    user = load(trunk_with_side())
    before = user.network
    user.press("nextJoin")
    user.press("switch")
    assert len(user.network.branches) == 3 and user.ui.undoButton.text == "Undo switch"
    assert "1 of 1. You switched it to vessels that are apart" in user.ui.joinLabel.text
    user.assert_nodes_show_the_network()
    user.press("undo")
    assert user.network is before and "Read as a fork" in user.ui.joinLabel.text
    user.assert_nodes_show_the_network()
    user.session.delete_beyond(4)
    user.settle()
    assert not any(marks()) and user.session.folder.node("doubtful joins") is None
    assert not user.ui.nextJoinButton.enabled and not user.ui.switchButton.enabled
    for action in (user.session.next_doubtful_join, user.session.switch_join):
        with pytest.raises(InputError, match="join"):
            action()


def test_a_refused_switch_is_explained_and_changes_nothing(load):
    user = load(trunk_with_side())
    user.session.join((6, 20, 0), (20, 0, 0))
    before = user.network
    user.press("nextJoin")
    user.press("switch")
    assert "cannot be switched" in user.message and user.network is before


def test_a_route_tells_of_the_doubtful_joins(load):
    user = load(gaps(0))
    with pytest.raises(NoRouteError, match="through the doubtful join"):
        user.session.add_route((-10, 0, 0), (10, 0, 0))
    user.session.switch_join(0)
    user.session.add_route((-10, 0, 0), (10, 0, 0))
    assert "20.0 mm long.\nThe route crosses a doubtful join, at (0.0, 0.0, 0.0)" in user.message


def test_a_saved_scene_keeps_the_joins_and_the_settings_but_not_the_mark(load, tmp_path):
    user = load(trunk_with_side())
    user.pick(user.ui.loopsBox, "None: trees")
    user.pick(user.ui.findLoopsBox, "All")
    user.ui.diameterBox.value, user.ui.findDiameterBox.value = 0.75, 1.5
    user.press("nextJoin")
    user.press("switch")
    assert slicer.mrmlScene.WriteToMRB(str(tmp_path / "scene.mrb"))
    slicer.mrmlScene.Clear(False)
    user.settle()
    assert slicer.mrmlScene.ReadFromMRB(str(tmp_path / "scene.mrb"), True)
    user.settle()
    tracking, finding = user.logic.parameters, user.logic.finding_parameters
    assert (tracking.loops, tracking.min_diameter_mm) == ("none", 0.75)
    assert (finding.loops, finding.min_diameter_mm) == ("all", 1.5)
    assert not any(marks())
    user.press("nextJoin")
    user.press("switch")
    assert len(user.network.branches) == 7 and len(user.network.doubtful_joins) == 2
