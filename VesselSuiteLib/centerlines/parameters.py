"""Settings of the search for centrelines. Imports no numba, so that panels can use it."""

import math
from dataclasses import dataclass
from typing import get_args

from VesselSuiteLib.core.arguments import check_choice, check_range, check_ranges
from VesselSuiteLib.core.joins import Loops
from VesselSuiteLib.segmentation.parameters import check_sensitivity

METHODS = ("auto", "skeleton", "ridges", "multiscale", "traversal")


@dataclass(frozen=True, kw_only=True)
class CenterlineParameters:
    """Settings of `find_centerlines`. Those that are None are taken from the image.

    Parameters
    ----------
    method : {"auto", "skeleton", "ridges", "multiscale", "traversal"}
    sensitivity : float
        From 0.5 to 2. Higher finds fainter vessels in a grey image. A mask is taken as it is.
    is_mask : bool, optional
        Whether the image is a mask or a label image.
    labels : tuple of int
        The values of a label image that are vessel. By default, all but the background.
    prune_below_mm : float, optional
        Side branches that end within this length are dropped. By default, the length grows with
        the parent's radius.
    max_gap_mm : float, optional
        Two ends are linked only if they are this near (Krissian's d_max).
    max_gap_angle_deg : float
        And only if each points at the other within this angle.
    scales_mm : tuple of float
        Standard deviations of the derivatives, in any order, for the three ridge methods.
    offset_ratio : float
        For "multiscale": the radius of the circle, in scales (Krissian's theta).
    circle_points : int
        For "multiscale": the points on that circle (N).
    max_roughness : float
        For "traversal": the roughness of the depth buffer below which it seeds (Xue's kappa).
    ridge_tolerance : float
        For "traversal": the ridgeness J below which a point is on the ridge.
    loops : {"auto", "all", "none"}
        "auto" keeps a loop where the evidence pays for it. "all" keeps every join that the image
        shows, for capillary beds and malformations. "none" gives trees.
    min_diameter_mm : float
        Twigs that are nowhere this wide are left out. A narrow stretch on the way to a wider
        vessel stays.
    """

    method: str = "auto"
    sensitivity: float = 1.0
    is_mask: bool | None = None
    labels: tuple[int, ...] = ()
    prune_below_mm: float | None = None
    max_gap_mm: float | None = None
    max_gap_angle_deg: float = 40.0
    scales_mm: tuple[float, ...] = ()
    offset_ratio: float = math.sqrt(3.0)
    circle_points: int = 16
    max_roughness: float = 1.5
    ridge_tolerance: float = 1e-4
    loops: Loops = "auto"
    min_diameter_mm: float = 0.0

    def __post_init__(self) -> None:
        check_choice("loops", self.loops, get_args(Loops))
        check_choice("method", self.method, METHODS)
        check_sensitivity(self.sensitivity)
        object.__setattr__(self, "labels", tuple(self.labels))
        object.__setattr__(self, "scales_mm", tuple(sorted(set(self.scales_mm))))
        check_ranges(self, _RANGES)
        for scale_mm in self.scales_mm:
            check_range("scales_mm", scale_mm, 0.01, 50.0)


_RANGES = {
    "min_diameter_mm": (0.0, 100.0),
    "prune_below_mm": (0.0, 1000.0),
    "max_gap_mm": (0.0, 50.0),
    "max_gap_angle_deg": (0.0, 90.0),
    "offset_ratio": (0.5, 4.0),
    "circle_points": (4, 64),
    "max_roughness": (0.01, 100.0),
    "ridge_tolerance": (1e-9, 1.0),
}
