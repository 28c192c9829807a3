"""The head's surface and size, on a coarse upright grid."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from VesselSuiteLib.core.geometry import Floats, affine_matrix
from VesselSuiteLib.core.resampling import blank_grid
from VesselSuiteLib.core.units import check_millimetres
from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.errors import InputError
from VesselSuiteLib.image.scan_levels import Classes, split_levels
from VesselSuiteLib.image.tissue_image import averaged_on

STEP_MM = 2.0  # The voxel of the grid on which the head is found.
_ADULT_SECTION_MM2 = 23_000.0  # The widest axial section of the vault, skin included.
_VAULT_MM = 90.0  # The widest section lies within this of the top of the head.
_BASE_MM = 75.0  # From the top of an adult's head to the vault's base.
_SKIN_SHARE = 0.25  # From air to tissue. The threshold halfway can lie above a dim scalp.
_LEAST_SCALE, _MOST_SCALE = 0.4, 1.6  # Of an adult's size. Anything beyond is not taken for a head.
_LARGEST_VIEW_MM, _MOST_VOXELS = 700.0, 300_000_000
_MOST_CUT_SHARE = 0.3  # Of the widest section: the scan may graze the scalp, and no more.


@dataclass(frozen=True, eq=False)
class Head:
    """A head on a grid along R, A and S.

    Attributes
    ----------
    image : Volume
        The scan, NaN outside its view.
    mask : Volume
        All within the skin.
    centre_mm : (3,) ndarray
        The middle of the vault's base.
    scale : float
        Its size, 1 for an adult.
    levels : Classes
        The grey levels of air and tissue in `image`.
    """

    image: Volume
    mask: Volume
    centre_mm: Floats
    scale: float
    levels: Classes


def check_scan(volume: Volume, name: str) -> None:
    """Raise `InputError`, without reading a voxel, if a scan is too large or not in millimetres."""
    check_millimetres(volume)
    if volume.array.size > _MOST_VOXELS:
        raise InputError(
            f"The {name} has {volume.array.size / 1e6:,.0f} million voxels, and the sinus is "
            f"sought in at most {_MOST_VOXELS / 1e6:,.0f} million. Crop it to the head."
        )
    if (extent_mm := np.ptp(_corners_mm(volume), axis=0).max()) > _LARGEST_VIEW_MM:
        raise InputError(
            f"The {name} spans {extent_mm:,.0f} mm, and the sinus is sought in at most "
            f"{_LARGEST_VIEW_MM:g} mm. Crop it to the head, or check its voxel size."
        )


def find_head(volume: Volume, name: str) -> Head:
    """Find the head as the largest piece brighter than air. Messages call the scan `name`."""
    image = _along_ras(volume, name)
    in_view = np.isfinite(image.array)
    levels = split_levels(image.array)
    mask = _solid(image.array > levels.level_at(_SKIN_SHARE)) & in_view
    areas_mm2 = mask.sum(axis=(1, 2)) * STEP_MM**2
    if not mask.any():
        raise no_top_of_head(name, "it shows no head against air")
    top = int(np.flatnonzero(areas_mm2 > 0.02 * areas_mm2.max())[-1])
    widest_mm2 = areas_mm2[max(top - round(_VAULT_MM / STEP_MM), 0) : top + 1].max()
    scale = float(np.sqrt(widest_mm2 / _ADULT_SECTION_MM2))
    if not _LEAST_SCALE <= scale <= _MOST_SCALE:
        across_mm = 2 * np.sqrt(widest_mm2 / np.pi)
        raise no_top_of_head(name, f"what it shows is {across_mm:.0f} mm across")
    base = max(top - round(_BASE_MM * scale / STEP_MM), 0)
    is_cut = (mask[:-1] & ~in_view[1:])[(base + top) // 2 :].any(axis=0)
    if max(is_cut.sum() * STEP_MM**2, areas_mm2[top]) > _MOST_CUT_SHARE * widest_mm2:
        raise no_top_of_head(name, "it ends before a scalp closes over")
    _, j, i = np.nonzero(mask[base:])
    centre_mm = image.to_ras([i.mean(), j.mean(), top - _BASE_MM * scale / STEP_MM])
    return Head(image, Volume(mask, image.ijk_to_ras), centre_mm, scale, levels)


def no_top_of_head(name: str, cause: str) -> InputError:
    """Make the error for a scan that cannot hold the sinus."""
    return InputError(
        f"The {name} lacks the top of the head: {cause}. The superior sagittal sinus runs under "
        "the vault, so give a scan that covers it, with the right voxel size."
    )


def _along_ras(volume: Volume, name: str) -> Volume:
    """Resample a scan along R, A and S at `STEP_MM`, with a margin of NaN."""
    corners_mm = _corners_mm(volume)
    extent_mm = np.ptp(corners_mm, axis=0)
    if extent_mm.min() < 10 * STEP_MM:
        raise no_top_of_head(
            name, "its view is " + " x ".join(f"{n:.3g}" for n in extent_mm) + " mm"
        )
    matrix = affine_matrix(STEP_MM * np.eye(3), corners_mm.min(axis=0) - 2 * STEP_MM)
    grid = blank_grid(tuple((extent_mm[::-1] / STEP_MM).astype(int) + 5), matrix)
    return averaged_on(volume, grid, outside=np.nan)


def _corners_mm(volume: Volume) -> Floats:
    return volume.to_ras(list(product(*((0, n - 1) for n in volume.array.shape[::-1]))))


def _solid(bright: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Fill the dark skull, which parts scalp from brain, and drop frames and specks."""
    closed = ndimage.minimum_filter(ndimage.maximum_filter(bright, 3), 3)
    filled = np.array([ndimage.binary_fill_holes(section) for section in closed])
    return largest_piece(ndimage.binary_opening(filled, iterations=2))


def largest_piece(mask: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Keep the largest piece whose voxels share faces."""
    labels, count = ndimage.label(mask)
    if count == 0:
        return mask
    return np.asarray(labels == 1 + np.bincount(labels.ravel())[1:].argmax())
