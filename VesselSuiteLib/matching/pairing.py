"""The pairs found so far, and the rules that any pair keeps."""

from collections import Counter
from collections.abc import Iterable
from itertools import product

from VesselSuiteLib.matching.cloud import Sampled

Group = tuple[tuple[int, ...], tuple[int, ...]]
"""The indices of a pair's branches in A and in B."""


class Pairing:
    """The groups of matched branches. None occurs twice, or with one of its `broken` partners."""

    def __init__(self, a: Sampled, b: Sampled, broken: Iterable[Group]) -> None:
        self.sides = a, b
        self.group_of: tuple[dict[int, Group], dict[int, Group]] = {}, {}
        self._forbidden = {link for group in broken for link in product(*group)}

    @property
    def groups(self) -> list[Group]:
        """Every group once."""
        return list(dict.fromkeys(self.group_of[0].values()))

    def allows(self, a: Iterable[int], b: Iterable[int]) -> bool:
        """Tell whether the user has parted none of some branches from any of some others."""
        return self._forbidden.isdisjoint(product(a, b))

    def add(self, a: tuple[int, ...], b: tuple[int, ...], *, is_pinned: bool = False) -> bool:
        """Make a group of free branches, and tell whether that was possible."""
        is_taken = any(branch in self.group_of[side] for side in (0, 1) for branch in (a, b)[side])
        if is_taken or not (is_pinned or self.allows(a, b)):
            return False
        for side in (0, 1):
            self.group_of[side].update(dict.fromkeys((a, b)[side], (a, b)))
        return True

    def remove(self, group: Group) -> None:
        """Free a group's branches."""
        for side in (0, 1):
            for branch in group[side]:
                del self.group_of[side][branch]


def is_one_course(sampled: Sampled, branches: Iterable[int]) -> bool:
    """Tell whether branches follow each other without a fork. They may be broken at free ends."""
    chosen = list(branches)
    meetings = Counter(node for branch in chosen for node in sampled.ends[branch])
    ends = [node for node, count in meetings.items() if count == 1]
    breaks = len(ends) // 2 - 1
    free_ends = sum(len(sampled.branches_at[node]) == 1 for node in ends)
    return len(chosen) == 1 or (
        max(meetings.values()) <= 2 and breaks >= 0 and free_ends >= 2 * breaks
    )


def in_order(sampled: Sampled, branches: Iterable[int]) -> tuple[int, ...]:
    """Return the ids of some branches, in their order along the course that they form."""
    left, ordered, node = sorted(branches), [], None
    while left:
        onward = [branch for branch in left if node in sampled.ends[branch]]
        if not onward:
            meetings = Counter(end for branch in left for end in sampled.ends[branch])
            node = min(meetings, key=lambda end: meetings[end])
            continue
        left.remove(onward[0])
        ordered.append(sampled.network.branches[onward[0]].id)
        node = sampled.far_end(onward[0], node if node is not None else 0)
    return tuple(ordered)
