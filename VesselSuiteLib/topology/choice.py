"""The cheapest reading of all meetings together, as one integer programme."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csgraph

from VesselSuiteLib.core.geometry import Floats
from VesselSuiteLib.topology.programme import Programme
from VesselSuiteLib.topology.score import Costs
from VesselSuiteLib.topology.unfed import circles, feed_matrix, rootless_trees
from VesselSuiteLib.topology.weights import WEIGHTS as W

_MOST_ROUNDS = 3  # Of pricing what nothing feeds. A circle that is left stays, as a loop.
_BEST_FEEDS = {1: 10, 2: 8, 3: 6, 4: 6, 5: 6}  # Fans of each size are made from so many.


@dataclass(frozen=True)
class Wiring:
    """How ports are joined: all of them, or those of one meeting."""

    feeds: frozenset[int]
    merges: frozenset[int]  # Feeds into a vessel that is fed already.
    bridges: frozenset[int]  # Numbers of the places that join vessels which do not feed each other.
    entering: frozenset[int]  # The ports at which blood enters a segment,
    leaving: frozenset[int]  # and leaves one. Those of absent and shared segments do neither.


def choose(costs: Costs) -> Wiring:
    """Give every segment a direction and every port its feeds, at the least total cost."""
    model = _Model(costs)
    values = model.programme.relax()
    for _ in range(_MOST_ROUNDS):
        if not model.price_unfed(values > 0.5):
            break
        values = model.programme.relax()
    chosen = model.programme.settle(values)
    for _ in range(_MOST_ROUNDS):
        if not model.price_unfed(chosen):
            break
        chosen = model.programme.settle(model.programme.relax())
    return model.wiring(chosen)


class _Model:
    """The programme, and what its variables stand for.

    A port's daughters are chosen as one set, a *fan*. That makes the relaxation all but exact.
    """

    def __init__(self, costs: Costs) -> None:
        self._costs, self.programme = costs, Programme()
        self._circles: list[list[int]] = []
        self._rootless: set[int] = set()
        fans, variables = _fans(costs), self.programme.variables
        self._fan = variables(np.array([costs.fan(own)[0] for own in fans]), is_choice=True)
        self._mothers = costs.sources[[own[0] for own in fans]]
        self._feeds = np.array([feed for own in fans for feed in own], np.int64)
        self._feeding = np.repeat(self._fan, [len(own) for own in fans])
        self._merges = np.flatnonzero(costs.merging < costs.tip[costs.sources] + W.beam)
        self._merging = variables(costs.merging[self._merges], is_choice=True)
        self._one_way = variables(costs.entering, is_choice=True)
        self._two_ways = variables(costs.two_ways, is_choice=True)
        self._shared = variables(costs.shared, is_choice=True)
        self._all_feeds = np.r_[self._feeds, self._merges]
        self._all_taken = np.r_[self._feeding, self._merging]
        self._balance_ports()
        self._share_segments()
        self._part_places()
        self._score_pairs()
        self._price_likely_circles()

    def _balance_ports(self) -> None:
        costs, require, variables = self._costs, self.programme.require, self.programme.variables
        ports, one_way = np.arange(len(costs.tip)), self._one_way
        tip, inlet, absent = variables(costs.tip), variables(costs.inlet), variables(costs.absent)
        self._inlet, self._absent = inlet, absent
        states = [(None, state, 1.0) for state in (self._two_ways, self._shared, absent)]
        require(len(absent), "=", 1, (ports // 2, one_way, 1.0), *states)
        fed = (costs.targets[self._feeds], self._feeding, 1.0), (None, inlet, 1.0)
        require(
            len(ports),
            "=",
            0,
            *fed,
            (None, one_way, -1.0),
            (None, self._two_ways[ports // 2], -1.0),
        )
        going_on = (
            (self._mothers, self._fan, 1.0),
            (costs.sources[self._merges], self._merging, 1.0),
        )
        require(len(ports), "=", 0, *going_on, (None, tip, 1.0), (None, one_way[ports ^ 1], -1.0))
        # What merges into a vessel needs that vessel to be fed otherwise.
        merged = (costs.targets[self._merges], self._merging, 1.0), (None, inlet, 1.0)
        require(len(ports), "≤", 0, *merged, (None, one_way, -1.0))

    def _share_segments(self) -> None:
        """Let exactly two vessels, from two ports, run through a segment that is shared."""
        costs, require = self._costs, self.programme.require
        passing = {
            (segment, costs.sources[feed], variable)
            for feed, variable in zip(
                self._all_feeds.tolist(), self._all_taken.tolist(), strict=True
            )
            for segment in costs.ways[feed // 2].shared
        }
        segments, _, variables = table = np.array(sorted(passing), np.int64).reshape(-1, 3).T
        keys, sums = np.unique(table[:2], axis=1, return_inverse=True)
        require(
            keys.shape[1],
            "≤",
            0,
            (sums.ravel(), variables, 1.0),
            (None, self._shared[keys[0]], -1.0),
        )
        require(len(self._shared), "=", 0, (segments, variables, 1.0), (None, self._shared, -2.0))

    def _part_places(self) -> None:
        """Charge for each place that no vessel, or more than one, runs through."""
        places, require, variables = (
            self._costs.places,
            self.programme.require,
            self.programme.variables,
        )
        uses = {
            (number, variable)
            for feed, variable in zip(
                self._all_feeds.tolist(), self._all_taken.tolist(), strict=True
            )
            for number in places.of_ways[feed // 2]
        }
        used, users = np.array(sorted(uses), np.int64).reshape(-1, 2).T
        self._unused = variables(np.minimum(places.unused, places.bridge))
        capped = np.minimum(places.doubled, places.bridge)
        self._doubled = variables(np.where(np.isfinite(places.doubled), capped, np.inf))
        more = (None, self._doubled, -1.0), (None, variables(places.doubled + places.bridge), -1.0)
        require(len(capped), "≤", -1, (used, users, -1.0), (None, self._unused, -1.0))
        is_fan = np.isin(users, self._fan)  # A merge runs into a fan's own path.
        require(len(capped), "≤", 1, (used[is_fan], users[is_fan], 1.0), *more)

    def _score_pairs(self) -> None:
        """Charge, or reward, each two ways that are both taken as vessels that pass."""
        pairs, fans_along = self._costs.pairs, defaultdict(list)
        for feed, variable in zip(self._feeds.tolist(), self._feeding.tolist(), strict=True):
            fans_along[feed // 2].append(variable)
        both = self.programme.variables(np.array(list(pairs.values()), float))
        for variable, (pair, cost) in zip(both.tolist(), pairs.items(), strict=True):
            one, other = (fans_along[way] for way in pair)
            if cost > 0:
                self.programme.require_one(1, [*one, *other], [variable])
            else:
                self.programme.require_one(0, [variable], one)
                self.programme.require_one(0, [variable], other)

    def _price_likely_circles(self) -> None:
        """Price at once the circles that turn up most: of one or two segments, or a whole piece."""
        costs, feeds = self._costs, np.unique(self._feeds)
        turns = set(zip(costs.sources[feeds].tolist(), costs.targets[feeds].tolist(), strict=True))
        pairs = {(min(a, b) // 2, max(a, b) // 2) for a, b in turns if (b ^ 1, a ^ 1) in turns}
        count, pieces = csgraph.connected_components(feed_matrix(costs, feeds))
        whole = [np.flatnonzero(pieces == piece).tolist() for piece in range(count)]
        self._price_circles([sorted({*pair}) for pair in sorted(pairs)])
        self._price_circles([segments for segments in whole if len(segments) > 2])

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
            others = [*inlets, self._absent[longest], self._shared[longest]]
            self._charge_unless_fed(segments, segments, cost, others)

    def _charge_unless_fed(
        self, segments: ArrayLike, entries: ArrayLike, cost: float, others: list[int]
    ) -> None:
        """Charge, unless one of `entries` is fed from outside `segments` or `others` is taken."""
        is_in, is_entry = np.zeros((2, len(self._absent)), bool)
        is_in[np.asarray(segments)] = is_entry[np.asarray(entries)] = True
        mothers, daughters = self._costs.sources[self._feeds], self._costs.targets[self._feeds]
        feeding = np.unique(self._feeding[is_entry[daughters // 2] & ~is_in[mothers // 2]])
        unfed = self.programme.variables(np.array([cost]))
        self.programme.require_one(-1, [], [*unfed, *feeding, *others])

    def wiring(self, chosen: NDArray[np.bool_]) -> Wiring:
        """Read a solution."""
        places, ports = self._costs.places, np.arange(len(self._one_way))
        is_bridge = chosen[self._unused] & (places.unused > places.bridge)
        is_bridge |= chosen[self._doubled] & (places.doubled > places.bridge)
        numbers = (
            self._feeds[chosen[self._feeding]],
            self._merges[chosen[self._merging]],
            np.flatnonzero(is_bridge),
            ports[chosen[self._one_way] | chosen[self._two_ways[ports // 2]]],
            ports[chosen[self._one_way[ports ^ 1]]],
        )
        return Wiring(*(frozenset(these.tolist()) for these in numbers))


def _fans(costs: Costs) -> list[tuple[int, ...]]:
    """List each port's likely sets of daughters."""
    gains: Floats = np.minimum(costs.main - costs.tip[costs.sources], costs.side)
    whole = np.minimum(costs.main, costs.side) + costs.entering[costs.sources ^ 1]
    best = np.full(len(costs.tip), np.inf)
    np.minimum.at(best, costs.targets, whole)
    # Not worth trying: a feed that is worse than none, than its rivals, or far upstream.
    is_likely = (gains < costs.inlet[costs.targets] + W.side) & (
        whole < best[costs.targets] + W.beam
    )
    found = np.flatnonzero(is_likely & (costs.entering[costs.targets] < 2 * W.beam))
    of_port = defaultdict(list)
    for feed in found[np.argsort(gains[found], kind="stable")].tolist():
        of_port[costs.sources[feed]].append(feed)
    fans: list[tuple[int, ...]] = []
    for feeds in of_port.values():
        sets = {
            own for size, most in _BEST_FEEDS.items() for own in combinations(feeds[:most], size)
        }
        fans += sorted(sets | {tuple(feeds[:size]) for size in range(1, len(feeds) + 1)})
    return fans
