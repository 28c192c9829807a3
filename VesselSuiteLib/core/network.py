"""A vessel network: a graph of nodes and branches that may hold loops and several pieces."""

import enum
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from VesselSuiteLib.core.joins import Join
from VesselSuiteLib.errors import InputError


class EndReason(enum.StrEnum):
    """Why a vessel was followed no further."""

    FADED = "faded"
    """The lumen no longer stands out from its surroundings."""
    IMAGE_EDGE = "image edge"
    """The vessel leaves the image."""
    LEAK = "leak"
    """The vessel runs into something bright that is not a tube."""
    LIMIT = "limit"
    """A limit that the user can set was reached, or the end is a point that the user gave."""


class PointFlag(enum.IntFlag):
    """What is uncertain at a point of a branch."""

    BRIDGED = 1
    """No lumen was seen here: course and radius come from the two sides."""
    TIGHT_STENOSIS = 2
    """The lumen is pinched to the limit of resolution between two wider stretches."""
    UNRESOLVED = 4
    """The lumen is narrower than the scan resolves, so its radius is a rough estimate."""


@dataclass(frozen=True, eq=False)
class Node:
    """A junction or an end. `end_reason` is set on the ends that a tracker found."""

    id: int
    position_mm: NDArray[np.float64]
    end_reason: EndReason | None = None

    def __post_init__(self) -> None:
        position = _frozen(self.position_mm, np.float64)
        if position.shape != (3,) or not np.isfinite(position).all():
            raise InputError(f"Node {self.id} needs a position of three finite numbers.")
        object.__setattr__(self, "position_mm", position)


@dataclass(frozen=True, eq=False)
class Branch:
    """The centreline between two nodes, in either flow direction.

    Parameters
    ----------
    id, start, end : int
        Its own id and those of its nodes. A closed ring has ``start == end``.
    points_mm : (N, 3) array_like
        RAS positions from the start node to the end node; N >= 2.
    radii_mm : (N,) array_like
        Lumen radius at each point.
    flags : (N,) array_like, optional
        `PointFlag` bits at each point.
    name : str, optional
    """

    id: int
    start: int
    end: int
    points_mm: NDArray[np.float64]
    radii_mm: NDArray[np.float64]
    flags: NDArray[np.uint8] = field(default_factory=lambda: np.zeros(0, np.uint8))
    name: str = ""

    def __post_init__(self) -> None:
        points = _frozen(self.points_mm, np.float64)
        radii = _frozen(self.radii_mm, np.float64)
        if points.shape[1:] != (3,) or len(points) < 2 or not np.isfinite(points).all():
            raise InputError(f"Branch {self.id} needs two or more points of three finite numbers.")
        if radii.shape != (len(points),) or not (np.isfinite(radii) & (radii >= 0)).all():
            raise InputError(f"Branch {self.id} needs one radius, not negative, for each point.")
        flags = _frozen(self.flags if len(self.flags) else np.zeros(len(points)), np.uint8)
        if flags.shape != radii.shape:
            raise InputError(f"Branch {self.id} needs one flag value for each point.")
        object.__setattr__(self, "points_mm", points)
        object.__setattr__(self, "radii_mm", radii)
        object.__setattr__(self, "flags", flags)

    @cached_property
    def arc_mm(self) -> NDArray[np.float64]:
        """Distance of each point from the start, along the line."""
        return _frozen(arc_lengths_mm(self.points_mm), np.float64)

    @property
    def length_mm(self) -> float:
        """Length along the line."""
        return float(self.arc_mm[-1])

    def stretches(self, flag: PointFlag) -> list[tuple[int, int]]:
        """List the first and last point index of each run of points that carry `flag`."""
        return runs((self.flags & np.uint8(flag)) > 0)


