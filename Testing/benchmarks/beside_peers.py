"""The scanner trees: the tracker and the methods with no seed, beside VMTK, TubeTK and skan."""

import functools
import math

from Testing.benchmarks import peers
from Testing.benchmarks.measuring import load_kernels, mean_timing, timed
from Testing.benchmarks.settings import NotMeasured
from Testing.benchmarks.tables import Table, figure_table
from VesselSuiteLib import CenterlineParameters, find_centerlines, track
from VesselSuiteLib.centerlines.parameters import METHODS
from VesselSuiteLib.phantoms.scoring import score
from VesselSuiteLib.phantoms.table import SCANNER_TREES, Figure, Outcome

LEAST_FOUND_LESS_STRAY = 0.85

_SCORES = ("Found", "Stray", "ΔP", "ΔΘ, °", "ΔR, mm", "Junctions miscounted")
_GIVE_NO_GRAPH = ("VMTK", "TubeTK")


def tree_targets(method: str, outcomes) -> list[Figure]:
    """Set the figures of the tracker or a method, from the grey images, beside their targets."""
    if method in ("tracker", "auto"):
        return [measure(outcomes) for measure in SCANNER_TREES.measures]
    worst = min(outcome.score.found - outcome.score.stray for outcome in outcomes)
    return [Figure(f"{method}: found less stray, worst", worst, "≥", LEAST_FOUND_LESS_STRAY)]


def beside_peers(settings):
    """Score and time every tool on the same trees."""
    load_kernels()
    trees, repeats = _trees(settings.draws), settings.repeats
    masks = [peers.thresholded(tree) for tree in trees]
    tools = {
        ("`track`", "grey"): lambda: [
            timed(track, tree.volume, tree.seeds, repeats=repeats) for tree in trees
        ],
        ("`centerlines`", "grey"): lambda: [
            timed(find_centerlines, tree.volume, repeats=repeats) for tree in trees
        ],
        ("VMTK", "grey"): lambda: peers.vmtk_networks(settings, trees, from_mask=False),
        ("TubeTK", "grey"): lambda: peers.tubetk_networks(settings, trees),
        ("`centerlines`", "mask"): lambda: [
            timed(find_centerlines, mask, repeats=repeats) for mask in masks
        ],
        ("VMTK", "mask"): lambda: peers.vmtk_networks(settings, trees, from_mask=True),
        ("skan", "mask"): lambda: [peers.skan_network(mask, repeats) for mask in masks],
    }
    rows, outcomes, timings = [], {}, {}
    for key, run in tools.items():
        try:
            networks, times = zip(*run(), strict=True)
        except NotMeasured as error:
            yield error
            continue
        outcomes[key], timings[key] = _scored(networks, trees), mean_timing(times)
        *cells, junctions = _cells(outcomes[key])
        rows.append((*key, *cells, "" if key[0] in _GIVE_NO_GRAPH else junctions, timings[key]))
    targets = tree_targets("tracker", outcomes["`track`", "grey"])
    targets += tree_targets("auto", outcomes["`centerlines`", "grey"])
    yield Table(("Tool", "From", *_SCORES, "Seconds a tree"), rows, targets)

    def over(peer, ours, source):
        timing = timings.get((peer, source))
        ratio = timing.fastest_s / timings[ours, source].median_s if timing else math.nan
        return f"{peer} over {ours}, from {source}", ratio

    yield figure_table(
        "The peer's fastest run over our median",
        [
            Figure(*over("VMTK", "`track`", "grey"), "≥", 20),
            over("TubeTK", "`track`", "grey"),
            Figure(*over("VMTK", "`centerlines`", "mask"), "≥", 20),
            Figure(*over("skan", "`centerlines`", "mask"), "≥", 1),
        ],
    )


def single_methods(settings):
    """Score the methods that `auto` is made of."""
    trees, rows, targets = _trees(settings.draws), [], []
    for method in settings.chosen([method for method in METHODS if method != "auto"]):
        parameters = CenterlineParameters(method=method)
        outcomes = _scored([find_centerlines(tree.volume, parameters) for tree in trees], trees)
        rows.append((f"`{method}`", *_cells(outcomes)))
        targets += tree_targets(method, outcomes)
    yield Table(("Method, from grey", *_SCORES), rows, targets)


@functools.cache
def _trees(count):
    return [make() for make in SCANNER_TREES.phantoms[:count]]


def _scored(networks, phantoms):
    return [Outcome(p, n, score(n, p)) for n, p in zip(networks, phantoms, strict=True)]


def _cells(outcomes):
    *errors, miscounted = (measure(outcomes) for measure in SCANNER_TREES.measures)
    junctions = sum(outcome.score.true_junctions for outcome in outcomes)
    return [*(f"{f.ours:.{f.decimals}f}" for f in errors), f"{miscounted.ours} of {junctions}"]
