"""What all panels must do alike: refuse bad input, survive mishaps, and name no patient."""

import importlib
import logging
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import slicer
import slicer.util

from Testing import samples
from Testing.samples import FORK_MM, SEED_MM, TIPS_MM
from Testing.scene.examples import PAGE
from Testing.scene.nodes import add_markup, add_warp, scene_state
from Testing.scene.user import PanelUser
from VesselSuiteLib import InputError
from VesselSuiteSlicer import jobs
from VesselSuiteSlicer.scene.inputs import carried
from VesselSuiteSlicer.scene.privacy import public_name
from VesselSuiteSlicer.scene.results import ResultFolder

MAIN_BUTTONS = {
    "VesselTracker": "find",
    "VesselSegmenter": "segment",
    "VesselMeasure": "measure",
    "SinusSegmenter": "segment",
    "VesselAtlas": "build",
}
MODULES = [*MAIN_BUTTONS, "VesselMatcher"]
IDENTIFIERS = re.compile("Müller|Jörg|4711093", re.IGNORECASE)

COMMON = "busy cancel cleanup is_working make_sample parameters set_parameters wait"
OF_A_VOLUME = "select_volume volume_node"
PROMISED = {
    "VesselTracker": f"""{OF_A_VOLUME} find_centerlines finding_parameters load_network
        require_session save_network select_segment session set_finding_parameters""",
    "VesselSegmenter": f"{OF_A_VOLUME} make_corrected make_mask nodes result segment",
    "VesselMeasure": f"""{OF_A_VOLUME} findings go_to_finding go_to_narrowest grade_at line measure
        move_to pause result reverse save_report select_branch select_curve select_line
        select_network select_route set_references straighten view""",
    "SinusSegmenter": f"""{OF_A_VOLUME} anatomy_node correct_midplane midplane_node nodes result
        segment select_anatomy select_midplane""",
    "VesselAtlas": f"""{OF_A_VOLUME} add atlas build compare comparison is_saved load_atlas
        reading_at save_atlas save_report save_table select_branch selected_id set_anatomy set_view
        view view_settings""",
    "VesselMatcher": """add_roots_at break_pair break_selected forget_corrections load_network match
        names networks pause pin pin_at pin_selected result rows save_report save_results select_at
        select_branch select_network select_row selected_row set_view view_settings""",
}


def add_volume(array, matrix=None, name="<b>Gefäß</b> {血管}", kind="ScalarVolume"):
    return slicer.util.addVolumeFromArray(array, matrix, name, f"vtkMRML{kind}Node")


def add_fork(name):
    image = samples.fork_angiogram()
    return add_volume(image.array, image.ijk_to_ras, name)


def add_network(volume_node):
    folder = ResultFolder(volume_node)
    folder.show_lines(samples.fork_network())
    folder.store(samples.fork_network())
    return folder


def as_dicom(node, series):
    """File a volume as Slicer's DICOM module does."""
    hierarchy = slicer.mrmlScene.GetSubjectHierarchyNode()
    patient = hierarchy.CreateSubjectItem(hierarchy.GetSceneItemID(), "Müller^Jörg (4711093)")
    hierarchy.SetItemAttribute(patient, "DICOM.PatientID", "4711093")
    hierarchy.CreateItem(hierarchy.CreateStudyItem(patient, "Head (20240131)"), node)
    node.SetAttribute("DICOM.instanceUIDs", f"1.2.{series}.1 1.2.{series}.2")
    return patient


def start(user, module, node):
    """Press the panel's main button for a volume."""
    if module == "VesselAtlas":
        user.widget._guarded(user.logic.build)([node])
    else:
        user.ui.volumeSelector.setCurrentNode(node)
        user.logic.select_volume(node)  # Some selectors do not offer every kind.
        user.press(MAIN_BUTTONS[module], settle=False)


@pytest.mark.parametrize("module", MODULES)
def test_a_logic_has_the_members_that_are_promised_and_described(desktop, module):
    logic = desktop.open_module(module).logic
    assert type(logic) is getattr(importlib.import_module(module), f"{module}Logic")
    slicers = {name for base in type(logic).__mro__[-4:] for name in vars(base)}
    members = {name for name in dir(logic) if name == name.lower() and name[0] != "_"} - slicers
    assert members == set(f"{COMMON} {PROMISED[module]}".split())
    assert not [name for name in members if not re.search(rf"`{name}\b", PAGE)]
    with pytest.raises(InputError, match="no setting 'colour'"):
        logic.set_parameters(colour=1)


@pytest.mark.parametrize("module", MAIN_BUTTONS)
def test_an_unusable_volume_is_named_with_its_fault_and_changes_nothing(desktop, module):
    user, grey = PanelUser(desktop, module), np.ones((6, 6, 6), np.int16)
    for node, fault in (
        (desktop.scene.AddNewNodeByClass("vtkMRMLScalarVolumeNode", "none"), "is empty"),
        (add_volume(grey[:1]), "is a single slice"),
        (add_volume(grey, np.diag([5e-4, 5e-4, 5e-4, 1])), "looks like metres"),
        (add_volume(np.ones((6, 6, 6, 3), np.uint8), kind="VectorVolume"), "several values"),
    ):
        names = scene_state(desktop.scene)[0]
        start(user, module, node)
        user.settle()
        assert fault in user.message and f"'{node.GetName()}'" in user.message
        assert scene_state(desktop.scene)[0] == names


