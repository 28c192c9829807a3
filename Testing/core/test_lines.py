import numpy as np
import pytest

from VesselSuiteLib.core.chains import trace_chains
from VesselSuiteLib.core.lines import POSITION, RADIUS, bent_to, evenly_spaced, heading

CORNER = np.array([[0, 0, 0, 1, 0], [4, 0, 0, 1, 0], [4, 3, 0, 2, 0]], float)


def test_even_steps_keep_the_ends_and_interpolate_the_radius():
    line = evenly_spaced(CORNER, 1.1)
    assert np.linalg.norm(np.diff(line[:, POSITION], axis=0), axis=1) == pytest.approx(np.ones(7))
    assert line[:, RADIUS] == pytest.approx([1, 1, 1, 1, 1, 4 / 3, 5 / 3, 2])


def test_a_heading_does_not_depend_on_where_the_points_lie():
    for line in (CORNER, evenly_spaced(CORNER, 1.0)):
        assert heading(line, 2.5, 5.5) == pytest.approx(np.array([1, 1, 0]) / 2**0.5)
        assert heading(line, 99.0, 0.0) == pytest.approx([-0.8, -0.6, 0.0])


def test_a_bent_line_keeps_its_far_end():
    bent = bent_to(CORNER, np.array([0.0, 0.0, 1.0]))
    assert bent[[0, -1], POSITION] == pytest.approx(np.array([[0, 0, 1], [4, 3, 0]]))


def test_chains_run_between_ends_and_forks_and_round_rings():
    fork = [(0, 1), (2, 1), (1, 2), (2, 3), (2, 4), (4, 4)]
    ring = [(6, 7), (7, 8), (8, 6)]
    assert trace_chains(9, fork + ring) == [[0, 1, 2], [2, 3], [2, 4], [6, 7, 8, 6]]
