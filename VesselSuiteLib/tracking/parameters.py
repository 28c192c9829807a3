"""What a user gives the tracker. Imports no numba, so that panels can use it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, get_args

from VesselSuiteLib.core.arguments import check_choice, check_ranges
from VesselSuiteLib.core.joins import Loops
from VesselSuiteLib.errors import SeedError

Method = Literal["refined", "flasque"]
Weighting = Literal["binary", "intensity", "exponential"]


@dataclass(frozen=True)
class Seed:
    """A point in or just beside a vessel, in RAS millimetres.

    `direction` is a rough RAS direction along the vessel. Without it the tracker estimates one.
    """

    position_mm: Sequence[float]
    direction: Sequence[float] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "position_mm", _triple(self.position_mm, "position"))
        if self.direction is not None:
            object.__setattr__(self, "direction", _triple(self.direction, "direction"))
            if not any(self.direction):
                raise SeedError("A seed's direction is zero. Give another, or leave it out.")


@dataclass(frozen=True, kw_only=True)
class TrackingParameters:
    """Settings of the tracker. The defaults need no tuning: levels and sizes come from the image.

    Parameters
    ----------
    sensitivity : float
        From 0.25 to 4. Above 1 follows fainter vessels, at more risk of false ones.
    max_gap_mm : float
        Longest stretch without signal that is bridged. 0 bridges nothing.
    max_radius_mm : float
        Anything wider is not taken for a vessel.
    max_length_mm : float
        Tracking stops when the network is this long.
    one_way : bool
        Leave a seed that has a direction only in that direction.
    method : {"refined", "flasque"}
        "flasque" returns the B-spline through the box's points, as the paper does. "refined" then
        fits lines, radii and junctions to the grey values.
    weighting : {"binary", "intensity", "exponential"}
        How the lumen's samples count towards the box's centre of mass.
    position_inertia : float
        The paper's kp: the higher, the shorter each step.
    direction_gain : float
        The paper's kd: the higher, the faster the box turns.
    horizon_radii : float
        The paper's kh: the box's length on a straight vessel, in local radii.
    loops : {"auto", "all", "none"}
        "auto" keeps a loop where the evidence pays for it. "all" keeps every join that the image
        shows, for capillary beds and malformations. "none" gives trees.
    min_diameter_mm : float
        Twigs that are nowhere this wide are left out. A narrow stretch on the way to a wider
        vessel stays.
    """

    sensitivity: float = 1.0
    max_gap_mm: float = 4.0
    max_radius_mm: float = 20.0
    max_length_mm: float = 50_000.0
    one_way: bool = False
    method: Method = "refined"
    weighting: Weighting = "intensity"
    position_inertia: float = 0.5
    direction_gain: float = 30.0
    horizon_radii: float = 2.5
    loops: Loops = "auto"
    min_diameter_mm: float = 0.0

    def __post_init__(self) -> None:
        check_ranges(self, _RANGES)
        check_choice("loops", self.loops, get_args(Loops))
        check_choice("method", self.method, get_args(Method))
        check_choice("weighting", self.weighting, get_args(Weighting))


_RANGES = {
    "min_diameter_mm": (0.0, 100.0),
    "sensitivity": (0.25, 4.0),
    "max_gap_mm": (0.0, 20.0),
    "max_radius_mm": (0.1, 50.0),
    "max_length_mm": (1.0, 1e6),
    "position_inertia": (0.0, 5.0),
    "direction_gain": (0.1, 1000.0),
    "horizon_radii": (1.0, 6.0),
}


def _triple(values: Sequence[float], what: str) -> tuple[float, ...]:
    try:
        numbers = tuple(float(value) for value in values)
    except (TypeError, ValueError):
        numbers = ()
    if len(numbers) != 3 or not all(map(math.isfinite, numbers)):
        raise SeedError(f"A seed's {what} must be three finite numbers, R A S; got {values!r}.")
    return numbers
