"""VesselAtlas, used through its panel."""

import csv
import dataclasses

import numpy as np
import pytest
import qt
import slicer
import slicer.util

from Testing.scene.examples import run_example
from Testing.scene.nodes import TURN, moved, point_colours, put_under_transform, scene_state
from Testing.scene.user import PanelUser
from VesselSuiteLib import InputError, Volume
from VesselSuiteLib.io.images.volumes import read_volume, write_volume
from VesselSuiteLib.io.results.atlas_folder import read_atlas
from VesselSuiteLib.phantoms.follow_up import mask_of, space_filling_tree
from VesselSuiteSlicer import install
from VesselSuiteSlicer.scene.inputs import carried

TREE = space_filling_tree(5)
LONGEST = max(TREE.branches, key=lambda branch: branch.length_mm)
MIDDLE = len(LONGEST.points_mm) // 2
POINT_MM = LONGEST.points_mm[MIDDLE]
SHIFT_MM = np.array([9.0, -6.0, 4.0])


def mask(shift=0, widening_mm=0.0):
    """Label the voxels around `POINT_MM` 2, and the others 1, on a left-handed grid."""
    wide = dataclasses.replace(LONGEST, radii_mm=LONGEST.radii_mm + widening_mm)
    branches = tuple(wide if branch is LONGEST else branch for branch in TREE.branches)
    volume = mask_of(dataclasses.replace(TREE, branches=branches), margin_mm=4)
    array, kji = volume.array.astype(np.uint8), np.argwhere(volume.array)
    away_mm = np.linalg.norm(volume.to_ras(kji[:, ::-1]) - POINT_MM, axis=1)
    array[tuple(kji[away_mm < LONGEST.length_mm / 2].T)] = 2
    matrix = volume.ijk_to_ras.copy()
    matrix[:3, 3] += shift * SHIFT_MM
    matrix[2, 2:] = -matrix[2, 2], matrix[2, 3] + matrix[2, 2] * (len(array) - 1)
    return Volume(array[::-1].copy(), matrix)


def add_node(name, volume):
    kind = "vtkMRMLLabelMapVolumeNode"
    return slicer.util.addVolumeFromArray(volume.array, volume.ijk_to_ras, name, kind)


def node(role):
    from VesselSuiteSlicer.atlas.nodes import find_node

    return find_node(role)


def shown_mm(role):
    return carried(slicer.util.arrayFromModelPoints(node(role)), node(role), None)


def colour_at(role, world_mm):
    nearest = np.linalg.norm(shown_mm(role) - world_mm, axis=1).argmin()
    return point_colours(node(role))[nearest].astype(int)


def gap_mm(role, world_mm):
    return np.linalg.norm(shown_mm(role) - world_mm, axis=1).min()


class User(PanelUser):
    def __init__(self, desktop):
        super().__init__(desktop, "VesselAtlas")
        self.ui.nonRigidBox.setChecked(False)

    def tick_all(self):
        self.pick(self.ui.sourceBox, "Loaded volumes")
        for row in range(self.ui.volumeList.count):
            self.ui.volumeList.item(row).setCheckState(qt.Qt.Checked)

    def read(self, world_mm):
        self.desktop.red.hover(world_mm)
        return self.ui.readingLabel.text

    def compare(self):
        subject = add_node("wide", mask(2, widening_mm=0.8))
        self.ui.subjectSelector.setCurrentNode(subject)
        self.press("compare")
        return subject


@pytest.fixture
def user(desktop):
    return User(desktop)


@pytest.fixture(scope="module")
def packed_atlases():
    return []


@pytest.fixture
def built(user, packed_atlases):
    """Build through the panel the first time, and reuse that."""
    from VesselSuiteSlicer.atlas.nodes import store

    user.nodes = [add_node(name, mask(shift)) for shift, name in enumerate(("one", "two"))]
    user.tick_all()
    if packed_atlases:
        store("sums", packed_atlases[0], user.nodes[0])
        user.settle()
    else:
        user.press("build")
        assert user.message == "Added: 2."
        packed_atlases.append(node("sums").GetText())
    return user


