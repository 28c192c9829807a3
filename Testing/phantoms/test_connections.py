"""The scores of connections, on a hairpin whose joins are spoilt in known ways."""

from dataclasses import replace

import numpy as np
import pytest

from VesselSuiteLib.core.network import Network
from VesselSuiteLib.phantoms.connections import PointTree, score_agreement, score_connections
from VesselSuiteLib.phantoms.shapes import line, network_of, tube

ORIGIN = (0, 0, 0)
CORNERS = [ORIGIN, (10, 0, 0), (40, 0, 0), (40, 4, 0), (10, 4, 0), (-20, 4, 0)]
LEGS = [tube(line(*CORNERS[n : n + 2]), 1.0) for n in range(5)]
RUNG = tube(line(CORNERS[1], CORNERS[4]), 1.0)
HAIRPIN = network_of(LEGS)


def scored(*branches):
    return score_connections(network_of(branches), HAIRPIN, ORIGIN, 0.5)


def test_the_truth_is_perfect_and_nothing_scores_nothing():
    assert scored(*LEGS) == (1, 1, 0)
    assert score_agreement(HAIRPIN, HAIRPIN, ORIGIN) == (1, 1)
    assert score_connections(Network((), ()), HAIRPIN, ORIGIN, 0.5) == (0, 0, 0)


def test_a_short_cut_is_a_false_loop_and_lowers_routed():
    found, routed, false_loops = scored(*LEGS, RUNG)
    assert (found, false_loops) == (1, 1)
    assert routed == pytest.approx(44 / 104, abs=0.06)


def test_opening_a_false_loop_in_the_wrong_place_does_not_raise_routed():
    result = scored(*LEGS[:2], *LEGS[3:], RUNG)
    assert result.false_loops == 0
    assert result.routed < 0.5


def test_a_missing_end_lowers_found_but_not_routed():
    assert scored(*LEGS[:-1]) == pytest.approx((75 / 104, 1, 0), abs=0.01)


def test_a_cut_lowers_same_route_and_hardly_same_lines():
    same = score_agreement(HAIRPIN, network_of([*LEGS[:2], *LEGS[3:]]), ORIGIN)
    assert same.same_lines > 0.97
    assert same.same_route == pytest.approx(41 / 102, abs=0.05)


def test_same_lines_is_the_lower_share_whichever_comes_first():
    short = network_of(LEGS[:-1])
    for pair in ((HAIRPIN, short), (short, HAIRPIN)):
        assert score_agreement(*pair, ORIGIN) == pytest.approx((75 / 104, 1), abs=0.01)


@pytest.mark.parametrize(("shift_mm", "same_lines"), [(0.8, 1), (1.2, 0)])
def test_lines_are_the_same_within_a_millimetre(shift_mm, same_lines):
    offset_mm = np.array([0, 0, shift_mm])
    moved = network_of([replace(leg, points_mm=leg.points_mm + offset_mm) for leg in LEGS])
    assert score_agreement(HAIRPIN, moved, ORIGIN).same_lines == same_lines


def test_the_way_between_points_follows_the_tree():
    points = PointTree(network_of([*LEGS[:2], RUNG]))
    pairs = points.tree.query([[CORNERS[2], CORNERS[4]], [ORIGIN, CORNERS[2]]])[1]
    assert points.way_between_mm(pairs) == pytest.approx([34, 40])