def test_a_script_that_gives_the_wrong_kind_of_node_is_told_so(desktop, volume_node):
    logics = {module: desktop.open_module(module).logic for module in MODULES}
    points = add_markup("Fiducial", SEED_MM)
    for module, method, *arguments in (
        *((module, "select_volume", points) for module in MAIN_BUTTONS),
        ("VesselTracker", "select_volume", "fork"),
        ("VesselTracker", "select_segment", volume_node),
        ("VesselMeasure", "select_curve", points),
        ("VesselMatcher", "select_network", "A", 7),
        ("SinusSegmenter", "select_anatomy", points),
        ("SinusSegmenter", "select_midplane", points),
        ("VesselAtlas", "build", [points]),
        ("VesselAtlas", "set_anatomy", volume_node, points),
    ):
        with pytest.raises(InputError, match="is not a"):
            getattr(logics[module], method)(*arguments)
        logics[module].wait()


@pytest.mark.parametrize("module", MODULES)
def test_every_button_of_an_empty_panel_is_harmless(desktop, module):
    user, desktop.answer = PanelUser(desktop, module), False
    user.settle()
    before = scene_state(desktop.scene)
    for name, button in vars(user.ui).items():
        if name.endswith("Button") and name != "sampleButton":
            button.click()
            if button.checked:
                desktop.red.click([0, 0, 0])
                desktop.red.click([5, 0, 0])
            user.settle()
    assert scene_state(desktop.scene) == before and not user.widget.status.bar.visible


@pytest.mark.parametrize("module", MODULES)
@pytest.mark.parametrize("mishap", ["cancel", "close"])
def test_a_sample_that_is_interrupted_adds_nothing(desktop, module, mishap):
    user = PanelUser(desktop, module)
    ahead = jobs.start_job("Testing.scene.job_tasks:report_forever", on_done=print)
    user.press("sample", settle=False)  # It waits its turn, and so costs nothing.
    assert user.logic.is_working and user.widget.status.bar.visible
    desktop.close_scene() if mishap == "close" else user.widget.status.cancel_button.click()
    ahead.cancel()
    before = scene_state(desktop.scene)
    desktop.wait_until(lambda: not (jobs.is_busy() or user.logic.busy), 300)
    assert scene_state(desktop.scene) == before
    assert user.ui.sampleButton.enabled and not user.widget.status.bar.visible


def test_a_measurement_stops_when_its_volume_is_deleted(desktop, volume_node):
    user = PanelUser(desktop, "VesselMeasure")
    add_network(volume_node)
    start(user, "VesselMeasure", volume_node)
    desktop.scene.RemoveNode(volume_node)
    user.settle()
    assert user.logic.result is None and "an input changed" in user.message


def test_a_fault_of_the_worker_is_shown_and_its_details_are_logged(desktop, caplog):
    user = PanelUser(desktop, "VesselSegmenter")
    user.logic._start(print, "Testing.scene.job_tasks:fail", "bug")
    user.settle()
    assert "failed unexpectedly" in user.message and "job_tasks.py" in caplog.text


def test_a_warped_volume_is_tracked_cut_and_measured_where_it_is_displayed(desktop, volume_node):
    volume_node.SetAndObserveTransformNodeID(add_warp(FORK_MM, (12, 0, -2), bulge_mm=4).GetID())
    own_mm = np.array([SEED_MM, (FORK_MM + TIPS_MM[1]) / 2])
    seed_mm, arm_mm = carried(own_mm, volume_node, None)
    tracker = PanelUser(desktop, "VesselTracker")
    tracker.choose(volume_node)
    desktop.red.click(seed_mm)
    desktop.wait_until(lambda: tracker.logic.session.network, 300)
    tracker.logic.session.cut(arm_mm)
    tracker.settle()
    network = tracker.logic.session.network
    assert min(np.linalg.norm(end.position_mm - own_mm[1]) for end in network.ends) < 1

    user = PanelUser(desktop, "VesselMeasure")
    user.logic.select_route(seed_mm, carried(FORK_MM[None] - [0, 0, 1], volume_node, None)[0])
    user.logic.wait()
    user.logic.move_to(0.0)
    user.settle()
    centre_mm = slicer.util.arrayFromVTKMatrix(desktop.red.node.GetSliceToRAS())[:3, 3]
    assert np.linalg.norm(centre_mm - seed_mm) < 0.7
    assert user.logic.line.sections.equivalent_diameters_mm[0] == pytest.approx(3, abs=0.3)


