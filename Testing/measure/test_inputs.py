"""`measure_network` on the same input stored in other ways, and on input that is no vessel."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

from Testing.networks import line, network_of
from Testing.rewritten import in_other_units, renumbered, stored_otherwise
from VesselSuiteLib import (
    InputError,
    MeasureParameters,
    Network,
    SectionFlag,
    Volume,
    find_centerlines,
    measure_network,
    measure_sections,
    sections_along,
)
from VesselSuiteLib.core.editing import placed
from VesselSuiteLib.core.flow_direction import find_flow
from VesselSuiteLib.phantoms.lesions import Fork, Lesion, diseased_vessel
from VesselSuiteLib.report.measure_report import write_measure_report

GRID = np.diag([0.6, 0.6, 0.6, 1.0])
LINE = network_of((line([4, 14, 14], [24, 14, 14]), 1.5))


@pytest.fixture(scope="module")
def phantom():
    return diseased_vessel([Lesion(55, 38)], fork=Fork(15, 3.0))[0]


@pytest.fixture(scope="module")
def plain(phantom):
    return measure_network(phantom.volume, phantom.truth)


def assert_same_finding(result, plain, points):
    (found,), (expected,) = result.findings, plain.findings
    assert found.diameter_percent == pytest.approx(expected.diameter_percent, abs=points)
    assert found.position_mm == pytest.approx(expected.position_mm, abs=0.01)
    assert found.reference == expected.reference


def with_radii(network, change):
    return replace(network, branches=[replace(b, radii_mm=change(b)) for b in network.branches])


@pytest.mark.parametrize("seed", range(4))
def test_the_grid_and_the_grey_scale_change_nothing(phantom, plain, seed):
    volume = stored_otherwise(in_other_units(phantom.volume, seed), seed)[0]
    result = measure_network(volume, phantom.truth)
    assert_same_finding(result, plain, 0.05)
    for branch_id, sections in result.sections.items():
        expected = plain.sections[branch_id]
        sound = expected.flags == 0
        assert np.array_equal(sections.flags == 0, sound)
        assert sections.areas_mm2[sound] == pytest.approx(expected.areas_mm2[sound], rel=0.005)


@pytest.mark.parametrize("seed", range(3))
def test_ids_and_directions_change_nothing(phantom, plain, seed):
    network, old_ids = renumbered(phantom.truth, seed)
    result = measure_network(phantom.volume, network)
    assert_same_finding(result, plain, 0.2)
    assert old_ids[result.stenoses[0].branch_id] == plain.stenoses[0].branch_id
    assert vars(result.totals) == pytest.approx(vars(plain.totals), rel=0.005)


def test_ids_do_not_choose_the_inlet_among_equal_ends():
    star = network_of(*((line([0, 0, 0], 20 * axis), 2.0) for axis in np.eye(3)))
    copies = [renumbered(star, seed)[0] for seed in range(6)]
    assert len({tuple(one.node(*find_flow(one).inlet_nodes).position_mm) for one in copies}) == 1


@pytest.mark.parametrize(("factor", "constant_mm"), [(0, 0), (0.3, 0), (1000, 0), (0, 1)])
def test_missing_or_wrong_radii_are_measured_instead(phantom, plain, factor, constant_mm):
    network = with_radii(phantom.truth, lambda branch: factor * branch.radii_mm + constant_mm)
    result = measure_network(phantom.volume, network)
    assert_same_finding(result, plain, 0.5)
    assert result.totals.volume_mm3 == pytest.approx(plain.totals.volume_mm3, rel=0.01)
    assert any("measured ones are used" in note for note in result.notes)
    assert not any("measured ones are used" in note for note in plain.notes)


def test_voxels_with_no_value_make_no_stenosis(phantom, plain):
    array = phantom.volume.array.copy()
    array[np.random.default_rng(0).random(array.shape) < 0.003] = np.nan
    column = round(phantom.volume.to_ijk(phantom.truth.branches[1].points_mm[370])[0])
    array[..., column : column + 2] = np.nan
    result = measure_network(replace(phantom.volume, array=array), phantom.truth)
    assert_same_finding(result, plain, 1.0)
    assert result.sections[1].flagged(SectionFlag.IMAGE_EDGE).any()


def test_a_background_with_no_value_hides_no_stenosis(phantom):
    array = np.where(phantom.volume.array > 100, phantom.volume.array, np.nan)
    (found,) = measure_network(replace(phantom.volume, array=array), phantom.truth).findings
    assert found.diameter_percent == pytest.approx(55, abs=5)


def test_a_lumen_200_voxels_wide_is_round():
    y, x = np.mgrid[-125:125, -125:125]
    disc = ndimage.gaussian_filter(1.0 * (np.hypot(x, y) < 100), 0.6)
    volume = Volume(np.tile(disc, (5, 1, 1)), np.diag([0.25, 0.25, 0.25, 1]))
    network = network_of((np.array([[31.25, 31.25, 0.4], [31.25, 31.25, 0.6]]), 25.0))
    sections = measure_sections(volume, network)[0]
    assert [*sections.min_diameters_mm, *sections.max_diameters_mm] == pytest.approx([50] * 4, 0.01)


def test_noise_a_block_and_a_sponge_get_no_grade():
    noise = np.random.default_rng(1).normal(size=(48, 48, 48))
    with pytest.raises(InputError, match="on bright vessels"):
        measure_network(Volume(noise, GRID), LINE)
    assert sections_along(Volume(noise, GRID), LINE.branches[0].points_mm).flags.all()
    block = Volume(noise + 20 * np.pad(np.ones((44, 30, 30)), ((2, 2), (9, 9), (9, 9))).T, GRID)
    with pytest.raises(InputError, match="on bright vessels"):
        measure_network(block, LINE)
    sponge = Volume(ndimage.gaussian_filter(noise, 2) > 0.01, GRID)
    result = measure_network(sponge, find_centerlines(sponge))
    assert not result.findings
    assert "Nothing is graded" in result.notes[-1]


def test_a_network_of_two_points_is_measured_and_reported(phantom, tmp_path):
    ends_mm = phantom.truth.branches[0].points_mm[[40, 60]]
    result = measure_network(phantom.volume, network_of((ends_mm, 3.0)))
    assert result.totals.mean_radius_mm == pytest.approx(3.0, abs=0.05)
    assert not result.findings
    write_measure_report(phantom.volume, result, tmp_path / "report.html")


def test_bad_input_names_its_cause(phantom):
    volume, network = phantom.volume, phantom.truth
    metres = np.diag([1e-3, 1e-3, 1e-3, 1.0])
    for arguments, cause in (
        (("scan.nii", network), "read_volume"),
        ((volume.array, network), r"Volume\(array"),
        ((volume, "network.json"), "read_network"),
        ((volume, network, {"step_mm": 1}), "MeasureParameters"),
        ((volume, Network((), ())), "no branches"),
        ((replace(volume, array=volume.array[:1]), network), "only 1 slice"),
        ((replace(volume, array=-volume.array), network), "dark"),
        ((Volume(volume.array, metres @ volume.ijk_to_ras), network), "looks like metres"),
        ((Volume(volume.array, np.diag([450, 450, 800, 1])), network), "looks like microns"),
    ):
        with pytest.raises(InputError, match=cause):
            measure_network(*arguments)
    with pytest.raises(InputError, match="over 400,000 sections"):
        measure_sections(volume, placed(network, np.diag([1e4, 1e4, 1e4, 1.0])))
    with pytest.raises(InputError, match="step_mm must be from"):
        measure_sections(volume, network, -1.0)
    with pytest.raises(InputError, match="min_percent must be from"):
        MeasureParameters(min_percent="50")


def test_a_long_ct_is_measured_and_drawn_without_a_copy_of_it(tmp_path):
    y, x = np.mgrid[-256:256, -256:256]
    plane = np.rint(400 * ndimage.gaussian_filter(1.0 * (np.hypot(x, y) < 6), 0.6)).astype(np.int16)
    slab = plane + np.random.default_rng(0).integers(-220, -180, (20, 512, 512), np.int16)
    volume = Volume(np.tile(slab, (20, 1, 1)), np.diag([0.7, 0.7, 0.7, 1]))
    network = network_of((line([179.2, 179.2, 100], [179.2, 179.2, 160]), 4.2))
    tracemalloc.start()
    try:
        result = measure_network(volume, network)
        write_measure_report(volume, result, tmp_path / "report.html")
        with pytest.raises(InputError, match="shifted"):
            measure_network(
                volume, placed(network, np.eye(4) + np.outer([30, 0, 0, 0], [0, 0, 0, 1]))
            )
        peak_bytes = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert result.totals.mean_radius_mm == pytest.approx(4.2, abs=0.15)
    assert peak_bytes < volume.array.size
