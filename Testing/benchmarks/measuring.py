"""Time and memory of the tracker, and how a benchmark states a target."""

import multiprocessing
import statistics
import sys
import time
from pathlib import Path

from Testing.benchmarks.peak_memory import peak_bytes
from VesselSuiteLib.io.images import read_volume
from VesselSuiteLib.network import Network
from VesselSuiteLib.progress import COMPILING
from VesselSuiteLib.volume import Volume


def track_warm(volume: Volume, seeds, repeats: int) -> tuple[Network, float]:
    """Track once to load the kernels, then return the network and the median seconds."""
    from VesselSuiteLib.tracking.tracker import track

    stages = set()

    def announce_compiling(stage, fraction):
        if stage == COMPILING and stage not in stages:
            print(stage, file=sys.stderr)
        stages.add(stage)

    return run_warm(lambda v: track(v, seeds, progress=announce_compiling), volume, repeats)


def run_warm(run, volume: Volume, repeats: int):
    """Call `run` once to load its kernels, then return its result and the median seconds."""
    result, seconds = run(volume), []
    for _ in range(repeats):
        # A new Volume has converted no voxels yet, as when a user opens a scan.
        fresh = Volume(volume.array, volume.ijk_to_ras)
        start = time.perf_counter()
        result = run(fresh)
        seconds.append(time.perf_counter() - start)
    return result, statistics.median(seconds)


def peak_memory_gb(path: Path, seeds) -> float | None:
    """Read and track a scan in a new process. None where the system keeps no peak."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(_read_and_track, (path, seeds))


def _read_and_track(path, seeds):
    from VesselSuiteLib.tracking.tracker import track

    track(read_volume(path), seeds)
    peak = peak_bytes()
    return peak / 1e9 if peak else None


def report_target(what: str, value: str, target: str, met: bool) -> bool:
    """Print a figure beside its target, and pass on whether it was met."""
    print(f"  {what:<44}{value:>9}  {target:<11}{'met' if met else 'MISSED'}")
    return met


def report_figures(title: str, figures) -> bool:
    """Print each `Figure` beside its target, and tell whether all are met."""
    print(title)
    for figure in figures:
        target = f"{figure.relation} {figure.target:g}"
        report_target(figure.name, f"{figure.ours:.3f}", target, figure.passed)
    return all(figure.passed for figure in figures)
