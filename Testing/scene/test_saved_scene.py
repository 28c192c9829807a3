"""Scenes that earlier versions saved open whole, and the work goes on. See make_saved_scene.py."""

import re
import zipfile
from pathlib import Path

import numpy as np
import pytest
import slicer
import slicer.util

from Testing.samples import FORK_MM, TIPS_MM
from Testing.scene import tracker_user
from Testing.scene.nodes import TURN, moved, point_colours, segment_array
from Testing.scene.user import PanelUser

SCENES = sorted(Path(__file__).with_name("fixtures").glob("scene_v*.mrb"))
every_scene = pytest.mark.parametrize("path", SCENES, ids=lambda path: path.stem)


def opened(desktop, module):
    user = PanelUser(desktop, module)
    user.settle()
    assert user.message == ""
    return user


def data_nodes():
    nodes = slicer.util.getNodesByClass("vtkMRMLStorableNode")
    return {node for node in nodes if node.GetSaveWithScene() and not node.GetHideFromEditors()}


def edit_the_network(desktop):
    user = tracker_user.User(desktop)
    user.settle()
    user.assert_nodes_show_the_network()
    assert user.ui.gapBox.value == 2.5 and len(user.seed_positions_mm()) == 1
    assert len(user.session.folder.nodes("route")) == 1
    arm_mm = moved((FORK_MM + TIPS_MM[1]) / 2, TURN)
    assert user.network.branch(user.session.branch_at(arm_mm)).name == "Gefäß 血管"
    user.press("cut", arm_mm)
    assert len(user.network.branches) == 4
    user.assert_nodes_show_the_network()


def move_the_sensitivity(user):
    assert (
        user.ui.sensitivitySlider.value == 1.2
        and "at a sensitivity of 1.20" in user.ui.summaryLabel.text
    )
    node, fork = user.logic.nodes.segmentation, user.logic.volume_node
    np.testing.assert_array_equal(segment_array(node, fork), user.logic.result.mask_at(1.2).array)
    user.ui.sensitivitySlider.value = 0.5
    user.settle()
    assert user.logic.nodes.segmentation is node and user.logic.nodes.drawn_sensitivity == 0.5
    assert segment_array(node, fork).sum() > 500


def regrade(user):
    line = user.logic.line
    arc_mm = line.sections.frames.arc_mm
    assert line.name == "Route" and line.is_edited and "WASID" in user.ui.referenceBox.currentText
    assert arc_mm[[*line.marks, line.index]] == pytest.approx([2, 9, 11, 3], abs=0.6)
    user.press("proximal")
    assert arc_mm[line.marks[0]] == pytest.approx(3, abs=0.6) and line.marks[0] == line.index


def break_the_pinned_pair(user):
    (pinned,) = [pair for pair in user.logic.result.pairs if pair.is_pinned]
    assert user.ui.layoutBox.currentText == "Overlaid"
    user.logic.select_branch("A", pinned.a[0])
    user.press("break")
    assert (pinned.a, pinned.b) not in [(pair.a, pair.b) for pair in user.logic.result.pairs]


def add_the_compared_subject(user):
    assert user.logic.atlas.subject_count == 2 and user.ui.glyphColourBox.currentText == "Diameter"
    assert user.ui.branchTable.rowCount == len(user.logic.comparison.network.branches) > 2
    user.ui.branchTable.selectRow(0)
    assert slicer.util.getNode("Selected branch").GetPolyData().GetNumberOfPoints()
    user.logic.add([slicer.util.getNode(f"subject {n}") for n in range(3)])
    user.settle()
    assert user.message == "Added: 1. Already in the atlas: 2."


def measure_the_sinus(user):
    found, nodes = user.logic.result, user.logic.nodes
    voxel_ml = np.prod(user.logic.volume_node.GetSpacing()) / 1000
    blood = segment_array(nodes.segmentation, user.logic.volume_node)
    assert blood.sum() * voxel_ml == pytest.approx(found.blood_ml, rel=0.01)
    assert nodes.curve.GetCurveLengthWorld() == pytest.approx(found.length_mm, abs=0.1)
    np.testing.assert_allclose(
        user.logic.midplane_node.GetNormal(), found.midplane.normal, atol=1e-4
    )
    user.press("measure")
    measure = slicer.util.getModuleWidget("VesselMeasure").logic
    measure.wait()
    assert list(measure.result.names.values()) == ["Superior sagittal sinus"]


def test_the_first_scene_is_kept():
    assert SCENES[0].name == "scene_v1.mrb"


@every_scene
def test_a_scene_is_small_and_names_no_folder_of_its_maker(path):
    assert path.stat().st_size < 500_000
    with zipfile.ZipFile(path) as bundle:
        for name in bundle.namelist():
            assert not re.search(rb"/(tmp|home|root|work|Users)/", bundle.read(name)), name


@every_scene
def test_every_module_takes_up_its_result_and_goes_on(desktop, path):
    desktop.load_scene(path)
    saved = data_nodes()
    assert len(np.unique(point_colours(slicer.util.getNode("Matched network A")), axis=0)) == 3
    works = {
        "VesselSegmenter": move_the_sensitivity,
        "VesselMeasure": regrade,
        "VesselMatcher": break_the_pinned_pair,
        "VesselAtlas": add_the_compared_subject,
        "SinusSegmenter": measure_the_sinus,
    }
    for module in ("VesselTracker", *works):
        opened(desktop, module)
    assert data_nodes() == saved  # None was lost, and none was made again beside its old self.
    for module, work in works.items():
        work(opened(desktop, module))
    edit_the_network(desktop)
