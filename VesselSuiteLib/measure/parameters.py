"""Settings of `measure_network`. Imports no numba, so that panels can use it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, get_args

from VesselSuiteLib.core.arguments import check_choice, check_ranges
from VesselSuiteLib.errors import InputError

Reference = Literal["nascet", "wasid", "interpolated"]

REFERENCE_NAMES: dict[Reference, str] = {
    "nascet": "NASCET (distal reference)",
    "wasid": "WASID (proximal reference)",
    "interpolated": "Interpolated reference",
}
STEPS_MM = 0.05, 5.0
"""The least and the most distance between sections."""


@dataclass(frozen=True, kw_only=True)
class MeasureParameters:
    """What is listed, and what it is compared with.

    Parameters
    ----------
    reference : {"nascet", "wasid", "interpolated"}
        The normal vessel beyond a narrowing, before it, or on the line between the two.
    min_percent : float
        The least stenosis by diameter that is listed.
    min_widening_percent : float
        The least gain in diameter that is listed as a widening.
    step_mm : float, optional
        Distance between sections. By default it follows the voxel size.
    inlets_mm : sequence of RAS points
        Where blood enters. Without them the direction of flow is guessed.
    """

    reference: Reference = "nascet"
    min_percent: float = 25.0
    min_widening_percent: float = 50.0
    step_mm: float | None = None
    inlets_mm: Sequence[Sequence[float]] = ()

    def __post_init__(self) -> None:
        check_reference(self.reference)
        check_ranges(self, _RANGES)
        try:
            inlets = tuple(tuple(float(value) for value in point) for point in self.inlets_mm)
        except (TypeError, ValueError):
            inlets = ((),)
        if any(len(point) != 3 or not all(map(math.isfinite, point)) for point in inlets):
            raise InputError(
                f"Each inlet must be three finite numbers, R A S; got {self.inlets_mm!r}."
            )
        object.__setattr__(self, "inlets_mm", inlets)


def check_reference(reference: str) -> None:
    """Raise `InputError` unless `reference` names a way to grade."""
    check_choice("reference", reference, get_args(Reference))


_RANGES = {
    "min_percent": (10.0, 99.0),
    "min_widening_percent": (10.0, 1000.0),
    "step_mm": STEPS_MM,
}
