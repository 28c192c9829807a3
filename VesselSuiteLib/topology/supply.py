"""What makes sense from the inlets: which vessels could be supplied, and which way blood runs.

All is read from all ways together, so that no single noisy junction changes it much.
"""

import heapq
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csgraph, csr_array, diags_array
from scipy.sparse.linalg import spsolve

from VesselSuiteLib.core.geometry import Floats
from VesselSuiteLib.topology.meetings import Layout
from VesselSuiteLib.topology.ways import Way, ends_of
from VesselSuiteLib.topology.weights import WEIGHTS as W

_SURE_RADII = 4.0  # A shorter segment may be a stenosis if it is thin, and a bulge if it is wide.
_INLET_RADII = 5.0  # The resistance of an inlet, as a length of its own vessel.
TRUNK_RANK = 0.65
THIN_SHARE = 0.7  # Of a vessel's own calibre.
_TWIG_SHARE = 0.5  # Of the trunks' calibre. The circle of Willis is wider for most of its way.
LONGEST_THIN_MM = 40.0  # More than any communicating artery or stenosis.


class Supply(NamedTuple):
    """For each port, what its place in the whole network says."""

    unsupplied: Floats  # From 0 to 1: how much too wide it is for the best way to it.
    inlets: Floats  # From 0 to 1: that, or else how plainly blood enters here.
    outflows_mm: Floats  # The length of vessel that is supplied out through it; negative inward.
    is_foreign: NDArray[np.bool_]  # Of another tree than the seeds', as veins are.


