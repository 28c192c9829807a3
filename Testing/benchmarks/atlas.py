"""The atlas: a phantom cohort, the IXI masks and the grey heads, with time and memory."""

import multiprocessing
import time

import numpy as np
from scipy.spatial import KDTree

from Testing.benchmarks.mask_figures import head_figures
from Testing.benchmarks.peak_memory import peak_bytes
from VesselSuiteLib import (
    Atlas,
    AtlasParameters,
    Subject,
    build_atlas,
    compare_with_atlas,
    read_volume,
    segment,
    segment_with_atlas,
)
from VesselSuiteLib.atlas.contribution import contribute
from VesselSuiteLib.atlas.registration import prepare_reference
from VesselSuiteLib.phantoms.follow_up import cohort_mask, mask_of
from VesselSuiteLib.phantoms.scoring import sample_network
from VesselSuiteLib.phantoms.trees import TreeStyle, random_tree

UNASSIGNED = 1  # In the IXI masks: a vessel of no territory.


def phantom_atlas(tree, count=5):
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


def timed_contributions(subjects, reference):
    contributions, seconds = [], []
    for subject in subjects:
        start = time.perf_counter()
        contributions.append(contribute(subject, reference, AtlasParameters()))
        seconds.append(time.perf_counter() - start)
    return contributions, max(seconds)


def _cost_of_cohort(count):
    tree = random_tree(TreeStyle(), np.random.default_rng(0))
    phantom_atlas(tree, 1)
    start = time.perf_counter()
    phantom_atlas(tree, count)
    return time.perf_counter() - start, peak_bytes()


def run_atlas(data):
    tree = random_tree(TreeStyle(), np.random.default_rng(0))
    dense, diameter_mm, angle_deg = axis_figures(phantom_atlas(tree), tree)
    print(f"Five phantom masks: {dense:.1%} of the axis dense (≥ 90%),")
    print(f"  diameter within {diameter_mm:.2f} mm (≤ 0.3), direction {angle_deg:.1f}° (≤ 10)")

    paths = sorted(data.glob("masks/*.nii.gz"))
    reference = prepare_reference(Subject("reference", read_volume(paths[0])))
    parts, mask_s = timed_contributions((Subject(p.name, read_volume(p)) for p in paths), reference)
    lengths_mm = np.array(
        [
            named_lengths_mm(
                fused(reference, parts[:n] + parts[n + 1 :]), Subject(path.name, read_volume(path))
            )
            for n, path in enumerate(paths)
        ]
    )
    named, shares = np.divide(*lengths_mm.sum(axis=0)), np.divide(*lengths_mm.T)
    print(f"IXI, each left out: {named:.1%} named rightly (≥ 90%), at worst {shares.min():.1%}")

    paths = [*sorted(data.glob("heads/tof_*.nii.gz")), data / "angiograms/head_tof.nii.gz"]
    heads = [Subject(path.name, read_volume(path)) for path in paths]
    reference = prepare_reference(heads[0])
    parts, head_s = timed_contributions(heads, reference)
    overlaps = np.array([(p.quality.affine_overlap, p.quality.overlap) for p in parts[1:]])
    print("Grey heads, overlap of the vessels, affine and non-rigid:", overlaps.round(2).tolist())
    label = read_volume(data / "angiograms/head_tof_label.nii.gz")
    print("  head_tof alone:", head_figures(segment(heads[-1].volume).mask, label))
    guided = segment_with_atlas(fused(reference, parts[:-1]), heads[-1])
    print("  with the other four as a prior:", head_figures(guided.mask, label))

    print(f"The slowest subject, on one core: {mask_s:.1f} s a mask, {head_s:.1f} s a head (≤ 30)")
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        times, memory = np.divide(*pool.map(_cost_of_cohort, [20, 2], 1))
    print(f"Ten times the subjects: {times:.1f} times as long, in {memory:.2f} times the memory")
    is_exact = dense >= 0.9 and diameter_mm <= 0.3 and angle_deg <= 10 and named >= 0.9
    is_cheap = max(mask_s, head_s) <= 30 and times <= 11 and memory <= 1.1
    return is_exact and is_cheap and (overlaps[:, 1] > overlaps[:, 0]).all()
