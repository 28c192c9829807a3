"""The tracker's rough lines, before anything is decided about their joins."""

from itertools import permutations
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import ndimage

from VesselSuiteLib import EndReason, Seed, TrackingParameters, Volume
from VesselSuiteLib.phantoms.comparison import thin_found
from VesselSuiteLib.phantoms.connections import score_agreement
from VesselSuiteLib.phantoms.difficulties import thin_vessels
from VesselSuiteLib.phantoms.phantom import make_phantom
from VesselSuiteLib.phantoms.scoring import distances_to
from VesselSuiteLib.phantoms.shapes import line, network_of, oblique, tube
from VesselSuiteLib.progress import no_progress
from VesselSuiteLib.tracking.assembly import assemble
from VesselSuiteLib.tracking.tracker import _follow_seeds

Z_MM, Y_MM, X_MM = np.indices((60, 100, 100)) * 0.5
TRUNK = np.hypot(Y_MM - 10.1, Z_MM - 14.8) < 1.5
IN_TRUNK = Seed((12.0, 10.1, 14.8))


def twig(first_mm=10.0, last_mm=40.0, x_mm=25.0):
    """Draw a vessel along y that is too faint for the box."""
    bell = np.exp(-((X_MM - x_mm) ** 2 + (Z_MM - 14.8) ** 2) / (2 * 0.35**2))
    return 0.27 * bell * ((first_mm < Y_MM) & (last_mm > Y_MM))


def scanned(*lumens):
    grey = 60 + 200 * ndimage.gaussian_filter(np.max(lumens, axis=0).astype(float), 0.6)
    noise = np.random.default_rng(0).normal(0, 8, grey.shape)
    return Volume(grey + noise, np.diag([0.5, 0.5, 0.5, 1.0]))


def named(seeds):
    return {f"Seed {number}": seed for number, seed in enumerate(seeds, 1)}


def explored(volume, seeds, **settings):
    explorer, *_ = _follow_seeds(volume, named(seeds), TrackingParameters(**settings))
    explorer.explore(no_progress)
    return assemble(explorer).to_network((), {})


def points_mm(network):
    return np.vstack([branch.points_mm for branch in network.branches])


@pytest.mark.parametrize("random_seed", range(3))
def test_most_thin_vessels_are_found_and_nothing_else(random_seed):
    phantom = thin_vessels(random_seed=random_seed)
    network = explored(phantom.volume, phantom.seeds)
    assert thin_found(SimpleNamespace(phantom=phantom, network=network)) > 0.7
    assert distances_to(phantom.truth, points_mm(network)).max() < 1.5


def test_a_wide_vessel_behind_a_faint_one_is_found_at_its_own_width():
    beyond = np.hypot(Y_MM - 40.0, Z_MM - 14.8) < 2.0
    network = explored(scanned(TRUNK, twig(), beyond), [IN_TRUNK])
    there = abs(points_mm(network)[:, 1] - 40.0) < 0.5
    radii_mm = np.concatenate([branch.radii_mm for branch in network.branches])
    way_mm = np.linspace((25.0, 12.0, 14.8), (25.0, 37.0, 14.8), 26)
    assert distances_to(network, way_mm).max() < 0.5
    assert np.ptp(points_mm(network)[there, 0]) > 45
    assert np.median(radii_mm[there]) == pytest.approx(2.0, abs=0.2)


def test_a_faint_vessel_that_only_passes_near_is_left_alone():
    beside = 0.27 * np.exp(-((Y_MM - 14.6) ** 2 + (Z_MM - 14.8) ** 2) / (2 * 0.35**2))
    assert len(explored(scanned(TRUNK, beside), [IN_TRUNK]).branches) == 1


@pytest.mark.parametrize("sensitivity", [1.0, 1.6])
def test_noise_gives_no_twigs(sensitivity):
    assert len(explored(scanned(TRUNK), [IN_TRUNK], sensitivity=sensitivity).branches) == 1


def test_a_low_sensitivity_leaves_a_faint_vessel_out():
    volume = scanned(TRUNK, twig())
    assert points_mm(explored(volume, [IN_TRUNK]))[:, 1].max() > 38
    assert points_mm(explored(volume, [IN_TRUNK], sensitivity=0.3))[:, 1].max() < 12


def test_the_length_limit_cuts_a_twig_at_its_far_end():
    network = explored(scanned(TRUNK, twig()), [IN_TRUNK], max_length_mm=60.0)
    assert 58 < network.length_mm < 64
    farthest = max(network.ends, key=lambda end: end.position_mm[1])
    assert farthest.end_reason == EndReason.LIMIT
    assert farthest.position_mm[1] < 26


