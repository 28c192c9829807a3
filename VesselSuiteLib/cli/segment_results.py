"""The files and the summary that a command leaves for a segmentation."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib.cli.result_folder import SEGMENT_EXTRAS, SEGMENT_NAMES
from VesselSuiteLib.cli.terminal import Line
from VesselSuiteLib.io.images.volumes import write_volume
from VesselSuiteLib.segmentation.result import Segmentation

_MASK, _PREVIEW, _CORRECTED = SEGMENT_NAMES + SEGMENT_EXTRAS


def write_results(folder: Path, segmentation: Segmentation, with_corrected: bool) -> list[Line]:
    """Write the mask, its preview and, if asked, the corrected image. Return the summary."""
    from scipy import ndimage

    mask = segmentation.mask
    images = {_MASK: mask, _CORRECTED: segmentation.corrected} if with_corrected else {_MASK: mask}

    def piece_sizes() -> NDArray[np.intp]:
        pieces = ndimage.label(mask.array, np.ones((3, 3, 3)))[0]
        return np.bincount(pieces.ravel()[segmentation.voxels])[1:]

    # Labelling and compressing release the GIL, so they run beside matplotlib.
    with ThreadPoolExecutor(2) as pool:
        sizes = pool.submit(piece_sizes)
        from VesselSuiteLib.report.preview import write_mask_preview

        written = pool.map(write_volume, images.values(), [folder / name for name in images])
        write_mask_preview(segmentation.corrected, mask, folder / _PREVIEW)
        list(written)
    return _summary(sizes.result(), mask.voxel_mm)


def _summary(piece_sizes: NDArray[np.intp], voxel_mm: float) -> list[Line]:
    voxels, pieces = int(piece_sizes.sum()), len(piece_sizes)
    largest = f" (the largest holds {piece_sizes.max() / voxels:.0%})" if pieces > 1 else ""
    return [
        ("Volume", f"{voxels * voxel_mm**3 / 1000:,.2f} ml ({voxels:,} voxels)"),
        ("Pieces", f"{pieces:,}{largest}"),
    ]
