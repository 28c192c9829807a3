"""Whether vessels are joined rightly, and in the same way every time.

`--case` takes a group of `GROUPS`, or one of its members.
"""

from functools import partial
from statistics import fmean

import numpy as np
from scipy import ndimage

from Testing.benchmarks import join_figures
from Testing.benchmarks.drawn_heads import NAMES, read_head
from Testing.benchmarks.processes import in_parallel
from Testing.benchmarks.real_scans import SCANS
from Testing.benchmarks.settings import NotMeasured, data_file
from Testing.benchmarks.tables import Table, figure_table, span
from VesselSuiteLib import CenterlineParameters, Seed, Volume, find_centerlines, read_volume, track
from VesselSuiteLib.anatomy.sinus.finder import segment_sinus
from VesselSuiteLib.core.geometry import normalised
from VesselSuiteLib.phantoms.connections import SAME_LINE_MM, PointTree, score_agreement
from VesselSuiteLib.phantoms.table import Figure
from VesselSuiteLib.report.preview import write_preview

_TOPBRAIN = (1, 3, 4, 5, 7, 10, 11, 13, 16, 17, 18, 22, 24, 25, 26)
GROUPS = {
    "drawn": NAMES,
    "real": ("head_tof", "motsa_tof_dicom", "willis_tof_thresholded", "willis_tof_crop"),
    "named": tuple(f"topbrain_{number:03}" for number in _TOPBRAIN),
    "places": ("acom", "sinus"),
    "small": ("parallel_vessels", "oblique_exit", "trunk_with_twigs"),
}

_RINGS = ("topbrain_011",)  # Whose labels touch all the way round the circle of Willis.
_COMMANDS = {"tracker": "track", "auto": "centerlines"}
_NOISE_GREY_LEVELS, _SEED_MOVE_MM = 3.0, 1.5
_ACOM_MM = (1.0, 17.0, -11.0)
_A1_MM = (6.5, 11.0, -6.5), (-6.0, 12.0, -8.5)  # The carotids are also joined through the back.


def known_cases(settings):
    """Refuse a case that would choose nothing."""
    known = [*GROUPS, *(name for names in GROUPS.values() for name in names)]
    if unknown := sorted(set(settings.cases) - set(known)):
        yield NotMeasured(f"There is no case {unknown[0]}. The cases are {', '.join(known)}.")


def drawn_heads(settings):
    """Score both commands against the true trees."""
    methods = settings.chosen(_COMMANDS)
    if not (methods and (names := _chosen(settings, "drawn"))):
        return
    heads = in_parallel(partial(_judge_drawn, settings, methods), names, settings.jobs)
    rows, details = [], []
    for method, results in zip(methods, zip(*heads, strict=True), strict=True):
        found, routed, loops, wrong, marked = zip(*results, strict=True)
        what = f"`{_COMMANDS[method]}`"
        rows += [
            [Figure(f"{what}: found", share, "≥", 0.99) for share in found],
            [Figure(f"{what}: routed", share, "≥", 0.98) for share in routed],
            (f"{what}: routed, mean", fmean(routed)),
            (f"{what}: heads routed to the target", sum(share >= 0.98 for share in routed)),
            Figure(f"{what}: false loops a head", fmean(loops), "≤", 1),
            (f"{what}: wrong joins that are marked", f"{sum(marked)} of {sum(wrong)}"),
        ]
        details += [(n, _COMMANDS[method], *r) for n, r in zip(names, results, strict=True)]
    yield figure_table(f"Drawn heads: {len(names)}", rows)
    if settings.details:
        headings = "Found", "Routed", "False loops", "Wrong joins", "Marked"
        yield Table(("Head", "Command", *headings), details)


def real_heads(settings):
    """Track each head again after changes that should not matter."""
    names = _chosen(settings, "real")
    yield from in_parallel(partial(_judge_real, settings), names, settings.jobs)


