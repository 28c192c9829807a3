"""Which branches of two networks are the same, and what became of the rest."""

import enum
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

LOW_CONFIDENCE = 0.5
"""Below this overall confidence, the two networks may not be of one person."""


class Absence(enum.StrEnum):
    """Why a branch has no partner."""

    NEW = "new"
    """Only B has it, although A covers its place."""
    LOST = "lost"
    """Only A has it, although B covers its place."""
    OUT_OF_VIEW = "out of view"
    """The other scan does not cover its place."""
    UNCERTAIN = "uncertain"
    """The other network has a vessel there, but no branch that is surely this one."""


@dataclass(frozen=True)
class Pair:
    """Branches that are the same stretch of vessel.

    Attributes
    ----------
    a, b : tuple of int
        Branch ids, in their order along the vessel. Several are merged where a side branch is in
        one scan only.
    confidence : float
        From 0 to 1. It ranks pairs, and is no probability.
    distance_mm : float
        Mean distance between the two after local alignment, where they overlap.
    is_pinned : bool
    """

    a: tuple[int, ...]
    b: tuple[int, ...]
    confidence: float = 1.0
    distance_mm: float = 0.0
    is_pinned: bool = False


@dataclass(frozen=True, eq=False)
class Match:
    """The result of `match`.

    Attributes
    ----------
    transform : (4, 4) ndarray
        Takes A's RAS positions to B's: a rotation, a shift and one scale. It never mirrors.
    pairs : tuple of Pair
    unmatched_a, unmatched_b : mapping
        The `Absence` of each branch that is in no pair, by its id.
    confidence : float
        From 0 to 1: how much of what both scans show agrees.
    roots : tuple of (node id in A, node id in B)
        Where the matching started.
    notes : tuple of str
        What the user should know, such as a warning that the two may be different people.
    provenance : mapping
        How it was made, as values that JSON can hold.
    """

    transform: NDArray[np.float64]
    pairs: tuple[Pair, ...]
    unmatched_a: Mapping[int, Absence] = field(default_factory=dict)
    unmatched_b: Mapping[int, Absence] = field(default_factory=dict)
    confidence: float = 1.0
    roots: tuple[tuple[int, int], ...] = ()
    notes: tuple[str, ...] = ()
    provenance: Mapping[str, Any] = field(default_factory=dict)

    @property
    def growth(self) -> float:
        """The scale of the transform."""
        return float(np.cbrt(np.linalg.det(self.transform[:3, :3])))
