"""Junctions in the TopCoW masks, against the places where their named arteries meet."""

import itertools
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.cluster.hierarchy import DisjointSet

from Testing.benchmarks.settings import data_file
from Testing.benchmarks.tables import Table
from VesselSuiteLib import Network, Seed, Volume, read_volume
from VesselSuiteLib.centerlines.finder import find_centerlines
from VesselSuiteLib.centerlines.parameters import METHODS, CenterlineParameters
from VesselSuiteLib.core.network import describe_point
from VesselSuiteLib.phantoms.scoring import pair_places
from VesselSuiteLib.phantoms.table import Figure
from VesselSuiteLib.report.preview import write_preview

MASKS = ("topcow_mr_roi_003", "topcow_ct_roi_003")
BA, R_PCA, L_PCA, R_ICA, R_MCA, L_ICA, L_MCA, R_PCOM, L_PCOM, ACOM, R_ACA, L_ACA = range(1, 13)

# The pairs of labels that touch at each fork of the circle of Willis.
_FORKS = {
    "basilar tip": [(BA, R_PCA), (BA, L_PCA)],
    "right PCA and Pcom": [(R_PCA, R_PCOM)],
    "left PCA and Pcom": [(L_PCA, L_PCOM)],
    "right ICA and Pcom": [(R_ICA, R_PCOM)],
    "left ICA and Pcom": [(L_ICA, L_PCOM)],
    "right ICA terminus": [(R_ICA, R_MCA), (R_ICA, R_ACA)],
    "left ICA terminus": [(L_ICA, L_MCA), (L_ICA, L_ACA)],
    "right ACA and Acom": [(ACOM, R_ACA)],
    "left ACA and Acom": [(ACOM, L_ACA)],
}
# With nothing upstream, the artery only carries on from the communicating one, but for a stump.
_UPSTREAM = {
    "right PCA and Pcom": (BA, R_PCA),
    "left PCA and Pcom": (BA, L_PCA),
    "right ACA and Acom": (R_ICA, R_ACA),
    "left ACA and Acom": (L_ICA, L_ACA),
}
_LEEWAY_MM = 1.5


class Meeting(NamedTuple):
    """Labels meet at the parent's wall and lines on its axis, so `reach_mm` holds its radius."""

    name: str
    position_mm: np.ndarray
    reach_mm: float
    required: bool


class Agreement(NamedTuple):
    distances_mm: dict[str, float]
    missed: list[str]
    extra_mm: list[np.ndarray]
    loops: int
    true_loops: int


def contacts(labels: Volume) -> dict[tuple[int, int], np.ndarray]:
    """Find the middle of each contact between two labels, the lower label first."""
    values = [int(value) for value in np.unique(labels.array) if value]
    inside = {value: labels.array == value for value in values}
    grown = {value: ndimage.maximum_filter(inside[value], 3) for value in values}
    middles_mm = {}
    for a, b in itertools.combinations(values, 2):
        if (touching := (grown[a] & inside[b]) | (grown[b] & inside[a])).any():
            middles_mm[a, b] = labels.to_ras(np.argwhere(touching).mean(axis=0)[::-1])
    return middles_mm


def meetings(labels: Volume, contacts_mm) -> list[Meeting]:
    """List the forks that this circle has."""
    depths_mm = ndimage.distance_transform_edt(labels.array, labels.spacing_mm[::-1])
    kji = np.argwhere(labels.array)
    voxels_mm, depths_mm = labels.to_ras(kji[:, ::-1]), depths_mm[tuple(kji.T)]
    present = []
    for name, pairs in _FORKS.items():
        if all(pair in contacts_mm for pair in pairs):
            position_mm = np.mean([contacts_mm[pair] for pair in pairs], axis=0)
            near = np.linalg.norm(voxels_mm - position_mm, axis=1) <= depths_mm + _LEEWAY_MM
            required = _UPSTREAM.get(name, pairs[0]) in contacts_mm
            present.append(Meeting(name, position_mm, depths_mm[near].max() + _LEEWAY_MM, required))
    return present


def agreement(network: Network, labels: Volume) -> Agreement:
    """Pair the junctions with the meetings, and count the loops of the arteries that touch."""
    contacts_mm = contacts(labels)
    true = meetings(labels, contacts_mm)
    found_mm = [node.position_mm for node in network.junctions]
    met, paired, distances_mm = pair_places(
        [meeting.position_mm for meeting in true], found_mm, [meeting.reach_mm for meeting in true]
    )
    arteries = DisjointSet(itertools.chain(*contacts_mm))
    links = [pair for pairs in _FORKS.values() for pair in pairs if pair in contacts_mm]
    return Agreement(
        {true[index].name: float(mm) for index, mm in zip(met, distances_mm, strict=True)},
        [m.name for index, m in enumerate(true) if m.required and index not in met],
        [position_mm for index, position_mm in enumerate(found_mm) if index not in paired],
        network.loop_count,
        sum(not arteries.merge(*pair) for pair in links),
    )


def topcow_targets(result: Agreement) -> list[Figure]:
    """Set the counts beside their targets."""
    return [
        Figure("missed junctions", len(result.missed), "=", 0),
        Figure("extra junctions", len(result.extra_mm), "=", 0),
        Figure("loops", result.loops, "=", result.true_loops),
    ]


def topcow_table(settings):
    """Count each method's junctions in both masks together. Those of `auto` must all agree."""
    masks = {name: read_volume(data_file(settings.data, f"pairs/{name}.nii.gz")) for name in MASKS}
    rows, targets, faults = [], [], []
    for method in settings.chosen(METHODS):
        results = [_judge(settings, method, name, labels) for name, labels in masks.items()]
        distances_mm = [mm for result in results for mm in result.distances_mm.values()]
        figures = [topcow_targets(result) for result in results]
        counts = np.sum([[abs(f.ours - f.target) for f in each] for each in figures], axis=0)
        away_mm = (f"{pool(distances_mm or [np.nan]):.1f}" for pool in (np.mean, np.max))
        rows.append((f"`{method}`", len(distances_mm), *counts, *away_mm))
        if method == "auto":
            targets += itertools.chain(*figures)
        for name, result in zip(masks, results, strict=True):
            faults += [f"{name}, {method}: missed {fork}" for fork in result.missed]
            faults += [f"{name}, {method}: extra at {describe_point(p)}" for p in result.extra_mm]
    headings = ("Junctions found", "Missed", "Extra", "Wrong loops", "Mean, mm", "Farthest, mm")
    yield Table(("Two TopCoW masks", *headings), rows, targets)
    if settings.details:
        yield "\n".join(faults)


def _judge(settings, method, name, labels):
    network = find_centerlines(labels, CenterlineParameters(method=method))
    if settings.previews:
        rings = [Seed(tuple(m.position_mm)) for m in meetings(labels, contacts(labels))]
        picture = settings.previews / f"{name}_{method}.png"
        write_preview(labels, network, picture, rings, of_mask=True)
    return agreement(network, labels)
