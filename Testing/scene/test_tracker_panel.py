"""VesselTracker, used with the mouse as in the application."""

import numpy as np
import pytest
import slicer
import slicer.util

from Testing import samples
from Testing.samples import BACKGROUND_MM, FORK_MM, LONE_TUBE_MM, SEED_MM, TIPS_MM
from Testing.scene.examples import run_example
from Testing.scene.nodes import (
    TURN,
    add_markup,
    curve_radii_mm,
    folder_nodes,
    labels_of,
    moved,
    put_under_transform,
)
from Testing.scene.tracker_user import User, lasting_state
from VesselSuiteLib import InputError, PointFlag, SeedError, TrackingParameters, read_volume
from VesselSuiteSlicer import install, jobs

CAROTID_MM = np.array([-88.8, -78.8, 31.2])
ARM_MM, OTHER_ARM_MM = (FORK_MM + TIPS_MM[1:]) / 2
LONE_MM = LONE_TUBE_MM.mean(axis=0)


@pytest.fixture
def user(desktop):
    return User(desktop)


@pytest.fixture
def tracked(user, volume_node):
    user.choose(volume_node)
    user.click(SEED_MM)
    assert len(user.network.branches) == 3
    return user


def middle_mm(branch):
    return branch.points_mm[len(branch.points_mm) // 2]


@pytest.mark.parametrize("matrix", [None, TURN], ids=["plain", "under a transform"])
def test_click_edit_undo_save_reopen_and_edit_a_real_scan(user, shared_data, tmp_path, matrix):
    scan = read_volume(shared_data / "angiograms" / "head_tof.nii.gz")
    volume_node = slicer.util.addVolumeFromArray(scan.array, scan.ijk_to_ras, "head")
    if matrix is None:
        matrix = np.eye(4)
    else:
        put_under_transform(volume_node, matrix)
    user.choose(volume_node)
    user.ui.gapBox.setValue(3.5)
    user.click(moved(CAROTID_MM, matrix))

    np.testing.assert_allclose(user.seed_positions_mm(), [CAROTID_MM], atol=0.5)
    assert len(user.network.branches) > 80
    user.assert_nodes_show_the_network()
    folder = user.session.folder
    model, (curve,) = folder.node("centrelines"), folder.curves.values()
    assert {model, curve, folder.node("lumen")} < set(folder_nodes(slicer.mrmlScene, folder.item))
    model_to_world = np.eye(4)
    if transform := model.GetParentTransformNode():
        model_to_world = slicer.util.arrayFromTransformMatrix(transform, toWorld=True)
    tissue = np.percentile(scan.array[::4, ::4, ::4], 98)
    for world_mm in (
        slicer.util.arrayFromMarkupsControlPoints(curve, world=True),
        moved(slicer.util.arrayFromModelPoints(model), model_to_world),
    ):
        ijk = np.rint(scan.to_ijk(moved(world_mm, np.linalg.inv(matrix)))).astype(int)
        kji = np.clip(ijk[:, ::-1], 0, np.subtract(scan.array.shape, 1))
        assert np.median(scan.array[tuple(kji.T)]) > tissue
    lumen = user.lumen()
    assert np.median(scan.array[lumen]) > tissue

    whole = user.network
    longest = max(whole.branches, key=lambda branch: branch.length_mm)
    user.press("select", moved(middle_mm(longest), matrix))
    user.press("delete")
    assert user.network.length_mm == pytest.approx(whole.length_mm - longest.length_mm, abs=0.1)
    assert user.lumen().sum() < lumen.sum()
    user.press("undo")
    assert user.network is whole
    assert user.lumen().sum() == lumen.sum()

    user.desktop.save_scene(tmp_path / "scene.mrb")
    user.desktop.close_scene()
    user.settle()
    assert (user.session, user.ui.gapBox.value, user.ui.branchTable.rowCount) == (None, 4, 0)
    user.desktop.load_scene(tmp_path / "scene.mrb")
    user.settle()
    assert (user.ui.volumeSelector.currentNode().GetName(), user.ui.gapBox.value) == ("head", 3.5)
    user.assert_nodes_show_the_network()
    user.press("cut", moved(middle_mm(longest), matrix))
    assert len(user.network.branches) == len(whole.branches) + 1
    user.assert_nodes_show_the_network()
    assert len(slicer.util.getNodesByClass("vtkMRMLSegmentationNode")) == 1


def test_lines_appear_before_the_job_ends_and_cancel_takes_them_away(user, shared_data):
    scan = read_volume(shared_data / "angiograms" / "head_tof.nii.gz")
    user.choose(slicer.util.addVolumeFromArray(scan.array, scan.ijk_to_ras))
    before = lasting_state(user)
    user.press("seed", CAROTID_MM, settle=False)
    user.desktop.wait_until(lambda: user.session.folder.node("centrelines"), 300)
    assert user.network is None and user.widget.status.bar.visible
    user.widget.status.cancel_button.click()
    user.desktop.wait_until(lambda: not jobs.is_busy())
    assert (user.message, user.widget.status.bar.visible) == ("Cancelled.", False)
    assert lasting_state(user) == before


def test_a_small_network_has_every_curve_and_labelled_ends(tracked):
    tracked.assert_nodes_show_the_network()
    assert len(tracked.session.folder.curves) == 3
    ends = tracked.session.folder.node("ends")
    assert labels_of(ends) == ["faded"] * 3
    cells = [tracked.ui.branchTable.item(0, column).text() for column in range(4)]
    assert (float(cells[2]), cells[3]) == (pytest.approx(1.5, abs=0.2), "faded")
    tracked.ui.labelsBox.click()
    assert not ends.GetDisplayVisibility()


def test_a_seed_with_a_direction_can_go_one_way(user, volume_node):
    user.choose(volume_node)
    user.ui.oneWayBox.setChecked(True)
    user.press("lineSeed", LONE_MM, LONE_MM + np.array([4, 0, 0]))
    assert user.session.seeds.nodes[0].IsA("vtkMRMLMarkupsLineNode")
    along_mm = samples.all_points_mm(user.network)[:, 0] - LONE_MM[0]
    assert along_mm.min() > -2 and along_mm.max() > 6
    slicer.mrmlScene.RemoveNode(user.session.seeds.nodes[0])
    user.settle()
    assert user.network is None
    user.press("undo")
    assert len(user.session.seeds.places().lines) == 1
    user.assert_nodes_show_the_network()


def test_dragging_a_seed_tracks_again_and_undo_brings_the_edits_back(tracked):
    tracked.session.rename(tracked.session.branch_at(ARM_MM), "mine")
    edited, seeds_mm = tracked.network, tracked.seed_positions_mm()
    tracked.desktop.red.drag(SEED_MM, LONE_MM)
    tracked.settle()
    assert len(tracked.network.branches) == 1
    assert "Undo brings them back" in tracked.message
    tracked.press("undo")
    assert tracked.network is edited
    np.testing.assert_array_equal(tracked.seed_positions_mm(), seeds_mm)
    tracked.assert_nodes_show_the_network()
    tracked.press("redo")
    np.testing.assert_allclose(tracked.seed_positions_mm(), [LONE_MM], atol=0.2)


def test_a_second_seed_adds_its_vessel_and_deleting_seeds_takes_vessels_away(tracked):
    tracked.press("seed", LONE_MM)
    assert len(tracked.network.branches) == 4
    (points,) = tracked.session.seeds.nodes
    points.RemoveNthControlPoint(0)
    tracked.settle()
    assert len(tracked.network.branches) == 1
    points.RemoveNthControlPoint(0)
    tracked.settle()
    assert tracked.network is None
    assert not slicer.util.getNodesByClass("vtkMRMLSegmentationNode")


def test_settings_reach_the_tracker_and_its_notes_are_shown(tracked):
    tracked.ui.lengthBox.setValue(8)
    tracked.ui.methodBox.setCurrentIndex(1)
    tracked.press("track")
    assert tracked.network.provenance["tracking"]["method"] == "flasque"
    assert "limit of 8 mm" in tracked.ui.summaryLabel.text
    tracked.logic.set_parameters(sensitivity=2.0)
    assert tracked.ui.sensitivityBox.value == 2


def test_the_number_boxes_reach_exactly_as_far_as_the_parameters(user):
    for name, field in {
        "sensitivity": "sensitivity",
        "gap": "max_gap_mm",
        "radius": "max_radius_mm",
        "length": "max_length_mm",
        "inertia": "position_inertia",
        "gain": "direction_gain",
        "horizon": "horizon_radii",
    }.items():
        box = getattr(user.ui, f"{name}Box")
        for limit, step in ((box.minimum, -0.01), (box.maximum, 0.01)):
            box.setValue(limit)
            assert getattr(user.logic.parameters, field) == limit
            with pytest.raises(InputError):
                TrackingParameters(**{field: limit + step})


@pytest.mark.parametrize("has_network", [False, True])
def test_two_clicks_give_a_route(user, volume_node, has_network):
    user.choose(volume_node)
    if has_network:
        user.click(SEED_MM)
    user.press("route", SEED_MM, ARM_MM)
    (route,) = user.session.folder.nodes("route")
    length_mm = np.linalg.norm([SEED_MM - FORK_MM, ARM_MM - FORK_MM], axis=1).sum()
    assert route.GetCurveLengthWorld() == pytest.approx(length_mm, abs=1)
    assert np.median(curve_radii_mm(route)) == pytest.approx(1.5, abs=0.2)
    before = lasting_state(user)
    user.press("route", SEED_MM, LONE_MM)
    assert "no route" in user.message
    assert lasting_state(user) == before


def test_selection_is_shared_by_the_views_and_the_table(tracked):
    def highlight_centre_mm():
        return slicer.util.arrayFromModelPoints(slicer.util.getNode("Selected branch")).mean(axis=0)

    table = tracked.ui.branchTable
    tracked.press("select")
    tracked.desktop.three_d.click(ARM_MM)
    tracked.click()
    assert table.selectedItems()[0].text() == f"Branch {tracked.session.branch_at(ARM_MM)}"
    np.testing.assert_allclose(highlight_centre_mm(), ARM_MM, atol=1.5)
    name = f"Branch {tracked.session.branch_at(SEED_MM)}"
    table.selectRow(next(row for row in range(3) if table.item(row, 0).text() == name))
    np.testing.assert_allclose(highlight_centre_mm(), SEED_MM, atol=1.5)
    assert tracked.desktop.red.node.GetSliceOffset() == pytest.approx(SEED_MM[2], abs=1.5)
    tracked.click(BACKGROUND_MM)
    assert "no branch there" in tracked.message


def test_rename_cut_delete_beyond_and_go_on(tracked):
    length_mm = tracked.network.length_mm
    tracked.press("select", SEED_MM)
    tracked.ui.nameEdit.setText("<b>Gefäß</b>")
    tracked.press("rename")
    assert tracked.ui.branchTable.selectedItems()[0].text() == "<b>Gefäß</b>"
    assert tracked.session.folder.curves[tracked.session.selected_id].GetName() == "<b>Gefäß</b>"
    tracked.press("select", ARM_MM)
    tracked.press("deleteBeyond")
    assert len(tracked.network.branches) == 1
    tracked.press("undo")
    assert tracked.ui.redoButton.text == "Redo delete beyond"

    tracked.press("cut", ARM_MM)
    tracked.press("select", TIPS_MM[1])
    tracked.press("delete")
    assert tracked.network.length_mm < length_mm - 4
    assert "limit" in labels_of(tracked.session.folder.node("ends"))
    tracked.press("goOn", ARM_MM)
    assert tracked.network.length_mm == pytest.approx(length_mm, abs=2)
    assert "<b>Gefäß</b>" in [branch.name for branch in tracked.network.branches]
    tracked.assert_nodes_show_the_network()


def test_joined_ends_are_marked_as_bridged(tracked):
    tracked.press("join", TIPS_MM[1], BACKGROUND_MM)
    assert "no free end" in tracked.message
    tracked.press("join", TIPS_MM[1], TIPS_MM[2])
    assert tracked.network.loop_count == 1
    assert any(branch.stretches(PointFlag.BRIDGED) for branch in tracked.network.branches)
    assert labels_of(tracked.session.folder.node("uncertain labels")) == ["bridged"]
    tracked.press("undo")
    assert tracked.session.folder.node("uncertain") is None


def test_a_branch_of_a_large_network_gets_a_curve_on_request(user, volume_node, monkeypatch):
    monkeypatch.setattr("VesselSuiteSlicer.tracker.curves.MOST_CURVES", 2)
    user.choose(volume_node)
    user.click(SEED_MM)
    user.press("select", ARM_MM)
    user.press("curve")
    assert set(user.session.folder.curves) == set(map(user.session.branch_at, (SEED_MM, ARM_MM)))


def test_a_missing_or_unsupported_volume_gets_a_message(user):
    user.press("track")
    assert user.message == "Choose a volume."
    colours = slicer.util.addVolumeFromArray(
        np.zeros((3, 3, 3, 3), np.uint8), nodeClassName="vtkMRMLVectorVolumeNode"
    )
    before = lasting_state(user)
    user.choose(colours)
    assert "several values" in user.message
    user.press("seed", [1, 1, 1])
    assert "several values" in user.message
    assert lasting_state(user) == before


def test_after_a_bad_first_seed_the_next_click_counts(user, volume_node):
    user.choose(volume_node)
    before = lasting_state(user)
    user.press("seed", BACKGROUND_MM)
    assert "is in background" in user.message and user.ui.seedButton.checked
    assert lasting_state(user) == before
    user.press("seed", SEED_MM)
    assert (len(user.network.branches), user.message) == (3, "")


def test_a_bad_seed_is_taken_away_or_put_back_and_the_results_stay(tracked):
    before, network = lasting_state(tracked), tracked.network
    seeds_mm = tracked.seed_positions_mm()
    for act in (
        lambda: tracked.press("seed", BACKGROUND_MM),
        lambda: tracked.press("lineSeed", BACKGROUND_MM, SEED_MM),
        lambda: tracked.desktop.red.drag(SEED_MM, BACKGROUND_MM),
    ):
        tracked.widget.show_message("")
        act()
        tracked.settle()
        assert "is in background" in tracked.message
        assert lasting_state(tracked) == before and tracked.network is network
        np.testing.assert_array_equal(tracked.seed_positions_mm(), seeds_mm)


def test_a_bad_seed_does_not_take_a_good_one_with_it(user, volume_node):
    user.logic.select_volume(volume_node)
    session = user.logic.session
    session.add_seed(SEED_MM)
    session.add_seed(BACKGROUND_MM)
    with pytest.raises(SeedError, match="Seed 2"):
        user.logic.wait()
    assert len(session.network.branches) == 3
    np.testing.assert_allclose(user.seed_positions_mm(), [SEED_MM])


def test_refusing_the_install_leaves_the_scene_as_it_was(user, volume_node, monkeypatch):
    monkeypatch.setattr(install, "is_installed", lambda: False)
    user.desktop.answer = False
    user.choose(volume_node)
    before = lasting_state(user)
    user.press("seed", SEED_MM)
    assert len(user.desktop.dialogs) == 1 and "Python packages" in user.message
    assert lasting_state(user) == before


@pytest.mark.parametrize("stage", ["tracking", "drawing"])
@pytest.mark.parametrize("mishap", ["scene closed", "volume deleted"])
def test_losing_the_volume_during_work_is_safe(user, volume_node, mishap, stage):
    user.choose(volume_node)
    user.session.add_seed(SEED_MM)
    if stage == "drawing":
        user.desktop.wait_until(lambda: user.network is not None)
    assert user.logic.busy
    if mishap == "scene closed":
        user.desktop.close_scene()
    else:
        slicer.mrmlScene.RemoveNode(volume_node)
    user.desktop.wait_until(lambda: not user.logic.busy and not jobs.is_busy())
    assert user.session is None and not user.widget.status.bar.visible
    has_results = (mishap, stage) == ("volume deleted", "drawing")
    assert bool(slicer.util.getNodesByClass("vtkMRMLMarkupsNode")) == has_results
    image = samples.fork_angiogram()
    user.choose(slicer.util.addVolumeFromArray(image.array, image.ijk_to_ras))
    user.click(SEED_MM)
    user.assert_nodes_show_the_network()


def test_a_scene_saved_in_the_middle_of_work_reopens_whole(tracked, tmp_path):
    tracked.press("cut", ARM_MM)
    tracked.press("select", SEED_MM)
    tracked.session.folder.show_lines(samples.fork_network())  # As a job's first lines do.
    tracked.desktop.save_scene(tmp_path / "scene.mrb")
    tracked.desktop.load_scene(tmp_path / "scene.mrb")
    tracked.settle()
    tracked.assert_nodes_show_the_network()
    assert not {"Selected branch", "Click"} & set(slicer.util.getNodes())
    tracked.desktop.red.drag(SEED_MM, LONE_MM)
    tracked.settle()
    assert len(tracked.network.branches) == 1 and "without your edits" in tracked.message


def test_each_volume_keeps_its_own_seeds_and_network(tracked, volume_node):
    image = samples.fork_angiogram()
    tracked.choose(slicer.util.addVolumeFromArray(image.array, image.ijk_to_ras))
    tracked.click(LONE_MM)
    assert len(tracked.network.branches) == 1
    tracked.choose(volume_node)
    assert len(tracked.network.branches) == 3
    np.testing.assert_allclose(tracked.seed_positions_mm(), [SEED_MM], atol=0.2)


def test_results_follow_a_later_transform_and_stay_put_when_it_is_hardened(tracked, volume_node):
    put_under_transform(volume_node, TURN)
    tracked.settle()
    tracked.press("cut", moved(ARM_MM, TURN))
    curves = list(tracked.session.folder.curves.values())
    assert len(curves) == 4
    volume_node.HardenTransform()
    tracked.settle()
    assert tracked.network is None and "grid has changed" in tracked.message
    for curve in curves:
        world_mm = slicer.util.arrayFromMarkupsControlPoints(curve, world=True)
        assert np.median(samples.distances_to_fork_mm(moved(world_mm, np.linalg.inv(TURN)))) < 0.2


def test_result_nodes_that_the_user_deleted_come_back_with_the_next_edit(tracked):
    slicer.mrmlScene.GetSubjectHierarchyNode().RemoveItem(tracked.session.folder.item)
    tracked.press("cut", ARM_MM)
    tracked.assert_nodes_show_the_network()


def test_a_spoilt_stored_network_gets_a_message_whose_remedy_works(tracked, volume_node):
    text = tracked.session.folder.node("network")
    tracked.choose(None)
    text.SetText("notes")
    tracked.choose(volume_node)
    assert "'Network' cannot be read" in tracked.message
    slicer.mrmlScene.RemoveNode(text)
    tracked.settle()
    tracked.press("track")
    tracked.assert_nodes_show_the_network()


def test_deleting_the_last_branch_can_be_undone(user, volume_node):
    user.choose(volume_node)
    user.click(LONE_MM)
    user.press("select", LONE_MM)
    user.press("delete")
    models = slicer.util.getNodesByClass("vtkMRMLModelNode")
    assert user.network is None and [model.GetName() for model in models] == ["Red Volume Slice"]
    user.press("undo")
    user.assert_nodes_show_the_network()


def test_leaving_the_module_or_place_mode_frees_the_mouse(user, volume_node):
    mode = slicer.mrmlScene.GetNodeByID("vtkMRMLInteractionNodeSingleton")
    user.choose(volume_node)
    assert mode.GetCurrentInteractionMode() == mode.Place
    mode.SetCurrentInteractionMode(mode.ViewTransform)
    user.desktop.wait_until(lambda: not user.ui.seedButton.checked, 5)
    user.press("route", SEED_MM)
    user.desktop.leave_module()
    assert mode.GetCurrentInteractionMode() == mode.ViewTransform
    assert not slicer.util.getNodesByClass("vtkMRMLMarkupsNode")


def test_the_sample_button_gives_a_result(user):
    user.press("sample")
    assert user.ui.volumeSelector.currentNode() is user.session.volume_node
    assert user.network.loop_count >= 1 and not user.ui.seedButton.checked
    user.assert_nodes_show_the_network()


def test_the_scripts_in_the_docs_run(desktop, volume_node):
    names = run_example("Vessel Tracker", volume_node=volume_node, seed_mm=SEED_MM, twig_mm=ARM_MM)
    assert len(names["session"].network.branches) == 1
    points = add_markup("Fiducial", SEED_MM)
    names = run_example("Vessel Tracker", 2, volume_node=volume_node, point_list=points)
    assert len(names["nodes"].curves) == 3
