"""Where the sinus runs: the best path through the slices under the midline, and its two ends."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, signal

from VesselSuiteLib.anatomy.sinus.ends import before_confluence, seen_stretch
from VesselSuiteLib.anatomy.sinus.head import Head
from VesselSuiteLib.anatomy.sinus.midplane import midline_mm
from VesselSuiteLib.anatomy.sinus.morphology import Masks, Stack
from VesselSuiteLib.anatomy.sinus.parameters import Midplane
from VesselSuiteLib.anatomy.sinus.slices import Frames, frames_along
from VesselSuiteLib.core.geometry import ANTERIOR, SUPERIOR, Floats, Integers, interpolated
from VesselSuiteLib.core.network import arc_lengths_mm
from VesselSuiteLib.core.resampling import is_inside, values_at
from VesselSuiteLib.core.volume import Volume

# Lengths are in pixels of the search, which are 1 mm in an adult.
_STEP = 2.0
_DEEPEST, _FARTHEST_SIDE, _FLANK = 40, 12, 9  # Under the skin, off the midline, off the path.
_MOST_SINKING = 13  # How far the path may lie below its usual depth under the vault.
_MOVE_COST = 0.12  # For each squared pixel between slices. A typical slice of sinus gains 1.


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
    patches : Stack
        The picture around it, out to its flanks. 0 is the brain's level.
    is_seen : (N,) ndarray of bool
        False in drop-outs, and beyond the ends.
    steadiness : float
        The share of the contrast that is left on the path without its swerves.
    crowding : float
        The share of the brain under the path that is at least half as bright as the path.
    tissue, noise : float
        The brain's level above the darkest tissue, and the spread of contrasts within the brain.
    """

    plane: Midplane
    skin: Frames
    places_mm: Floats
    contrasts: Floats
    patches: Stack
    is_seen: Masks
    steadiness: float
    crowding: float
    tissue: float
    noise: float

    @property
    def strength(self) -> float:
        """The contrast summed over all that is seen."""
        return float(self.contrasts[self.is_seen].sum())

    @property
    def brightness(self) -> Floats:
        """How much brighter the path is than the brain, whatever lies beside it."""
        return self.patches[:, _FLANK, _FLANK].astype(np.float64)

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
    drops_mm = _skin_drops_mm(head, skin, sides_mm)
    grid_mm = skin.grid_mm(depths_mm, sides_mm)
    grid_mm += drops_mm[:, None, :, None] * skin.inward[:, None, None]
    stack = ndimage.gaussian_filter(values_at(angiogram, grid_mm), (0.5, 1, 1))
    stack -= np.percentile(stack, 2)
    on_vault = np.abs(skin.inward[:, SUPERIOR] + 1) < 0.7
    brain = np.percentile(stack[:, -18:], 40, axis=(1, 2))
    contrasts = _contrasts(stack, brain)
    deep = (stack - ndimage.uniform_filter1d(stack, _FLANK, axis=2))[on_vault, -12:]
    noise = 1.48 * float(np.median(np.abs(deep)))

    in_view = is_inside(angiogram, grid_mm[:, :_DEEPEST, [len(sides_mm) // 2]])
    scores = np.maximum(contrasts, 0) * in_view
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
    patches = _patches(stack - brain[:, None, None], rows, columns)
    is_seen = seen_stretch(along, patches, noise)
    is_occipital = (skin.inward[:, ANTERIOR] > 0) & (skin.inward[:, SUPERIOR] > -0.35)
    is_seen = before_confluence(is_seen, patches, is_occipital)
    path = np.column_stack([rows, columns]).astype(np.float64)
    drop_mm = drops_mm[np.arange(count), columns + _FLANK]
    places_mm = np.column_stack([depths_mm[rows] + drop_mm, sides_mm[columns + _FLANK]])
    if is_seen.any():
        path, places_mm = (
            interpolated(np.arange(count), np.flatnonzero(is_seen), known[is_seen])
            for known in (path, places_mm)
        )
    places_mm = ndimage.gaussian_filter1d(places_mm, 2.5, axis=0, mode="nearest")
    calm = ndimage.gaussian_filter1d(path, 5, axis=0)
    on_calm = ndimage.map_coordinates(scores, [np.arange(count), *calm.T], order=1)
    steadiness = float(on_calm[is_seen].sum() / max(along[is_seen].sum(), 1e-20))
    tissue = float(np.median(brain[on_vault]))
    half = np.median(patches[is_seen, _FLANK, _FLANK]) / 2 if is_seen.any() else np.inf
    crowding = float((stack[on_vault, -18:] > tissue + half).mean())
    return Course(
        plane, skin, places_mm, along, patches, is_seen, steadiness, crowding, tissue, noise
    )


def _skin_drops_mm(head: Head, skin: Frames, sides_mm: Floats) -> Floats:
    """Measure how much deeper the skin lies to the sides, so that its layers can be made level."""
    depths_mm = np.arange(-15.0, 25.0) * head.scale
    in_air_mm = (1 - values_at(head.mask, skin.grid_mm(depths_mm, sides_mm[::3]))).sum(axis=1)
    terms = np.polynomial.polynomial.polyfit(sides_mm[::3], in_air_mm.T * head.scale, 2)
    terms = ndimage.gaussian_filter1d(ndimage.median_filter(terms, (1, 31)), 5, axis=1)
    return np.asarray(terms[1, :, None] * sides_mm + terms[2, :, None] * sides_mm**2)


def _contrasts(stack: Stack, brain: Stack) -> Stack:
    """Compare each pixel with its flanks. Scalp and marrow are sheets, and as bright there."""
    flanks = (stack[..., : -2 * _FLANK] + stack[..., 2 * _FLANK :]) / 2
    # The layers are not quite level with the skin.
    flanks = ndimage.maximum_filter1d(flanks, 3, axis=1)[:, :_DEEPEST]
    return np.asarray(
        stack[:, :_DEEPEST, _FLANK:-_FLANK] - np.maximum(flanks, brain[:, None, None])
    )


def _patches(stack: Stack, rows: Integers, columns: Integers) -> Stack:
    """Cut a square around the path from each slice, out to the flanks."""
    padded = np.pad(stack, ((0, 0), (_FLANK, _FLANK), (0, 0)), "edge")
    squares = np.lib.stride_tricks.sliding_window_view(padded, (1, 2 * _FLANK + 1, 2 * _FLANK + 1))
    return np.asarray(squares[np.arange(len(stack)), rows, columns, 0])


def _skull_row(stack: Stack) -> int:
    """Find the first dark layer under the scalp. A scan stripped of its skull has none."""
    profile = np.median(stack, axis=(0, 2))[: _DEEPEST * 2 // 3]
    valleys, _ = signal.find_peaks(-profile, prominence=0.08 * np.ptp(profile))
    return round(0.8 * valleys[0]) if len(valleys) else 0


def _over_brain(stack: Stack, on_vault: Masks) -> Masks:
    """Mark the slices from the vertex to the skull's dark base, beyond which the nose is bright."""
    deep = stack[:, -16:] - stack.min()
    is_dark = deep < 0.45 * np.median(deep[on_vault])
    shares = is_dark.mean(axis=(1, 2))
    is_base = ~on_vault & (shares > np.median(shares[on_vault]) + 0.3)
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
