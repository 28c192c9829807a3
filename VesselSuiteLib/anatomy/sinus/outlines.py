"""Blood and wall in each slice, by the paper's iterative marker watershed on both images."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from VesselSuiteLib.anatomy.sinus.morphology import (
    Labels,
    Masks,
    Stack,
    reduced,
    signed_distances,
    watershed,
)
from VesselSuiteLib.anatomy.sinus.stacks import Stacks
from VesselSuiteLib.progress import Progress

_VESSEL, _FLUID, _TISSUE = 1, 2, 3  # The labels of the watershed's markers.
# Lengths are for an adult.
_STEP_MM = 2.0  # How far an outline may move in one iteration.
_VEIN_MM = 14.0  # What is brighter for a shorter stretch than this enters from the side.
_BULGE_MM = 0.5  # How far an outline may still grow once a mean spans less than `_VEIN_MM`.
_INTERPOLATION_VOXELS = 0.55  # Sigma of the blur that cutting the slices is taken to add.
_THINNEST_WALL_MM, _USUAL_WALL_MM, _THICKEST_WALL_MM = 0.6, 1.0, 3.0


class Outlines(NamedTuple):
    """The masks of each slice. `is_wall_seen` is False if its thickness had to be assumed."""

    blood: Masks
    sinus: Masks | None
    is_wall_seen: bool


def find_outlines(stacks: Stacks, iterations: int, progress: Progress) -> Outlines:
    """Segment the mean slice, then means of ever fewer neighbours, each from the one before."""
    count, per_mm = len(stacks.angiogram), stacks.scale / stacks.pixel_mm
    # Noise does not shrink with the head, so a child's slices need as many voxels as an adult's.
    calm = stacks.slices_in(5 * float(np.clip(stacks.voxel_mm / stacks.scale, 1, 2)))
    angiogram = ndimage.median_filter(stacks.angiogram, (calm, 1, 1), mode="mirror")
    # Undo the blur of interpolation, which would round the corners and swell the thin front.
    blur = _INTERPOLATION_VOXELS * stacks.voxel_mm / stacks.pixel_mm
    angiogram = 2 * angiogram - ndimage.gaussian_filter(angiogram, (0, blur, blur))
    blood = np.repeat(_first_blood(stacks), count, axis=0)
    sinus = tissue = None
    wall = 0.0
    if stacks.anatomy is not None:
        mean = stacks.anatomy.mean(axis=0, keepdims=True)
        tissue = np.repeat(_first_tissue(mean, blood[:1], per_mm), count, axis=0)
    limit = np.ones_like(blood)
    windows = np.geomspace(count, 1, iterations + 1).round().astype(int) | 1
    for step, window in enumerate(windows[1:]):
        progress("Outlining the sinus", step / iterations)
        distances = signed_distances(blood)
        if window < stacks.slices_in(_VEIN_MM) <= windows[step] and step > 0:
            limit = distances < _BULGE_MM * per_mm
        allowed = distances < _STEP_MM * per_mm
        if stacks.anatomy is not None and tissue is not None:
            wall = _wall_pixels(stacks.anatomy, distances, stacks)
            sinus, tissue = _sinus(_means(stacks.anatomy, window), distances, tissue, wall, per_mm)
            allowed |= sinus
        blood = _blood(_means(angiogram, window), blood, distances, allowed & limit, stacks)
    blood = _evened(blood, stacks)
    if stacks.anatomy is not None and tissue is not None:
        distances = signed_distances(blood)
        wall = _wall_pixels(stacks.anatomy, distances, stacks)
        single = _means(stacks.anatomy, stacks.slices_in(2))
        sinus = _evened(_sinus(single, distances, tissue, wall, per_mm)[0], stacks) | blood
    return Outlines(blood, sinus, wall > 0)


def _first_blood(stacks: Stacks) -> Masks:
    """Segment the angiogram's mean slice, with the maximum of its grey opening as the marker."""
    mean = stacks.angiogram.mean(axis=0, keepdims=True)
    opened = ndimage.grey_opening(mean, footprint=ndimage.generate_binary_structure(2, 1)[None])
    _, rows, columns = np.indices(mean.shape)
    away = np.hypot(rows / rows.max() - 0.5, columns / columns.max() - 0.5)
    # Scalp can be the brighter, but spans the slice.
    ridges = opened - np.median(opened, axis=2, keepdims=True)
    scores = (ridges + opened - np.median(opened)) * (away < 0.5) * (1 - away)
    seed = np.zeros(mean.shape, bool)
    seed.flat[scores.argmax()] = True
    allowed = signed_distances(seed) < 7 * stacks.scale / stacks.pixel_mm
    return _flooded_blood(mean, seed, allowed, stacks)


