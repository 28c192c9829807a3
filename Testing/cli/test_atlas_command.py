import csv
import dataclasses
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from Testing.atlases import tiny_atlas
from Testing.cli.summaries import summary
from Testing.cluster import cluster  # noqa: F401
from VesselSuiteLib import Volume, read_network, read_volume, write_volume
from VesselSuiteLib.anatomy.atlas import uses
from VesselSuiteLib.anatomy.atlas.deformation import Deformation
from VesselSuiteLib.anatomy.atlas.fusion import CHANNELS
from VesselSuiteLib.anatomy.atlas.records import Quality
from VesselSuiteLib.cli.batch_jobs import plan, run_steps
from VesselSuiteLib.cli.main import main
from VesselSuiteLib.cohort import atlas_building
from VesselSuiteLib.cohort.outcomes import Outcome, describe_failure
from VesselSuiteLib.cohort.subjects import SubjectFiles
from VesselSuiteLib.io.results.atlas_folder import read_atlas, write_atlas
from VesselSuiteLib.phantoms.follow_up import mask_of, space_filling_tree
from VesselSuiteLib.report import atlas_report

TREE = space_filling_tree(6)
BUILD = "atlas build in --reference in/a.nii --affine-only"
SHIFTS_MM = {"a": (0, 0, 0), "b": (20, -5, 3), "c": (-8, 12, 0)}


def labelled_tree(shift_mm, widening=1.0):
    """Label 2 below the tree's middle, and 3 above."""
    branches = [dataclasses.replace(b, radii_mm=1.6 * widening * b.radii_mm) for b in TREE.branches]
    mask = mask_of(dataclasses.replace(TREE, branches=branches), 0.6, 5.0)
    labels = (mask.array != 0).astype(np.uint8) * 2
    labels[len(labels) // 2 :] += labels[len(labels) // 2 :] // 2
    matrix = mask.ijk_to_ras.copy()
    matrix[:3, 3] += shift_mm
    return Volume(labels, matrix)


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """Three subjects, and their atlas from real worker processes."""
    folder = tmp_path_factory.mktemp("built")
    for name, shift_mm in SHIFTS_MM.items():
        write_volume(labelled_tree(shift_mm), folder / "in" / f"{name}.nii")
    with pytest.MonkeyPatch.context() as patch, pytest.raises(SystemExit) as stopped:
        patch.chdir(folder)
        main(f"{BUILD} -o atlas".split())
    assert stopped.value.code == 0
    return folder


@pytest.fixture
def run(run, built):
    shutil.copytree(built, ".", dirs_exist_ok=True)
    return run


@pytest.fixture
def registered(monkeypatch):
    """Save time by starting no workers and drawing no report, and list who was registered."""
    names = []

    def run_each(function, items, shared, **_):
        for index, item in enumerate(items):
            try:
                arrival = function(item, shared)
            except ValueError as error:
                yield Outcome(index, item, None, describe_failure(error))
            else:
                names.extend([item.name] if arrival.contribution else [])
                yield Outcome(index, item, arrival, None)

    monkeypatch.setattr(atlas_building, "run_each", run_each)
    monkeypatch.setattr(atlas_report, "write_atlas_report", lambda *_, **__: None)
    return names


def test_the_channels_show_the_cohort_on_the_grid_of_the_reference(run):
    reference = read_volume("in/a.nii")
    images = {name: read_volume(f"atlas/{name}.nii.gz") for name in (*CHANNELS, "label_3")}
    assert all(np.allclose(one.ijk_to_ras, reference.ijk_to_ras) for one in images.values())
    assert images["density"].array[reference.array > 0].mean() > 0.95
    assert images["label_3"].array[reference.array == 3].mean() > 0.95
    assert images["count"].array.max() == 3
    index = json.loads(Path("atlas/atlas.json").read_text())
    assert (index["format"], index["version"], index["labels"]) == ("vesselsuite-atlas", 1, [2, 3])


def test_a_cluster_gives_the_local_atlas_also_when_a_worker_is_killed(run, built, cluster):  # noqa: F811
    line = BUILD.replace(" in ", f" {built / 'in'} ") + f" --scheduler {cluster.address}"
    assert run(f"{line} -o dask")[0] == 0
    with cluster.killing_a_busy_worker():
        assert run(f"{line} -o killed")[0] == 0
    assert contents("atlas") == contents("dask") == contents("killed")


def test_a_second_run_adds_only_the_new_subjects_with_the_stored_settings(run, registered):
    assert run("atlas build in/c.nii in/a.nii --reference in/a.nii --affine-only -o out")[0] == 0
    code, out, _ = run("atlas build in -o out")
    assert code == 0 and registered == ["c", "a", "b"]
    assert (summary(out)["Added now"], summary(out)["Already there"]) == ("1", "2")
    whole, grown = contents("atlas"), contents("out")
    assert "label_3.nii.gz" in grown
    # The digests of the paths differ.
    assert {name for name in grown if whole[name] != grown[name]} == {"atlas.json", "sums.npz"}


def test_a_scan_is_known_again_by_its_voxels_and_not_by_its_name(run, registered):
    write_volume(labelled_tree((1, 2, 3)), "other/a.nii")
    code, _, err = run("atlas build other/a.nii -o atlas")
    assert code == 1 and "a different scan under this name" in err
    assert run("atlas build other/a.nii --reference in/a.nii --affine-only -o out")[0] == 0
    code, _, _ = run("atlas build other/a.nii in/a.nii -o out")
    assert code == 0 and registered == ["a", "in_a"]
    shutil.copy("in/a.nii", "twin.nii")
    assert (
        "copies of one scan, and each counts: in_a, twin" in run("atlas build twin.nii -o out")[1]
    )


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("atlas build in --reference in/b.nii -o atlas", "built on another reference"),
        ("atlas build in --non-rigid -o atlas", "non-rigid False, not True"),
        ("atlas build in --min-quality 2 -o atlas", "from 0 to 1"),
        ("atlas build in -o out", "needs --reference"),
        ("atlas build in x.nii y.nii --reference in/a.nii -o out", "2 files do not exist"),
        ("atlas build in --reference none.nii -o out", "none.nii"),
        ("atlas build in --reference-anatomy fork.nii -o atlas", "needs --reference"),
        ("atlas build in --reference atlas/density.nii.gz -o atlas", "overwrite an input"),
        ("atlas compare in in/a.nii -o out", "not an atlas"),
        ("atlas compare atlas in -o out", "holds 3 subjects"),
        ("atlas compare atlas in/a.nii -o atlas", "overwrite the report"),
        ("atlas compare atlas in/a.nii --label-name 7=x -o out", "Its labels are: 2, 3"),
        ("atlas compare atlas in/a.nii --label-name x -o out", "as 2=basilar"),
        ("atlas compare atlas in/a.nii --mask fork.nii -o out", "holds grey values"),
        ("segment fork.nii --atlas in -o out", "not an atlas"),
        ("segment fork.nii --anatomy fork.nii -o out", "Add --atlas"),
    ],
)
def test_bad_input_is_named_and_changes_nothing(run, line, message):
    before = contents("atlas")
    code, _, err = run(line)
    assert code == 2 and message in err and len(err.splitlines()) <= 2
    assert contents("atlas") == before and not Path("out").exists()


