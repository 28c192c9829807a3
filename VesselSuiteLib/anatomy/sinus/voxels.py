"""Resample the masks of the slices onto the image's grid."""

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from VesselSuiteLib.anatomy.sinus.head import largest_piece
from VesselSuiteLib.anatomy.sinus.morphology import Masks, grown, signed_distances
from VesselSuiteLib.anatomy.sinus.slices import Frames
from VesselSuiteLib.core.geometry import Floats, Integers, interpolated
from VesselSuiteLib.core.volume import Volume


def axis_mm(frames: Frames, blood: Masks, pixel_mm: float) -> Floats:
    """Give the middle of the blood in each slice."""
    pixels = np.indices(blood.shape[1:]).reshape(2, -1).T - np.array(blood.shape[1:]) // 2
    flat = blood.reshape(len(blood), -1)
    centres = flat @ pixels.astype(float) / np.maximum(flat.sum(axis=1, keepdims=True), 1)
    centres = ndimage.gaussian_filter1d(centres, 2 / frames.step_mm, axis=0, mode="nearest")
    return frames.points_mm(*(centres * pixel_mm).T)


def on_image_grid(
    like: Volume, frames: Frames, pixel_mm: float, stacks: list[Masks]
) -> list[Volume]:
    """Turn nested stacks of masks, the blood first, into nested solids without holes.

    Each voxel looks its place up between the slices. The paper puts the slices' pixels into the
    grid instead, and then has gaps to close.
    """
    thread = _thread(like, axis_mm(frames, stacks[0], pixel_mm))
    half = np.array(stacks[0].shape[1:]) // 2
    reach_mm = pixel_mm * (2 + np.hypot(*(np.argwhere(stacks[-1].any(axis=0)) - half).T).max())
    margins = np.ceil(reach_mm / like.spacing_mm[::-1]).astype(int) + 2
    low = np.maximum(thread.min(axis=0) - margins, 0)
    high = np.minimum(thread.max(axis=0) + margins + 1, like.array.shape)
    on_axis = np.zeros(high - low, bool)
    on_axis[tuple((thread - low).T)] = True
    near = np.argwhere(ndimage.maximum_filter(on_axis, 2 * margins + 1))
    points_mm = like.to_ras((near + low)[:, ::-1])
    away_mm, nearest = KDTree(frames.origins_mm).query(points_mm, distance_upper_bound=reach_mm)
    is_near = np.isfinite(away_mm)
    near, nearest = near[is_near], nearest[is_near]
    offsets_mm = points_mm[is_near] - frames.origins_mm[nearest]
    along, down, across = (
        np.einsum("na,na->n", offsets_mm, axes[nearest])
        for axes in (frames.along, frames.inward, frames.rightward)
    )
    places = [
        nearest + along / frames.step_mm,
        down / pixel_mm + half[0],
        across / pixel_mm + half[1],
    ]
    is_between_ends = np.abs(places[0] - (len(stacks[0]) - 1) / 2) <= len(stacks[0]) / 2

    solid = np.zeros_like(on_axis)
    solid[tuple(thread[len(thread) // 2] - low)] = True
    volumes = []
    for masks in stacks:
        distances = np.full(on_axis.shape, np.inf, np.float32)
        distances[tuple(near[is_between_ends].T)] = ndimage.map_coordinates(
            signed_distances(masks), places, order=1, mode="nearest"
        )[is_between_ends]
        solid = grown(solid, largest_piece((distances < 0) | on_axis | solid), distances)
        array = np.zeros(like.array.shape, np.uint8)
        array[tuple(map(slice, low, high))] = solid
        volumes.append(Volume(array, like.ijk_to_ras))
    return volumes


def _thread(like: Volume, points_mm: Floats) -> Integers:
    """List the (k, j, i) of a chain of voxels along a curve, each sharing a face with the next."""
    kji = like.to_ijk(points_mm)[:, ::-1]
    count = len(kji) * (1 + int(2 * np.abs(np.diff(kji, axis=0)).max()))
    dense = interpolated(np.linspace(0, len(kji) - 1, count), np.arange(len(kji)), kji)
    voxels = np.clip(np.rint(dense).astype(np.int64), 0, np.array(like.array.shape) - 1)
    corners = [np.where(np.arange(3) < axes, voxels[1:], voxels[:-1]) for axes in range(4)]
    return np.stack(corners, axis=1).reshape(-1, 3)
