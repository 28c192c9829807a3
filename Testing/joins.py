"""Networks with joins that are written out, as a method would have decided them."""

import dataclasses

import numpy as np

from Testing.networks import line, network_of
from VesselSuiteLib import Alternative, EndReason, Join, Reading, rename_branch


def rough(*corners_mm, radius_mm=0.9, flags=0):
    points_mm = line(*corners_mm, step_mm=1.5)
    return np.column_stack([points_mm, np.tile([radius_mm, flags], (len(points_mm), 1))])


def other(reading, centre_mm, ports_mm, *lines):
    inward = np.subtract(centre_mm, ports_mm)
    return Alternative(reading, ports_mm, inward / np.linalg.norm(inward, axis=1)[:, None], lines)


def with_joins(lines, *joins):
    network = network_of(*((line(*corners_mm), 1.0) for corners_mm in lines))
    nodes = [
        dataclasses.replace(node, end_reason=EndReason.FADED) if node in network.ends else node
        for node in network.nodes
    ]
    return dataclasses.replace(network, nodes=nodes, joins=joins)


def trunk_with_side():
    """A trunk along R with a doubtful side vessel (join 1) that forks (0), and a sure one (2)."""
    fork, upper, sure = (0, 0, 0), (0, 12, 0), (12, 0, 0)
    ports_mm = [(-3, 0.5, 0), (3, 0, 0.6)]
    network = with_joins(
        [
            [(-20, 0, 0), fork],
            [fork, sure],
            [sure, (20, 0, 0)],
            [sure, (12, -10, 0)],
            [fork, upper],
            [upper, (-6, 20, 0)],
            [upper, (6, 20, 0)],
        ],
        Join(upper, 2.0, Reading.FORK, 0.7),
        Join(fork, 3.0, Reading.FORK, 0.6, other("apart", fork, ports_mm, rough(*ports_mm))),
        Join((12.4, 0.3, 0), 2.0, Reading.FORK, 0.95),
    )
    for branch_id, name in {0: "ICA", 1: "M1", 4: "side", 5: "twig"}.items():
        network = rename_branch(network, branch_id, name)
    return network


def touching_pair(offset_mm=0.0):
    """Two vessels along R whose walls touch, read as apart. The other reading has a rung."""
    a, b, c, d = ports_mm = [(x, y + offset_mm, 0) for y in (0, 2) for x in (-4, 4)]
    low, high = (0, 0.1, 0), (0, 1.9, 0)
    lines = [rough(*ends) for ends in ((a, low), (low, b), (c, high), (high, d), (low, high))]
    rung = Alternative(Reading.FORK, ports_mm, [(1, 0, 0), (-1, 0, 0)] * 2, lines)
    vessels = [[(-20, 0, 0), (20, 0, 0)], [(20, 2, 0), (-20, 2, 0)]]
    return with_joins(vessels, Join((0, 1, 0), 4.2, Reading.APART, 0.55, rung))


def gaps(*places_mm):
    """A vessel along R from -20 to 40 with doubtful gaps of 4 mm, whose ports are its tips."""
    tips_mm = [(x + way, 0, 0) for x in places_mm for way in (-2, 2)]
    ends_mm = np.reshape([(-20, 0, 0), *tips_mm, (40, 0, 0)], (-1, 2, 3))
    joins = [
        Join((x, 0, 0), 2.0, Reading.APART, 0.6, other("through", (x, 0, 0), ports, bridge))
        for x, ports in zip(places_mm, np.reshape(tips_mm, (-1, 2, 3)), strict=True)
        for bridge in [rough(*ports, flags=1)]
    ]
    return with_joins(ends_mm, *joins)


def ladder():
    """Two loops that share branch 3. Branches 2 and 4 close them, with confidence 0.9 and 0.5."""
    low, high = [(10 * n, 0, 0) for n in range(3)], [(10 * n, 10, 0) for n in range(3)]
    ports_mm = [(20, 2, 0), (20, 8, 0)]
    return with_joins(
        [
            [(-10, 0, 0), low[0]],
            [low[0], low[1]],
            [low[0], high[0], high[1]],
            [low[1], high[1]],
            [low[1], low[2], high[2], high[1]],
        ],
        Join(low[0], 2.0, Reading.FORK, 0.99),
        Join(low[1], 2.0, Reading.FORK, 0.85),
        Join((0, 5, 0), 2.0, Reading.LOOP, 0.9),
        Join((20, 5, 0), 3.0, Reading.LOOP, 0.5, other("apart", (20, 5, 0), ports_mm)),
    )
