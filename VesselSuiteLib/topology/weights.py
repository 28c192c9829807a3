"""The weights of the score of joins. docs/methods/joins.md says how they were set.

A cost is in nats: minus the logarithm of how likely a thing is in a vessel tree. A *rank* runs from
0 for no width to 1 for a trunk. A weight "for each deviation" multiplies `heavy_tailed`.
"""

from dataclasses import dataclass

import numpy as np

from VesselSuiteLib.core.geometry import Floats


@dataclass(frozen=True)
class Weights:
    """Costs in nats, and the scales that they go with."""

    # A vessel begins.
    inlet: float = 10.0
    inlet_supplied: float = 9.0  # More, where a wider vessel could supply it,
    inlet_thin: float = 8.0  # at rank 0,
    inlet_at_contact: float = 4.0  # and against another vessel.
    edge_inlet: float = 10.0  # Less, at a face of the image,
    inlet_of_trunk: float = 5.0  # or else in a trunk where blood plainly enters.
    excess: float = 0.6  # Log of the calibre over its widest feeder's, from which none supplies it.

    # A vessel ends, other than at a face of the image.
    tip: float = 4.0
    tip_wide: float = 5.0  # More, at rank 1,
    tip_at_contact: float = 3.0  # against another vessel,
    tip_wide_at_contact: float = 3.0  # and for both.
    tip_without_wall: float = 6.0  # More again, where a way on is no darker than
    wall: float = 1.0  # this, and falling to nothing at twice that.
    contact_way: float = 8.0  # A way this cheap is full contact, and one of twice the cost none.

    # Two vessels that both carry blood join.
    loop: float = 4.0
    loop_thin: float = 14.0  # More at rank 0, falling to nothing at `loop_rank`.
    loop_rank: float = 0.7
    loop_of_trunks: float = 1.0  # Instead, on the best way between two inlets.
    communicating: float = 9.0  # Gained where that way runs across between two of their branches,
    branch_rank: float = 0.8  # which are thinner than this. Trunks themselves only touch.
    mask_bar: float = 3.0  # Between trunks in a mask, where a bar with no pinch is meant as one.
    seen_share: float = 0.8  # Of the darkness of a way that was seen is forgiven there,
    seen_most: float = 8.0  # but no more than this.

    # Course, for each unit of `course.bending`.
    turn: float = 4.5  # Of a main daughter,
    side_turn: float = 3.5  # of a side branch,
    merge_turn: float = 3.0  # and of a confluence.
    side: float = 2.0  # For any side branch.
    usual_bending: float = 0.5  # The median energy of true ways.
    most_bending: float = 5.0  # Beyond this a tube would fold onto itself,
    folded: float = 1.0  # and each unit counts in full.

    # Darkness on the way, as a share of the fainter port's contrast.
    dark_free: float = 0.1  # Noise explains this much.
    dark: float = 17.0  # For each share beyond it on the axis,
    black: float = 3.0  # and for its cube.
    pinch_free: float = 0.05
    pinch: float = 10.0  # For each share beyond that near the wall,
    pinch_most: float = 0.6  # up to this one.
    void_share: float = 0.3  # Of all that, in a trunk that disturbed flow may dim,
    gap_share: float = 0.25  # and between two ends that face each other,
    facing_bending: float = 1.2  # which is with less bending energy than this.
    way_mm: float = 0.03  # For each millimetre of a way,
    link: float = 0.5  # for a link from an end,
    contact: float = 2.0  # for one between two lines that the method saw go on,
    link_mm: float = 0.15  # and for each millimetre of either.

    # Calibre, as logarithms of ratios.
    calibre_deviation: float = 0.25
    grow_free: float = 0.1
    grow: float = 4.5  # For each deviation by which a daughter is wider still,
    swell_free: float = 0.5
    swell: float = 10.0  # and for each unit beyond any stenosis;
    shrink_free: float = 0.25
    shrink: float = 1.5  # for each deviation by which a main daughter is thinner.
    along: float = 3.0  # For widening by a factor of e within a segment.

    # Direction from the inlets.
    supplied_mm: float = 60.0  # The length of a twig. What supplies more has a plain direction.
    upstream: float = 8.0  # To run against that, for each factor of e in the length supplied,
    dead_end: float = 1.0  # or to end there.
    orphan: float = 4.0  # To be an inlet where it says that another vessel supplies this one.
    rootless: float = 8.0  # For a tree with no likely inlet, for each factor of e in its length.
    short_free: float = 0.5  # Log of what a daughter supplies over what its mother does,
    short: float = 5.0  # and the cost for each unit beyond it.

    # Veins: a wide vessel that only a long thin way leads to is of another tree than the seeds'.
    remote_mm_a_nat: float = 3.0  # Darkness lengthens that way.
    home_chance: float = 0.3  # Of reaching the seeds' tree first, below which a vessel is foreign.
    foreign: float = 25.0  # To join the two.
    # A vein is wider than its route's narrows: the calibre that this length of it is below.
    narrows_mm: float = 30.0
    thinned: float = 0.2  # Log of how much wider still the route must have been before.
    vein_free: float = 0.3  # Log of the calibre over that of the narrows,
    vein_mm: float = 2.0  # and the odds for each unit beyond it, a millimetre.
    artery_mm: float = 0.03  # The odds against.
    vein: float = 14.0  # To part one.

    # Two tubes against one.
    walls: float = 0.9  # Of two rough radii together: how near the axes of two vessels can come.
    overlap_free: float = 0.1
    overlap: float = 14.0  # For each share of that distance beyond it which they cannot keep.
    crowding_most: float = 10.0  # For one pair, with what they lose by making room.
    unseen_voxel: float = 2.0  # For each voxel of a line that was seen and is left out.

    beam: float = 9.0  # What is this much worse than its rival is not tried.
    temperature: float = 2.0  # The terms overlap, so a margin in nats counts for half.


WEIGHTS = Weights()


def heavy_tailed(deviations: Floats) -> Floats:
    """Cost standard deviations as Student's distribution does: no measure here is exact."""
    return np.asarray(np.log1p(0.5 * deviations**2))


def confluence_cost(ranks: Floats) -> Floats:
    """Cost a confluence. Trunks have them, as in the circle of Willis; twigs seldom do."""
    return WEIGHTS.loop + WEIGHTS.loop_thin * np.maximum(1.0 - ranks / WEIGHTS.loop_rank, 0.0)
