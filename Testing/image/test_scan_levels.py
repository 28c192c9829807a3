import numba
import numpy as np
import pytest

from VesselSuiteLib import Volume
from VesselSuiteLib.image.scan_levels import (
    NOISE_FLOOR,
    measure_levels,
    measure_tissue,
    split_levels,
)
from VesselSuiteLib.lumen.field import empty_field, surroundings


def tissue(sigma):
    return np.random.default_rng(0).normal(100, sigma, (64, 64, 64))


def head():
    array = np.random.default_rng(1).rayleigh(4, (64, 64, 64))
    array[12:52, 12:52, 12:52] = tissue(10)[12:52, 12:52, 12:52]
    array[12:52, 30:33, 30:33] = 400
    return array


@pytest.mark.parametrize(("scale", "shift"), [(1, 0), (1e-6, 0), (10, -1000)])
def test_air_is_parted_from_tissue_at_any_intensity_scale(scale, shift):
    levels = measure_levels(Volume(head() * scale + shift, np.eye(4)))
    assert 20 < (levels.air - shift) / scale < 60
    assert (levels.tissue - shift) / scale == pytest.approx(100, abs=2)
    assert levels.voxel_noise / scale == pytest.approx(10, rel=0.1)


def test_noisy_tissue_alone_has_no_air():
    levels = measure_levels(Volume(tissue(10), np.eye(4)))
    assert (levels.air, levels.black) == (-np.inf, 0)


@pytest.mark.parametrize("sigma", [1.5, 2, 2.5, 3])
def test_whole_numbers_do_not_round_the_noise(sigma):
    levels = measure_levels(Volume(np.rint(tissue(sigma)), np.eye(4)))
    assert levels.voxel_noise == pytest.approx(sigma, rel=0.07)


def test_the_whole_scan_and_a_vessels_surroundings_agree():
    volume = Volume(tissue(10), np.eye(4))
    field, levels = empty_field(volume), measure_levels(volume)
    points_mm = np.random.default_rng(0).uniform(24, 40, (40, 3))
    around = numba.njit(lambda *arguments: surroundings(*arguments))
    local = [around(field, tuple(point), 1.0) for point in points_mm]
    assert np.mean(local, axis=0) == pytest.approx((levels.tissue, levels.noise), rel=0.1)


def test_a_scan_without_noise_gets_the_floor_and_a_blank_one_nothing():
    array = np.full((40, 40, 40), 20.0)
    assert measure_tissue(Volume(array.copy(), np.eye(4))) is None
    array[:, 18:21, 18:21] = 220
    assert measure_tissue(Volume(array, np.eye(4))).noise == pytest.approx(200 * NOISE_FLOOR)


def test_the_split_passes_over_what_is_out_of_view():
    assert split_levels(np.repeat([5.0, 80.0, np.nan], 50))[:2] == (5, 80)
