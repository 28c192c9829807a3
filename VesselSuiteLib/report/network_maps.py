"""Thumbnails of a network, on which a page shows where something lies."""

from dataclasses import dataclass

import numpy as np

from VesselSuiteLib.core.geometry import Floats
from VesselSuiteLib.core.network import Network
from VesselSuiteLib.report.views import VIEWS, View, thinned_mm


@dataclass(frozen=True, eq=False)
class NetworkMap:
    """One view of a network in a square of 100 units, for `locator` in templates/parts.html."""

    network: Network
    view: View
    middle_mm: Floats
    side_mm: float

    def place(self, points_mm: Floats) -> Floats:
        """Turn (..., 3) RAS points into x to the right and y down."""
        shares = (points_mm - self.middle_mm) @ self.view.screen_axes.T / self.side_mm
        return np.asarray(50 + shares * (100, -100))

    @property
    def path(self) -> str:
        """The lines as an SVG path."""
        lines = (self.place(thinned_mm(one, self.side_mm / 100)) for one in self.network.branches)
        return "".join(
            "M" + " ".join(f"{x:.1f},{y:.1f}" for x, y in line.tolist()) for line in lines
        )


def network_maps(network: Network) -> list[NetworkMap]:
    """Map a network that has branches, from below and from the front, at one scale."""
    points_mm = np.concatenate([branch.points_mm for branch in network.branches])
    middle_mm = (points_mm.min(axis=0) + points_mm.max(axis=0)) / 2
    side_mm = 1.2 * float(np.ptp(points_mm, axis=0).max()) or 1.0
    return [NetworkMap(network, view, middle_mm, side_mm) for view in VIEWS[:2]]
