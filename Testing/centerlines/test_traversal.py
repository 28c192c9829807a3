from dataclasses import replace

import numpy as np
import pytest

from VesselSuiteLib.centerlines.parameters import CenterlineParameters
from VesselSuiteLib.centerlines.pieces import drop_lumps
from VesselSuiteLib.centerlines.traversal.method import traversal_graph
from VesselSuiteLib.centerlines.traversal.ridgeness import climb, pyramid_of
from VesselSuiteLib.centerlines.traversal.zbs import zbs_seeds
from VesselSuiteLib.core.graph import Graph
from VesselSuiteLib.core.network import PointFlag
from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.image.scale_space import levels
from VesselSuiteLib.phantoms import catalog
from VesselSuiteLib.phantoms.scoring import distances_to, score
from VesselSuiteLib.refinement.refiner import refine
from VesselSuiteLib.topology.decision import Pruning, decide
from VesselSuiteLib.topology.evidence import Evidence
from VesselSuiteLib.topology.links import GapRule
from VesselSuiteLib.topology.proposal import Proposal, anchors_on

K, J, I = np.mgrid[:40, :40, :60]  # noqa: E741


def traversed(volume, **settings):
    parameters = CenterlineParameters(method="traversal", **settings)
    graph = decide(traversal_graph(volume, parameters), Pruning(parameters.loops)).graph
    drop_lumps(graph, volume.voxel_mm)
    return graph.to_network((), {})


def image(values):
    return Volume(np.asarray(values, np.float32), np.eye(4))


def rod(j, k, radius):
    return (np.hypot(J - j, K - k) <= radius) & (I > 5) & (I < 54)


def length_mm(network):
    return sum(branch.length_mm for branch in network.branches)


def test_depths_are_smooth_on_a_vessel_and_rough_in_noise():
    phantom = catalog.lissajous(0, 2.0, kind="scanner")
    floor = float(phantom.volume.grey.min())

    def on_vessel(max_roughness):
        seeds_mm = zbs_seeds(phantom.volume, floor, max_roughness)
        return np.mean(distances_to(phantom.truth, seeds_mm) < 1.5)

    assert on_vessel(1.5) > 5 * on_vessel(100.0) > 0


def test_tied_maxima_seed_the_middle_of_a_mask_and_never_its_background():
    seeds_mm = zbs_seeds(image(rod(20, 23, 4)), 0.0, 1.5)
    off_axis_mm = np.hypot(seeds_mm[:, 1] - 20, seeds_mm[:, 2] - 23)
    assert off_axis_mm.max() <= 4
    assert (off_axis_mm == 0).sum() > 40


def test_a_tighter_tolerance_brings_a_point_nearer_to_the_ridge():
    tube = image(np.exp(-((J - 20.3) ** 2 + (K - 19.6) ** 2) / 8))
    pyramid = pyramid_of(list(levels(tube, [1.5])))
    loose, tight = (climb(pyramid, 0, (30.0, 21.2, 19.0), most) for most in (1.0, 1e-4))
    assert np.hypot(loose.point_mm[1] - 20.3, loose.point_mm[2] - 19.6) > 0.2
    assert tight.point_mm == pytest.approx((30.0, 20.3, 19.6), abs=0.03)
    assert abs(tight.axis[0]) == pytest.approx(1.0)


@pytest.mark.parametrize("random_seed", [0, 7])
def test_a_scanner_tree_is_found_whole(random_seed):
    phantom = catalog.scanner_tree(random_seed)
    result = score(refine(phantom.volume, traversed(phantom.volume)), phantom)
    assert result.found - result.stray >= 0.97
    assert result.miscounted_junctions <= 1
    assert (result.pieces, result.loops) == (1, 0)


def test_intensity_scale_and_offset_change_nothing():
    volume = catalog.y_fork(70, 3.0, kind="scanner").volume
    plain = traversed(volume)
    changed = traversed(replace(volume, array=volume.grey * 1e-3 - 5))
    assert len(plain.branches) == len(changed.branches) == 3
    assert length_mm(changed) == pytest.approx(length_mm(plain), abs=0.5)


def test_the_scale_follows_the_radius_through_a_stenosis():
    phantom = catalog.stenosis(70)
    (branch,) = traversed(phantom.volume).branches
    assert branch.length_mm == pytest.approx(length_mm(phantom.truth), rel=0.08)
    assert branch.radii_mm.min() < 1.2 < 2.7 < branch.radii_mm.max()


