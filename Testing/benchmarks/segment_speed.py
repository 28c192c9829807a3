"""The whole `segment` command beside SimpleITK's filters, its memory, and its kernels."""

import tempfile
import time
import timeit
from pathlib import Path

import numpy as np
import SimpleITK as sitk

from Testing.benchmarks.commands import segment_cost
from Testing.benchmarks.measuring import command_cost
from Testing.benchmarks.real_scans import HEAD
from Testing.benchmarks.tables import Table, figure_table
from VesselSuiteLib import Volume, correct_slabs, read_volume, write_volume
from VesselSuiteLib.image.scale_space import blurred, levels
from VesselSuiteLib.image.scan_levels import measure_tissue
from VesselSuiteLib.phantoms.catalog import straight_tube
from VesselSuiteLib.phantoms.table import Figure
from VesselSuiteLib.segmentation.diffusion import diffusion_step
from VesselSuiteLib.segmentation.ridges import find_ridges

PEER_ITERATIONS = 10
PEER_SIGMAS_MM = (0.5, 0.8, 1.3, 2.0, 3.2)


def beside_simpleitk(settings):
    """Compare the command's time with SimpleITK's, and its memory with the image's."""
    volume, ours = read_volume(HEAD.path(settings.data)), segment_cost(settings)
    diffusing_s, filtering_s = peer_seconds(volume)
    # The same command on a tiny image loads the same libraries and kernels.
    with tempfile.TemporaryDirectory() as folder:
        write_volume(straight_tube("z", 4.0).volume, tiny := Path(folder, "tiny.nii.gz"))
        baseline_bytes = command_cost(["segment", tiny], 1, Path(folder)).peak_bytes
    ratio = (diffusing_s + filtering_s) / ours.timing.median_s
    volumes = (ours.peak_bytes - baseline_bytes) / volume.grey.nbytes
    yield figure_table(
        "Cost on `head_tof`",
        [
            ("SimpleITK's diffusion, seconds", diffusing_s),
            ("SimpleITK's objectness, seconds", filtering_s),
            Figure("their sum over our whole command", ratio, "≥", 10),
            Figure("our peak memory above a tiny image's, in float32 volumes", volumes, "≤", 6),
        ],
    )


def peer_seconds(volume: Volume) -> tuple[float, float]:
    """Time SimpleITK's gradient diffusion, then its objectness at each scale, on all cores."""
    image = sitk.GetImageFromArray(volume.grey)
    image.SetSpacing(volume.spacing_mm.tolist())
    start = time.perf_counter()
    image = sitk.GradientAnisotropicDiffusion(
        image, timeStep=volume.spacing_mm.min() / 16, numberOfIterations=PEER_ITERATIONS
    )
    diffused = time.perf_counter()
    best = image * 0
    for sigma_mm in PEER_SIGMAS_MM:
        blurred = sitk.SmoothingRecursiveGaussian(image, sigma_mm)
        best = sitk.Maximum(best, sitk.ObjectnessMeasure(blurred, objectDimension=1))
    return diffused - start, time.perf_counter() - diffused


def passes(settings):
    """Time each pass over the volume, at its fastest, beside a copy of it."""
    volume = read_volume(HEAD.path(settings.data))
    grey, target = volume.grey, np.empty_like(volume.grey)
    finest, tissue = next(levels(volume)), measure_tissue(volume)
    runs = {
        "memory copy on one core": lambda: np.copyto(target, grey),
        "diffusion, one iteration": lambda: diffusion_step(grey, target, volume.spacing_mm, 1000.0),
        "Gaussian blur, sigma 1 voxel": lambda: blurred(grey, np.ones(3)),
        "Hessian ridges, finest scale": lambda: find_ridges(finest, tissue),
        "slab correction, with its search": lambda: correct_slabs(volume),
    }
    seconds = [min(timeit.repeat(r, number=1, repeat=settings.repeats + 1)) for r in runs.values()]
    rows = [
        (name, f"{1000 * taken:.0f}", f"{taken / seconds[0]:.1f}")
        for name, taken in zip(runs, seconds, strict=True)
    ]
    yield Table(("One pass over `head_tof`", "ms", "Memory copies"), rows)
