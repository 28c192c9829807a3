"""The costs of reading two tubes where the method saw one lumen."""

import math
from typing import NamedTuple

import numpy as np

from VesselSuiteLib.core.geometry import Floats, interpolated, normalised
from VesselSuiteLib.core.graph import Edge
from VesselSuiteLib.core.lines import POSITION, RADIUS
from VesselSuiteLib.core.network import arc_lengths_mm
from VesselSuiteLib.topology.meetings import Layout, Place
from VesselSuiteLib.topology.ways import Way, find_ways
from VesselSuiteLib.topology.weights import WEIGHTS as W
from VesselSuiteLib.topology.weights import confluence_cost, heavy_tailed

_MOST_DIAMETERS = 4.0
_RESOLVED_VOXELS = 2.0  # The line of a thinner vessel is drawn towards any that it touches.
_GENTLE_BEND = 0.35  # The sum of two arms' unit directions at a turn of 20 degrees.


class PlaceCosts(NamedTuple):
    """The costs at the places where lines were seen to meet: inner edges and junctions."""

    places: list[Place]
    of_ways: list[list[int]]  # The numbers of those on each way.
    unused: Floats  # That no vessel runs through one,
    doubled: Floats  # that two do and are apart,
    bridge: Floats  # or that it joins vessels which do not feed each other.


