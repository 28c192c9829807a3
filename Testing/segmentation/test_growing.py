import numpy as np
import pytest

from VesselSuiteLib import SegmentationParameters, Volume, grow_regions
from VesselSuiteLib.segmentation.tissue_peak import tissue_peak

SEED, BORDER = 170, 140  # 7 and 4 sigmas above the tissue.


@pytest.fixture
def head():
    """A block of tissue, 100 +- 10, in three times as much air."""
    rng = np.random.default_rng(0)
    array = rng.rayleigh(4, (64, 64, 64))
    array[:40, :40, :40] = rng.normal(100, 10, (40, 40, 40)).clip(max=128)
    return array


def grown(array, **settings):
    return grow_regions(Volume(array, np.eye(4)), SegmentationParameters(**settings))


@pytest.mark.parametrize("convert", [np.asarray, np.rint])
def test_the_fit_finds_the_tissue_and_not_the_air(head, convert):
    assert tissue_peak(Volume(convert(head), np.eye(4))) == pytest.approx((100, 10), abs=0.5)


def test_regions_of_fewer_than_25_voxels_go_and_corners_connect(head):
    diagonal = np.arange(25)
    head[diagonal, diagonal, diagonal] = SEED
    head[35, 5, :24] = SEED
    mask = grown(head).array
    assert mask.sum() == 25 == mask[diagonal, diagonal, diagonal].sum()
    assert grown(head, grow_regions=False).array.sum() == 49


@pytest.mark.parametrize(
    ("neighbours", "value", "joins"), [(14, BORDER, 1), (13, BORDER, 0), (14, 120, 0)]
)
def test_a_border_voxel_needs_more_than_13_neighbours_and_3_sigmas(head, neighbours, value, joins):
    head[5:10, 9:12, 9:12] = SEED
    for j, i in [(9, 9), (9, 10), (9, 11), (10, 9), (10, 11)][: neighbours - 9]:
        head[10, j, i] = SEED
    head[10, 10, 10] = value
    assert grown(head).array[10, 10, 10] == joins


def test_the_neighbours_must_be_of_one_region(head):
    head[5:10, 9:12, 9:12] = head[11:16, 9:12, 9:12] = SEED
    head[10, 10, 10] = BORDER
    assert not grown(head).array[10, 10, 10]
    assert grown(head, border_neighbours=8).array[10, 10, 10]


def test_sensitivity_divides_the_thresholds(head):
    head[5:10, 5:10, 5:10] = BORDER
    assert not grown(head).array.any()
    assert grown(head, sensitivity=1.5).array.sum() == 125


def test_clipping_below_the_threshold_is_reported(head):
    head[5:10, 5:10, 5:10] = SEED
    assert grown(head).notes == ()
    assert "clipped" in grown(head.clip(max=135)).notes[0]


def test_a_thresholded_image_keeps_what_is_above_its_background(head):
    head[5:10, 5:10, 5:10] = SEED
    assert grown(np.where(head > 130, head, 0)).array.sum() == 125
