"""The vessels of the demo: a ring like the circle of Willis, its inlets and its trees."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from VesselSuiteLib.core.network import Branch, Network
from VesselSuiteLib.phantoms.shapes import narrowed, network_of, spline, tube
from VesselSuiteLib.phantoms.trees import TreeStyle, grow_crown

_BASILAR_TIP = (0, -14, 0)
_POSTERIOR = (10, -11, 1)
_CAROTID_TIP = (14, 4, 3)
_ANTERIOR = (0, 15, 7)

# Right halves, in mm: the points that an axis passes through, and for most its two end radii.
_RING = (
    ([_BASILAR_TIP, (5, -13.5, 2), _POSTERIOR], 1.2, 1.1),
    ([_CAROTID_TIP, (8, 9, 6), _ANTERIOR], 1.2, 1.1),
)
_CAROTID = [(21, 2, -42), (18, -3, -30), (15, 6, -19), (17, 8, -8), _CAROTID_TIP]
_COMMUNICATING = [_POSTERIOR, (10, -5, -1), (12, 2, -3)]
_OUTLETS = (
    ([_CAROTID_TIP, (21, 5, 7), (28, 2, 10), (33, 1, 16)], 1.5, 1.3),
    ([_POSTERIOR, (16, -15, 2), (18, -23, 5), (16, -30, 9)], 1.1, 1.0),
)
_BASILAR = ([(1, -20, -42), (-2, -15, -28), (1, -13, -13), _BASILAR_TIP], 1.8, 1.6)
_FRONT_OUTLET = ([_ANTERIOR, (0, 21, 12), (0, 23, 20), (0, 20, 27)], 1.3, 1.2)


def demo_network() -> Network:
    """Build one connected network with a loop, forks and a stenosis. Branch 0 is an inlet."""
    carotids = [_vessel(_CAROTID, 2.2, 1.9, side) for side in (1, -1)]
    # The communicating artery leaves the carotid just below its tip.
    fork = len(carotids[0].points_mm) - 75
    stems = [_part(carotid, slice(fork + 1)) for carotid in carotids]
    stems[0] = narrowed(stems[0], throat_radius_mm=0.8, length_mm=12.0)
    branches = [_vessel(*_BASILAR), *stems, *(_part(c, slice(fork, None)) for c in carotids)]
    for side in (1, -1):
        branches += [_vessel(way, first, last, side) for way, first, last in _RING]
        branches.append(_vessel([*_COMMUNICATING, carotids[0].points_mm[fork]], 0.8, 0.8, side))
    outlets = [_vessel(way, first, last, side) for way, first, last in _OUTLETS for side in (1, -1)]
    outlets.append(_vessel(*_FRONT_OUTLET))
    branches += outlets

    rng = np.random.default_rng(4)
    for outlet in outlets:
        radius_mm = outlet.radii_mm[-1]
        style = TreeStyle(
            fork_angles_deg=(50.0, 80.0),
            taper=True,
            lengths_mm=(9.0, 14.0),
            levels=3 if radius_mm > 1.25 else 2,
            root_radius_mm=radius_mm,
            tip_radius_mm=0.55,
        )
        branches += grow_crown(outlet, branches, style, rng)
    return network_of(branches)


def _vessel(
    through_mm: Sequence[ArrayLike], radius_mm: float, end_radius_mm: float, side: int = 1
) -> Branch:
    return tube(spline(through_mm) * (side, 1, 1), radius_mm, end_radius_mm)


def _part(branch: Branch, points: slice) -> Branch:
    return tube(branch.points_mm[points], *branch.radii_mm[points][[0, -1]])
