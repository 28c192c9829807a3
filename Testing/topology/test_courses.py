"""The courses fitted between ports, and what the decision makes of poor rough lines."""

import numpy as np
import pytest
from scipy import ndimage

from VesselSuiteLib import Volume
from VesselSuiteLib.core.graph import Graph
from VesselSuiteLib.core.lines import POSITION, evenly_spaced
from VesselSuiteLib.topology import elastica
from VesselSuiteLib.topology.course import fit_courses
from VesselSuiteLib.topology.decision import Pruning, decide
from VesselSuiteLib.topology.evidence import Evidence
from VesselSuiteLib.topology.meetings import lay_out
from VesselSuiteLib.topology.proposal import Proposal
from VesselSuiteLib.topology.two_tubes import PairCosts
from VesselSuiteLib.topology.ways import find_ways

Z_MM, Y_MM, X_MM = np.indices((40, 80, 80)) * 0.5


def scanned(lumen):
    grey = 50 + 200 * ndimage.gaussian_filter(lumen.astype(float), 0.5)
    noise = np.random.default_rng(0).normal(0, 5, grey.shape)
    return Evidence(Volume(grey + noise, np.diag([0.5, 0.5, 0.5, 1.0])))


def star(middle_mm, *arms_mm):
    """Make rough lines of radius 1.2 mm that run from one point through some corners each."""
    graph = Graph()
    for number, corners_mm in enumerate(arms_mm, 1):
        rows = np.array([(*corner_mm, 1.2, 0.0) for corner_mm in (middle_mm, *corners_mm)])
        graph.add_edge(0, number, evenly_spaced(rows, 0.5))
    return graph


def crossing(apart_mm):
    """Draw two vessels that cross with their axes so far apart, and join them in the middle."""
    low_mm, high_mm = 10 - apart_mm / 2, 10 + apart_mm / 2
    lumen = np.hypot(Y_MM - 20, Z_MM - low_mm) < 1.2
    lumen |= np.hypot(X_MM - 20, Z_MM - high_mm) < 1.2
    arms_mm = [[(20 + 2 * s, 20, low_mm), (20 + 19 * s, 20, low_mm)] for s in (-1, 1)]
    arms_mm += [[(20, 20 + 2 * s, high_mm), (20, 20 + 19 * s, high_mm)] for s in (-1, 1)]
    return star((20, 20, 10), *arms_mm), scanned(lumen)


def fitted(graph, evidence):
    layout = lay_out(graph, [], evidence)
    ways = find_ways(layout)
    headings = layout.ports.headings
    through = [n for n, w in enumerate(ways) if headings[w.one] @ headings[w.other] < -0.9]
    return layout, ways, fit_courses(layout, ways), through


def test_a_course_keeps_to_its_own_vessel_though_the_rough_line_strays():
    _, ways, courses, through = fitted(*crossing(2.6))
    assert (len(ways), len(through)) == (6, 2)
    for way in through:
        assert np.ptp(courses.of(way)[:, POSITION], axis=0)[2] < 0.3
    across = np.delete(courses.measures, through, axis=0)
    assert courses.measures[through, elastica.RING_LACK].max() < 0.1
    assert across[:, elastica.RING_LACK].min() > 0.2
    assert across[:, elastica.BENDING].min() > 5 * courses.measures[through, elastica.BENDING].max()


@pytest.mark.parametrize(("apart_mm", "has_room"), [(2.6, True), (0.0, False)])
def test_two_vessels_need_room_to_pass(apart_mm, has_room):
    layout, ways, courses, through = fitted(*crossing(apart_mm))
    cost = sum(PairCosts(layout, ways, courses).of_feeds(2 * way for way in through).values())
    assert cost == 0 if has_room else cost >= 5


def test_vessels_that_a_method_joined_where_they_pass_are_parted():
    network = decide(Proposal(*crossing(2.6)), Pruning()).graph.to_network((), {})
    assert [branch.length_mm for branch in network.branches] == pytest.approx([38, 38], abs=0.5)
    assert all(np.ptp(branch.points_mm[:, 2]) < 0.4 for branch in network.branches)


def test_the_cubic_follows_a_thin_peak_better_than_a_straight_line():
    bell = np.exp(-((X_MM - 20.25) ** 2) / (2 * 0.5**2))
    grey, grid, _ = Evidence(Volume(bell, np.diag([0.5, 0.5, 0.5, 1.0]))).for_kernels
    linear = bell[20, 40, 40]
    read = elastica.read_sections(
        grey, grid, False, np.array([[20.25, 20, 10.0]]), np.array([[0, 1, 0.0]]), np.ones(1)
    )
    assert linear + 0.05 < read[0, 0] <= 1
