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

    network = track(volume, seeds, progress=announce_compiling)
    seconds = []
    for _ in range(repeats):
        # A new Volume has converted no voxels yet, as when a user opens a scan.
        fresh = Volume(volume.array, volume.ijk_to_ras)
        start = time.perf_counter()
        network = track(fresh, seeds)
        seconds.append(time.perf_counter() - start)
    return network, statistics.median(seconds)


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
