"""Figures that judge a vessel mask or a slab correction. None uses anything from the segmenter."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from Testing.benchmarks.scan_figures import NEAR_MM
from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.phantoms.phantom import Phantom
from VesselSuiteLib.phantoms.scoring import sample_network

HEAD_SLAB_STARTS = range(30, 205, 29)
"""The first slice of each slab of head_tof but the lowest. The next would be in the scalp."""

_HEAD_ABOVE = 25  # Air in head_tof is darker than this.
_HEAD_CENTRE = np.s_[110:210, 115:205]


class HeadFigures(NamedTuple):
    """A mask against a label that omits faint vessels.

    Attributes
    ----------
    covered : float
        Share of the voxels of the label's whole skeleton that are in the mask.
    dice : float
        Of the label, and the part of the mask within 2 mm of a labelled voxel's centre.
    volume_ratio : float
        The whole mask's volume over the label's.
    """

    covered: float
    dice: float
    volume_ratio: float


class PhantomFigures(NamedTuple):
    """A mask against exact truth.

    Attributes
    ----------
    covered : float
        Share of the true axis that runs through voxels of the mask.
    dice : float
        Of the whole mask and the true lumen.
    sheet_taken : float
        Share of the sheet's voxels that are in the mask.
    """

    covered: float
    dice: float
    sheet_taken: float


def head_figures(mask: Volume, label: Volume) -> HeadFigures:
    """Judge a mask by a label on the same grid."""
    from skimage.morphology import skeletonize

    found, labelled = mask.array > 0, label.array > 0
    labelled_mm, found_mm = (label.to_ras(np.argwhere(v)[:, ::-1]) for v in (labelled, found))
    away_mm = KDTree(labelled_mm).query(found_mm, distance_upper_bound=2 * NEAR_MM)[0]
    return HeadFigures(
        covered=float(found[skeletonize(labelled)].mean()),
        dice=float(2 * found[labelled].sum() / ((away_mm <= NEAR_MM).sum() + len(labelled_mm))),
        volume_ratio=len(found_mm) / len(labelled_mm),
    )


def phantom_figures(
    mask: Volume, phantom: Phantom, lumen: NDArray[np.bool_], sheet: NDArray[np.bool_]
) -> PhantomFigures:
    """Judge a mask by what `shaded_tree_with_sheet` returns."""
    found = mask.array > 0
    axis, lengths_mm = sample_network(phantom.truth)
    on_axis = tuple(np.rint(mask.to_ijk(axis.positions_mm)).astype(int).T[::-1])
    return PhantomFigures(
        covered=float(np.average(found[on_axis], weights=lengths_mm)),
        dice=float(2 * found[lumen].sum() / (found.sum() + lumen.sum())),
        sheet_taken=float(found[sheet].mean()),
    )


def slab_step(volume: Volume, tissue: NDArray[np.bool_], starts) -> float:
    """Average the relative jump in the tissue's mean level, into each slice that starts a slab.

    Both slices are read at the same places, so that the outline of the head makes no step.
    """
    jumps = []
    for k in starts:
        below, above = volume.grey[k - 1 : k + 1, tissue[k - 1] & tissue[k]].mean(axis=1)
        jumps.append(abs(above - below) / ((above + below) / 2))
    return float(np.mean(jumps))


def head_slab_steps(
    original: Volume, corrected: Volume, *, centre_only: bool = False
) -> tuple[float, float]:
    """Give `slab_step` of head_tof before and after correction.

    The steps are highest in the middle of the brain, which `centre_only` reads alone.
    """
    tissue = original.array > _HEAD_ABOVE
    if centre_only:
        centre = np.zeros(tissue.shape[1:], bool)
        centre[_HEAD_CENTRE] = True
        tissue &= centre
    before, after = (slab_step(v, tissue, HEAD_SLAB_STARTS) for v in (original, corrected))
    return before, after
