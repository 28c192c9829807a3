import dataclasses
import os

import numpy as np
import pytest
from matplotlib.image import imread

from Testing import samples
from Testing.cli.summaries import summary
from VesselSuiteLib import InputError, Volume, read_network, read_volume, write_volume
from VesselSuiteLib.centerlines import finder
from VesselSuiteLib.centerlines.parameters import METHODS, CenterlineParameters
from VesselSuiteLib.cli.result_folder import NETWORK_NAMES

FORK_LENGTH_MM, LONE_LENGTH_MM = samples.fork_network().length_mm, 16.0


def write_labels(path):
    """Label the fork 1 and the lone tube 2."""
    image = samples.fork_angiogram()
    labels = (image.array > 160).astype(np.uint8)
    places_mm = samples.voxel_centres_mm(image)[labels > 0]
    labels[labels > 0] += samples.distances_to_fork_mm(places_mm) > 4
    write_volume(Volume(labels, image.ijk_to_ras), path)


@pytest.mark.parametrize("method", METHODS)
def test_each_method_finds_the_fork_and_the_lone_tube(run, method):
    code, out, _ = run(f"centerlines fork.nii --method {method} -o Gefäße/血管")
    assert code == 0
    assert set(os.listdir("Gefäße/血管")) == set(NETWORK_NAMES)
    network = read_network("Gefäße/血管/network.json")
    assert network.length_mm == pytest.approx(FORK_LENGTH_MM + LONE_LENGTH_MM, rel=0.15)
    (junction,) = network.junctions
    assert np.linalg.norm(junction.position_mm - samples.FORK_MM) < 1.5
    assert summary(out)["Pieces"] == "2"
    assert summary(out)["Method"] == f"{method}, from a grey image"


@pytest.mark.parametrize(
    ("arguments", "read_as", "length_mm"),
    [
        ("labels.nii", "a mask", FORK_LENGTH_MM + LONE_LENGTH_MM),
        ("labels.nii --label 2", "a mask", LONE_LENGTH_MM),
        ("fork.nii --mask labels.nii --label 1", "a grey image with a mask", FORK_LENGTH_MM),
    ],
)
def test_a_mask_and_its_labels_choose_the_vessels(run, arguments, read_as, length_mm):
    write_labels("labels.nii")
    code, out, _ = run(f"centerlines {arguments} -o out")
    assert (code, summary(out)["Method"]) == (0, f"auto, from {read_as}")
    assert read_network("out/network.json").length_mm == pytest.approx(length_mm, rel=0.15)
    image, mask = read_volume("fork.nii"), read_volume("out/mask.nii.gz")
    np.testing.assert_allclose(mask.ijk_to_ras, image.ijk_to_ras, atol=1e-5)


def test_the_preview_of_a_mask_does_not_depend_on_its_label_values(run):
    write_labels("labels.nii")
    labels = read_volume("labels.nii")
    write_volume(Volume(labels.array.clip(0, 1), labels.ijk_to_ras), "plain.nii")
    for name in ("labels", "plain"):
        assert run(f"centerlines {name}.nii -o {name}")[0] == 0
    np.testing.assert_array_equal(imread("labels/preview.png"), imread("plain/preview.png"))


@pytest.mark.parametrize(("level", "noise"), [(0, 0), (100, 0), (100, 5)])
def test_no_vessels_is_an_empty_result_and_a_note(run, level, noise):
    grey = np.random.default_rng(0).normal(level, noise, (30, 40, 50))
    write_volume(Volume(grey, np.eye(4)), "plain.nii")
    code, out, _ = run("centerlines plain.nii -o out")
    assert (code, summary(out)["Branches"]) == (0, "0")
    assert "No vessels" in out
    assert set(os.listdir("out")) == set(NETWORK_NAMES)
    assert not read_network("out/network.json").branches
    assert not read_volume("out/mask.nii.gz").array.any()


def test_every_parameter_has_an_option_with_its_default(run, monkeypatch):
    received = []

    def find_centerlines(volume, parameters, *, mask, progress):
        received.append(parameters)
        raise InputError("Enough.")

    monkeypatch.setattr(finder, "find_centerlines", find_centerlines)
    numbers = {
        "sensitivity": 1.5,
        "prune_below_mm": 3,
        "max_gap_mm": 0,
        "max_gap_angle_deg": 20,
        "offset_ratio": 2,
        "circle_points": 8,
        "max_roughness": 3,
        "ridge_tolerance": 0.01,
        "min_diameter_mm": 0.8,
        "loops": "all",
    }
    options = " ".join(f"--{name.replace('_', '-')} {value}" for name, value in numbers.items())
    others = "--method ridges --is-grey --label 2 --label 5 --scale-mm 2 --scale-mm 0.5"
    run("centerlines fork.nii -o out")
    run(f"centerlines fork.nii -o out {options} {others}")
    changed = dict(numbers, method="ridges", is_mask=False, labels=(2, 5), scales_mm=(0.5, 2))
    assert received == [CenterlineParameters(), CenterlineParameters(**changed)]
    assert set(changed) == {field.name for field in dataclasses.fields(CenterlineParameters)}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("absent.nii -o out", "does not exist"),
        ("fork.nii --mask absent.nii -o out", "absent.nii"),
        ("fork.nii", "--output"),
        ("fork.nii -o out --method thinning", "skeleton"),
        ("fork.nii -o out --scale-mm nan", "scales_mm"),
        ("mask.nii.gz -o out --label 7", "no label 7"),
        ("mask.nii.gz -o out --mask fork.nii", "angiogram first"),
        ("fork.nii -o out --label 1", "grey values"),
        ("mask.nii.gz -o .", "overwrite an input"),
        ("fork.nii --mask mask.nii.gz -o .", "overwrite an input"),
    ],
)
def test_bad_input_is_named_and_leaves_no_files(run, arguments, cause):
    write_labels("mask.nii.gz")
    before = set(os.listdir())
    code, out, err = run(f"centerlines {arguments}")
    assert (code, out) == (2, "")
    assert cause in err
    assert len(err.splitlines()) <= 2
    assert set(os.listdir()) == before
