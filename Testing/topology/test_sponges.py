"""Lines are a sponge by how they lie in space, not by how they are cut up or turned."""

import itertools

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from VesselSuiteLib.topology.sponges import lines_are_sponge

TURNS = [Rotation.identity(), Rotation.from_rotvec([0.5, -0.6, 0.3])]


def straight(start_mm, end_mm, radius_mm=1.0):
    return np.column_stack([np.linspace(start_mm, end_mm, 31), np.full(31, radius_mm)])


def turned(lines, turn):
    return [np.column_stack([turn.apply(line[:, :3]), line[:, 3]]) for line in lines]


def honeycomb(side_mm):
    arms_mm = side_mm * np.array([[0, 1, 0], [-(0.75**0.5), -0.5, 0], [0.75**0.5, -0.5, 0]])
    forks_mm = side_mm * np.array(
        [[3**0.5 * (i + j % 2 / 2), 1.5 * j, 0] for i in range(8) for j in range(8)]
    )
    return [straight(fork_mm, fork_mm + arm_mm) for fork_mm in forks_mm for arm_mm in arms_mm]


def scaffold(gap_mm):
    return [
        straight(np.roll([0, a, b], axis) * gap_mm, np.roll([4, a, b], axis) * gap_mm)
        for axis, a, b in itertools.product(range(3), range(5), range(5))
    ]


@pytest.mark.parametrize("turn", TURNS)
@pytest.mark.parametrize("side_mm", [3, 6, 10])
def test_a_honeycomb_of_vessels_is_no_sponge(side_mm, turn):
    assert not lines_are_sponge(turned(honeycomb(side_mm), turn))


@pytest.mark.parametrize("turn", TURNS)
def test_a_dense_scaffold_is_a_sponge_whole_or_in_pieces(turn):
    lines = turned(scaffold(7), turn)
    assert lines_are_sponge(lines)
    assert lines_are_sponge(line[at : at + 6] for line in lines for at in range(0, 30, 5))


def test_one_wide_vessel_does_not_make_a_sparse_mesh_a_sponge():
    assert not lines_are_sponge([*scaffold(14), straight((28, 28, 0), (28, 28, 56), 12.0)])


def test_nothing_and_lines_without_length_or_radius_are_no_sponge():
    assert not lines_are_sponge([])
    assert not lines_are_sponge([straight((1, 2, 3), (1, 2, 3))])
    assert not lines_are_sponge([straight((0, 0, 0), (9, 0, 0), 0.0)])
