"""Length, calibre, tortuosity, angles, order and volume of branches and networks."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib.core.flow_direction import Flow
from VesselSuiteLib.core.lines import heading
from VesselSuiteLib.core.network import Branch, Network
from VesselSuiteLib.measure.sections.result import SectionFlag, Sections

_NOT_OWN_LUMEN = SectionFlag.JUNCTION | SectionFlag.GAP | SectionFlag.IMAGE_EDGE


@dataclass(frozen=True, kw_only=True)
class BranchMorphometry:
    """One branch's figures. Those that do not apply are NaN.

    Attributes
    ----------
    branch_id : int
    parent_id : int or None
        The branch that feeds it.
    length_mm, chord_mm : float
        Along the line, and straight between its ends.
    tortuosity : float
        Length over chord.
    mean_curvature_per_mm : float
    mean_radius_mm, volume_mm3 : float
        From the sections' areas, which are interpolated through junctions and gaps.
    branching_angle_deg : float
        How far it turns from its parent's direction; 0 is straight on.
    sibling_angle_deg : float
        The angle to the nearest other branch that leaves the same junction.
    generation : int
        The forks between it and the inlet.
    strahler_order : int
        1 at the tips, and one more where two branches of the same order meet.
    """

    branch_id: int
    parent_id: int | None
    length_mm: float
    chord_mm: float
    tortuosity: float
    mean_curvature_per_mm: float
    mean_radius_mm: float
    volume_mm3: float
    branching_angle_deg: float
    sibling_angle_deg: float
    generation: int
    strahler_order: int


@dataclass(frozen=True, kw_only=True)
class NetworkMorphometry:
    """A network's figures. Radius and tortuosity are means by length; angles are by branch."""

    branch_count: int
    junction_count: int
    end_count: int
    loop_count: int
    piece_count: int
    length_mm: float
    volume_mm3: float
    mean_radius_mm: float
    mean_tortuosity: float
    mean_branching_angle_deg: float
    mean_sibling_angle_deg: float
    max_generation: int
    max_strahler_order: int


def measure_branches(
    network: Network, sections: Mapping[int, Sections], flow: Flow
) -> dict[int, BranchMorphometry]:
    """Measure each branch, by id."""
    generations, orders = _generations(flow), _strahler_orders(flow)
    leaving = {
        b.id: leaving_direction(b, from_end=b.id in flow.reversed_ids) for b in network.branches
    }
    figures = {}
    for branch in network.branches:
        parent_id, own = flow.parents[branch.id], sections.get(branch.id)
        branching_deg = sibling_deg = math.nan
        if parent_id is not None and len(flow.children[parent_id]) > 1:
            back = leaving_direction(
                network.branch(parent_id), from_end=parent_id not in flow.reversed_ids
            )
            branching_deg = _angle_deg(-back, leaving[branch.id])
            siblings = (other for other in flow.children[parent_id] if other != branch.id)
            sibling_deg = min(_angle_deg(leaving[branch.id], leaving[one]) for one in siblings)
        chord_mm = math.dist(branch.points_mm[0], branch.points_mm[-1])
        radii_mm = _radii_mm(branch, own)
        figures[branch.id] = BranchMorphometry(
            branch_id=branch.id,
            parent_id=parent_id,
            length_mm=branch.length_mm,
            chord_mm=chord_mm,
            tortuosity=branch.length_mm / chord_mm if chord_mm > 1e-6 else math.nan,
            mean_curvature_per_mm=float(own.frames.curvatures_per_mm.mean()) if own else math.nan,
            mean_radius_mm=float(radii_mm.mean()),
            volume_mm3=float(np.pi * np.mean(radii_mm**2) * branch.length_mm),
            branching_angle_deg=branching_deg,
            sibling_angle_deg=sibling_deg,
            generation=generations[branch.id],
            strahler_order=orders[branch.id],
        )
    return figures