def test_an_atlas_of_volumes_is_shown_and_read_under_the_cursor(built):
    views = built.desktop.red.logic.GetSliceCompositeNode()
    assert built.ui.volumeList.count == 2
    text = built.read(POINT_MM)
    assert "Density 100% (2 of 2)" in text and "Label 2: 100%" in text
    diameter_mm = float(text.split("Diameter ")[1].split()[0])
    assert diameter_mm == pytest.approx(2 * LONGEST.radii_mm[MIDDLE], abs=0.3)
    assert "No subject" in built.read(POINT_MM + 100)

    tangent = np.abs(LONGEST.points_mm[MIDDLE + 1] - LONGEST.points_mm[MIDDLE - 1])
    assert colour_at("glyphs", POINT_MM) / 255 == pytest.approx(tangent / tangent.max(), abs=0.3)
    assert gap_mm("glyphs", POINT_MM) < 2 and gap_mm("surface", POINT_MM) < 1.5
    built.pick(built.ui.glyphColourBox, "Density")
    assert colour_at("glyphs", POINT_MM).tolist() == [253, 231, 37]
    built.pick(built.ui.channelBox, "Diameter")
    assert views.GetBackgroundVolumeID() == node("diameter").GetID()
    shown = slicer.util.arrayFromVolume(node("diameter"))
    assert np.array_equal(shown, built.logic.atlas.channel("diameter").array)
    built.ui.glyphsBox.setChecked(False)
    built.settle()
    assert node("glyphs") is None


def test_a_folder_is_built_saved_opened_and_added_to(user, tmp_path):
    cohort, folder = tmp_path / "Gefäße 血管", tmp_path / "atlas"
    cohort.mkdir()
    write_volume(mask(), cohort / "a.nii.gz")
    (cohort / "cut.nii.gz").write_bytes((cohort / "a.nii.gz").read_bytes()[:200])
    user.press("folder", cohort)
    user.press("build")
    assert user.message == "Added: 1. Failed: 1."
    assert user.ui.warningLabel.text.startswith("Left out: cut.")
    assert user.ui.subjectTable.rowCount == 2
    views = user.desktop.red.logic.GetSliceCompositeNode()
    assert views.GetBackgroundVolumeID() == node("density").GetID()
    user.press("save", folder)
    assert user.logic.is_saved and (folder / "report.html").is_file()
    density = read_volume(folder / "density.nii.gz").array
    assert np.array_equal(density, slicer.util.arrayFromVolume(node("density")))

    user.desktop.close_scene()
    user.press("open", cohort)
    assert "is not an atlas" in user.message
    user.press("open", folder)
    add_node("a", mask())
    add_node("b", mask(1))
    user.tick_all()
    user.press("add")
    assert user.message == "Added: 1. Already in the atlas: 1."
    assert not user.logic.is_saved
    user.press("save", folder)
    assert "holds an atlas" in user.desktop.dialogs[-1]
    assert read_atlas(folder).subject_count == 2


def test_a_widened_branch_stands_out_and_is_named(built, tmp_path):
    subject = built.compare()
    network = built.logic.comparison.network_in_atlas
    row = min(
        built.logic.comparison.rows,
        key=lambda row: np.linalg.norm(
            network.branch(row["branch_id"]).points_mm - POINT_MM, axis=1
        ).min(),
    )
    assert (row["verdict"], row["label"]) == ("unusual diameter", 2)
    red, green, blue = colour_at("branches", POINT_MM)
    assert min(red, blue) > green
    built.pick(built.ui.branchColourBox, "Label")
    assert len(np.unique(point_colours(node("branches")), axis=0)) > 1
    assert bytes(colour_at("branches", POINT_MM).tolist()).hex() in built.ui.branchKey.text

    table = built.ui.branchTable
    ids = [table.item(place, 0).data(qt.Qt.DisplayRole) for place in range(table.rowCount)]
    table.selectRow(ids.index(row["branch_id"]))
    assert gap_mm("selection", POINT_MM) < 2.5
    put_under_transform(subject, TURN)
    built.pick(built.ui.spaceBox, "Its scan")
    assert gap_mm("selection", moved(POINT_MM + 2 * SHIFT_MM, TURN)) < 2.5

    built.press("table", tmp_path / "table")
    with (tmp_path / "table.csv").open(encoding="utf-8-sig") as file:
        verdicts = [line["verdict"] for line in csv.DictReader(file)]
    assert verdicts == [row["verdict"] for row in built.logic.comparison.rows]
    built.press("report", tmp_path / "report.html")
    assert "unusual diameter" in (tmp_path / "report.html").read_text("utf-8")
    slicer.mrmlScene.RemoveNode(subject)
    built.settle()
    assert node("branches") is None and table.rowCount == 0