def named_masks(settings):
    """Find the lines of masks in which arteries and veins touch."""
    if not (names := _chosen(settings, "named")):
        return
    results = in_parallel(partial(_judge_named, settings), names, settings.jobs)
    heads = dict(zip(names, results, strict=True))
    closed = {name: heads[name].is_circle_closed for name in _RINGS if name in heads}
    loops = [head.loops - closed.get(name, 0) for name, head in heads.items()]
    joined = sum(head.joined_veins_mm for head in results) / sum(head.veins_mm for head in results)
    rows = [
        Figure("named masks: false loops a head", fmean(loops), "≤", 1.5),
        ("named masks: false loops, least and most", span(loops)),
        Figure("named masks: share of the veins' length joined to arteries", joined, "≤", 0.1),
        Figure(
            "named masks: complete circles still closed", sum(closed.values()), "=", len(closed)
        ),
    ]
    yield figure_table(f"TopBrain masks: {len(names)}", rows)
    if settings.details:
        headings = "Mask", "Loops", "Circle closed", "Veins, mm", "Joined to arteries, mm"
        yield Table(headings, [(name, *head) for name, head in heads.items()])


def known_places(settings):
    """Look where the right answer is known, in real heads and in small generated images."""
    for group, title in (("places", "Places in real heads"), ("small", "Small cases")):
        if names := _chosen(settings, group):
            yield figure_table(title, [row for name in names for row in _CHECKS[name](settings)])


def half_voxel_shifted(volume: Volume) -> Volume:
    """Resample on a grid that lies half a voxel along every axis. The anatomy stays in place."""
    matrix = volume.ijk_to_ras.copy()
    matrix[:3, 3] = volume.to_ras((0.5, 0.5, 0.5))
    return Volume(ndimage.shift(volume.grey, -0.5, order=1, mode="nearest"), matrix)


def _noisier(volume):
    noise = np.random.default_rng(1).standard_normal(volume.array.shape, np.float32)
    return Volume(volume.grey + _NOISE_GREY_LEVELS * noise, volume.ijk_to_ras)


def _moved(seeds_mm):
    ways = normalised(np.random.default_rng(2).normal(size=(len(seeds_mm), 3)))
    return [Seed(tuple(position_mm)) for position_mm in seeds_mm + _SEED_MOVE_MM * ways]


def _chosen(settings, group):
    return [n for n in GROUPS[group] if not settings.cases or {group, n} & set(settings.cases)]


def _drawn(settings, name, volume, network):
    if settings.previews:
        write_preview(volume, network, settings.previews / f"joins {name}.png")
    return network


def _judge_drawn(settings, methods, name):
    head, results = read_head(settings.data, name), []
    volume, seeds, truth = head.phantom.volume, head.phantom.seeds, head.phantom.truth
    for method in methods:
        network = track(volume, seeds) if method == "tracker" else find_centerlines(volume)
        _drawn(settings, f"{name}, {_COMMANDS[method]}", volume, network)
        results.append((*head.score(network), *join_figures.wrong_joins(network, truth)))
    return results


def _judge_real(settings, name):
    scan = SCANS[name]
    volume = read_volume(scan.path(settings.data))
    plain = _drawn(settings, name, volume, track(volume, scan.seeds))
    rows, targets = [], []

    def add(change, network, *figures):
        rows.append((change, network.length_mm / 1000, network.loop_count, *figures))

    add("none", plain, "", "")
    targets.append(Figure(f"{name}: loops", plain.loop_count, "≤", 3))
    for change, changed, seeds in (
        ("half-voxel shift", half_voxel_shifted, scan.seeds),
        ("noise of 3 grey levels", _noisier, scan.seeds),
        ("seeds moved 1.5 mm", lambda same: same, _moved(scan.seeds_mm)),
    ):
        network = _drawn(settings, f"{name}, {change}", volume, track(changed(volume), seeds))
        same = score_agreement(plain, network, scan.seeds_mm)
        add(change, network, same.same_route, same.same_lines)
        targets += [
            Figure(f"{name}, {change}: same route", same.same_route, "≥", 0.95),
            Figure(f"{name}, {change}: same lines", same.same_lines, "≥", 0.95),
            Figure(f"{name}, {change}: loops", network.loop_count, "≤", 3),
        ]

    network = track(volume, scan.seeds[::-1])
    is_same = join_figures.are_identical(plain, network)
    same = score_agreement(plain, network, scan.seeds_mm)
    add("seeds reversed", network, *(["identical"] * 2 if is_same else same[::-1]))
    targets.append(Figure(f"{name}, seeds reversed: identical", int(is_same), "=", 1))

    if settings.chosen(["auto"]):
        network = _drawn(settings, f"{name}, centerlines", volume, find_centerlines(volume))
        # It also finds vessels that no seed leads to, so only the tracked lines are looked for.
        own = PointTree(plain)
        is_near = PointTree(network).tree.query(own.positions_mm)[0] <= SAME_LINE_MM
        same_route = score_agreement(plain, network, scan.seeds_mm).same_route
        add("`centerlines`", network, same_route, np.average(is_near, weights=own.lengths_mm))
    return Table(
        (f"`{name}`: change", "Length, m", "Loops", "Same route", "Same lines"), rows, targets
    )


