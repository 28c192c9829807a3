"""A steady camera that travels inside a vessel. Imports no numba."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import gaussian_filter1d, minimum_filter1d, uniform_filter1d

from VesselSuiteLib.core.geometry import Floats, interpolated, normalised
from VesselSuiteLib.errors import InputError
from VesselSuiteLib.measure.sections.frames import Frames, frames_along

_UNKNOWN_RADIUS_MM = 1.0
_LEEWAY_RADII = 0.4  # How far the camera may leave the line, so that it stays in the lumen.


@dataclass(frozen=True, eq=False)
class CameraPath:
    """A camera for each frame of a line.

    Attributes
    ----------
    arc_mm : (N,) ndarray
        That of the frames.
    positions_mm, focal_points_mm : (N, 3) ndarrays
        Where the camera is and what it looks at, in RAS.
    view_ups : (N, 3) ndarray
        Unit vectors square to the view. They do not roll about it.
    """

    arc_mm: Floats
    positions_mm: Floats
    focal_points_mm: Floats
    view_ups: Floats


def camera_path(
    frames: Frames, radii_mm: ArrayLike | None = None, *, look_ahead_mm: float | None = None
) -> CameraPath:
    """Fly along a line, rounding its corners and looking into each bend.

    Parameters
    ----------
    frames : Frames
    radii_mm : (N,) array_like, optional
        The lumen's least radius at each frame; NaN where unknown. The camera leaves the line by
        less than half of it. By default 1 mm.
    look_ahead_mm : float, optional
        By default three times the usual radius, and at least 3 mm.
    """
    arc_mm = frames.arc_mm
    radii = _known_radii_mm(arc_mm, radii_mm)
    if look_ahead_mm is None:
        look_ahead_mm = 3.0 * max(float(np.median(radii)), 1.0)
    if not 0 < look_ahead_mm < math.inf:
        raise InputError(f"The camera must look more than 0 mm ahead; got {look_ahead_mm:g}.")
    step_mm = float(arc_mm[1] - arc_mm[0])
    reach = min(max(round(look_ahead_mm / 2 / step_mm), 1), len(arc_mm))

    # Continuing the line through its ends keeps them where they are.
    padded_mm = np.pad(frames.centres_mm, ((4 * reach,) * 2, (0, 0)), "reflect", reflect_type="odd")
    steady_mm = gaussian_filter1d(padded_mm, reach / 2, axis=0)[4 * reach : -4 * reach]
    moves_mm = steady_mm - frames.centres_mm
    allowed = _LEEWAY_RADII * radii / np.maximum(np.linalg.norm(moves_mm, axis=1), 1e-9)
    shares = uniform_filter1d(minimum_filter1d(allowed.clip(max=1.0), 2 * reach + 1), 2 * reach + 1)

    # The chord to a point ahead is the smoothed tangent halfway there.
    gaze = frames_along(steady_mm, step_mm, look_ahead_mm / 2)
    places = np.linspace(0, len(gaze.arc_mm) - 1, len(arc_mm)) + reach
    directions, ups = (
        interpolated(places, np.arange(len(vectors)), vectors)
        for vectors in (gaze.tangents, gaze.normals)
    )
    directions = normalised(directions)
    ups -= directions * (ups * directions).sum(axis=1, keepdims=True)
    positions_mm = frames.centres_mm + shares[:, None] * moves_mm
    return CameraPath(
        arc_mm,
        positions_mm,
        positions_mm + look_ahead_mm * directions,
        normalised(ups),
    )


def _known_radii_mm(arc_mm: Floats, radii_mm: ArrayLike | None) -> Floats:
    radii = np.full(len(arc_mm), np.nan) if radii_mm is None else np.asarray(radii_mm, np.float64)
    if radii.shape != arc_mm.shape:
        raise InputError(f"The camera needs a radius for each of {len(arc_mm)} frames.")
    if not (known := radii > 0).any():
        return np.full(len(arc_mm), _UNKNOWN_RADIUS_MM)
    return np.interp(arc_mm, arc_mm[known], radii[known])
