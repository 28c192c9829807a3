"""Time of a function or a command, with its spread over the runs."""

import functools
import statistics
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from Testing.benchmarks.settings import ROOT, NotMeasured
from VesselSuiteLib import Volume, find_centerlines, measure_network, segment, track
from VesselSuiteLib._numba.kernels import announcing_compilation
from VesselSuiteLib.phantoms.catalog import scanner_tree
from VesselSuiteLib.progress import COMPILING

ENOUGH_S = 12.0
"""No further run is started once the runs so far have taken this long."""


@dataclass(frozen=True)
class Timing:
    """The seconds of each run. As text: the median, then the fastest and the slowest."""

    runs_s: tuple[float, ...]

    @property
    def median_s(self) -> float:
        return statistics.median(self.runs_s)

    @property
    def fastest_s(self) -> float:
        return min(self.runs_s)

    def __str__(self):
        decimals = 3 if self.median_s < 0.1 else 2 if self.median_s < 3 else 1
        median, least, most = (
            f"{s:.{decimals}f}" for s in (self.median_s, self.fastest_s, max(self.runs_s))
        )
        return f"{median} ({least} to {most})" if len(self.runs_s) > 1 else median


class CommandCost(NamedTuple):
    timing: Timing
    peak_bytes: float


def mean_timing(timings) -> Timing:
    """Average over several inputs: their fastest runs, their second fastest, and so on."""
    ranked = zip(*(sorted(timing.runs_s) for timing in timings), strict=False)
    return Timing(tuple(map(statistics.fmean, ranked)))


def timed(run, *arguments, repeats: int):
    """Return the result of `run` and its `Timing`. A run that compiles is not counted."""
    runs_s, compiles = [], []
    while len(runs_s) < repeats and sum(runs_s) < ENOUGH_S:
        # A new Volume has converted no voxels yet, as when a user opens a scan.
        fresh = [Volume(a.array, a.ijk_to_ras) if isinstance(a, Volume) else a for a in arguments]
        result, compiled_before = None, len(compiles)
        with announcing_compilation(lambda stage, _: compiles.append(stage)):
            start = time.perf_counter()
            result = run(*fresh)
            seconds = time.perf_counter() - start
        if compiled_before or not compiles:
            runs_s.append(seconds)
    return result, Timing(tuple(runs_s))


@functools.cache
def load_kernels() -> None:
    """Run the main jobs on a small image, so that what is timed afterwards is warm."""
    phantom = scanner_tree(levels=1)
    measure_network(phantom.volume, track(phantom.volume, phantom.seeds))
    find_centerlines(phantom.volume)
    find_centerlines(segment(phantom.volume).mask)


def command_cost(arguments, repeats: int, output: Path | None = None) -> CommandCost:
    """Run `vesselsuite` in new processes. Run N writes to the empty folder N in `output`."""
    launcher = [sys.executable, Path(__file__).with_name("launcher.py")]
    runs_s, peaks_bytes, number = [], [], 0
    while len(runs_s) < repeats and sum(runs_s) < ENOUGH_S:
        folder = ["-o", output / str(number)] if output else []
        command = [*launcher, sys.executable, "-m", "VesselSuiteLib", *arguments, *folder]
        done = subprocess.run(list(map(str, command)), cwd=ROOT, capture_output=True, text=True)
        if done.returncode:
            raise NotMeasured(f"vesselsuite {arguments[0]} failed: {done.stderr.strip()[-500:]}")
        if number or COMPILING not in done.stderr:
            seconds, peak_bytes = map(float, done.stdout.split()[-2:])
            runs_s.append(seconds)
            peaks_bytes.append(peak_bytes)
        number += 1
    return CommandCost(Timing(tuple(runs_s)), max(peaks_bytes))
