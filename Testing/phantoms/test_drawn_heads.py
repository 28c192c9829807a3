"""Drawn heads: their vessels touch without passing through each other."""

import numpy as np
import pytest

from VesselSuiteLib import TrackingParameters, track
from VesselSuiteLib.core.resampling import values_at
from VesselSuiteLib.phantoms.connections import PointTree
from VesselSuiteLib.phantoms.drawn_heads import UNRELATED_MM, crowded_tree, drawn_head
from VesselSuiteLib.phantoms.scoring import distances_to
from VesselSuiteLib.phantoms.shapes import line, network_of, spline, tube

FORK = (0, 0, 15)
CROSSING = network_of(
    [
        tube(line((0, 0, 0), FORK), 1.6),
        tube(spline([FORK, (6, 0.2, 25), (0, 0.2, 35), (-8, 0.2, 45)]), 1.0),
        tube(spline([FORK, (-6, -0.2, 25), (0, -0.2, 35), (8, -0.2, 45)]), 0.2),
    ]
)


def least_wall_gap_mm(tree):
    points = PointTree(tree, 0.2)
    pairs = points.tree.query_pairs(4.0, output_type="ndarray")
    one, other = pairs[points.way_between_mm(pairs) > UNRELATED_MM + 1].T
    apart_mm = np.linalg.norm(points.positions_mm[one] - points.positions_mm[other], axis=1)
    return (apart_mm - points.radii_mm[one] - points.radii_mm[other]).min()


@pytest.fixture(scope="module")
def head():
    return drawn_head("crossing", CROSSING, trunks=1)


def test_vessels_that_cross_are_pushed_until_their_walls_are_just_apart(head):
    assert least_wall_gap_mm(CROSSING) < -0.5
    assert least_wall_gap_mm(head.truth) == pytest.approx(0.2, abs=0.05)
    assert (len(head.truth.pieces), len(head.truth.junctions), head.truth.loop_count) == (1, 1, 0)


def test_thin_vessels_are_widened_and_the_widest_gets_the_seed(head):
    trunk, _, thin = head.truth.branches
    assert thin.radii_mm.min() == pytest.approx(0.45)
    (seed,) = head.seeds
    assert distances_to(network_of([trunk]), np.array([seed.position_mm]))[0] < 0.1


def test_blood_fades_towards_the_top():
    volume = drawn_head("upright", network_of([tube(line((0, 0, 0), (0, 0, 80)), 2.0)])).volume
    low, high = (values_at(volume, line((0, 0, s), (0, 0, s + 8))).mean() for s in (0, 72))
    tissue = np.median(volume.array)
    assert (high - tissue) / (low - tissue) == pytest.approx(0.65, abs=0.05)


def test_the_same_name_and_random_seed_give_the_same_image(head):
    again, other = (drawn_head("crossing", CROSSING, random_seed) for random_seed in (0, 1))
    assert np.array_equal(again.volume.array, head.volume.array)
    assert not np.array_equal(other.volume.array, head.volume.array)


@pytest.mark.parametrize("random_seed", range(3))
def test_a_crowded_tree_touches_itself_enough_to_give_false_loops(random_seed):
    phantom = crowded_tree(random_seed)
    assert (len(phantom.truth.junctions), phantom.truth.loop_count) == (31, 0)
    assert least_wall_gap_mm(phantom.truth) == pytest.approx(0.2, abs=0.05)
    assert track(phantom.volume, phantom.seeds, TrackingParameters(loops="all")).loop_count > 1
