"""A network as evenly spaced points, and the nearest of them to others."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from VesselSuiteLib.core.geometry import (
    Floats,
    Integers,
    applied,
    interpolated,
    normalised,
    scale_of,
)
from VesselSuiteLib.core.lines import POSITION, RADIUS
from VesselSuiteLib.core.network import Network

_TANGENT, _LENGTH = slice(4, 7), 7  # The columns of `_sample` after position and radius.
_TANGENT_REACH_STEPS = 2  # A tangent is the chord from this far behind a point to this far ahead.


class Feet(NamedTuple):
    """For each point, the nearest place on another cloud's lines that has a like direction."""

    rows: Integers
    offsets_mm: Floats  # From the point to that place.
    distances_mm: Floats
    cosines: Floats


@dataclass(frozen=True, eq=False)
class Cloud:
    """Points on lines. Each stands for `lengths_mm` of the branch with the index in `owners`."""

    points_mm: Floats
    tangents: Floats
    radii_mm: Floats
    lengths_mm: Floats
    owners: Integers

    @cached_property
    def tree(self) -> KDTree:
        """The points, for searching."""
        return KDTree(self.points_mm, leafsize=24, balanced_tree=False)

    @cached_property
    def size_mm(self) -> float:
        """The root mean square distance from the centre."""
        return float(np.sqrt(self.points_mm.var(axis=0).sum()))

    def part(self, rows: Integers | NDArray[np.bool_]) -> "Cloud":
        """Return some of the points."""
        columns = self.points_mm, self.tangents, self.radii_mm, self.lengths_mm, self.owners
        return Cloud(*(column[rows] for column in columns))  # type: ignore[arg-type]

    def moved(self, matrix: Floats) -> "Cloud":
        """Apply a 4 x 4 similarity."""
        scale = scale_of(matrix)
        return replace(
            self,
            points_mm=applied(matrix, self.points_mm),
            tangents=self.tangents @ matrix[:3, :3].T / scale,
            radii_mm=self.radii_mm * scale,
            lengths_mm=self.lengths_mm * scale,
        )

    def feet(self, other: "Cloud", turn_mm: float, candidates: int = 4) -> Feet:
        """Find the feet of another cloud's points here. A right angle counts as `turn_mm` away."""
        count = min(candidates, len(self.points_mm))
        near = self.tree.query(other.points_mm, list(range(1, count + 1)))[1]
        offsets_mm = self.points_mm.take(near, axis=0) - other.points_mm[:, None]
        tangents = self.tangents.take(near, axis=0)
        slack_mm = 0.6 * self.lengths_mm[near]
        along_mm = np.clip(np.einsum("pnc,pnc->pn", offsets_mm, tangents), -slack_mm, slack_mm)
        offsets_mm -= along_mm[..., None] * tangents
        squares_mm2 = np.einsum("pnc,pnc->pn", offsets_mm, offsets_mm)
        cosines = np.abs(np.einsum("pnc,pc->pn", tangents, other.tangents))
        best = np.arange(len(near)), (squares_mm2 + turn_mm**2 * (1 - cosines**2)).argmin(axis=1)
        return Feet(near[best], offsets_mm[best], np.sqrt(squares_mm2[best]), cosines[best])


class Sampled:
    """A network with its cloud. Branches are known here by their index, and nodes by their id."""

    def __init__(self, network: Network, step_mm: float) -> None:
        self.network = network
        lines = [
            _sample(branch.arc_mm, np.column_stack([branch.points_mm, branch.radii_mm]), step_mm)
            for branch in network.branches
        ]
        counts = [len(line) for line in lines]
        table = np.vstack(lines)
        owners = np.repeat(np.arange(len(lines)), counts)
        columns = table[:, POSITION], table[:, _TANGENT], table[:, RADIUS], table[:, _LENGTH]
        points_mm, tangents, radii_mm, lengths_mm = map(np.ascontiguousarray, columns)
        self.cloud = Cloud(points_mm, tangents, radii_mm, lengths_mm, owners)
        self.starts = np.cumsum([0, *counts])
        self.lengths_mm = np.bincount(owners, self.cloud.lengths_mm)
        self.index_of = {branch.id: index for index, branch in enumerate(network.branches)}
        self.ends = [(branch.start, branch.end) for branch in network.branches]
        self.branches_at: defaultdict[int, list[int]] = defaultdict(list)
        for index, ends in enumerate(self.ends):
            for node in dict.fromkeys(ends):
                self.branches_at[node].append(index)

    def far_end(self, branch: int, node: int) -> int:
        """Return the node at the other end of a branch."""
        start, end = self.ends[branch]
        return end if node == start else start

    def rows(self, branch: int, node: int | None = None) -> Integers:
        """List a branch's rows of the cloud, if need be running away from one of its nodes."""
        rows = np.arange(self.starts[branch], self.starts[branch + 1])
        return rows if node in (None, self.ends[branch][0]) else rows[::-1]

    def position_mm(self, node: int) -> Floats:
        """Return a node's position."""
        return self.network.node(node).position_mm


def _sample(arc_mm: Floats, table: Floats, step_mm: float) -> Floats:
    """Give position, radius, tangent and length at the middle of each of some equal stretches."""
    length_mm = max(float(arc_mm[-1]), 1e-6)
    count = max(math.ceil(length_mm / step_mm), 3)
    middles_mm = (np.arange(count) + 0.5) * length_mm / count
    reach_mm = _TANGENT_REACH_STEPS * step_mm
    places_mm = np.concatenate([middles_mm, middles_mm - reach_mm, middles_mm + reach_mm])
    values = interpolated(places_mm, arc_mm, table)
    here, behind, ahead = values.reshape(3, count, 4)
    tangents = normalised(ahead[:, POSITION] - behind[:, POSITION])
    return np.column_stack([here, tangents, np.full(count, length_mm / count)])
