"""The default segmentation, on the kinds of image that users load."""

import numpy as np
import pytest
from scipy import ndimage

from VesselSuiteLib import Volume, lumen_mask, segment
from VesselSuiteLib.phantoms import catalog
from VesselSuiteLib.phantoms.scoring import sample_network

Z, Y, X = np.indices((64, 96, 80))


def dice(one, other):
    return 2 * np.sum(one & other) / (one.sum() + other.sum())


def noisy(grey, sigma):
    blurry = ndimage.gaussian_filter(grey.astype(float), 0.6)
    return blurry + np.random.default_rng(0).normal(0, sigma, grey.shape)


def mask_of(grey, matrix=None):
    return (
        segment(Volume(grey, np.diag([0.5, 0.5, 0.5, 1]) if matrix is None else matrix)).mask.array
        > 0
    )


@pytest.fixture(scope="module")
def tree():
    return catalog.scanner_tree(7, levels=3, root_radius_mm=1.6)


@pytest.fixture(scope="module")
def tree_result(tree):
    return segment(tree.volume)


def stripped(grey):
    return grey * ndimage.binary_dilation(ndimage.gaussian_filter(grey, 1) > 90, iterations=12)


KINDS = {
    "as scanned": lambda grey: grey,
    "clipped": lambda grey: np.minimum(grey, 190).astype(np.uint8),
    "thresholded": lambda grey: grey * (grey > 100),
    "skull-stripped": stripped,
    "phase contrast": lambda grey: np.abs(grey - np.median(grey)),
    "mask": lambda grey: grey > 125,
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_tree_is_found_in_each_kind_of_image(tree, kind):
    mask = mask_of(KINDS[kind](tree.volume.grey), tree.volume.ijk_to_ras)
    axis = np.rint(tree.volume.to_ijk(sample_network(tree.truth)[0].positions_mm)).astype(int)
    assert mask[tuple(axis.T[::-1])].mean() > 0.95
    assert dice(mask, lumen_mask(tree.truth, tree.volume).array > 0) > 0.8


def test_a_ct_gives_its_vessel_and_not_its_skull():
    away = np.sqrt((X - 40) ** 2 + (Y - 48) ** 2 + (Z - 10) ** 2)
    vessel, skull = (np.hypot(Y - 48, Z - 20) < 3) & (away < 30), (away > 36) & (away < 42)
    mask = mask_of(noisy(np.select([vessel, skull, away > 46], [350, 1400, -1000], 40), 15))
    assert dice(mask, vessel) > 0.85
    assert mask[skull].mean() < 0.01


def test_thin_and_wide_tubes_are_both_filled():
    thin, wide = np.hypot(Y - 15.3, Z - 30.2) < 2, np.hypot(Y - 60, Z - 31) < 10
    mask = mask_of(noisy(60 + 200 * (thin | wide), 10))
    assert dice(mask & (Y < 35), thin) > 0.85 and dice(mask & (Y >= 35), wide) > 0.95


def test_parallel_tubes_with_one_voxel_between_stay_two():
    grey = np.zeros((20, 24, 50), np.uint8)
    grey[8:12, 6:10] = grey[8:12, 11:15] = 1
    assert np.array_equal(mask_of(grey, np.eye(4)), grey)


@pytest.mark.parametrize(
    "grey",
    [
        np.full(X.shape, 500.0),
        noisy(np.zeros(X.shape), 10),
        noisy(200 * (abs(Z + 0.3 * X - 40) < 2) * (Y < 60), 10),
        noisy(200 * (np.sqrt((X - 40) ** 2 + (Y - 48) ** 2 + (Z - 30) ** 2) < 4), 10),
        np.ones((1, 1, 1)),
        np.pad(np.ones((1, 1, 2)), 6),
    ],
    ids=["constant", "noise", "sheet", "ball", "one voxel", "speck"],
)
def test_what_is_no_tube_gives_an_empty_mask_and_says_so(grey):
    result = segment(Volume(grey, np.diag([0.5, 0.5, 0.5, 1])))
    assert not result.mask.array.any()
    assert "No vessels" in result.notes[-1]


def test_sensitivity_decides_on_a_faint_vessel_and_only_adds():
    faint, bright = np.hypot(Y - 20, Z - 30) < 2, np.hypot(Y - 60, Z - 30) < 2
    result = segment(Volume(noisy(60 + 32 * faint + 200 * bright, 10), np.eye(4)))
    low, high = (result.mask_at(sensitivity).array > 0 for sensitivity in (0.5, 2))
    assert low[30, 60].all() and not low[faint].any()
    assert high[30, 20].mean() > 0.8 and high[low].all()


def test_intensity_scale_and_axis_order_hardly_matter(tree, tree_result):
    grey, matrix, mask = tree.volume.grey, tree.volume.ijk_to_ras, tree_result.mask.array > 0
    assert dice(mask_of(grey * 1e-6 - 3e-4, matrix), mask) > 0.999
    flipped = matrix[:, [2, 0, 1, 3]]
    flipped[:, 3] += flipped[:, 0] * (len(grey) - 1)
    flipped[:, 0] *= -1
    turned = mask_of(grey.transpose(1, 2, 0)[..., ::-1], flipped)
    assert dice(turned[..., ::-1].transpose(2, 0, 1), mask) > 0.99