@pytest.mark.parametrize("scales_mm", [(), (3.0, 0.9, 1.7)])
def test_thin_and_wide_tubes_are_both_followed_on_their_axes(scales_mm):
    network = traversed(image(rod(8, 20, 1) | rod(26, 20, 5)), scales_mm=scales_mm)
    middles_mm = sorted(tuple(np.median(b.points_mm[:, 1:], axis=0)) for b in network.branches)
    np.testing.assert_allclose(middles_mm, [(8, 20), (26, 20)], atol=0.1)


@pytest.mark.parametrize("radius", [1, 2, 4])
def test_parallel_tubes_one_voxel_apart_stay_two(radius):
    network = traversed(image(rod(19 - radius, 20, radius) | rod(21 + radius, 20, radius)))
    assert len(network.pieces) == len(network.branches) == 2


def test_three_separate_trees_are_all_returned_apart():
    mask = np.zeros(K.shape, bool)
    for k in (10, 18, 26):
        mask |= rod(8, k, 2) | ((np.hypot(I - 30, K - k) <= 2) & (J > 8) & (J < 34))
    network = traversed(image(mask))
    assert (len(network.pieces), len(network.junctions), len(network.branches)) == (3, 3, 9)


def test_higher_sensitivity_finds_a_tube_that_noise_hides():
    phantom = catalog.noisy_tube(0.5)
    usual, keen = (score(traversed(phantom.volume, sensitivity=s), phantom) for s in (1.0, 2.0))
    assert keen.found - keen.stray > 0.9 > usual.found


def test_crossing_vessels_stay_two():
    network = traversed(catalog.touching_vessels().volume)
    assert len(network.pieces) == len(network.branches) == 2


def test_a_diagonal_branch_one_voxel_wide_stays_on_its_trunk():
    twig = (I - 20 == J - 10) & (J == K) & (J >= 10) & (J < 32)
    network = traversed(image(rod(10, 10, 3) | twig))
    assert (len(network.pieces), len(network.junctions)) == (1, 1)


def test_a_bar_from_face_to_face_is_followed_all_along():
    (branch,) = traversed(image((abs(J - 19.5) < 2) & (abs(K - 19.5) < 2))).branches
    assert branch.length_mm > 57


def test_a_gap_is_bridged_and_flagged_unless_it_is_too_long():
    volume = catalog.curved_gap(2.0, kind="scanner").volume
    (branch,) = traversed(volume).branches
    assert len(branch.stretches(PointFlag.BRIDGED)) == 1
    assert len(traversed(volume, max_gap_mm=1.0).pieces) == 2


@pytest.mark.parametrize(("loops", "count"), [("auto", 1), ("none", 0)])
def test_a_ring_is_opened_once_and_only_on_request(loops, count):
    phantom = catalog.ring_with_stems()
    result = score(traversed(phantom.volume, loops=loops), phantom)
    assert result.found > 0.95
    assert (result.pieces, result.loops) == (1, count)


def test_a_faint_segment_is_kept_only_as_part_of_a_tree():
    volume = image(rod(10, 20, 2) | rod(30, 20, 2))
    lines = [
        np.linspace((first, j, 20, 2, 0), (last, j, 20, 2, 0), 20)
        for first, last, j in ((6, 28, 10), (31, 53, 10), (6, 53, 30))
    ]
    graph = Graph()
    graph.add_lines(lines)
    proposal = Proposal(graph, Evidence(volume), GapRule(), anchors_on(lines, [0.6, 0.6, 0.6]))
    (edge,) = decide(proposal, Pruning()).graph.edges
    assert edge.length_mm == pytest.approx(47)
    assert (edge.line[:, 1] == 10).all()


@pytest.mark.parametrize(
    "values",
    [
        np.full(K.shape, 100),
        np.random.default_rng(0).normal(100, 10, K.shape),
        (I == 9) & (J == 9) & (K == 9),
        np.sqrt((I - 30) ** 2 + (J - 20) ** 2 + (K - 20) ** 2) < 7,
        abs(K - 20) < 2,
        np.arange(2).reshape(1, 1, 2),
    ],
    ids=["constant", "noise", "one voxel", "ball", "sheet", "two voxels"],
)
def test_what_is_no_tube_gives_nothing(values):
    assert not traversed(image(values)).branches