def test_a_reopened_scene_has_the_atlas_under_the_references_transform(built, tmp_path):
    built.compare()
    put_under_transform(built.nodes[0], TURN)
    built.pick(built.ui.glyphColourBox, "Diameter")
    sums, rows = built.logic.atlas.sums, built.ui.branchTable.rowCount
    built.desktop.save_scene(tmp_path / "scene.mrb")
    built.desktop.close_scene()
    built.settle()
    assert built.logic.atlas is None and not built.ui.compareButton.enabled
    built.desktop.load_scene(tmp_path / "scene.mrb")
    built.settle()
    assert np.array_equal(built.logic.atlas.sums, sums)
    assert built.ui.branchTable.rowCount == rows > 0
    assert built.ui.glyphColourBox.currentText == "Diameter"
    assert len(slicer.util.getNodesByClass("vtkMRMLScalarVolumeNode")) == 5
    world_mm = moved(POINT_MM, TURN)
    assert "Density 100%" in built.read(world_mm)
    assert gap_mm("glyphs", world_mm) < 2 and gap_mm("branches", world_mm) < 2
    built.press("add")
    assert built.message == "Added: 0. Already in the atlas: 2."
    assert built.logic.comparison is not None


def test_cancelling_refusing_and_failing_keep_the_atlas(built, monkeypatch, tmp_path):
    empty = add_node("empty", Volume(np.zeros((9, 9, 9), np.uint8), np.eye(4)))
    built.settle()
    atlas, before = built.logic.atlas, scene_state(built.desktop.scene)
    built.ui.buildButton.click()
    assert "not saved" in built.desktop.dialogs[-1] and not built.ui.buildButton.enabled
    built.widget.status.cancel_button.click()
    assert built.message == "Cancelled."
    built.logic.build([empty], built.nodes[0])
    with pytest.raises(InputError, match="empty: No vessels"):
        built.logic.wait()
    built.logic.add(tmp_path / "missing.nii.gz")
    with pytest.raises(InputError, match="does not exist"):
        built.logic.wait()
    built.press("compare")
    assert built.message == "Choose a volume."
    built.nodes[1].SetName("one")
    with pytest.raises(InputError, match="Two volumes are named 'one'"):
        built.logic.build(built.nodes)
    built.nodes[1].SetName("two")
    monkeypatch.setattr(install, "can_use_nifti", lambda: False)
    built.desktop.answer = False
    with pytest.raises(InputError, match="needs its Python packages"):
        built.logic.save_atlas(tmp_path / "atlas")
    assert "nibabel" in built.desktop.dialogs[-1]
    assert built.logic.atlas is atlas and scene_state(built.desktop.scene) == before


def test_a_hardened_or_deleted_node_is_drawn_again_and_damaged_sums_are_named(built):
    from VesselSuiteSlicer.atlas.nodes import store

    slicer.mrmlScene.RemoveNode(built.nodes[0])
    put_under_transform(node("density"), TURN)
    built.settle()
    assert gap_mm("glyphs", moved(POINT_MM, TURN)) < 2
    node("density").HardenTransform()
    slicer.mrmlScene.RemoveNode(node("surface"))
    built.settle()
    assert "Density 100%" in built.read(POINT_MM) and gap_mm("surface", POINT_MM) < 1.5
    store("sums", "{}", None)
    built.logic.select_branch(None)
    assert "cannot be read" in built.message and built.logic.atlas is None


def test_an_anatomical_image_goes_with_its_subject_as_displayed(user):
    from VesselSuiteSlicer.atlas.inputs import subject_from_node

    subject, anatomy = add_node("phase", mask()), add_node("magnitude", mask(1))
    put_under_transform(anatomy, TURN)
    user.pick(user.ui.sourceBox, "Loaded volumes")
    user.ui.volumeList.setCurrentRow(0)
    user.ui.anatomySelector.setCurrentNode(anatomy)
    assert user.ui.volumeList.item(0).text() == "phase + magnitude"
    assert np.allclose(subject_from_node(subject).anatomy.ijk_to_ras, TURN @ mask(1).ijk_to_ras)
    user.press("build")
    assert user.message.startswith("Choose the subjects")


def test_the_script_in_the_docs_runs(desktop, tmp_path):
    node = add_node("one", mask())
    run_example("Vessel Atlas", subjects=[node], volume_node=node, folder=tmp_path)
    assert read_atlas(tmp_path / "atlas").subject_count == 1
