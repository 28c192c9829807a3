"""The small masks on which centreline tools go wrong."""

import numpy as np
import pytest
from scipy.spatial import KDTree

from VesselSuiteLib import CenterlineParameters, InputError, PointFlag, Volume, find_centerlines
from VesselSuiteLib.centerlines.parameters import METHODS

both_thinnings = pytest.mark.parametrize("method", ["auto", "skeleton"])


def lines_of(array, method="auto", spacing_mm=(1.0, 1.0, 1.0), origin_mm=0.0, **settings):
    matrix = np.diag([*spacing_mm, 1.0])
    matrix[:3, 3] = origin_mm
    volume = Volume(array.astype(np.uint8), matrix)
    return find_centerlines(volume, CenterlineParameters(method=method, **settings))


def tube(shape, start, end, radius, spacing_mm=(1.0, 1.0, 1.0)):
    points = np.moveaxis(np.indices(shape)[::-1], 0, -1) * spacing_mm - np.array(start)
    way = np.subtract(end, start)
    share = np.clip(points @ way / (way @ way), 0, 1)
    return np.linalg.norm(points - share[..., None] * way, axis=-1) <= radius


def points_of(network):
    return np.vstack([branch.points_mm for branch in network.branches])


def fork(shape=(24, 44, 60)):
    mask = tube(shape, (4, 21.3, 11.2), (28, 22, 12), 3.2)
    mask |= tube(shape, (28, 22, 12), (54, 36, 15), 2.3)
    return mask | tube(shape, (28, 22, 12), (52, 6, 8), 1.8)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("count", [0, 1, 2])
def test_almost_nothing_gives_an_empty_network_that_says_so(count, method):
    mask = np.zeros((9, 9, 9), bool)
    mask[4, 4, 4 : 4 + count] = True
    network = lines_of(mask, method)
    assert not network.branches
    assert "No vessels" in network.notes[-1]


@both_thinnings
def test_a_tube_pinched_to_one_voxel_is_followed_and_flagged(method):
    k, j, i = np.indices((21, 21, 90)) * 0.5
    radii_mm = 2.0 - 1.9 * np.exp(-(((i - 22) / 2.5) ** 2))
    mask = np.hypot(k - 5, j - 5) <= radii_mm
    assert mask.sum(axis=(0, 1)).min() == 1
    (branch,) = lines_of(mask, method, (0.5, 0.5, 0.5)).branches
    assert branch.length_mm > 42
    ((first, last),) = branch.stretches(PointFlag.TIGHT_STENOSIS)
    assert branch.points_mm[[first, last], 0].mean() == pytest.approx(22, abs=1)
    assert not branch.stretches(PointFlag.BRIDGED)


@both_thinnings
def test_a_diagonal_branch_one_voxel_wide_stays_attached(method):
    mask = tube((30, 30, 50), (3, 6, 6), (46, 6, 6), 3)
    steps = np.arange(20)
    mask[6 + steps, 6 + steps, 20 + steps] = True
    network = lines_of(mask, method)
    assert (len(network.pieces), len(network.junctions)) == (1, 1)
    assert KDTree(points_of(network)).query((39, 25, 25))[0] < 1.5


@pytest.mark.parametrize("method", METHODS)
def test_parallel_tubes_one_voxel_apart_remain_two(method):
    mask = np.any([tube((13, 21, 50), (4, y, 6), (45, y, 6), 2.4) for y in (7, 13)], axis=0)
    assert mask[6, 9:12, 20].tolist() == [True, False, True]
    network = lines_of(mask, method)
    assert (len(network.pieces), len(network.branches)) == (2, 2)


def test_tubes_that_cross_wall_to_wall_are_parted():
    mask = tube((24, 50, 50), (3, 25, 7.2), (46, 25, 7.2), 4)
    mask |= tube((24, 50, 50), (25, 3, 15), (25, 46, 15), 4)
    assert len(lines_of(mask, "skeleton", loops="all").pieces) == 1
    assert len(lines_of(mask).branches) == 2


@pytest.mark.parametrize("method", METHODS)
def test_three_separate_trees_are_all_returned(method):
    network = lines_of(np.concatenate([fork()] * 3), method)
    assert (len(network.pieces), len(network.junctions)) == (3, 3)


