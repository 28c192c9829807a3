"""The slices that are segmented: centred on the sinus, cut to its length, drop-outs marked."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from VesselSuiteLib.anatomy.sinus.course import Course
from VesselSuiteLib.anatomy.sinus.morphology import Masks, Stack
from VesselSuiteLib.anatomy.sinus.parameters import SinusParameters
from VesselSuiteLib.anatomy.sinus.slices import Frames, centred_mm, frames_along
from VesselSuiteLib.core.geometry import Floats, interpolated
from VesselSuiteLib.core.network import runs
from VesselSuiteLib.core.resampling import values_at
from VesselSuiteLib.core.volume import Volume

# Lengths are for an adult.
_PIXEL_MM = 0.42
_DROPOUT_SHARE = 0.55  # A slice with less than this of the signal on both sides is in a drop-out.
_DROPOUT_REACH_MM = 45.0  # The window in which that signal is taken.
_NEIGHBOURS_MM = 8.0  # So much of the sinus on each side is averaged to fill a drop-out.


@dataclass(frozen=True, eq=False)
class Stacks:
    """The same slices of both images.

    Attributes
    ----------
    frames : Frames
        Their origins are the middle pixels.
    angiogram, anatomy : Stack
        In drop-outs `angiogram` is a blend of the slices on both sides. `anatomy` may be None.
    has_signal : (N,) ndarray of bool
        False for the slices in a drop-out.
    pixel_mm, voxel_mm, scale : float
        The slices' pixel, the scans' voxel and the head's size.
    """

    frames: Frames
    angiogram: Stack
    anatomy: Stack | None
    has_signal: Masks
    pixel_mm: float
    voxel_mm: float
    scale: float

    def slices_in(self, length_mm: float) -> int:
        """Count the slices in a length given for an adult, to an odd number."""
        return round(length_mm * self.scale / self.frames.step_mm) | 1


def cut_stacks(
    angiogram: Volume,
    anatomy: Volume | None,
    course: Course,
    scale: float,
    parameters: SinusParameters,
) -> Stacks:
    """Cut slices normal to the sinus, between its ends."""
    seen = np.flatnonzero(course.is_seen)
    span = slice(seen[0], seen[-1] + 1)
    pixel_mm = _PIXEL_MM * scale
    rows_mm = centred_mm(parameters.slice_height_mm * scale, pixel_mm)
    columns_mm = centred_mm(parameters.slice_width_mm * scale, pixel_mm)
    places = np.linspace(seen[0], seen[-1], parameters.slice_count)
    has_signal = np.interp(places, np.arange(len(course.is_seen)), _has_signal(course, scale)) > 0.5

    def frames_on(points_mm: Floats) -> Frames:
        return frames_along(points_mm, course.plane.normal, parameters.slice_count)

    if parameters.depth_mm is None:
        frames = frames_on(course.points_mm[span])
        frames = frames_on(_centres_mm(angiogram, frames, has_signal, scale))
        if anatomy is not None and not has_signal.all():
            frames = frames_on(_matched_mm(anatomy, frames, has_signal, scale))
    else:
        middle_mm = parameters.depth_mm * scale + rows_mm[-1]
        frames = frames_on((course.skin.origins_mm + middle_mm * course.skin.inward)[span])
    grid_mm = frames.grid_mm(rows_mm, columns_mm)
    reach = round(_NEIGHBOURS_MM * scale / frames.step_mm)
    blood = _bridged(values_at(angiogram, grid_mm), has_signal, reach)
    tissue = None if anatomy is None else values_at(anatomy, grid_mm)
    return Stacks(frames, blood, tissue, has_signal, pixel_mm, angiogram.voxel_mm, scale)


def _has_signal(course: Course, scale: float) -> Masks:
    """Mark the slices that are seen, and not much fainter than those before and after them."""
    size = round(_DROPOUT_REACH_MM * scale / course.skin.step_mm) | 1

    def is_faint(signal: Floats) -> Masks:
        signal = ndimage.median_filter(signal * course.is_seen, 3)
        level = ndimage.grey_closing(ndimage.grey_opening(signal, 4), size, mode="constant")
        return np.asarray(signal < _DROPOUT_SHARE * level)

    seen = np.flatnonzero(course.is_seen)
    # Veins that enter lower the contrast too, but leave the blood as bright as it was.
    is_lost = ~course.is_seen | (is_faint(course.contrasts) & is_faint(course.brightness))
    is_lost[: seen[0] + 2] = is_lost[seen[-1] - 1 :] = False
    # The signal fades into a drop-out, and its rim is not to be trusted either.
    return np.asarray(~ndimage.binary_dilation(is_lost))


def _bridged(stack: Stack, has_signal: Masks, reach: int) -> Stack:
    """Put a blend of the slices before and after each drop-out in its place."""
    stack = stack.copy()
    for first, last in runs(~has_signal):
        sides = (
            np.flatnonzero(has_signal[:first])[-reach:],
            last + np.flatnonzero(has_signal[last:])[:reach],
        )
        means = [stack[side].mean(axis=0) for side in sides if len(side)]
        shares = np.linspace(0, 1, last - first + 1)[:, None, None]
        stack[first : last + 1] = (1 - shares) * means[0] + shares * means[-1]
    return stack


def _centres_mm(angiogram: Volume, frames: Frames, has_signal: Masks, scale: float) -> Floats:
    """Move each origin to the middle of the bright patch around it."""
    offsets_mm = centred_mm(12 * scale, 0.5 * scale)
    stack = values_at(angiogram, frames.grid_mm(offsets_mm, offsets_mm))
    stack = ndimage.median_filter(stack, (round(6 * scale / frames.step_mm) | 1, 1, 1))
    nearness = np.exp(-0.5 * (offsets_mm[:, None] ** 2 + offsets_mm**2) / (3.5 * scale) ** 2)
    peaks = stack[:, nearness > 0.8].max(axis=1)
    halves = (peaks + np.percentile(stack[:, nearness < 0.25], 60, axis=1)) / 2
    weights = np.maximum(stack - halves[:, None, None], 0) * nearness
    moments = np.column_stack([weights.sum(axis=2) @ offsets_mm, weights.sum(axis=1) @ offsets_mm])
    shifts_mm = moments / np.maximum(weights.sum(axis=(1, 2)), 1e-20)[:, None]
    shifts_mm = interpolated(
        np.arange(len(stack)), np.flatnonzero(has_signal), shifts_mm[has_signal]
    )
    return _smooth(frames.points_mm(*shifts_mm.T), 3 * scale / frames.step_mm)


def _matched_mm(anatomy: Volume, frames: Frames, has_signal: Masks, scale: float) -> Floats:
    """In drop-outs, move each origin to where the anatomy looks as it does on both sides."""
    pixel_mm, reach = 0.4 * scale, 8
    offsets_mm = centred_mm(20 * scale, pixel_mm)
    stack = values_at(anatomy, frames.grid_mm(offsets_mm, offsets_mm))
    stack = ndimage.gaussian_filter1d(stack, 1.5 * scale / frames.step_mm, axis=0)
    expected = _bridged(stack, has_signal, round(_NEIGHBOURS_MM * scale / frames.step_mm))
    moves = np.arange(-reach, reach + 1)
    shifts_mm = np.zeros((len(stack), 2))
    for index in np.flatnonzero(~has_signal):
        pattern = expected[index, reach:-reach, reach:-reach]
        windows = np.lib.stride_tricks.sliding_window_view(stack[index], pattern.shape)
        misfits = (windows - pattern).var(axis=(2, 3))
        misfits *= 1 + 0.5 * (moves[:, None] ** 2 + moves**2) / reach**2
        shifts_mm[index] = moves[list(np.unravel_index(misfits.argmin(), misfits.shape))] * pixel_mm
    return frames.points_mm(*_smooth(shifts_mm, 2 * scale / frames.step_mm).T)


def _smooth(rows: Floats, sigma: float) -> Floats:
    """Smooth a curve without drawing its ends in or cutting its bends."""
    margin = int(8 * sigma) + 1
    padded = np.pad(rows, ((margin, margin), (0, 0)), "reflect", reflect_type="odd")
    once = ndimage.gaussian_filter1d(padded, sigma, axis=0)
    return np.asarray(2 * once - ndimage.gaussian_filter1d(once, sigma, axis=0))[margin:-margin]
