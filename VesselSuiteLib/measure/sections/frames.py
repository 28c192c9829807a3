"""Evenly spaced planes square to a line, on frames that do not twist. Imports no numba."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import make_interp_spline

from VesselSuiteLib.core.geometry import Floats
from VesselSuiteLib.core.lines import even_places
from VesselSuiteLib.core.network import arc_lengths_mm
from VesselSuiteLib.errors import InputError

_MOST_PLANES = 400_000


@dataclass(frozen=True, eq=False)
class Frames:
    """Planes along a line. Tangent, normal and binormal are right-handed RAS unit vectors.

    Attributes
    ----------
    arc_mm : (N,) ndarray
        Distance from the line's start.
    centres_mm, tangents, normals, binormals : (N, 3) ndarrays
    curvatures_per_mm : (N,) ndarray
    """

    arc_mm: Floats
    centres_mm: Floats
    tangents: Floats
    normals: Floats
    binormals: Floats
    curvatures_per_mm: Floats

    def to_ras(self, index: int, in_plane_mm: ArrayLike) -> Floats:
        """Turn (..., 2) positions along one plane's normal and binormal into RAS."""
        axes = np.stack([self.normals[index], self.binormals[index]])
        return np.asarray(self.centres_mm[index] + np.asarray(in_plane_mm) @ axes)


def frames_along(points_mm: ArrayLike, step_mm: float, smoothing_mm: float = 0.0) -> Frames:
    """Lay planes on the spline through (N, 3) points, from the first to the last.

    Parameters
    ----------
    points_mm : (N, 3) array_like
    step_mm : float
        The planes lie evenly, and at most this far apart.
    smoothing_mm : float
        Tangent and curvature are read over this length to either side, and at least over a step.
        That steadies them at the corner where a route passes a junction.
    """
    try:
        points = np.asarray(points_mm, dtype=np.float64)
    except (TypeError, ValueError):
        points = np.zeros(0)
    if points.ndim != 2 or points.shape[1] != 3 or not np.isfinite(points).all():
        raise InputError("A line must be a list of points with three finite numbers each.")
    if len(points) < 2 or not (arc_mm := arc_lengths_mm(points))[-1] > 1e-3:
        raise InputError("A line needs two different points. Add one.")
    check_plane_count(float(arc_mm[-1]), step_mm)
    distinct = np.diff(arc_mm, append=np.inf) > 1e-6
    spline = make_interp_spline(
        arc_mm[distinct], points[distinct], k=min(distinct.sum() - 1, 2), check_finite=False
    )
    # The spline is longer than its chords, and its parameter does not run evenly.
    fine = np.linspace(0.0, arc_mm[-1], 4 * math.ceil(arc_mm[-1] / step_mm) + 1)
    fine_mm = arc_lengths_mm(spline(fine))
    length_mm = float(fine_mm[-1])
    even_mm = even_places(0.0, length_mm, step_mm)

    reach_mm = min(max(smoothing_mm, step_mm), length_mm / 2)
    middle_mm = np.clip(even_mm, reach_mm, length_mm - reach_mm)
    places_mm = np.stack([even_mm, middle_mm - reach_mm, middle_mm, middle_mm + reach_mm])
    centres_mm, behind, middle, ahead = spline(np.interp(places_mm, fine_mm, fine))
    bends = (ahead - 2.0 * middle + behind) / reach_mm**2
    tangents = _units((ahead - behind) / (2.0 * reach_mm) + bends * (even_mm - middle_mm)[:, None])
    normals = _untwisted_normals(tangents)
    curvatures = np.linalg.norm(np.cross(tangents, bends), axis=1)
    return Frames(even_mm, centres_mm, tangents, normals, np.cross(tangents, normals), curvatures)


def check_plane_count(length_mm: float, step_mm: float) -> None:
    """Raise `InputError` if a length takes more planes than fit in memory."""
    if not length_mm <= _MOST_PLANES * step_mm:
        raise InputError(
            f"{length_mm:,.0f} mm in steps of {step_mm:.2g} mm would take over {_MOST_PLANES:,} "
            "sections. Check that the lines are in millimetres, or choose a longer step."
        )


def _units(vectors: Floats) -> Floats:
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    return np.asarray(
        np.where(lengths > 1e-9, vectors / np.maximum(lengths, 1e-9), [0.0, 0.0, 1.0])
    )


def _untwisted_normals(tangents: Floats) -> Floats:
    """Take any normals, and turn each back by the twist that has gathered before it."""
    normals = _units(np.cross(tangents, np.eye(3)[np.abs(tangents).argmin(axis=1)]))
    binormals = np.cross(tangents, normals)
    # Mirroring in the plane halfway between two tangents carries a normal on without twist.
    halfway = _units(tangents[:-1] + tangents[1:])
    carried = normals[:-1] - 2.0 * halfway * (halfway * normals[:-1]).sum(axis=1, keepdims=True)
    twists = np.arctan2((carried * binormals[1:]).sum(axis=1), (carried * normals[1:]).sum(axis=1))
    angles = np.concatenate([[0.0], np.cumsum(twists)])[:, None]
    return np.asarray(np.cos(angles) * normals + np.sin(angles) * binormals)
