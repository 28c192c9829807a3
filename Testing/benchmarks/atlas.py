"""The atlas: a phantom cohort, the IXI masks and the grey heads, with time and memory."""

import time
from functools import partial

import numpy as np
from scipy.spatial import KDTree

from Testing.benchmarks.mask_figures import head_figures
from Testing.benchmarks.measuring import load_kernels
from Testing.benchmarks.processes import in_own_process, in_parallel, peak_bytes
from Testing.benchmarks.real_scans import HEAD, read_head
from Testing.benchmarks.settings import data_files
from Testing.benchmarks.tables import Table, figure_table
from VesselSuiteLib import (
    Atlas,
    AtlasParameters,
    Subject,
    build_atlas,
    compare_with_atlas,
    read_volume,
    segment_with_atlas,
)
from VesselSuiteLib.anatomy.atlas.contribution import contribute
from VesselSuiteLib.anatomy.atlas.registration import prepare_reference
from VesselSuiteLib.phantoms.follow_up import cohort_mask, mask_of
from VesselSuiteLib.phantoms.scoring import sample_network
from VesselSuiteLib.phantoms.table import Figure
from VesselSuiteLib.phantoms.trees import TreeStyle, random_tree

UNASSIGNED = 1  # In the IXI masks: a vessel of no territory.
MOST_SECONDS = 30


def phantom_atlas(tree, count):
    subjects = (Subject(str(seed), cohort_mask(tree, seed)) for seed in range(count))
    return build_atlas(subjects, Subject("reference", mask_of(tree)))


def axis_figures(atlas, tree):
    """On axes of 1.8 mm and wider: the dense share, and the errors of diameter and direction."""
    axis, _ = sample_network(tree)
    wide = np.flatnonzero(axis.radii_mm >= 0.9)
    readings = {row: atlas.reading_at(axis.positions_mm[row]) for row in wide}
    dense = {row: r for row, r in readings.items() if r and r.channels["density"] > 0.7}
    diameters_mm = [
        abs(r.channels["diameter"] - 2 * axis.radii_mm[row]) for row, r in dense.items()
    ]
    cosines = [
        0 if r.direction is None else abs(r.direction @ axis.tangents[row])
        for row, r in dense.items()
    ]
    return len(dense) / len(wide), np.mean(diameters_mm), np.degrees(np.arccos(cosines)).mean()


def fused(reference, contributions):
    atlas = Atlas(reference)
    for contribution in contributions:
        atlas.add(contribution)
    return atlas


def named_lengths_mm(atlas, subject):
    """Return the length with a territory that `compare` names rightly, and all that has one."""
    comparison, mask = compare_with_atlas(atlas, subject), subject.volume
    voxels = np.argwhere(mask.array)
    tree, labels = KDTree(mask.to_ras(voxels[:, ::-1])), mask.array[tuple(voxels.T)]
    lengths_mm = np.zeros(2)
    for branch, row in zip(comparison.network.branches, comparison.branches, strict=True):
        true = labels[tree.query(branch.points_mm)[1]]
        known = true != UNASSIGNED
        lengths_mm += branch.length_mm * np.mean([known & (true == row.label), known], axis=1)
    return lengths_mm


def phantom_cohort(settings):
    """Judge an atlas of five masks of one tree, then build it from 2 subjects and from 20."""
    tree = random_tree(TreeStyle(), np.random.default_rng(0))
    dense, diameter_mm, angle_deg = axis_figures(phantom_atlas(tree, 5), tree)
    yield figure_table(
        "Five masks of a phantom tree",
        [
            Figure("share of the axis, from 1.8 mm wide, with density above 0.7", dense, "≥", 0.9),
            Figure("mean error of the diameter, mm", diameter_mm, "≤", 0.3),
            Figure("mean error of the direction, degrees", angle_deg, "≤", 10),
        ],
    )
    costs = {count: in_own_process(_cost_of_cohort, tree, count) for count in (2, 20)}
    times, memory = np.divide(costs[20], costs[2])
    yield Table(
        ("Such masks", "Seconds in one process", "Peak memory, MB"),
        [
            *((count, f"{s:.1f}", f"{peak / 1e6:.0f}") for count, (s, peak) in costs.items()),
            ("ratio", f"{times:.1f}", f"{memory:.2f}"),
        ],
        [
            Figure("ten times the subjects: time", times, "≤", 11),
            Figure("ten times the subjects: memory", memory, "≤", 1.1),
        ],
    )


def ixi_masks(settings):
    """Name the branches of each IXI mask by an atlas of the others."""
    paths = data_files(settings.data, "masks/*.nii.gz")
    reference, parts, seconds = _contributions(paths, settings.jobs)
    leave_out = partial(_left_out, reference, parts)
    lengths_mm = np.array(in_parallel(leave_out, enumerate(paths), settings.jobs))
    named = np.divide(*lengths_mm.sum(axis=0))
    yield figure_table(
        "IXI masks, each left out in turn",
        [
            Figure("share of the labelled length that gets its territory", named, "≥", 0.9),
            ("the same in the worst subject", np.divide(*lengths_mm.T).min()),
            seconds,
        ],
    )


def grey_heads(settings):
    """Register four heads to a fifth, and segment head_tof with the others as a prior."""
    paths = [*data_files(settings.data, "heads/tof_*.nii.gz"), HEAD.path(settings.data)]
    reference, parts, seconds = _contributions(paths, settings.jobs)
    volume, label = read_head(settings.data)
    guided = segment_with_atlas(fused(reference, parts[:-1]), Subject("head_tof", volume))
    figures = head_figures(guided.mask, label)
    qualities = [part.quality for part in parts[1:]]
    overlaps = ", ".join(f"{q.affine_overlap:.2f} to {q.overlap:.2f}" for q in qualities)
    improved = sum(quality.overlap > quality.affine_overlap for quality in qualities)
    yield figure_table(
        "Five grey heads",
        [
            ("overlap of the vessels with the first's, from affine to non-rigid", overlaps),
            Figure("heads in which it rises", improved, "=", len(qualities)),
            seconds,
            ("`head_tof` with the other four as a prior: centreline covered", figures.covered),
            ("its Dice", figures.dice),
            ("its volume over the label's", figures.volume_ratio),
        ],
    )


def _subject(path):
    return Subject(path.name, read_volume(path))


def _contributions(paths, jobs):
    """Return the first subject as the reference, all contributions, and the seconds of each."""
    reference = prepare_reference(_subject(paths[0]))
    parts, seconds = zip(*in_parallel(partial(_contribute, reference), paths, jobs), strict=True)
    return reference, parts, [Figure("seconds a subject", s, "≤", MOST_SECONDS) for s in seconds]


def _contribute(reference, path):
    load_kernels()
    start = time.perf_counter()
    return contribute(_subject(path), reference, AtlasParameters()), time.perf_counter() - start


def _left_out(reference, parts, numbered_path):
    number, path = numbered_path
    return named_lengths_mm(fused(reference, parts[:number] + parts[number + 1 :]), _subject(path))


def _cost_of_cohort(tree, count):
    phantom_atlas(tree, 1)
    start = time.perf_counter()
    phantom_atlas(tree, count)
    return time.perf_counter() - start, peak_bytes()
