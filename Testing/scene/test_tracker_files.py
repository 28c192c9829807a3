"""Networks into and out of VesselTracker, and picking one for another panel."""

import dataclasses

import numpy as np
import pytest
import slicer
import slicer.util
import vtk

from Testing import samples
from Testing.samples import FORK_MM, TIPS_MM
from Testing.scene.nodes import TURN, moved, put_under_transform
from Testing.scene.tracker_user import User, lasting_state
from VesselSuiteLib import InputError, join_ends, write_network
from VesselSuiteLib.io.networks.polydata import network_polydata
from VesselSuiteSlicer.scene.networks import offer_networks, pick_network

ARM_MM = (FORK_MM + TIPS_MM[1]) / 2
SUFFIXES = [".mrk.json", ".swc", ".vtp", ".stl", ".json"]


@pytest.fixture
def user(desktop):
    return User(desktop)


@pytest.fixture
def fork_file(tmp_path):
    write_network(samples.fork_network(), tmp_path / "fork.json")
    return tmp_path / "fork.json"


@pytest.fixture
def loaded(user, volume_node, fork_file):
    user.choose(volume_node)
    use_file(user, "load", fork_file)
    return user


def use_file(user, button, path):
    user.desktop.typed_text = str(path)
    user.press(button)


def assert_is_the_fork(network):
    assert len(network.branches) == 3
    assert samples.distances_to_fork_mm(samples.all_points_mm(network)).max() < 0.1


@pytest.mark.parametrize("suffix", [".mrk.json", ".swc", ".vtp", ".json"])
def test_an_export_loads_back_in_place_and_can_be_edited(loaded, volume_node, tmp_path, suffix):
    put_under_transform(volume_node, TURN)
    loaded.ui.formatBox.setCurrentIndex(SUFFIXES.index(suffix))
    use_file(loaded, "export", tmp_path / "Gefäße 血管")
    assert f"Gefäße 血管{suffix}" in loaded.message and "parent transform" in loaded.message
    first = loaded.network
    use_file(loaded, "load", tmp_path / f"Gefäße 血管{suffix}")
    assert loaded.network is not first and "Undo brings it back" in loaded.message
    assert_is_the_fork(loaded.network)
    loaded.press("cut", moved(ARM_MM, TURN))
    assert len(loaded.network.branches) == 4
    loaded.assert_nodes_show_the_network()


def test_slicer_reads_the_exported_surface_in_place(loaded, tmp_path):
    loaded.logic.save_network(tmp_path / "fork.stl")
    loaded.logic.wait()
    model = slicer.modules.models.logic().AddModel(str(tmp_path / "fork.stl"))
    distances_mm = samples.distances_to_fork_mm(slicer.util.arrayFromModelPoints(model)[::10])
    assert distances_mm.min() > 0.5 and distances_mm.max() < 2.3


def test_the_panel_and_the_logic_say_where_a_loop_was_cut(user, tmp_path):
    write_network(join_ends(samples.fork_network(), 70, 8), tmp_path / "ring.json")
    use_file(user, "load", tmp_path / "ring.json")
    notes = []
    user.logic.save_network(tmp_path / "a.swc", notes.extend)
    user.logic.wait()
    (note,) = [one for one in notes if "loop" in one]
    use_file(user, "export", tmp_path / "b.swc")
    assert note in user.message and "b.swc" in user.message


def test_an_untagged_file_gets_a_warning_and_the_option_puts_it_right(loaded, tmp_path):
    writer = vtk.vtkXMLPolyDataWriter()
    writer.SetInputData(network_polydata(samples.fork_network()))
    writer.SetFileName(str(tmp_path / "untagged.vtp"))
    writer.Write()
    use_file(loaded, "load", tmp_path / "untagged.vtp")
    assert "100% of it lies outside" in loaded.message and len(loaded.message.splitlines()) == 2
    np.testing.assert_allclose(loaded.network.junctions[0].position_mm, FORK_MM * [-1, -1, 1])
    loaded.ui.systemBox.setCurrentIndex(1)
    loaded.press("load")
    assert "LPS" not in loaded.message + loaded.ui.summaryLabel.text
    assert_is_the_fork(loaded.network)


