"""What the tracker does beyond the phantom table: seeds, ends, options and bad input."""

import dataclasses
import json

import numpy as np
import pytest
from scipy import ndimage

from VesselSuiteLib import (
    Cancelled,
    EndReason,
    InputError,
    PointFlag,
    Seed,
    SeedError,
    TrackingParameters,
    Volume,
    track,
)
from VesselSuiteLib.phantoms import catalog
from VesselSuiteLib.phantoms.phantom import make_phantom
from VesselSuiteLib.phantoms.scoring import distances_to, score
from VesselSuiteLib.phantoms.shapes import line, network_of, oblique, tube


@pytest.fixture(scope="module")
def tree():
    return catalog.scanner_tree(7, levels=3, root_radius_mm=1.6)


@pytest.fixture(scope="module")
def tree_network(tree):
    return track(tree.volume, tree.seeds)


def assert_whole(network, phantom):
    result = score(network, phantom)
    assert result.found > 0.99 and result.stray < 0.01
    assert (result.miscounted_junctions, result.loops, result.pieces) == (0, result.true_loops, 1)


def scanned(lumen, spacing_mm=(0.5, 0.5, 0.5)):
    """Blur a share of lumen a voxel, on tissue and with noise."""
    grey = 60 + 200 * ndimage.gaussian_filter(lumen.astype(float), 0.6)
    noise = np.random.default_rng(0).normal(0, 8, grey.shape)
    return Volume(grey + noise, np.diag([*spacing_mm, 1.0]))


Z_MM, Y_MM, X_MM = np.indices((60, 60, 120)) * 0.5
ALONG_X = np.hypot(Y_MM - 15.1, Z_MM - 14.8) < 1.5
ON_AXIS = Seed((12.0, 15.1, 14.8))


def end_reasons(network):
    return [end.end_reason for end in sorted(network.ends, key=lambda end: end.position_mm[0])]


