"""How the lines of two aligned networks lie on each other, and the pairs that this shows."""

from collections import defaultdict

import numpy as np

from VesselSuiteLib.core.geometry import Floats
from VesselSuiteLib.matching.cloud import Cloud
from VesselSuiteLib.matching.pairing import Group, Pairing, is_one_course

_LEAST_COSINE = 0.6  # A point lies on a line only if their directions agree this well.
_MOST_OF_SHORTER = 0.55  # Two branches pair if this share of the shorter lies on the other,
_LONG_TOLERANCES = 6.0  # or if they overlap for this many times `Overlaps.tolerance_mm`.


class Overlaps:
    """For each point of both clouds, the branch of the other that it lies on, or -1."""

    def __init__(self, a: Cloud, b: Cloud, reach_mm: float) -> None:
        self.clouds = a, b
        self.feet = b.feet(a, 0.5 * reach_mm, 6), a.feet(b, 0.5 * reach_mm, 6)
        distances_mm = np.concatenate([feet.distances_mm for feet in self.feet])
        near_mm = distances_mm[distances_mm < reach_mm]
        usual_mm = float(np.median(near_mm)) if len(near_mm) else reach_mm
        self.tolerance_mm = min(max(4.0 * usual_mm, 0.4 * reach_mm), reach_mm)
        self.tolerances_mm = [np.hypot(self.tolerance_mm, 0.7 * cloud.radii_mm) for cloud in (a, b)]
        self.partners = []
        shared: list[defaultdict[tuple[int, int], float]] = []
        for side, (own, other) in enumerate(((a, b), (b, a))):
            feet = self.feet[side]
            on = (feet.distances_mm < self.tolerances_mm[side]) & (feet.cosines > _LEAST_COSINE)
            self.partners.append(np.where(on, other.owners[feet.rows], -1))
            links = np.column_stack([own.owners, self.partners[side]])[on][:, :: 1 - 2 * side]
            shared.append(defaultdict(float))
            for (one, two), length_mm in zip(
                links.tolist(), own.lengths_mm[on].tolist(), strict=True
            ):
                shared[side][one, two] += length_mm
        # Both must see it: a twig lies on its parent's partner, but that does not lie on the twig.
        self.shared_mm = {
            link: min(length_mm, shared[1][link]) for link, length_mm in shared[0].items()
        }
        self.lengths_mm: list[Floats] = [
            np.asarray(np.bincount(cloud.owners, cloud.lengths_mm), np.float64) for cloud in (a, b)
        ]

    def share(self, a: int, b: int) -> float:
        """Return how much of the shorter of two branches lies on the other."""
        return float(
            self.shared_mm.get((a, b), 0.0) / min(self.lengths_mm[0][a], self.lengths_mm[1][b])
        )

    def supports(self, group: Group) -> bool:
        """Tell whether no branch of a group lies more on other branches than on its partners."""
        for side in (0, 1):
            for branch in group[side]:
                first, after = np.searchsorted(self.clouds[side].owners, [branch, branch + 1])
                partners = self.partners[side][first:after]
                own = np.isin(partners, group[1 - side]).sum()
                if (partners >= 0).sum() - own > max(0.5 * own, 0.15 * len(partners)):
                    return False
        return True


def complete(pairing: Pairing, overlaps: Overlaps, pinned: set[Group]) -> None:
    """Pair what is left by its overlap, the clearest first, as long as each pair is one course."""
    long_mm = _LONG_TOLERANCES * overlaps.tolerance_mm
    links = [
        (overlaps.share(*link) * length_mm / (length_mm + overlaps.tolerance_mm), link)
        for link, length_mm in overlaps.shared_mm.items()
        if overlaps.share(*link) > _MOST_OF_SHORTER or length_mm > long_mm
    ]
    for _, (a, b) in sorted(links, reverse=True):
        groups = {pairing.group_of[0].get(a), pairing.group_of[1].get(b)}
        old = [group for group in groups if group]
        if (len(groups) == 1 and old) or pinned.intersection(old):
            continue
        # Forks never lie quite alike, so a little overlap does not make two pairs one.
        if len(old) == 2 and overlaps.shared_mm[a, b] < long_mm:
            continue
        in_a, in_b = (
            tuple(sorted({branch}.union(*(group[side] for group in old))))
            for side, branch in enumerate((a, b))
        )
        is_course = is_one_course(pairing.sides[0], in_a) and is_one_course(pairing.sides[1], in_b)
        if is_course and pairing.allows(in_a, in_b):
            for group in old:
                pairing.remove(group)
            pairing.add(in_a, in_b)
