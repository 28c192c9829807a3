"""`auto`, warm and in memory: from a mask beside skan and VMTK, and from grey beside `segment`."""

from pathlib import Path

import numpy as np

from Testing.benchmarks.centerline_accuracy import mask_of
from Testing.benchmarks.measuring import report_figures, run_warm
from Testing.benchmarks.skan_peer import skan_skeleton
from Testing.benchmarks.speed import TARGET_RATIO, run_vmtk
from VesselSuiteLib import read_volume, segment
from VesselSuiteLib.extraction.finder import find_centerlines
from VesselSuiteLib.phantoms.catalog import scanner_tree
from VesselSuiteLib.phantoms.table import Figure

MOST_OVER_SEGMENT = 2.0
REAL_MASKS = ("angiograms/head_tof_label.nii.gz", "pairs/IXI002-TOF.seg.nrrd")


def run_mask_speed(python: Path, angiograms: Path, tree_count: int, repeats: int) -> bool:
    """Print the seconds for each mask, and tell whether the targets are met."""
    print(f"{'Seconds from a mask':<30}{'auto':>8}{'skan':>8}{'VMTK':>8}")
    totals = np.zeros(3)
    for phantom in map(scanner_tree, range(tree_count)):
        mask = mask_of(phantom)
        # Just above the background, so that voxels that meet at an edge share one surface.
        vmtk = run_vmtk(python, phantom, mask.grey - 0.4)[1]
        seconds = (*_ours_and_skan(mask, repeats), vmtk)
        _print_seconds(phantom.name, seconds)
        totals += seconds
    ours, skan, vmtk = totals
    figures = [
        Figure("trees: VMTK's time over ours", vmtk / ours, "≥", TARGET_RATIO),
        Figure("trees: our time over skan's", ours / skan, "≤", 1.0),
    ]
    for path in (angiograms.resolve().parent / name for name in REAL_MASKS):
        name = path.name.split(".")[0]
        ours, skan = _ours_and_skan(read_volume(path), repeats)
        _print_seconds(name, (ours, skan))
        figures.append(Figure(f"{name}: our time over skan's", ours / skan, "≤", 1.0))
    return report_figures("skan's time includes `skeletonize`; VMTK's surface is free.", figures)


def run_grey_speed(image: Path, repeats: int) -> bool:
    """Print the seconds of both, and tell whether `auto` takes at most twice as long."""
    volume = read_volume(image)
    ours, segmenting = (run_warm(run, volume, repeats)[1] for run in (find_centerlines, segment))
    figure = Figure("our time over segment's", ours / segmenting, "≤", MOST_OVER_SEGMENT)
    return report_figures(f"{image.name}: auto {ours:.2f} s, segment {segmenting:.2f} s", [figure])


def _ours_and_skan(mask, repeats):
    return [run_warm(run, mask, repeats)[1] for run in (find_centerlines, skan_skeleton)]


def _print_seconds(name, seconds):
    print(f"  {name:<28}" + "".join(f"{taken:8.3f}" for taken in seconds), flush=True)