def test_a_shift_by_half_a_voxel_gives_the_same_lines():
    volume = scanned(TRUNK, twig(), twig(x_mm=35.2), twig(x_mm=5.3))
    matrix = volume.ijk_to_ras.copy()
    matrix[:3, 3] += 0.25
    shifted = Volume(ndimage.shift(volume.grey, -0.5, order=1, mode="nearest"), matrix)
    one, other = explored(volume, [IN_TRUNK]), explored(shifted, [IN_TRUNK])
    assert one.length_mm > 130
    assert score_agreement(one, other, IN_TRUNK.position_mm).same_lines > 0.97


@pytest.mark.parametrize("bend_mm", [3.0, 4.0, 5.0])
def test_a_vessel_that_bends_just_before_the_image_ends_is_led_out(bend_mm):
    straight = (X_MM < 30) & (np.hypot(Y_MM - 20.1, Z_MM - bend_mm) < 1.5)
    bent = (X_MM >= 30) & (np.hypot(np.hypot(X_MM - 30, Z_MM) - bend_mm, Y_MM - 20.1) < 1.5)
    network = explored(scanned(straight, bent), [Seed((12.0, 20.1, bend_mm))])
    assert [end.end_reason for end in network.ends] == [EndReason.IMAGE_EDGE] * 2
    assert points_mm(network)[:, 2].min() < 0.3


def test_a_tip_does_not_jump_into_a_vessel_that_comes_from_elsewhere():
    ending = TRUNK & (X_MM < 22)
    onward = TRUNK & (X_MM >= 29)
    bent = (X_MM < 29) & (np.hypot(np.hypot(X_MM - 29, Y_MM - 13.1) - 3.0, Z_MM - 14.8) < 1.5)
    mother = np.hypot(X_MM - 26.0, Z_MM - 14.8) < 1.5
    lumens = ending, onward, bent & (Y_MM < 13.1), mother & (Y_MM >= 13.1)
    network = explored(scanned(*lumens), [IN_TRUNK], max_gap_mm=6.0)
    assert distances_to(network, np.array([[23.5, 10.1, 14.8]])) > 1.0


@pytest.mark.parametrize("wall_gap_mm", [0.3, 0.5])
def test_vessels_side_by_side_end_at_the_centres_of_their_own_tips(wall_gap_mm):
    courses_mm = (oblique(line((x, 0, 0), (x, 0, 40))) for x in (0, 3 + wall_gap_mm))
    truth = network_of([tube(course_mm, 1.5) for course_mm in courses_mm])
    seeds = [Seed(tuple(branch.points_mm.mean(axis=0))) for branch in truth.branches]
    network = explored(make_phantom("twins", truth, "scanner").volume, seeds)
    assert [branch.length_mm for branch in network.branches] == pytest.approx([40, 40], abs=1)


def test_the_order_of_the_seeds_changes_nothing():
    volume = scanned(TRUNK, np.hypot(X_MM - 25.0, Z_MM - 15.5) < 1.2)
    seeds = [IN_TRUNK, Seed((25.0, 30.0, 15.5)), Seed((40.0, 10.1, 14.8))]
    first, *others = (points_mm(explored(volume, order)) for order in permutations(seeds))
    assert all(np.array_equal(first, other) for other in others)


def test_notes_keep_the_users_numbers_and_order():
    seeds = [Seed((40.0, 13.1, 14.8)), Seed((12.0, 13.1, 14.8))]
    *_, notes = _follow_seeds(scanned(TRUNK), named(seeds), TrackingParameters())
    assert [note[:6] for note in notes] == ["Seed 1", "Seed 2"]
    assert "(40." in notes[0] or "(39." in notes[0]


@pytest.mark.parametrize("lumens", [(), (twig(),), (twig(20.0, 48.0, x_mm=40.0), twig(x_mm=8.0))])
def test_the_second_thread_changes_no_line(lumens, monkeypatch):
    side = (np.hypot(X_MM - 40.0, Z_MM - 14.8) < 0.9) & (Y_MM > 10.0) & (Y_MM < 22.0)
    volume = scanned(TRUNK, side, *lumens)
    shared = explored(volume, [IN_TRUNK])
    monkeypatch.setattr("VesselSuiteLib.tracking.explorer.begin_blur", lambda *_: None)
    monkeypatch.setattr("VesselSuiteLib.tracking.explorer.Explorer._first_with_twig", lambda *_: 0)
    for one, other in zip(explored(volume, [IN_TRUNK]).branches, shared.branches, strict=True):
        assert np.array_equal(one.points_mm, other.points_mm)
