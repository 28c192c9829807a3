import dataclasses
import os
from pathlib import Path

import numpy as np
import pytest
from skimage.measure import label

import VesselSuiteLib
from Testing import samples
from Testing.cli.summaries import summary
from Testing.dicom_samples import write_series
from VesselSuiteLib import (
    InputError,
    SegmentationParameters,
    Volume,
    read_network,
    read_volume,
    write_volume,
)
from VesselSuiteLib.cli import segment_results


def value_at(volume, position_mm):
    return volume.array[tuple(np.rint(volume.to_ijk(position_mm)).astype(int)[::-1])]


@pytest.mark.parametrize("method", ["tubes", "flasque"])
def test_the_fork_and_the_lone_tube_are_found_on_the_image_grid(run, method):
    code, out, _ = run(f"segment fork.nii --method {method} -o Gefäße/血管")
    assert code == 0
    assert set(os.listdir("Gefäße/血管")) == {"mask.nii.gz", "preview.png"}
    image, mask = read_volume("fork.nii"), read_volume("Gefäße/血管/mask.nii.gz")
    np.testing.assert_allclose(mask.ijk_to_ras, image.ijk_to_ras, atol=1e-5)
    places_mm = [samples.SEED_MM, samples.LONE_TUBE_MM.mean(axis=0), samples.BACKGROUND_MM]
    assert [value_at(mask, place_mm) for place_mm in places_mm] == [1, 1, 0]
    voxels = int(mask.array.sum())
    assert (
        summary(out)["Volume"] == f"{voxels * 0.6 * 0.65 * 0.8 / 1000:.2f} ml ({voxels:,} voxels)"
    )
    sizes = np.bincount(label(mask.array).ravel())[1:]
    assert summary(out)["Pieces"] == f"{len(sizes)} (the largest holds {sizes.max() / voxels:.0%})"


@pytest.mark.parametrize("name", ["mask", "corrected"])
def test_the_tracker_takes_the_results(run, name):
    assert run("segment fork.nii --write-corrected --diffuse -o out")[0] == 0
    assert not np.array_equal(read_volume(f"out/{name}.nii.gz").grey, read_volume("fork.nii").grey)
    seed = " ".join(map(str, samples.SEED_MM))
    assert run(f"track out/{name}.nii.gz --seed {seed} -o lines")[0] == 0
    network = read_network("lines/network.json")
    assert len(network.branches) == 3
    assert np.median(samples.distances_to_fork_mm(samples.all_points_mm(network))) < 0.3


@pytest.mark.parametrize("method", ["tubes", "flasque"])
@pytest.mark.parametrize("noise", [0, 5])
def test_no_vessels_is_an_empty_mask_and_a_note(run, noise, method):
    grey = np.random.default_rng(0).normal(100, noise, (30, 40, 50))
    write_volume(Volume(grey, np.eye(4)), "plain.nii")
    code, out, _ = run(f"segment plain.nii --method {method} -o out")
    assert (code, summary(out)["Pieces"]) == (0, "0")
    assert "No vessels" in out
    assert not read_volume("out/mask.nii.gz").array.any()


def test_a_missing_dicom_slice_is_reported_and_moves_no_vessel(run):
    fork = samples.fork_angiogram()
    for k in set(range(len(fork.array))) - {3, 4, 5}:
        write_series(Path("dicom"), [k], fork.array[[k]], fork.ijk_to_ras, prefix=f"{k}-")
    code, out, _ = run("segment dicom -o out")
    assert code == 0
    assert out.count("Missing slices: 3 of 44") == 1
    mask = read_volume("out/mask.nii.gz")
    np.testing.assert_allclose(mask.ijk_to_ras, fork.ijk_to_ras, atol=1e-3)
    assert value_at(mask, samples.SEED_MM) == 1


def test_every_parameter_has_an_option_with_its_default(run, monkeypatch):
    received = []

    def segment(volume, parameters, *, progress):
        received.append(dataclasses.asdict(parameters))
        raise InputError("Enough.")

    monkeypatch.setitem(vars(VesselSuiteLib), "segment", segment)
    defaults = dataclasses.asdict(SegmentationParameters())
    numbers = {name: 2 * value for name, value in defaults.items() if type(value) in (int, float)}
    numbers["high_percentile"] = 90
    options = " ".join(f"--{name.replace('_', '-')} {value}" for name, value in numbers.items())
    switches = "--method flasque --no-correct-slabs --no-diffuse --no-grow-regions"
    run("segment fork.nii -o out")
    run(f"segment fork.nii -o out {options} {switches}")
    off = dict.fromkeys(["correct_slabs", "diffuse", "grow_regions"], False)
    assert received == [defaults, {**numbers, **off, "method": "flasque"}]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("absent.nii -o out", "does not exist"),
        ("cut.nii -o out", "cut short"),
        ("fork.nii", "--output"),
        ("fork.nii -o cut.nii", "it is a file"),
        ("fork.nii -o out --sensitivity 3", "from 0.5 to 2"),
        ("fork.nii -o out --sensitivity nan", "from 0.5 to 2"),
        ("fork.nii -o out --method frangi", "flasque"),
        ("corrected.nii.gz -o . --write-corrected", "overwrite an input"),
    ],
)
def test_bad_input_is_named_and_leaves_no_files(run, arguments, cause):
    Path("cut.nii").write_bytes(Path("fork.nii").read_bytes()[:5000])
    write_volume(samples.fork_angiogram(), "corrected.nii.gz")
    before = set(os.listdir())
    code, out, err = run(f"segment {arguments}")
    assert (code, out) == (2, "")
    assert cause in err
    assert len(err.splitlines()) <= 2
    assert set(os.listdir()) == before


def test_a_failure_on_the_writing_thread_leaves_no_preview(run, monkeypatch):
    def write_to_a_full_disk(volume, path):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(segment_results, "write_volume", write_to_a_full_disk)
    code, _, err = run("segment fork.nii -o out")
    assert code == 2
    assert "No space" in err
    assert not os.path.exists("out")
