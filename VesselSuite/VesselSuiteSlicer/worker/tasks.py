"""What the worker can be asked to do. Importing this needs no numba; calling a task does."""

import numpy as np

import VesselSuiteLib
from VesselSuiteLib import InputError, Network, Seed, Volume
from VesselSuiteLib.centerlines.parameters import CenterlineParameters
from VesselSuiteLib.progress import Progress

TASKS = {
    "track": "VesselSuiteLib:track",
    "route": "VesselSuiteLib:track_route",
    "onward": "VesselSuiteLib:track_onward",
    "find": f"{__name__}:find",
    "lumen": f"{__name__}:lumen",
    "sample": f"{__name__}:make_sample",
    "warm up": f"{__name__}:warm_up",
}
"""Short names for the tasks that several modules use."""

_kernels_loaded = False


def find(
    volume: Volume, mask: Volume | None, parameters: CenterlineParameters, *, progress: Progress
) -> Network:
    """Run `find_centerlines`. Finding nothing is an error, so that it replaces no network."""
    from VesselSuiteLib.centerlines.finder import find_centerlines

    network = find_centerlines(volume, parameters, mask=mask, progress=progress)
    if not network.branches:
        raise InputError(" ".join(network.notes))
    return network


def lumen(volume: Volume, network: Network, *, progress: Progress) -> Volume:
    """Draw a network's lumen, cropped to its bounding box. An empty one is a single voxel of 0."""
    progress("Drawing the lumen", None)
    return cropped(VesselSuiteLib.lumen_mask(network, volume))


def cropped(volume: Volume) -> Volume:
    """Cut a mask to its bounding box."""
    mask = volume.array
    across_slices = mask.max(axis=0)
    box = []
    for filled in (mask.max(axis=(1, 2)), across_slices.max(axis=1), across_slices.max(axis=0)):
        indices = np.flatnonzero(filled)
        box.append(slice(indices[0], indices[-1] + 1) if len(indices) else slice(0, 1))
    ijk_to_ras = volume.ijk_to_ras.copy()
    ijk_to_ras[:3, 3] = volume.to_ras([span.start for span in reversed(box)])
    return Volume(mask[tuple(box)].copy(), ijk_to_ras)


def warm_up(volume: Volume | None, *, progress: Progress) -> None:
    """Load the kernels by using them on a small image, and convert a volume to float32."""
    global _kernels_loaded
    if not _kernels_loaded:
        _rehearse(progress)
        _kernels_loaded = True
    if volume is not None:
        _ = volume.grey


def _rehearse(progress: Progress) -> None:
    k, j, i = np.indices((40, 24, 48), dtype=np.float64)
    trunk = np.hypot(np.hypot(k - 10, j - 12), np.maximum(i - 40, 0))
    side = np.hypot(np.hypot(i - 20, j - 12), np.maximum(np.abs(k - 21) - 11, 0))
    grey = 200 / (1 + np.exp(3 * (np.minimum(trunk, side) - 2.5)))
    volume = Volume(grey + np.random.default_rng(0).normal(50, 3, grey.shape), np.eye(4))
    seeds = [Seed((8, 12, 10))]
    network = VesselSuiteLib.track(volume, seeds, progress=progress, on_partial=lambda _: None)
    lumen(volume, network, progress=progress)


def make_sample(*, progress: Progress) -> tuple[Volume, Seed]:
    """Make the demo's angiogram, and give a seed in it."""
    progress("Making a sample angiogram", None)
    from VesselSuiteLib.phantoms.catalog import demo_angiogram

    phantom = demo_angiogram()
    return phantom.volume, phantom.seeds[0]
