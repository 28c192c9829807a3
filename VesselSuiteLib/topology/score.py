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
from VesselSuiteLib.topology.course import Courses, bending, darkness_costs, fit_courses, way_costs
from VesselSuiteLib.topology.coverage import Coverage, find_coverage
from VesselSuiteLib.topology.meetings import Layout
from VesselSuiteLib.topology.supply import TRUNK_RANK, Supply, find_supply
from VesselSuiteLib.topology.trunk_routes import ways_between_trunks
from VesselSuiteLib.topology.two_tubes import PairCosts
from VesselSuiteLib.topology.ways import Way, ends_of, find_ways
from VesselSuiteLib.topology.weights import WEIGHTS as W
from VesselSuiteLib.topology.weights import confluence_cost, heavy_tailed

_STUB_VOXELS = 3.0  # What was seen of a segment between a port and the wall beyond.
_WIDER = 1.1, 1.5  # Times the usual calibre: from no wider to plainly so.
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
    ends, courses = ends_of(ways), fit_courses(layout, ways)
    sources, targets = ends.ravel(), ends[:, ::-1].ravel()
    is_seeded = np.isin(np.arange(len(ports.nodes)) // 2, seeded_segments)
    darkness, bends = way_costs(layout, ways, courses), bending(courses.measures)
    supply = find_supply(layout, ways, darkness, is_seeded)

    side = W.side + W.side_turn * bends + darkness
    # At a T neither daughter goes on, and one must count as the main.
    main = np.minimum(W.turn * bends + darkness, side + 1.0)
    # An end is against another vessel as far as some way leads on from it.
    nearest = np.full(len(ports.nodes), np.inf)
    np.minimum.at(nearest, ends, (W.turn * bends + _dimness(ways, darkness))[:, None])
    at_contact = np.clip(2.0 - nearest / W.contact_way, 0.0, 1.0)

    growth = np.log(ports.calibres_mm[targets] / ports.calibres_mm[sources])
    feeding = W.grow * _beyond(growth, W.grow_free) + W.swell * np.maximum(
        growth - W.swell_free, 0.0
    )
    feeding += _supplying_costs(supply, sources, targets)
    main = np.repeat(main, 2) + feeding + W.shrink * _beyond(-growth, W.shrink_free)
    side = np.repeat(side, 2) + feeding
    merging, two_ways = _loop_costs(layout, ways, courses, darkness, supply, side < W.inlet)
    tip, inlet, entering = _port_costs(layout, supply, is_seeded, at_contact)
    if not layout.evidence.is_thinned_mask:
        # Between an end and a vessel that it only touches, a grey image shows some wall.
        walls, is_seen = np.full(len(tip), np.inf), np.array([way.is_seen for way in ways], bool)
        np.minimum.at(walls, ends[is_seen], darkness[is_seen, None])
        tip += W.tip_without_wall * at_contact * np.clip(2.0 - walls / W.wall, 0.0, 1.0)
    return Costs(
        ways,
        courses,
        sources,
        targets,
        main,
        side,
        merging,
        tip,
        inlet,
        entering,
        W.rootless * (1.0 - supply.inlets) * ~(supply.is_foreign | ports.at_image_edge),
        layout.lengths_mm,
        layout.calibres_mm,
        two_ways,
        _absence_costs(layout, is_seeded),
        find_coverage(layout, ways, courses),
        PairCosts(layout, ways, courses),
    )


def _supplying_costs(supply: Supply, sources: Integers, targets: Integers) -> Floats:
    """Cost each feed by its place: a twig cannot supply a tree, nor a vein an artery."""
    demands_mm, offers_mm = np.maximum(
        [-supply.outflows_mm[targets], supply.outflows_mm[sources]], 0.0
    )
    shortfall = np.log((demands_mm + W.supplied_mm) / (offers_mm + W.supplied_mm))
    foreign = W.foreign * (supply.is_foreign[sources] != supply.is_foreign[targets])
    return np.asarray(W.short * np.maximum(shortfall - W.short_free, 0.0) + foreign)


def _loop_costs(
    layout: Layout,
    ways: list[Way],
    courses: Courses,
    darkness: Floats,
    supply: Supply,
    is_likely: NDArray[np.bool_],
) -> tuple[Floats, Floats]:
    """Cost each feed as a merge, and each segment as fed at both ports."""
    ports, ends, bends = layout.ports, ends_of(ways), bending(courses.measures)
    sources, targets = ends.ravel(), ends[:, ::-1].ravel()
    # A communicating artery is thin, but the vessels that it joins are not.
    around_mm = ports.calibres_mm.copy()
    np.maximum.at(around_mm, targets[is_likely], ports.calibres_mm[sources[is_likely]])
    confluence = confluence_cost(layout.ranks(around_mm))
    # Across from one trunk to another, darkness is a wall and no disturbed flow.
    crossing = np.maximum(darkness, darkness_costs(courses.measures))
    if not layout.evidence.is_thinned_mask:
        crossing = _dimness(ways, crossing)
    between_trunks = ways_between_trunks(layout, ways, crossing, supply)
    confluence[np.isin(np.arange(len(confluence)) // 2, ends[between_trunks] // 2)] = (
        W.loop_of_trunks
    )

    merging = np.repeat(W.merge_turn * bends + darkness, 2)
    merging += np.maximum(confluence[targets], confluence[sources ^ 1])
    shrinking = np.log(ports.calibres_mm[sources] / ports.calibres_mm[targets])
    merging += W.grow * _beyond(shrinking, 2.0 * W.grow_free)
    merging += W.foreign * (supply.is_foreign[sources] != supply.is_foreign[targets])
    # Where two trunks' blood meets head on, or each goes on better by another way, the way across
    # is a segment too short to have ports, such as an anterior communicating artery.
    own, best = W.turn * bends + darkness, np.full(len(confluence), np.inf)
    np.minimum.at(best, ends, own[:, None])
    for way in between_trunks:
        is_across = (best[ends[way]] < own[way]).all() or (supply.outflows_mm[ends[way]] > 0).all()
        are_branches = layout.ranks(ports.calibres_mm[ends[way]]).max() < W.branch_rank
        gain = W.communicating if are_branches else W.mask_bar * layout.evidence.is_thinned_mask
        if is_across and gain and not ports.is_free[ends[way]].any():
            merging[2 * way : 2 * way + 2] = crossing[way] - gain
    return merging, confluence.reshape(-1, 2).max(axis=1)


def _dimness(ways: list[Way], darkness: Floats) -> Floats:
    """Cost darkness less where the method saw a vessel, which may be thinner than both ports."""
    forgiven = np.minimum(W.seen_share * darkness, W.seen_most)
    return np.asarray(darkness - forgiven * [way.is_seen for way in ways])


def _absence_costs(layout: Layout, is_seeded: NDArray[np.bool_]) -> Floats:
    """Cost each segment as no vessel. One that meets no other, or has a seed, always is one."""
    stubs = (~layout.ports.is_free).reshape(-1, 2).sum(axis=1)
    is_sure = (is_seeded | layout.ports.at_image_edge).reshape(-1, 2).any(axis=1) | (stubs == 0)
    unseen = W.unseen_voxel * (layout.lengths_mm / layout.voxel_mm + _STUB_VOXELS * stubs)
    return np.where(is_sure, np.inf, unseen)


def _beyond(log_ratios: Floats, free: float) -> Floats:
    return heavy_tailed(np.maximum(log_ratios - free, 0.0) / W.calibre_deviation)


def _port_costs(
    layout: Layout, supply: Supply, is_seeded: NDArray[np.bool_], at_contact: Floats
) -> tuple[Floats, Floats, Floats]:
    """Cost each port as a tip, as an inlet, and as the one at which blood enters its segment."""
    ports, ranks = layout.ports, layout.ranks(layout.ports.calibres_mm)
    numbers = np.arange(len(ranks))
    inlet = W.inlet + W.inlet_thin * (1.0 - ranks) + W.inlet_at_contact * at_contact
    # In a mesh of like vessels some one is the widest, which says nothing.
    entering = supply.inlets * np.interp(
        ports.calibres_mm / np.median(ports.calibres_mm), _WIDER, (0, 1)
    )
    # Nothing is wider than a trunk, so its blunt end is as likely the one where blood enters.
    bluntness = np.maximum(ports.is_free, entering) * np.interp(ranks, (TRUNK_RANK, 1.0), (0, 1))
    shown = np.maximum(0.5 * (is_seeded & ports.is_free), bluntness)
    inlet += W.inlet_supplied * (1.0 - np.maximum(supply.unsupplied, shown))
    inlet -= W.inlet_of_trunk * entering * (ranks > TRUNK_RANK) * ~ports.at_image_edge
    inlet -= W.edge_inlet * ports.at_image_edge
    inlet += W.orphan * np.log1p(np.maximum(-supply.outflows_mm, 0.0) / W.supplied_mm) * at_contact
    downstream = np.log1p(np.maximum(supply.outflows_mm, 0.0) / W.supplied_mm)
    shares = np.clip(layout.lengths_mm / _WHOLE_SEGMENT_MM, 0.4, 1.0)[numbers // 2]
    widening = np.clip(np.log(ports.calibres_mm[numbers ^ 1] / ports.calibres_mm), 0.0, 1.0)
    tip = np.where(ports.at_image_edge, 0.0, W.tip + W.tip_wide * ranks)
    tip += (W.tip_at_contact + W.tip_wide_at_contact * ranks + W.dead_end * downstream) * at_contact
    return tip, inlet, W.along * widening + W.upstream * downstream * shares
