"""Which junctions, points and branches of a network each of its joins stands for."""

from collections import defaultdict
from functools import cached_property

import numpy as np

from VesselSuiteLib.core.geometry import Floats, Integers
from VesselSuiteLib.core.joins import Join
from VesselSuiteLib.core.network import Network


class JoinPlaces:
    """The points of a network, counted through all branches in turn, and the joins among them.

    Joins are named by their index in `network.joins`. One that is left out has no place.
    """

    def __init__(self, network: Network) -> None:
        from scipy.spatial import KDTree  # Slow to import, and reading a file needs none.

        self.network = network
        branches = network.branches
        self.points_mm: Floats = np.vstack([np.zeros((0, 3)), *(b.points_mm for b in branches)])
        self.radii_mm: Floats = np.concatenate([np.zeros(0), *(b.radii_mm for b in branches)])
        self.bounds: Integers = np.cumsum([0, *(len(b.radii_mm) for b in branches)])
        self.tree = KDTree(self.points_mm, balanced_tree=False)
        self._widest_mm = float(self.radii_mm.max(initial=0.0))

    @cached_property
    def step_mm(self) -> float:
        """The longest step between two points of a branch."""
        steps_mm = np.linalg.norm(np.diff(self.points_mm, axis=0), axis=1)
        return float(np.delete(steps_mm, self.bounds[1:-1] - 1).max(initial=0.01))

    @cached_property
    def join_of_junction(self) -> dict[int, int]:
        """By node id, the nearest join that reaches a junction, with a radius to spare."""
        nearest: dict[int, tuple[float, int]] = {}
        for index, join in enumerate(self.network.joins):
            for node, away_mm in () if join.is_left_out else self.junctions_near(join).items():
                nearest[node] = min(nearest.get(node, (np.inf, index)), (away_mm, index))
        return {node: index for node, (_, index) in nearest.items()}

    @cached_property
    def junctions_of_join(self) -> dict[int, list[int]]:
        """The node ids of each join's junctions, if it has any."""
        junctions = defaultdict(list)
        for node, index in self.join_of_junction.items():
            junctions[index].append(node)
        return dict(junctions)

    def junctions_near(self, join: Join) -> dict[int, float]:
        """Give the distance of each junction that a join reaches, by node id."""
        ids, positions_mm, radii_mm = self._junctions
        away_mm = np.linalg.norm(positions_mm - join.position_mm, axis=1)
        reached = np.flatnonzero(away_mm <= join.reach_mm + radii_mm)
        return {ids[place]: float(away_mm[place]) for place in reached}

    def within(self, position_mm: Floats, reach_mm: float) -> Integers:
        """List the points within a distance, in order."""
        return np.sort(np.array(self.tree.query_ball_point(position_mm, reach_mm), np.int64))

    def near(self, join: Join) -> Integers:
        """List the points that a join reaches with their radius to spare, the nearest first."""
        points = self.within(join.position_mm, join.reach_mm + self._widest_mm)
        away_mm = np.linalg.norm(self.points_mm[points] - join.position_mm, axis=1)
        order = np.argsort(away_mm, kind="stable")
        is_reached = away_mm <= join.reach_mm + self.radii_mm[points]
        return np.asarray(points[order][is_reached[order]])

    def centre_points(self, index: int) -> Integers:
        """List the branch ends at a join's junctions, or else give its nearest point."""
        join = self.network.joins[index]
        if nodes := self.junctions_of_join.get(index):
            return np.array([point for node in nodes for point in self._ends_at[node]])
        return self.near(join)[: int(not join.is_left_out)]

    def points_in(self, index: int) -> Integers:
        """List the points that lie in a join."""
        join = self.network.joins[index]
        return np.union1d(self.within(join.position_mm, join.reach_mm), self.centre_points(index))

    def branches_at(self, points: Integers) -> list[int]:
        """List the places in `network.branches` of the branches that hold some points."""
        return [
            int(place) for place in np.unique(np.searchsorted(self.bounds, points, "right") - 1)
        ]

    @cached_property
    def _ends_at(self) -> dict[int, list[int]]:
        ends = defaultdict(list)
        for place, branch in enumerate(self.network.branches):
            ends[branch.start].append(int(self.bounds[place]))
            ends[branch.end].append(int(self.bounds[place + 1]) - 1)
        return ends

    @cached_property
    def _junctions(self) -> tuple[list[int], Floats, Floats]:
        nodes = self.network.junctions
        positions_mm = np.reshape([node.position_mm for node in nodes], (-1, 3))
        radii_mm = np.array([self.radii_mm[self._ends_at[node.id]].max() for node in nodes])
        return [node.id for node in nodes], positions_mm, radii_mm
