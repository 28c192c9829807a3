import json
import os
from pathlib import Path

import numpy as np
import pytest

from Testing.atlases import ALONG_R, SHAPE, contribution, tiny_atlas
from Testing.samples import all_points_mm, oblique_grid
from VesselSuiteLib import Atlas, InputError, Network, read_volume
from VesselSuiteLib.atlas.records import Reference
from VesselSuiteLib.errors import Cancelled
from VesselSuiteLib.io.atlas_folder import read_atlas, write_atlas

VERSION_1 = Path(__file__).parent / "fixtures" / "atlas_v1"


@pytest.fixture
def folder(tmp_path):
    write_atlas(tiny_atlas(), tmp_path / "Gefäße 血管")
    return tmp_path / "Gefäße 血管"


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def grown(atlas):
    atlas.add(contribution("d", [3, 7], 1.0, [ALONG_R, ALONG_R], [9, 9]))
    return atlas


@pytest.mark.parametrize(
    ("name", "expected", "elsewhere"),
    [
        ("density", [1, 1, 0.5], 0),
        ("count", [2, 2, 1], 0),
        ("diameter", [3, 3, 2], 0),
        ("diameter_sd", [1, 1, 0], 0),
        ("theta", [np.pi / 2, -1, 0], -1),
        ("label_2", [1, 0.5, 0], 0),
        ("label_5", [0, 0.5, 0], 0),
    ],
)
def test_a_channel_lies_on_the_grid_of_the_reference(folder, name, expected, elsewhere):
    image = read_volume(folder / f"{name}.nii.gz")
    assert image.array.shape == SHAPE
    assert np.allclose(image.ijk_to_ras, oblique_grid(), atol=1e-4)
    assert np.allclose(image.array.ravel()[7:10], expected, atol=1e-5)
    assert (np.delete(image.array.ravel(), [7, 8, 9]) == elsewhere).all()


def test_an_atlas_that_was_stored_grows_as_one_that_was_not(folder, tmp_path):
    stored, kept = read_atlas(folder), tiny_atlas()
    assert (all_points_mm(stored.reference.network) == all_points_mm(kept.reference.network)).all()
    write_atlas(grown(stored), folder)
    write_atlas(grown(kept), tmp_path / "at once")
    assert contents(folder) == contents(tmp_path / "at once")


def test_version_1_opens_and_grows():
    atlas = read_atlas(VERSION_1)
    assert (atlas.parameters.non_rigid, atlas.parameters.sensitivity) == (False, 1.25)
    assert [(each.name, each.failure) for each in atlas.subjects] == [
        ("<i>c</i>", "It is <b>empty</b>."),
        ("Gefäß 血管", ""),
        ("b", ""),
    ]
    assert (atlas.subjects[2].overlap, atlas.subjects[2].turn_deg) == (0.875, 8)
    assert [branch.id for branch in atlas.reference.network.branches] == [3, 10, 11]
    assert atlas.reference.tissue.array.max() == 1 and atlas.reference.anatomy is None
    assert atlas.label_probability(5).array.ravel()[8] == 0.5
    assert np.allclose(grown(atlas).values()["diameter"], [1, 7 / 3, 3, 2])


def test_an_empty_atlas_on_anatomy_alone_replaces_one_with_labels(folder):
    anatomy = tiny_atlas().reference.tissue
    write_atlas(Atlas(Reference(SHAPE, oblique_grid(), Network((), ()), None, anatomy)), folder)
    atlas = read_atlas(folder / "atlas.json")
    assert atlas.subject_count == 0 and (atlas.reference.anatomy.array == anatomy.array).all()
    assert not list(folder.glob("label_*"))


def with_index(**changes):
    def change(folder):
        path = folder / "atlas.json"
        path.write_text(json.dumps(json.loads(path.read_text()) | changes))

    return change


def with_sums(change):
    return lambda folder: (folder / "sums.npz").write_bytes(change(contents(folder)["sums.npz"]))


def with_fewer_voxels(folder):
    with np.load(folder / "sums.npz") as file:
        arrays = dict(file)
    np.savez(folder / "sums.npz", **arrays | {"voxels": arrays["voxels"][:1]})


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (with_index(version=2), "version 2.*Update VesselSuite"),
        (with_index(format="other"), "not an atlas"),
        (lambda folder: (folder / "atlas.json").write_text("{"), "atlas.json.*not valid JSON"),
        (lambda folder: (folder / "sums.npz").unlink(), "sums.npz.*does not exist"),
        (lambda folder: [path.unlink() for path in folder.iterdir()], "is not an atlas"),
        (lambda folder: folder.rename(folder.with_name("moved")), "does not exist"),
        (with_sums(lambda data: data[:-50]), "sums.npz.*damaged"),
        (with_sums(lambda data: b""), "sums.npz.*damaged"),
        (with_sums(lambda data: data[:200] + bytes(8) + data[208:]), "sums.npz.*damaged"),
        (with_fewer_voxels, "do not fit each other"),
    ],
)
def test_a_damaged_or_newer_folder_is_refused_plainly(folder, damage, message):
    damage(folder)
    with pytest.raises(InputError, match=message):
        read_atlas(folder)


def test_a_cancelled_update_leaves_the_folder_as_it_was(folder):
    def stop_late(stage, fraction):
        if fraction > 0.8:
            raise Cancelled

    before = contents(folder)
    with pytest.raises(Cancelled):
        write_atlas(grown(tiny_atlas()), folder, progress=stop_late)
    assert contents(folder) == before


def test_an_update_that_is_killed_between_two_files_leaves_a_whole_atlas(folder, tmp_path):
    write_atlas(grown(tiny_atlas()), tmp_path / "new")
    for path in sorted((tmp_path / "new").iterdir()):
        os.replace(path, folder / path.name)
        atlas = read_atlas(folder)
        assert atlas.values()["count"].max() == atlas.subject_count
    assert atlas.subject_count == 3
