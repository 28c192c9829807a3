"""Pure noise, a solid block and a sponge each end with a plain message."""

import numpy as np
import pytest
from scipy import ndimage

from VesselSuiteLib import (
    CenterlineParameters,
    InputError,
    Seed,
    SeedError,
    TrackingParameters,
    Volume,
    find_centerlines,
    segment,
    track,
)
from VesselSuiteLib.centerlines.parameters import METHODS
from VesselSuiteLib.segmentation import tubes
from VesselSuiteLib.tracking import explorer


def scanned(array, noise=5.0):
    grey = 30 + 200 * array + np.random.default_rng(0).normal(0, noise, array.shape)
    return Volume(grey, np.diag([0.5, 0.5, 0.5, 1.0]))


def block(shape, noise=5.0):
    return scanned(np.pad(np.ones(shape), 12), noise)


def sponge(side, random_seed=0, shift=0.0, corner=20):
    blobs = ndimage.gaussian_filter(np.random.default_rng(random_seed).normal(size=(side,) * 3), 2)
    blobs = ndimage.shift(blobs, shift, mode="nearest")
    volume = scanned(ndimage.gaussian_filter(1.0 * (blobs > 0.7 * blobs.std()), 0.6))
    strut = np.unravel_index(blobs[(slice(corner, corner + 16),) * 3].argmax(), (16, 16, 16))
    return volume, [Seed(volume.to_ras(np.add(strut, corner)[::-1]))]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shape", [(0, 0, 0), (30, 30, 30)], ids=["noise", "block"])
def test_noise_and_a_block_have_no_centrelines(shape, method):
    network = find_centerlines(block(shape), CenterlineParameters(method=method))
    assert not network.branches
    assert "No vessels were found" in network.notes[-1]


@pytest.mark.parametrize("noise", [0.0, 5.0])
@pytest.mark.parametrize("shape", [(30, 30, 30), (72, 72, 72), (40, 60, 80), (20, 70, 70)])
@pytest.mark.parametrize("place", ["middle", "edge"])
def test_a_seed_in_a_block_is_refused(shape, noise, place):
    volume = block(shape, noise)
    kji = np.add(shape, 24) / 2
    if place == "edge":
        kji[:2] = 14
    with pytest.raises(SeedError, match="solid bright body"):
        track(volume, [Seed(volume.to_ras(kji[::-1]))])


def test_a_wide_vessel_through_a_thin_slab_is_no_block():
    lumen = np.broadcast_to(np.hypot(*(np.indices((80, 80)) - 39.3)) < 16, (44, 80, 80))
    (branch,) = track(scanned(lumen), [Seed((19.6, 19.6, 6.0))]).branches
    assert np.median(branch.radii_mm) == pytest.approx(8.0, abs=0.3)


@pytest.mark.parametrize("job", ["track", "segment", "centerlines", "mask"])
def test_a_small_sponge_is_called_one(job):
    volume, seeds = sponge(56)
    result = {
        "track": lambda: track(volume, seeds),
        "segment": lambda: segment(volume),
        "centerlines": lambda: find_centerlines(volume),
        "mask": lambda: find_centerlines(Volume(volume.array > 130, volume.ijk_to_ras)),
    }[job]()
    assert any("sponge" in note for note in result.notes)


@pytest.mark.parametrize("random_seed", [0, 1, 2, 6])
@pytest.mark.parametrize(("shift", "corner"), [(0.0, 20), (0.5, 20), (0.0, 6)])
def test_any_small_sponge_is_called_one_from_any_seed(random_seed, shift, corner):
    volume, seeds = sponge(56, random_seed, shift, corner)
    network = track(volume, seeds, TrackingParameters(method="flasque"))
    assert any("sponge" in note for note in network.notes)


def test_past_their_limits_the_searches_refuse_a_sponge(monkeypatch):
    monkeypatch.setattr(explorer, "_TRACES_A_CHECK", 200)
    monkeypatch.setattr(tubes, "_MOST_RIDGES", 1000)
    volume, seeds = sponge(80)
    with pytest.raises(InputError, match="sponge"):
        track(volume, seeds)
    for method in METHODS:
        with pytest.raises(InputError, match="sponge"):
            find_centerlines(volume, CenterlineParameters(method=method))


@pytest.mark.parametrize("job", [segment, find_centerlines, lambda v: track(v, [Seed((0, 0, 0))])])
def test_each_job_refuses_metres_a_path_and_a_bare_array(job):
    array = block((4, 4, 4)).array
    for wrong, message in (
        (Volume(array, np.diag([0.0005, 0.0005, 0.0005, 1])), "metres"),
        ("scan.nii.gz", "read_volume"),
        (array, "Wrap it"),
    ):
        with pytest.raises(InputError, match=message):
            job(wrong)
