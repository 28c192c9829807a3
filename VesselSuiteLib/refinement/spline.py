"""Second-order B-splines: the smooth curve through a branch's points (Flasque, section 3.5)."""

import dataclasses

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib._numba.kernels import inner_kernel, kernel
from VesselSuiteLib._numba.vectors import Floats
from VesselSuiteLib.core.lines import even_places
from VesselSuiteLib.core.network import Branch, arc_lengths_mm


def on_spline(branch: Branch, step_mm: float) -> Branch:
    """Resample a branch on the second-order B-spline through its points.

    Parameters
    ----------
    branch : Branch
    step_mm : float
        The new points lie evenly, about this far apart.

    Returns
    -------
    Branch
        With the same two ends. Radii are interpolated linearly, so that they cannot overshoot.
    """
    points_mm, radii_mm, flags = splined(branch.points_mm, branch.radii_mm, branch.flags, step_mm)
    return dataclasses.replace(branch, points_mm=points_mm, radii_mm=radii_mm, flags=flags)


def splined(
    points_mm: Floats, radii_mm: Floats, flags: NDArray[np.uint8], step_mm: float
) -> tuple[Floats, Floats, NDArray[np.uint8]]:
    """Do as `on_spline` does, with a branch's arrays."""
    old_arc_mm = arc_lengths_mm(points_mm)
    distinct = np.concatenate([old_arc_mm[1:] - old_arc_mm[:-1] > 1e-6, [True]])
    arc_mm, controls_mm = old_arc_mm[distinct], points_mm[distinct]
    if len(arc_mm) < 2:
        return points_mm, radii_mm, flags
    new_arc_mm = even_places(arc_mm[0], arc_mm[-1], step_mm)
    if len(arc_mm) == 2:
        new_points_mm = np.linspace(controls_mm[0], controls_mm[1], len(new_arc_mm))
    else:
        middles_mm = (arc_mm[1:-2] + arc_mm[2:-1]) / 2
        knots_mm = np.concatenate([*3 * [arc_mm[:1]], middles_mm, *3 * [arc_mm[-1:]]])
        new_points_mm = np.empty((len(new_arc_mm), 3))
        _interpolate(knots_mm, arc_mm, controls_mm, new_arc_mm, new_points_mm)
    new_points_mm[0], new_points_mm[-1] = points_mm[0], points_mm[-1]
    nearest = ((old_arc_mm[1:] + old_arc_mm[:-1]) / 2).searchsorted(new_arc_mm)
    return new_points_mm, np.interp(new_arc_mm, old_arc_mm, radii_mm), flags[nearest]


def written_step_mm(spacing_mm: Floats) -> float:
    """Choose a step so short that the straight pieces follow a tight bend within a degree or so."""
    finest_mm = float(spacing_mm.min())
    return min(max(0.25, finest_mm / 4), finest_mm / 2)


@kernel
def _interpolate(knots: Floats, arc: Floats, controls: Floats, at: Floats, result: Floats) -> None:
    """Turn points into control points in place, and read the spline at rising places.

    Setting up SciPy's spline for each branch took a tenth of the time of tracking.
    """
    last, uppers = len(arc) - 1, np.zeros(len(arc))
    for index in range(1, last):  # Each point depends on three controls: a tridiagonal system.
        lower, middle, upper = _basis(knots, index + 1, arc[index])
        pivot = middle - lower * uppers[index - 1]
        uppers[index] = upper / pivot
        for axis in range(3):
            controls[index, axis] -= lower * controls[index - 1, axis]
            controls[index, axis] /= pivot
    for index in range(last - 1, 0, -1):
        for axis in range(3):
            controls[index, axis] -= uppers[index] * controls[index + 1, axis]
    span = 2
    for index in range(len(at)):
        while span < last and at[index] > knots[span + 1]:
            span += 1
        weights = _basis(knots, span, at[index])
        for axis in range(3):
            result[index, axis] = 0.0
            for near in range(3):
                result[index, axis] += weights[near] * controls[span - 2 + near, axis]


@inner_kernel
def _basis(knots: Floats, span: int, at: float) -> tuple[float, float, float]:
    """Evaluate the three B-splines that are not zero from knot `span` to the next."""
    width = knots[span + 1] - knots[span]
    falling = (knots[span + 1] - at) ** 2 / (width * (knots[span + 1] - knots[span - 1]))
    rising = (at - knots[span]) ** 2 / (width * (knots[span + 2] - knots[span]))
    return falling, 1.0 - falling - rising, rising
