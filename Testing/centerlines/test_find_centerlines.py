import numpy as np
import pytest
from scipy import ndimage
from skimage.measure import euler_number

from VesselSuiteLib import CenterlineParameters, InputError, Volume, find_centerlines, lumen_mask
from VesselSuiteLib.centerlines.parameters import METHODS
from VesselSuiteLib.centerlines.skeleton.thinning import thin
from VesselSuiteLib.image.distance import distance_map_mm, outward_flux
from VesselSuiteLib.image.masks import is_mask
from VesselSuiteLib.phantoms import catalog, difficulties
from VesselSuiteLib.phantoms.scoring import score


@pytest.fixture(scope="module")
def trees():
    return [catalog.scanner_tree(random_seed) for random_seed in range(3)]


@pytest.fixture(scope="module")
def pair():
    return difficulties.tangent_vessels(30, (1.2, 1.2))


def blobs(random_seed):
    noise = np.random.default_rng(random_seed).normal(size=(24, 26, 28))
    return np.pad(ndimage.gaussian_filter(noise, 1.6) > 0.02, 2)


def test_auto_meets_its_targets_on_scanner_trees(trees):
    scores = [score(find_centerlines(tree.volume), tree) for tree in trees]
    assert min(each.found for each in scores) >= 0.99
    assert max(each.stray for each in scores) <= 0.01
    assert max(each.position_error_voxels for each in scores) <= 0.06
    assert max(each.tangent_error_deg for each in scores) <= 1.5
    assert max(each.radius_error_mm for each in scores) <= 0.03
    assert sum(each.miscounted_junctions for each in scores) <= 2


@pytest.mark.parametrize("method", METHODS[1:])
def test_each_single_method_finds_a_scanner_tree(trees, method):
    result = score(find_centerlines(trees[1].volume, CenterlineParameters(method=method)), trees[1])
    assert result.found - result.stray >= 0.85


def test_grey_values_make_the_lines_of_a_mask_more_exact(trees):
    tree = trees[0]
    mask = lumen_mask(tree.truth, tree.volume)
    alone = score(find_centerlines(mask), tree)
    both = score(find_centerlines(tree.volume, mask=mask), tree)
    assert alone.miscounted_junctions == both.miscounted_junctions == 0
    assert both.position_error_voxels < 0.06 < alone.position_error_voxels < 0.15


@pytest.mark.parametrize("method", METHODS)
def test_a_mask_chooses_among_the_vessels_of_an_image(method):
    phantom = catalog.touching_vessels(axis_distance_mm=5.0)
    mask = lumen_mask(phantom.truth, phantom.volume)
    network = find_centerlines(phantom.volume, CenterlineParameters(method=method), mask=mask)
    result = score(network, phantom)
    assert result.found > 0.95
    assert result.in_other_vessel == 0


def test_auto_parts_touching_vessels_that_the_skeleton_joins(pair):
    as_seen = CenterlineParameters(method="skeleton", loops="all")
    assert find_centerlines(pair.volume, as_seen).junctions
    network = find_centerlines(pair.volume)
    assert len(network.branches) == len(network.pieces) == 2


def test_auto_keeps_a_short_communicating_artery():
    ring = difficulties.communicating_ring()
    result = score(find_centerlines(ring.volume), ring)
    assert (result.loops, result.miscounted_junctions) == (1, 0)


def test_auto_follows_a_stenosis_that_breaks_the_mask():
    phantom = difficulties.narrowed_vessel(5.0, 95)
    assert len(find_centerlines(phantom.volume).branches) == 1


def test_intensity_scale_and_offset_change_nothing(pair):
    scaled = Volume(pair.volume.grey * 1e-3 - 7e-2, pair.volume.ijk_to_ras)
    length_mm = find_centerlines(pair.volume).length_mm
    assert find_centerlines(scaled).length_mm == pytest.approx(length_mm, rel=0.005)


def test_labels_choose_vessels_and_a_missing_one_is_named():
    labels = np.zeros((9, 20, 40), np.int16)
    labels[3:6, 3:6], labels[3:6, 12:15] = 2, 7
    volume = Volume(labels, np.eye(4))
    assert len(find_centerlines(volume).branches) == 2
    (branch,) = find_centerlines(volume, CenterlineParameters(labels=(7,))).branches
    assert branch.points_mm[:, 1] == pytest.approx(13, abs=0.1)
    with pytest.raises(InputError, match=r"no label 3\. Choose from 0, 2, 7"):
        find_centerlines(volume, CenterlineParameters(labels=(3,)))


def test_a_wrong_mask_is_refused_with_the_cause(pair):
    mask = lumen_mask(pair.truth, pair.volume)
    with pytest.raises(InputError, match="grey values"):
        find_centerlines(mask, mask=pair.volume)
    elsewhere = mask.ijk_to_ras + np.outer([500, 0, 0, 0], [0, 0, 0, 1])
    with pytest.raises(InputError, match="outside the image"):
        find_centerlines(pair.volume, mask=Volume(mask.array, elsewhere))


def test_masks_are_told_from_grey_images(pair):
    grey, matrix = pair.volume.grey, pair.volume.ijk_to_ras
    inside = lumen_mask(pair.truth, pair.volume).array
    labels = inside * (1 + np.indices(inside.shape)[2] // 20)
    for mask in (inside, inside > 0, inside * 255.0, labels, labels.astype(np.float32)):
        assert is_mask(Volume(mask, matrix))
    eight_bit = (grey / grey.max() * 255).astype(np.uint8)
    for image in (grey, eight_bit, eight_bit * inside, ndimage.gaussian_filter(inside * 1.0, 1)):
        assert not is_mask(Volume(image, matrix))


def test_the_distance_map_is_exact_at_unequal_spacing():
    mask, spacing_mm = blobs(0), np.array([0.4, 0.7, 1.3])
    expected = ndimage.distance_transform_edt(mask, spacing_mm[::-1])
    found = distance_map_mm(np.flatnonzero(mask), mask.shape, spacing_mm)
    assert found == pytest.approx(expected, abs=1e-5)


def test_the_flux_is_most_negative_on_the_axis():
    k, j, i = np.indices((15, 15, 30))
    mask = (np.hypot(k - 7, j - 7) < 5) & (abs(i - 15) < 13)
    voxels = np.flatnonzero(mask)
    flux = outward_flux(distance_map_mm(voxels, mask.shape, np.ones(3)), voxels, np.ones(3))
    middle = i.ravel()[voxels] == 15
    assert np.unravel_index(voxels[middle][flux[middle].argmin()], mask.shape) == (7, 7, 15)


@pytest.mark.parametrize("random_seed", range(4))
def test_thinning_keeps_pieces_tunnels_and_cavities(random_seed):
    mask = blobs(random_seed)
    voxels = np.flatnonzero(mask)
    skeleton = np.zeros_like(mask)
    skeleton.ravel()[thin(mask.shape, voxels, ndimage.distance_transform_edt(mask)[mask])] = True
    assert skeleton.sum() < 0.2 * mask.sum()
    assert euler_number(skeleton, 3) == euler_number(mask, 3)
    assert ndimage.label(~skeleton)[1] == ndimage.label(~mask)[1]
    cube = np.ones((3, 3, 3))
    assert ndimage.label(skeleton, cube)[1] == ndimage.label(mask, cube)[1]