@both_thinnings
def test_a_ring_with_two_stems_keeps_its_cycle(method):
    k, j, i = np.indices((13, 40, 70))
    mask = np.hypot(np.hypot(i - 35, j - 20) - 13, k - 6) <= 2.2
    network = lines_of(mask, method)
    assert (network.loop_count, len(network.branches)) == (1, 1)
    mask |= (np.hypot(j - 20, k - 6) <= 2.2) & (abs(i - 35) >= 13)
    network = lines_of(mask, method)
    assert (network.loop_count, len(network.junctions), len(network.ends)) == (1, 2, 2)


@both_thinnings
@pytest.mark.parametrize("axis", range(3))
@pytest.mark.parametrize(("width", "margin"), [(4, 5), (4, 0), (2, 3), (6, 2)])
def test_a_bar_of_even_width_has_one_line_from_face_to_face(axis, width, margin, method):
    bar = np.pad(np.ones((width, width, 40), bool), [(margin, margin), (margin, margin), (0, 0)])
    network = lines_of(np.moveaxis(bar, 2, 2 - axis), method)
    (branch,) = network.branches
    assert np.ptp(branch.points_mm[:, axis]) == pytest.approx(39, abs=1)
    assert np.delete(branch.points_mm, axis, 1) == pytest.approx(margin + width / 2 - 0.5, abs=0.1)
    assert {end.end_reason for end in network.ends} == {"image edge"}


@pytest.mark.parametrize("method", METHODS)
def test_margins_and_axis_order_change_nothing(method):
    mask = fork()[6:18, 4:39, 6:50]
    settings = CenterlineParameters(method=method)
    tight = points_of(lines_of(mask, method))
    flipped = np.array([[0, 0, 1, 0], [0, -1, 0, 34], [1, 0, 0, 0], [0, 0, 0, 1]])
    others = [lines_of(np.pad(mask, margin), method, origin_mm=-margin) for margin in (1, 20)]
    others.append(find_centerlines(Volume(mask.T[:, ::-1], flipped), settings))
    for other in others:
        assert points_of(other) == pytest.approx(tight, abs=1e-6)


@both_thinnings
def test_pruning_takes_the_spur_of_an_h_and_leaves_its_bar(method):
    mask = np.zeros((7, 45, 21), bool)
    mask[3, 2:43, [8, 12]] = mask[3, 22, 8:13] = mask[3, 10, 4:9] = True
    spacing_mm = (0.5, 0.5, 0.5)
    network, again = (lines_of(mask, method, spacing_mm, prune_below_mm=3) for _ in range(2))
    assert (len(network.branches), len(network.junctions), len(network.ends)) == (5, 2, 4)
    assert np.array_equal(points_of(network), points_of(again))
    assert len(lines_of(mask, method, spacing_mm, prune_below_mm=1).ends) == 5


@pytest.mark.parametrize("axis", range(3))
def test_unequal_spacing_gives_one_diameter_along_each_axis(axis):
    spacing_mm, half_mm = (0.4, 0.4, 1.2), 11 * np.eye(3)[axis]
    centre_mm = np.array([14.1, 14.3, 14.1])
    mask = tube((24, 70, 70), centre_mm - half_mm, centre_mm + half_mm, 1.5, spacing_mm)
    (branch,) = lines_of(mask, spacing_mm=spacing_mm).branches
    assert 2 * np.median(branch.radii_mm) == pytest.approx(3.0, abs=0.25)


@both_thinnings
def test_holes_in_a_lumen_make_no_loop_and_no_narrowing(method):
    mask = tube((21, 21, 70), (3, 10, 10), (66, 10, 10), 6)
    mask[10, 10, 20] = mask[9:12, 8:11, 35:38] = mask[13, 12, 50] = False
    (branch,) = lines_of(mask, method, (0.5, 0.5, 0.5)).branches
    assert branch.radii_mm[10:-10] == pytest.approx(3.0, abs=0.15)


def test_a_spacing_in_metres_is_refused():
    with pytest.raises(InputError, match="metres"):
        lines_of(fork(), spacing_mm=(0.0005,) * 3)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("value", [1, 200])
def test_a_constant_volume_has_no_vessels(value, method):
    assert not lines_of(np.full((30, 32, 36), value), method).branches


def test_a_sponge_is_refused():
    sponge = np.random.default_rng(0).random((90, 90, 90)) < 0.4
    with pytest.raises(InputError, match="sponge"):
        lines_of(sponge)
