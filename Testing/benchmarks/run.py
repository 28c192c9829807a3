"""`make bench`: prints the tables of docs/reference/figures.md, in their order."""

import os
import pkgutil
import platform
import sys
import time
import traceback
from pathlib import Path

import click

sys.path.insert(0, str(Path(__file__).resolve().parents[2]))
sys.path.append(str(Path(__file__).resolve().parents[2] / "VesselSuite"))

from Testing.benchmarks.settings import NotMeasured, Settings
from Testing.benchmarks.tables import Table
from VesselSuiteLib.centerlines.parameters import METHODS

PARTS = {
    "phantoms": ("Phantoms", "phantom_table:phantom_table"),
    "scans": ("Real scans", "real_scans:networks", "real_scans:against_references"),
    "panels": ("Panels", "panel:tracker_panel", "measure_panel:measure_panel"),
    "measure": (
        "Measuring",
        "measure_accuracy:phantom_grades",
        "measure_scans:findings",
        "measure_scans:section_speed",
    ),
    "centerlines": (
        "Centrelines with no seeds",
        "beside_peers:single_methods",
        "topcow:topcow_table",
        "centerline_speed:centerline_speed",
    ),
    "joins": (
        "Joins",
        "joins:known_cases",
        "joins:known_places",
        "joins:real_heads",
        "joins:named_masks",
        "joins:drawn_heads",
    ),
    "krissian": ("Krissian's table", "krissian:krissian_table"),
    "match": ("Matching", "matching:changed_copies", "matching:real_pairs", "matching:match_speed"),
    "sinus": ("Sinus", "sinus:phantom_heads", "sinus:real_head"),
    "peers": ("Beside VMTK, TubeTK and skan", "beside_peers:beside_peers"),
    "segment": (
        "Segmentation",
        "segment_accuracy:shaded_trees",
        "segment_accuracy:head",
        "segment_accuracy:previews",
        "segment_speed:beside_simpleitk",
        "segment_speed:passes",
    ),
    "commands": ("Whole commands", "commands:help_time", "commands:command_times"),
    "atlas": ("Atlas", "atlas:phantom_cohort", "atlas:ixi_masks", "atlas:grey_heads"),
    "scale": ("Ten times the voxels", "scale:scale_table"),
}
"""Each part's heading and its steps, the cheap parts first.

A step takes the `Settings`. It yields tables, lines of text, and the errors that it carried on
after. Steps are imported when they are due, so that one that cannot be does not stop the others.
"""

_FOLDER = click.Path(file_okay=False, path_type=Path)
_FILE = click.Path(dir_okay=False, path_type=Path)
_COUNT = click.IntRange(1)


def find_step(name: str):
    """Import a step of `PARTS`."""
    return pkgutil.resolve_name(f"Testing.benchmarks.{name}")


def run_step(name: str, settings: Settings) -> list[str]:
    """Print what a step yields, and return a line for each error and each missed target."""
    faults = []
    for item in _items(name, settings):
        if isinstance(item, Exception):
            lines = [f"NOT MEASURED in {name}. {item}"]
        else:
            print(item, end="\n\n", flush=True)
            lines = [
                f"MISSED in {name}. {f.name}: {f.ours:.4g}, not {f.relation} {f.target:.4g}"
                for f in (item.targets if isinstance(item, Table) else ())
                if not f.passed
            ]
        for line in lines:
            print(line, end="\n\n", flush=True)
        faults += lines
    return faults


def _items(name, settings):
    try:
        yield from find_step(name)(settings)
    except Exception as error:
        if not isinstance(error, NotMeasured):
            traceback.print_exc()
        yield error


@click.command(context_settings={"show_default": True})
@click.option("--only", type=click.Choice(PARTS), multiple=True, help="Run this part. Repeatable.")
@click.option("--data", type=_FOLDER, default=Settings.data, help="Folder of the real scans.")
@click.option("--trees", "draws", type=_COUNT, default=Settings.draws, help="Draws of a phantom.")
@click.option("--repeats", type=_COUNT, default=Settings.repeats, help="Most runs of a timing.")
@click.option("--jobs", type=_COUNT, default=Settings.jobs, help="Processes that share the cases.")
@click.option(
    "--method",
    "methods",
    type=click.Choice([*METHODS, "tracker"]),
    multiple=True,
    help="For centerlines, joins and krissian: score only this method. Repeatable.",
)
@click.option(
    "--case",
    "cases",
    multiple=True,
    help="For joins: run only drawn, real, named, places or small, or one member, such "
    "as BG06, head_tof, topbrain_011 or acom. Repeatable.",
)
@click.option("--details", is_flag=True, help="For those three: list each phantom or fault too.")
@click.option("-o", "previews", type=_FOLDER, help="Write pictures of the results here.")
@click.option("--vmtk-python", type=_FILE, help="Use this interpreter, not .venv-vmtk.")
@click.option("--tubetk-python", type=_FILE, help="Use this interpreter, not .venv-tubetk.")
def main(only, vmtk_python, tubetk_python, **options):
    """Run the benchmarks. Exit 1 if a target is missed, or a figure could not be measured."""
    settings = Settings(peer_pythons={"vmtk": vmtk_python, "tubetk": tubetk_python}, **options)
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    if settings.previews:
        settings.previews.mkdir(parents=True, exist_ok=True)
    faults, first_start = [], time.perf_counter()
    for part in only or PARTS:
        (heading, *steps), start = PARTS[part], time.perf_counter()
        print(f"## {heading}\n", flush=True)
        for step in steps:
            faults += run_step(step, settings)
        print(f"The part {part} took {time.perf_counter() - start:.0f} s.\n", flush=True)
    print(f"All took {(time.perf_counter() - first_start) / 60:.1f} minutes.")
    print("\n".join(faults) or "Every target is met.", flush=True)
    sys.exit(1 if faults else 0)


if __name__ == "__main__":
    main()
