"""The one place where it is decided how vessels are joined, for the tracker and every other method.

lines -> links -> segments and meetings -> score -> choice -> drawing -> pruning -> doubts
"""

from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import DisjointSet
from scipy.spatial import KDTree

from VesselSuiteLib.core.geometry import Floats, Integers
from VesselSuiteLib.core.graph import Graph
from VesselSuiteLib.core.joins import Join, Loops, Reading
from VesselSuiteLib.core.lines import FLAGS, POSITION, all_evenly_spaced
from VesselSuiteLib.core.network import PointFlag
from VesselSuiteLib.topology.choice import choose
from VesselSuiteLib.topology.cleanup import clean_up, open_loops
from VesselSuiteLib.topology.communicating import add_threads
from VesselSuiteLib.topology.course import fit_courses, way_costs
from VesselSuiteLib.topology.doubts import confidence_of, join_around, record_join
from VesselSuiteLib.topology.drawing import draw_meeting
from VesselSuiteLib.topology.links import propose_links
from VesselSuiteLib.topology.meetings import Layout, lay_out
from VesselSuiteLib.topology.proposal import WEIGHT, Proposal
from VesselSuiteLib.topology.rivals import find_meetings
from VesselSuiteLib.topology.score import score
from VesselSuiteLib.topology.sponges import lines_are_sponge
from VesselSuiteLib.topology.veins import part_veins
from VesselSuiteLib.topology.ways import find_ways
from VesselSuiteLib.topology.weights import WEIGHTS as W

# With more loops, and one for every so many segments, there is no tree to find.
_MESH_LOOPS, _MESH_SEGMENTS = 150, 8
_STEP_RADII = 0.4  # Between the points of a rough line, but no less than a voxel.


class Decision(NamedTuple):
    """A graph whose joins are decided, their record, and what the user should be told."""

    graph: Graph
    joins: tuple[Join, ...] = ()
    notes: tuple[str, ...] = ()


class Pruning(NamedTuple):
    """The user's `loops` and `prune_below_mm`: see `CenterlineParameters`."""

    loops: Loops = "auto"
    below_mm: float | None = None


def decide(proposal: Proposal, pruning: Pruning) -> Decision:
    """Join a method's lines as the score says, and keep the pieces that are wanted.

    Parameters
    ----------
    proposal : Proposal
        Its graph is used up.
    pruning : Pruning

    Returns
    -------
    Decision
    """
    rough, evidence, gaps = proposal[:3]
    if not rough.edges_at:
        return Decision(rough)
    rough.dissolve(*rough.edges_at)
    _space_evenly(rough, evidence.voxel_mm)
    is_sponge = lines_are_sponge(edge.line for edge in rough.edges)
    if gaps and not is_sponge:
        add_threads(rough, evidence.volume)
    links = propose_links(rough, evidence.volume, gaps) if gaps else []
    layout = lay_out(rough, links, evidence)
    is_mesh = _loop_count(layout) > max(_MESH_LOOPS, len(layout.segments) / _MESH_SEGMENTS)
    if pruning.loops != "all" and layout.segments and not is_sponge and not is_mesh:
        return _as_chosen(proposal, pruning, layout)
    decision = _as_seen(proposal, pruning, layout)
    if is_mesh and not is_sponge and pruning.loops == "auto":
        note = "The vessels form a mesh, so every join that the image shows was kept."
        return decision._replace(notes=(note, *decision.notes))
    return decision


def _space_evenly(rough: Graph, voxel_mm: float) -> None:
    """Put the points of all lines at like steps, lightly smoothed."""
    edges = rough.edges
    steps_mm = [max(voxel_mm, _STEP_RADII * edge.mean_radius_mm) for edge in edges]
    rows, owners = all_evenly_spaced([edge.line for edge in edges], steps_mm)
    rows[:, FLAGS] = np.where(rows[:, FLAGS] > 0.5 * PointFlag.BRIDGED, PointFlag.BRIDGED, 0)
    # A skeleton's steps and a trace's jitter would be read as bends.
    inner = np.flatnonzero(owners[:-2] == owners[2:]) + 1
    rows[inner, POSITION] += np.diff(rows[:, POSITION], 2, axis=0)[inner - 1] / 4
    for edge, line in zip(edges, np.split(rows, np.bincount(owners).cumsum()), strict=False):
        rough.remove_edge(edge)
        rough.add_edge(edge.start, edge.end, line if len(line) > 1 else edge.line[[0, -1]])


def _loop_count(layout: Layout) -> int:
    """Count the loops that were seen through segments. Those inside one meeting are noise."""
    joined = DisjointSet(layout.graph.edges_at)
    for edge in layout.between:
        joined.merge(edge.start, edge.end)
    return sum(not joined.merge(edge.start, edge.end) for edge in layout.segments)


