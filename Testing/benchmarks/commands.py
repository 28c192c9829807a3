"""Each command as a user runs it on a real scan, from the interpreter's start to its exit."""

import functools
import itertools
import tempfile
from pathlib import Path

from Testing.benchmarks.measuring import CommandCost, command_cost
from Testing.benchmarks.real_scans import HEAD, HEAD_LABEL
from Testing.benchmarks.settings import NotMeasured, data_file, data_files
from Testing.benchmarks.tables import Table, figure_table
from VesselSuiteLib.phantoms.table import Figure


@functools.cache
def segment_cost(settings) -> CommandCost:
    """Run `vesselsuite segment` on head_tof, once for both benchmarks that need it."""
    with tempfile.TemporaryDirectory() as folder:
        return command_cost(["segment", HEAD.path(settings.data)], settings.repeats, Path(folder))


def help_time(settings):
    """Time `vesselsuite --help`."""
    timing = command_cost(["--help"], 3 * settings.repeats).timing
    rows = [Figure("seconds, median", timing.median_s, "≤", 0.3), ("slowest", max(timing.runs_s))]
    yield figure_table("`vesselsuite --help`", rows)


def command_times(settings):
    """Time one run of every command that takes a scan. Later ones read what earlier ones wrote."""
    head, label = HEAD.path(settings.data), data_file(settings.data, HEAD_LABEL)
    *masks, new_mask = data_files(settings.data, "masks/*.nii.gz")[:3]
    seeds = itertools.chain(*(("--seed", *seed_mm) for seed_mm in HEAD.seeds_mm))
    rows = [_cells("segment", "`head_tof`", segment_cost(settings))]
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        tracked, thinned = (folder / name / "0/network.json" for name in ("track", "label"))
        runs = {
            "track": ("track", "`head_tof`, three seeds", head, *seeds),
            "grey": ("centerlines", "`head_tof`", head),
            "label": ("centerlines", "its label", label),
            "measure": ("measure", "`head_tof` and its tracked network", head, tracked),
            "match": ("match", "that network and the label's", tracked, thinned),
            "export": ("export", "that network, in every format", tracked, "--format", "all"),
            "sinus": ("sinus", "`head_tof`", head),
            "batch": ("batch centerlines", "two IXI masks", *masks),
            "atlas": ("atlas build", "two IXI masks", *masks, "--reference", masks[0]),
            "compare": ("atlas compare", "a third", folder / "atlas/0", new_mask),
        }
        for name, (command, given, *arguments) in runs.items():
            try:
                cost = command_cost([*command.split(), *arguments], 1, folder / name)
                rows.append(_cells(command, given, cost))
            except NotMeasured as error:
                yield error
    yield Table(("Command", "On", "Seconds", "Peak memory, GB"), rows)


def _cells(command, given, cost):
    return f"`{command}`", given, cost.timing, f"{cost.peak_bytes / 1e9:.2f}"
