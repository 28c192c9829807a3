import io
import json
import os
import tracemalloc
import zipfile

import numpy as np
import pytest

from Testing.atlases import ALONG_R, SHAPE, contribution, tiny_atlas
from Testing.samples import all_points_mm, oblique_grid
from VesselSuiteLib import Atlas, InputError, Network, read_volume
from VesselSuiteLib.anatomy.atlas.records import Reference
from VesselSuiteLib.errors import Cancelled
from VesselSuiteLib.io.results.atlas_folder import read_atlas, write_atlas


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


def with_arrays(**changes):
    def change(folder):
        with np.load(folder / "sums.npz") as file:
            arrays = dict(file)
        np.savez(folder / "sums.npz", **arrays | changes)

    return change


def with_a_huge_claim(*, also_in_zip):
    def change(folder):
        shape = (2**29,) if also_in_zip else (40_000,) * 3
        header = {"descr": "<i8", "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(array := io.BytesIO(), header)
        with zipfile.ZipFile(folder / "sums.npz", "a") as archive:
            archive.writestr("label_9.npy", array.getvalue())
            archive.getinfo("label_9.npy").file_size += also_in_zip * 8 * shape[0]

    return change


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
        (with_arrays(voxels=[7]), "do not fit each other"),
        (with_arrays(near_counts=[[[np.nan]]]), "do not fit each other"),
        (with_arrays(branches=[[3, 5, -1, 25]]), "do not fit each other"),
        (with_arrays(shape=[40_000] * 3), "40000 x 40000 x 40000.*limit"),
        (with_arrays(labels=np.array([{}], object)), "damaged"),
        (with_a_huge_claim(also_in_zip=False), "damaged"),
        (with_a_huge_claim(also_in_zip=True), "damaged"),
    ],
)
def test_a_damaged_or_newer_folder_is_refused_plainly(folder, damage, message):
    damage(folder)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message):
            read_atlas(folder)
        assert tracemalloc.get_traced_memory()[1] < 2**26
    finally:
        tracemalloc.stop()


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
