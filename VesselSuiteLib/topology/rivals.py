"""The next best reading of each meeting, while all the others keep theirs."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

from scipy.cluster.hierarchy import DisjointSet

from VesselSuiteLib.core.joins import Reading
from VesselSuiteLib.topology.choice import Wiring
from VesselSuiteLib.topology.score import Costs
from VesselSuiteLib.topology.weights import WEIGHTS as W


class Meeting:
    """Some ports, the feeds that could join them, and the `wiring` that was chosen."""

    def __init__(self, costs: Costs, whole: Wiring, ports: set[int], ways: list[int]) -> None:
        self.costs, self._whole, self._ways = costs, whole, ways
        feeds = {feed for way in ways for feed in (2 * way, 2 * way + 1)}
        self._places = sorted({place for way in ways for place in costs.coverage.of_ways[way]})
        self.wiring = Wiring(
            whole.feeds & feeds,
            whole.merges & feeds,
            whole.entering & ports,
            whole.leaving & ports,
        )
        self.ports = sorted(self.wiring.entering | self.wiring.leaving)
        self._feed_of = {(int(costs.sources[f]), int(costs.targets[f])): f for f in sorted(feeds)}

    def groups(self, wiring: Wiring) -> list[list[int]]:
        """Group the ports that a wiring joins."""
        return sorted(map(sorted, set(self._join(wiring).values())))

    def _join(self, wiring: Wiring) -> dict[int, frozenset[int]]:
        """Give each port's group."""
        group_of = {port: frozenset([port]) for port in self.ports}
        for feed in wiring.feeds | wiring.merges:
            way = self.costs.ways[feed // 2]
            both = group_of[way.one] | group_of[way.other]
            group_of.update(dict.fromkeys(both, both))
        return group_of

    def reading(self, wiring: Wiring) -> Reading:
        """Say in a word what a wiring makes of the meeting."""
        groups = self.groups(wiring)
        fed = {self.costs.targets[feed] for feed in wiring.feeds}
        if any(len(wiring.leaving.intersection(group)) > 1 for group in groups) or any(
            port ^ 1 in wiring.entering
            or (port ^ 1 not in self.ports and port ^ 1 in self._whole.entering)
            for port in fed
        ):
            return Reading.LOOP
        if len(groups) > 1:
            return Reading.APART
        return Reading.FORK if len(self.ports) > 2 else Reading.THROUGH

    def best_rival(self, ports: set[int]) -> tuple[float, Wiring | None]:
        """Find the cheapest wiring that joins `ports` otherwise, and how much more it costs."""

        def joins(wiring: Wiring) -> set[frozenset[int]]:
            group_of = self._join(wiring)
            return {group_of[port] & ports for port in ports}

        own, own_joins = self._cost(self.wiring) + self._crowding(self.wiring), joins(self.wiring)
        rivals = [(self._cost(rival) - own, rival) for rival in self._changes()]
        least, best = math.inf, None
        # Fitting pairs is slow, and only ever adds to a cost.
        for margin, rival in sorted(rivals, key=lambda pair: pair[0]):
            if margin < least and joins(rival) != own_joins:
                margin += self._crowding(rival)
                least, best = (margin, rival) if margin < least else (least, best)
        return least, best

    def _crowding(self, wiring: Wiring) -> float:
        worst: defaultdict[frozenset[int], float] = defaultdict(float)
        for pair, cost in self.costs.pairs.of_feeds(wiring.feeds | wiring.merges).items():
            ports = frozenset(self.costs.sources[list(pair)].tolist())
            worst[ports] = max(worst[ports], cost)
        return sum(worst.values())

    def _changes(self) -> Iterator[Wiring]:
        """List the wirings that differ by one feed or merge, or by one swap of two feeds."""
        now, costs = self.wiring, self.costs
        feed_into = {int(costs.targets[feed]): feed for feed in sorted(now.feeds)}
        for target, feed in feed_into.items():
            without = replace(now, feeds=now.feeds - {feed})
            yield without
            if target ^ 1 in self._whole.entering:  # Fed from its other end too, it could end here.
                yield replace(
                    without, entering=now.entering - {target}, leaving=now.leaving | {target}
                )
        for merge in sorted(now.merges):
            yield replace(now, merges=now.merges - {merge})
        for (source, target), feed in self._feed_of.items():
            if (
                source not in now.leaving
                or feed in now.feeds
                or min(costs.side[feed], costs.merging[feed]) > 2 * W.beam
            ):
                continue
            merges = frozenset(one for one in now.merges if source != costs.sources[one] != target)
            if target in now.entering:
                feeds = now.feeds - {feed_into.get(target)} | {feed}
                yield replace(now, feeds=feeds, merges=merges)
                yield replace(now, merges=merges | {feed})
            elif target in now.leaving:
                yield replace(now, merges=merges | {feed})
                turned = now.entering | {target}, now.leaving - {target}
                yield Wiring(now.feeds | {feed}, merges, *turned)
        for pair in combinations(sorted(now.feeds), 2):
            crossed = zip(
                costs.sources[list(pair)].tolist(),
                costs.targets[list(pair[::-1])].tolist(),
                strict=True,
            )
            if len(swapped := {self._feed_of[key] for key in crossed if key in self._feed_of}) == 2:
                yield replace(now, feeds=now.feeds - set(pair) | swapped)

    def _cost(self, wiring: Wiring) -> float:
        """Add up the terms of the programme that belong to this meeting."""
        costs, fans = self.costs, defaultdict(list)
        for feed in sorted(wiring.feeds):
            fans[costs.sources[feed]].append(feed)
        fed, merging = (
            {costs.targets[f] for f in wiring.feeds},
            {costs.sources[f] for f in wiring.merges},
        )
        if (
            not fans.keys() <= wiring.leaving
            or not {costs.targets[feed] for feed in wiring.merges} <= fed | fans.keys()
        ):
            return math.inf
        total = sum(costs.fan(own)[0] for own in fans.values())
        total += sum(costs.merging[feed] for feed in wiring.merges)
        tips = wiring.leaving - fans.keys() - merging
        total += sum(costs.tip[port] for port in tips)
        total += sum(costs.inlet[port] for port in wiring.entering - fed)
        for port in wiring.entering ^ self.wiring.entering:
            change = costs.two_ways[port // 2] - costs.entering[port ^ 1]
            total += change if port in wiring.entering else -change
        of_ways, of_tips, unexplained = costs.coverage
        covered = {place for feed in wiring.feeds | wiring.merges for place in of_ways[feed // 2]}
        covered.update(place for port in tips for place in of_tips[port])
        return float(total + sum(unexplained[p] for p in self._places if p not in covered))


def find_meetings(costs: Costs, wiring: Wiring) -> list[Meeting]:
    """Group all ports by the ways between them. A tip is a meeting of one."""
    ways = range(len(costs.ways))
    joined, ways_of = DisjointSet(range(len(costs.tip))), defaultdict(list)
    for way in ways:
        joined.merge(costs.ways[way].one, costs.ways[way].other)
    for way in ways:
        ways_of[joined[costs.ways[way].one]].append(way)
    return [
        Meeting(costs, wiring, ports, ways_of[joined[min(ports)]]) for ports in joined.subsets()
    ]