def find_supply(
    layout: Layout, ways: list[Way], darkness: Floats, is_seeded: NDArray[np.bool_]
) -> Supply:
    """Let blood run through all ways by Poiseuille's law, with every millimetre draining alike.

    It enters at the seeds, at trunks that a face of the image cuts, and at vessels that are too
    wide for whatever leads to them. Those that only a long thin way leads to belong to another
    tree, and so does what is much better joined to them than to the rest.
    """
    ports, segments = layout.ports, np.arange(len(is_seeded)) // 2
    is_trunk = layout.ranks(ports.calibres_mm) > TRUNK_RANK
    is_cut_trunk = ports.at_image_edge & is_trunk
    # Only seeds say which tree is meant. Where they show no trunk of it, that is the widest.
    is_shown = is_seeded | (is_cut_trunk & is_seeded.any())
    starts = np.unique(segments[is_shown & is_trunk]).tolist()
    unsupplied, is_widest = _bottlenecks(layout, ways, darkness, starts)
    unsupplied, is_widest = unsupplied[segments], is_widest[segments]
    if is_seeded.any() and not starts:
        is_shown |= is_widest
    is_remote = _remote(layout, ways, darkness, (unsupplied > 0) | is_widest, is_shown)
    widths = (layout.calibres_mm / layout.trunk_mm) ** 4
    pairs = ends_of(ways)
    through = widths[pairs // 2].min(axis=1) * np.exp(-darkness)
    through /= np.array([way.length_mm for way in ways]) + layout.trunk_mm
    along = widths / (layout.lengths_mm + 0.1 * layout.trunk_mm)
    one, other = np.vstack([np.arange(len(segments)).reshape(-1, 2), pairs]).T.astype(np.int32)
    conductances = csr_array((np.r_[along, through], (one, other)), shape=(len(segments),) * 2)
    laplacian = csgraph.laplacian(conductances + conductances.T)
    entries = widths[segments] / (_INLET_RADII * layout.trunk_mm)

    def drops(open_shares: Floats, drains: Floats) -> Floats:
        matrix = laplacian + diags_array((open_shares + 1e-6) * entries)
        return np.asarray(spsolve(matrix.tocsc(), drains))

    # With seeds only a trunk's blunt end is taken for a further inlet: a vein would turn arteries.
    ends_wide = ports.is_free & (unsupplied > 0) & is_trunk
    guessed = np.maximum(unsupplied**2 * (is_remote | ~is_seeded.any()), ends_wide)
    inlets = np.maximum(guessed, is_widest | is_cut_trunk | is_seeded)
    is_foreign = np.zeros(len(segments), bool)
    if is_remote.any():
        # The chance that a random walk along the vessels comes home first (Grady 2006).
        chances = drops(inlets, inlets * ~is_remote * entries)
        is_foreign = (chances.reshape(-1, 2).mean(axis=1) < W.home_chance)[segments]
    drains_mm = layout.lengths_mm[segments] / 2
    total = drops(inlets * ~is_foreign, drains_mm * ~is_foreign)
    entering_mm = total * inlets * ~is_foreign * entries
    if is_foreign.any():
        total += (others := drops(inlets * is_foreign, drains_mm * is_foreign))
        entering_mm += others * inlets * is_foreign * entries
    outflows_mm = (total - total[np.arange(len(total)) ^ 1]) * along[segments]
    # Blood that enters at a port on its way out has come along the segment.
    return Supply(unsupplied, inlets, outflows_mm + entering_mm * (outflows_mm > 0), is_foreign)


def _remote(
    layout: Layout,
    ways: list[Way],
    darkness: Floats,
    is_wide: NDArray[np.bool_],
    is_shown: NDArray[np.bool_],
) -> NDArray[np.bool_]:
    """Tell which of the ports `is_wide` only a long thin way leads to from those `is_shown`."""
    count, is_remote = len(is_wide), np.zeros(len(is_wide), bool)
    if not (is_wide & ~is_shown).any() or not is_shown.any():
        return is_remote
    pairs = np.vstack([np.arange(count).reshape(-1, 2), ends_of(ways)]).astype(np.int32)
    lengths_mm = np.r_[layout.lengths_mm, [way.length_mm for way in ways]]
    detours_mm = np.r_[np.zeros(count // 2), W.remote_mm_a_nat * darkness] + 1e-9
    calibres_mm = layout.calibres_mm[pairs // 2].min(axis=1)
    for segment in np.unique(np.flatnonzero(is_wide & ~is_shown) // 2):
        below_mm = min(THIN_SHARE * layout.calibres_mm[segment], _TWIG_SHARE * layout.trunk_mm)
        thin_mm = lengths_mm * (calibres_mm < below_mm) + detours_mm
        steps = csr_array((thin_mm, tuple(pairs.T)), shape=(count, count))
        away_mm = csgraph.dijkstra(steps, directed=False, indices=2 * segment)
        is_remote[2 * segment : 2 * segment + 2] = (
            LONGEST_THIN_MM < away_mm[is_shown].min() < np.inf
        )
    return is_remote


def _bottlenecks(
    layout: Layout, ways: list[Way], darkness: Floats, starts: list[int]
) -> tuple[Floats, NDArray[np.bool_]]:
    """Follow the widest way to each segment from `starts`, or else the widest of its piece.

    Returns how much too wide each is for that way, and whether the way begins there.
    """
    calibres_mm, neighbours = layout.calibres_mm, defaultdict(list)
    sure = layout.lengths_mm / (layout.lengths_mm + _SURE_RADII * calibres_mm)
    for way, cost in zip(ways, darkness.tolist(), strict=True):
        if cost < W.inlet:
            neighbours[way.one // 2].append(way.other // 2)
            neighbours[way.other // 2].append(way.one // 2)
    supplies_mm, parents = np.zeros(len(sure)), np.full(len(sure), -1)
    for first in (starts, *np.argsort(-calibres_mm * sure, kind="stable")[:, None].tolist()):
        queue = sorted((-calibres_mm[segment], 0.0, segment, -1) for segment in first)
        while queue:
            less_mm, way_mm, segment, parent = heapq.heappop(queue)
            if not supplies_mm[segment]:
                supplies_mm[segment], parents[segment] = -less_mm, parent
                less_mm *= min(calibres_mm[segment] / -less_mm, 1.0) ** sure[segment]
                for other in neighbours[segment]:
                    heapq.heappush(
                        queue, (less_mm, way_mm + layout.lengths_mm[segment], other, segment)
                    )
    unsupplied = np.clip(sure * np.log(calibres_mm / supplies_mm) / W.excess, 0.0, 1.0)
    # A twig that widens a little is neither an inlet nor another tree.
    return np.where(unsupplied > 0.5, unsupplied, 0.0), parents < 0