def _judge_named(settings, name):
    labels = read_volume(data_file(settings.data, f"named/{name}.nii.gz"))
    mask = Volume((labels.array > 0).astype(np.uint8), labels.ijk_to_ras)
    return join_figures.named_figures(_drawn(settings, name, mask, find_centerlines(mask)), labels)


def _acom(settings):
    scan = SCANS["willis_tof_crop"]
    network = track(read_volume(scan.path(settings.data)), scan.seeds)
    away_mm = join_figures.route_misses_mm(network, *_A1_MM, _ACOM_MM)
    name = "`willis_tof_crop`: route between the two A1 misses the communicating artery by, mm"
    return [Figure(name, away_mm, "≤", 2)]


def _sinus(settings):
    scan = SCANS["head_tof"]
    volume = read_volume(scan.path(settings.data))
    inside_mm = join_figures.length_inside_mm(
        track(volume, scan.seeds), segment_sinus(volume).blood
    )
    return [Figure("`head_tof`: tracked length in the sinus, mm", inside_mm, "=", 0)]


def _small_case(settings, name, **options):
    volume = read_volume(data_file(settings.data, f"cases/{name}.nii.gz"))
    network = find_centerlines(volume, CenterlineParameters(**options))
    return _drawn(settings, name, volume, network), PointTree(network)


def _parallel_vessels(settings):
    network, _ = _small_case(settings, "parallel_vessels")
    return [
        Figure("`parallel_vessels`: pieces", len(network.pieces), "=", 2),
        Figure("`parallel_vessels`: branches", len(network.branches), "=", 2),
        Figure("`parallel_vessels`: error of 82 mm", abs(network.length_mm - 82), "≤", 2),
    ]


def _oblique_exit(settings):
    network, points = _small_case(settings, "oblique_exit")
    off_mm = np.cross(points.positions_mm - (0, 0, 10), np.array([2, 0, 1]) / np.sqrt(5))
    return [
        Figure("`oblique_exit`: error of 44.7 mm", abs(network.length_mm - 44.7), "≤", 2),
        Figure(
            "`oblique_exit`: most off the axis, mm", np.linalg.norm(off_mm, axis=1).max(), "≤", 0.5
        ),
        Figure(
            "`oblique_exit`: worst error of radius, mm", abs(points.radii_mm - 3).max(), "≤", 0.3
        ),
    ]


def _trunk_with_twigs(settings):
    network, points = _small_case(settings, "trunk_with_twigs", prune_below_mm=15.0)
    heights_mm = points.positions_mm[:, 2]
    error_mm = max(abs(heights_mm.min() - 4), abs(heights_mm.max() - 56))
    return [
        Figure("`trunk_with_twigs`: branches", len(network.branches), "=", 1),
        Figure("`trunk_with_twigs`: error of its ends at S = 4 and 56, mm", error_mm, "≤", 2),
    ]


_CHECKS = {
    "acom": _acom,
    "sinus": _sinus,
    "parallel_vessels": _parallel_vessels,
    "oblique_exit": _oblique_exit,
    "trunk_with_twigs": _trunk_with_twigs,
}
