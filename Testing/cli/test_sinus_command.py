import csv
import dataclasses
import os
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

from Testing.benchmarks.sinus import dice
from Testing.cli.summaries import summary
from VesselSuiteLib import Volume, read_network, read_volume, write_volume
from VesselSuiteLib.anatomy.sinus.parameters import SinusParameters
from VesselSuiteLib.cli.batch_jobs import command_of
from VesselSuiteLib.cli.result_folder import SINUS_NAMES
from VesselSuiteLib.phantoms.head import head_phantom


@pytest.fixture(scope="module")
def phantom():
    return head_phantom(3, scale=0.8, turn_deg=8, dropout_mm=20, spacing_mm=(1.0, 1.3, 1.1))


@pytest.fixture
def run(run, phantom):
    write_volume(phantom.angiogram, "mra.nii")
    write_volume(phantom.anatomy, "t1.nii")
    return run


def read_rows(path):
    return list(csv.DictReader(Path(path).read_text(encoding="utf-8-sig").splitlines()))


def test_a_pair_gives_both_masks_the_areas_and_a_network_that_can_be_measured(run, phantom):
    code, out, _ = run("sinus mra.nii --anatomy t1.nii -o Gefäße")
    assert code == 0
    assert set(os.listdir("Gefäße")) == {*SINUS_NAMES, "sinus.nii.gz"}
    for name, truth in (("blood", phantom.blood), ("sinus", phantom.sinus)):
        mask = read_volume(f"Gefäße/{name}.nii.gz")
        np.testing.assert_allclose(mask.ijk_to_ras, truth.ijk_to_ras, atol=1e-4)
        assert dice(mask.array > 0, truth.array) > 0.8
    rows = read_rows("Gefäße/areas.csv")
    arc_mm, areas_mm2 = np.array(
        [[row["distance_from_front_mm"], row["blood_area_mm2"]] for row in rows], float
    ).T
    blood_ml = float(summary(out)["Blood"].removesuffix(" ml"))
    assert np.trapezoid(areas_mm2, arc_mm) / 1000 == pytest.approx(blood_ml, rel=0.1)
    assert {row["flow_signal"] for row in rows} == {"yes", "no"}
    assert read_network("Gefäße/network.json").length_mm == pytest.approx(arc_mm[-1], abs=0.1)
    red, _, blue = imread("Gefäße/preview.png")[-200:, :, :3].T
    assert (red - blue > 0.5).sum() > 500 and (blue - red > 0.5).sum() > 500
    assert run("measure mra.nii Gefäße/network.json -o measured")[0] == 0


def test_without_a_t1_there_is_no_wall_and_a_given_midplane_is_used(run, phantom):
    plane = np.r_[phantom.midplane_point_mm + phantom.midplane_normal, phantom.midplane_normal]
    Path("out").mkdir()
    for name in (*SINUS_NAMES, "sinus.nii.gz"):
        Path("out", name).write_text("An earlier run with a T1")
    code, out, _ = run(f"sinus mra.nii --midplane {' '.join(map(str, plane))} -o out")
    assert code == 0
    assert set(os.listdir("out")) == set(SINUS_NAMES)
    assert "wall" in out and "With wall" not in summary(out)
    np.testing.assert_allclose(np.array(summary(out)["Midplane"].split(), float), plane, atol=0.06)
    assert {row["blood_and_wall_area_mm2"] for row in read_rows("out/areas.csv")} == {""}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("low.nii", "top of the head"),
        ("t1.nii", "sinus"),
        ("fork.nii", "head"),
        ("mra.nii --anatomy absent.nii", "absent.nii"),
        ("mra.nii --midplane 0 0 0 0 0 1", "side to side"),
        ("mra.nii --phase", "--anatomy"),
    ],
)
def test_a_refusal_names_its_cause_and_leaves_no_files(run, phantom, arguments, cause):
    write_volume(Volume(phantom.angiogram.array[:-35], phantom.angiogram.ijk_to_ras), "low.nii")
    code, out, error = run(f"sinus {arguments} -o out")
    assert (code, out) == (2, "") and cause in error
    assert not os.path.exists("out")


def test_a_batch_takes_each_subjects_anatomy_and_names_the_one_that_fails(run):
    Path("cohort.csv").write_text("subject,image,anatomy\npair,mra.nii,t1.nii\nfork,fork.nii,\n")
    assert run("batch sinus cohort.csv --jobs 1 -o out")[0] == 1
    pair, fork = read_rows("out/summary.csv")
    assert float(pair["with_wall_ml"]) > float(pair["blood_ml"]) > 1
    assert fork["status"] == "failed" and os.path.exists("out/pair/sinus.nii.gz")


def test_every_parameter_is_an_option():
    options = {option.name for option in command_of("sinus").params}
    assert options >= {field.name for field in dataclasses.fields(SinusParameters)}
