"""The one score of how vessels are joined. `weights.py` has its unit and its weights.

Blood enters a segment at one port and leaves at the other. A port where it leaves goes on into a
main daughter and any side branches, or merges into another vessel, or is a tip. A port where it
enters is fed by another segment, or is an inlet. A communicating artery is fed at both ports.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib.core.geometry import Floats, Integers
from VesselSuiteLib.topology.course import Courses, bending, fit_courses, way_costs
from VesselSuiteLib.topology.coverage import Coverage, find_coverage
from VesselSuiteLib.topology.meetings import Layout
from VesselSuiteLib.topology.supply import Supply, find_supply
from VesselSuiteLib.topology.trunk_routes import ways_between_trunks
from VesselSuiteLib.topology.two_tubes import PairCosts
from VesselSuiteLib.topology.ways import Way, ends_of, find_ways
from VesselSuiteLib.topology.weights import WEIGHTS as W
from VesselSuiteLib.topology.weights import confluence_cost, heavy_tailed

_STUB_VOXELS = 3.0  # What was seen of a segment between a port and the wall beyond.
_WHOLE_SEGMENT_MM = 10.0  # A shorter one is a piece of a vessel, and pays its share of a direction.


@dataclass(frozen=True)
class Costs:
    """The cost of everything that can be chosen. What is impossible costs infinity.

    A feed is a way in one direction: feed ``2 * number`` runs from its port `one` to `other`.
    """

    ways: list[Way]
    courses: Courses
    sources: Integers  # For each feed: its two ports,
    targets: Integers
    main: Floats  # and its cost as its source's main daughter,
    side: Floats  # as a side branch,
    merging: Floats  # or as a second feed of its target.
    tip: Floats  # For each port.
    inlet: Floats
    entering: Floats  # That blood enters the segment here, and leaves at its other port.
    rootless: Floats  # That it is a tree's only inlet, for each factor of e in the tree's length.
    lengths_mm: Floats  # For each segment.
    calibres_mm: Floats
    two_ways: Floats  # That it is fed at both ports,
    absent: Floats  # or is no vessel.
    coverage: Coverage
    pairs: PairCosts

    def fan(self, feeds: Sequence[int]) -> tuple[float, int]:
        """Cost the feeds from one port together. Also returns the one that is best as the main."""
        first = min(feeds, key=lambda feed: self.main[feed] - self.side[feed])
        return self.main[first] + sum(self.side[feed] for feed in feeds if feed != first), first


def score(layout: Layout, seeded_segments: Integers) -> Costs:
    """Work out all costs. `seeded_segments` are those in which the user has put a seed."""
    ports, ways = layout.ports, find_ways(layout)
    pairs = ends_of(ways)
    sources, targets = pairs.ravel(), pairs[:, ::-1].ravel()
    courses = fit_courses(layout, ways)
    darkness, bends = way_costs(layout, ways, courses), bending(courses.measures)
    side = W.side + W.side_turn * bends + darkness
    # At a T neither daughter goes on, and one must count as the main.
    plain = np.minimum(W.turn * bends + darkness, side + 1.0)
    main, side, merging = np.repeat([plain, side, W.merge_turn * bends + darkness], 2, axis=1)
    growth = np.log(ports.calibres_mm[targets] / ports.calibres_mm[sources])
    growing = W.grow * _beyond(growth, W.grow_free) + W.swell * np.maximum(growth - 0.5, 0.0)
    side += growing
    main += growing + W.shrink * _beyond(-growth, W.shrink_free)

    is_seeded = np.isin(np.arange(len(ports.nodes)) // 2, seeded_segments)
    supply = find_supply(layout, ways, darkness, is_seeded)

    # A communicating artery is thin, but the vessels that it joins are not.
    around_mm, likely = ports.calibres_mm.copy(), side < W.inlet
    np.maximum.at(around_mm, targets[likely], ports.calibres_mm[sources[likely]])
    confluence = confluence_cost(layout.ranks(around_mm))
    # A vessel that was seen between two others may be much thinner than they are.
    is_seen = np.array([layout.links.isdisjoint(way.edges) for way in ways], bool)
    is_seen &= not layout.evidence.is_thinned_mask
    leading = np.where(is_seen, W.seen_share, 1.0) * darkness
    between_trunks = ways_between_trunks(layout, ways, leading, supply)
    is_between = np.isin(np.arange(len(layout.segments)), pairs[between_trunks] // 2)
    confluence[np.repeat(is_between, 2)] = W.loop_of_trunks
    merging += np.maximum(confluence[targets], confluence[sources ^ 1])
    merging += W.grow * _beyond(-growth, 2.0 * W.grow_free)
    for way in between_trunks:
        if (supply.outflows_mm[pairs[way]] > 0).all() and not ports.is_free[pairs[way]].any():
            merging[2 * way : 2 * way + 2] = leading[way] - W.communicating

    outflows_mm = supply.outflows_mm
    from_foreign, to_foreign = supply.is_foreign[sources], supply.is_foreign[targets]
    merging += W.foreign * (from_foreign != to_foreign)
    main, side = np.array([main, side]) + is_seeded.any() * (W.foreign_out * (from_foreign > to_foreign) + W.foreign_in * (from_foreign < to_foreign))
    # A twig cannot supply a tree.
    demands_mm, offers_mm = np.maximum([-outflows_mm[targets], outflows_mm[sources]], 0.0)
    shortfall = np.log((demands_mm + W.supplied_mm) / (offers_mm + W.supplied_mm))
    main, side = np.array([main, side]) + W.short * np.maximum(shortfall - W.short_free, 0.0)
    # An end is against another vessel as far as some way leads on from it.
    nearest = np.full(len(ports.nodes), np.inf)
    np.minimum.at(nearest, pairs, plain[:, None])
    at_contact = np.clip(2.0 - nearest / W.contact_way, 0.0, 1.0)
    stubs = _STUB_VOXELS * (~ports.is_free).reshape(-1, 2).sum(axis=1)
    unseen = W.unseen_voxel * (layout.lengths_mm / layout.voxel_mm + stubs)
    return Costs(
        ways,
        courses,
        sources,
        targets,
        main,
        side,
        merging,
        *_port_costs(layout, supply, is_seeded, at_contact),
        W.rootless * (1.0 - supply.inlets) * ~(supply.is_foreign | ports.at_image_edge),
        layout.lengths_mm,
        layout.calibres_mm,
        confluence.reshape(-1, 2).max(axis=1),
        np.where((is_seeded | ports.at_image_edge).reshape(-1, 2).any(axis=1) | ports.is_free.reshape(-1, 2).all(axis=1), np.inf, unseen),
        find_coverage(layout, ways, courses),
        PairCosts(layout, ways, courses),
    )


def _beyond(log_ratios: Floats, free: float) -> Floats:
    return heavy_tailed(np.maximum(log_ratios - free, 0.0) / W.calibre_deviation)


def _port_costs(
    layout: Layout, supply: Supply, is_seeded: NDArray[np.bool_], at_contact: Floats
) -> tuple[Floats, Floats, Floats]:
    """Cost each port as a tip, as an inlet, and as the one at which blood enters its segment."""
    ports, ranks = layout.ports, layout.ranks(layout.ports.calibres_mm)
    numbers = np.arange(len(ranks))
    inlet = W.inlet + W.inlet_thin * (1.0 - ranks) + W.inlet_at_contact * at_contact
    inlet += W.inlet_supplied * (
        1.0 - np.maximum(supply.unsupplied, 0.5 * (is_seeded & ports.is_free))
    )
    inlet -= W.edge_inlet * ports.at_image_edge
    inlet += W.orphan * np.log1p(np.maximum(-supply.outflows_mm, 0.0) / W.supplied_mm) * at_contact
    downstream = np.log1p(np.maximum(supply.outflows_mm, 0.0) / W.supplied_mm)
    shares = np.clip(layout.lengths_mm / _WHOLE_SEGMENT_MM, 0.4, 1.0)[numbers // 2]
    widening = np.clip(np.log(ports.calibres_mm[numbers ^ 1] / ports.calibres_mm), 0.0, 1.0)
    tip = np.where(ports.at_image_edge, 0.0, W.tip + W.tip_wide * ranks)
    tip += (W.tip_at_contact + W.tip_wide_at_contact * ranks + W.dead_end * downstream) * at_contact
    return tip, inlet, W.along * widening + W.upstream * downstream * shares
