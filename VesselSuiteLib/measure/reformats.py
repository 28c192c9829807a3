"""The image resampled along a line: straightened, unrolled, or across it. Imports no numba."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from VesselSuiteLib.core.geometry import Floats, interpolated
from VesselSuiteLib.core.network import arc_lengths_mm
from VesselSuiteLib.core.resampling import finite_voxels, is_inside, values_at
from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.errors import InputError
from VesselSuiteLib.measure.sections.frames import Frames
from VesselSuiteLib.progress import Progress, no_progress

_MOST_SAMPLES = 300_000_000
_POINT_SAMPLES = 8  # A pixel whose position is kept takes the memory of this many samples.
_PLANES_AT_ONCE = 32
_SPLINE_MARGIN_VOXELS, _MOST_SPLINE_VOXELS = 5, 500_000


@dataclass(frozen=True, eq=False)
class Reformat:
    """A flat picture of the image.

    Attributes
    ----------
    pixels : (rows, columns) ndarray
        NaN outside the image.
    x_mm, y_mm : (columns,) and (rows,) ndarrays
        Where the pixels' centres lie in the picture. Both rise evenly.
    line_mm : (N, 2) ndarray
        The x and y of each frame's centre in the picture.
    """

    pixels: NDArray[np.float32]
    x_mm: Floats
    y_mm: Floats
    line_mm: Floats

    def as_volume(self) -> Volume:
        """Make one axial slice of it, with x along R and y along A. Blanks become the darkest."""
        pixel_mm = self.y_mm[1] - self.y_mm[0]
        matrix = np.diag([self.x_mm[1] - self.x_mm[0], pixel_mm, pixel_mm, 1.0])
        matrix[:2, 3] = self.x_mm[0], self.y_mm[0]
        return Volume(Volume(self.pixels[None], matrix).grey, matrix)


def straightened_volume(
    volume: Volume,
    frames: Frames,
    width_mm: float = 20.0,
    pixel_mm: float | None = None,
    *,
    progress: Progress = no_progress,
) -> Volume:
    """Stack the planes along a line, so that the vessel runs straight.

    Parameters
    ----------
    volume : Volume
    frames : Frames
    width_mm : float
        The side of each plane.
    pixel_mm : float, optional
        By default half the image's finest spacing, or a 200th of the width if that is more.
    progress : callable, optional

    Returns
    -------
    Volume
        Slice k is frame k. Its R is along the normal, its A along the binormal and its S the
        distance along the line, which lies at R = A = 0. Outside the image it is darkest.
    """
    across_mm = _across_mm(volume, width_mm, pixel_mm, len(frames.arc_mm))
    grid_mm = np.stack(np.meshgrid(across_mm, across_mm), axis=-1)
    planes = np.empty((len(frames.arc_mm), *grid_mm.shape[:2]), np.float32)
    for index in range(len(planes)):
        if index % _PLANES_AT_ONCE == 0:
            progress("Straightening the vessel", index / len(planes))
        planes[index] = values_at(volume, frames.to_ras(index, grid_mm), outside=np.nan)
    if (outside := np.isnan(planes)).any():
        planes[outside] = finite_voxels(volume).min()
    pixel_mm = across_mm[1] - across_mm[0]
    matrix = np.diag([pixel_mm, pixel_mm, frames.arc_mm[1] - frames.arc_mm[0], 1.0])
    matrix[:3, 3] = across_mm[0], across_mm[0], frames.arc_mm[0]
    return Volume(planes, matrix)


def straightened_reformat(
    volume: Volume,
    frames: Frames,
    width_mm: float = 20.0,
    pixel_mm: float | None = None,
    *,
    angle_deg: float = 0.0,
) -> Reformat:
    """Cut the straightened vessel lengthwise, at `angle_deg` from the normal to the binormal.

    In the result x is the distance along the line, and y the distance from it.
    """
    across_mm = _across_mm(volume, width_mm, pixel_mm)
    angle = _radians(angle_deg)
    sideways = math.cos(angle) * frames.normals + math.sin(angle) * frames.binormals
    points_mm = frames.centres_mm[:, None] + across_mm[:, None] * sideways[:, None]
    line_mm = np.column_stack([frames.arc_mm, np.zeros_like(frames.arc_mm)])
    return Reformat(_picture(volume, points_mm), frames.arc_mm, across_mm, line_mm)


def curved_reformat(
    volume: Volume,
    frames: Frames,
    width_mm: float = 20.0,
    pixel_mm: float | None = None,
    *,
    angle_deg: float = 0.0,
) -> Reformat:
    """Sweep a straight ruler along the line, and unroll the surface that it makes.

    The vessel keeps its bends in the ruler's direction, and lengths in the picture are true.

    Parameters
    ----------
    volume : Volume
    frames : Frames
    width_mm : float
        Half of this is shown around the line.
    pixel_mm : float, optional
    angle_deg : float
        Turns the ruler about the line's main direction. At 0 it lies in the plane that fits the
        line best, which shows the most of its bends.
    """
    margins_mm = _across_mm(volume, width_mm, pixel_mm)
    pixel_mm, margin_mm = margins_mm[1] - margins_mm[0], margins_mm[-1]
    ruler = _ruler(frames, _radians(angle_deg))
    heights_mm = frames.centres_mm @ ruler
    feet_mm = frames.centres_mm - heights_mm[:, None] * ruler
    unrolled_mm = arc_lengths_mm(feet_mm)
    x_mm = np.arange(0.0, unrolled_mm[-1] + 1.5 * pixel_mm, pixel_mm)
    y_mm = np.arange(-margin_mm, np.ptp(heights_mm) + margin_mm + pixel_mm / 2, pixel_mm)
    _check_size(len(x_mm) * len(y_mm) * _POINT_SAMPLES)
    columns_mm = interpolated(x_mm, unrolled_mm, feet_mm)
    points_mm = columns_mm[:, None] + (y_mm + heights_mm.min())[:, None] * ruler
    line_mm = np.column_stack([unrolled_mm, heights_mm - heights_mm.min()])
    return Reformat(_picture(volume, points_mm), x_mm, y_mm, line_mm)


def section_reformat(
    volume: Volume,
    frames: Frames,
    index: int,
    width_mm: float = 20.0,
    pixel_mm: float | None = None,
) -> Reformat:
    """Show one plane, with x along its normal and y along its binormal, as its contour is."""
    across_mm = _across_mm(volume, width_mm, pixel_mm)
    points_mm = frames.to_ras(index, np.stack(np.meshgrid(across_mm, across_mm), axis=-1))
    return Reformat(_cubic_values(volume, points_mm), across_mm, across_mm, np.zeros((1, 2)))


def _picture(volume: Volume, columns_mm: Floats) -> NDArray[np.float32]:
    parts = np.array_split(columns_mm, math.ceil(len(columns_mm) / _PLANES_AT_ONCE))
    return np.concatenate([_cubic_values(volume, part) for part in parts]).T


def _cubic_values(volume: Volume, points_mm: Floats) -> NDArray[np.float32]:
    """Interpolate at (rows, columns, 3) points, without overshoot. Those outside give NaN."""
    inside = is_inside(volume, points_mm)
    values = np.full(inside.shape, np.nan, np.float32)
    if not inside.any():
        return values
    # The spline's prefilter copies all that it is given, so it gets only the voxels nearby.
    kji = volume.to_ijk(points_mm[inside])[:, ::-1]
    low = np.maximum(kji.min(axis=0).astype(int) - _SPLINE_MARGIN_VOXELS, 0)
    high = kji.max(axis=0).astype(int) + _SPLINE_MARGIN_VOXELS + 2
    near = finite_voxels(volume)[tuple(map(slice, low, high))]
    if near.size > _MOST_SPLINE_VOXELS:
        axis = int(np.argmax(inside.shape))
        halves = np.array_split(points_mm, 2, axis)
        return np.concatenate([_cubic_values(volume, half) for half in halves], axis)
    smooth = ndimage.map_coordinates(near, (kji - low).T, np.float32, order=3, mode="mirror")
    values[inside] = smooth.clip(near.min(), near.max())
    return values


def _across_mm(volume: Volume, width_mm: float, pixel_mm: float | None, planes: int = 1) -> Floats:
    """Lay pixels across the line, with one on it."""
    if pixel_mm is None:
        pixel_mm = max(float(volume.spacing_mm.min()) / 2, width_mm / 200)
    for name, size_mm in (("width", width_mm), ("pixel size", pixel_mm)):
        if not 0 < size_mm < math.inf:
            raise InputError(f"The {name} of a reformat must be above 0 mm; got {size_mm:g}.")
    half = math.ceil(width_mm / 2 / pixel_mm)
    _check_size(max(planes, _POINT_SAMPLES) * (2 * half + 1) ** 2)
    return np.asarray(np.arange(-half, half + 1) * float(pixel_mm), np.float64)


def _check_size(samples: int) -> None:
    if samples > _MOST_SAMPLES:
        raise InputError("The reformat would be too large. Make it narrower, or its pixels larger.")


def _radians(angle_deg: float) -> float:
    if not math.isfinite(angle_deg):
        raise InputError(f"The angle of a reformat must be a number of degrees; got {angle_deg}.")
    return math.radians(angle_deg)


def _ruler(frames: Frames, angle: float) -> Floats:
    offsets_mm = frames.centres_mm - frames.centres_mm.mean(axis=0)
    _, sideways, along = np.linalg.eigh(offsets_mm.T @ offsets_mm)[1].T
    # Eigenvectors have either sign; the picture must not.
    sideways = sideways * np.sign(sideways[np.abs(sideways).argmax()])
    along = along if along @ (offsets_mm[-1] - offsets_mm[0]) >= 0 else -along
    return np.asarray(math.cos(angle) * sideways + math.sin(angle) * np.cross(along, sideways))
