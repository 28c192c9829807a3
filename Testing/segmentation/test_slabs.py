import numpy as np
import pytest

from VesselSuiteLib import SegmentationParameters, Volume, correct_slabs, read_volume
from VesselSuiteLib.phantoms.catalog import scanner_tree, shaded_tree_with_sheet

HEAD_BOUNDARIES = np.arange(30, 205, 29)
SHADINGS = {
    "sawtooth": lambda k: 1 - 0.4 * (k % 24) / 23,
    "smooth": lambda k: 0.8 + 0.2 * np.cos(2 * np.pi * k / 40),
    "one step": lambda k: np.where(k < 50, 1, 0.6),
}


@pytest.fixture(scope="module")
def tree():
    return scanner_tree().volume


@pytest.fixture(scope="module")
def head(shared_data):
    return read_volume(shared_data / "angiograms/head_tof.nii.gz")


@pytest.fixture(scope="module")
def corrected_head(head):
    return correct_slabs(head)


def shaded(volume, shading="sawtooth", axis=0):
    gains = SHADINGS[shading](np.arange(volume.array.shape[axis]))
    array = np.moveaxis(np.moveaxis(volume.grey, axis, -1) * gains, -1, axis)
    return Volume(array, volume.ijk_to_ras, ("An earlier note.",))


@pytest.mark.parametrize("axis", range(3))
@pytest.mark.parametrize("shading", SHADINGS)
def test_shading_is_undone_in_tissue_and_vessels_along_any_axis(tree, shading, axis):
    corrected = correct_slabs(shaded(tree, shading, axis))
    gains = corrected.array / tree.grey
    assert np.abs(gains[tree.grey > 40] / np.median(gains) - 1).max() < 0.08
    assert corrected.notes[0] == "An earlier note."
    assert f"along {'SAR'[axis]}" in corrected.notes[1]
    assert np.array_equal(corrected.ijk_to_ras, tree.ijk_to_ras)


def test_a_sheet_of_fat_is_not_taken_for_a_slab():
    phantom, lumen, sheet = shaded_tree_with_sheet()
    corrected = correct_slabs(phantom.volume).array
    levels = np.nanmedian(np.where(lumen | sheet, np.nan, corrected), axis=(1, 2))
    assert levels.min() > 0.9 * levels.max()


def test_shading_without_noise_is_undone():
    array = np.full((60, 40, 40), 30.0)
    array[:, 18:22, 18:22] = 130
    gains = correct_slabs(shaded(Volume(array, np.eye(4)))).array / array
    assert np.ptp(gains) < 0.01


def test_the_percentiles_are_used(head, corrected_head):
    other = correct_slabs(head, SegmentationParameters(high_percentile=60))
    assert np.abs(other.array[30] - corrected_head.array[30]).max() > 1


@pytest.mark.parametrize(
    "name",
    [
        "angiograms/aorta_cemra.mha",
        "angiograms/avm_cta.nii.gz",
        "angiograms/willis_tof_thresholded.nii.gz",
        "angiograms/willis_tof_crop.mha",
        "angiograms/head_tof_label.nii.gz",
        "heads/t1_contrast.nii.gz",
    ],
)
def test_a_scan_without_slab_steps_is_unharmed(shared_data, name):
    volume = read_volume(shared_data / name)
    assert correct_slabs(volume) is volume


def test_a_phantom_without_slab_steps_is_unharmed(tree):
    assert correct_slabs(tree) is tree


@pytest.mark.parametrize(
    "level", [np.mean, lambda plane: np.median(plane[plane > 50])], ids=["mean", "tissue median"]
)
@pytest.mark.parametrize("reach", [1, 2, 3])
def test_the_steps_of_a_head_fall_to_a_quarter(head, corrected_head, level, reach):
    before, after = (
        sum(abs(level(grey[k + reach - 1]) - level(grey[k - reach])) for k in HEAD_BOUNDARIES)
        for grey in (head.grey, corrected_head.grey)
    )
    assert after <= before / 4


def test_the_anatomy_of_a_head_is_kept(head, corrected_head):
    for start in range(0, 240, 30):
        before, after = (scan.grey[start : start + 30].mean() for scan in (head, corrected_head))
        assert after == pytest.approx(before, rel=0.06)


def test_scale_and_offset_do_not_matter(head, corrected_head):
    shifted = correct_slabs(Volume(head.grey * 8 - 1024, head.ijk_to_ras))
    assert np.abs((shifted.array[::5] + 1024) / 8 - corrected_head.array[::5]).max() < 0.1