def test_a_clone_is_the_users_own(desktop, volume_node):
    user, hierarchy = PanelUser(desktop, "VesselMeasure"), desktop.scene.GetSubjectHierarchyNode()
    add_network(volume_node)
    start(user, "VesselMeasure", volume_node)
    user.settle()
    item = hierarchy.GetItemByDataNode(user.logic.view.nodes.node("diameters"))
    item = slicer.vtkSlicerSubjectHierarchyModuleLogic.CloneSubjectHierarchyItem(hierarchy, item)
    clone = hierarchy.GetItemDataNode(item)
    user.choose(None)
    assert slicer.util.getNodesByClass("vtkMRMLTableNode") == [clone]


def test_files_that_are_being_saved_outlast_later_actions_and_the_scene(desktop, tmp_path):
    logic = desktop.open_module("VesselMatcher").logic
    for side in "AB":
        logic.select_network(side, add_network(add_fork(side)).node("centrelines"))
    logic.match()
    logic.wait()
    logic.save_report(tmp_path / "report.html")
    logic.match()
    desktop.close_scene()
    logic.wait()
    assert "A vessels" in (tmp_path / "report.html").read_text("utf-8")


def test_a_name_from_dicom_gets_an_alias_that_lasts(scene):
    first, again, other = (add_fork("5: TOF") for _ in range(3))
    assert public_name(first) == "5: TOF"
    for node, series in ((first, 1), (again, 1), (other, 2)):
        as_dicom(node, series)
    assert public_name(first) == public_name(again) != public_name(other)
    for name in ("5: TOF cropped", "müller_2024", "ID4711093"):
        assert re.fullmatch("Scan [0-9a-f]{8}", public_name(add_fork(name)))
    assert public_name(add_fork("phantom")) == "phantom"


def test_no_file_and_no_log_names_the_patient(desktop, tmp_path, caplog):
    caplog.set_level(logging.DEBUG)
    volumes = [add_fork("5: TOF Jörg Müller") for _ in "AB"]
    patients = [as_dicom(node, series) for series, node in enumerate(volumes)]
    lines = [add_network(node).node("centrelines") for node in volumes]
    measure = desktop.open_module("VesselMeasure").logic
    measure.select_volume(volumes[0])
    measure.measure()
    measure.wait()
    measure.save_report(tmp_path / "grades.html")
    measure.wait()

    atlas = desktop.open_module("VesselAtlas").logic
    atlas.set_parameters(non_rigid=False)
    atlas.build(volumes)
    atlas.wait()
    atlas.save_atlas(tmp_path)
    atlas.wait()
    atlas.save_atlas(tmp_path / "grades.html" / "atlas")
    with pytest.raises(InputError, match="Cannot write"):
        atlas.wait()
    assert {one.name for one in atlas.atlas.subjects} == set(map(public_name, volumes))

    for patient in patients:
        desktop.scene.GetSubjectHierarchyNode().RemoveItem(patient)
    matcher = PanelUser(desktop, "VesselMatcher")
    for side, node in zip("AB", lines, strict=True):
        matcher.logic.select_network(side, node)
    matcher.press("match")
    (tmp_path / "Müller.html").touch()
    matcher.press("report", tmp_path / "Müller")
    assert "Replace" in caplog.text

    for name in ("grades.html", "report.html", "atlas.json", "Müller.html"):
        text = (tmp_path / name).read_text("utf-8")
        text = re.sub(r"base64,[^\"]+", "", text)
        assert "Scan " in text and not IDENTIFIERS.search(text), name
    assert not IDENTIFIERS.search(caplog.text)


def test_the_panels_need_no_package_that_slicer_lacks(desktop):
    script = """
import sys, tempfile
from Testing.desktop import Desktop
with Desktop() as desktop:
    for name in list(sys.modules):
        if name.partition(".")[0] == "matplotlib":  # Importing vtk brings it, where it exists.
            del sys.modules[name]
    sys.modules.update(dict.fromkeys("numba nibabel matplotlib click rich skimage".split()))
    logic = desktop.open_module("VesselTracker").logic
    import slicer.util
    from Testing import samples
    image = samples.fork_angiogram()
    logic.select_volume(slicer.util.addVolumeFromArray(image.array, image.ijk_to_ras))
    session = logic.session
    session.add_seed(samples.SEED_MM)
    logic.wait()
    session.add_route(*samples.TIPS_MM[:2])
    session.delete_beyond(session.branch_at(samples.TIPS_MM[1]))
    logic.wait()
    with tempfile.TemporaryDirectory() as folder:
        for name in ("a.swc", "a.vtp", "a.mrk.json", "a.json"):
            logic.save_network(f"{folder}/{name}")
            logic.wait()
            logic.load_network(f"{folder}/{name}")
    volume_node, logic = logic.volume_node, desktop.open_module("VesselSegmenter").logic
    logic.select_volume(volume_node)
    logic.segment()
    logic.wait()
    logic.set_parameters(sensitivity=1.4)
    logic.make_corrected()
    logic.wait()
    assert slicer.util.arrayFromVolume(logic.make_mask()).any()
"""
    subprocess.run([sys.executable, "-c", script], cwd=Path(__file__).parents[2], check=True)
