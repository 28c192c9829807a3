"""The five methods on the scanner trees, with no seed, beside scikit-image with skan."""

import numpy as np
from scipy import ndimage

from Testing.benchmarks.measuring import report_figures
from Testing.benchmarks.skan_peer import skan_network
from Testing.benchmarks.speed import above_wall
from VesselSuiteLib.extraction.finder import find_centerlines
from VesselSuiteLib.extraction.parameters import CenterlineParameters
from VesselSuiteLib.phantoms.phantom import Phantom
from VesselSuiteLib.phantoms.scoring import score
from VesselSuiteLib.phantoms.table import SCANNER_TREES, Figure, Outcome
from VesselSuiteLib.volume import Volume

LEAST_FOUND_LESS_STRAY = 0.85
_SPECK_VOXELS = 10


def mask_of(phantom: Phantom) -> Volume:
    """Threshold a scanner phantom at the level that VMTK gets, and drop the specks of noise."""
    pieces = ndimage.label(above_wall(phantom) > 0, np.ones((3, 3, 3)))[0]
    kept = np.bincount(pieces.ravel()) > _SPECK_VOXELS
    kept[0] = False
    return Volume(kept[pieces].astype(np.uint8), phantom.volume.ijk_to_ras)


def tree_targets(method: str, outcomes) -> list[Figure]:
    """Set a method's figures from the grey images beside their targets."""
    if method == "auto":
        return [measure(outcomes) for measure in SCANNER_TREES.measures]
    worst = min(outcome.score.found - outcome.score.stray for outcome in outcomes)
    return [Figure("found less stray, worst", worst, "≥", LEAST_FOUND_LESS_STRAY)]


def run_trees(methods) -> bool:
    """Print a Markdown table of all, then the targets, and tell whether they are met."""
    phantoms = [make() for make in SCANNER_TREES.phantoms]
    inputs = {"grey": [p.volume for p in phantoms], "mask": [mask_of(p) for p in phantoms]}
    print("Three scanner trees, with no seed. Shares are the worst; errors are means.\n")
    peer = _scored(map(skan_network, inputs["mask"]), phantoms)
    names = [measure(peer).name for measure in SCANNER_TREES.measures]
    print("| Method | From |", " | ".join(names), "|\n" + "|---" * (2 + len(names)) + "|")
    _print_row("scikit-image, skan", "mask", peer)
    targets = {}
    for method in methods:
        parameters = CenterlineParameters(method=method)
        for source, volumes in inputs.items():
            outcomes = _scored((find_centerlines(v, parameters) for v in volumes), phantoms)
            _print_row(method, source, outcomes)
            if source == "grey":
                targets[method] = tree_targets(method, outcomes)
    print()
    met = [report_figures(f"{method}, from grey", figures) for method, figures in targets.items()]
    return all(met)


def _scored(networks, phantoms):
    return [Outcome(p, n, score(n, p)) for n, p in zip(networks, phantoms, strict=True)]


def _print_row(method, source, outcomes):
    figures = [measure(outcomes) for measure in SCANNER_TREES.measures]
    cells = "".join(f" {f.ours:>{len(f.name)}.{f.decimals}f} |" for f in figures)
    print(f"| {method:<18} | {source} |{cells}", flush=True)
