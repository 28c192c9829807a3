"""The segmenter's accuracy targets, and the measures behind them. Nothing here is timed."""

import numpy as np
import pytest

from Testing.benchmarks import mask_figures
from Testing.benchmarks.real_scans import read_head
from Testing.benchmarks.segment_accuracy import head_targets, phantom_targets
from Testing.benchmarks.tables import missed
from VesselSuiteLib import Volume, segment
from VesselSuiteLib.phantoms.catalog import shaded_tree_with_sheet


def test_the_head_meets_its_targets(shared_data):
    volume, label = read_head(shared_data)
    assert missed(head_targets(volume, label, segment(volume))) == {}


@pytest.mark.parametrize("random_seed", [0, 1])
def test_the_shaded_tree_is_found_and_the_sheet_is_not(random_seed):
    assert missed(phantom_targets(random_seed)) == {}


def test_head_figures_count_near_voxels_in_dice_and_all_in_the_volume():
    label, mask = np.zeros((2, 20, 20, 50), np.uint8)
    label[5, 5, 5:45] = 1
    mask[5, 5, 5:35] = mask[5, 7, 5:15] = mask[5, 8, 5:45] = 1
    figures = mask_figures.head_figures(Volume(mask, np.eye(4)), Volume(label, np.eye(4)))
    assert figures == pytest.approx((30 / 40, 2 * 30 / (40 + 40), 80 / 40))


def test_the_truth_scores_well_and_no_threshold_does():
    phantom, lumen, sheet = shaded_tree_with_sheet()

    def figures(mask):
        found = Volume(mask, phantom.volume.ijk_to_ras)
        return mask_figures.phantom_figures(found, phantom, lumen, sheet)

    assert figures(lumen) == pytest.approx((1, 1, 0), abs=0.02)
    assert figures(np.roll(lumen, 4, axis=0)).covered < 0.5
    bright = figures(phantom.volume.array > 120)
    assert bright.dice < 0.2 and bright.sheet_taken > 0.8


def test_a_slab_step_is_the_jump_in_gain_whatever_the_outline_does():
    grey = np.full((8, 10, 10), 90.0)
    grey[4:] = 110.0
    grey[2:, :3] = 0.0
    volume = Volume(grey, np.eye(4))
    assert mask_figures.slab_step(volume, grey > 0, [4]) == pytest.approx(0.2)
    assert mask_figures.slab_step(volume, grey > 0, [2]) == 0