def test_the_unit_of_an_swc_file_can_be_given(user, tmp_path):
    (tmp_path / "voxels.swc").write_text("1 1 0 0 0 2 -1\n2 3 0 0 20 2 1\n")
    use_file(user, "load", tmp_path / "voxels.swc")
    assert "no unit" in user.message
    user.ui.unitBox.setValue(0.5)
    user.press("load")
    assert "no unit" not in user.message and user.network.length_mm == pytest.approx(10)


def test_a_file_needs_no_volume_and_reopens_editable(user, fork_file, tmp_path):
    use_file(user, "load", fork_file)
    assert user.lumen().any() and not user.ui.seedButton.checked
    user.desktop.save_scene(tmp_path / "loaded.mrb")
    user.desktop.load_scene(tmp_path / "loaded.mrb")
    user.settle()
    user.press("goOn", TIPS_MM[1])
    assert_is_the_fork(user.network)
    user.press("cut", ARM_MM)
    assert len(user.network.branches) == 4
    user.assert_nodes_show_the_network()


def test_the_labels_of_very_many_ends_start_hidden(user, fork_file, monkeypatch):
    monkeypatch.setattr("VesselSuiteSlicer.scene.results.MOST_LABELLED_ENDS", 2)
    use_file(user, "load", fork_file)
    ends = user.session.folder.node("ends")
    assert not ends.GetDisplayVisibility() and not user.ui.labelsBox.checked
    user.ui.labelsBox.click()
    user.press("cut", ARM_MM)
    assert ends.GetDisplayVisibility() and user.ui.labelsBox.checked


def test_another_programs_seeds_do_not_stop_an_edit(user, fork_file):
    network = dataclasses.replace(samples.fork_network(), provenance={"seeds": [1, 2]})
    write_network(network, fork_file)
    user.logic.load_network(fork_file)
    session = user.session
    session.delete_beyond(10)
    user.logic.wait()
    assert len(session.network.branches) == 1


def test_a_bad_file_or_place_gets_a_message_and_changes_nothing(loaded, tmp_path):
    before, network = lasting_state(loaded), loaded.network
    (tmp_path / "bad.swc").write_text("not a tree")
    use_file(loaded, "load", tmp_path / "bad.swc")
    assert "bad.swc" in loaded.message
    write_network(dataclasses.replace(network, nodes=(), branches=()), tmp_path / "empty.json")
    use_file(loaded, "load", tmp_path / "empty.json")
    assert "no branches" in loaded.message
    for name, cause in (("bad.swc/out.vtp", r"bad\.swc"), ("out.doc", r"\.swc")):
        loaded.logic.save_network(tmp_path / name)
        with pytest.raises(InputError, match=cause):
            loaded.logic.wait()
    assert loaded.network is network and lasting_state(loaded) == before


def test_an_added_suffix_does_not_overwrite_a_file_unasked(loaded, tmp_path, monkeypatch):
    (tmp_path / "kept.mrk.json").write_text("mine")
    monkeypatch.setattr(slicer.util, "confirmOkCancelDisplay", lambda _question, **_: False)
    use_file(loaded, "export", tmp_path / "kept")
    assert (tmp_path / "kept.mrk.json").read_text() == "mine"


def test_another_panel_picks_a_network_from_the_scene_or_a_file(loaded, volume_node, fork_file):
    loaded.press("cut", ARM_MM)
    selector = slicer.qMRMLNodeComboBox()
    offer_networks(selector)
    selector.setMRMLScene(slicer.mrmlScene)
    model = selector.currentNode()
    assert selector.nodeCount() == 1
    for source in (model, volume_node, loaded.session.folder.node("table")):
        picked = pick_network(source)
        assert (picked.name, picked.node, picked.volume_node) == (
            "fork vessels",
            model,
            volume_node,
        )
        assert len(picked.network.branches) == 4
    assert_is_the_fork(pick_network(fork_file).network)
    slicer.mrmlScene.RemoveNode(volume_node)
    assert pick_network(model).volume_node is None
    for source in (None, slicer.mrmlScene.AddNewNodeByClass("vtkMRMLModelNode")):
        with pytest.raises(InputError, match="network"):
            pick_network(source)
