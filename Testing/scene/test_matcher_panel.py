"""VesselMatcher, used through its panel."""

import csv

import numpy as np
import pytest
import slicer
import slicer.util

from Testing.scene.examples import run_example
from Testing.scene.nodes import (
    TURN,
    labels_of,
    moved,
    point_colours,
    put_under_transform,
    scene_state,
)
from Testing.scene.user import PanelUser
from VesselSuiteLib import InputError, write_network
from VesselSuiteLib.core.editing import delete_branch
from VesselSuiteLib.io.results.match_json import read_match
from VesselSuiteLib.phantoms.follow_up import changed_copy, space_filling_tree
from VesselSuiteSlicer import install
from VesselSuiteSlicer.scene.inputs import carried
from VesselSuiteSlicer.scene.results import ResultFolder

A = space_filling_tree(14)
B, SOURCES, MOVE = changed_copy(A, bend_mm=0.0, jitter_mm=0.0)
NETWORKS = {"A": A, "B": B}
SINGLES = [(*ids, one) for one, ids in SOURCES.items() if len(ids) == 1]
ID_A, ID_B = max(SINGLES, key=lambda pair: A.branch(pair[0]).length_mm)


def node(role):
    from VesselSuiteSlicer.matcher.view import find_node

    return find_node(role)


def shown_mm(side, points_mm):
    return carried(np.atleast_2d(points_mm), node(f"tubes {side}"), None)


