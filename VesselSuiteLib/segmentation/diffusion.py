"""Intensity-dependent Perona-Malik diffusion: Flasque et al. 2001, sections 4.3 and 5.1.2."""

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib._numba.kernels import (
    announcing_compilation,
    inline_kernel,
    kernel,
    run_in_shares,
)
from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.errors import InputError
from VesselSuiteLib.image.scale_space import Grey
from VesselSuiteLib.image.scan_levels import measure_levels
from VesselSuiteLib.progress import Progress, no_progress
from VesselSuiteLib.segmentation.parameters import SegmentationParameters
from VesselSuiteLib.segmentation.tissue_peak import tissue_peak

_STAGE = "Diffusing"
_STABLE_SHARE = 6 / 7  # Of the longest stable time step, at which noise would flip, not fade.

_PerAxis = tuple[np.float32, np.float32, np.float32]


def diffuse(
    volume: Volume,
    parameters: SegmentationParameters | None = None,
    *,
    progress: Progress = no_progress,
) -> Volume:
    """Smooth dark tissue, and keep the edges of bright vessels.

    Solves du/dt = div(g grad u) with g = 1 / (1 + (u |grad u| / k)^2), in millimetres.

    Parameters
    ----------
    volume : Volume
    parameters : SegmentationParameters, optional
        Gives `edge_sigmas`, `stop_share` and `max_iterations`.
    progress : callable, optional

    Returns
    -------
    Volume
        Float32. An image whose background has no noise is returned as it is.
    """
    parameters = parameters or SegmentationParameters()
    progress(_STAGE, 0.0)
    grey = volume.grey
    levels = measure_levels(volume)
    black, noise = levels.black, levels.voxel_noise
    if noise == 0:
        return volume
    tissue_height = max(tissue_peak(volume)[0] - black, noise)
    constant = tissue_height * parameters.edge_sigmas * noise / float(volume.spacing_mm.min())
    buffers = np.empty_like(grey), np.empty_like(grey)
    changes = []
    with announcing_compilation(progress):
        for iteration in range(parameters.max_iterations):
            target = buffers[iteration % 2]
            changes.append(diffusion_step(grey, target, volume.spacing_mm, constant, black))
            grey = target
            if changes[-1] <= parameters.stop_share * changes[0]:
                break
            progress(_STAGE, parameters.stop_share * changes[0] / min(changes))
    progress(_STAGE, 1.0)
    return Volume(grey, volume.ijk_to_ras, volume.notes)


def diffusion_step(
    source: Grey, target: Grey, spacing_mm: NDArray[np.float64], constant: float, black: float = 0.0
) -> float:
    """Run one iteration on all cores. The flux through the image's faces is 0.

    Parameters
    ----------
    source, target : (K, J, I) ndarrays of float32
        Contiguous and apart. `target` is overwritten.
    spacing_mm : (3,) ndarray
        Along i, j and k.
    constant : float
        The paper's k, in grey levels squared per millimetre.
    black : float
        The value of no signal, from which u is counted.

    Returns
    -------
    change : float
        The sum of the voxels' absolute changes.
    """
    if source.shape != target.shape or np.may_share_memory(source, target) or not constant > 0:
        raise InputError(
            "Diffusion needs two separate arrays of one shape, and a constant above 0."
        )
    inverse_mm = 1 / np.asarray(spacing_mm, float)
    rates = _STABLE_SHARE * inverse_mm**2 / (2 * np.sum(inverse_mm**2))
    stiffness = inverse_mm / (2 * constant)  # Halved, as the kernel adds two voxels for their mean.
    changes = np.zeros(len(source))
    readable = source.view()
    readable.flags.writeable = False  # One type, so that the kernel compiles once.
    run_in_shares(
        _step,
        np.arange(len(source) + 1) * source.shape[1],
        readable,
        target,
        tuple(rates.astype(np.float32)),
        tuple(stiffness.astype(np.float32)),
        np.float32(2 * black),
        changes,
    )
    return float(changes.sum())


@inline_kernel
def _flux(
    here: np.float32, there: np.float32, stiffness: np.float32, twice_black: np.float32
) -> np.float32:
    step = there - here
    edge = (here + there - twice_black) * step * stiffness
    return step / (np.float32(1) + edge * edge)


@kernel
def _step(
    source: Grey,
    target: Grey,
    rates: _PerAxis,
    stiffness: _PerAxis,
    twice_black: np.float32,
    changes: NDArray[np.float64],
    first: int,
    after: int,
) -> None:
    slices, rows, columns = source.shape
    # The flux through a face is worked out once, and kept for the voxel on its other side.
    along_i = np.zeros(columns + 1, np.float32)
    along_j = np.zeros(columns, np.float32)
    along_k = np.zeros((rows, columns), np.float32)
    for k in range(max(first - 1, 0), after):
        for j in range(rows):
            row, next_slice = source[k, j], source[min(k + 1, slices - 1), j]
            from_k = along_k[j]
            if k < first:  # Another core's slice: only its flux into this share is needed.
                for i in range(columns):
                    from_k[i] = _flux(row[i], next_slice[i], stiffness[2], twice_black)
                continue
            next_row, result = source[k, min(j + 1, rows - 1)], target[k, j]
            for i in range(columns - 1):
                along_i[i + 1] = _flux(row[i], row[i + 1], stiffness[0], twice_black)
            total = np.float32(0)
            for i in range(columns):
                here = row[i]
                to_j = _flux(here, next_row[i], stiffness[1], twice_black)
                to_k = _flux(here, next_slice[i], stiffness[2], twice_black)
                change = (
                    rates[0] * (along_i[i + 1] - along_i[i])
                    + rates[1] * (to_j - along_j[i])
                    + rates[2] * (to_k - from_k[i])
                )
                along_j[i], from_k[i], result[i] = to_j, to_k, here + change
                total += abs(change)
            changes[k] += total
