import math
from dataclasses import replace

import numpy as np
import pytest

from VesselSuiteLib import Network
from VesselSuiteLib.phantoms import comparison, difficulties, shapes
from VesselSuiteLib.phantoms.scoring import pair_places, score
from VesselSuiteLib.phantoms.shapes import network_of, tube
from VesselSuiteLib.phantoms.table import Outcome


def outcome(phantom, branches):
    network = network_of(branches) if branches else Network((), ())
    return Outcome(phantom, network, score(network, phantom))


def part(branch, first, last):
    chosen = slice(first, last)
    return replace(
        branch, points_mm=branch.points_mm[chosen], radii_mm=branch.radii_mm[chosen], flags=()
    )


@pytest.mark.parametrize("difficulty", comparison.DIFFICULTIES, ids=lambda row: row.name)
def test_the_truth_is_perfect_and_finding_nothing_is_not(difficulty):
    phantom = difficulty.phantoms[-1](random_seed=1)
    perfect, nothing = outcome(phantom, phantom.truth.branches), outcome(phantom, [])
    for criterion in difficulty.criteria:
        best = float(criterion.higher_is_better)
        assert criterion.measure([perfect]) == pytest.approx(best, abs=criterion.near / 5)
    first = difficulty.criteria[0]
    assert not first.is_near_best(first.measure([nothing]), [first.measure([perfect])])


def test_the_trunk_earns_nothing_among_the_thin_vessels():
    phantom = difficulties.thin_vessels()
    for least_mm, share in ((1.0, 0.0), (0.24, 0.5)):
        found = [branch for branch in phantom.truth.branches if branch.radii_mm[0] > least_mm]
        assert comparison.thin_found(outcome(phantom, found)) == pytest.approx(share, abs=0.01)


def test_the_junction_phantoms_have_the_stated_forks():
    truth = difficulties.awkward_junctions().truth
    assert sorted(truth.degree(node.id) for node in truth.junctions) == [3, 3, 3, 3, 3, 4]
    ring = difficulties.communicating_ring().truth
    assert (len(ring.junctions), ring.loop_count) == (3, 1)


def test_tangent_vessels_are_not_apart_if_joined_swapped_or_half_found():
    phantom = difficulties.tangent_vessels(0, (1.2, 1.2))
    a, b = phantom.truth.branches
    assert np.linalg.norm(a.points_mm - b.points_mm, axis=1).min() == pytest.approx(2.4)
    halves = [part(v, *span) for v in (a, b) for span in ((0, 201), (200, None))]
    rung = tube(shapes.line(a.points_mm[200], b.points_mm[200]), 0.5)
    swapped = [tube(np.r_[x.points_mm[:200], y.points_mm[200:]], 1.2) for x, y in ((a, b), (b, a))]
    assert comparison.kept_apart(outcome(phantom, halves))
    for wrong in ([*halves, rung], swapped, [a]):
        assert not comparison.kept_apart(outcome(phantom, wrong))
    between = tube((a.points_mm + b.points_mm) / 2, 2.0)
    assert comparison.contact_found(outcome(phantom, [between])) == 0


def test_a_line_that_breaks_at_the_throat_misses_its_whole_radius():
    phantom = difficulties.narrowed_vessel(4.0, 75)
    (vessel,) = phantom.truth.branches
    broken = outcome(phantom, [part(vessel, 0, 195), part(vessel, 205, None)])
    assert not comparison.unbroken(broken)
    assert comparison.throat_error_mm(broken) == pytest.approx(0.5, abs=0.01)
    even = outcome(phantom, [tube(vessel.points_mm, 2.0)])
    assert comparison.throat_error_mm(even) == pytest.approx(1.5, abs=0.01)


def test_near_the_best_allows_the_margin_and_no_more():
    error = comparison.Criterion("error", lambda _: 0.0, higher_is_better=False, near=0.1)
    assert error.is_near_best(0.3, [0.2, 0.9, math.nan])
    assert not error.is_near_best(0.31, [0.2, 0.9])


def test_places_make_the_most_pairs_and_then_the_closest():
    true_mm, found_mm = [(0, 0, 0), (2, 0, 0)], [(3.9, 0, 0), (1.5, 0, 0), (-1.8, 0, 0)]
    assert pair_places(true_mm, found_mm[:2], [2, 2])[1].tolist() == [1, 0]
    assert pair_places(true_mm, found_mm, [2, 2])[1].tolist() == [2, 1]
    assert not len(pair_places(true_mm, [], [2, 2])[0])
