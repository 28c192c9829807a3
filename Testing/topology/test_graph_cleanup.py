from itertools import pairwise

import numpy as np
import pytest

from VesselSuiteLib.core.graph import Graph
from VesselSuiteLib.topology.cleanup import clean_up, drop_doubles


def cleaned(*edges):
    """Clean a graph of (start, end, corners in the plane, radius) edges."""
    graph = Graph()
    for start, end, corners, radius_mm in edges:
        legs = [np.linspace(a, b, 12)[:-1] for a, b in pairwise(corners)]
        plane = np.vstack([*legs, corners[-1]])
        graph.add_edge(
            start, end, np.column_stack([plane, np.tile([0, radius_mm, 0], (len(plane), 1))])
        )
    drop_doubles(graph, 0.5)
    clean_up(graph, 0.5)
    return graph.to_network((), {})


TRUNK = (0, 1, [(-20, 0), (0, 0)], 2.0), (1, 2, [(0, 0), (20, 0)], 2.0)


@pytest.mark.parametrize(("length_mm", "branches"), [(4, 1), (7, 3)])
def test_a_spur_is_judged_against_its_parents_radius(length_mm, branches):
    assert len(cleaned(*TRUNK, (1, 3, [(0, 0), (0, length_mm)], 0.5)).branches) == branches


@pytest.mark.parametrize(("height_mm", "loops"), [(1.5, 0), (8, 1)])
def test_a_loop_stays_only_with_tissue_in_its_middle(height_mm, loops):
    bypass = (1, 2, [(0, 0), (3, height_mm), (17, height_mm), (20, 0)], 0.8)
    network = cleaned(*TRUNK, (2, 3, [(20, 0), (40, 0)], 2.0), bypass)
    assert network.loop_count == loops
    assert max(branch.radii_mm.min() for branch in network.branches) == 2.0


def test_junctions_in_one_stretch_of_lumen_become_one():
    network = cleaned(
        TRUNK[0],
        (1, 2, [(0, 0), (1, 0)], 2.0),
        (2, 3, [(1, 0), (20, 0)], 2.0),
        (1, 4, [(0, 0), (0, 15)], 1.0),
        (2, 5, [(1, 0), (1, -15)], 1.0),
    )
    assert [network.degree(node.id) for node in network.junctions] == [4]


def test_a_narrow_forks_junction_moves_back_from_the_crotch():
    network = cleaned(
        (0, 1, [(-20, 0), (0, 0)], 1.5),
        (1, 2, [(0, 0), (8, 0)], 2.0),
        *((2, 4 + side, [(8, 0), (12, 2 * side), (48, 8 * side)], 1.5) for side in (-1, 1)),
    )
    assert network.junctions[0].position_mm == pytest.approx([0, 0, 0], abs=1)
