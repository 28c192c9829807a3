"""The benchmarks' measures, tried on phantoms whose answer is known."""

import numpy as np
import pytest

from Testing.benchmarks.peers import without_shared_stretches
from Testing.benchmarks.scan_figures import label_figures, reference_figures
from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.phantoms import catalog
from VesselSuiteLib.phantoms.imaging import CONTRAST
from VesselSuiteLib.phantoms.shapes import line, network_of, tube

FORK_MM = [(0, 0, 0), (30, 0, 0)]


def path(*corners_mm):
    legs = [line(corners_mm[i], corners_mm[i + 1])[:-1] for i in range(len(corners_mm) - 1)]
    return tube(np.concatenate([*legs, corners_mm[-1:]]), 2.0)


@pytest.fixture(scope="module")
def judge():
    """An 80 mm tube, seeded at 16 mm, whose label stops at 60 mm."""
    phantom = catalog.straight_tube("x", 3, kind="scanner")
    volume = phantom.volume
    r_mm = volume.to_ras(np.moveaxis(np.indices(volume.array.shape)[::-1], 0, -1))[..., 0]
    label = Volume((volume.array > 0.8 * CONTRAST) & (r_mm < 60), volume.ijk_to_ras)
    return lambda *paths: label_figures(network_of(paths), volume, label, phantom.seeds)


def test_a_vessel_that_the_label_omits_is_not_plain_tissue(judge):
    figures = judge(path((0, 0, 0), (80, 0, 0)))
    assert figures.covered == 1
    assert figures.near_label == pytest.approx(62 / 80, abs=0.01)
    assert figures.dim == figures.in_plain_tissue == 0


def test_only_the_label_within_40_mm_of_a_seed_has_to_be_covered(judge):
    assert judge(path((0, 0, 0), (56, 0, 0))).covered == 1
    assert judge(path((0, 0, 0), (27, 0, 0))).covered == pytest.approx(0.5, abs=0.06)


def test_a_line_beside_the_vessel_lies_in_plain_tissue(judge):
    figures = judge(path((0, 0, 0), (60, 0, 0)), path((10, 5, 0), (30, 5, 0)))
    assert figures.in_plain_tissue == pytest.approx(20 / 80, abs=0.01)
    np.testing.assert_allclose(figures.plain_tissue_places_mm, [(20, 5, 0)], atol=1)


def test_a_dim_stretch_as_short_as_a_bridged_gap_is_counted_apart(judge):
    figures = judge(path((10, 5, 0), (14, 5, 0)))
    assert (figures.in_plain_tissue, figures.covered) == (0, 0)
    assert figures.dim > 0.8


def test_an_outlet_is_reached_only_by_a_line_that_gets_there():
    reference = network_of([path(*FORK_MM, (50, side * 20, 0)) for side in (1, -1)])
    lifted = network_of([tube(b.points_mm + np.array([0, 0, 0.5]), 1) for b in reference.branches])
    figures = reference_figures(lifted, reference)
    assert (figures.outlets_reached, figures.mean_distance_mm) == (2, pytest.approx(0.5, abs=1e-3))
    assert reference_figures(network_of(lifted.branches[:1]), reference).outlets_reached == 1


def test_a_trunk_that_vmtk_returns_twice_is_scored_once():
    paths = network_of([path(*FORK_MM, (30, side * 20, 0)) for side in (1, -1)])
    assert without_shared_stretches(paths).length_mm == pytest.approx(70, abs=0.2)
