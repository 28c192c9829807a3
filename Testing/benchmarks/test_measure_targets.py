"""The accuracy targets of `measure`, each through the tracker."""

import pytest

from Testing.benchmarks.measure_accuracy import (
    CASES,
    GRIDS_MM,
    area_figure,
    case_figures,
    tree_figure,
)
from Testing.benchmarks.tables import missed


@pytest.mark.parametrize("name", CASES)
def test_each_lesion_is_found_alone_and_graded_within_its_tolerance(name):
    assert missed(case_figures(name)) == {}


@pytest.mark.parametrize("spacing_mm", GRIDS_MM)
def test_areas_are_within_three_percent_from_four_voxels_up(spacing_mm):
    assert area_figure(spacing_mm, 1).ours <= 3.0


@pytest.mark.parametrize("random_seed", [0, 1])
def test_a_healthy_tree_has_no_finding(random_seed):
    assert tree_figure(random_seed).ours == 0
