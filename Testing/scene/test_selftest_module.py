"""VesselSuiteSelfTest, as a user, a script and CTest run it."""

import importlib
import logging
import sys
import unittest
from dataclasses import replace

import numpy as np
import pytest
import slicer
import slicer.util

from Testing.scene.examples import run_example
from Testing.scene.nodes import scene_state
from VesselSuiteLib import Cancelled, InputError
from VesselSuiteLib.phantoms import catalog
from VesselSuiteLib.phantoms.table import CASES
from VesselSuiteSlicer import install, jobs
from VesselSuiteSlicer.scene import drawing
from VesselSuiteSlicer.scene.inputs import seeds_from_markups, volume_from_node
from VesselSuiteSlicer.scene.ownership import owned_nodes

NAME = "VesselSuiteSelfTest"
TIMEOUT_S = 600  # The kernels may have to be compiled.


@pytest.fixture
def panel(desktop):
    return desktop.open_module(NAME)


@pytest.fixture
def use_tracker(monkeypatch):
    def use(name):
        def job(task, *rest, real=jobs.Job):
            return real(f"Testing.scene.wrong_trackers:{name}" if task == "track" else task, *rest)

        monkeypatch.setattr(jobs, "Job", job)

    return use


def finish(desktop, panel):
    desktop.wait_until(lambda: panel.ui.runButton.enabled, TIMEOUT_S)


def run_row(desktop, panel, name):
    panel.ui.rowChoice.currentText = name
    panel.ui.runButton.click()
    finish(desktop, panel)


def run_until_results_appear(desktop, panel):
    panel.ui.rowChoice.currentText = "ring with two stems"
    panel.ui.runButton.click()
    desktop.wait_until(lambda: slicer.util.getNodesByClass("vtkMRMLMarkupsCurveNode"), TIMEOUT_S)


def cells(table):
    columns = range(table.columnCount)
    return [[table.item(row, column).text() for column in columns] for row in range(table.rowCount)]


def test_the_whole_table_passes_as_ctest_runs_it(desktop, volume_node, caplog):
    desktop.load_module(NAME)
    before, result = scene_state(desktop.scene), unittest.TestResult()
    with caplog.at_level(logging.INFO):
        unittest.defaultTestLoader.loadTestsFromModule(sys.modules[NAME]).run(result)
    assert result.wasSuccessful(), [text for _, text in result.failures + result.errors]
    assert f"{len(CASES)} of {len(CASES)} rows pass." in caplog.text
    assert "16 Y forks" in caplog.text
    assert scene_state(desktop.scene) == before


@pytest.mark.parametrize(
    ("tracker", "row", "fault"),
    [
        ("shifted", "noise 5%", "ΔP, voxels"),
        ("without_last_branch", "ring with two stems", "two junctions"),
        ("crashing", "helix", "on purpose"),
    ],
)
def test_a_wrong_tracker_fails(desktop, use_tracker, tracker, row, fault):
    desktop.load_module(NAME)
    sys.modules[NAME].VesselSuiteSelfTestTest.row_names = [row]
    slicer.selfTests[NAME]()
    use_tracker(tracker)
    with pytest.raises(AssertionError, match=fault):
        slicer.selfTests[NAME]()


@pytest.mark.parametrize(
    ("function", "spoil", "fault"),
    [
        ("fill_curve", lambda one: replace(one, points_mm=one.points_mm * (-1, -1, 1)), "model"),
        ("fill_curve", lambda one: replace(one, radii_mm=2 * one.radii_mm), "model"),
        ("fill_lumen", lambda one: replace(one, array=one.array[::-1]), "segmentation"),
        ("fill_table", lambda one: replace(one, branches=()), "table"),
        ("fill_table", lambda one: 1 / 0, "ZeroDivisionError"),
    ],
)
def test_a_wrong_result_node_fails(desktop, panel, monkeypatch, function, spoil, fault):
    real, before = getattr(drawing, function), scene_state(desktop.scene)
    monkeypatch.setattr(drawing, function, lambda node, content: real(node, spoil(content)))
    (row,) = panel.logic.run(["helix"])
    assert not row.passed
    assert fault in row.errors[0]
    assert scene_state(desktop.scene) == before


def test_the_panel_shows_our_figures_beside_the_papers(desktop, panel, use_tracker):
    run_row(desktop, panel, "helix")
    complete, position, tangent = cells(panel.ui.table)
    assert complete == ["helix", "complete", "1", "= 1", "", "pass"]
    assert float(position[2]) < 0.1
    assert (position[4], tangent[4]) == ("0.4", "1.45")
    assert panel.status.label.text == "1 of 1 rows pass."
    assert not panel.ui.faults.visible

    use_tracker("crashing")
    run_row(desktop, panel, "helix")
    assert [line[-1] for line in cells(panel.ui.table)] == ["FAIL"] * 3
    assert panel.status.label.text == "0 of 1 rows pass."
    assert panel.ui.faults.visible
    assert "on purpose" in panel.ui.faults.plainText


