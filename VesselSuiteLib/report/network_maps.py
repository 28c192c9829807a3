"""Thumbnails of a network, on which a page shows where something lies."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib.network import Network
from VesselSuiteLib.report.preview import VIEWS, View

_Floats = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class NetworkMap:
    """One view of a network in a square of 100 units, for `locator` in templates/parts.html."""

    network: Network
    view: View
    middle_mm: _Floats
    side_mm: float

    def place(self, points_mm: _Floats) -> _Floats:
        """Turn (..., 3) RAS points into x to the right and y down."""
        shares = (points_mm - self.middle_mm) @ self.view.screen_axes.T / self.side_mm
        return np.asarray(50 + shares * (100, -100))

    @property
    def path(self) -> str:
        """The lines as an SVG path."""
        return "".join(
            "M" + " ".join(f"{x:.1f},{y:.1f}" for x, y in self.place(branch.points_mm))
            for branch in self.network.branches
        )


def network_maps(network: Network) -> list[NetworkMap]:
    """Map a network that has branches, from below and from the front, at one scale."""
    points_mm = np.concatenate([branch.points_mm for branch in network.branches])
    middle_mm = (points_mm.min(axis=0) + points_mm.max(axis=0)) / 2
    side_mm = 1.2 * float(np.ptp(points_mm, axis=0).max()) or 1.0
    return [NetworkMap(network, view, middle_mm, side_mm) for view in VIEWS[:2]]
