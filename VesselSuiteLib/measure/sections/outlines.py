"""What is read from the fitted outlines: their widths, and whether they take in a neighbour."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from VesselSuiteLib.core.geometry import Floats, Integers
from VesselSuiteLib.measure.sections.contour_model import X, Y
from VesselSuiteLib.measure.sections.contour_start import Planes

_CALIPER_ANGLES, _HALVINGS = 24, 5  # Angles in a half turn, then halvings of their step.


def caliper_widths_mm(contours_mm: Floats) -> tuple[Floats, Floats]:
    """Give the least and the greatest width of (N, K, 2) outlines between parallel calipers."""
    xs_mm, ys_mm = contours_mm.T.astype(np.float32, order="C")

    def across(angles: Floats) -> Floats:
        cosines, sines = np.cos(angles, dtype=np.float32), np.sin(angles, dtype=np.float32)
        return np.asarray(np.ptp(xs_mm * cosines + ys_mm * sines, axis=0), np.float64)

    turn = math.pi / _CALIPER_ANGLES
    widths_mm = np.array([across(angle) for angle in turn * np.arange(_CALIPER_ANGLES)])
    least_mm, best = widths_mm.min(axis=0), turn * widths_mm.argmin(axis=0)
    # On a flat wall, calipers that are 3 degrees off read 5% too wide.
    for _ in range(_HALVINGS):
        turn /= 2
        for angles in (best - turn, best + turn):
            tried_mm = across(angles)
            best, least_mm = np.where(tried_mm < least_mm, (angles, tried_mm), (best, least_mm))
    return least_mm, widths_mm.max(axis=0)


def holds_another_axis(
    planes: Planes, middles_mm: Floats, contours_mm: Floats, bounds: Integers
) -> NDArray[np.bool_]:
    """Tell which outlines reach another branch's line, and so take in some of its lumen."""
    voxel_mm, holds = planes.grid.voxel_mm, np.zeros(len(middles_mm), bool)
    if len(bounds) <= 2:
        return holds
    lines = np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))
    walls_mm = np.linalg.norm(contours_mm - middles_mm[:, None], axis=2) + 0.5 * voxel_mm
    reaches_mm = walls_mm.max(axis=1) + np.linalg.norm(middles_mm, axis=1)
    near = KDTree(planes.centres_mm).query_ball_point(planes.centres_mm, reaches_mm)
    own = np.repeat(np.arange(len(near)), [len(each) for each in near])
    other = np.concatenate(near).astype(np.int64)
    own, other = (rows[lines[own] != lines[other]] for rows in (own, other))
    offsets_mm = planes.centres_mm[other] - planes.centres_mm[own]
    along_mm, x_mm, y_mm = ((offsets_mm * axes[own]).sum(axis=1) for axes in planes[3:])
    x_mm, y_mm = x_mm - middles_mm[own, X], y_mm - middles_mm[own, Y]
    towards = np.rint(np.arctan2(y_mm, x_mm) / math.tau * walls_mm.shape[1]).astype(np.int64)
    inside = (np.abs(along_mm) < 0.6 * voxel_mm) & (np.hypot(x_mm, y_mm) < walls_mm[own, towards])
    # A branch that goes on from this one's end is the same vessel.
    is_end = np.isin(own, np.r_[bounds[:-1], bounds[1:] - 1])
    holds[own[inside & ~is_end]] = True
    return holds
