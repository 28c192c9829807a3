"""The course that each way takes through the image, and its cost: bending and darkness."""

from typing import NamedTuple

import numpy as np

from VesselSuiteLib._numba.kernels import run_in_shares
from VesselSuiteLib.core.geometry import Floats, Integers, normalised
from VesselSuiteLib.core.lines import FLAGS, POSITION
from VesselSuiteLib.topology import elastica
from VesselSuiteLib.topology.meetings import Layout
from VesselSuiteLib.topology.ways import Way, ends_of, line_along
from VesselSuiteLib.topology.weights import WEIGHTS as W

_LEVEL_ROWS = 9  # Of a segment, from its port on, to read its brightness from.
_LEAST_POINTS = 4
_RING_RADII, _LEAST_RING_VOXELS = 0.75, 0.8  # Just inside the wall.
_STEP_RADII, _LEAST_STEP_VOXELS = 0.4, 0.8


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
    ends = ends_of(ways)
    rings_mm = np.maximum(_RING_RADII * ports.radii_mm, _LEAST_RING_VOXELS * voxel_mm)
    tissues = ports.tissues[ends].mean(axis=1) * (not evidence.is_thinned_mask)
    levels = _port_levels(layout, rings_mm)[ends]
    fluxes = (levels[..., 0] - tissues[:, None]) * ports.radii_mm[ends] ** 2
    thinner = ends[np.arange(len(ends)), fluxes.argmin(axis=1)]
    radii_mm, (axis, ring) = ports.radii_mm[thinner], levels.min(axis=1).T
    tubes = np.empty((len(ways), elastica.TUBE_COLUMNS))
    tubes[:, : elastica.RADIUS] = ports.headings[ends].reshape(-1, elastica.RADIUS)
    tubes[:, elastica.RADIUS], tubes[:, elastica.RING] = radii_mm, rings_mm[thinner]
    tubes[:, elastica.AXIS_LEVEL], tubes[:, elastica.RING_LEVEL] = axis, ring
    tubes[:, elastica.CONTRAST] = np.maximum(axis - tissues, 1e-30)
    paths_mm = [line_along(layout, way)[:, POSITION] for way in ways]
    steps = [way.length_mm for way in ways] / np.maximum(
        _LEAST_STEP_VOXELS * voxel_mm, _STEP_RADII * radii_mm
    )
    bounds = np.r_[0, np.maximum(np.ceil(steps).astype(np.int64) + 1, _LEAST_POINTS).cumsum()]
    courses = Courses(
        tubes,
        np.empty((bounds[-1], elastica.LACK + 1)),
        bounds,
        np.empty((len(ways), elastica.MEASURES)),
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
    sizes = np.array([len(edge.line) for edge in layout.segments])
    tips = np.column_stack([sizes.cumsum() - sizes, sizes.cumsum() - 1]).reshape(-1, 1)
    steps = np.outer(np.minimum((sizes - 1) / _LEVEL_ROWS, 1.0), (1, -1)).reshape(-1, 1)
    rows = tips + np.rint(steps * np.arange(-1, _LEVEL_ROWS + 1).clip(0)).astype(int)
    points_mm = np.concatenate([edge.line for edge in layout.segments])[rows, POSITION]
    # In a segment of a row or two, neighbours are one point, and the port's heading stands in.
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
    return np.asarray(
        np.log1p(energy / W.usual_bending) + W.folded * np.maximum(energy - W.most_bending, 0.0)
    )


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
    darkness, ends = darkness_costs(courses.measures), ends_of(ways)
    if not layout.evidence.is_thinned_mask:
        ranks = layout.ranks(layout.ports.calibres_mm)[ends].min(axis=1)
        darkness *= np.interp(ranks * np.equal(links, 0), (0.5, 1.0), (1.0, W.void_share))
    is_straight = courses.measures[:, elastica.BENDING] < W.facing_bending
    is_gap = layout.ports.is_free[ends].all(axis=1)
    is_gap |= np.array(
        [w.is_seen and any(e.line[:, FLAGS].any() for e in w.edges) for w in ways], bool
    )
    darkness[is_gap & is_straight] *= W.gap_share
    return np.asarray(darkness + W.way_mm * courses.measures[:, elastica.LENGTH] + links)