def test_a_seed_in_the_thinnest_twig_finds_the_whole_tree(tree):
    twig = tree.truth.branches[-1]
    assert_whole(track(tree.volume, [Seed(twig.points_mm[len(twig.points_mm) // 2])]), tree)


@pytest.mark.parametrize("junction", [0, 2, 6])
def test_a_seed_on_a_fork_works(tree, junction):
    assert_whole(track(tree.volume, [Seed(tree.truth.junctions[junction].position_mm)]), tree)


def test_several_seeds_in_one_tree_give_it_once(tree):
    seeds = [Seed(branch.points_mm[len(branch.points_mm) // 2]) for branch in tree.truth.branches]
    assert_whole(track(tree.volume, seeds), tree)


def test_seeds_in_separate_vessels_give_a_piece_each():
    volume = scanned(ALONG_X | (np.hypot(Y_MM - 23, Z_MM - 14.8) < 1.0))
    assert len(track(volume, [ON_AXIS]).pieces) == 1
    assert len(track(volume, [ON_AXIS, Seed((30, 23, 14.8))]).pieces) == 2


def test_a_seed_beside_a_vessel_snaps_to_it_and_says_so():
    network = track(scanned(ALONG_X), [Seed((20.0, 18.6, 14.8))])
    assert network.length_mm == pytest.approx(60, abs=0.5)
    assert "outside a vessel" in network.notes[0]


@pytest.mark.parametrize("limb_mm", [10, 16, 24])
def test_in_a_ct_a_vessel_is_told_from_the_limb_around_it(limb_mm):
    across_mm = np.hypot(*(np.indices((120, 120)) * 0.6 - 35.8))[..., None] * np.ones(70)
    beside_mm = np.hypot(*(np.indices((120, 120)) * 0.6 - 37.0))[..., None]
    ct = scanned(5.2 * (across_mm < limb_mm) + (beside_mm < 1.5), (0.6, 0.6, 0.6))
    ct = Volume(ct.array - 1060, ct.ijk_to_ras)
    (branch,) = track(ct, [Seed((20.0, 37.2, 37.2))]).branches
    assert np.median(branch.radii_mm) == pytest.approx(1.5, abs=0.1)
    assert branch.length_mm > 40


def test_a_direction_is_only_a_hint_unless_one_way_is_asked_for():
    volume, seed = scanned(ALONG_X), Seed((40.0, 15.1, 14.8), (-1, 0.3, 0))
    assert track(volume, [seed]).length_mm == pytest.approx(60, abs=0.5)
    network = track(volume, [seed], TrackingParameters(one_way=True))
    assert network.length_mm == pytest.approx(40, abs=1.5)
    assert end_reasons(network) == [EndReason.IMAGE_EDGE, EndReason.LIMIT]


def test_a_vessel_is_followed_as_it_fades_and_its_end_says_so():
    network = track(scanned(ALONG_X * np.clip((55 - X_MM) / 45, 0, 1)), [ON_AXIS])
    assert end_reasons(network) == [EndReason.IMAGE_EDGE, EndReason.FADED]
    assert 43 < network.length_mm < 55  # At 43 mm a quarter of the contrast is left.


@pytest.mark.parametrize("bright", [X_MM > 40, (X_MM > 40) & (abs(Z_MM - 14.8) < 1.5)])
def test_a_block_or_a_sheet_as_bright_as_blood_is_a_leak_and_is_not_entered(bright):
    network = track(scanned(ALONG_X | bright), [ON_AXIS])
    assert end_reasons(network) == [EndReason.IMAGE_EDGE, EndReason.LEAK]
    assert network.length_mm < 47


def test_a_result_that_is_faint_throughout_says_so():
    assert track(scanned(ALONG_X), [ON_AXIS]).notes == ()
    assert "faint" in track(scanned(0.135 * ALONG_X), [ON_AXIS]).notes[0]


def test_the_length_limit_is_kept_and_reported(tree):
    network = track(tree.volume, tree.seeds, TrackingParameters(max_length_mm=20))
    assert 15 < network.length_mm < 25
    assert EndReason.LIMIT in end_reasons(network)
    assert "limit of 20 mm" in network.notes[0]


@pytest.mark.parametrize(
    ("gap_mm", "max_gap_mm", "bridges"), [(3, 4, 1), (3, 0, 0), (5, 4, 0), (5, 7, 1)]
)
def test_a_gap_is_bridged_and_marked_only_up_to_the_limit(gap_mm, max_gap_mm, bridges):
    volume = scanned(ALONG_X & ~((X_MM >= 30) & (gap_mm > X_MM - 30)))
    (branch,) = track(volume, [ON_AXIS], TrackingParameters(max_gap_mm=max_gap_mm)).branches
    assert branch.length_mm == pytest.approx(60 if bridges else 29, abs=1)
    assert len(branch.stretches(PointFlag.BRIDGED)) == bridges
    assert branch.radii_mm == pytest.approx(1.5, abs=0.2)  # A gap is no stenosis.


@pytest.mark.parametrize("length_mm", [2, 3, 8])
def test_an_abrupt_pinch_to_one_voxel_is_crossed_and_flagged(length_mm):
    away_mm = np.hypot(Y_MM - 15, Z_MM - 15)
    lumen = away_mm < np.where((X_MM >= 30) & (length_mm > X_MM - 30), 0.3, 2.0)
    (branch,) = track(scanned(lumen), [ON_AXIS]).branches
    assert branch.length_mm == pytest.approx(60, abs=1)
    assert branch.stretches(PointFlag.TIGHT_STENOSIS) and branch.radii_mm.min() < 0.45


@pytest.mark.parametrize("margin", [1, 2, 20])
def test_a_bar_from_face_to_face_gives_one_line_whatever_its_margin(margin):
    mask = np.pad(np.ones((4, 4, 40), np.uint8), ((margin, margin), (margin, margin), (0, 0)))
    matrix = np.eye(4)
    matrix[1:3, 3] = -margin
    (branch,) = track(Volume(mask, matrix), [Seed((10, 1, 2))]).branches
    assert branch.length_mm == pytest.approx(40, abs=0.5)
    assert np.abs(branch.points_mm[:, 1:] - 1.5).max() < 0.05


def test_parallel_bars_with_one_voxel_between_stay_two_vessels():
    mask = np.zeros((20, 24, 50), np.uint8)
    mask[8:12, 6:10] = mask[8:12, 11:15] = 1
    (branch,) = track(Volume(mask, np.eye(4)), [Seed((20, 7, 9))]).branches
    assert branch.length_mm == pytest.approx(50, abs=0.5)
    assert branch.points_mm[:, 1:] == pytest.approx(
        np.tile([7.5, 9.5], (len(branch.radii_mm), 1)), abs=0.25
    )


def test_a_diagonal_branch_one_voxel_wide_stays_attached():
    mask = np.zeros((40, 40, 50), np.uint8)
    mask[8:12, 8:12] = 1
    mask[(steps := np.arange(10, 30)), steps, steps + 5] = 1
    network = track(Volume(mask, np.eye(4)), [Seed((40, 9.5, 9.5))])
    assert len(network.junctions) == 1
    assert distances_to(network, np.array([[33.0, 28.0, 28.0]]))[0] < 1


def test_a_communicating_segment_between_two_vessels_joins_them():
    sides = [tube(oblique(line((x, y, 0), (0, y, 0))), 1.2) for x in (-15, 15) for y in (0, 4)]
    communicating = tube(oblique(line((0, 0, 0), (0, 4, 0))), 0.8)
    phantom = make_phantom("communicating", network_of([*sides, communicating]), "scanner")
    assert_whole(track(phantom.volume, phantom.seeds), phantom)


def test_a_thin_side_branch_of_a_wide_trunk_is_found():
    trunk = [tube(oblique(line((x, 0, 0), (0, 0, 0))), 6.0) for x in (-25, 25)]
    phantom = make_phantom(
        "twig", network_of([*trunk, tube(oblique(line((0, 0, 0), (4, 22, 0))), 0.7)]), "scanner"
    )
    assert_whole(track(phantom.volume, phantom.seeds), phantom)


@pytest.mark.parametrize("method", ["refined", "flasque"])
@pytest.mark.parametrize("weighting", ["binary", "intensity", "exponential"])
def test_each_weighting_beats_the_paper_with_and_without_refinement(method, weighting):
    phantom = catalog.lissajous(0, 4)
    parameters = TrackingParameters(method=method, weighting=weighting)
    result = score(track(phantom.volume, phantom.seeds, parameters), phantom)
    assert result.found > 0.99 and result.position_error_voxels < 0.68


@pytest.mark.parametrize(
    "change",
    [
        {"weighting": "binary"},
        {"weighting": "exponential"},
        {"position_inertia": 2},
        {"direction_gain": 1},
        {"horizon_radii": 1.5},
    ],
)
def test_each_of_the_papers_parameters_steers_the_box(tree, change):
    usual = TrackingParameters(method="flasque")
    lengths_mm = [
        track(tree.volume, tree.seeds, parameters).length_mm
        for parameters in (usual, dataclasses.replace(usual, **change))
    ]
    assert lengths_mm[0] != lengths_mm[1]
    assert lengths_mm[0] == pytest.approx(lengths_mm[1], rel=0.05)


def test_the_same_input_gives_the_same_output(tree, tree_network):
    for one, other in zip(
        track(tree.volume, tree.seeds).branches, tree_network.branches, strict=True
    ):
        assert np.array_equal(one.points_mm, other.points_mm)


def test_branches_end_on_their_nodes_in_steps_under_a_voxel(tree, tree_network):
    json.dumps(tree_network.provenance)
    for branch in tree_network.branches:
        nodes_mm = [tree_network.node(node).position_mm for node in (branch.start, branch.end)]
        assert np.array_equal(branch.points_mm[[0, -1]], nodes_mm)
        assert np.diff(branch.arc_mm).max() < tree.volume.spacing_mm.min()
    assert all(end.end_reason for end in tree_network.ends)


def test_voxels_far_from_the_vessel_do_not_move_it():
    near = scanned(ALONG_X)
    far = np.pad(near.array, ((0, 0), (0, 60), (0, 0)), mode="symmetric")
    spoilt = far.copy()
    spoilt[:, 70:] = np.random.default_rng(1).uniform(0, 1e4, spoilt[:, 70:].shape)
    one, other = (track(Volume(grey, near.ijk_to_ras), [ON_AXIS]) for grey in (far, spoilt))
    assert one.branches[0].points_mm == pytest.approx(other.branches[0].points_mm, abs=1e-3)


@pytest.mark.parametrize("stage", ["Following vessels", "Fitting centrelines"])
def test_the_progress_callback_can_cancel(tree, stage):
    def cancel(now, fraction):
        if now == stage:
            raise Cancelled

    with pytest.raises(Cancelled):
        track(tree.volume, tree.seeds, progress=cancel)


@pytest.mark.parametrize(
    ("seeds", "message"),
    [
        ([], "no seed"),
        ([Seed((-5, 15, 15))], r"The seed at \(-5.0, 15.0, 15.0\) is outside the image"),
        ([ON_AXIS, Seed((30, 25, 25))], r"Seed 2 at \(30.0, 25.0, 25.0\) is in background"),
    ],
)
def test_a_bad_seed_is_named(seeds, message):
    with pytest.raises(SeedError, match=message):
        track(scanned(ALONG_X), seeds)


@pytest.mark.parametrize("random_seed", range(5))
def test_noise_holds_no_vessel(random_seed):
    noise = np.random.default_rng(random_seed).normal(size=(40, 40, 40))
    with pytest.raises(SeedError, match="background"):
        track(
            Volume(ndimage.gaussian_filter(noise, 0.3 * random_seed), np.eye(4)),
            [Seed((20, 20, 20))],
        )


@pytest.mark.parametrize("voxels", [1, 2])
def test_a_speck_is_no_vessel(voxels):
    mask = np.zeros((20, 20, 20), bool)
    mask[10, 10, 10 : 10 + voxels] = True
    with pytest.raises(SeedError, match="no vessel"):
        track(Volume(mask, np.eye(4)), [Seed((10, 10, 10))])


@pytest.mark.parametrize("shape", [(1, 1, 1), (1, 30, 30), (30, 30, 30)])
@pytest.mark.parametrize("value", [0.0, 500.0, np.nan])
def test_a_blank_image_is_called_blank(shape, value):
    with pytest.raises(InputError, match="blank"):
        track(Volume(np.full(shape, value), np.eye(4)), [Seed((0, 0, 0))])


def test_spacing_in_metres_is_refused():
    with pytest.raises(InputError, match="metres"):
        track(scanned(ALONG_X, (0.0005,) * 3), [Seed((0.012, 0.015, 0.015))])


@pytest.mark.parametrize("bad", [{"sensitivity": 0}, {"max_gap_mm": np.nan}, {"weighting": "x"}])
def test_a_bad_parameter_is_named(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        TrackingParameters(**bad)


def test_partial_lines_come_first_and_do_not_change_the_result(tree, tree_network):
    partials = []
    network = track(tree.volume, tree.seeds, on_partial=partials.append)
    assert 10 < partials[0].length_mm < 0.6 * network.length_mm
    assert network.length_mm == tree_network.length_mm
