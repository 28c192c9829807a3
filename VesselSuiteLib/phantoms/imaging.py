"""Turn any true network into an image, as the paper did or as a scanner would.

Nothing here is shared with the tracker's model of a vessel, so that a fault in it cannot hide.
A stretch that the truth flags as `PointFlag.BRIDGED` gives no signal, and is cut off square.
"""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from scipy.spatial.transform import Rotation

from VesselSuiteLib.core.arguments import check_choice
from VesselSuiteLib.core.geometry import affine_matrix
from VesselSuiteLib.core.network import Branch, Network, PointFlag
from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.phantoms.axis import AXIS_STEP_MM, Axis, AxisPoints

Kind = Literal["paper", "scanner"]

CONTRAST = 200.0
"""How much brighter than its surroundings a wide lumen is, in both kinds."""
SPACING_MM: dict[Kind, tuple[float, float, float]] = {
    "paper": (1.0, 1.0, 1.0),
    "scanner": (0.45, 0.45, 0.8),
}

_SCANNER_TILT_DEG = (12.0, -9.0, 17.0)
_SUBSAMPLES = (4, 4, 7)  # About 0.11 mm apart along i, j and k.
_PROFILE_REACH_RADII = 4.0  # The Gaussian has fallen to 2 ** -16 there.
_MARGIN_MM = 5.0


def render(truth: Network, kind: Kind, rng: np.random.Generator) -> Volume:
    """Image a network with the standard settings of either kind."""
    check_kind(kind)
    return render_paper(truth, rng) if kind == "paper" else render_scanner(truth, rng)


def check_kind(kind: Kind) -> None:
    """Raise `InputError` unless `kind` names a kind of phantom."""
    check_choice("kind", kind, list(SPACING_MM))


def render_paper(truth: Network, rng: np.random.Generator) -> Volume:
    """Image a network as Flasque et al. (2001) did.

    Parameters
    ----------
    truth : Network
    rng : Generator
        Draws the grid's offset.

    Returns
    -------
    Volume
        1 mm voxels with no noise. The profile is a Gaussian of the distance to the axis, whose
        width at half maximum is the diameter.
    """
    grid = _grid_around(truth.branches, np.diag(SPACING_MM["paper"]), 3.0, rng)
    grey = np.zeros(grid.array.size, np.float32)
    for branch in truth.branches:
        axis = Axis(branch)
        voxels, centres_mm = _voxels_near(grid, axis, _PROFILE_REACH_RADII * branch.radii_mm.max())
        feet = axis.nearest(centres_mm)
        profile = 0.5 ** ((feet.distances_mm(centres_mm) / feet.radii_mm) ** 2)
        profile *= _signal_at(branch, feet.arc_mm)
        grey[voxels] = np.maximum(grey[voxels], CONTRAST * profile)
    return Volume(grey.reshape(grid.array.shape), grid.ijk_to_ras)


def render_scanner(truth: Network, rng: np.random.Generator, **levels: float) -> Volume:
    """Image a network as a solid lumen. `levels` are the options of `scan`."""
    return scan(solid_lumen(truth, rng), rng, None, **levels)


def solid_lumen(
    truth: Network,
    rng: np.random.Generator,
    spacing_mm: Sequence[float] = SPACING_MM["scanner"],
    subsamples: Sequence[int] = _SUBSAMPLES,
) -> Volume:
    """Give the lumen's share of each voxel of a tilted grid, from `subsamples` along i, j, k."""
    tilt = Rotation.from_euler("xyz", _SCANNER_TILT_DEG, degrees=True).as_matrix()
    grid = _grid_around(truth.branches, tilt * spacing_mm, 1.0, rng)
    return Volume(_lumen_shares(truth.branches, grid, subsamples), grid.ijk_to_ras)


def scan(
    bright: Volume,
    rng: np.random.Generator,
    slice_gains: NDArray[np.float32] | None = None,
    *,
    blur_voxels: float = 0.5,
    tissue_share: float = 0.3,
    noise_share: float = 0.05,
) -> Volume:
    """Add a scanner's blur, tissue, shading and noise.

    Parameters
    ----------
    bright : Volume
        The share of each voxel that is as bright as blood.
    rng : Generator
        Draws the noise.
    slice_gains : (K,) ndarray, optional
        Scale the signal of each slice, but not its noise.
    blur_voxels : float
        Standard deviation of the Gaussian blur that follows the partial volume.
    tissue_share, noise_share : float
        Grey level of the background, and sigma of the Rician noise, as shares of the contrast.

    Returns
    -------
    Volume
    """
    grey = ndimage.gaussian_filter(bright.array, blur_voxels)
    grey += tissue_share
    if slice_gains is not None:
        grey *= slice_gains[:, None, None]
    real, imaginary = noise_share * rng.standard_normal((2, *grey.shape), np.float32)
    return Volume(CONTRAST * np.hypot(grey + real, imaginary), bright.ijk_to_ras)


