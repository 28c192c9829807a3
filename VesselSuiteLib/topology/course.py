"""The costs of one way taken by itself: its course, and the darkness on it."""

import numpy as np

from VesselSuiteLib.core.geometry import Floats, Integers, dots, interpolated, normalised
from VesselSuiteLib.core.lines import POSITION
from VesselSuiteLib.core.network import arc_lengths_mm
from VesselSuiteLib.topology.meetings import Layout
from VesselSuiteLib.topology.ways import Way, line_along
from VesselSuiteLib.topology.weights import WEIGHTS as W
from VesselSuiteLib.topology.weights import heavy_tailed


def course_costs(
    layout: Layout, ways: list[Way], sources: Integers, targets: Integers
) -> tuple[Floats, Floats]:
    """Cost each feed's turns as a main daughter, and its angle and aim as a side branch."""
    ports, voxel_mm = layout.ports, layout.voxel_mm
    starts_mm, leaving = ports.positions_mm[sources], ports.headings[sources]
    ends_mm, back = ports.positions_mm[targets], ports.headings[targets]
    on_the_way = np.zeros(len(sources))
    # A long way is judged piece by piece. A branch would leave from the last.
    for number, way in enumerate(ways):
        piece_mm = 2.0 * max(ports.radii_mm[way.one], ports.radii_mm[way.other]) + 5.0 * voxel_mm
        if (pieces := int(way.length_mm / piece_mm)) < 2:
            continue
        path_mm = line_along(layout, way)[:, POSITION]
        arc_mm = arc_lengths_mm(path_mm)
        corners_mm = interpolated(np.linspace(0.0, arc_mm[-1], pieces + 1), arc_mm, path_mm)
        for feed, course_mm in ((2 * number, corners_mm), (2 * number + 1, corners_mm[::-1])):
            chords = np.vstack([leaving[feed], normalised(np.diff(course_mm[:-1], axis=0))])
            turns = _angles_rad(chords[:-1], chords[1:]) / (1.5 * W.bend_rad)
            on_the_way[feed] = W.turn_on_the_way * heavy_tailed(turns).sum()
            starts_mm[feed], leaving[feed] = course_mm[-2], chords[-1]

    chords = normalised(ends_mm - starts_mm)
    bends_rad = np.hypot(_angles_rad(leaving, chords), _angles_rad(chords, -back))
    backward = np.maximum(_angles_rad(leaving, -back) - W.side_free_rad, 0.0) / W.bend_rad
    # A branch aims at its mother's axis. A vessel that only passes misses it by two radii.
    spans_mm = np.linalg.norm(ends_mm - starts_mm, axis=1) + voxel_mm
    along_mm = np.multiply.outer(spans_mm, np.linspace(0.0, 1.0, 9))[..., None]
    offsets_mm = (starts_mm - ends_mm)[:, None] + along_mm * leaving[:, None]
    ahead_mm = np.maximum(dots(offsets_mm, back[:, None]), 0.0)[..., None]
    misses_mm = np.linalg.norm(offsets_mm - ahead_mm * back[:, None], axis=2).min(axis=1)
    usual_mm = W.miss_radii * ports.radii_mm[sources] + W.miss_voxels * voxel_mm
    side = W.side + W.side_turn * backward**2 / 2 + W.miss * heavy_tailed(misses_mm / usual_mm)
    # At a T neither daughter goes on, and one must count as the main.
    main = np.minimum(W.turn * heavy_tailed(bends_rad / W.bend_rad), side + 1.0)
    main, side = W.course_cap * np.tanh((np.array([main, side]) + on_the_way) / W.course_cap)
    return main, side


def darkness_costs(layout: Layout, ways: list[Way]) -> Floats:
    """Cost what each way lacks of the fainter port's contrast, its length, and any link on it."""
    ports, costs = layout.ports, np.zeros(len(ways))
    for number, way in enumerate(ways):
        tissue = (ports.tissues[way.one] + ports.tissues[way.other]) / 2
        contrast = min(ports.signals[way.one], ports.signals[way.other]) - tissue
        least = min(layout.signals[edge] for edge in way.edges) - tissue
        darkness = 1.0 - min(max(least / contrast, 0.0), 1.0) if contrast > 0 else 1.0
        costs[number] = W.dark * max(darkness - W.dark_free, 0.0) + W.black * darkness**3
        costs[number] += W.way_mm * way.length_mm
        costs[number] += sum(
            (W.contact if layout.is_contact(e) else W.link) + W.link_mm * e.length_mm
            for e in way.edges
            if e in layout.links
        )
    return costs


def _angles_rad(one: Floats, other: Floats) -> Floats:
    return np.asarray(np.arccos(np.clip(dots(one, other), -1.0, 1.0)))
