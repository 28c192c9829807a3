"""Score two ways through one lumen as vessels that pass: there must be room for both."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import combinations, product

import numpy as np

from VesselSuiteLib._numba.kernels import run_in_shares
from VesselSuiteLib.core.geometry import Floats, Integers
from VesselSuiteLib.topology import elastica
from VesselSuiteLib.topology.course import Courses, bending, darkness_costs
from VesselSuiteLib.topology.meetings import Layout
from VesselSuiteLib.topology.ways import Way
from VesselSuiteLib.topology.weights import WEIGHTS as W

Pair = tuple[int, int]

_WORK_A_PAIR = 40  # As points of a single course.


class PairCosts:
    """What two ways lose by making room for each other. A pair is fitted when first needed."""

    def __init__(self, layout: Layout, ways: list[Way], courses: Courses) -> None:
        self._image, self._ways, self._courses = layout.evidence.for_kernels, ways, courses
        self._known: dict[Pair, float] = {}

    def of_feeds(self, feeds: Iterable[int]) -> dict[Pair, float]:
        """Cost each two of some feeds that have too little room."""
        feeds_of = defaultdict(list)
        for feed in sorted(feeds):
            feeds_of[feed // 2].append(feed)
        pairs = self._meeting(feeds_of)
        if new := [pair for pair in pairs if pair not in self._known]:
            self._known.update(zip(new, self._fit(np.array(new)).tolist(), strict=True))
        return {
            both: self._known[a, b]
            for a, b in pairs
            if self._known[a, b]
            for both in product(feeds_of[a], feeds_of[b])
        }

    def parted(self, numbers: list[int]) -> dict[int, Floats]:
        """Copy some ways' courses, and push those that pass each other apart."""
        courses, tubes = {n: self._courses.of(n).copy() for n in numbers}, self._courses.tubes
        for a, b in self._meeting(numbers):
            measures = np.empty((2, elastica.MEASURES))
            elastica.push_apart(
                *self._image,
                tubes[[a, b]],
                courses[a],
                courses[b],
                float(self._walls_mm(np.array([a, b]))),
                measures,
            )
        return courses

    def _meeting(self, numbers: Iterable[int]) -> list[Pair]:
        """Pair the ways that run through one node, between four different ports."""
        ways, through = self._ways, defaultdict(list)
        for number in sorted(numbers):
            for node in ways[number].nodes:
                through[node].append(number)
        found = {pair for own in through.values() for pair in combinations(own, 2)}
        return sorted(
            (a, b)
            for a, b in found
            if len({ways[a].one, ways[a].other, ways[b].one, ways[b].other}) == 4
        )

    def _walls_mm(self, pairs: Integers) -> Floats:
        return np.asarray(W.walls * self._courses.tubes[pairs, elastica.RADIUS].sum(axis=-1))

    def _fit(self, pairs: Integers) -> Floats:
        measures, overlaps = np.empty((len(pairs), 2, elastica.MEASURES)), np.empty(len(pairs))
        run_in_shares(
            elastica.fit_pairs,
            np.arange(len(pairs) + 1) * _WORK_A_PAIR,
            *self._image,
            *self._courses,
            pairs,
            self._walls_mm(pairs),
            measures,
            overlaps,
        )
        alone = self._courses.measures[pairs]
        lost = W.turn * (bending(measures) - bending(alone))
        lost += darkness_costs(measures) - darkness_costs(alone)
        total = np.maximum(lost, 0.0).sum(axis=1)
        total += W.overlap * np.maximum(overlaps - W.overlap_free, 0.0)
        # In whole nats, which keeps the programme one of whole numbers.
        return np.asarray(np.rint(W.crowding_most * np.tanh(total / W.crowding_most)))
