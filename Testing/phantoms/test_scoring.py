import math
from dataclasses import replace

import numpy as np
import pytest

from VesselSuiteLib.core.network import Branch, Network, PointFlag
from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.phantoms import catalog
from VesselSuiteLib.phantoms.phantom import Phantom
from VesselSuiteLib.phantoms.scoring import marks_match, score
from VesselSuiteLib.phantoms.shapes import flagged, line, network_of, tube


def lines(*ends_mm, radius_mm=2.0):
    return network_of([tube(line(start, end), radius_mm) for start, end in ends_mm])


def phantom_of(truth, spacing_mm=(1, 1, 1), other_vessels=None):
    volume = Volume(np.zeros((1, 1, 1)), np.diag([*spacing_mm, 1]))
    return Phantom("test", volume, truth, (), other_vessels)


def along_r(first_mm=0, last_mm=40, beside_mm=0, radius_mm=2.0):
    return lines(((first_mm, beside_mm, 0), (last_mm, beside_mm, 0)), radius_mm=radius_mm)


def comb(*teeth_mm):
    stops_mm = [0, *teeth_mm, 40]
    back = [((stops_mm[i], 0, 0), (stops_mm[i + 1], 0, 0)) for i in range(len(stops_mm) - 1)]
    return lines(*back, *(((r, 0, 0), (r, 10, 0)) for r in teeth_mm), radius_mm=1.0)


TUBE = phantom_of(along_r())


def test_the_truth_scores_perfectly_even_at_its_junctions():
    phantom = catalog.ring_with_stems(kind="paper")
    result = score(phantom.truth, phantom)
    assert (result.found, result.stray, result.miscounted_junctions) == (1, 0, 0)
    assert (result.junctions, result.loops, result.pieces) == (2, 1, 1)
    assert result.position_error_voxels < 1e-3
    assert result.tangent_error_deg < 0.02
    assert result.radius_error_mm < 1e-9


def test_a_sideways_shift_is_the_position_error_in_the_finest_voxels():
    shifted = along_r(beside_mm=0.2)
    assert score(shifted, TUBE).position_error_voxels == pytest.approx(0.2)
    unequal = phantom_of(along_r(), spacing_mm=(0.8, 0.8, 0.4))
    assert score(shifted, unequal).position_error_voxels == pytest.approx(0.5)


def test_overshooting_an_end_is_no_position_error_but_strays_beyond_one_radius():
    result = score(along_r(last_mm=50), TUBE)
    assert result.position_error_voxels == pytest.approx(0, abs=1e-9)
    assert result.stray == pytest.approx(8 / 50, abs=0.003)


@pytest.mark.parametrize("way", [1, -1])
def test_a_turn_is_the_tangent_error_in_either_direction(way):
    rise_mm = 20 * math.tan(math.radians(3))
    turned = lines([(0, -rise_mm, 0), (40, rise_mm, 0)][::way])
    assert score(turned, TUBE).tangent_error_deg == pytest.approx(3)


def test_radius_errors_of_opposite_sign_do_not_cancel():
    tapering = network_of([tube(line((0, 0, 0), (40, 0, 0)), 1.8, 2.2)])
    assert score(tapering, TUBE).radius_error_mm == pytest.approx(0.1, abs=1e-3)


def test_half_a_vessel_is_found_up_to_one_radius_further():
    result = score(along_r(last_mm=20), TUBE)
    assert result.found == pytest.approx(22 / 40, abs=0.004)
    assert result.stray == 0


@pytest.mark.parametrize(
    ("radius_mm", "spacing_mm", "tolerance_mm"),
    [(2.0, (1, 1, 1), 2.0), (0.5, (1, 1, 1), 1.0), (0.3, (0.45, 0.45, 0.8), 0.45)],
)
def test_the_tolerance_is_the_true_radius_or_one_voxel(radius_mm, spacing_mm, tolerance_mm):
    phantom = phantom_of(along_r(radius_mm=radius_mm), spacing_mm)
    inside = score(along_r(beside_mm=tolerance_mm - 0.01, radius_mm=9), phantom)
    outside = score(along_r(beside_mm=tolerance_mm + 0.01, radius_mm=9), phantom)
    assert (inside.found, inside.stray, outside.found, outside.stray) == (1, 0, 0, 1)


def test_stray_lines_count_by_length_and_stay_out_of_the_errors():
    two_points = Branch(0, 0, 0, [(0, 9, 0), (0, 19, 0)], [5, 5])
    result = score(network_of([*along_r().branches, two_points]), TUBE)
    assert (result.stray, result.pieces) == (pytest.approx(10 / 50), 2)
    assert result.tangent_error_deg + result.radius_error_mm == pytest.approx(0, abs=1e-6)


def test_a_line_in_a_wide_lumen_is_not_stray_for_being_nearer_to_a_thin_one():
    thin = along_r(beside_mm=3.0, radius_mm=0.5)
    phantom = phantom_of(network_of([*along_r().branches, *thin.branches]))
    assert score(along_r(beside_mm=1.8), phantom).stray == 0


def test_an_empty_network_finds_nothing_and_has_no_errors():
    result = score(Network((), ()), phantom_of(comb(20)))
    assert (result.found, result.stray, result.missed_junctions) == (0, 0, 1)
    assert math.isnan(result.position_error_voxels)


def test_a_branch_of_no_length_counts_for_nothing():
    dot = Branch(0, 0, 0, [(5, 9, 0), (5, 9, 0)], [1, 1])
    result = score(network_of([*along_r().branches, dot]), TUBE)
    assert (result.found, result.stray) == (1, 0)


@pytest.mark.parametrize(
    ("teeth_mm", "missed", "extra"),
    [((12, 29), 0, 0), ((10,), 1, 0), ((9, 11, 30), 0, 1), ((10, 26), 1, 1), ((9, 11), 1, 1)],
)
def test_junctions_are_paired_one_to_one_by_position(teeth_mm, missed, extra):
    result = score(comb(*teeth_mm), phantom_of(comb(10, 30)))
    assert (result.missed_junctions, result.extra_junctions) == (missed, extra)
    assert result.miscounted_junctions == missed + extra


def test_length_in_a_touching_vessel_is_told_from_length_in_the_seeded_one():
    phantom = catalog.touching_vessels(kind="paper")
    both = network_of([*phantom.truth.branches, *phantom.other_vessels.branches])
    assert score(phantom.truth, phantom).in_other_vessel == 0
    assert score(both, phantom).in_other_vessel == pytest.approx(0.5)


def marked(*places_mm, flag=PointFlag.BRIDGED):
    (branch,) = along_r().branches
    chosen = (np.abs(branch.arc_mm[:, None] - places_mm) < 1).any(axis=1)
    return network_of([flagged(branch, chosen, flag)])


@pytest.mark.parametrize(
    ("network", "matches"),
    [
        (marked(11, 29), True),
        (marked(), False),
        (marked(10), False),
        (marked(10, 20, 30), False),
        (marked(10, 30, flag=PointFlag.UNRESOLVED), False),
    ],
)
def test_marks_must_be_at_every_true_place_and_nowhere_else(network, matches):
    assert marks_match(network, replace(TUBE, truth=marked(10, 30)), PointFlag.BRIDGED) == matches


def test_a_truth_without_marks_allows_none():
    assert marks_match(marked(), TUBE, PointFlag.BRIDGED)
    assert not marks_match(marked(10), TUBE, PointFlag.BRIDGED)
