"""Every benchmark of the tracker, the panel, the segmenter and the centrelines. `make bench`."""

import os
import platform
import sys
from pathlib import Path

import click

sys.path.insert(0, str(Path(__file__).resolve().parents[2]))

from Testing.benchmarks.krissian import COLUMNS, run_krissian
from Testing.benchmarks.panel import run_panel
from Testing.benchmarks.real_scans import SCANS, run_scans, scan_options
from Testing.benchmarks.segment_accuracy import run_accuracy, write_previews
from Testing.benchmarks.segment_speed import run_segment_speed
from Testing.benchmarks.speed import run_speed
from Testing.benchmarks.vmtk_environment import PeerError, vmtk_python

PARTS = ("speed", "scans", "panel", "segment", "krissian")


@click.command()
@click.option("--only", type=click.Choice(PARTS), help="Run one part.")
@click.option(
    "--method",
    "methods",
    type=click.Choice(COLUMNS),
    multiple=True,
    default=COLUMNS,
    help="For krissian, trees and topcow: run only this method. Repeatable.",
)
@click.option("--details", is_flag=True, help="For krissian: print each phantom's figures too.")
@click.option(
    "--vmtk-python",
    "given_python",
    type=click.Path(dir_okay=False, path_type=Path),
    help="An interpreter that has vmtk. Without it, .venv-vmtk is set up.",
)
@click.option("--trees", type=click.IntRange(1), default=3, help="How many draws of a phantom.")
@click.option("--repeats", type=click.IntRange(1), default=3, help="Timed runs of ours.")
@scan_options
def main(only, methods, details, given_python, trees, repeats, previews, data):
    """Run the benchmarks. Exit 1 if a target is missed, or could not be measured."""
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    met = []
    if only in (None, "speed"):
        try:
            met.append(run_speed(vmtk_python(given_python), trees, repeats))
        except PeerError as error:
            print(f"Speed was NOT MEASURED. {error}")
            met.append(False)
        print()
    if only in (None, "krissian"):
        met.append(run_krissian(methods, trees, details))
        print()
    if only not in ("speed", "krissian"):
        if not data.is_dir():
            sys.exit(f"The real scans were NOT MEASURED: {data} is missing. Give --data.")
        if only in (None, "scans"):
            met.append(run_scans(SCANS, data, previews, repeats))
            print()
        if only in (None, "panel"):
            met.append(run_panel(data, repeats))
            print()
        if only in (None, "segment"):
            met.append(run_accuracy(data, trees))
            if previews:
                write_previews(data, previews)
            met.append(run_segment_speed(data / SCANS["head_tof"].file_name, repeats))
    sys.exit(0 if all(met) else 1)


if __name__ == "__main__":
    main()