def test_an_atlas_from_python_takes_its_own_reference_and_no_other(run, registered):
    write_atlas(read_atlas("atlas"), "out")
    assert run("atlas build in --reference in/b.nii -o out")[0] == 2
    assert run("atlas build in --reference in/a.nii -o out")[0] == 0 and registered == []


def test_failed_subjects_are_named_and_left_out_until_they_are_mended(run, registered):
    Path("in/cut.nii").write_bytes(Path("in/a.nii").read_bytes()[:999])
    write_volume(Volume(np.zeros((9, 9, 9), np.uint8), np.eye(4)), "in/empty.nii")
    code, _, err = run("atlas build in/cut.nii --reference in/a.nii -o out")
    assert code == 2 and "Failed: cut" in err and not Path("out").exists()
    density = Path("atlas/density.nii.gz").read_bytes()
    code, out, err = run("atlas build in -o atlas")
    assert code == 1 and summary(out)["Failed"] == "2 (cut, empty)"
    assert "Failed: cut: Cannot read" in err and "Failed: empty: No vessels" in err
    assert Path("atlas/density.nii.gz").read_bytes() == density
    write_volume(labelled_tree((4, 4, 4)), "in/cut.nii")
    assert run("atlas build in/cut.nii -o atlas")[0] == 0
    assert [each.name for each in read_atlas("atlas").subjects if each.failure] == ["empty"]


def test_a_run_does_not_undo_one_that_finished_meanwhile(run, monkeypatch):
    def add_subjects(*_, **__):
        write_atlas(tiny_atlas(), "atlas")
        return atlas_building.Tally()

    monkeypatch.setattr(atlas_building, "add_subjects", add_subjects)
    code, _, err = run("atlas build in -o atlas")
    assert code == 2 and "Another run" in err and read_atlas("atlas").subject_count == 2