def _first_tissue(mean: Stack, blood: Masks, per_mm: float) -> Masks:
    """Mark the skull and the hemispheres in the mean slice, at the maxima of three openings."""
    rows, columns = np.indices(mean.shape, np.int64)[1:].astype(float)
    is_above = rows < rows[blood].min()
    is_left = columns < columns[blood].mean()
    is_below = rows > rows[blood].mean()
    is_clear = signed_distances(blood) > _THICKEST_WALL_MM * per_mm
    radius = round(3 * per_mm)
    disc = np.hypot(*np.mgrid[-radius : radius + 1, -radius : radius + 1]) <= radius
    lines = ndimage.grey_opening(mean, (1, 1, 2 * radius + 1))
    discs = ndimage.grey_opening(mean, footprint=disc[None])
    markers = np.zeros(mean.shape, bool)
    for opened, side in (
        (lines, is_above),
        (discs, is_below & is_left),
        (discs, is_below & ~is_left),
    ):
        if (part := side & is_clear).any():
            markers |= part & (opened == opened[part].max())
    return markers


def _sinus(
    anatomy: Stack, distances: Stack, tissue: Masks, wall: float, per_mm: float
) -> tuple[Masks, Masks]:
    """Segment blood and wall, and the tissue around, from the last blood and the last tissue."""
    # Where wall and brain touch there is no valley, and the thickness elsewhere has to do. The
    # wall reaches farthest from the blood at the corners.
    least, most = (wall, 1.5 * wall + 0.5 * per_mm) if wall else (_USUAL_WALL_MM * per_mm,) * 2
    is_vessel = distances < max(least, _THINNEST_WALL_MM * per_mm)
    is_beyond = distances >= most
    is_near = distances < most + _STEP_MM * per_mm
    tissue = tissue & is_beyond
    is_inner = np.zeros_like(tissue)
    is_inner[:, 1:-1, 1:-1] = True
    tissue = reduced(tissue, is_inner & is_near, distances)
    basins = watershed(-anatomy, _markers(is_vessel, tissue=tissue)) == _VESSEL
    frontier = ndimage.binary_dilation(basins, np.ones((1, 3, 3), bool)) & ~basins
    fluid = frontier | (is_beyond & is_near)
    labels = watershed(_gradient(anatomy, 0.7), _markers(is_vessel, fluid, tissue))
    return labels == _VESSEL, labels == _TISSUE


def _blood(
    angiogram: Stack, blood: Masks, distances: Stack, allowed: Masks, stacks: Stacks
) -> Masks:
    """Segment the blood again, with the last mask, shrunk to its bright core, as the marker."""
    peaks, grounds = _levels(angiogram, blood)
    is_core = angiogram > grounds + 0.8 * (peaks - grounds)
    is_core &= distances < -1
    marker = reduced(blood, ~is_core, angiogram)
    return _flooded_blood(angiogram, marker, allowed, stacks)


