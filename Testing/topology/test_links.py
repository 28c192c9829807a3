import numpy as np
import pytest

from VesselSuiteLib.centerlines.parameters import CenterlineParameters
from VesselSuiteLib.centerlines.pieces import gap_rule
from VesselSuiteLib.core.graph import Graph
from VesselSuiteLib.core.network import PointFlag
from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.topology.decision import Pruning, decide
from VesselSuiteLib.topology.evidence import Evidence
from VesselSuiteLib.topology.proposal import Proposal

TRUNK = ((2, 10, 10), (47, 10, 10))


def line_between(start, stop):
    return np.linspace((*start, 1.5, 0), (*stop, 1.5, 0), 40)


def joined(pieces, tubes=None, **settings):
    """Join straight pieces in a mask of tubes that are three voxels wide."""
    mask = np.zeros((21, 40, 50), np.uint8)
    for tube in tubes or pieces:
        for i, j, k in np.rint(np.linspace(*tube, 99)).astype(int):
            mask[k - 1 : k + 2, j - 1 : j + 2, i - 1 : i + 2] = 1
    graph = Graph()
    for number, piece in enumerate(pieces):
        graph.add_edge(2 * number, 2 * number + 1, line_between(*piece))
    evidence, gaps = Evidence(Volume(mask, np.eye(4))), gap_rule(CenterlineParameters(**settings))
    return decide(Proposal(graph, evidence, gaps), Pruning()).graph.to_network((), {})


@pytest.mark.parametrize("is_dark", [False, True])
def test_facing_ends_are_linked_and_flagged_only_in_the_dark(is_dark):
    pieces = [(TRUNK[0], (20, 10, 10)), ((26, 10, 10), TRUNK[1])]
    (branch,) = joined(pieces, None if is_dark else [TRUNK]).branches
    assert bool(branch.stretches(PointFlag.BRIDGED)) == is_dark


@pytest.mark.parametrize(("max_gap_mm", "count"), [(None, 2), (9.0, 2), (11.0, 1)])
def test_a_long_dark_gap_is_linked_only_on_request(max_gap_mm, count):
    pieces = [(TRUNK[0], (20, 10, 10)), ((30, 10, 10), TRUNK[1])]
    assert len(joined(pieces, max_gap_mm=max_gap_mm).branches) == count


@pytest.mark.parametrize(("angle_deg", "count"), [(40.0, 2), (50.0, 1)])
def test_both_ends_must_point_within_the_angle(angle_deg, count):
    pieces = [(TRUNK[0], (20, 10, 10)), ((24, 14, 10), (44, 34, 10))]
    assert len(joined(pieces, max_gap_angle_deg=angle_deg).branches) == count


def test_an_end_takes_only_its_best_partner():
    pieces = [(TRUNK[0], (20, 10, 10)), ((25, 10, 10), TRUNK[1]), ((26, 15, 10), (46, 25, 10))]
    network = joined(pieces)
    assert sorted(round(branch.length_mm) for branch in network.branches) == [22, 45]


def test_ends_join_the_side_of_the_vessel_that_they_run_into():
    pieces = [TRUNK, *(((x, 15, 10), (x, 35, 10)) for x in (15, 35))]
    network = joined(pieces, [TRUNK, *(((x, 10, 10), (x, 35, 10)) for x in (15, 35))])
    places_mm = sorted(tuple(node.position_mm) for node in network.junctions)
    assert np.allclose(places_mm, [(15, 10, 10), (35, 10, 10)], atol=0.6)
    assert len(network.branches) == 5


@pytest.mark.parametrize("piece", [((10, 14, 10), (30, 14, 10)), ((25, 17, 10), (25, 35, 10))])
def test_an_end_beside_a_vessel_or_short_of_it_stays_free(piece):
    assert len(joined([TRUNK, piece]).pieces) == 2
