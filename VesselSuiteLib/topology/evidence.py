"""What the image says along a line: how full the lumen is, and how wide."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from VesselSuiteLib._numba.sampling import Grid, even_directions, grid_of
from VesselSuiteLib.core.geometry import Floats, normalised
from VesselSuiteLib.core.lines import POSITION, RADIUS, Line
from VesselSuiteLib.core.resampling import depths_mm, values_at
from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.image.scale_space import Grey

DARK_SHARE = 0.5
"""Below this share of its ends' contrast, a link has left the lumen."""

_SAMPLES_A_LINK = 16
_OFF_AXIS_VOXELS = 0.6
_SPOTS = np.array([(0, 0), (1, 0), (0, 1), (-1, 0), (0, -1)])
_AROUND = even_directions(24)
_SCATTERED = 7  # Steps through those directions, so that a few rows in a run see all sides.


@dataclass(frozen=True)
class Evidence:
    """The image that lines were found in.

    Parameters
    ----------
    volume : Volume
    is_thinned_mask : bool
        The lines are a mask's skeleton, whose radii are distances to the wall. A mask is equally
        bright everywhere, so a pinch has to stand in for the darkness between two vessels.
    view : Volume, optional
        What the faces are taken from, if not `volume`. For a mask, the box that its vessels fill.
    """

    volume: Volume
    is_thinned_mask: bool = False
    view: Volume | None = None

    @property
    def voxel_mm(self) -> float:
        """The edge of a cube with a voxel's volume."""
        return self.volume.voxel_mm

    @cached_property
    def for_kernels(self) -> tuple[Grey, Grid, bool]:
        """The voxels, their grid, and whether they are a mask's."""
        return self.volume.grey, grid_of(self.volume), self.is_thinned_mask

    def signal(self, rows: Line) -> Floats:
        """Read the grey value at each row; in a thinned mask, the radius."""
        if self.is_thinned_mask:
            return rows[:, RADIUS]
        # A rough line lies up to a voxel off the axis, so the brightest point across it counts.
        across_mm = (
            _OFF_AXIS_VOXELS * self.voxel_mm * _normals(np.gradient(rows[:, POSITION], axis=0))
        )
        points_mm = rows[:, POSITION] + np.tensordot(_SPOTS, across_mm, 1)
        return np.asarray(values_at(self.volume, points_mm).max(axis=0), float)

    def is_near_face(self, points_mm: Floats, radii_mm: Floats) -> NDArray[np.bool_]:
        """Tell which ends lie where a vessel would be cut by the scan's field of view."""
        return depths_mm(self.view or self.volume, points_mm) < radii_mm + 3.0 * self.voxel_mm

    def surroundings(self, rows: Line) -> Floats:
        """Read one value well outside each row's wall. A low quantile of a run is its tissue."""
        if self.is_thinned_mask:
            return np.full(len(rows), -0.5 * self.voxel_mm)  # Radii are no surer than this.
        outward = _AROUND[np.arange(len(rows)) * _SCATTERED % len(_AROUND)]
        reach_mm = 2.0 * rows[:, RADIUS, None] + 3.0 * self.voxel_mm
        return values_at(self.volume, rows[:, POSITION] + reach_mm * outward).astype(float)


def _normals(chords: Floats) -> Floats:
    """Give (2, N, 3) unit vectors across (N, 3) others."""
    along = normalised(chords)
    first = normalised(np.cross(along, np.eye(3)[np.abs(along).argmin(axis=1)]))
    return np.array([first, np.cross(along, first)])


def light_along(volume: Volume, paths_mm: Floats, radii_mm: Floats | float) -> Floats:
    """Measure the contrast along (..., N, 3) short paths, as a share of that at the fainter end."""
    reach_mm = 2.0 * np.asarray(radii_mm)[..., None, None] + 3.0 * volume.spacing_mm.min()
    middles_mm = (paths_mm[..., :1, :] + paths_mm[..., -1:, :]) / 2
    around = np.sort(values_at(volume, middles_mm + _AROUND * reach_mm), axis=-1)
    grey = values_at(volume, paths_mm).astype(float)
    # Interpolation alone would show a gap between voxels that touch at a corner.
    nearest = values_at(volume, volume.to_ras(np.rint(volume.to_ijk(paths_mm[..., 1:-1, :]))))
    grey[..., 1:-1] = np.maximum(grey[..., 1:-1], nearest)
    contrasts = grey - around[..., len(_AROUND) // 3, None]
    fainter = np.minimum(contrasts[..., :1], contrasts[..., -1:])
    return np.asarray(np.divide(contrasts, fainter, out=np.zeros_like(grey), where=fainter > 0))


def light_between(volume: Volume, pairs: Line) -> Floats:
    """Give the least `light_along` the straight line between each of (N, 2) pairs of rows."""
    paths_mm = np.linspace(pairs[:, 0, POSITION], pairs[:, 1, POSITION], _SAMPLES_A_LINK, axis=1)
    return np.asarray(light_along(volume, paths_mm, pairs[..., RADIUS].max(axis=1)).min(axis=1))
