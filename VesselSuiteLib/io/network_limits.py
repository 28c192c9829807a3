"""Bounds on the points that files may hold: above any anatomy, and within what commands can do."""

from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib.core.joins import Join
from VesselSuiteLib.core.lines import POSITION, RADIUS, line_of
from VesselSuiteLib.core.network import Network, arc_lengths_mm
from VesselSuiteLib.errors import InputError

MAX_POINTS = 2_000_000
_FARTHEST_MM = 1e6
_WIDEST_RADIUS_MM = 1e4
_LONGEST_MM = 1e6


def check_position(position_mm: Iterable[float], where: str) -> None:
    """Refuse a position that no scan has. `where` names its place in the file."""
    for value in position_mm:
        if not abs(value) <= _FARTHEST_MM:
            raise InputError(
                f"{where} has the coordinate {value:g}, which is not a number within "
                f"{_FARTHEST_MM:,.0f} mm of the origin. Check the value and its unit."
            )


def check_rows(rows: NDArray[np.float64], where: Callable[[int], str]) -> None:
    """Refuse rows of position and radius that no vessel has. `where` names a row by its index."""
    radii_mm = rows[:, RADIUS]
    good = (np.abs(rows[:, POSITION]) <= _FARTHEST_MM).all(axis=1)
    good &= (radii_mm >= 0) & (radii_mm <= _WIDEST_RADIUS_MM)
    if not good.all():
        index = int(good.argmin())
        check_position(rows[index, POSITION], where(index))
        raise InputError(
            f"{where(index)} has the radius {radii_mm[index]:g}, which is negative or not a number "
            f"up to {_WIDEST_RADIUS_MM:,.0f} mm. Check the value and its unit."
        )


def check_point_count(count: int) -> None:
    """Refuse more than `MAX_POINTS`."""
    if count > MAX_POINTS:
        raise InputError(f"it has {count:,} points, and the limit is {MAX_POINTS:,}. Split it.")


def check_network(network: Network) -> None:
    """Refuse a network that is beyond any of the bounds."""
    others = [line for j in network.joins if j.alternative for line in j.alternative.lines]
    check_point_count(sum(map(len, [*(branch.radii_mm for branch in network.branches), *others])))
    for number, join in enumerate(network.joins):
        _check_join(join, f"join {number}")
    for node in network.nodes:
        check_position(node.position_mm.tolist(), f"node {node.id}")
    for branch in network.branches:
        check_rows(line_of(branch), f"point {{}} of branch {branch.id}".format)
    if network.length_mm > _LONGEST_MM:
        raise InputError(
            f"its vessels are {network.length_mm:,.0f} mm long, and the limit is "
            f"{_LONGEST_MM:,.0f} mm. Check its unit, and look for a stray point."
        )


def _check_join(join: Join, where: str) -> None:
    check_position(join.position_mm.tolist(), where)
    if other := join.alternative:
        for position_mm in (*other.ports_mm, *other.inward, *(e.position_mm for e in other.ends)):
            check_position(position_mm.tolist(), f"the alternative of {where}")
        for line in other.lines:
            check_rows(line, f"point {{}} of a line of {where}".format)
        if sum(arc_lengths_mm(line[:, POSITION])[-1] for line in other.lines) > _LONGEST_MM:
            raise InputError(f"the lines of {where} are too long. Look for a stray point.")
