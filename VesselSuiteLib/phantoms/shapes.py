"""The true axes of the phantoms, and how they are joined into networks."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation

from VesselSuiteLib.core.lines import even_places
from VesselSuiteLib.core.network import Branch, Network, Node, PointFlag, arc_lengths_mm
from VesselSuiteLib.errors import InputError
from VesselSuiteLib.phantoms.axis import AXIS_STEP_MM

Points = NDArray[np.float64]

# Amplitudes in mm, frequencies, phases, and the range of the parameter.
_LISSAJOUS = (
    ((30, 16, 26), (1, 2, 1), (2.7, 2.4, 1.1), 5.4),
    ((26, 24, 12), (1, 1, 3), (0.0, 1.5, 0.4), 5.4),
    ((30, 22, 18), (1, 2, 3), (0.1, 0.8, 1.0), 5.0),
)
LISSAJOUS_COUNT = len(_LISSAJOUS)
# Takes flat shapes out of the planes of either kind of grid.
_OBLIQUE = Rotation.from_euler("zyx", (23.0, 31.0, -17.0), degrees=True)


def tube(points_mm: Points, radius_mm: float, end_radius_mm: float | None = None) -> Branch:
    """Make a branch for `network_of`, which tapers evenly if it has an end radius."""
    radii_mm = radius_mm, radius_mm if end_radius_mm is None else end_radius_mm
    if not min(radii_mm) > 0:
        raise InputError(f"A phantom's vessel needs a width above 0; got {2 * min(radii_mm):g} mm.")
    return Branch(0, 0, 0, points_mm, np.linspace(*radii_mm, len(points_mm)))


def network_of(branches: Sequence[Branch]) -> Network:
    """Give the branches ids, and join those whose ends coincide."""
    nodes: list[Node] = []

    def node_at(position_mm: Points) -> int:
        for node in nodes:
            if math.dist(node.position_mm, position_mm) < 1e-6:
                return node.id
        nodes.append(Node(len(nodes), position_mm))
        return nodes[-1].id

    joined = tuple(
        replace(b, id=index, start=node_at(b.points_mm[0]), end=node_at(b.points_mm[-1]))
        for index, b in enumerate(branches)
    )
    return Network(tuple(nodes), joined)


def narrowed(branch: Branch, throat_radius_mm: float, length_mm: float) -> Branch:
    """Narrow the middle of a branch by one period of a cosine, `length_mm` long."""
    if not throat_radius_mm > 0:
        raise InputError("A stenosis must leave some lumen. Make it less than 100%.")
    phase = np.clip((branch.arc_mm - branch.length_mm / 2) / length_mm, -0.5, 0.5)
    depth = np.cos(np.pi * phase) ** 2
    return replace(branch, radii_mm=branch.radii_mm + depth * (throat_radius_mm - branch.radii_mm))


def flagged(branch: Branch, chosen: NDArray[np.bool_], flag: PointFlag) -> Branch:
    """Add a flag to the chosen points."""
    return replace(branch, flags=branch.flags | chosen * np.uint8(flag))


def oblique(points_mm: Points) -> Points:
    """Turn points about the origin, so that they line up with no grid."""
    return np.asarray(_OBLIQUE.apply(points_mm))


def line(start_mm: ArrayLike, end_mm: ArrayLike) -> Points:
    """Sample a straight line."""
    return spline([start_mm, end_mm])


def spline(through_mm: Sequence[ArrayLike]) -> Points:
    """Sample the natural cubic spline through some points."""
    knots_mm = np.array(through_mm, dtype=np.float64)
    chords_mm = arc_lengths_mm(knots_mm)
    return _evenly(CubicSpline(chords_mm, knots_mm, bc_type="natural"), 0.0, chords_mm[-1])


def arc(bend_radius_mm: float, first_rad: float, last_rad: float) -> Points:
    """Sample part of a circle about the origin in the R-A plane, from the R axis towards A."""
    return _evenly(
        lambda angle: bend_radius_mm * np.column_stack([np.cos(angle), np.sin(angle), 0 * angle]),
        first_rad,
        last_rad,
    )


def lissajous_curve(index: int) -> Points:
    """Sample one of three open 3D Lissajous curves, which keep well clear of themselves."""
    if index not in range(LISSAJOUS_COUNT):
        raise InputError(f"index must be from 0 to {LISSAJOUS_COUNT - 1}; got {index}.")
    amplitudes_mm, frequencies, phases, last = _LISSAJOUS[index]
    return _evenly(lambda t: np.sin(np.outer(t, frequencies) + phases) * amplitudes_mm, 0.0, last)


def tightening_helix(first_bend_mm: float, last_bend_mm: float, length_mm: float) -> Points:
    """Sample a helix of even climb whose curvature grows evenly between two bend radii."""
    climb = math.radians(20.0)
    arc_mm = np.linspace(0.0, length_mm, round(length_mm / AXIS_STEP_MM) + 1)
    curvatures = np.linspace(1 / first_bend_mm, 1 / last_bend_mm, len(arc_mm))
    headings = cumulative_trapezoid(curvatures / math.cos(climb), arc_mm, initial=0)
    level = math.cos(climb) * np.column_stack([np.cos(headings), np.sin(headings)])
    tangents = np.column_stack([level, np.full(len(arc_mm), math.sin(climb))])
    return np.asarray(cumulative_trapezoid(tangents, arc_mm, axis=0, initial=0))


def _evenly(curve: Callable[[NDArray[np.float64]], Points], first: float, last: float) -> Points:
    """Sample a curve at equal steps of arc length. Every point lies on the curve itself."""
    parameters = np.linspace(first, last, 10_000)
    arc_mm = arc_lengths_mm(curve(parameters))
    wanted_mm = even_places(0.0, arc_mm[-1], AXIS_STEP_MM)
    return curve(np.interp(wanted_mm, arc_mm, parameters))
