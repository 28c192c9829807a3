"""Where the sinus runs: the best path through the slices under the midline, and its two ends."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, signal

from VesselSuiteLib.network import arc_lengths_mm, runs
from VesselSuiteLib.sinus.head import Head
from VesselSuiteLib.sinus.midplane import midline_mm
from VesselSuiteLib.sinus.parameters import Midplane
from VesselSuiteLib.sinus.slices import Frames, Masks, Stack, frames_along, interpolated, values_at
from VesselSuiteLib.vectors import Floats, Integers
from VesselSuiteLib.volume import Volume

# Lengths are in pixels of the search, which are 1 mm in an adult.
_STEP = 2.0
_DEEPEST, _FARTHEST_SIDE, _FLANK = 40, 12, 9
_MOST_SINKING = 13
_MOVE_COST = 0.12
_LONGEST_DROPOUT = 50.0
_SEEN_SHARE = 0.2


@dataclass(frozen=True, eq=False)
class Course:
    """The stretch of the best path along which a vessel shows.

    Attributes
    ----------
    plane : Midplane
    skin : Frames
        The slices that were searched.
    places_mm : (N, 2) ndarray
        The path's depth and offset to the right in each of them.
    contrasts : (N,) ndarray
        How much brighter it is there than its sides and than the brain.
    is_seen : (N,) ndarray of bool
        False in drop-outs, and beyond the ends.
    tissue, noise : float
        The brain's level above the darkest tissue, and the spread of contrasts within the brain.
    """

    plane: Midplane
    skin: Frames
    places_mm: Floats
    contrasts: Floats
    is_seen: Masks
    tissue: float
    noise: float

    @property
    def strength(self) -> float:
        """The contrast summed over all that is seen."""
        return float(self.contrasts[self.is_seen].sum())

    @property
    def points_mm(self) -> Floats:
        """The path, in RAS."""
        return self.skin.points_mm(*self.places_mm.T)


def find_course(angiogram: Volume, head: Head, plane: Midplane) -> Course:
    """Follow the brightest narrow band that runs under the skull near the midplane."""
    line_mm = midline_mm(head, plane)
    count = round(arc_lengths_mm(line_mm)[-1] / (_STEP * head.scale))
    skin = frames_along(line_mm, plane.normal, count)
    depths_mm = np.arange(_DEEPEST + 6.0) * head.scale
    sides_mm = np.arange(-_FARTHEST_SIDE - _FLANK, _FARTHEST_SIDE + _FLANK + 1.0) * head.scale
    grid_mm = skin.grid_mm(depths_mm, sides_mm)
    stack = values_at(angiogram, grid_mm, outside=np.nan)
    in_view = np.isfinite(stack)
    darkest = float(np.percentile(stack[in_view], 2)) if in_view.any() else 0.0
    stack = ndimage.gaussian_filter(np.where(in_view, stack - darkest, 0), (0.5, 1, 1))
    on_vault = np.abs(skin.inward[:, 2] + 1) < 0.7
    brain = np.percentile(stack[:, -18:], 40, axis=(1, 2))
    contrasts = _contrasts(stack, brain)
    deep = (stack - ndimage.uniform_filter1d(stack, _FLANK, axis=2))[on_vault, -12:]
    noise = 1.48 * float(np.median(np.abs(deep)))

    scores = np.maximum(contrasts, 0)
    layers = values_at(head.image, grid_mm[:, :, ::3])
    scores[:, : _skull_row(layers[on_vault])] = 0
    scores[~_over_brain(layers, on_vault)] = 0
    # The arteries between the hemispheres are bright and narrow too, but lie deeper.
    usual_row = scores[on_vault].max(axis=2).mean(axis=0).argmax()
    scores[:, usual_row + _MOST_SINKING :] = 0
    typical = max(float(np.percentile(scores[on_vault].max(axis=(1, 2)), 60)), 1e-20)
    # A short, very bright artery must not outweigh a long, faint sinus.
    gains = np.sqrt(np.minimum(scores / typical, 1.5))
    gains -= 0.15 * np.linspace(-1, 1, gains.shape[2]) ** 2
    rows, columns = _best_path(gains)
    along = scores[np.arange(count), rows, columns].astype(np.float64)
    is_seen = _seen(along, noise)
    places_mm = np.column_stack([depths_mm[rows], sides_mm[columns + _FLANK]])
    if is_seen.any():
        places_mm = interpolated(np.arange(count), np.flatnonzero(is_seen), places_mm[is_seen])
    places_mm = ndimage.gaussian_filter1d(places_mm, 2.5, axis=0, mode="nearest")
    return Course(plane, skin, places_mm, along, is_seen, float(np.median(brain[on_vault])), noise)


def _contrasts(stack: Stack, brain: Stack) -> Stack:
    """Compare each pixel with its flanks. Scalp and marrow are sheets, and as bright there."""
    flanks = (stack[..., : -2 * _FLANK] + stack[..., 2 * _FLANK :]) / 2
    # The vault curves, so a sheet lies a little deeper to the sides.
    flanks = np.maximum(flanks[:, :_DEEPEST], flanks[:, 2 : _DEEPEST + 2])
    return np.asarray(
        stack[:, :_DEEPEST, _FLANK:-_FLANK] - np.maximum(flanks, brain[:, None, None])
    )


def _skull_row(stack: Stack) -> int:
    """Find the first dark layer under the scalp. A scan stripped of its skull has none."""
    profile = np.median(np.nan_to_num(stack), axis=(0, 2))[: _DEEPEST * 2 // 3]
    valleys, _ = signal.find_peaks(-profile, prominence=0.08 * np.ptp(profile))
    return round(0.8 * valleys[0]) if len(valleys) else 0


def _over_brain(stack: Stack, on_vault: Masks) -> Masks:
    """Mark the slices from the vertex to the skull's dark base, beyond which the nose is bright."""
    in_view = np.isfinite(stack)
    stack = np.nan_to_num(stack - np.min(stack, where=in_view, initial=np.inf))
    is_dark = in_view[:, -16:] & (stack[:, -16:] < 0.45 * np.median(stack[on_vault, -16:]))
    shares = is_dark.mean(axis=(1, 2))
    is_base = ~on_vault & (shares > np.median(shares[on_vault]) + 0.4)
    labels, _ = ndimage.label(~is_base)
    return np.asarray(np.isin(labels, labels[on_vault]))