def test_a_table_gives_a_mask_labels_that_cover_only_part_of_it(run, registered):
    tree = read_volume("in/b.nii")
    region = np.zeros_like(tree.array)
    region[len(region) // 2 :] = 7
    write_volume(Volume(region, tree.ijk_to_ras), "region.nii")
    Path("cohort.csv").write_text("subject;mask;labels\none;in/b.nii;region.nii\n")
    assert run("atlas build cohort.csv --reference in/a.nii --affine-only -o out")[0] == 0
    atlas = read_atlas("out")
    assert list(atlas.label_counts) == [7]
    assert len(atlas.voxels) == pytest.approx((tree.array > 0).sum(), rel=0.05)
    assert atlas.label_counts[7].sum() == pytest.approx((tree.array == 3).sum(), rel=0.05)


def test_compare_names_the_branches_and_finds_them_too_wide(run, open_page):
    write_volume(labelled_tree((5, 5, -9), widening=1.5), "wide.nii")
    code, out, _ = run("atlas compare atlas wide.nii --label-name 2==<b>low -o out")
    assert code == 0
    rows = list(csv.DictReader(Path("out/comparison.csv").read_text().splitlines()))
    assert {row["name"] for row in rows} == {"'=<b>low", "label 3"}
    assert all(float(row["place_share"]) > 0.8 for row in rows)
    assert np.mean(["diameter" in row["verdict"] for row in rows]) > 0.8
    network = read_network("out/network.json")
    assert [branch.id for branch in network.branches] == [int(row["branch"]) for row in rows]
    assert min(network.branches, key=lambda b: b.points_mm[:, 2].min()).name == "=<b>low"
    for width_px in (1280, 380):
        ask = open_page(Path("out/report.html"), width_px).execute_script
    assert ask("return document.querySelectorAll('#branches tbody tr').length") == len(rows)
    assert "=<b>low" in ask("return document.querySelector('#names').innerText")
    assert summary(out)["Named"] == str(len(rows))


def test_segment_takes_an_atlas_of_angiograms_as_a_prior(run, registered):
    assert run("atlas build fork.nii --reference fork.nii --affine-only -o forks")[0] == 0
    code, out, _ = run("segment fork.nii --atlas forks -o out")
    assert code == 0 and "Guided by an atlas of 1" in out
    usual = read_volume("forks/density.nii.gz").array > 0
    assert read_volume("out/mask.nii.gz").array[usual].mean() > 0.95


def test_the_anatomy_reaches_the_registration_from_every_command(run, monkeypatch):
    received = []

    def register(subject, *_):
        received.append(subject.anatomy.array.shape)
        return Deformation(np.eye(4)), Quality(subject.name, "vessels", 0.5)

    monkeypatch.setattr(uses, "register", register)
    monkeypatch.setattr(atlas_report, "write_comparison_report", lambda *_, **__: None)
    write_volume(Volume(np.ones((5, 6, 7)), np.eye(4)), "t1.nii")
    assert run("atlas compare atlas in/b.nii --anatomy t1.nii -o compared")[0] == 0
    subject = SubjectFiles("a", Path("fork.nii"), anatomy=Path("t1.nii"))
    results = run_steps(plan("segment", {"atlas_folder": Path("atlas")}, subject))
    assert received == 2 * [(5, 6, 7)]
    assert "--anatomy was not used" in results.figures["notes"]


def test_a_full_disk_at_the_report_keeps_the_earlier_atlas(run, registered, monkeypatch):
    def fail(*_, **__):
        raise OSError(28, "No space left on device")

    write_atlas(read_atlas("atlas"), "out")
    Path("out/density.nii.gz").write_text("earlier")
    before = contents("out")
    monkeypatch.setattr(atlas_report, "write_atlas_report", fail)
    assert run("atlas build in -o out")[0] == 2 and contents("out") == before


def test_the_report_has_the_papers_tables_and_flags_a_failure(tmp_path, open_page):
    atlas_report.write_atlas_report(tiny_atlas(), tmp_path / "report.html")
    for width_px in (380, 1280):
        ask = open_page(tmp_path / "report.html", width_px).execute_script

    def rows(selector):
        cells = "[...r.cells].map(c => c.innerText)"
        found = ask(f"return [...document.querySelectorAll('{selector}')].map(r => {cells})")
        return {row[0]: row[1:] for row in found}

    assert ask("return document.images.length") == 3
    density, angles = rows("#density-table tr"), rows("#orientation-table tr")
    assert density["p = 0"] == ["117", "97.50%"]
    assert (density["0.4 < p ≤ 0.5"][0], density["0.5 < p"][0]) == ("1", "2")
    assert rows("#diameter-table tr")["2 < t ≤ 3"] == ["2", "66.67%"]
    assert [angles[name][0] for name in ("Undefined", "[0, π/6)", "[π/2, 2π/3)")] == ["1"] * 3
    assert rows("#subjects .failed")["<i>c</i>"][-1] == "Left out. It is <b>empty</b>."
    assert rows("#subjects tr")["b"][:3] == ["vessels", "0.75", "0.75"]
