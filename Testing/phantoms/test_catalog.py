import math
from itertools import combinations

import numpy as np
import pytest
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist, pdist

from VesselSuiteLib.core.network import PointFlag
from VesselSuiteLib.errors import InputError
from VesselSuiteLib.phantoms import catalog
from VesselSuiteLib.phantoms.demo_network import demo_network
from VesselSuiteLib.phantoms.imaging import CONTRAST
from VesselSuiteLib.phantoms.scoring import distances_to
from VesselSuiteLib.phantoms.trees import TreeStyle, random_tree


def curvatures_per_mm(branch):
    tangents = np.gradient(branch.points_mm, branch.arc_mm, axis=0)
    return np.linalg.norm(np.gradient(tangents, branch.arc_mm, axis=0), axis=1)[2:-2]


def angle_deg(a, b):
    return math.degrees(math.acos(min(np.dot(a, b) / np.linalg.norm(a) / np.linalg.norm(b), 1)))


def fork_angles_deg(truth):
    for junction in truth.junctions:
        daughters = (b.points_mm for b in truth.branches if b.start == junction.id)
        yield angle_deg(*(points_mm[1] - points_mm[0] for points_mm in daughters))


def least_wall_gap_mm(truth):
    return min(
        (cdist(a.points_mm[::3], b.points_mm[::3]) - a.radii_mm[::3, None] - b.radii_mm[::3]).min()
        for a, b in combinations(truth.branches, 2)
        if not {a.start, a.end} & {b.start, b.end}
    )


def seed_offset_mm(phantom):
    return distances_to(phantom.truth, np.array([phantom.seeds[0].position_mm]))[0]


def tree(random_seed=0, **style):
    return random_tree(TreeStyle(**style), np.random.default_rng(random_seed))


@pytest.mark.parametrize("axis", range(3))
def test_a_straight_tube_lies_off_the_grid_with_its_seed_off_the_axis(axis):
    phantom = catalog.straight_tube("xyz"[axis], 4)
    ijk = phantom.volume.to_ijk(phantom.truth.branches[0].points_mm)
    np.testing.assert_allclose(np.ptp(ijk, axis=0), 80 * np.eye(3)[axis], atol=1e-9)
    assert np.abs(ijk[0] - np.rint(ijk[0])).min() >= 0.1
    assert seed_offset_mm(phantom) == pytest.approx(0.3 * 2)
    assert phantom.seeds[0].direction is None


def test_a_phantom_repeats_until_its_random_seed_changes():
    first, again, other = (catalog.pinched_tube(random_seed=n).volume for n in (0, 0, 1))
    np.testing.assert_array_equal(first.array, again.array)
    assert not np.allclose(first.ijk_to_ras, other.ijk_to_ras)


@pytest.mark.parametrize("index", range(3))
def test_lissajous_curves_leave_room_for_the_widest_tube(index):
    (branch,) = catalog.lissajous(index, 1).truth.branches
    far_along = pdist(branch.arc_mm[::10, None]) > 30
    assert pdist(branch.points_mm[::10])[far_along].min() > 3 * 6
    assert curvatures_per_mm(branch).max() < 1 / 5


@pytest.mark.parametrize("angle", [20, 160])
def test_a_y_fork_opens_by_its_angle(angle):
    assert list(fork_angles_deg(catalog.y_fork(angle, 2).truth)) == [pytest.approx(angle)]


def test_the_helix_tightens_from_100_to_4_mm():
    (branch,) = catalog.helix().truth.branches
    bend_radii_mm = 1 / curvatures_per_mm(branch)
    assert bend_radii_mm[[0, -1]] == pytest.approx([100, 4], rel=0.04)
    assert (np.diff(bend_radii_mm) < 0).all()


def test_the_broken_tube_loses_two_slices_fades_by_half_and_loses_one_more():
    phantom = catalog.gap_and_fading()
    (branch,) = phantom.truth.branches
    slices = np.rint(phantom.volume.to_ijk(branch.points_mm)[:, 2]).astype(int)
    peaks = phantom.volume.array.max(axis=(1, 2))[slices]
    gaps = branch.stretches(PointFlag.BRIDGED)
    assert [len(set(slices[first : last + 1])) for first, last in gaps] == [2, 1]
    np.testing.assert_array_equal(peaks == 0, branch.flags > 0)
    assert peaks[-10] == pytest.approx(peaks[10] / 2)


def test_a_curved_gap_is_dark_for_its_length():
    phantom = catalog.curved_gap(5.0)
    (branch,) = phantom.truth.branches
    i, j, k = np.rint(phantom.volume.to_ijk(branch.points_mm)).astype(int).T
    dark = phantom.volume.array[k, j, i] < CONTRAST / 4
    assert dark.mean() * branch.length_mm == pytest.approx(5, abs=1)


def test_noise_is_uniform_up_to_its_amplitude_either_way():
    clean = catalog.straight_tube("z", 4).volume.array
    noise = (catalog.noisy_tube(0.2).volume.array - clean) / clean.max()
    np.testing.assert_allclose(np.quantile(noise, [0, 0.25, 1]), [-0.2, -0.1, 0.2], atol=0.003)


@pytest.mark.parametrize(
    ("trial", "offset_mm", "error_deg"),
    [("outside", 4, 0), ("wall 45", 2, 45), ("wall 60", 2, 60), ("wall 85", 2, 85)],
)
def test_bad_seeds_are_as_bad_as_the_papers(trial, offset_mm, error_deg):
    phantom = catalog.bad_seed(trial)
    assert seed_offset_mm(phantom) == pytest.approx(offset_mm)
    assert angle_deg(phantom.seeds[0].direction, (1, 0, 0)) == pytest.approx(error_deg, abs=1e-4)


