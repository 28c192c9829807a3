"""Settings of the matching."""

from dataclasses import dataclass

from VesselSuiteLib.core.arguments import check_choice, check_range
from VesselSuiteLib.errors import InputError

METHODS = ("auto", "xue")

Point = tuple[float, float, float]
BranchIds = tuple[int, ...]


@dataclass(frozen=True, kw_only=True)
class MatchParameters:
    """Settings of `match`.

    Parameters
    ----------
    method : {"auto", "xue"}
        "xue" is the paper's matching from root to leaf alone. "auto" then checks its pairs, and
        adds those that it cannot reach.
    depth : int
        Of the subtrees, and so the most branches that the paper's matching merges. From 1 to 5.
    align_subtrees : bool
        Whether to align each subtree again, or keep the global alignment.
    allow_growth : bool
        Whether the global alignment may scale. Turn it off for two scans of one adult.
    min_confidence : float
        Pairs below this are not made. From 0 to 1.
    roots_mm : tuple of (point in A, point in B)
        RAS positions of forks or ends that are the same in both. By default they are found.
    pinned : tuple of (ids in A, ids in B)
        Pairs that are taken as given.
    broken : tuple of (ids in A, ids in B)
        No branch on the one side of these is paired with any on the other.
    """

    method: str = "auto"
    depth: int = 3
    align_subtrees: bool = True
    allow_growth: bool = True
    min_confidence: float = 0.25
    roots_mm: tuple[tuple[Point, Point], ...] = ()
    pinned: tuple[tuple[BranchIds, BranchIds], ...] = ()
    broken: tuple[tuple[BranchIds, BranchIds], ...] = ()

    def __post_init__(self) -> None:
        check_choice("method", self.method, METHODS)
        if self.depth not in range(1, 6):
            raise InputError(f"depth must be from 1 to 5; got {self.depth}.")
        object.__setattr__(self, "depth", int(self.depth))
        check_range("min_confidence", self.min_confidence, 0.0, 1.0)
        for name in ("roots_mm", "pinned", "broken"):
            number = float if name == "roots_mm" else int
            try:
                pairs = tuple(
                    tuple(tuple(map(number, part)) for part in pair) for pair in getattr(self, name)
                )
            except (TypeError, ValueError):
                pairs = ((),)
            if not all(len(pair) == 2 and all(pair) for pair in pairs):
                raise InputError(f"Each item of {name} needs numbers for A and numbers for B.")
            object.__setattr__(self, name, pairs)
        if any(len(point) != 3 for pair in self.roots_mm for point in pair):
            raise InputError("A root needs three numbers in each network: R, A and S.")
        for side, name in enumerate("AB"):
            ids = [branch_id for pair in self.pinned for branch_id in pair[side]]
            if len(set(ids)) < len(ids):
                raise InputError(f"A branch of {name} is pinned twice. Pin each to one partner.")
