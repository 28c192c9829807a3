"""The refinement alone, from lines that are wrong on purpose; and the mask of its result."""

import numpy as np
import pytest
from scipy import ndimage

from Testing.refinement.forks import roughened, uneven_fork
from VesselSuiteLib import InputError, RefinementParameters, Volume, refine
from VesselSuiteLib._numba.kernels import kernel
from VesselSuiteLib.phantoms import catalog
from VesselSuiteLib.phantoms.scoring import score
from VesselSuiteLib.phantoms.shapes import line, network_of, tube
from VesselSuiteLib.refinement.profile import disc, make_optics


@pytest.fixture(scope="module")
def fork():
    return uneven_fork()


@pytest.fixture(scope="module")
def refined_fork(fork):
    return refine(fork.volume, roughened(fork.truth))


def test_rough_lines_come_to_the_axis(fork, refined_fork):
    before, after = score(roughened(fork.truth), fork), score(refined_fork, fork)
    assert before.position_error_voxels > 0.5 and before.radius_error_mm > 0.3
    assert after.position_error_voxels < 0.05 and after.radius_error_mm < 0.02


def test_the_junction_goes_where_the_axes_meet(refined_fork):
    assert np.linalg.norm(refined_fork.junctions[0].position_mm) < 0.15


def test_each_branch_keeps_its_own_radius_inside_the_junction(fork, refined_fork):
    for true in fork.truth.branches:
        assert refined_fork.branch(true.id).radii_mm == pytest.approx(true.radii_mm[0], abs=0.08)


@pytest.mark.parametrize("axis", range(3))
def test_diameters_agree_along_each_axis_of_long_voxels(axis):
    truth = network_of([tube(line(np.eye(3)[axis] * -6, np.eye(3)[axis] * 6), 1.5)])
    fine_mm = np.moveaxis(np.indices((96, 144, 144)), 0, -1)[..., ::-1] * (0.1, 0.1, 0.15) - 7.03
    lumen = np.linalg.norm(np.delete(fine_mm, axis, axis=-1), axis=-1) < 1.5
    grey = ndimage.gaussian_filter(lumen.reshape(12, 8, 36, 4, 36, 4).mean(axis=(1, 3, 5)), 0.5)
    matrix = np.diag([0.4, 0.4, 1.2, 1.0])
    matrix[:3, 3] = fine_mm[:8, :4, :4].mean(axis=(0, 1, 2))
    volume = Volume(grey, matrix)
    assert 2 * refine(volume, roughened(truth)).branches[0].radii_mm.mean() == pytest.approx(
        3, abs=0.06
    )


def test_more_blur_is_measured_and_allowed_for(fork, refined_fork):
    blurred = Volume(ndimage.gaussian_filter(fork.volume.grey, 0.8), fork.volume.ijk_to_ras)
    network = refine(blurred, roughened(fork.truth))
    fits = [found.provenance["refinement"] for found in (refined_fork, network)]
    before_mm2, after_mm2 = (fit["blurMm"] ** 2 + (1.4 * fit["wallSoftness"]) ** 2 for fit in fits)
    assert after_mm2 - before_mm2 == pytest.approx((0.8 * fork.volume.voxel_mm) ** 2, rel=0.15)
    assert score(network, fork).radius_error_mm < 0.05
    told_wrong = refine(blurred, roughened(fork.truth), RefinementParameters(blur_voxels=0.3))
    assert score(told_wrong, fork).radius_error_mm > 2 * score(network, fork).radius_error_mm


@pytest.mark.parametrize("percent", [35, 75])
def test_smoothing_does_not_hide_a_stenosis(percent):
    phantom = catalog.stenosis(percent)
    (branch,) = refine(phantom.volume, roughened(phantom.truth, radius_factor=1)).branches
    assert 100 * (1 - branch.radii_mm.min() / 3) == pytest.approx(percent, abs=3)


def test_a_network_from_another_image_is_refused(fork):
    with pytest.raises(InputError, match="no bright vessels"):
        refine(Volume(np.ones((9, 9, 9)), np.eye(4)), fork.truth)


@kernel
def disc_value(table, away, radius):
    return disc(table, away, radius)[0]


@pytest.mark.parametrize("radius", [0.6, 2.0, 9.0])
def test_the_profile_is_that_of_a_blurred_disc(radius):
    axis = np.arange(-300, 301) / 20
    blurred = ndimage.gaussian_filter(1.0 * (np.hypot(axis[:, None], axis) <= radius), 20)[
        300, 300:
    ]
    table = make_optics(np.eye(4), 1.0).table
    assert [disc_value(table, away, radius) for away in axis[300:]] == pytest.approx(
        blurred, abs=0.01
    )


def test_the_number_of_cores_changes_no_digit(fork, refined_fork, monkeypatch):
    monkeypatch.setattr("VesselSuiteLib._numba.kernels._LEAST_SHARE", 1)
    for cores in (1, 3):
        monkeypatch.setattr("os.cpu_count", lambda cores=cores: cores)
        again = refine(fork.volume, roughened(fork.truth))
        for one, other in zip(again.branches, refined_fork.branches, strict=True):
            assert np.array_equal(one.points_mm, other.points_mm)
            assert np.array_equal(one.radii_mm, other.radii_mm)