def test_crossing_vessels_are_both_imaged_with_axes_2_5_mm_apart():
    phantom = catalog.touching_vessels(angle_deg=45)
    (seeded,), (other,) = phantom.truth.branches, phantom.other_vessels.branches
    assert distances_to(phantom.truth, other.points_mm).min() == pytest.approx(2.5, abs=1e-3)
    assert angle_deg(*(b.points_mm[-1] - b.points_mm[0] for b in (seeded, other))) == pytest.approx(
        45
    )
    for branch in (seeded, other):
        i, j, k = np.rint(phantom.volume.to_ijk(branch.points_mm)).astype(int).T
        assert phantom.volume.array[k, j, i].min() > CONTRAST


def test_a_stenosis_narrows_the_diameter_by_its_percentage():
    (branch,) = catalog.stenosis(70).truth.branches
    assert 2 * branch.radii_mm[[0, -1]] == pytest.approx(6)
    assert 2 * branch.radii_mm.min() == pytest.approx(1.8, abs=0.002)


@pytest.mark.parametrize(("kind", "voxel_mm"), [("paper", 1.0), ("scanner", 0.45)])
def test_the_pinch_is_one_voxel_wide_and_flagged(kind, voxel_mm):
    (branch,) = catalog.pinched_tube(kind=kind).truth.branches
    ((first, last),) = branch.stretches(PointFlag.TIGHT_STENOSIS)
    assert 2 * branch.radii_mm[(first + last) // 2] == pytest.approx(voxel_mm, abs=0.005)


@pytest.mark.parametrize(
    "style", [{}, {"taper": True, "wander_per_mm": 0.15}, {"fork_angles_deg": (30, 50)}]
)
@pytest.mark.parametrize("random_seed", range(3))
def test_a_tree_has_15_forks_and_no_collision(random_seed, style):
    truth = tree(random_seed, **style)
    radii_mm = np.concatenate([branch.radii_mm for branch in truth.branches])
    assert (len(truth.junctions), len(truth.ends), truth.loop_count) == (15, 17, 0)
    assert (radii_mm.max(), radii_mm.min()) == pytest.approx((2, 0.5))
    assert least_wall_gap_mm(truth) > 1.4


@pytest.mark.parametrize("wander_per_mm", [0, 0.1])
def test_a_tree_wanders_and_forks_as_asked(wander_per_mm):
    truth = tree(wander_per_mm=wander_per_mm, fork_angles_deg=(60, 70))
    curvatures = np.concatenate([curvatures_per_mm(branch) for branch in truth.branches])
    assert np.sqrt(np.mean(curvatures**2)) == pytest.approx(wander_per_mm, abs=0.015)
    assert all(59 < angle < 71 for angle in fork_angles_deg(truth))


@pytest.mark.parametrize("taper", [False, True])
def test_radii_either_taper_along_branches_or_step_at_forks(taper):
    trunk, *others = tree(taper=taper).branches
    arriving_mm = {branch.end: branch.radii_mm[-1] for branch in (trunk, *others)}
    for branch in others:
        assert (branch.radii_mm[-1] < branch.radii_mm[0]) == taper
        assert (branch.radii_mm[0] == arriving_mm[branch.start]) == taper


def test_the_demo_is_one_piece_with_a_loop_and_a_stenosis():
    truth = demo_network()
    assert (len(truth.pieces), truth.loop_count) == (1, 1)
    assert any(b.radii_mm.min() < b.radii_mm[[0, -1]].min() / 2 for b in truth.branches)
    assert least_wall_gap_mm(truth) > 1


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: catalog.straight_tube("w", 2), "axis"),
        (lambda: catalog.straight_tube("x", 0), "width"),
        (lambda: catalog.helix(kind="ct"), "kind"),
        (lambda: catalog.pinched_tube(kind="ct"), "kind"),
        (lambda: catalog.lissajous(3, 2), "index"),
        (lambda: catalog.y_fork(0, 2), "angle_deg"),
        (lambda: catalog.curved_gap(100), "gap_mm"),
        (lambda: catalog.noisy_tube(20), "amplitude"),
        (lambda: catalog.bad_seed("far"), "trial"),
        (lambda: catalog.stenosis(100), "percent"),
        (lambda: catalog.scanner_tree(wander_per_mm=1), "wander_per_mm"),
        (lambda: catalog.scanner_tree(fork_angles_deg=(90, 40)), "fork_angles_deg"),
        (lambda: catalog.scanner_tree(lengths_mm=(1, 2)), "colliding"),
    ],
)
def test_an_impossible_phantom_is_refused_with_the_cause(make, cause):
    with pytest.raises(InputError, match=cause):
        make()


def test_the_sheet_is_as_bright_as_blood_and_close_to_a_tree_shaded_to_60_percent():
    phantom, lumen, sheet = catalog.shaded_tree_with_sheet()
    volume, grey = phantom.volume, phantom.volume.array
    tissue = np.median(grey, axis=(1, 2))
    assert tissue.min() / tissue.max() == pytest.approx(0.6, abs=0.04)
    even = grey / tissue[:, None, None]
    assert np.quantile(even[sheet], 0.9) == pytest.approx(np.quantile(even[lumen], 0.9), rel=0.05)
    lumen_mm, sheet_mm = (volume.to_ras(np.argwhere(part)[:, ::-1]) for part in (lumen, sheet))
    assert 1.5 <= KDTree(lumen_mm).query(sheet_mm, distance_upper_bound=5)[0].min() < 2.5
