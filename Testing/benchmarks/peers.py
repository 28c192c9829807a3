"""What VMTK, TubeTK and scikit-image with skan are given, and their lines as networks."""

from dataclasses import replace

import numpy as np
from scipy import ndimage
from skimage.morphology import skeletonize

from Testing.benchmarks.measuring import Timing, timed
from Testing.benchmarks.peer_environments import TUBETK, VMTK, run_peer
from VesselSuiteLib import Branch, Network, Volume
from VesselSuiteLib.phantoms.axis import Axis
from VesselSuiteLib.phantoms.imaging import CONTRAST
from VesselSuiteLib.phantoms.phantom import Phantom
from VesselSuiteLib.phantoms.scoring import distances_to
from VesselSuiteLib.phantoms.shapes import network_of

# VMTK's best: a higher level breaks the thin vessels, and a lower one swells the wide ones.
_WALL_LEVEL = 0.35
# Just above the background, so that voxels that meet at an edge share one surface.
_MASK_LEVEL = 0.4
_SPECK_VOXELS = 10
_SAME_LINE_MM = 0.1
_SKAN_SMOOTHING_POINTS = 2.0  # Without it, the steps between voxels would set the tangent error.
_SEED_SHARES = (0.5, 0.25, 0.75)  # Of a branch's length, in the order in which they are tried.
_SLOW_REPEATS = 2


def above_wall(phantom: Phantom) -> np.ndarray:
    """Lower a scanner phantom's grey values until only the lumen is positive."""
    grey = phantom.volume.grey
    return grey - np.median(grey) - _WALL_LEVEL * CONTRAST


def thresholded(phantom: Phantom) -> Volume:
    """Make a mask at the level that VMTK gets, without the specks of noise."""
    pieces = ndimage.label(above_wall(phantom) > 0, np.ones((3, 3, 3)))[0]
    kept = np.bincount(pieces.ravel()) > _SPECK_VOXELS
    kept[0] = False
    return Volume(kept[pieces].astype(np.uint8), phantom.volume.ijk_to_ras)


def vmtk_networks(settings, phantoms, *, from_mask: bool) -> list[tuple[Network, Timing]]:
    """Give VMTK each phantom's surface and every true end point."""
    jobs = [
        {
            "lumen": thresholded(phantom).grey - _MASK_LEVEL if from_mask else above_wall(phantom),
            "ijk_to_ras": phantom.volume.ijk_to_ras,
            "ends_mm": _cap_tips_mm(phantom.truth),
            "repeats": min(settings.repeats, _SLOW_REPEATS),
        }
        for phantom in phantoms
    ]
    results = map(_unpacked, run_peer(VMTK, settings, "centrelines", jobs))
    return [(without_shared_stretches(paths), timing) for paths, timing in results]


def vmtk_seconds_a_section(settings, mask: Volume, lines_mm) -> float:
    """Time VMTK's cuts through a mask's surface at (N, K, 3) points."""
    lumen = (mask.array > 0).astype(np.float32) - _MASK_LEVEL
    job = {"lumen": lumen, "ijk_to_ras": mask.ijk_to_ras, "lines_mm": lines_mm}
    return float(run_peer(VMTK, settings, "sections", [job])[0]["seconds_each"])


def tubetk_networks(settings, phantoms) -> list[tuple[Network, Timing]]:
    """Give TubeTK each image in cubic voxels, and three true points and radii in every branch."""
    images, jobs = [_in_cubic_voxels(phantom.volume) for phantom in phantoms], []
    for image, phantom in zip(images, phantoms, strict=True):
        axes = [Axis(branch) for branch in phantom.truth.branches]
        places = [axis.at(share * axis.length_mm) for share in _SEED_SHARES for axis in axes]
        seeds_mm = [(*image.to_ijk(p.positions_mm) * image.voxel_mm, p.radii_mm) for p in places]
        repeats = min(settings.repeats, _SLOW_REPEATS)
        jobs.append(
            {
                "grey": image.grey,
                "voxel_mm": image.voxel_mm,
                "seeds_mm": seeds_mm,
                "repeats": repeats,
            }
        )
    return [
        _unpacked(result, lambda mm, image=image: image.to_ras(mm / image.voxel_mm))
        for image, result in zip(images, run_peer(TUBETK, settings, "tubes", jobs), strict=True)
    ]


def without_shared_stretches(paths: Network) -> Network:
    """Cut from each inlet-to-outlet path what an earlier one has, so that it is scored once."""
    kept = []
    for path in paths.branches:
        shared = np.flatnonzero(distances_to(network_of(kept), path.points_mm) < _SAME_LINE_MM)
        own = slice(shared[-1] if len(shared) else 0, None)
        if len(path.points_mm[own]) >= 2:
            points_mm, radii_mm, flags = path.points_mm[own], path.radii_mm[own], path.flags[own]
            kept.append(replace(path, points_mm=points_mm, radii_mm=radii_mm, flags=flags))
    return network_of(kept)


def skan_timed(mask: Volume, repeats: int):
    """Thin a mask and trace its branches. This is all that is timed: it gives no radii."""
    import skan

    def trace(volume):
        return skan.Skeleton(skeletonize(volume.array > 0), spacing=volume.spacing_mm[::-1])

    return timed(trace, mask, repeats=repeats)


def skan_network(mask: Volume, repeats: int) -> tuple[Network, Timing]:
    """Smooth skan's paths between their fixed ends, and take radii from the distance map."""
    skeleton, timing = skan_timed(mask, repeats)
    depths_mm = ndimage.distance_transform_edt(mask.array, mask.spacing_mm[::-1])
    branches = []
    for index in range(skeleton.n_paths):
        kji = skeleton.path_coordinates(index).astype(int)
        points_mm = mask.to_ras(kji[:, ::-1])
        chord_mm = np.linspace(points_mm[0], points_mm[-1], len(points_mm))
        smooth_mm = ndimage.gaussian_filter1d(points_mm - chord_mm, _SKAN_SMOOTHING_POINTS, axis=0)
        points_mm[1:-1] = (chord_mm + smooth_mm)[1:-1]
        branches.append(Branch(0, 0, 0, points_mm, depths_mm[tuple(kji.T)]))
    return network_of(branches), timing


def _in_cubic_voxels(volume):
    """Resample at the finest spacing, by cubic splines."""
    steps = volume.spacing_mm.min() / volume.spacing_mm
    shape = ((np.array(volume.array.shape) - 1) / steps[::-1]).astype(int) + 1
    grey = ndimage.affine_transform(volume.grey, steps[::-1], 0, tuple(shape), mode="nearest")
    return Volume(grey, volume.ijk_to_ras @ np.diag([*steps, 1.0]))


def _unpacked(result, to_ras=np.asarray):
    timing = Timing(tuple(result.pop("runs_s")))
    lines = [line for line in result.values() if len(line) >= 2]
    return network_of([Branch(0, 0, 0, to_ras(line[:, :3]), line[:, 3]) for line in lines]), timing


def _cap_tips_mm(truth):
    """List where each end's axis, carried on, meets the wall. The inlet comes first."""
    tips_mm = []
    for branch in truth.branches:
        for node_id, end, inner in ((branch.start, 0, 1), (branch.end, -1, -2)):
            if truth.degree(node_id) == 1:
                outwards = branch.points_mm[end] - branch.points_mm[inner]
                outwards *= branch.radii_mm[end] / np.linalg.norm(outwards)
                tips_mm.append(branch.points_mm[end] + outwards)
    return np.array(tips_mm)
