"""What a method saw inside the meetings, and which ways would explain it."""

from collections import defaultdict
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from VesselSuiteLib.core.geometry import Floats
from VesselSuiteLib.core.lines import FLAGS, POSITION, RADIUS
from VesselSuiteLib.topology.course import Courses
from VesselSuiteLib.topology.meetings import Layout
from VesselSuiteLib.topology.ways import Way, ends_of
from VesselSuiteLib.topology.weights import WEIGHTS as W

_RIM_VOXELS = 0.7  # A rough line may lie this far outside the vessel that it stands for.


class Coverage(NamedTuple):
    """The *places* on the rough lines between the segments. The same ways explain all of one."""

    of_ways: list[list[int]]  # The numbers of those in each way's lumen,
    of_tips: list[list[int]]  # and of those that each port leads on to if it is a tip.
    unexplained: Floats  # The cost of leaving each out.


def find_coverage(layout: Layout, ways: list[Way], courses: Courses) -> Coverage:
    """Lay each way's tube over the rough lines, however those were joined."""
    ports, voxel_mm = layout.ports, layout.voxel_mm
    of_ways: list[list[int]] = [[] for _ in ways]
    of_tips: list[list[int]] = [[] for _ in ports.nodes]
    seen = layout.between
    if not seen or not ways:
        return Coverage(of_ways, of_tips, np.zeros(0))
    rows = np.concatenate([(edge.line[1:] + edge.line[:-1]) / 2 for edge in seen])
    counts = [len(edge.line) - 1 for edge in seen]
    steps_mm = np.repeat([edge.length_mm for edge in seen] / np.array(counts), counts)
    weights = (
        W.unseen_voxel
        * steps_mm
        / np.maximum(voxel_mm, 0.5 * rows[:, RADIUS])
        * (rows[:, FLAGS] == 0)
    )

    owners = np.repeat(np.arange(len(ways)), np.diff(courses.bounds))
    shares = (np.arange(len(owners)) - courses.bounds[owners]) / (np.diff(courses.bounds) - 1)[
        owners
    ]
    first_mm, last_mm = ports.radii_mm[ends_of(ways)[owners].T]
    reach_mm = first_mm + shares * (last_mm - first_mm) + _RIM_VOXELS * voxel_mm
    near = KDTree(rows[:, POSITION]).query_ball_point(courses.points[:, POSITION], reach_mm)
    found = np.fromiter(chain.from_iterable(near), np.int64)
    covering = csr_array(
        (np.ones(len(found)), (found, np.repeat(owners, [*map(len, near)]))), (len(rows), len(ways))
    )
    numbers = covering.indices.tolist()
    covers = [tuple(numbers[a:b]) for a, b in pairwise(covering.indptr.tolist())]
    tip_of = {edge: port for port in range(len(ports.nodes)) for edge in layout.stub(port)}
    tips = np.repeat([tip_of.get(edge, -1) for edge in seen], counts).tolist()
    totals: defaultdict[tuple[int, tuple[int, ...]], float] = defaultdict(float)
    for tip, cover, weight in zip(tips, covers, weights.tolist(), strict=True):
        if cover and weight:
            totals[tip, cover] += weight
    for place, (tip, users) in enumerate(totals):
        for way in users:
            of_ways[way].append(place)
        if tip >= 0:
            of_tips[tip].append(place)
    return Coverage(of_ways, of_tips, np.array(list(totals.values())))