def _flooded_blood(angiogram: Stack, marker: Masks, allowed: Masks, stacks: Stacks) -> Masks:
    peaks, grounds = _levels(angiogram, marker)
    is_outside = ~allowed | (angiogram < grounds + 0.15 * (peaks - grounds))
    is_outside[:, [0, -1]] = is_outside[:, :, [0, -1]] = True
    # The paper divides the gradient by the grey level, to calm it within uneven blood. That moves
    # the edge outward, so here it is damped only well above half the blood's contrast.
    damping = np.clip((peaks - angiogram) / np.maximum(peaks - grounds, 1e-20) * 5 - 1, 0.05, 1)
    relief = _gradient(angiogram, 0.3 * stacks.voxel_mm / stacks.pixel_mm) * damping
    return np.asarray(watershed(relief, _markers(marker, is_outside)) == _VESSEL)


def _levels(angiogram: Stack, inside: Masks) -> tuple[Stack, Stack]:
    """Give each slice's level of blood, and of the tissue beside and under it."""
    # The brightest single pixel is noise, and would draw the edge inward.
    calm = ndimage.uniform_filter(angiogram, (1, 3, 3))
    peaks = np.max(calm, axis=(1, 2), where=inside, initial=angiogram.min(), keepdims=True)
    grounds = np.median(angiogram[:, angiogram.shape[1] // 2 :: 2, ::2], axis=(1, 2), keepdims=True)
    return peaks, np.minimum(grounds, peaks)


def _wall_pixels(anatomy: Stack, distances: Stack, stacks: Stacks) -> float:
    """Find how far from the blood the anatomy darkens fastest, over all slices; 0 if nowhere."""
    reach = round((_THICKEST_WALL_MM + 1) * stacks.scale / stacks.pixel_mm)
    is_near = (distances > -3) & (distances < reach)
    rings = np.floor(distances[is_near] + 3).astype(int)
    counts = np.maximum(np.bincount(rings, minlength=reach + 3), 1)
    means = np.bincount(rings, anatomy[is_near], reach + 3) / counts
    places = np.bincount(rings, distances[is_near], reach + 3) / counts
    between = (places[1:] + places[:-1]) / 2
    falls = np.maximum(-np.diff(means) / np.maximum(np.diff(places), 0.5), 0) * (between > -0.5)
    falls[between > _THICKEST_WALL_MM * stacks.scale / stacks.pixel_mm] = 0
    weights = np.maximum(falls - 0.5 * falls.max(), 0)
    wall = float(weights @ between / weights.sum()) if weights.any() else 0.0
    # An edge this near is the blood's own: the wall is as dark as what lies around it.
    return wall if wall * stacks.pixel_mm > 0.4 * stacks.voxel_mm else 0.0


def _evened(masks: Masks, stacks: Stacks) -> Masks:
    """Smooth outlines along the sinus. A thread of them stays, so that no slice is left empty."""
    in_slice = np.pad(ndimage.generate_binary_structure(2, 1)[None], ((1, 1), (0, 0), (0, 0)))
    masks = ndimage.binary_fill_holes(masks, in_slice)
    distances = signed_distances(masks)
    smooth = ndimage.gaussian_filter(distances, (stacks.slices_in(1.5), 0.7, 0.7), mode="nearest")
    return np.asarray(reduced(masks | (smooth < 0), smooth >= 0, -smooth))


def _means(stack: Stack, window: int) -> Stack:
    return np.asarray(ndimage.uniform_filter1d(stack, window, axis=0, mode="reflect"))


def _gradient(stack: Stack, sigma: float) -> Stack:
    rows, columns = np.gradient(ndimage.gaussian_filter(stack, (0, sigma, sigma)), axis=(1, 2))
    return np.asarray(np.sqrt(rows**2 + columns**2))


def _markers(vessel: Masks, fluid: Masks | None = None, tissue: Masks | None = None) -> Labels:
    labels = np.zeros(vessel.shape, np.uint8)
    for label, mask in ((_TISSUE, tissue), (_FLUID, fluid), (_VESSEL, vessel)):
        if mask is not None:
            labels[mask] = label
    return labels
