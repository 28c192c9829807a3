"""The cheapest reading of all meetings together, as one integer programme."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csgraph, csr_array

from VesselSuiteLib.core.geometry import Floats, Integers
from VesselSuiteLib.topology.programme import Programme
from VesselSuiteLib.topology.score import Costs
from VesselSuiteLib.topology.unfed import circles, feed_matrix, rootless_trees
from VesselSuiteLib.topology.weights import WEIGHTS as W

_CLOSE = 1.5  # Nats. Pairs of ways this near to being taken are fitted at once, to save rounds.
_MOST_ROUNDS = 4  # Of pricing what an answer overlooked. A circle that is left stays, as a loop.


@dataclass(frozen=True)
class Wiring:
    """How ports are joined: all of them, or those of one meeting."""

    feeds: frozenset[int]
    merges: frozenset[int]  # Feeds into a vessel that is fed already.
    entering: frozenset[int]  # The ports at which blood enters a segment,
    leaving: frozenset[int]  # and leaves one. Those of absent segments do neither.


def choose(costs: Costs) -> Wiring:
    """Give every segment a direction and every port its feeds, at the least total cost."""
    model = _Model(costs)
    programme = model.programme
    values = programme.relax()
    for _ in range(_MOST_ROUNDS):
        if (
            not model.price_pairs(programme.is_close(_CLOSE))
            | model.price_unfed(values > 0.5)
            | model.limit_halves(values)
        ):
            break
        values = programme.relax()
    chosen = programme.settle(values, model.one_way)
    for _ in range(_MOST_ROUNDS):
        if not model.price_pairs(chosen) | model.price_unfed(chosen):
            break
        chosen = programme.settle(programme.relax(), model.one_way)
    return model.wiring(chosen)


class _Model:
    """The programme, and what its variables stand for.

    Costs that belong to several joins together are too many to list. They are added as answers
    come near them.
    """

    def __init__(self, costs: Costs) -> None:
        self._costs, self.programme = costs, Programme()
        self._circles: list[list[int]] = []
        self._rootless: set[int] = set()
        self._odd_sets: set[bytes] = set()
        self._pairs: set[tuple[int, int]] = set()
        self._crowding: dict[tuple[int, ...], int] = {}
        variables, feeds = self.programme.variables, _likely_feeds(costs)
        self._main = variables(costs.main[feeds], is_choice=True)
        self._side = variables(costs.side[feeds], is_choice=True)
        self._feeds, self._feeding = np.r_[feeds, feeds], np.r_[self._main, self._side]
        extra = costs.merging - costs.tip[costs.sources]
        self._merges = np.union1d(feeds[extra[feeds] < W.beam], np.flatnonzero(extra < 0.0))
        self._merging = variables(costs.merging[self._merges], is_choice=True)
        self.one_way = variables(costs.entering, is_choice=True)
        self._two_ways = variables(costs.two_ways, is_choice=True)
        self._all_feeds = np.r_[self._feeds, self._merges]
        self._all_taken = np.r_[self._feeding, self._merging]
        self._tip, self._inlet = variables(costs.tip), variables(costs.inlet)
        self._absent = variables(costs.absent)
        self._taken = variables(
            np.where(np.isin(np.arange(len(costs.sources)), self._all_feeds), 0.0, np.inf)
        )
        taken = (self._all_feeds, self._all_taken, 1.0), (None, self._taken, -1.0)
        self.programme.require(len(self._taken), "=", 0, *taken)
        once = np.arange(len(self._taken)) // 2, self._taken, 1.0
        self.programme.require(len(costs.ways), "≤", 1, once)
        self._feed_segments()
        self._drain_segments(feeds)
        self._cover_places()
        self._price_likely_circles()
        self._pair_off(feeds)

    def _feed_segments(self) -> None:
        """Give each segment a state, and each port where blood enters one source."""
        costs, require, one_way = self._costs, self.programme.require, self.one_way
        ports = np.arange(len(one_way))
        states = [(None, state, 1.0) for state in (self._two_ways, self._absent)]
        require(len(self._absent), "=", 1, (ports // 2, one_way, 1.0), *states)
        fed = (costs.targets[self._feeds], self._feeding, 1.0), (None, self._inlet, 1.0)
        entering = (None, one_way, -1.0), (None, self._two_ways[ports // 2], -1.0)
        require(len(ports), "=", 0, *fed, *entering)

    def _drain_segments(self, feeds: Integers) -> None:
        """Let each port where blood leaves have a main daughter, merge, or be a tip."""
        costs, require, count = self._costs, self.programme.require, len(self.one_way)
        leaving, mothers = self.one_way[np.arange(count) ^ 1], costs.sources[feeds]
        goes_on, only_merges = (self.programme.variables(np.zeros(count)) for _ in range(2))
        require(count, "=", 0, (mothers, self._main, 1.0), (None, goes_on, -1.0))
        states = [(None, state, 1.0) for state in (goes_on, only_merges, self._tip)]
        require(count, "=", 0, *states, (None, leaving, -1.0))
        branches = (None, self._main, 1.0), (None, self._side, 1.0)
        require(len(feeds), "≤", 0, *branches, (None, goes_on[mothers], -1.0))
        # What merges into a vessel needs that vessel to be fed by another, or to go on.
        merged = (costs.targets[self._merges], self._merging, 1.0), (None, self._inlet, 1.0)
        require(count, "≤", 0, *merged, (None, self.one_way, -1.0), (None, goes_on, -1.0))
        # A merge may be all that a vessel does, or a branch of it.
        merging = costs.sources[self._merges], self._merging
        require(count, "≤", 0, (None, only_merges, 1.0), (*merging, -1.0))
        require(count, "≤", 0, (*merging, 1.0), (None, self._tip, 1.0), (None, leaving, -1.0))

    def _cover_places(self) -> None:
        """Charge for each place that was seen, and that no vessel runs through."""
        of_ways, of_tips, costs = self._costs.coverage
        explained = *(own for own in of_ways for _ in range(2)), *of_tips
        places = np.array([place for own in explained for place in own], np.int64)
        users = np.repeat(np.r_[self._taken, self._tip], [*map(len, explained)])
        left_out = self.programme.variables(costs)
        self.programme.require(len(costs), "≤", -1, (places, users, -1.0), (None, left_out, -1.0))

    def limit_halves(self, values: Floats) -> bool:
        """Forbid main feeds that are taken by halves round a ring. Tells whether any was new."""
        mains = values[self._main]
        return self._pair_off(self._feeds[: len(mains)][(mains > 0.01) & (mains < 0.99)])

    def _pair_off(self, feeds: Integers) -> bool:
        """Leave one port over in each odd group that some feeds join (Edmonds 1965).

        Every answer does so anyway, as a port is in one main feed at most. The relaxation would
        not, and would get past every fork and loop for nothing.
        """
        costs, count = self._costs, len(self.one_way)
        joined = csr_array(
            (np.ones(len(feeds)), (costs.sources[feeds], costs.targets[feeds])), (count, count)
        )
        labels = csgraph.connected_components(joined)[1]
        sizes, mains = np.bincount(labels), self._feeds[: len(self._main)]
        groups = {
            np.flatnonzero(labels == n).tobytes(): n
            for n in np.flatnonzero((sizes % 2 > 0) & (sizes > 1))
        }
        odd = np.array([n for key, n in groups.items() if key not in self._odd_sets], np.int64)
        self._odd_sets.update(groups)
        one, other = labels[costs.sources[mains]], labels[costs.targets[mains]]
        inside = (one == other) & np.isin(one, odd)
        taken = (
            np.searchsorted(odd, one[inside]),
            self._main[inside],
            1.0 / (sizes[one[inside]] // 2),
        )
        self.programme.require(len(odd), "≤", 1, taken)
        return bool(len(odd))

    def _price_likely_circles(self) -> None:
        """Price at once the circles that turn up most: of one or two segments, or a whole piece."""
        costs, feeds = self._costs, np.unique(self._feeds)
        turns = set(zip(costs.sources[feeds].tolist(), costs.targets[feeds].tolist(), strict=True))
        pairs = {(min(a, b) // 2, max(a, b) // 2) for a, b in turns if (b ^ 1, a ^ 1) in turns}
        count, pieces = csgraph.connected_components(feed_matrix(costs, feeds))
        whole = [np.flatnonzero(pieces == piece).tolist() for piece in range(count)]
        self._price_circles([sorted({*pair}) for pair in sorted(pairs)])
        self._price_circles([segments for segments in whole if len(segments) > 2])

    def price_pairs(self, is_likely: NDArray[np.bool_]) -> bool:
        """Charge each two likely ways that get in each other's way. Tells whether any was new."""
        costs, variables = self._costs, self.programme.variables
        found = costs.pairs.of_feeds(
            np.unique(self._all_feeds[is_likely[self._all_taken]]).tolist()
        )
        new = sorted(found.keys() - self._pairs)
        self._pairs.update(new)
        # The daughters of one port share their way, so two ports pay once, for their worst pair.
        pairs = np.array(new, np.int64).reshape(-1, 2)
        keys = [tuple(ports) for ports in np.sort(costs.sources[pairs]).tolist()]
        fresh = sorted({*keys} - self._crowding.keys())
        self._crowding.update(
            zip(fresh, variables(np.ones(len(fresh)), most=W.crowding_most).tolist(), strict=True)
        )
        crowding = np.array([self._crowding[key] for key in keys], np.int64)
        charges = np.array([found[pair] for pair in new])
        one, other = self._taken[pairs.T]
        both = (None, one, 1.0), (None, other, 1.0), (None, crowding, -1.0 / charges)
        self.programme.require(len(new), "≤", 1, *both)
        return bool(new)

    def price_unfed(self, chosen: NDArray[np.bool_]) -> bool:
        """Charge blood that runs in a circle or comes from nowhere. Tells whether any was new."""
        costs = self._costs
        found = circles(costs, self._all_feeds[chosen[self._all_taken]])
        self._price_circles(new := [one for one in found if one not in self._circles])
        inlets = set(np.flatnonzero(chosen[self._inlet]).tolist()) - self._rootless
        trees = rootless_trees(costs, self._feeds[chosen[self._feeding]], sorted(inlets))
        for inlet, segments, stems, cost in trees:
            self._rootless.add(inlet)
            self._charge_unless_fed(segments, stems, cost, [])
        return bool(new or trees)

    def _price_circles(self, found: list[list[int]]) -> None:
        costs = self._costs
        self._circles += found
        for segments in found:
            cost = costs.inlet.reshape(-1, 2)[segments].min() + costs.two_ways[segments].min()
            longest = segments[costs.lengths_mm[segments].argmax()]
            inlets = self._inlet.reshape(-1, 2)[segments].ravel()
            others = [*inlets, self._absent[longest]]
            self._charge_unless_fed(segments, segments, cost, others)

    def _charge_unless_fed(
        self, segments: ArrayLike, entries: ArrayLike, cost: float, others: list[int]
    ) -> None:
        """Charge, unless one of `entries` is fed from outside `segments` or `others` is taken."""
        is_in, is_entry = np.zeros((2, len(self._absent)), bool)
        is_in[np.asarray(segments)] = is_entry[np.asarray(entries)] = True
        mothers, daughters = self._costs.sources[self._feeds], self._costs.targets[self._feeds]
        feeding = self._feeding[is_entry[daughters // 2] & ~is_in[mothers // 2]]
        self.programme.charge_unless_any(cost, np.r_[feeding, others].astype(np.int64))

    def wiring(self, chosen: NDArray[np.bool_]) -> Wiring:
        """Read a solution."""
        ports = np.arange(len(self.one_way))
        numbers = (
            self._feeds[chosen[self._feeding]],
            self._merges[chosen[self._merging]],
            ports[chosen[self.one_way] | chosen[self._two_ways[ports // 2]]],
            ports[chosen[self.one_way[ports ^ 1]]],
        )
        return Wiring(*(frozenset(these.tolist()) for these in numbers))


def _likely_feeds(costs: Costs) -> Integers:
    """Leave out each feed that is worse than none, or far worse than its rivals at both ends."""
    gains = np.minimum(costs.main - costs.tip[costs.sources], costs.side)
    whole = np.minimum(costs.main, costs.side) + costs.entering[costs.sources ^ 1]
    whole += costs.entering[costs.targets]
    best_in, best_out = np.full((2, len(costs.tip)), np.inf)
    np.minimum.at(best_in, costs.targets, whole)
    np.minimum.at(best_out, costs.sources, whole)
    is_likely = whole < np.maximum(best_in[costs.targets], best_out[costs.sources]) + W.beam
    return np.flatnonzero(is_likely & (gains < costs.inlet[costs.targets] + W.beam))