def middle_mm(side, branch_id):
    points_mm = NETWORKS[side].branch(branch_id).points_mm
    return points_mm[len(points_mm) // 2]


def colour_of(side, branch_id):
    tubes = node(f"tubes {side}")
    cell = slicer.util.arrayFromModelCellData(tubes, "BranchId").tolist().index(branch_id)
    colours = point_colours(tubes)
    return tuple(colours[tubes.GetPolyData().GetCell(cell).GetPointId(0)].tolist())


class User(PanelUser):
    def __init__(self, desktop, folder):
        self.folder = folder
        super().__init__(desktop, "VesselMatcher")

    @property
    def pairs(self):
        return {(pair.a, pair.b): pair for pair in self.logic.result.pairs}

    def load(self, side, network):
        self.desktop.typed_text = str(self.folder / f"{side}.json")
        write_network(network, self.desktop.typed_text)
        self.press(f"load{side}")

    def click(self, tool, *world_points_mm):
        self.press(tool)
        for point_mm in world_points_mm:
            self.desktop.red.click(point_mm)
        self.desktop.wait_until(lambda: self.widget.tools.current is None, 5)
        self.settle()


@pytest.fixture
def loaded(desktop, tmp_path):
    user = User(desktop, tmp_path)
    user.load("A", A)
    user.load("B", B)
    return user


@pytest.fixture
def user(loaded):
    loaded.press("match")
    assert loaded.message == "" and not loaded.ui.warningLabel.visible
    return loaded


@pytest.mark.parametrize("matrix", [np.eye(4), TURN])
def test_a_lies_beside_b_or_on_it_under_any_parent_transform(user, matrix):
    result = user.logic.result
    put_under_transform(user.ui.networkBSelector.currentNode(), matrix)
    put_under_transform(user.ui.networkASelector.currentNode(), TURN @ TURN)
    user.settle()
    a_mm, b_mm = (np.array([one.position_mm for one in net.nodes]) for net in (A, B))
    assert np.allclose(shown_mm("B", b_mm), moved(b_mm, matrix))
    assert shown_mm("A", a_mm)[:, 0].min() > shown_mm("B", b_mm)[:, 0].max()
    user.pick(user.ui.layoutBox, "Overlaid")
    assert node("tubes A").GetParentTransformNode() is node("transform")
    assert np.allclose(shown_mm("A", a_mm), moved(a_mm, matrix @ MOVE), atol=0.3)
    assert user.logic.result is result


def test_partners_share_a_colour_and_changes_have_a_legend(user):
    colours = [(colour_of("A", a), colour_of("B", b)) for a, b in SINGLES]
    assert all(a == b for a, b in colours) and len(set(colours)) == len(SINGLES)
    user.pick(user.ui.colourBox, "Change in diameter")
    red, _green, blue = colour_of("B", ID_B)
    assert red > blue + 100 and "+30%" in user.ui.legendLabel.text
    user.ui.beyondBox.setChecked(True)
    user.settle()
    assert np.ptp(colour_of("B", ID_B)) < 10
    user.pick(user.ui.colourBox, "New and lost")
    lost = next(row for row in user.logic.rows if row.status == "lost")
    assert bytes(colour_of("A", lost.a.ids[0])).hex() in user.ui.legendLabel.text
    assert colour_of("A", lost.a.ids[0]) != colour_of("A", ID_A)


def test_the_slices_cut_the_colours_without_an_error_and_no_palette_is_left(user, capfd):
    user.desktop.red.hover(shown_mm("B", middle_mm("B", ID_B))[0])
    assert "ERR|" not in capfd.readouterr().err
    user.logic.select_network("A", None)
    assert not slicer.util.getNodes("Vessel colours*")


def test_a_branch_chosen_in_a_view_or_the_table_shows_its_partner(user):
    table = user.ui.pairTable
    user.click("select", *shown_mm("A", middle_mm("A", ID_A)))
    place = table.selectedItems()[0].row()
    assert table.item(place, 2).text() == str(ID_B)
    table.clearSelection()
    assert node("selection B") is None and not user.ui.breakButton.enabled
    table.selectRow(place)
    for side, branch_id in (("A", ID_A), ("B", ID_B)):
        sleeve_mm = slicer.util.arrayFromModelPoints(node(f"selection {side}"))
        assert np.linalg.norm(sleeve_mm - middle_mm(side, branch_id), axis=1).min() < 2
    user.click("select", shown_mm("B", middle_mm("B", ID_B))[0] + [0, 0, 300])
    assert "no branch of A or B" in user.message


def test_a_pair_is_broken_pinned_again_and_forgotten(user):
    pair = (ID_A,), (ID_B,)
    user.logic.select_branch("B", ID_B)
    user.press("break")
    assert pair not in user.pairs and "Broken: 1" in user.ui.correctionsLabel.text
    user.click("pin", *shown_mm("A", middle_mm("A", ID_A)), *shown_mm("B", middle_mm("B", ID_B)))
    assert user.pairs[pair].is_pinned and user.logic.parameters.broken == ()
    user.press("forget")
    assert not user.pairs[pair].is_pinned
    user.press("keep")
    assert user.pairs[pair].is_pinned


def test_roots_are_clicked_before_any_match(loaded):
    start_a, start_b = A.node(A.branch(ID_A).start), B.node(B.branch(ID_B).start)
    loaded.click("roots", *shown_mm("A", start_a.position_mm), *shown_mm("B", start_b.position_mm))
    assert loaded.logic.result.roots[0] == (start_a.id, start_b.id)
    assert labels_of(node("labels B")) == ["B", "root 1"]


def test_two_people_get_a_warning_in_plain_sight(loaded):
    loaded.load("B", space_filling_tree(14, 5))
    loaded.press("match")
    assert loaded.ui.warningLabel.visible and "different people" in loaded.ui.warningLabel.text


def test_what_was_assumed_in_reading_a_file_is_shown(loaded):
    (path := loaded.folder / "bare.swc").write_text("1 0 0 0 0 0 -1\n2 0 20 0 0 0 1\n")
    loaded.logic.load_network("B", path)
    assert "B: The file does not state RAS" in loaded.ui.warningLabel.text
    assert np.ptp(slicer.util.arrayFromModelPoints(node("tubes B")), axis=0).min() > 0.5


def test_the_results_are_saved_whole_or_not_at_all(user, tmp_path, monkeypatch):
    user.desktop.typed_text = str(folder := tmp_path / "Gefäße")
    user.press("save")
    assert {(pair.a, pair.b) for pair in read_match(folder / "match.json").pairs} == set(user.pairs)
    with open(folder / "changes.csv", encoding="utf-8-sig") as file:
        assert len(list(csv.DictReader(file))) == user.ui.pairTable.rowCount
    assert "B.json" in (folder / "report.html").read_text("utf-8")
    user.desktop.typed_text = str(folder / "match.json" / "report.html")
    user.press("report")
    assert "Cannot write" in user.message
    monkeypatch.setattr(install, "can_write_reports", lambda: False)
    user.desktop.answer = False
    with pytest.raises(InputError, match="Nothing was done"):
        user.logic.save_results(tmp_path / "other")
    assert not (tmp_path / "other").exists()


def test_a_reopened_scene_has_the_match_its_corrections_and_its_look(user, tmp_path):
    user.logic.break_pair([ID_A], [ID_B])
    user.pick(user.ui.layoutBox, "Overlaid")
    pairs, count = set(user.pairs), len(slicer.util.getNodesByClass("vtkMRMLStorableNode"))
    user.desktop.save_scene(tmp_path / "scene.mrb")
    user.desktop.close_scene()
    user.settle()
    assert user.ui.pairTable.rowCount == 0
    user.desktop.load_scene(tmp_path / "scene.mrb")
    user.settle()
    assert set(user.pairs) == pairs and ((ID_A,), (ID_B,)) not in pairs
    assert node("tubes A").GetParentTransformNode() is node("transform")
    assert len(slicer.util.getNodesByClass("vtkMRMLStorableNode")) == count
    walls = ResultFolder.holding(user.ui.networkASelector.currentNode()).node("walls")
    assert not walls.GetDisplayVisibility()
    user.desktop.leave_module()
    assert walls.GetDisplayVisibility()


def test_cancel_and_errors_change_nothing(user):
    user.logic.select_branch("A", ID_A)
    before = scene_state(user.desktop.scene), user.logic.result, user.logic.parameters
    user.ui.breakButton.click()
    user.widget.status.cancel_button.click()
    user.settle()
    assert user.message == "Cancelled."
    user.logic.pin([999], [ID_B])
    with pytest.raises(InputError, match="no branch 999"):
        user.logic.wait()
    (user.folder / "B.json").write_text("{")
    user.press("loadB")
    assert "Cannot read" in user.message
    assert (scene_state(user.desktop.scene), user.logic.result, user.logic.parameters) == before


def test_a_match_and_its_corrections_go_when_a_network_is_edited_or_removed(user):
    user.logic.pin([ID_A], [ID_B])
    user.settle()
    source = user.ui.networkASelector.currentNode()
    ResultFolder.holding(source).store(delete_branch(A, ID_A))
    user.settle()
    assert user.logic.result is None and user.logic.parameters.pinned == ()
    assert "A network changed" in user.message and node("transform") is None
    user.desktop.scene.RemoveNode(source)
    user.settle()
    user.press("match")
    assert "two networks" in user.message and node("tubes B") is None


def test_a_script_matches_the_sample(desktop):
    from VesselSuiteSlicer.matcher.logic import VesselMatcherLogic

    logic = VesselMatcherLogic()
    try:
        logic.make_sample()
        logic.wait()
        assert logic.result.growth == pytest.approx(1.2, abs=0.04)
        for pair in logic.result.pairs[:2]:
            logic.pin(pair.a, pair.b)
        logic.wait()
        assert sum(pair.is_pinned for pair in logic.result.pairs) == 2
        logic.set_parameters(min_confidence=1.0)
        logic.wait()
        assert sum(pair.confidence < 1 for pair in logic.result.pairs) == 0
    finally:
        logic.cleanup()


def test_the_script_in_the_docs_runs(desktop, volume_node, tmp_path):
    write_network(A, tmp_path / "earlier.json")
    (folder := ResultFolder(volume_node)).show_lines(B)
    folder.store(B)
    ids = {"ids_in_a": [ID_A], "ids_in_b": [ID_B]}
    run_example("Vessel Matcher", volume_node=volume_node, folder=tmp_path, **ids)
    assert any(pair.is_pinned for pair in read_match(tmp_path / "changes" / "match.json").pairs)