def summarise(network: Network, branches: Mapping[int, BranchMorphometry]) -> NetworkMorphometry:
    """Sum and average the branches' figures."""
    rows = list(branches.values())
    lengths_mm, evenly = [row.length_mm for row in rows], [1.0] * len(rows)
    return NetworkMorphometry(
        branch_count=len(rows),
        junction_count=len(network.junctions),
        end_count=len(network.ends),
        loop_count=network.loop_count,
        piece_count=len(network.pieces),
        length_mm=network.length_mm,
        volume_mm3=sum((row.volume_mm3 for row in rows), 0.0),
        mean_radius_mm=_mean([row.mean_radius_mm for row in rows], lengths_mm),
        mean_tortuosity=_mean([row.tortuosity for row in rows], lengths_mm),
        mean_branching_angle_deg=_mean([row.branching_angle_deg for row in rows], evenly),
        mean_sibling_angle_deg=_mean([row.sibling_angle_deg for row in rows], evenly),
        max_generation=max((row.generation for row in rows), default=0),
        max_strahler_order=max((row.strahler_order for row in rows), default=0),
    )


def leaving_direction(branch: Branch, *, from_end: bool) -> NDArray[np.float64]:
    """Give the unit direction in which a branch leaves one of its nodes.

    It is read from one to four radii out, since lines bend towards each other inside a junction.
    """
    radius_mm = max(float(branch.radii_mm[-1 if from_end else 0]), 0.5)
    out_mm = min(radius_mm, branch.length_mm / 4) * np.array([1.0, 4.0])
    return heading(branch.points_mm[:: -1 if from_end else 1], *out_mm)


def _angle_deg(a: NDArray[np.float64], b: NDArray[np.float64]) -> float:
    return math.degrees(math.acos(min(max(float(a @ b), -1.0), 1.0)))


def with_measured_radii(network: Network, sections: Mapping[int, Sections]) -> Network:
    """Give the branches that have no radii those of their sections."""
    if all(branch.radii_mm.any() for branch in network.branches):
        return network
    branches = []
    for branch in network.branches:
        if not branch.radii_mm.any():
            radii_mm = _radii_mm(branch, sections.get(branch.id))
            even_mm = np.linspace(0.0, branch.length_mm, len(radii_mm))
            branch = replace(branch, radii_mm=np.interp(branch.arc_mm, even_mm, radii_mm))
        branches.append(branch)
    return replace(network, branches=tuple(branches))


def _radii_mm(branch: Branch, sections: Sections | None) -> NDArray[np.float64]:
    """Give evenly spaced radii: the sections', or the network's where none can be trusted."""
    if sections is None or not (own := ~sections.flagged(_NOT_OWN_LUMEN)).any():
        return np.interp(np.linspace(0.0, branch.length_mm, 50), branch.arc_mm, branch.radii_mm)
    arc_mm = sections.frames.arc_mm
    return np.asarray(np.interp(arc_mm, arc_mm[own], sections.equivalent_diameters_mm[own]) / 2)


def _generations(flow: Flow) -> dict[int, int]:
    generations: dict[int, int] = {}
    for branch_id, parent_id in flow.parents.items():
        generations[branch_id] = (
            0 if parent_id is None else generations[parent_id] + (len(flow.children[parent_id]) > 1)
        )
    return generations


def _strahler_orders(flow: Flow) -> dict[int, int]:
    orders: dict[int, int] = {}
    for branch_id in reversed(list(flow.parents)):
        below = [orders[child] for child in flow.children[branch_id]]
        highest = max(below, default=1)
        orders[branch_id] = highest + (below.count(highest) > 1)
    return orders


def _mean(values: list[float], weights: list[float]) -> float:
    known = np.isfinite(values) & (np.array(weights) > 0)
    if not known.any():
        return math.nan
    return float(np.average(np.array(values)[known], weights=np.array(weights)[known]))
