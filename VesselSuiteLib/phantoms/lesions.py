"""Scanner phantoms of a curved 6 mm vessel with narrowings and widenings of known grade."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib.core.arguments import check_choice
from VesselSuiteLib.core.geometry import Floats, dots
from VesselSuiteLib.core.network import Branch
from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.errors import InputError
from VesselSuiteLib.phantoms import imaging, shapes
from VesselSuiteLib.phantoms.axis import Axis
from VesselSuiteLib.phantoms.phantom import Phantom, generator_for, seed_in

Shape = Literal["round", "eccentric", "oval", "flat"]

_RADIUS_MM, _BEND_MM = 3.0, 30.0
_PLAQUE_ANGLE = math.radians(35.0)  # From the bend's plane, so that it lines up with nothing.


@dataclass(frozen=True)
class Lesion:
    """A change of width by one period of a cosine.

    Parameters
    ----------
    percent : float
        The share of the least diameter that is lost. Below 0, a widening.
    at_mm, length_mm : float
        Its middle along the vessel, and its whole length.
    shape : {"round", "eccentric", "oval", "flat"}
        A smaller circle in the middle or against one wall, an ellipse that keeps the greatest
        diameter, or the circle with one side cut off straight.
    """

    percent: float
    at_mm: float = 30.0
    length_mm: float = 14.0
    shape: Shape = "round"

    def __post_init__(self) -> None:
        if not (self.percent < 100 and self.length_mm > 0):
            raise InputError("A lesion needs a length, and must take less than 100% of the lumen.")
        check_choice("shape", self.shape, get_args(Shape) if self.percent >= 0 else ("round",))

    def loss_at(self, arc_mm: Floats) -> Floats:
        """Give the share of the least diameter that is lost at each place."""
        phase = np.clip((arc_mm - self.at_mm) / self.length_mm, -0.5, 0.5)
        return np.asarray(self.percent / 100 * np.cos(np.pi * phase) ** 2)


class Fork(NamedTuple):
    """A branch that leaves at `at_mm`. The vessel steps down there as Murray's law says."""

    at_mm: float
    diameter_mm: float


def diseased_vessel(
    lesions: Sequence[Lesion] = (),
    *,
    length_mm: float = 60.0,
    end_diameter_mm: float = 2 * _RADIUS_MM,
    fork: Fork | None = None,
    random_seed: int = 0,
) -> tuple[Phantom, Floats]:
    """Image a vessel that starts 6 mm wide and bends with a radius of 30 mm.

    Parameters
    ----------
    lesions : sequence of Lesion
    length_mm : float
    end_diameter_mm : float
        Below 6, the vessel tapers evenly.
    fork : Fork, optional
    random_seed : int

    Returns
    -------
    phantom : Phantom
        Where the lumen is not round, its truth is the vessel without that lesion.
    places_mm : (N, 3) ndarray
        Each lesion's middle, on the healthy vessel's axis.
    """
    course_mm = shapes.oblique(shapes.arc(_BEND_MM, 0.0, length_mm / _BEND_MM))
    vessel = shapes.tube(course_mm, _RADIUS_MM, end_diameter_mm / 2)
    radii_mm = vessel.radii_mm.copy()
    for lesion in lesions:
        if lesion.shape == "round":
            radii_mm *= 1 - lesion.loss_at(vessel.arc_mm)
    vessel = replace(vessel, radii_mm=radii_mm)
    truth = shapes.network_of(_forked(vessel, fork) if fork else [vessel])
    name = ", ".join(f"{one.shape} {one.percent:g}%" for one in lesions) or "healthy vessel"
    rng = generator_for(name, random_seed)
    lumen, axis = imaging.solid_lumen(truth, rng), Axis(vessel)
    for lesion in lesions:
        if lesion.shape != "round":
            if fork:
                raise InputError("A phantom with a fork takes round lesions only.")
            lumen = _with_plaque(lumen, axis, lesion)
    phantom = Phantom(name, imaging.scan(lumen, rng), truth, (seed_in(truth, rng),))
    return phantom, axis.at(np.array([lesion.at_mm for lesion in lesions])).positions_mm


def _forked(vessel: Branch, fork: Fork) -> list[Branch]:
    if not (0 < fork.diameter_mm < 2 * _RADIUS_MM and 1 < fork.at_mm < vessel.length_mm - 1):
        raise InputError("A fork must lie on the vessel, and be narrower than it.")
    at = int(np.searchsorted(vessel.arc_mm, fork.at_mm))
    step = (1 - (fork.diameter_mm / (2 * _RADIUS_MM)) ** 3) ** (1 / 3)
    start_mm = vessel.points_mm[at]
    direction = 0.6 * Axis(vessel).at(fork.at_mm).tangents + 0.8 * start_mm / _BEND_MM
    return [
        Branch(0, 0, 0, vessel.points_mm[: at + 1], vessel.radii_mm[: at + 1]),
        Branch(0, 0, 0, vessel.points_mm[at:], step * vessel.radii_mm[at:]),
        shapes.tube(shapes.line(start_mm, start_mm + 25 * direction), fork.diameter_mm / 2),
    ]


_INSIDE: dict[Shape, Callable[[Floats, Floats, Floats], NDArray[np.bool_]]] = {
    "eccentric": lambda x, y, loss: np.hypot(x + loss, y) <= 1 - loss,
    "oval": lambda x, y, loss: np.hypot(x / (1 - loss), y) <= 1,
    "flat": lambda x, y, loss: (np.hypot(x, y) <= 1) & (x <= 1 - 2 * loss),
}
"""Whether a point is in the lumen. x runs towards the plaque and y along it, in radii."""


def _with_plaque(lumen: Volume, axis: Axis, lesion: Lesion) -> Volume:
    """Sample the lumen's voxels again, along the lesion."""
    kji = np.argwhere(lumen.array > 0)
    centres_mm = lumen.to_ras(kji[:, ::-1])
    feet = axis.nearest(centres_mm)
    chosen = np.flatnonzero(np.abs(feet.arc_mm - lesion.at_mm) <= lesion.length_mm / 2)
    offsets_mm, shares = imaging.subsample_offsets_mm(lumen), lumen.array.copy()
    up = shapes.oblique(np.array([0.0, 0.0, 1.0]))
    for chunk in np.array_split(chosen, len(chosen) // 256 + 1):
        points_mm = centres_mm[chunk, None] + offsets_mm
        abreast = axis.at(feet.arc_mm[chunk, None])
        abreast = axis.slide_towards(axis.slide_towards(abreast, points_mm), points_mm)
        away = (points_mm - abreast.positions_mm) / abreast.radii_mm[..., None]
        out, over = dots(away, np.cross(abreast.tangents, up)), away @ up
        cos, sin = math.cos(_PLAQUE_ANGLE), math.sin(_PLAQUE_ANGLE)
        x, y = cos * out + sin * over, cos * over - sin * out
        inside = _INSIDE[lesion.shape](x, y, lesion.loss_at(abreast.arc_mm))
        shares[tuple(kji[chunk].T)] = inside.mean(axis=1)
    return replace(lumen, array=shares)
