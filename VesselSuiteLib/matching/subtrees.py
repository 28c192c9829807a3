"""Xue's matching: from root to leaf, with each pair of subtrees aligned again."""

from collections import deque
from collections.abc import Iterator
from itertools import islice, product
from typing import NamedTuple

import numpy as np

from VesselSuiteLib.core.geometry import Floats, Integers, applied, scale_of
from VesselSuiteLib.matching.cloud import Sampled
from VesselSuiteLib.matching.icp import robust_icp
from VesselSuiteLib.matching.pairing import Pairing
from VesselSuiteLib.matching.parameters import MatchParameters

_COMPARED_POINTS = 16  # Along each of two paths.
_MOST_PATHS = 128  # From one node, the shortest first. A mesh has thousands; a tree has fewer.
_SUBTREE_REACHES = 1.5, 1.0, 0.6, 0.5  # The ICP's steps, in usual reaches.
_SUBTREE_SIZE_REACHES = 14.0  # Further along, a subtree has bent away from its root's alignment.
_MERGE_COST = 0.05  # For each branch, so that a path ends at the first fork that both have.


class _Path(NamedTuple):
    branches: tuple[int, ...]
    rows: Integers
    end: int


class SubtreeMatcher:
    """Pairs the paths that leave two matched nodes, and goes on from their ends."""

    def __init__(self, pairing: Pairing, reach_mm: float, parameters: MatchParameters) -> None:
        self._pairing, self._reach_mm, self._parameters = pairing, reach_mm, parameters
        self._a, self._b = pairing.sides
        self.visited: tuple[set[int], set[int]] = set(), set()
        self.alignments: dict[int, Floats] = {}  # By branch of A.

    def follow(self, root_a: int, root_b: int, matrix: Floats) -> int:
        """Match all that can be reached from two roots, and count the new pairs."""
        queue, count = deque([(root_a, root_b, matrix)]), 0
        while queue:
            node_a, node_b, matrix = queue.popleft()
            self.visited[0].add(node_a)
            self.visited[1].add(node_b)
            paths_a = list(islice(self._paths(0, node_a), _MOST_PATHS))
            paths_b = list(islice(self._paths(1, node_b), _MOST_PATHS))
            if not (paths_a and paths_b):
                continue
            if self._parameters.align_subtrees:
                matrix = self._aligned(paths_a, paths_b, matrix)
            for path_a, path_b in self._ranked(paths_a, paths_b, matrix):
                if self._pairing.add(path_a.branches, path_b.branches):
                    self.alignments.update(dict.fromkeys(path_a.branches, matrix))
                    queue.append((path_a.end, path_b.end, matrix))
                    count += 1
        return count

    def _paths(self, side: int, node: int) -> Iterator[_Path]:
        """Yield every way of up to `depth` free branches that leaves a node."""
        sampled, taken = self._pairing.sides[side], self._pairing.group_of[side]
        growing = [(_Path((), np.zeros(0, np.int64), node), {node})]
        for _ in range(self._parameters.depth):
            longer = []
            for path, passed in growing:
                for branch in sampled.branches_at[path.end]:
                    end = sampled.far_end(branch, path.end)
                    if branch not in taken and end not in passed:
                        rows = np.concatenate([path.rows, sampled.rows(branch, path.end)])
                        longer.append((_Path((*path.branches, branch), rows, end), passed | {end}))
            yield from (path for path, _ in longer)
            growing = [
                (path, passed) for path, passed in longer if path.end not in self.visited[side]
            ]

    def _aligned(self, paths_a: list[_Path], paths_b: list[_Path], matrix: Floats) -> Floats:
        size_mm = _SUBTREE_SIZE_REACHES * self._reach_mm
        near = [
            path.rows[np.cumsum(self._a.cloud.lengths_mm[path.rows]) < size_mm] for path in paths_a
        ]
        rows_a = np.unique(np.concatenate([paths_a[0].rows[:1], *near]))
        source = self._a.cloud.part(rows_a[:: 1 + len(rows_a) // 60])
        target = self._b.cloud.part(np.unique(np.concatenate([path.rows for path in paths_b])))
        reaches_mm = self._reach_mm * np.array(_SUBTREE_REACHES)
        return robust_icp(source, target, matrix, reaches_mm, allow_growth=False, stiffness=0.08)

    def _ranked(
        self, paths_a: list[_Path], paths_b: list[_Path], matrix: Floats
    ) -> list[tuple[_Path, _Path]]:
        """List the pairs of paths that stay close from end to end, the closest first."""
        scale = scale_of(matrix)
        lines_a = applied(matrix, np.array([_line_mm(self._a, path) for path in paths_a]))
        lines_b = np.array([_line_mm(self._b, path) for path in paths_b])
        apart_mm = np.linalg.norm(lines_a[:, None] - lines_b, axis=3)
        lengths_mm = np.array(
            [scale * self._a.cloud.lengths_mm[path.rows].sum() for path in paths_a]
        )
        # A long vessel bends away from an alignment that was made at its start.
        limits_mm = np.minimum(
            self._reach_mm + 0.03 * lengths_mm, 0.3 * self._reach_mm + 0.35 * lengths_mm
        )
        costs = (apart_mm.mean(axis=2) + 0.5 * apart_mm[..., -1]) / (1.5 * limits_mm[:, None])
        ranked = []
        for one, other in zip(*np.nonzero(costs < 1.0), strict=True):
            path_a, path_b = paths_a[one], paths_b[other]
            if not self._pass_one_fork(path_a, path_b, matrix):
                merges = len(path_a.branches) + len(path_b.branches)
                ranked.append((costs[one, other] + _MERGE_COST * merges, path_a, path_b))
        return [(path_a, path_b) for _, path_a, path_b in sorted(ranked, key=lambda each: each[0])]

    def _pass_one_fork(self, path_a: _Path, path_b: _Path, matrix: Floats) -> bool:
        """Tell whether both paths run through what is the same fork, and so should end there."""
        forks_mm = []
        for sampled, path in ((self._a, path_a), (self._b, path_b)):
            owners = sampled.cloud.owners[path.rows]
            forks_mm.append(sampled.cloud.points_mm[path.rows[1:][owners[1:] != owners[:-1]]])
        return any(
            np.linalg.norm(one - other) < 2.0 * self._reach_mm
            for one, other in product(applied(matrix, forks_mm[0]), forks_mm[1])
        )


def _line_mm(sampled: Sampled, path: _Path) -> Floats:
    """Space a fixed number of points evenly along a path, the last on its end."""
    lengths_mm = sampled.cloud.lengths_mm[path.rows]
    arc_mm = np.cumsum(lengths_mm)
    even_mm = np.arange(1, _COMPARED_POINTS) * arc_mm[-1] / _COMPARED_POINTS
    points_mm = sampled.cloud.points_mm[path.rows[np.searchsorted(arc_mm, even_mm)]]
    return np.vstack([points_mm, sampled.position_mm(path.end)])
