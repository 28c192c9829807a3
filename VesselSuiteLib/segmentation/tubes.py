"""The default segmentation: multiscale ridges that lie in closed lumens and form lines."""

import numpy as np

from VesselSuiteLib._numba.kernels import announcing_compilation
from VesselSuiteLib._numba.vectors import Floats, Integers
from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.image.scale_space import Grey, Level, level_sigmas_mm, levels
from VesselSuiteLib.image.scan_levels import Tissue, measure_tissue
from VesselSuiteLib.lumen.field import empty_field
from VesselSuiteLib.progress import Progress, no_progress
from VesselSuiteLib.segmentation.linking import least_sensitivities
from VesselSuiteLib.segmentation.lumens import read_lumens
from VesselSuiteLib.segmentation.painting import paint
from VesselSuiteLib.segmentation.ridges import find_ridges
from VesselSuiteLib.topology.sponges import sponge_error

_MOST_RIDGES, _MOST_RIDGE_SHARE = 50_000, 0.007  # A scan has up to 0.002 at one scale.


def tube_voxels(volume: Volume, *, progress: Progress = no_progress) -> tuple[Integers, Grey]:
    """Find the voxels of bright tubes.

    Returns
    -------
    voxels, least_sensitivities : (N,) ndarrays
        As `Segmentation` holds them.
    """
    tissue = measure_tissue(volume)
    if tissue is None:
        return np.zeros(0, np.int64), np.zeros(0, np.float32)
    field, found, count = empty_field(volume), [], len(level_sigmas_mm(volume))
    with announcing_compilation(progress):
        progress("Finding tubes", 0.0)
        for done, level in enumerate(levels(volume), 1):
            found.append(read_lumens(field, _ridges_of(volume, level, tissue), tissue))
            progress("Finding tubes", done / count)
        lumens = np.concatenate(found)
        sensitivities = least_sensitivities(lumens, volume.voxel_mm)
        progress("Filling the lumens", None)
        wanted = np.isfinite(sensitivities)
        return paint(volume, lumens[wanted], sensitivities[wanted])


def check_for_sponge(volume: Volume) -> None:
    """Refuse a large sponge from its finest ridges, before a slower method starts on it."""
    if volume.array.size > _MOST_RIDGES and (tissue := measure_tissue(volume)):
        _ridges_of(volume, next(levels(volume)), tissue)


def _ridges_of(volume: Volume, level: Level, tissue: Tissue) -> Floats:
    ridges = find_ridges(level, tissue)
    if len(ridges) > max(_MOST_RIDGES, _MOST_RIDGE_SHARE * volume.array.size):
        raise sponge_error(f"{len(ridges)} of its voxels lie on ridges")
    return ridges
