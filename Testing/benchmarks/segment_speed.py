"""The whole `segment` command beside SimpleITK's filters, its memory, and its kernels."""

import statistics
import subprocess
import sys
import tempfile
import time
import timeit
from pathlib import Path

import numpy as np

from Testing.benchmarks.measuring import report_target
from VesselSuiteLib import Volume, read_volume, write_volume
from VesselSuiteLib.phantoms.catalog import straight_tube

TARGET_RATIO = 10.0
MOST_VOLUMES = 6.0
PEER_ITERATIONS = 10
PEER_SIGMAS_MM = (0.5, 0.8, 1.3, 2.0, 3.2)

_ROOT = Path(__file__).resolve().parents[2]
_COMMAND = """
from Testing.benchmarks.peak_memory import peak_bytes
from VesselSuiteLib.cli.main import main
try:
    main()
finally:
    print(peak_bytes() or "nan")
"""


def run_segment_speed(image: Path, repeats: int) -> bool:
    """Print the times and the memory, and tell whether both targets are met."""
    volume = read_volume(image)
    print(f"Segmenting {image.name}, {volume.array.size / 1e6:.1f} M voxels")
    run_command(image)  # Compiles what is not cached yet.
    seconds, peaks = zip(*(run_command(image) for _ in range(repeats)), strict=True)
    ours = statistics.median(seconds)
    print(f"  The whole command, from the interpreter's start to its exit: {ours:.2f} s")
    diffusing, filtering = peer_seconds(volume)
    print(f"  SimpleITK, in memory: diffusion {diffusing:.1f} s, objectness {filtering:.1f} s")
    ratio = (diffusing + filtering) / ours
    fast = report_target(
        "SimpleITK's time over ours", f"{ratio:.1f}", f">= {TARGET_RATIO:g}", ratio >= TARGET_RATIO
    )
    small = _report_memory(max(peaks), volume)
    report_kernels(volume, repeats)
    return fast and small


def run_command(image: Path) -> tuple[float, float]:
    """Return the seconds and the peak bytes of the command; NaN where the system keeps no peak."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-c", _COMMAND, "segment", image.resolve(), "-o", folder]
        start = time.perf_counter()
        done = subprocess.run(command, cwd=_ROOT, stdout=subprocess.PIPE, text=True, check=True)
        return time.perf_counter() - start, float(done.stdout.split()[-1])


def peer_seconds(volume: Volume) -> tuple[float, float]:
    """Time SimpleITK's gradient diffusion, then its objectness at each scale, on all cores."""
    import SimpleITK as sitk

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


def _report_memory(peak, volume):
    # The same command on a tiny image loads the same libraries and kernels.
    with tempfile.TemporaryDirectory() as folder:
        tiny = Path(folder, "tiny.nii.gz")
        write_volume(straight_tube("z", 4.0).volume, tiny)
        interpreter = min(run_command(tiny)[1] for _ in range(2))  # The first may compile.
    print(f"  Peak memory: {peak / 1e6:.0f} MB; on a tiny image: {interpreter / 1e6:.0f} MB")
    volumes = (peak - interpreter) / volume.grey.nbytes
    target, met = f"<= {MOST_VOLUMES:g}", volumes <= MOST_VOLUMES
    return report_target("the difference, in float32 volumes", f"{volumes:.1f}", target, met)


def report_kernels(volume: Volume, repeats: int) -> None:
    """Print each pass over the volume beside a copy of it."""
    print(f"  {'One pass':<44}{'ms':>9}{'M voxels/s':>12}{'copies':>8}")
    seconds = {
        name: min(timeit.repeat(run, number=1, repeat=repeats + 1))
        for name, run in _passes(volume).items()
    }
    copy = next(iter(seconds.values()))
    for name, taken in seconds.items():
        rate = volume.array.size / taken / 1e6
        print(f"  {name:<44}{1000 * taken:9.1f}{rate:12.0f}{taken / copy:8.1f}")


def _passes(volume):
    from VesselSuiteLib.filters.scale_space import blurred, levels
    from VesselSuiteLib.segmentation.diffusion import diffusion_step
    from VesselSuiteLib.segmentation.ridges import find_ridges
    from VesselSuiteLib.segmentation.scan_levels import measure_tissue
    from VesselSuiteLib.segmentation.slabs import correct_slabs

    grey, target = volume.grey, np.empty_like(volume.grey)
    finest = next(levels(volume))
    tissue = measure_tissue(volume)
    return {
        "memory copy, one core, into used memory": lambda: np.copyto(target, grey),
        "memory copy, one core, into new memory": grey.copy,
        "slab correction, with its search": lambda: correct_slabs(volume),
        "diffusion, one iteration": lambda: diffusion_step(grey, target, volume.spacing_mm, 1000.0),
        "Gaussian blur, sigma 1 voxel": lambda: blurred(grey, np.ones(3)),
        "Hessian ridges, finest scale": lambda: find_ridges(finest, tissue),
    }
