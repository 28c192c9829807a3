"""Second-order B-splines: the smooth curve through a branch's points (Flasque, section 3.5)."""

import dataclasses
import math

import numpy as np
from scipy.interpolate import make_interp_spline

from VesselSuiteLib.network import Branch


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
    distinct = np.diff(branch.arc_mm, append=np.inf) > 1e-6
    arc_mm, points_mm = branch.arc_mm[distinct], branch.points_mm[distinct]
    if len(arc_mm) < 2:
        return branch
    spline = make_interp_spline(arc_mm, points_mm, k=min(len(arc_mm) - 1, 2), check_finite=False)
    new_arc_mm = np.linspace(arc_mm[0], arc_mm[-1], math.ceil(arc_mm[-1] / step_mm) + 1)
    new_points_mm = spline(new_arc_mm)
    new_points_mm[[0, -1]] = branch.points_mm[[0, -1]]
    nearest = np.searchsorted((branch.arc_mm[1:] + branch.arc_mm[:-1]) / 2, new_arc_mm)
    return dataclasses.replace(
        branch,
        points_mm=new_points_mm,
        radii_mm=np.interp(new_arc_mm, branch.arc_mm, branch.radii_mm),
        flags=branch.flags[nearest],
    )


def written_step_mm(spacing_mm: np.typing.NDArray[np.float64]) -> float:
    """Choose a step so short that the straight pieces follow a tight bend within a degree or so."""
    finest_mm = float(spacing_mm.min())
    return min(max(0.25, finest_mm / 4), finest_mm / 2)
