"""The course that each way takes through the image, and its cost: bending and darkness."""

from typing import NamedTuple

import numpy as np

from VesselSuiteLib._numba.kernels import run_in_shares
from VesselSuiteLib._numba.sampling import grid_of
from VesselSuiteLib.core.geometry import Floats, Integers, normalised
from VesselSuiteLib.core.lines import POSITION
from VesselSuiteLib.topology import elastica
from VesselSuiteLib.topology.meetings import Layout
from VesselSuiteLib.topology.ways import Way, ends_of, line_along
from VesselSuiteLib.topology.weights import WEIGHTS as W

_LEVEL_ROWS = 9  # Of a segment, from its port on, to read its brightness from.
_LEAST_POINTS = 4


class Courses(NamedTuple):
    """A fitted course for each way. The tables' columns are named in `elastica.py`."""

    tubes: Floats  # A row a way.
    points: Floats  # The courses, one after another.
    bounds: Integers  # Each course's first point, and then the number of points.
    measures: Floats  # A row a way.

    def of(self, way: int) -> Floats:
        """Give the points of one way, from its port `one` to its port `other`."""
        return self.points[self.bounds[way] : self.bounds[way + 1]]


def fit_courses(layout: Layout, ways: list[Way]) -> Courses:
    """Lead a tube as thin as its thinner port along each way, as smoothly as the lumen allows."""
    ports, voxel_mm, evidence = layout.ports, layout.voxel_mm, layout.evidence
    ends = np.array([(way.one, way.other) for way in ways], np.int64).reshape(-1, 2)
    rings_mm = np.maximum(W.ring_radii * ports.radii_mm, 0.8 * voxel_mm)
    tissues = ports.tissues[ends].mean(axis=1) * (not evidence.is_thinned_mask)
    levels = _port_levels(layout, rings_mm)[ends]
    fluxes = (levels[..., 0] - tissues[:, None]) * ports.radii_mm[ends] ** 2
    thinner = ends[np.arange(len(ends)), fluxes.argmin(axis=1)]
    radii_mm, (axis, ring) = ports.radii_mm[thinner], levels.min(axis=1).T
    tubes = np.column_stack(
        [
            ports.headings[ends].reshape(-1, 6),
            rings_mm[thinner],
            tissues,
            np.maximum(axis, tissues + 1e-6 * np.abs(tissues) + 1e-30),
            ring,
            radii_mm,
            1.5 * radii_mm + 3.0 * voxel_mm,
            W.stiff * (radii_mm + voxel_mm),
        ]
    )
    paths_mm = [line_along(layout, way)[:, POSITION] for way in ways]
    steps = [way.length_mm for way in ways] / np.maximum(0.8 * voxel_mm, 0.4 * radii_mm)
    bounds = np.r_[0, np.maximum(np.ceil(steps).astype(np.int64) + 1, _LEAST_POINTS).cumsum()]
    courses = Courses(
        tubes, np.empty((bounds[-1], 4)), bounds, np.empty((len(ways), elastica.MEASURES))
    )
    run_in_shares(
        elastica.fit_courses,
        bounds,
        *evidence.for_kernels,
        np.concatenate([np.zeros((0, 3)), *paths_mm]),
        np.cumsum([0, *map(len, paths_mm)], dtype=np.int64),
        *courses,
    )
    return courses


def _port_levels(layout: Layout, rings_mm: Floats) -> Floats:
    """Give (ports, 2) the usual grey value on the axis behind each port, and on a ring there."""
    lines = [edge.line[::way, POSITION] for edge in layout.segments for way in (1, -1)]
    rows = np.arange(-1, _LEVEL_ROWS + 1)
    points_mm = np.array(
        [line[(rows * min((len(line) - 1) / _LEVEL_ROWS, 1)).round().astype(int).clip(0)] for line in lines]
    ).reshape(-1, len(rows), 3)
    axes = normalised(points_mm[:, 2:] - points_mm[:, :-2] - 1e-3 * layout.ports.headings[:, None])
    levels = elastica.read_sections(
        *layout.evidence.for_kernels,
        points_mm[:, 1:-1].reshape(-1, 3),
        axes.reshape(-1, 3),
        np.repeat(rings_mm, _LEVEL_ROWS),
    )
    return np.asarray(np.sort(levels.reshape(-1, _LEVEL_ROWS, 2), axis=1)[:, 2:-2].mean(axis=1))


def bending(measures: Floats) -> Floats:
    """Rate how much courses bend. The logarithm allows for vessels that wind throughout."""
    energy = measures[..., elastica.BENDING]
    return np.asarray(np.log1p(energy / W.usual_bending) + W.folded * np.maximum(energy - W.most_bending, 0.0))


def darkness_costs(measures: Floats) -> Floats:
    """Cost the darkest place on the axis of courses, and their narrowest."""
    axis, ring = measures[..., elastica.AXIS_LACK].clip(0.0, 1.0), measures[..., elastica.RING_LACK]
    costs = W.dark * np.maximum(axis - W.dark_free, 0.0) + W.black * axis**3
    return np.asarray(costs + W.pinch * np.clip(ring - W.pinch_free, 0.0, W.pinch_most))


def way_costs(layout: Layout, ways: list[Way], courses: Courses) -> Floats:
    """Cost each way's darkness, its length, and any link on it."""
    links = [
        sum(
            (W.contact if layout.is_contact(edge) else W.link) + W.link_mm * edge.length_mm
            for edge in way.edges
            if edge in layout.links
        )
        for way in ways
    ]
    lengths_mm = courses.measures[:, elastica.LENGTH]
    darkness = darkness_costs(courses.measures)
    if not layout.evidence.is_thinned_mask:
        # Disturbed flow dims a trunk that the method still saw go on.
        ranks = layout.ranks(layout.ports.calibres_mm)[ends_of(ways)].min(axis=1)
        darkness *= 1.0 - W.void * np.clip(2.0 * ranks - 1.0, 0.0, 1.0) * np.equal(links, 0)
    darkness *= np.where(layout.ports.is_free[ends_of(ways)].all(axis=1) & (courses.measures[:, elastica.BENDING] < W.usual_bending), W.gap_share, 1.0)
    return np.asarray(darkness + W.way_mm * lengths_mm + links)
