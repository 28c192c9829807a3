"""A fork of three widths, and rough lines to refine."""

import dataclasses

import numpy as np

from VesselSuiteLib import Network
from VesselSuiteLib.phantoms.phantom import make_phantom
from VesselSuiteLib.phantoms.shapes import line, network_of, oblique, tube


def roughened(network, shift_mm=(0.3, -0.25, 0.2), radius_factor=1.3):
    rng = np.random.default_rng(0)
    nodes = [dataclasses.replace(n, position_mm=n.position_mm + shift_mm) for n in network.nodes]
    branches = []
    for branch in network.branches:
        kept = np.linspace(0, len(branch.radii_mm) - 1, int(branch.length_mm) + 2).astype(int)
        points_mm = branch.points_mm[kept] + shift_mm + rng.normal(0, 0.1, (len(kept), 3))
        radii_mm = np.full(len(kept), branch.radii_mm.mean() * radius_factor)
        branches.append(
            dataclasses.replace(branch, points_mm=points_mm, radii_mm=radii_mm, flags=[])
        )
    return Network(nodes, branches)


def uneven_fork():
    arms = [((-14, 0, 0), 1.8), ((12, 5, 0), 1.4), ((8, -10, 3), 0.7)]
    truth = network_of([tube(oblique(line(tip, (0, 0, 0))), radius) for tip, radius in arms])
    return make_phantom("uneven fork", truth, "scanner")