def _best_path(gains: Stack) -> tuple[Integers, Integers]:
    """Choose a pixel in each slice, for the most gain with the least moving (Viterbi)."""
    reach = np.arange(-2, 3)
    costs = _MOVE_COST * (reach[:, None] ** 2 + reach**2)
    totals = gains.astype(np.float64)
    for index in range(1, len(totals)):
        totals[index] += ndimage.grey_dilation(totals[index - 1], structure=-costs, mode="nearest")
    rows, columns = np.indices(totals.shape[1:])
    path = [totals[-1].argmax()]
    for total in totals[-2::-1]:
        down, across = rows - rows.flat[path[-1]], columns - columns.flat[path[-1]]
        path.append((total - _MOVE_COST * (down**2 + across**2)).argmax())
    return rows.ravel()[path[::-1]], columns.ravel()[path[::-1]]


def _seen(contrasts: Floats, noise: float) -> Masks:
    """Mark the one stretch that shows a vessel, without its drop-outs.

    A piece beyond a gap belongs to it only if it is long for that gap: a vein that crosses the
    midline must not draw the sinus on past its end.
    """
    level = float(np.percentile(contrasts, 80))
    is_bright = contrasts > max(_SEEN_SHARE * level, 3 * noise)
    pieces = [(first, last) for first, last in runs(is_bright) if last - first >= 2]
    best, chosen = 0.0, []
    for start in range(len(pieces)):
        worth = 0.0
        for index, (first, last) in enumerate(pieces[start:], start):
            gap = first - pieces[index - 1][1] - 1 if index > start else 0
            if gap * _STEP > _LONGEST_DROPOUT:
                break
            worth += last - first - 2 - 0.35 * gap
            if worth > best:
                best, chosen = worth, pieces[start : index + 1]
    is_seen = np.zeros(len(contrasts), bool)
    for first, last in chosen:
        is_seen[first : last + 1] = True
    return is_seen
