"""Phase-contrast pairs: a speed image from the phase and the magnitude."""

import numpy as np

from VesselSuiteLib.anatomy.sinus.head import Head
from VesselSuiteLib.anatomy.sinus.morphology import Stack
from VesselSuiteLib.core.resampling import values_at
from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.image.scan_levels import Classes

_SAMPLES = 50_000


def is_phase_image(angiogram: Volume, magnitude: Volume, head: Head) -> bool:
    """Tell a phase image: tissue is level in it, and it is wild where there is no signal."""
    phases, jumps, weights = _sampled(angiogram, magnitude, head)
    is_dark, bright = weights < 0.2, phases[weights == 1]
    if min(int(is_dark.sum()), len(bright)) < 100:
        return False
    calm = max(3 * float(np.median(jumps[weights == 1])), 0.1 * float(np.ptp(phases)))
    is_wild = np.median(jumps[is_dark]) > calm
    # Where the scanner has blanked the noise, only the two signs of flow tell.
    is_signed = phases.min() < -0.3 * np.ptp(phases) and abs(np.median(bright)) < _spread(bright)
    return bool(is_wild or is_signed)


def speed_image(phase: Volume, magnitude: Volume, head: Head) -> Volume:
    """Take the phase's distance from that of still tissue, faded out where there is no signal."""
    phases, _, weights = _sampled(phase, magnitude, head)
    still = np.median(phases[weights >= np.median(weights[weights > 0])]) if weights.any() else 0
    speed = np.abs(phase.grey - np.float32(still))
    j, i = np.indices(speed.shape[1:])
    for k, section in enumerate(speed):
        points_mm = phase.to_ras(np.stack([i, j, np.full_like(i, k)], axis=-1))
        section *= _weights(values_at(magnitude, points_mm, outside=head.levels.dark), head.levels)
    return Volume(speed, phase.ijk_to_ras, phase.notes)


def _sampled(phase: Volume, magnitude: Volume, head: Head) -> tuple[Stack, Stack, Stack]:
    """Give the phase at random voxels, its jump to a voxel nearby, and the signal's weight."""
    kji = np.random.default_rng(0).integers(phase.array.shape, size=(_SAMPLES, 3))
    signal = values_at(magnitude, phase.to_ras(kji[:, ::-1]), outside=np.nan)
    in_view = np.isfinite(signal)
    phases, nearby = (
        phase.grey[tuple(kji[in_view].T - min(step, *phase.array.shape))] for step in (0, 2)
    )
    return phases, np.abs(phases - nearby), _weights(signal[in_view], head.levels)


def _weights(signal: Stack, levels: Classes) -> Stack:
    """Weigh the magnitude from 0 in air to 1 halfway to tissue."""
    return np.asarray(
        np.clip((signal - levels.dark) / (levels.level_at(0.5) - levels.dark), 0, 1) ** 2
    )


def _spread(values: Stack) -> float:
    return float(np.ptp(np.percentile(values, [25, 75])))
