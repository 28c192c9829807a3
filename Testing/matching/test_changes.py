import math

import numpy as np
import pytest

from Testing.networks import line, network_of, ring_with_stems
from VesselSuiteLib import Absence, Match, Pair
from VesselSuiteLib.matching.changes import change_rows, measure_course


def test_a_merged_pair_is_measured_from_end_to_end_in_each_scans_own_size():
    a = network_of(
        (line([0, 0, 0], [30, 0, 0], step_mm=0.1), 2.0),
        (line([30, 40, 0], [30, 0, 0], step_mm=5), 0.25),
        (line([30, 0, 0], [30, 0, 9]), 1.0),
    )
    b = network_of((line([0, 0, 0], [60, 0, 0], [60, 80, 0]), 1.5), (line([0, 0, 5], [0, 0, 9]), 1))
    match = Match(np.diag([2.0, 2, 2, 1]), (Pair((0, 1), (0,)),), {2: Absence.LOST})
    pair, lost, other = change_rows(a, b, match)
    assert (pair.a.length_mm, pair.a.diameter_mm, pair.a.tortuosity) == pytest.approx((70, 2, 1.4))
    assert pair.change_percent("length_mm") == pytest.approx(100)
    assert pair.change_percent("length_mm", match.growth) == pytest.approx(0)
    assert pair.change_percent("diameter_mm", match.growth) == pytest.approx(-25)
    assert pair.change_percent("tortuosity", match.growth) == pytest.approx(0)
    assert (lost.status, lost.a.length_mm, lost.b.ids) == ("lost", 9, ())
    assert math.isnan(lost.change_percent("length_mm"))
    assert (other.status, other.b.ids) == ("uncertain", (1,))


@pytest.mark.parametrize("ids", [(0, 1, 2), (1, 2, 0), (2, 0, 1)])
def test_a_break_does_not_shorten_a_vessel(ids):
    spans_mm = (10, 0), (10, 20), (30, 23)
    broken = network_of(*((line([x, 0, 0], [y, 0, 0]), 1) for x, y in spans_mm))
    course = measure_course(broken, ids)
    assert (course.length_mm, course.diameter_mm, course.tortuosity) == pytest.approx((30, 2, 1))


def test_a_tip_is_told_from_a_branch_between_forks():
    assert [measure_course(ring_with_stems(), [one]).has_free_end for one in (0, 1)] == [1, 0]


def test_a_ring_has_no_tortuosity_and_a_bare_line_no_diameter():
    for ids in ([4], [1, 2]):
        assert math.isnan(measure_course(ring_with_stems(), ids).tortuosity)
    assert math.isnan(measure_course(network_of((line([0, 0, 0], [9, 0, 0]), 0)), [0]).diameter_mm)