def test_cancel_leaves_the_scene_as_it_was(desktop, panel, volume_node):
    selector = slicer.qMRMLNodeComboBox()
    selector.nodeTypes = ["vtkMRMLScalarVolumeNode"]
    selector.setMRMLScene(desktop.scene)
    before = scene_state(desktop.scene)
    run_until_results_appear(desktop, panel)
    assert selector.nodeCount() == 1
    assert panel.status.bar.visible
    assert not panel.ui.loadButton.enabled
    panel.status.cancel_button.click()
    assert scene_state(desktop.scene) == before
    assert panel.status.label.text == "Cancelled."
    run_row(desktop, panel, "helix")
    assert [row.passed for row in panel.rows] == [True]


@pytest.mark.parametrize("during", ["a job", "drawing"])
def test_closing_the_scene_stops_the_run(desktop, panel, during):
    empty = scene_state(desktop.scene)
    if during == "drawing":
        run_until_results_appear(desktop, panel)
    else:
        panel.ui.runButton.click()
        desktop.wait_until(lambda: slicer.util.getNodesByClass("vtkMRMLVolumeNode"), TIMEOUT_S)
    desktop.close_scene()
    desktop.wait_until(lambda: not jobs.is_busy(), TIMEOUT_S)
    assert panel.status.label.text == "Cancelled."
    assert list(map(set, scene_state(desktop.scene))) == list(map(set, empty))


def test_deleting_the_phantom_meanwhile_is_safe(desktop, panel):
    empty = scene_state(desktop.scene)
    run_until_results_appear(desktop, panel)
    desktop.scene.RemoveNode(*slicer.util.getNodesByClass("vtkMRMLScalarVolumeNode"))
    finish(desktop, panel)
    assert len(panel.rows) == 1
    assert scene_state(desktop.scene) == empty


def test_a_script_can_cancel_and_is_told_of_a_wrong_name(panel):
    def cancel_at_second(_stage, fraction):
        if fraction:
            raise Cancelled("Enough.")

    with pytest.raises(Cancelled):
        panel.logic.run(progress=cancel_at_second)
    with pytest.raises(InputError, match="helix"):
        panel.logic.run(["spiral"])
    with pytest.raises(InputError, match="Helix"):
        panel.logic.load_phantom("spiral")


def test_refusing_the_install_runs_nothing(desktop, panel, monkeypatch):
    monkeypatch.setattr(install, "is_installed", lambda: False)
    desktop.answer = False
    panel.ui.runButton.click()
    assert len(desktop.dialogs) == 1
    assert "packages" in panel.status.label.text
    assert panel.ui.runButton.enabled
    with pytest.raises(InputError, match="packages"):
        slicer.selfTests[NAME]()


def test_a_headless_run_installs_without_asking(desktop, monkeypatch):
    installs, application = [], desktop.application
    monkeypatch.setattr(type(application), "testingEnabled", lambda _self: True)
    monkeypatch.setattr(application, "layout_manager", None)
    monkeypatch.setattr(install, "is_installed", lambda: bool(installs))
    monkeypatch.setattr(install, "install_packages", lambda: installs.append("installed"))
    desktop.load_module(NAME)
    sys.modules[NAME].VesselSuiteSelfTestTest.row_names = ["helix"]
    slicer.selfTests[NAME]()
    assert (installs, desktop.dialogs) == (["installed"], [])
    assert sys.modules[NAME].VesselSuiteSelfTestLogic().load_phantom("Helix").GetName() == "helix"


def test_every_phantom_of_the_table_can_be_chosen(panel):
    offered = importlib.import_module("VesselSuiteSlicer.selftest.phantoms").PHANTOMS
    assert {maker for case in CASES for maker in case.phantoms} < set(offered.values())
    assert panel.ui.phantomChoice.count == len(offered)


def test_a_phantom_loads_with_its_aimed_seed_and_true_lines(desktop, panel):
    phantom = catalog.bad_seed("wall 45")
    panel.ui.phantomChoice.currentText = "Bad seed, wall 45"
    panel.ui.loadButton.click()
    finish(desktop, panel)
    node = slicer.util.getNode(phantom.name)
    assert desktop.red.logic.GetSliceCompositeNode().GetBackgroundVolumeID() == node.GetID()
    volume = volume_from_node(node)
    assert np.array_equal(volume.array, phantom.volume.array)
    assert volume.ijk_to_ras == pytest.approx(phantom.volume.ijk_to_ras)
    line, truth = owned_nodes(node)
    (seed,), (true_seed,) = seeds_from_markups([line], node), phantom.seeds
    assert seed.position_mm == pytest.approx(true_seed.position_mm)
    assert np.cross(seed.direction, true_seed.direction) == pytest.approx(0, abs=1e-9)
    assert np.dot(seed.direction, true_seed.direction) > 0
    true_mm = phantom.truth.branches[0].points_mm
    assert slicer.util.arrayFromModelPoints(truth) == pytest.approx(true_mm)


def test_the_tracker_takes_up_a_loaded_phantom(desktop, panel):
    tracker = desktop.open_module("VesselTracker")
    desktop.open_module(NAME).logic.load_phantom("Y fork, 80°, 4 mm")
    desktop.open_module("VesselTracker")
    desktop.wait_until(lambda: not tracker.logic.busy, TIMEOUT_S)
    tracker.ui.trackButton.click()
    desktop.wait_until(lambda: not tracker.logic.busy, TIMEOUT_S)
    assert len(tracker.logic.session.network.junctions) == 1


def test_the_example_in_the_docs_runs(panel, capsys):
    run_example("Self-Test")
    assert "noise 20% True []" in capsys.readouterr().out
