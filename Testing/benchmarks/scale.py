"""Time and peak memory at the usual voxels, and at ten times as many."""

import math
import pickle
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from Testing.benchmarks.measuring import Timing, timed
from Testing.benchmarks.processes import in_own_process, peak_bytes, resident_bytes
from Testing.benchmarks.real_scans import HEAD, read_head
from Testing.benchmarks.tables import Table
from VesselSuiteLib import (
    Network,
    Seed,
    Volume,
    find_centerlines,
    measure_network,
    segment,
    segment_sinus,
    track,
)
from VesselSuiteLib.core.resampling import cropped
from VesselSuiteLib.phantoms.head import head_phantom
from VesselSuiteLib.phantoms.table import Figure

COPIES = (1, 2, 5)
"""Of the head, along k, j and i. Side by side, the copies keep their slabs."""
NOISE_ALLOWANCE = 1.1

_TINY_REACH_VOXELS = 16
_TINY_HEAD_MM = 2.0


class Cost(NamedTuple):
    """What a step took, and the network or the count of vessel voxels that it found."""

    timing: Timing
    baseline_bytes: float
    added_bytes: float
    found: Network | int

    @property
    def amount(self) -> float:
        return self.found.length_mm if isinstance(self.found, Network) else self.found


def tiled(volume: Volume, seeds, copies) -> tuple[Volume, list[Seed]]:
    """Repeat an image and its seeds."""
    corners_mm = volume.to_ras((np.array(list(np.ndindex(copies))) * volume.array.shape)[:, ::-1])
    shifts_mm = corners_mm - corners_mm[0]
    moved = [Seed(tuple(seed.position_mm + shift_mm)) for shift_mm in shifts_mm for seed in seeds]
    return Volume(np.tile(volume.array, copies), volume.ijk_to_ras), moved


def resampled(volume: Volume, zoom: float) -> Volume:
    """Show the same box with `zoom` times the voxels along each axis."""
    array = ndimage.zoom(volume.array, zoom, order=1, mode="nearest", grid_mode=True)
    steps = np.divide(volume.array.shape, array.shape)[::-1]
    to_old = np.diag([*steps, 1.0])
    to_old[:3, 3] = (steps - 1) / 2
    return Volume(array, volume.ijk_to_ras @ to_old)


def growth_row(name: str, voxels, usual: Cost, large: Cost) -> tuple[tuple, list[Figure]]:
    """Compare the growth of time and memory with the job's: its voxels or its vessels."""
    more_voxels, more_vessel = voxels[1] / voxels[0], large.amount / usual.amount
    most = NOISE_ALLOWANCE * max(more_voxels, more_vessel)
    times = large.timing.median_s / usual.timing.median_s
    memory = large.added_bytes / usual.added_bytes
    targets = [
        Figure(f"{name}: time", times, "≤", most),
        Figure(f"{name}: memory", memory, "≤", most),
    ]
    cells = (
        name,
        f"{voxels[0] / 1e6:.0f} → {voxels[1] / 1e6:.0f}",
        f"{usual.timing} → {large.timing}",
        f"{usual.added_bytes / 1e6:.0f} → {large.added_bytes / 1e6:.0f}",
        f"{usual.baseline_bytes / 1e6:.0f}",
        *(f"{ratio:.1f}" for ratio in (more_voxels, more_vessel, times, memory)),
        "yes" if all(target.passed for target in targets) else "no",
    )
    return cells, targets


def scale_table(settings):
    """Run each step on head_tof and on ten of it, and the sinus on a phantom with finer voxels."""
    head, label = read_head(settings.data)
    heads, all_seeds = tiled(head, HEAD.seeds, COPIES)
    greys = [_around_seed(head), head, heads]
    # Work on a mask follows the box around its vessels, which margins would grow over tenfold.
    tight = cropped(label, ndimage.find_objects((label.array > 0).view(np.uint8))[0])
    masks = [_around_seed(label), tight, tiled(tight, [], COPIES)[0]]
    rows, targets = [], []

    def add(name, step, *columns):
        """Each column holds one argument: for the tiny image, the usual and the large."""
        tiny, *jobs = zip(*columns, strict=True)
        found = step(*tiny)  # Any compiling happens here, where its memory is not counted.
        costs = [_cost(step, tiny, job, settings.repeats) for job in jobs]
        cells, figures = growth_row(name, [job[0].array.size for job in jobs], *costs)
        rows.append(cells)
        targets.extend(figures)
        return [found, *(cost.found for cost in costs)]

    networks = add("`track`", track, greys, [HEAD.seeds[:1], HEAD.seeds, all_seeds])
    add("`measure`", _measure, greys, networks)
    add("`segment`", _segment, greys)
    add("`centerlines`, grey", find_centerlines, greys)
    add("`centerlines`, mask", find_centerlines, masks)
    phantom, zooms = head_phantom(), (1 / _TINY_HEAD_MM, 1, math.prod(COPIES) ** (1 / 3))
    pairs = [[resampled(image, z) for z in zooms] for image in (phantom.angiogram, phantom.anatomy)]
    add("`sinus`", _sinus, *pairs)
    sizes = ("M voxels", "Seconds", "MB above the baseline", "Baseline, MB")
    ratios = ("Voxels, times", "Vessel, times", "Time, times", "Memory, times")
    yield Table(("Step", *sizes, *ratios, "Within the job's growth"), rows, targets)


def _measure(volume, network):
    return measure_network(volume, network).network


def _segment(volume):
    return np.count_nonzero(segment(volume).mask.array)


def _sinus(angiogram, anatomy):
    return segment_sinus(angiogram, anatomy).network


def _around_seed(volume):
    first = np.maximum(volume.to_ijk(HEAD.seeds_mm[0]).astype(int) - _TINY_REACH_VOXELS, 0)
    return cropped(volume, tuple(slice(n, n + 2 * _TINY_REACH_VOXELS) for n in first[::-1]))


def _cost(step, tiny, arguments, repeats):
    # Through a file, so that the process holds no image until it has its baseline.
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "arguments.pickle")
        with path.open("wb") as file:
            pickle.dump(arguments, file, protocol=5)
        return in_own_process(_run_step, step, tiny, path, repeats)


def _run_step(step, tiny, path, repeats):
    step(*tiny)
    # Not its peak: that would hide a larger part of the usual job than of the large one.
    baseline_bytes = resident_bytes()
    with path.open("rb") as file:
        arguments = pickle.load(file)
    found, first = timed(step, *arguments, repeats=1)
    added_bytes = peak_bytes() - baseline_bytes  # Of one run, at either size.
    # As many runs at either size, however long: only the first pays for memory that is new.
    later_s = tuple(timed(step, *arguments, repeats=1)[1].median_s for _ in range(repeats - 1))
    return Cost(Timing(first.runs_s + later_s), baseline_bytes, added_bytes, found)
