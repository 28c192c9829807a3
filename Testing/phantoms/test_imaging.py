import math

import numpy as np
import pytest

from VesselSuiteLib.core.network import PointFlag
from VesselSuiteLib.phantoms.imaging import CONTRAST, render_paper, render_scanner
from VesselSuiteLib.phantoms.shapes import arc, flagged, line, narrowed, network_of, tube


def centres_mm(volume):
    return volume.to_ras(np.moveaxis(np.indices(volume.array.shape), 0, -1)[..., ::-1])


def lumen(*branches, blur_voxels=0.0):
    rng = np.random.default_rng(0)
    return render_scanner(
        network_of(branches), rng, blur_voxels=blur_voxels, tissue_share=0, noise_share=0
    )


def lumen_mm3(*branches):
    volume = lumen(*branches)
    return volume.array.sum() / CONTRAST * volume.voxel_mm**3


def capsule_mm3(radius_mm, length_mm):
    return math.pi * radius_mm**2 * (length_mm + 4 / 3 * radius_mm)


@pytest.mark.parametrize("diameter_mm", [1, 6])
def test_the_paper_profile_is_a_gaussian_as_wide_as_the_vessel(diameter_mm):
    truth = network_of([tube(arc(20, 0, math.pi), diameter_mm / 2)])
    volume = render_paper(truth, np.random.default_rng(0))
    r, a, s = np.moveaxis(centres_mm(volume), -1, 0)
    sigma_mm = diameter_mm / (2 * math.sqrt(2 * math.log(2)))
    expected = np.exp(-((np.hypot(r, a) - 20) ** 2 + s**2) / (2 * sigma_mm**2))
    np.testing.assert_allclose(volume.array[a > 0] / CONTRAST, expected[a > 0], atol=2e-4)
    np.testing.assert_array_equal(volume.spacing_mm, 1)


@pytest.mark.parametrize("radius_mm", [0.5, 3.0])
def test_partial_volume_adds_up_to_the_lumen(radius_mm):
    bend = tube(arc(8, 0, math.pi), radius_mm)
    assert lumen_mm3(bend) == pytest.approx(capsule_mm3(radius_mm, 8 * math.pi), rel=0.003)


def test_overlapping_tubes_are_a_union():
    halves = tube(line((0, 0, 0), (12, 0, 0)), 1.5), tube(line((8, 0, 0), (20, 0, 0)), 1.5)
    np.testing.assert_allclose(
        lumen(*halves).array, lumen(tube(line((0, 0, 0), (20, 0, 0)), 1.5)).array, atol=1e-3
    )


def test_a_stenosis_has_its_true_radius_in_every_section():
    pinched = narrowed(tube(line((0, 0, 0), (20, 0, 0)), 2.0), 0.25, length_mm=6)
    expected = np.trapezoid(math.pi * pinched.radii_mm**2, pinched.arc_mm) + capsule_mm3(2, 0)
    assert lumen_mm3(pinched) == pytest.approx(expected, rel=0.002)


def test_a_gap_removes_its_length_of_lumen():
    whole = tube(line((0, 0, 0), (20, 0, 0)), 2.0)
    broken = flagged(whole, np.abs(whole.arc_mm - 10) < 1.55, PointFlag.BRIDGED)
    assert lumen_mm3(broken) == pytest.approx(capsule_mm3(2, 20 - 3.1), rel=0.002)


def test_blur_spreads_the_lumen_by_half_a_voxel_and_leaves_it_on_its_axis():
    variances = []
    for blur_voxels in (0.0, 0.5):
        volume = lumen(tube(line((1, 2, 3), (9, 4, 7)), 1.0), blur_voxels=blur_voxels)
        points_mm, weights = centres_mm(volume).reshape(-1, 3), volume.array.ravel()
        np.testing.assert_allclose(np.average(points_mm, 0, weights), (5, 3, 5), atol=0.01)
        variances.append(np.diag(np.cov(volume.to_ijk(points_mm).T, aweights=weights, ddof=0)))
    np.testing.assert_allclose(np.sqrt(variances[1] - variances[0]), 0.5, atol=0.04)


def test_the_scanner_has_the_stated_grid_levels_and_noise():
    truth = network_of([tube(line((0, 0, 0), (20, 0, 0)), 4.0)])
    volume = render_scanner(truth, np.random.default_rng(0))
    np.testing.assert_allclose(volume.spacing_mm, (0.45, 0.45, 0.8))
    assert np.abs(volume.ijk_to_ras[:3, :3] / volume.spacing_mm).max() < math.cos(math.radians(10))
    r, a, s = np.moveaxis(centres_mm(volume), -1, 0)
    tissue = volume.array[np.hypot(a, s) > 6] / CONTRAST
    core = volume.array[(np.hypot(a, s) < 2) & (np.abs(r - 10) < 10)] / CONTRAST
    rician_bias = 0.05**2 / (2 * 0.3)
    assert tissue.mean() == pytest.approx(0.3 + rician_bias, abs=0.001)
    assert tissue.std() == pytest.approx(0.05, rel=0.02)
    assert core.mean() == pytest.approx(1.3, abs=0.005)
