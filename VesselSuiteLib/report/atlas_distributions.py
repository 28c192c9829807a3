"""The paper's three tables: how density, diameter and orientation are spread over the voxels."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from VesselSuiteLib.anatomy.atlas.orientation import UNDEFINED
from VesselSuiteLib.core.geometry import Floats

_DENSITY_EDGES = (0, 0.1, 0.2, 0.3, 0.4, 0.5)
_DIAMETER_EDGES_MM = (0, 1, 2, 3, 4, 5, 6)
_ANGLE_EDGES = ("0", "π/6", "π/3", "π/2", "2π/3", "5π/6", "π")


class Distribution(NamedTuple):
    """Classes, each with a count of voxels for each quantity, and what those are shares of."""

    rows: list[tuple[str, list[int]]]
    total: int


def distributions(values: Mapping[str, Floats], grid_voxels: int) -> dict[str, Distribution]:
    """Count `Atlas.values`: the density over the whole grid, and the rest where it is not 0."""
    vascular = len(values["density"])
    density = _classes(values["density"], _DENSITY_EDGES, "p")
    angles = values["theta"], values["phi"]
    sixths = [np.histogram(each, len(_ANGLE_EDGES) - 1, (0, np.pi))[0] for each in angles]
    orientation = [("Undefined", [int((each == UNDEFINED).sum()) for each in angles])] + [
        (f"[{_ANGLE_EDGES[n]}, {high})", [int(counts[n]) for counts in sixths])
        for n, high in enumerate(_ANGLE_EDGES[1:])
    ]
    return {
        "density": Distribution(
            [("p = 0", [grid_voxels - vascular]), *density, ("p > 0", [vascular])], grid_voxels
        ),
        "diameter": Distribution(_classes(values["diameter"], _DIAMETER_EDGES_MM, "t"), vascular),
        "orientation": Distribution(orientation, vascular),
    }


def _classes(values: Floats, edges: tuple[float, ...], symbol: str) -> list[tuple[str, list[int]]]:
    counts = np.bincount(np.searchsorted(edges[1:], values), minlength=len(edges)).tolist()
    highs = [*(f" ≤ {edge:g}" for edge in edges[1:]), ""]
    return [
        (f"{low:g} < {symbol}{high}", [count])
        for low, high, count in zip(edges, highs, counts, strict=True)
    ]