def sharing_costs(layout: Layout) -> Floats:
    """Cost each segment as two vessels side by side: flat, and as wide as two at each end."""
    calibres_mm, costs = layout.ports.calibres_mm.tolist(), np.zeros(len(layout.segments))
    met: list[list[float]] = [[] for _ in calibres_mm]
    for way in find_ways(layout, set()):
        met[way.one].append(calibres_mm[way.other])
        met[way.other].append(calibres_mm[way.one])
    lacking = np.full(len(met), np.inf)
    for port, others_mm in enumerate(met):
        own_mm = layout.calibres_mm[port // 2]
        if len(thinner_mm := sorted(mm for mm in others_mm if mm < own_mm)) > 1:
            lacking[port] = max(math.log(math.hypot(*thinner_mm[:2]) / own_mm), 0.0)
    costs = W.share_thin * heavy_tailed(lacking / W.calibre_deviation).reshape(-1, 2).sum(axis=1)
    costs += W.share + W.share_mm * layout.lengths_mm
    likely = np.flatnonzero(costs < W.beam)
    costs[likely] += W.share_round * _roundness(layout, [layout.segments[n] for n in likely])
    return np.where(costs < W.beam, costs + unfitted_share_cost(layout), np.inf)


def unfitted_share_cost(layout: Layout) -> float:
    """Cost a shared segment that no two tubes fit. Thinning fuses neighbours; tracking seldom."""
    return 0.0 if layout.evidence.is_thinned_mask else W.share_unfitted


def place_costs(layout: Layout, ways: list[Way], between_trunks: list[int]) -> PlaceCosts:
    """Cost parting vessels at each place where the method saw them joined."""
    ports = layout.ports
    contacts = [edge for edge in layout.graph.edges if layout.is_contact(edge)]
    places: list[Place] = [*layout.inner, *contacts, *layout.junctions]
    number_of: dict[Place, int] = {place: number for number, place in enumerate(places)}
    of_ways = [sorted(number_of[place] for place in way.places & number_of.keys()) for way in ways]
    arms: list[set[int]] = [set() for _ in places]
    for way, numbers in zip(ways, of_ways, strict=True):
        for number in numbers:
            arms[number] |= {way.one, way.other}
    fullness, calibres_mm = np.zeros((2, len(places)))
    for number, (place, around) in enumerate(zip(places, arms, strict=True)):
        if around:  # The thinner of two vessels that pass has the third widest arm.
            arm = sorted(around, key=lambda port: -ports.calibres_mm[port])[:3][-1]
            contrast = max(ports.signals[arm] - ports.tissues[arm], 1e-30)
            fullness[number] = (layout.signals[place] - ports.tissues[arm]) / contrast
            calibres_mm[number] = ports.calibres_mm[arm]
    fullness, ranks = np.clip(fullness, 0.0, 1.0), layout.ranks(calibres_mm)
    # Between vessels that only touch there is a dip or a pinch, if they are wide enough to show it.
    doubled = W.full * ranks * np.maximum(fullness - W.full_free, 0.0) / (1.0 - W.full_free)
    unused, roundness = np.zeros(len(places)), _roundness(layout, layout.inner)
    for number, edge in enumerate(layout.inner):
        unseen = max(_gap_mm(layout, edge) / layout.voxel_mm - W.unseen_free_voxels, 0.0)
        unused[number] = doubled[number] + W.unseen_voxel * fullness[number] * unseen
        diameters = edge.length_mm / (2.0 * (edge.line[:, RADIUS].mean() + layout.voxel_mm))
        doubled[number] = W.double + W.double_round * roundness[number]
        doubled[number] *= min(diameters, _MOST_DIAMETERS)
    bridge = W.bridge + confluence_cost(ranks)
    between = [place for way in between_trunks for place in of_ways[way]]
    bridge[between] = W.bridge + W.loop_of_trunks
    for number, edge in enumerate([*layout.inner, *contacts]):
        if bridge[number] < W.facing_bends + unused[number]:
            unused[number] += W.facing_bends * fullness[number] * _facing_bends(layout, edge)
    doubled[len(layout.inner) :] /= 2  # A contact has a junction on each vessel.
    doubled[np.array([len(around) < 4 for around in arms], bool)] = np.inf
    return PlaceCosts(places, of_ways, unused, doubled, bridge)


def _roundness(layout: Layout, edges: list[Edge]) -> Floats:
    return np.maximum(W.flat - layout.evidence.flatness([edge.line for edge in edges]), 0.0)


def _facing_bends(layout: Layout, edge: Edge) -> float:
    """Tell, from 0 to 1, how sharply both vessels bend at a short edge, and not away from it.

    A vessel that passes another keeps its course. One that gives off a branch turns away from it.
    """
    sharpness = []
    for node in (edge.start, edge.end):
        line = edge.leaving(node)
        reach_mm = 3.0 * (line[0, RADIUS] + layout.voxel_mm)
        arms = [
            _far_mm(layout, arm, node, reach_mm)
            for arm in layout.graph.edges_at[node]
            if arm is not edge
        ]
        if len(arms) != 2:
            return 0.0
        inward = normalised(np.array(arms) - line[0, POSITION]).sum(axis=0)
        away = max(float(inward @ normalised(line[-1, POSITION] - line[0, POSITION])), 0.0)
        radius_mm = min(
            arm.leaving(node)[0, RADIUS] for arm in layout.graph.edges_at[node] if arm is not edge
        )
        resolved = min(radius_mm / layout.voxel_mm / _RESOLVED_VOXELS, 1.0) ** 2
        sharpness.append(resolved * (math.hypot(*inward) - 2.0 * away))
    return float(np.clip((min(sharpness) - _GENTLE_BEND) / _GENTLE_BEND, 0.0, 1.0))


def _far_mm(layout: Layout, edge: Edge, node: int, reach_mm: float) -> Floats:
    """Follow a seen line away from a node, for `reach_mm` or to its next fork."""
    while edge.length_mm < reach_mm:
        onward = [
            e
            for e in layout.graph.edges_at[edge.other(node)]
            if e is not edge and e not in layout.links
        ]
        if len(onward) != 1:
            break
        edge, node, reach_mm = onward[0], edge.other(node), reach_mm - edge.length_mm
    points_mm = edge.leaving(node)[:, POSITION]
    return np.asarray(interpolated([reach_mm], arc_lengths_mm(points_mm), points_mm)[0])


def _gap_mm(layout: Layout, edge: Edge) -> float:
    """Measure how much of an inner edge lies outside the vessels at its two ends."""
    gap_mm = math.dist(edge.line[0, POSITION], edge.line[-1, POSITION])
    for node in (edge.start, edge.end):
        others = (other for other in layout.graph.edges_at[node] if other is not edge)
        gap_mm -= max((other.leaving(node)[:8, RADIUS].mean() for other in others), default=0.0)
    return gap_mm
