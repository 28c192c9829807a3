"""Find the sinus's two ends and its drop-outs along the path under the midline."""

import numpy as np
from scipy import ndimage

from VesselSuiteLib.anatomy.sinus.morphology import Masks, Stack
from VesselSuiteLib.core.geometry import Floats
from VesselSuiteLib.core.network import runs

# Lengths are in slices of the search, which lie 2 mm apart in an adult.
_LONGEST_DROPOUT = 25
_NEIGHBOURS = 10  # The slices on each side of a gap whose pictures are compared.
_CONFLUENCE_REACH = 20  # The confluence is sought this far before the end of what is seen.
_SEEN_SHARE = 0.2  # Of the path's 80th percentile of contrast. A slice with less shows no vessel.
_LEAST_LIKENESS, _LEAST_LIKENESS_IF_SHORT = 0.7, 0.85  # Correlation of those pictures.


def seen_stretch(contrasts: Floats, patches: Stack, noise: float) -> Masks:
    """Mark the one stretch that shows a vessel, without its drop-outs.

    A piece beyond a gap belongs to it only if its `patches`, the pictures around the path, look
    like those before the gap. A vein that crosses the midline must not draw the sinus on past its
    end.
    """
    is_bright = contrasts > max(_SEEN_SHARE * float(np.percentile(contrasts, 80)), 3 * noise)
    pieces = [(first, last) for first, last in runs(is_bright) if last > first]
    is_seen = np.zeros(len(contrasts), bool)
    if not pieces:
        return is_seen
    spans = [np.arange(first, last + 1) for first, last in pieces]
    longest = int(np.argmax([len(span) for span in spans]))
    for outward in (spans[longest:], [span[::-1] for span in spans[longest::-1]]):
        kept = outward[0]
        for span in outward[1:]:
            near, far = patches[kept[-_NEIGHBOURS:]], patches[span[:_NEIGHBOURS]]
            gap = abs(span[0] - kept[-1])
            least = _LEAST_LIKENESS if len(span) > 2 + gap / 4 else _LEAST_LIKENESS_IF_SHORT
            if gap <= _LONGEST_DROPOUT and _likeness(near.mean(axis=0), far.mean(axis=0)) > least:
                kept = np.concatenate([kept, span])
        is_seen[kept] = True
    return is_seen


def before_confluence(is_seen: Masks, patches: Stack, is_occipital: Masks) -> Masks:
    """End the stretch where wide vessels leave it to both sides: the transverse sinuses.

    `patches` are 0 at the brain's level.
    """
    if not is_seen.any():
        return is_seen
    last = np.flatnonzero(is_seen)[-1]
    middle = patches.shape[1] // 2
    wide = ndimage.gaussian_filter(patches, (1, 2, 0))[:, middle - 4 : middle + 5].max(axis=1)
    own = np.median(wide[is_seen, wide.shape[1] // 2][-2 * _CONFLUENCE_REACH :])
    sides = np.minimum(wide[:, 0], wide[:, -1]) * is_occipital
    sides[: max(last - _CONFLUENCE_REACH, 0)] = sides[last + 3 :] = 0
    is_past = np.arange(len(is_seen)) >= sides.argmax()
    return is_seen & ~is_past if sides.max() > 0.5 * own > 0 else is_seen


def _likeness(one: Stack, other: Stack) -> float:
    one, other = one - one.mean(), other - other.mean()
    return float((one * other).sum() / max(np.linalg.norm(one) * np.linalg.norm(other), 1e-20))
