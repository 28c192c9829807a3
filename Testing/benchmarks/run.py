"""Every benchmark: speed beside VMTK, then the real scans. `make bench` runs this."""

import os
import platform
import sys
from pathlib import Path

import click

sys.path.insert(0, str(Path(__file__).resolve().parents[2]))

from Testing.benchmarks.real_scans import SCANS, run_scans, scan_options
from Testing.benchmarks.speed import run_speed
from Testing.benchmarks.vmtk_environment import PeerError, vmtk_python


@click.command()
@click.option("--only", type=click.Choice(["speed", "scans"]), help="Run one of the two parts.")
@click.option(
    "--vmtk-python",
    "given_python",
    type=click.Path(dir_okay=False, path_type=Path),
    help="An interpreter that has vmtk. Without it, .venv-vmtk is set up.",
)
@click.option("--trees", type=click.IntRange(1), default=3, help="How many scanner trees.")
@click.option("--repeats", type=click.IntRange(1), default=3, help="Timed runs of the tracker.")
@scan_options
def main(only, given_python, trees, repeats, previews, data):
    """Run the benchmarks. Exit 1 if a target is missed, or could not be measured."""
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    met = []
    if only != "scans":
        try:
            met.append(run_speed(vmtk_python(given_python), trees, repeats))
        except PeerError as error:
            print(f"Speed was NOT MEASURED. {error}")
            met.append(False)
        print()
    if only != "speed":
        if data.is_dir():
            met.append(run_scans(SCANS, data, previews, repeats))
        else:
            print(f"The real scans were NOT MEASURED: {data} is missing. Give --data.")
            met.append(False)
    sys.exit(0 if all(met) else 1)


if __name__ == "__main__":
    main()