def subsample_offsets_mm(
    grid: Volume, subsamples: Sequence[int] = _SUBSAMPLES
) -> NDArray[np.float64]:
    """List where a voxel is sampled, as (N, 3) RAS offsets from its centre."""
    steps = [(np.arange(count) + 0.5) / count - 0.5 for count in subsamples]
    offsets = np.stack(np.meshgrid(*steps), axis=-1).reshape(-1, 3)
    return np.asarray(offsets @ grid.ijk_to_ras[:3, :3].T)


def _grid_around(
    branches: Sequence[Branch],
    voxel_edges_mm: NDArray[np.float64],
    margin_radii: float,
    rng: np.random.Generator,
) -> Volume:
    """Make a blank image that holds the branches, with the RAS origin off its voxel centres."""
    points_mm = np.concatenate([branch.points_mm for branch in branches])
    radii_mm = np.concatenate([branch.radii_mm for branch in branches])
    ijk = np.linalg.solve(voxel_edges_mm, points_mm.T).T
    margins = np.outer(
        margin_radii * radii_mm + _MARGIN_MM, 1 / np.linalg.norm(voxel_edges_mm, axis=0)
    )
    first = np.floor((ijk - margins).min(axis=0)) - rng.uniform(0.1, 0.9, 3)
    size = np.ceil((ijk + margins).max(axis=0) - first).astype(int) + 1
    ijk_to_ras = affine_matrix(voxel_edges_mm, voxel_edges_mm @ first)
    return Volume(np.zeros(size[::-1], bool), ijk_to_ras)


def _voxels_near(
    grid: Volume, axis: Axis, reach_mm: float
) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
    """List the flat index and the centre of all voxels within reach of an axis, and some more."""
    on_axis = np.rint(grid.to_ijk(axis.samples.positions_mm)).astype(int)[:, ::-1]
    reach = np.ceil(reach_mm / grid.spacing_mm[::-1] + 0.5).astype(int)
    first = np.maximum(on_axis.min(axis=0) - reach, 0)
    near = np.zeros(np.minimum(on_axis.max(axis=0) + reach + 1, grid.array.shape) - first, bool)
    near[tuple((on_axis - first).T)] = True
    kji = np.argwhere(ndimage.maximum_filter(near, 2 * reach + 1, mode="constant")) + first
    return np.ravel_multi_index(tuple(kji.T), grid.array.shape), grid.to_ras(kji[:, ::-1])


def _lumen_shares(
    branches: Sequence[Branch], grid: Volume, subsamples: Sequence[int]
) -> NDArray[np.float32]:
    """Measure how much of each voxel lies in the union of the tubes."""
    offsets_mm = subsample_offsets_mm(grid, subsamples)
    shares = np.zeros(grid.array.size, np.float32)
    wall_voxels, wall_subsamples = [], []
    for branch in branches:
        axis = Axis(branch)
        # Where the radius changes, the wall is nearer than the radius at the foot suggests.
        steepest = np.abs(np.diff(axis.samples.radii_mm)).max() / axis.step_mm
        shell_mm = float(np.linalg.norm(grid.spacing_mm)) / 2 * math.hypot(1.0, steepest)
        voxels, centres_mm = _voxels_near(grid, axis, branch.radii_mm.max() + shell_mm)
        feet = axis.nearest(centres_mm)
        depths_mm = feet.radii_mm - feet.distances_mm(centres_mm)
        whole = (depths_mm >= shell_mm) & _signal_at(branch, feet.arc_mm, 2 * shell_mm)
        shares[voxels[whole]] = 1.0
        wall = np.flatnonzero((depths_mm > -shell_mm) & ~whole)
        for chunk in np.array_split(wall, len(wall) // 256 + 1):  # Small chunks stay in the cache.
            points_mm = centres_mm[chunk, None] + offsets_mm
            guess = AxisPoints(*(column[chunk, None] for column in feet))
            abreast = axis.slide_towards(axis.slide_towards(guess, points_mm), points_mm)
            in_tube = abreast.distances_mm(points_mm) <= abreast.radii_mm
            wall_voxels.append(voxels[chunk])
            wall_subsamples.append(in_tube & _signal_at(branch, abreast.arc_mm))

    voxels, slots = np.unique(np.concatenate(wall_voxels), return_inverse=True)
    inside = np.zeros((len(voxels), len(offsets_mm)), bool)
    np.logical_or.at(inside, slots, np.concatenate(wall_subsamples))
    shares[voxels] = np.maximum(shares[voxels], inside.mean(axis=1))
    return shares.reshape(grid.array.shape)


def _signal_at(
    branch: Branch, arc_mm: NDArray[np.float64], margin_mm: float = 0.0
) -> NDArray[np.bool_]:
    """Tell which arc lengths lie more than a margin from every gap."""
    signal = np.ones(arc_mm.shape, bool)
    reach_mm = margin_mm + AXIS_STEP_MM / 2
    for first, last in branch.stretches(PointFlag.BRIDGED):
        before = arc_mm < branch.arc_mm[first] - reach_mm
        signal &= before | (arc_mm > branch.arc_mm[last] + reach_mm)
    return signal
