"""How far a pair, and the whole match, can be trusted."""

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib.core.geometry import Integers
from VesselSuiteLib.matching.overlaps import Overlaps
from VesselSuiteLib.matching.pairing import Group, Pairing

# The agreeing share that two people reach, and that which two scans of one person do.
_STRANGERS, _SAME = 0.2, 0.65
_CLOSE_REACHES = 0.35  # Sigma of the distance at which thin lines agree, in usual reaches.


def overall_confidence(
    overlaps: Overlaps, in_view: list[NDArray[np.bool_]], reach_mm: float
) -> float:
    """Rate the share of length that lies close on the other network, where both scans look.

    The better of the two networks counts, as one scan may simply show more vessels.
    """
    shares = [0.0]
    for cloud, feet, seen in zip(overlaps.clouds, overlaps.feet, in_view, strict=True):
        close_mm = np.hypot(_CLOSE_REACHES * reach_mm, 0.4 * cloud.radii_mm)
        agreeing = np.exp(-0.5 * (feet.distances_mm / close_mm) ** 2) * feet.cosines**4
        # A small overlap agrees by chance, and so does a short line.
        least_mm = max(0.4 * cloud.lengths_mm.sum(), 50.0 * reach_mm)
        seen_mm = cloud.lengths_mm[seen]
        shares.append(float(agreeing[seen] @ seen_mm / max(seen_mm.sum(), least_mm)))
    return float(np.clip((max(shares) - _STRANGERS) / (_SAME - _STRANGERS), 0.0, 1.0))


def rate_pair(pairing: Pairing, overlaps: Overlaps, group: Group) -> tuple[float, float]:
    """Return a pair's own confidence, and its mean distance in mm."""
    covered, misses, distances_mm = [], [], []
    for side, sampled in enumerate(pairing.sides):
        rows: Integers = np.concatenate([sampled.rows(branch) for branch in group[side]])
        on = np.isin(overlaps.partners[side][rows], group[1 - side])
        covered.append(float(np.average(on, weights=sampled.cloud.lengths_mm[rows])))
        rows = rows[on] if on.any() else rows
        distances_mm.append(overlaps.feet[side].distances_mm[rows])
        misses.append(distances_mm[-1] / overlaps.tolerances_mm[side][rows])
    # A tip that has grown is covered in one direction only.
    cover = 0.75 * max(covered) + 0.25 * min(covered)
    closeness = 1.0 / (1.0 + np.mean(np.concatenate(misses) ** 2))
    length_mm = overlaps.lengths_mm[1][list(group[1])].sum() * covered[1]
    evidence = length_mm / overlaps.tolerance_mm + 4.0 * _matched_neighbours(pairing, group)
    confidence = cover * closeness * evidence / (evidence + 1.0)
    return float(confidence), float(np.concatenate(distances_mm).mean())


def _matched_neighbours(pairing: Pairing, group: Group) -> int:
    """Count the other pairs that meet this one in both networks."""
    meeting = [
        {
            pairing.group_of[side].get(other)
            for branch in group[side]
            for node in sampled.ends[branch]
            for other in sampled.branches_at[node]
        }
        for side, sampled in enumerate(pairing.sides)
    ]
    return len(meeting[0] & meeting[1] - {None, group})
