"""Every benchmark: tracker, panels, segmenter, centrelines, measurements and more. `make bench`."""

import os
import platform
import sys
from pathlib import Path

import click

sys.path.insert(0, str(Path(__file__).resolve().parents[2]))

from Testing.benchmarks.atlas import run_atlas
from Testing.benchmarks.centerline_accuracy import run_trees
from Testing.benchmarks.centerline_speed import run_grey_speed, run_mask_speed
from Testing.benchmarks.krissian import COLUMNS, run_krissian
from Testing.benchmarks.matching import run_matching
from Testing.benchmarks.measure_accuracy import run_measure_accuracy
from Testing.benchmarks.measure_panel import run_measure_panel
from Testing.benchmarks.measure_scans import run_findings, run_section_speed
from Testing.benchmarks.panel import run_panel
from Testing.benchmarks.real_scans import SCANS, run_scans, scan_options
from Testing.benchmarks.segment_accuracy import run_accuracy, write_previews
from Testing.benchmarks.segment_speed import run_segment_speed
from Testing.benchmarks.sinus import run_sinus
from Testing.benchmarks.speed import run_speed
from Testing.benchmarks.topcow import run_topcow
from Testing.benchmarks.vmtk_environment import PeerError, vmtk_python

PHANTOM_PARTS = ("speed", "krissian", "trees")
SCAN_PARTS = (
    "scans",
    "panel",
    "segment",
    "topcow",
    "centerline-speed",
    "measure",
    "slider",
    "match",
    "atlas",
    "sinus",
)


@click.command()
@click.option("--only", type=click.Choice(PHANTOM_PARTS + SCAN_PARTS), help="Run one part.")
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
    head = data / SCANS["head_tof"].file_name
    seedless = [method for method in methods if method != "tracker"]

    def segmenter():
        accurate = run_accuracy(data, trees)
        if previews:
            write_previews(data, previews)
        return run_segment_speed(head, repeats) and accurate

    def centerline_speed():
        from_grey = run_grey_speed(head, repeats)
        return run_mask_speed(vmtk_python(given_python), data, trees, repeats) and from_grey

    def measurements():
        accurate = run_measure_accuracy(trees)
        run_findings(data)
        return run_section_speed(vmtk_python(given_python), data, repeats) and accurate

    parts = {
        "speed": lambda: run_speed(vmtk_python(given_python), trees, repeats),
        "krissian": lambda: run_krissian(methods, trees, details),
        "trees": lambda: run_trees(seedless),
        "scans": lambda: run_scans(SCANS, data, previews, repeats),
        "panel": lambda: run_panel(data, repeats),
        "segment": segmenter,
        "topcow": lambda: run_topcow(seedless, data.resolve().parent / "pairs", previews),
        "centerline-speed": centerline_speed,
        "measure": measurements,
        "match": lambda: run_matching(data.resolve().parent, repeats),
        "atlas": lambda: run_atlas(data.resolve().parent),
        "sinus": lambda: run_sinus(data.resolve().parent, repeats, previews),
        "slider": lambda: run_measure_panel(data, repeats),
    }
    met = []
    for name in [only] if only else parts:
        if name in SCAN_PARTS and not data.is_dir():
            sys.exit(f"The real scans were NOT MEASURED: {data} is missing. Give --data.")
        try:
            met.append(parts[name]())
        except PeerError as error:
            print(f"Speed was NOT MEASURED. {error}")
            met.append(False)
        print()
    sys.exit(0 if all(met) else 1)


if __name__ == "__main__":
    main()
