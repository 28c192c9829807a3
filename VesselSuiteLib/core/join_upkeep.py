"""Keep a network's joins in step with its vessels, as those are moved, removed or added."""

import dataclasses
import math
from collections.abc import Callable, Sequence

import numpy as np

from VesselSuiteLib.core.geometry import Floats, normalised
from VesselSuiteLib.core.join_places import JoinPlaces
from VesselSuiteLib.core.joins import SAME_POINT_MM, End, Join, Reading
from VesselSuiteLib.core.lines import POSITION, RADIUS
from VesselSuiteLib.core.network import Network
from VesselSuiteLib.core.ports import find_ports


def without_lost_joins(before: Network, after: Network) -> Network:
    """Drop the joins whose vessels an edit has removed."""
    if not after.joins:
        return after
    lost = lost_joins(JoinPlaces(before), JoinPlaces(after))
    kept = [join for index, join in enumerate(before.joins) if index not in lost]
    return dataclasses.replace(after, joins=tuple(kept) if after.branches else ())


def with_gained_joins(before: Network, after: Network, offered: Sequence[Join]) -> Network:
    """Add those of another network's joins that lie on added vessels, and are not there yet."""
    if not offered:
        return after
    present = [join for join in after.joins if not join.is_left_out]
    new = [
        join
        for join in offered
        if not join.is_left_out and not any(_is_same(join, old) for old in present)
    ]
    gained = gained_joins(JoinPlaces(before), JoinPlaces(after), new)
    return dataclasses.replace(after, joins=(*after.joins, *(new[i] for i in sorted(gained))))


def moved_join(join: Join, move: Callable[[Floats], Floats], scale: float = 1.0) -> Join:
    """Carry a join along with its network. `move` takes (N, 3) points; sizes grow by `scale`."""
    if other := join.alternative:
        ports_mm = move(other.ports_mm)
        other = dataclasses.replace(
            other,
            ports_mm=ports_mm,
            inward=normalised(move(other.ports_mm + 0.1 * other.inward) - ports_mm),
            lines=tuple(
                np.column_stack([move(line[:, POSITION]), line[:, RADIUS:] * (scale, 1.0)])
                for line in other.lines
            ),
            ends=tuple(End(move(end.position_mm[None])[0], end.reason) for end in other.ends),
        )
    position_mm = move(join.position_mm[None])[0]
    return dataclasses.replace(
        join, position_mm=position_mm, reach_mm=scale * join.reach_mm, alternative=other
    )


def lost_joins(before: JoinPlaces, after: JoinPlaces) -> set[int]:
    """Give the indices of the joins of `before` that have lost their junction or a vessel."""
    junctions = {node.id for node in after.network.junctions}
    joins = before.network.joins
    lost = {i for i, nodes in before.junctions_of_join.items() if junctions.isdisjoint(nodes)}
    touched = _at_changes(before, after, joins)
    return lost | {i for i in touched if not joins[i].is_left_out and not _stands(joins[i], after)}


def gained_joins(before: JoinPlaces, after: JoinPlaces, joins: Sequence[Join]) -> set[int]:
    """Give the indices of the `joins` that have all their vessels, some of which are new."""
    return {
        index
        for index in _at_changes(after, before, joins)
        if _stands(joins[index], after)
        and (joins[index].reading != Reading.FORK or after.junctions_near(joins[index]))
    }


def _at_changes(places: JoinPlaces, other: JoinPlaces, joins: Sequence[Join]) -> list[int]:
    """List the joins that reach a point which the other network lacks."""
    away_mm = other.tree.query(places.points_mm, distance_upper_bound=SAME_POINT_MM)[0]
    changed = np.isinf(away_mm)
    points_mm, radii_mm = places.points_mm[changed], places.radii_mm[changed]
    return [
        index
        for index, join in enumerate(joins)
        if (np.linalg.norm(points_mm - join.position_mm, axis=1) <= join.reach_mm + radii_mm).any()
    ]


def _stands(join: Join, places: JoinPlaces) -> bool:
    if join.alternative is not None and len(join.alternative.ports_mm):
        return all(find_ports(places, join.alternative))
    return bool(len(places.near(join)))


def _is_same(one: Join, other: Join) -> bool:
    is_near = math.dist(one.position_mm, other.position_mm) <= min(one.reach_mm, other.reach_mm)
    return is_near and one.reading == other.reading
