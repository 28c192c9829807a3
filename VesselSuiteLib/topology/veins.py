"""Part the veins that a reading still feeds from arteries.

No single join gives a vein away. Its route does: that thins to a twig, and then widens again.
"""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from VesselSuiteLib.core.geometry import Floats
from VesselSuiteLib.topology.choice import Wiring
from VesselSuiteLib.topology.meetings import Layout
from VesselSuiteLib.topology.score import Costs
from VesselSuiteLib.topology.weights import WEIGHTS as W

_BEYOND_DOUBT = 12.0  # Nats.


def part_veins(layout: Layout, costs: Costs, wiring: Wiring) -> tuple[Costs, Wiring]:
    """Cut the feeds beyond which a tree is likelier a vein, and charge those feeds for it."""
    feed_of = {int(costs.targets[feed]) // 2: feed for feed in sorted(wiring.feeds)}
    mothers = {segment: int(costs.sources[feed]) // 2 for segment, feed in feed_of.items()}
    daughters = defaultdict(list)
    for segment, mother in mothers.items():
        daughters[mother].append(segment)
    order = [segment for segment in range(len(layout.segments)) if segment not in mothers]
    routes: dict[int, list[int]] = {segment: [] for segment in order}
    for segment in order:  # The list grows meanwhile.
        order += daughters[segment]
        routes |= {daughter: [*routes[segment], segment] for daughter in daughters[segment]}

    # The best set of cuts in a tree is found from its twigs inward.
    odds, gains = _vein_odds(layout, routes), np.zeros(len(layout.segments))
    cuts: defaultdict[int, list[int]] = defaultdict(list)
    for segment in (segment for segment in reversed(order) if segment in mothers):
        feed = feed_of[segment]
        gain = odds[segment] + min(costs.main[feed], costs.side[feed]) - W.vein
        if gain > gains[segment] and odds[segment] > 0:
            gains[segment], cuts[segment] = gain, [segment]
        odds[mothers[segment]] += odds[segment]
        gains[mothers[segment]] += gains[segment]
        cuts[mothers[segment]] += cuts[segment]
    roots = {cut for segment in order if segment not in mothers for cut in cuts[segment]}
    if not roots:
        return costs, wiring

    is_vein = np.zeros(len(layout.segments), bool)
    for segment, route in routes.items():
        is_vein[segment] = not roots.isdisjoint([*route, segment])
    is_across = is_vein[costs.sources // 2] != is_vein[costs.targets // 2]
    across = set(np.flatnonzero(is_across).tolist())
    wiring = replace(wiring, feeds=wiring.feeds - across, merges=wiring.merges - across)
    charge = is_across * (W.vein + min(gains[sorted(roots)].max(), _BEYOND_DOUBT))
    return replace(
        costs, main=costs.main + charge, side=costs.side + charge, merging=costs.merging + charge
    ), wiring


def _vein_odds(layout: Layout, routes: dict[int, list[int]]) -> Floats:
    """Give each segment the log odds that it is a vein, from its calibre and its route's."""
    calibres_mm, lengths_mm = layout.calibres_mm, layout.lengths_mm
    excess = np.zeros(len(lengths_mm))
    for segment, route in routes.items():
        if lengths_mm[route].sum() > W.narrows_mm:
            thinnest = np.array(route)[np.argsort(calibres_mm[route], kind="stable")]
            narrows_mm = np.interp(
                W.narrows_mm, np.cumsum(lengths_mm[thinnest]), calibres_mm[thinnest]
            )
            # An aneurysm is wider than its route too, but that route has not thinned.
            thinned = np.log(calibres_mm[thinnest[-1]] / narrows_mm) - W.thinned
            excess[segment] = min(np.log(calibres_mm[segment] / narrows_mm), thinned)
    odds_a_mm = W.vein_mm * np.maximum(excess - W.vein_free, 0.0) - W.artery_mm
    return np.asarray(lengths_mm * odds_a_mm)
