"""Find where a network's lines pass the ports of a join's alternative."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from VesselSuiteLib.core.geometry import Floats, normalised
from VesselSuiteLib.core.join_places import JoinPlaces
from VesselSuiteLib.core.joins import SAME_POINT_MM, Alternative
from VesselSuiteLib.core.lines import POSITION, RADIUS, Line, heading, line_of
from VesselSuiteLib.core.network import Branch

_SLACK_RADII = 1.5  # The refinement moves a line by up to about a radius.
_LEAST_COSINE = 0.3  # A line that runs across a port is another vessel.


class Port(NamedTuple):
    """A row of a branch's `line`. `is_inward` says whether the later rows lie in the meeting."""

    branch: Branch
    line: Line
    row: int
    is_inward: bool


def find_ports(
    places: JoinPlaces, alternative: Alternative, index: int | None = None
) -> list[Port | None]:
    """Find each port, or None where no line passes it.

    With the join's `index`, its own junctions are kept inside the ports, and others outside.
    """
    ports = []
    for port_mm, inward in zip(alternative.ports_mm, alternative.inward, strict=True):
        if not len(places.points_mm):
            return [None] * len(alternative.ports_mm)
        radii_mm = [
            end[RADIUS]
            for line in alternative.lines
            for end in line[[0, -1]]
            if math.dist(end[POSITION], port_mm) < SAME_POINT_MM
        ] or [places.radii_mm[places.tree.query(port_mm)[1]]]
        slack_mm = _SLACK_RADII * float(max(radii_mm)) + places.step_mm
        offers = _offers(places, port_mm, inward, slack_mm, index)
        ports.append(min(offers, key=lambda offer: offer[0], default=(0.0, None))[1])
    return ports


def _offers(
    places: JoinPlaces, port_mm: Floats, inward: Floats, slack_mm: float, index: int | None
) -> Iterator[tuple[float, Port | None]]:
    """Give each place where a line comes nearest to a port, with how badly it fits."""
    network = places.network
    for place in places.branches_at(places.within(port_mm, slack_mm)):
        branch = network.branches[place]
        line = line_of(branch)
        if len(line) == 2:  # A cut needs a point between the nodes.
            line = np.insert(line, 1, np.append(line[:, : RADIUS + 1].mean(axis=0), 0), axis=0)
        away_mm = np.linalg.norm(line[:, POSITION] - port_mm, axis=1)
        slopes = np.diff(away_mm, prepend=np.inf, append=np.inf)
        first = int(network.degree(branch.start) > 1)
        last = len(line) - 1 - int(network.degree(branch.end) > 1)
        for nearest in np.flatnonzero((slopes[:-1] < 0) & (slopes[1:] >= 0)):
            row = int(np.clip(nearest, first, last))
            ahead, behind = (heading(one, 0.0, slack_mm / 2) for one in (line[row:], line[row::-1]))
            cosine = max(abs(float(side @ inward)) for side in (ahead, behind))
            if away_mm[nearest] > slack_mm or cosine < _LEAST_COSINE:
                continue
            misfit, way_in = away_mm[row] / slack_mm + 1.0 - cosine, inward
            if away_mm[row] < SAME_POINT_MM:  # An earlier switch has cut here.
                misfit -= 4.0
            elif index is not None:  # In a tight bend a rough direction alone can mislead.
                way_in = inward + 0.5 * normalised(network.joins[index].position_mm - port_mm)
            port = Port(branch, line, row, bool((ahead - behind) @ way_in > 0))
            yield float(misfit) + _wrong_sides(places, port, slack_mm, index), port


def _wrong_sides(places: JoinPlaces, port: Port, slack_mm: float, index: int | None) -> int:
    """Count the near junctions that a cut would put on the wrong side, and a missing outside."""
    ends = [(port.branch.start, 0), (port.branch.end, len(port.line) - 1)]
    outer, inner = ends if port.is_inward else ends[::-1]
    count = int(port.row == outer[1])
    for (node, row), is_inside in ((outer, False), (inner, True)):
        owner = None if index is None else places.join_of_junction.get(node)
        if owner is not None and math.dist(*port.line[[row, port.row], POSITION]) <= slack_mm:
            count += (owner == index) != is_inside
    return count