def _as_chosen(proposal: Proposal, pruning: Pruning, layout: Layout) -> Decision:
    seeded = _nearest(
        [segment.line for segment in layout.segments], np.reshape(proposal.seeds_mm, (-1, 3))
    )
    costs = score(layout, seeded)
    costs, wiring = part_veins(layout, costs, choose(costs))
    drawn = layout.graph.with_edges([])
    for number in sorted({port // 2 for port in wiring.entering}):
        segment = layout.segments[number]
        drawn.add_edge(segment.start, segment.end, segment.line)
    meetings = find_meetings(costs, wiring)
    lines = [draw_meeting(drawn, layout, meeting, meeting.wiring) for meeting in meetings]

    graph, unwanted, notes = _wanted(drawn, proposal, pruning, layout.voxel_mm)
    ports, kept = layout.ports, set()
    if graph.edges_at:
        rows = all_evenly_spaced([edge.line for edge in graph.edges], layout.voxel_mm)[0]
        away_mm = KDTree(rows[:, POSITION]).query(ports.positions_mm)[0]
        kept = set(np.flatnonzero(away_mm < ports.radii_mm + 0.5 * layout.voxel_mm).tolist())
    left_out = {port for port, node in enumerate(ports.nodes) if node in unwanted}
    joins = (
        record_join(layout, meeting, drawn, own, kept - left_out, left_out)
        for meeting, own in zip(meetings, lines, strict=True)
    )
    return Decision(graph, tuple(join for join in joins if join), notes)


def _as_seen(proposal: Proposal, pruning: Pruning, layout: Layout) -> Decision:
    """Keep every join that the method saw, and the links that lead an end on or join two pieces."""
    drawn = layout.graph.with_edges([e for e in layout.graph.edges if e not in layout.links])
    ways, pieces = find_ways(layout), DisjointSet(drawn.edges_at)
    for edge in drawn.edges:
        pieces.merge(edge.start, edge.end)
    costs = way_costs(layout, ways, fit_courses(layout, ways))
    best = np.full(len(layout.ports.nodes), np.inf)
    for number in np.argsort(costs, kind="stable").tolist():
        way = ways[number]
        for link in (edge for edge in way.edges if edge in layout.links):
            is_end = (
                1 in (drawn.degree(link.start), drawn.degree(link.end)) and costs[number] < W.inlet
            )
            if pieces.merge(link.start, link.end) or is_end:
                drawn.add_edge(link.start, link.end, link.line)
        best[[way.one, way.other]] = np.minimum(best[[way.one, way.other]], costs[number])
    graph, _, notes = _wanted(drawn, proposal, pruning, layout.voxel_mm)
    joins, tree = [], KDTree(layout.ports.positions_mm)
    for node in (node for node in graph.edges_at if graph.degree(node) > 2 and len(best)):
        # With no rival readings, a junction is as sure as its darkest arm is bright.
        at_mm = graph.edges_at[node][0].leaving(node)[:1, POSITION]
        arms = best[tree.query(at_mm[0], min(graph.degree(node), len(best)))[1]]
        confidence = confidence_of(W.inlet - arms[np.isfinite(arms)].max(initial=0.0))
        joins.append(join_around(at_mm, 2.0 * graph.radius_at_mm(node), Reading.FORK, confidence))
    return Decision(graph, tuple(joins), notes)


def _wanted(
    drawn: Graph, proposal: Proposal, pruning: Pruning, voxel_mm: float
) -> tuple[Graph, set[int], tuple[str, ...]]:
    """Copy and prune the pieces that are wanted. Also returns the others' nodes, and notes."""
    pieces, notes = drawn.pieces(), []
    weights = np.ones(len(pieces))
    if proposal.anchors is not None and pieces:
        lines = [np.vstack([edge.line for edge in piece]) for piece in pieces]
        owners = _nearest(lines, proposal.anchors[:, POSITION])
        weights[:] = np.bincount(owners, proposal.anchors[:, WEIGHT], len(pieces))
    unwanted = [edge for n in np.flatnonzero(weights < 1.0) for edge in pieces[n]]
    graph = drawn.with_edges([edge for n in np.flatnonzero(weights >= 1.0) for edge in pieces[n]])
    if len(proposal.seeds_mm) and (length_mm := sum(edge.length_mm for edge in unwanted)) >= 1.0:
        notes.append(
            f"{length_mm:,.0f} mm of vessels that only pass or touch these were left out. "
            "Place a seed in one to keep it."
        )
    clean_up(graph, voxel_mm, pruning.below_mm)
    if pruning.loops == "none" and (count := open_loops(graph)):
        notes.append(f"{count} loop{'s were' if count > 1 else ' was'} opened where narrowest.")
        clean_up(graph, voxel_mm, pruning.below_mm)
    return graph, {node for edge in unwanted for node in (edge.start, edge.end)}, tuple(notes)


def _nearest(lines: list[Floats], points_mm: Floats) -> Integers:
    """Give each point the number of the line that passes nearest."""
    owners = np.repeat(np.arange(len(lines)), [len(line) for line in lines])
    return np.asarray(owners[KDTree(np.vstack(lines)[:, POSITION]).query(points_mm)[1]])
