"""Drawn heads: a traced arterial tree imaged as a TOF scan, so that every true join is known."""

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from VesselSuiteLib.core.geometry import Floats, Integers, interpolated, normalised
from VesselSuiteLib.core.lines import POSITION, RADIUS, branch_of, evenly_spaced, line_of
from VesselSuiteLib.core.network import Network
from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.phantoms.connections import PointTree
from VesselSuiteLib.phantoms.imaging import scan, solid_lumen
from VesselSuiteLib.phantoms.phantom import Phantom, generator_for
from VesselSuiteLib.phantoms.shapes import network_of, tube
from VesselSuiteLib.phantoms.trees import TreeStyle, random_tree
from VesselSuiteLib.tracking.parameters import Seed

SPACING_MM = (0.5, 0.5, 0.6)
LEAST_RADIUS_MM = 0.45
WALL_GAP_MM = 0.2
UNRELATED_MM = 12.0
"""Vessels that are farther apart than this along the tree may not pass through each other."""

_STEP_MM = 0.4
_COURSE_SIGMA_MM, _RADIUS_SIGMA_MM = 1.2, 3.0
_TOP_SIGNAL = 0.6  # Of the blood's contrast, at the top of the head.
_TISSUE_UNEVENNESS = 0.04  # Standard deviation, as a share of the contrast,
_TISSUE_GRAIN_VOXELS = 8  # in patches of this size.
_MOST_PUSHES = 200
_SUBSAMPLES = (3, 3, 3)


def drawn_head(name: str, tree: Network, random_seed: int = 0, *, trunks: int = 3) -> Phantom:
    """Smooth a traced tree, part its vessels where they cross, and image it.

    Parameters
    ----------
    name : str
    tree : Network
        Without loops, and upright.
    random_seed : int
        With the name, it settles the grid's offset, the tissue and the noise.
    trunks : int
        How many of the widest end branches get a seed.

    Returns
    -------
    Phantom
    """
    rng = generator_for(name, random_seed)
    truth = _pushed_apart(_smoothed(tree))
    lumen = solid_lumen(truth, rng, SPACING_MM, _SUBSAMPLES)
    blood = np.nonzero(lumen.array)
    heights_mm = lumen.to_ras(np.column_stack(blood[::-1]))[:, 2]
    coarse = rng.standard_normal(np.array(lumen.array.shape) // _TISSUE_GRAIN_VOXELS + 2)
    tissue = ndimage.zoom(coarse.astype(np.float32), _TISSUE_GRAIN_VOXELS, order=1)
    bright = tissue[tuple(map(slice, lumen.array.shape))] * (_TISSUE_UNEVENNESS / tissue.std())
    fading = np.interp(heights_mm, [heights_mm.min(), heights_mm.max()], [1.0, _TOP_SIGNAL])
    bright[blood] += lumen.array[blood] * (fading - bright[blood])
    volume = scan(Volume(bright, lumen.ijk_to_ras), rng)
    return Phantom(name, volume, truth, _trunk_seeds(truth, trunks))


def crowded_tree(random_seed: int = 0) -> Phantom:
    """Make a small drawn head from a random tree, folded up until its branches touch."""
    style = TreeStyle(levels=5, root_radius_mm=1.7, tip_radius_mm=0.45, lengths_mm=(18.0, 30.0))
    tree = random_tree(style, generator_for("crowded tree", random_seed))
    points_mm = np.vstack([branch.points_mm for branch in tree.branches])
    axes = np.linalg.svd(points_mm - points_mm.mean(axis=0), full_matrices=False)[2]
    flattening = axes.T * (0.7, 0.7, 0.12)
    flat = network_of([tube(b.points_mm @ flattening, b.radii_mm[0]) for b in tree.branches])
    return drawn_head(f"crowded tree {random_seed}", flat, random_seed, trunks=1)


def _smoothed(tree: Network) -> Network:
    branches = []
    for branch in tree.branches:
        line = evenly_spaced(line_of(branch), _STEP_MM)
        chord_mm = np.linspace(line[0, POSITION], line[-1, POSITION], len(line))
        line[:, POSITION] = chord_mm + _blurred_to_zero_ends(line[:, POSITION] - chord_mm)
        radii_mm = ndimage.gaussian_filter1d(line[:, RADIUS], _RADIUS_SIGMA_MM / _STEP_MM)
        line[:, RADIUS] = np.maximum(radii_mm, LEAST_RADIUS_MM)
        branches.append(branch_of(line, branch.id, branch.start, branch.end))
    return Network(tree.nodes, tuple(branches))


def _blurred_to_zero_ends(offsets_mm: Floats) -> Floats:
    odd = np.vstack([offsets_mm, -offsets_mm[-2:0:-1]])
    blurred = ndimage.gaussian_filter1d(odd, _COURSE_SIGMA_MM / _STEP_MM, axis=0, mode="wrap")
    return np.asarray(blurred[: len(offsets_mm)])


def _pushed_apart(tree: Network) -> Network:
    """Move unrelated vessels out of each other, by small steps that spread along the tree."""
    points = PointTree(tree, _STEP_MM)
    positions_mm, radii_mm = points.positions_mm.copy(), points.radii_mm
    reach_mm = 2.0 * radii_mm.max() + 2.0
    pairs: Integers = KDTree(positions_mm).query_pairs(reach_mm, output_type="ndarray")
    gaps_mm = np.linalg.norm(np.diff(positions_mm[pairs], axis=1)[:, 0], axis=1)
    pairs = pairs[gaps_mm - radii_mm[pairs].sum(axis=1) < 2.0]
    one, other = pairs[points.way_between_mm(pairs) > UNRELATED_MM].T
    linked = (points.steps_mm > 0).astype(float)
    spread = linked.multiply(1.0 / linked.sum(axis=1)[:, None]).tocsr()
    for _ in range(_MOST_PUSHES):
        offsets_mm = positions_mm[other] - positions_mm[one]
        needed_mm = radii_mm[one] + radii_mm[other] + WALL_GAP_MM
        overlaps_mm = np.maximum(needed_mm - np.linalg.norm(offsets_mm, axis=1), 0.0)
        if overlaps_mm.max(initial=0.0) < 0.02:
            break
        forces_mm, pushes_mm = np.zeros_like(positions_mm), normalised(offsets_mm)
        np.add.at(forces_mm, other, overlaps_mm[:, None] * pushes_mm)
        np.add.at(forces_mm, one, -overlaps_mm[:, None] * pushes_mm)
        forces_mm *= 0.2 / np.maximum(np.linalg.norm(forces_mm, axis=1, keepdims=True), 0.25)
        for _ in range(30):
            forces_mm = 0.5 * (forces_mm + spread @ forces_mm)
        positions_mm += forces_mm
    table, branches = np.column_stack([positions_mm, radii_mm, 0 * radii_mm]), []
    for branch, rows in zip(tree.branches, points.rows_of_branches, strict=True):
        branches.append(branch_of(table[rows], branch.id, branch.start, branch.end))
    return network_of(branches)


def _trunk_seeds(truth: Network, count: int) -> tuple[Seed, ...]:
    """Put a seed half-way along each of the widest end branches."""
    ends = [b for b in truth.branches if 1 in (truth.degree(b.start), truth.degree(b.end))]
    widest = sorted(ends, key=lambda branch: -branch.radii_mm.mean())[:count]
    middles_mm = (interpolated([b.length_mm / 2], b.arc_mm, b.points_mm)[0] for b in widest)
    return tuple(Seed(tuple(middle_mm)) for middle_mm in middles_mm)
