"""The accuracy targets of the methods with no seeds, and the measures behind them."""

import numpy as np
import pytest

from Testing.benchmarks import topcow
from Testing.benchmarks.beside_peers import tree_targets
from Testing.benchmarks.krissian import outcome_of
from Testing.benchmarks.tables import missed
from VesselSuiteLib import Volume, lumen_mask, read_volume
from VesselSuiteLib.centerlines.finder import find_centerlines
from VesselSuiteLib.centerlines.parameters import METHODS
from VesselSuiteLib.phantoms.shapes import line, network_of, tube
from VesselSuiteLib.phantoms.table import SCANNER_TREES


@pytest.fixture(scope="module")
def trees():
    return [make() for make in SCANNER_TREES.phantoms]


@pytest.mark.parametrize("method", METHODS)
def test_each_method_meets_its_targets_on_the_scanner_trees(trees, method):
    assert missed(tree_targets(method, [outcome_of(method, tree) for tree in trees])) == {}


@pytest.mark.parametrize("name", topcow.MASKS)
def test_junctions_lie_where_the_named_arteries_meet(shared_data, name):
    labels = read_volume(shared_data / "pairs" / f"{name}.nii.gz")
    result = topcow.agreement(find_centerlines(labels), labels)
    assert missed(topcow.topcow_targets(result)) == {}, result
    assert len(result.distances_mm) >= 7


def test_agreement_names_a_missed_fork_and_lists_an_extra_one():
    def fork(place_mm):
        tips_mm = [(15, 2, 5), (3, 25, 5), (27, 25, 5)]
        return [tube(line(tip_mm, place_mm), 1.5) for tip_mm in tips_mm]

    labels = Volume(np.zeros((11, 30, 30), np.uint8), np.eye(4))
    for label, branch in list(enumerate(fork((15, 15, 5)), start=topcow.BA))[::-1]:
        labels.array[lumen_mask(network_of([branch]), labels).array > 0] = label
    right, wrong = (topcow.agreement(network_of(fork((15, y, 5))), labels) for y in (15, 8))
    assert (list(right.distances_mm), right.missed, right.extra_mm) == (["basilar tip"], [], [])
    assert (wrong.missed, len(wrong.extra_mm), wrong.true_loops) == (["basilar tip"], 1, 0)
