"""Undo the false junction where one vessel crosses another with no wall to be seen between them.

Such a vessel was followed up to the other from both sides. Its two ends face each other, and the
line between them passes beside the other's axis.
"""

import numpy as np
from scipy.sparse import csgraph, csr_array
from scipy.spatial import KDTree

from VesselSuiteLib._numba.vectors import Floats, Integers
from VesselSuiteLib.core.lines import POSITION
from VesselSuiteLib.lumen.field import RADIUS, TANGENT, TRACE

Link = tuple[int, int]
"""A row of one trace, and the row of another that it is joined to."""

_FACING = 0.75  # Cosine between each end's heading and the line to the other end.
_LIKE_RADII = 1.6
_PAST = 5  # Rows that the host must go on for, on both sides.


def undo_crossings(tracked: Floats, links: list[Link], voxel_mm: float) -> list[Link]:
    """Join the two ends of each crossing vessel to each other, in place of the vessel crossed.

    Two branches can also leave a trunk back to back. So this is done only where it opens a loop.
    """
    if len(links) < 2:
        return links
    hosts = tracked[[host for _, host in links]]
    near = KDTree(hosts[:, POSITION]).query_ball_point(
        hosts[:, POSITION], 5.0 * hosts[:, RADIUS] + voxel_mm
    )
    pairs = {(links[one], links[other]) for one, others in enumerate(near) for other in others}
    misses = [(_miss_radii(tracked, *pair), pair) for pair in pairs if pair[0] < pair[1]]
    for miss_radii, pair in sorted(misses, reverse=True):
        if miss_radii < 0.3 or not set(pair) <= set(links):
            continue
        changed = [link for link in links if link not in pair] + [(pair[0][0], pair[1][0])]
        pieces = pieces_of(tracked, changed)[tracked[pair[0], TRACE].astype(int)]
        if pieces[0] == pieces[1]:  # The two ends still reach their host another way.
            links = changed
    return links


def _miss_radii(tracked: Floats, one: Link, other: Link) -> float:
    """Measure how far the line between two facing ends misses their host's axis, or return 0."""
    ends, hosts = tracked[[one[0], other[0]]], tracked[[one[1], other[1]]]
    if hosts[0, TRACE] != hosts[1, TRACE] or one[0] == other[0]:
        return 0.0
    chord = ends[1, POSITION] - ends[0, POSITION]
    chord /= np.linalg.norm(chord)
    towards_hosts = hosts[:, POSITION] - ends[:, POSITION]
    tangents = ends[:, TANGENT : TANGENT + 3]
    headings = tangents * np.sign(np.sum(tangents * towards_hosts, axis=1))[:, None]
    if min(headings[0] @ chord, -headings[1] @ chord) < _FACING:
        return 0.0
    if ends[:, RADIUS].max() > _LIKE_RADII * ends[:, RADIUS].min():
        return 0.0
    first, last = sorted((one[1], other[1]))
    crossed = tracked[max(first - _PAST, 0) : last + _PAST + 1]
    if len(crossed) <= last - first + 2 * _PAST or (crossed[:, TRACE] != hosts[0, TRACE]).any():
        return 0.0  # The host ends here, in a fork.
    misses_mm = np.linalg.norm(np.cross(crossed[:, POSITION] - ends[0, POSITION], chord), axis=1)
    return float(np.min(misses_mm / crossed[:, RADIUS]))


def pieces_of(tracked: Floats, links: list[Link]) -> Integers:
    """Give each trace the number of the piece that the links put it in."""
    count = int(tracked[-1, TRACE]) + 1
    one, other = tracked[np.array(links, dtype=int).reshape(-1, 2).T, TRACE].astype(int)
    joins = csr_array((np.ones(len(one)), (one, other)), shape=(count, count))
    return np.asarray(csgraph.connected_components(joins, directed=False)[1])
