"""Networks drawn from corners, for the tests of formats."""

import itertools

import numpy as np

from VesselSuiteLib import Branch, Network, Node

L_MM = np.array([[30.0, 10.0, 5.0], [30.0, 24.0, 5.0], [37.0, 24.0, 5.0]])


def line(*corners_mm, step_mm=0.5):
    sides = [
        np.linspace(start, end, round(np.linalg.norm(np.subtract(end, start)) / step_mm), False)
        for start, end in itertools.pairwise(corners_mm)
    ]
    return np.vstack([*sides, corners_mm[-1]])


def network_of(*lines):
    """Join lines, each given as points, radii and perhaps flags, where their ends coincide."""
    ids, branches = {}, []
    for number, (points_mm, radii_mm, *flags) in enumerate(lines):
        start, end = (ids.setdefault(tuple(points_mm[n]), len(ids)) for n in (0, -1))
        radii_mm = np.broadcast_to(radii_mm, len(points_mm))
        branches.append(Branch(number, start, end, points_mm, radii_mm, *flags))
    return Network([Node(number, position) for position, number in ids.items()], branches)


def ring_with_stems():
    """A ring with two stems, narrowest at (25, -25, 30); a bare ring; and an L."""
    left, right = [20, -20, 30], [30, -20, 30]
    narrow = line(left, [25, -25, 30], right)
    return network_of(
        (line([10, -20, 30], left), 2),
        (line(left, [25, -15, 30], right), 1),
        (narrow, 0.6 + 0.08 * (narrow[:, 1] + 25)),
        (line(right, [38, -20, 33]), 1),
        (line([0, 0, 0], [8, 0, 0], [8, 8, 0], [0, 8, 2], [0, 0, 0]), 0.8),
        (line(*L_MM), 1),
    )


def counts(network):
    return {
        "branches": len(network.branches),
        "forks": len(network.junctions),
        "loops": network.loop_count,
        "pieces": len(network.pieces),
    }