@dataclass(frozen=True, eq=False)
class Network:
    """Nodes and the branches between them, in RAS millimetres.

    Parameters
    ----------
    nodes, branches : sequences of Node and Branch
        Ids are any distinct integers.
    notes : tuple of str
        What the user should know about the result, such as a seed that was moved.
    provenance : mapping
        How it was made (method, parameters, seeds), as values that JSON can hold.
    joins : tuple of Join
        How sure each junction, loop and near miss is. Empty if the network was not found here.
    """

    nodes: tuple[Node, ...]
    branches: tuple[Branch, ...]
    notes: tuple[str, ...] = ()
    provenance: Mapping[str, Any] = field(default_factory=dict)
    joins: tuple[Join, ...] = ()

    def __post_init__(self) -> None:
        for name in ("nodes", "branches", "notes", "joins"):
            object.__setattr__(self, name, tuple(getattr(self, name)))
        if len(self._nodes_by_id) != len(self.nodes):
            raise InputError("Two nodes share an id. Give each its own.")
        if len(self._branches_by_id) != len(self.branches):
            raise InputError("Two branches share an id. Give each its own.")
        for branch in self.branches:
            for node_id in (branch.start, branch.end):
                if node_id not in self._nodes_by_id:
                    raise InputError(f"Branch {branch.id} names node {node_id}, which is missing.")

    @cached_property
    def _nodes_by_id(self) -> dict[int, Node]:
        return {node.id: node for node in self.nodes}

    @cached_property
    def _branches_by_id(self) -> dict[int, Branch]:
        return {branch.id: branch for branch in self.branches}

    @cached_property
    def _degrees(self) -> Counter[int]:
        return Counter(node for branch in self.branches for node in (branch.start, branch.end))

    def node(self, node_id: int) -> Node:
        """Look a node up by its id."""
        if node_id not in self._nodes_by_id:
            raise InputError(f"The network has no node {node_id}.")
        return self._nodes_by_id[node_id]

    def branch(self, branch_id: int) -> Branch:
        """Look a branch up by its id."""
        if branch_id not in self._branches_by_id:
            raise InputError(f"The network has no branch {branch_id}.")
        return self._branches_by_id[branch_id]

    def degree(self, node_id: int) -> int:
        """Count the branch ends at a node."""
        return self._degrees[node_id]

    @property
    def junctions(self) -> tuple[Node, ...]:
        """The nodes where three or more branch ends meet."""
        return tuple(node for node in self.nodes if self._degrees[node.id] >= 3)

    @property
    def ends(self) -> tuple[Node, ...]:
        """The nodes where a single branch stops."""
        return tuple(node for node in self.nodes if self._degrees[node.id] == 1)

    @property
    def doubtful_joins(self) -> tuple[int, ...]:
        """Indices of the doubtful and the switched `joins`, the least sure as found first."""
        as_found = {
            index: round(1.0 - join.confidence if join.is_switched else join.confidence, 5)
            for index, join in enumerate(self.joins)
            if join.is_doubtful or (join.is_switched and not join.is_left_out)
        }
        return tuple(sorted(as_found, key=as_found.__getitem__))

    @property
    def length_mm(self) -> float:
        """Total length of all branches."""
        return sum((branch.length_mm for branch in self.branches), 0.0)

    @property
    def pieces(self) -> list[set[int]]:
        """The node ids of each connected piece."""
        from scipy.cluster.hierarchy import DisjointSet

        pieces = DisjointSet(self._nodes_by_id)
        for branch in self.branches:
            pieces.merge(branch.start, branch.end)
        return list(pieces.subsets())

    @property
    def loop_count(self) -> int:
        """How many branches would have to be cut to leave only trees."""
        return len(self.branches) - len(self.nodes) + len(self.pieces)


def arc_lengths_mm(points_mm: NDArray[np.float64]) -> NDArray[np.float64]:
    """Measure each point's distance from the first, along an (N, 3) line."""
    steps = points_mm[1:] - points_mm[:-1]
    arc = np.zeros(len(points_mm))
    np.add.accumulate(np.sqrt(np.vecdot(steps, steps)), out=arc[1:])  # `cumsum` is slow to call.
    return arc


def describe_point(point_mm: Iterable[float]) -> str:
    """Write a position for a message."""
    return "(" + ", ".join(f"{value:.1f}" for value in point_mm) + ")"


def runs(chosen: NDArray[np.bool_]) -> list[tuple[int, int]]:
    """List the first and last index of each run of true values."""
    padded = np.concatenate([[False], chosen, [False]])
    edges = (padded[1:] != padded[:-1]).nonzero()[0].reshape(-1, 2)
    return [(first, after - 1) for first, after in edges.tolist()]


def _frozen(values: ArrayLike, dtype: type[np.generic]) -> NDArray[Any]:
    array = np.array(values, dtype=dtype, order="C")
    array.flags.writeable = False
    return array
