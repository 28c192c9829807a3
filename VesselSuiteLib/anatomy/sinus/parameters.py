"""What a user gives the sinus finder. Imports no numba, so that panels can use it."""

import math
from dataclasses import dataclass

from VesselSuiteLib.core.arguments import check_ranges, store_as_integers
from VesselSuiteLib.errors import InputError


@dataclass(frozen=True)
class Midplane:
    """The plane between the hemispheres, in RAS millimetres.

    Parameters
    ----------
    point_mm : three numbers
        Any point on it.
    normal : three numbers
        Stored with length one, toward the patient's right.
    """

    point_mm: tuple[float, float, float]
    normal: tuple[float, float, float]

    def __post_init__(self) -> None:
        try:
            point, normal = (tuple(map(float, values)) for values in (self.point_mm, self.normal))
        except (TypeError, ValueError):
            point = normal = ()
        if len(point) != 3 or len(normal) != 3 or not all(map(math.isfinite, point + normal)):
            raise InputError("The midplane needs a point and a normal, three finite numbers each.")
        length = math.hypot(*normal)
        if not abs(normal[0]) > 0.5 * length:
            raise InputError(
                "The midplane's normal must point from side to side, within 60 degrees; "
                f"got {normal}. For a straight head it is (1, 0, 0)."
            )
        length = math.copysign(length, normal[0])
        object.__setattr__(self, "point_mm", point)
        object.__setattr__(self, "normal", tuple(value / length for value in normal))


@dataclass(frozen=True, kw_only=True)
class SinusParameters:
    """Settings of the sinus finder. Lengths are for an adult, and are scaled by the head's size.

    Parameters
    ----------
    midplane : Midplane or None
        The user's correction. None finds it.
    phase : bool or None
        Whether the angiogram is a signed phase image, with its magnitude image as the anatomy.
        None tells from the images.
    register : bool
        Move the anatomy onto the angiogram if they do not agree.
    max_turn_deg : float
        How far the head may be turned or rolled. The paper allows a turn of 15 degrees.
    slice_count : int
        The paper's t: slices normal to the midline.
    slice_width_mm, slice_height_mm : float
        The paper's n and m.
    depth_mm : float or None
        How far under the skin the slices start, all along the midplane; 10 in the paper.
        None centres each slice on the sinus instead.
    iterations : int
        The paper's omega, there 50: the steps from the mean slice to the single ones.
    """

    midplane: Midplane | None = None
    phase: bool | None = None
    register: bool = True
    max_turn_deg: float = 25.0
    slice_count: int = 256
    slice_width_mm: float = 23.0
    slice_height_mm: float = 28.0
    depth_mm: float | None = None
    iterations: int = 8

    def __post_init__(self) -> None:
        if not isinstance(self.midplane, Midplane | None):
            raise InputError("midplane must be a Midplane(point_mm, normal), or None to find it.")
        check_ranges(self, _RANGES)
        store_as_integers(self, "slice_count", "iterations")


_RANGES = {
    "max_turn_deg": (0.0, 45.0),
    "slice_count": (64, 1024),
    "slice_width_mm": (16.0, 40.0),
    "slice_height_mm": (16.0, 40.0),
    "depth_mm": (0.0, 30.0),
    "iterations": (1, 200),
}
