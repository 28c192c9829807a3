"""A flipped, permuted or padded grid, or a scaled intensity, leaves the network the same."""

import numpy as np
import pytest
from scipy import ndimage

from Testing.rewritten import in_other_units, stored_otherwise
from Testing.samples import all_points_mm, fork_angiogram
from VesselSuiteLib import (
    CenterlineParameters,
    Seed,
    SegmentationParameters,
    Volume,
    find_centerlines,
    read_volume,
    segment,
    track,
)
from VesselSuiteLib.centerlines.parameters import METHODS
from VesselSuiteLib.core.upright import Upright, upright
from VesselSuiteLib.phantoms import catalog
from VesselSuiteLib.phantoms.scoring import distances_to

SEEDS = range(3)


@pytest.fixture(scope="module")
def tree():
    return catalog.scanner_tree(7, levels=3, root_radius_mm=1.6)


def lines_of(volume, job, seeds):
    if job == "track":
        return track(volume, seeds)
    return find_centerlines(volume, CenterlineParameters(method=job))


def assert_same(one, other, within_mm):
    assert len(one.branches) == len(other.branches) > 0
    assert one.loop_count == other.loop_count
    assert sorted(end.end_reason for end in one.ends) == sorted(e.end_reason for e in other.ends)
    assert distances_to(one, all_points_mm(other)).max() < within_mm
    assert distances_to(other, all_points_mm(one)).max() < within_mm
    radii_mm = [np.concatenate([b.radii_mm for b in n.branches]).mean() for n in (one, other)]
    assert radii_mm[0] == pytest.approx(radii_mm[1], abs=within_mm)


@pytest.mark.parametrize("job", ["track", *METHODS])
def test_the_network_of_a_scan_stays(tree, job):
    network = lines_of(tree.volume, job, tree.seeds)
    for seed in SEEDS if job in ("track", "auto") else SEEDS[:1]:
        stored, _ = stored_otherwise(tree.volume, seed)
        assert_same(lines_of(stored, job, tree.seeds), network, 0.005)
        assert_same(lines_of(in_other_units(stored, 2 * seed), job, tree.seeds), network, 0.01)


@pytest.mark.parametrize("job", ["track", "auto"])
def test_the_network_of_a_real_scan_stays(shared_data, job):
    volume = read_volume(shared_data / "angiograms/aorta_cemra.mha")
    seeds = [Seed((222.1, 175.9, 21.7))]
    stored = in_other_units(stored_otherwise(volume, 0)[0], 0)
    assert_same(lines_of(stored, job, seeds), lines_of(volume, job, seeds), 0.02)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_network_of_a_mask_stays(seed):
    volume = fork_angiogram()
    mask = Volume((volume.array > 160).astype(np.uint8), volume.ijk_to_ras)
    assert_same(find_centerlines(stored_otherwise(mask, seed)[0]), find_centerlines(mask), 0.005)


@pytest.mark.parametrize("method", ["tubes", "flasque"])
@pytest.mark.parametrize("seed", SEEDS)
def test_a_segmentation_stays_and_keeps_the_stored_grid(seed, method):
    volume, parameters = fork_angiogram(), SegmentationParameters(method=method, diffuse=True)
    stored, back = stored_otherwise(volume, seed)
    result, expected = segment(stored, parameters), segment(volume, parameters)
    assert np.array_equal(result.mask.ijk_to_ras, stored.ijk_to_ras)
    assert result.mask.array.sum() == expected.mask.array.sum() > 0
    assert np.array_equal(back(result.mask).array, expected.mask.array)
    assert np.allclose(back(result.corrected).array, expected.corrected.array)
    assert (np.diff(result.voxels) > 0).all()


@pytest.mark.parametrize("fill", [0.0, -3024.0, np.nan])
def test_padding_of_any_value_is_left_out(fill):
    volume = fork_angiogram()
    padded = np.pad(volume.grey, ((0, 3), (7, 0), (2, 30)), constant_values=fill)
    frame = Upright.of(Volume(padded, volume.ijk_to_ras))
    assert np.array_equal(frame.volume().array, upright(volume).array)


@pytest.mark.parametrize("kind", ["mask", "blurred", "noisy lumen"])
def test_the_blank_background_of_a_vessel_is_no_padding(kind):
    tube = np.broadcast_to(np.hypot(*(np.indices((40, 40)) - 19.3)) < 8, (30, 40, 40)) * 100.0
    array = {
        "mask": tube,
        "blurred": ndimage.gaussian_filter(tube, 1.0),
        "noisy lumen": tube * np.random.default_rng(0).normal(1, 0.05, tube.shape),
    }[kind]
    assert upright(Volume(array, np.eye(4))).array.shape == array.shape
