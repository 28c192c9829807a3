"""A branch as a continuous line: what lies at an arc length, and what is nearest to a point."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from VesselSuiteLib.core.geometry import dots, interpolated, normalised
from VesselSuiteLib.core.lines import POSITION, RADIUS
from VesselSuiteLib.core.network import Branch

AXIS_STEP_MM = 0.1
"""Chords this short stay within 0.001 mm of a bend whose radius is 2 mm."""


class AxisPoints(NamedTuple):
    """Places on an axis. Positions and unit tangents have a last dimension of 3."""

    arc_mm: NDArray[np.float64]
    positions_mm: NDArray[np.float64]
    tangents: NDArray[np.float64]
    radii_mm: NDArray[np.float64]

    def distances_mm(self, points_mm: NDArray[np.float64]) -> NDArray[np.float64]:
        """Measure from each place to the point of the same index."""
        offsets_mm = points_mm - self.positions_mm
        return np.asarray(np.sqrt(dots(offsets_mm, offsets_mm)))


class Axis:
    """A branch whose `samples` lie an even number of equal steps, at most `step_mm`, apart."""

    def __init__(self, branch: Branch, step_mm: float = AXIS_STEP_MM) -> None:
        self.length_mm = branch.length_mm
        step_count = 2 * max(math.ceil(self.length_mm / (2 * step_mm)), 1)
        self.step_mm = self.length_mm / step_count
        arc_mm = np.linspace(0.0, self.length_mm, step_count + 1)
        positions_mm = interpolated(arc_mm, branch.arc_mm, branch.points_mm)
        radii_mm = np.interp(arc_mm, branch.arc_mm, branch.radii_mm)
        tangents = normalised(np.gradient(positions_mm, axis=0, edge_order=2))
        self.samples = AxisPoints(arc_mm, positions_mm, tangents, radii_mm)
        self._table = np.column_stack([positions_mm, radii_mm, tangents])
        self._slopes = np.diff(self._table, axis=0)

    def at(self, arc_mm: NDArray[np.float64] | float) -> AxisPoints:
        """Interpolate at arc lengths of any shape. Those beyond an end give that end."""
        arcs_mm = np.asarray(np.clip(arc_mm, 0.0, self.length_mm))
        steps = arcs_mm / (self.step_mm or 1.0)
        before = np.minimum(steps.astype(np.intp), len(self._slopes) - 1)
        rows = self._slopes.take(before, axis=0) * (steps - before)[..., None]
        rows += self._table.take(before, axis=0)
        tangents = normalised(rows[..., RADIUS + 1 :])
        return AxisPoints(arcs_mm, rows[..., POSITION], tangents, rows[..., RADIUS])

    def nearest(self, points_mm: NDArray[np.float64]) -> AxisPoints:
        """Find the place on the axis that is nearest to each of (N, 3) points."""
        indices = self._tree.query(points_mm)[1]
        guess = AxisPoints(*(column[indices] for column in self.samples))
        return self.slide_towards(guess, points_mm, self.step_mm / 2)

    def slide_towards(
        self, guess: AxisPoints, points_mm: NDArray[np.float64], most_mm: float = math.inf
    ) -> AxisPoints:
        """Move guesses along the axis, by up to `most_mm`, until they lie abreast of the points."""
        along_mm = dots(points_mm - guess.positions_mm, guess.tangents)
        return self.at(guess.arc_mm + np.clip(along_mm, -most_mm, most_mm))

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.samples.positions_mm, leafsize=32)


def square_direction(tangent: NDArray[np.float64], rng: np.random.Generator) -> NDArray[np.float64]:
    """Draw a unit vector square to `tangent`."""
    return normalised(np.cross(tangent, rng.normal(size=3)))
