"""The measures of the joins benchmark, on inputs whose answers are plain."""

from dataclasses import replace

import numpy as np
import pytest

from Testing.benchmarks import join_figures, joins
from Testing.benchmarks.settings import Settings
from VesselSuiteLib import Join, Reading, Volume
from VesselSuiteLib.phantoms.connections import PointTree
from VesselSuiteLib.phantoms.shapes import line, network_of, tube

SQUARE = [(-9, -9, 0), (9, -9, 0), (9, 9, 0), (-9, 9, 0), (-9, -9, 0)]


def through(*corners_mm):
    return network_of([tube(line(*corners_mm[n : n + 2]), 1) for n in range(len(corners_mm) - 1)])


@pytest.mark.parametrize(
    ("corners_mm", "middle_mm", "winds"),
    [(SQUARE, (0, 0, 5), True), (SQUARE[:-1], (0, 0, 5), False), (SQUARE, (-20, 0, 0), False)],
)
def test_only_a_closed_loop_around_the_middle_is_a_circle(corners_mm, middle_mm, winds):
    points = PointTree(through(*corners_mm))
    chosen = np.ones(len(points.radii_mm), bool)
    assert join_figures.winds_around(points, chosen, np.array(middle_mm)) == winds


def test_a_short_cut_is_one_wrong_join_and_is_marked_by_a_doubt_there():
    corners_mm = [(0, 0, 0), (20, 0, 0), (20, 3, 0), (0, 3, 0)]
    truth, cut = through(*corners_mm), through(*corners_mm, corners_mm[0])
    doubted = replace(cut, joins=[Join((0, 1.5, 0), 2.0, Reading.LOOP, 0.6)])
    counts = [join_figures.wrong_joins(network, truth) for network in (truth, cut, doubted)]
    assert counts == [(0, 0), (1, 0), (1, 1)]


def test_a_route_passes_a_place_misses_it_or_does_not_exist():
    network, ends_mm = through(*SQUARE[:-1]), (SQUARE[0], SQUARE[2])
    assert join_figures.route_misses_mm(network, *ends_mm, (9, 0, 0)) < 0.3
    assert join_figures.route_misses_mm(network, *ends_mm, (0, 9, 0)) == pytest.approx(9)
    parted = network_of(network.branches[::2])
    assert join_figures.route_misses_mm(parted, *ends_mm, (9, 0, 0)) == np.inf


def test_only_the_length_in_the_mask_counts():
    mask = np.zeros((3, 3, 30), np.uint8)
    mask[..., 10:20] = 1
    length_mm = join_figures.length_inside_mm(
        through((0, 1, 1), (29, 1, 1)), Volume(mask, np.eye(4))
    )
    assert length_mm == pytest.approx(10, abs=0.6)


def test_a_shifted_grid_leaves_the_anatomy_in_place():
    def sums_mm(volume):
        return volume.to_ras(np.moveaxis(np.indices(volume.array.shape)[::-1], 0, -1)).sum(axis=-1)

    grid = Volume(np.zeros((4, 5, 6)), np.diag([0.5, -0.7, 2.0, 1.0]))
    shifted = joins.half_voxel_shifted(Volume(sums_mm(grid), grid.ijk_to_ras))
    np.testing.assert_allclose((shifted.array - sums_mm(shifted))[:-1, :-1, :-1], 0, atol=1e-5)


def test_a_misspelt_case_is_named():
    (error,) = joins.known_cases(Settings(cases=("real", "BG6")))
    assert "There is no case BG6" in str(error)
