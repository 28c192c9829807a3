"""The superior sagittal sinus: phantoms beside region growing, head_tof, and the time."""

from functools import partial

import numpy as np
from scipy import ndimage
from skimage.measure import euler_number

from Testing.benchmarks.measuring import timed
from Testing.benchmarks.processes import in_parallel
from Testing.benchmarks.real_scans import read_head
from Testing.benchmarks.settings import data_files
from Testing.benchmarks.tables import figure_table, span
from VesselSuiteLib import InputError, Volume, read_volume
from VesselSuiteLib.anatomy.sinus.finder import segment_sinus
from VesselSuiteLib.anatomy.sinus.result import Sinus
from VesselSuiteLib.phantoms.head import HeadPhantom, head_phantom
from VesselSuiteLib.phantoms.table import Figure
from VesselSuiteLib.report.sinus_preview import write_sinus_preview

MOVED_T1 = {
    "anatomy_spacing_mm": (1.2, 0.9, 0.9),
    "anatomy_shift_mm": (25, -30, 20),
    "anatomy_rotation_deg": (7, -4, 6),
}
HEADS = {
    "adult, turned and rolled": {"random_seed": 0, "turn_deg": 15, "roll_deg": -8},
    "child, T1 moved": {"random_seed": 1, "scale": 0.8, "turn_deg": -10, "roll_deg": 15} | MOVED_T1,
    "adult, T1 moved": {"random_seed": 2, "turn_deg": -15, "roll_deg": -15} | MOVED_T1,
    "child, noisy": {"random_seed": 3, "scale": 0.8, "turn_deg": 15, "noise": 0.06},
    "adult, noisy": {"random_seed": 4, "turn_deg": 6, "nod_deg": 12, "noise": 0.06},
    "adult, deep and off the midline": {"random_seed": 5, "skull_mm": 19, "offset_mm": -9},
    "adult, phase contrast": {"random_seed": 6, "roll_deg": 10, "sequence": "phase"},
    "adult, Passat's voxels": {"random_seed": 7, "turn_deg": -7, "spacing_mm": (1, 0.75, 1)},
}
_TIMED = {"adult, turned and rolled": "in place", "adult, T1 moved": "to be registered"}

_MIDLINE_R_MM, _TOP_A_MM, _TOP_HALF_WIDTH_MM, _TOP_DEPTH_MM = -100.0, (-150.0, -40.0), 5.0, 8.0
_SKIN_GREY, _SCALP_MM = 42, 8.0


def make_head(name: str) -> HeadPhantom:
    """Generate one of `HEADS`, with a drop-out of 20 mm."""
    return head_phantom(dropout_mm=20, **HEADS[name])


def dice(one, other) -> float:
    """Measure the overlap of two masks."""
    return 2 * np.count_nonzero(one & other) / (np.count_nonzero(one) + np.count_nonzero(other))


def topology_faults(mask) -> int:
    """Count the pieces beyond one, the cavities and the tunnels."""
    if not mask.any():
        return 1
    mask = np.pad(mask[_box_around(mask, 0)], 1)
    pieces, cavities = ndimage.label(mask, np.ones((3, 3, 3)))[1], ndimage.label(~mask)[1] - 1
    tunnels = pieces + cavities - euler_number(mask, connectivity=3)
    return int(pieces - 1 + cavities + tunnels)


def veins_taken(mask, phantom: HeadPhantom) -> float:
    """Give the mask's share of the entering veins, from 2 to 6 voxels outside the true wall."""
    box = _box_around(phantom.sinus.array, 6)
    inner, outer = (ndimage.binary_dilation(phantom.sinus.array[box], iterations=n) for n in (2, 6))
    return float(mask[box][phantom.veins.array[box] & outer & ~inner].mean())


def grown_region(phantom: HeadPhantom):
    """Grow a region at its best: seeded in all the true blood, at the best of nine thresholds."""
    grey, truth = phantom.angiogram.array, phantom.blood.array
    level, regions = np.median(grey[truth]), []
    for share in np.linspace(0.55, 0.95, 9):
        bright = grey > share * level
        labels = ndimage.label(bright)[0]
        region = np.zeros_like(bright)
        region[bright] = np.isin(labels[bright], labels[truth])
        regions.append(region)
    return max(regions, key=lambda region: dice(region, truth))


def _box_around(mask, margin: int):
    (box,) = ndimage.find_objects(mask.astype(np.uint8))
    return tuple(slice(max(side.start - margin, 0), side.stop + margin) for side in box)


def phantom_targets(phantom: HeadPhantom, found: Sinus) -> list[Figure]:
    """Set the figures of a result on a phantom beside their targets."""
    blood, sinus = found.blood.array > 0, found.sinus.array > 0
    return [
        Figure("Dice of the blood", dice(blood, phantom.blood.array), "≥", 0.9),
        Figure("Dice of blood and wall", dice(sinus, phantom.sinus.array), "≥", 0.85),
        Figure(
            "share of the drop-out covered", float(blood[phantom.dropout.array].mean()), "≥", 0.8
        ),
        Figure("voxels of blood outside the sinus", int((blood & ~sinus).sum()), "≤", 0),
        Figure("extra pieces and holes, blood", topology_faults(blood), "≤", 0),
        Figure("extra pieces and holes, sinus", topology_faults(sinus), "≤", 0),
        Figure("share of the entering veins taken", veins_taken(sinus, phantom), "≤", 0.05),
    ]


def head_targets(volume: Volume, label: Volume, found: Sinus) -> list[Figure]:
    """Set the figures of a result on head_tof beside their targets."""
    blood = found.blood.array > 0
    aside_mm = np.abs(volume.to_ras(np.argwhere(blood)[:, ::-1])[:, 0] - _MIDLINE_R_MM)
    return [
        Figure(
            "share of the labelled top covered", float(blood[_labelled_top(label)].mean()), "≥", 0.8
        ),
        Figure(
            "pieces", ndimage.label(blood[_box_around(blood, 0)], np.ones((3, 3, 3)))[1], "≤", 1
        ),
        Figure("volume, mL", found.blood_ml, "≤", 20),
        Figure("farthest from the midline, mm", float(aside_mm.max()), "≤", 15),
        Figure("least depth under the skin, mm", _least_depth_mm(volume, blood), "≥", _SCALP_MM),
    ]


def _labelled_top(label: Volume):
    """Index the uppermost labelled voxels on the midline. The label does not name its vessels."""
    kji = np.argwhere(label.array)
    right, front, up = label.to_ras(kji[:, ::-1]).T
    near = (np.abs(right - _MIDLINE_R_MM) <= _TOP_HALF_WIDTH_MM) & (
        np.digitize(front, _TOP_A_MM) == 1
    )
    highest_mm = np.zeros(label.array.shape[1])
    np.maximum.at(highest_mm, kji[near, 1], up[near])
    return tuple(kji[near & (up > highest_mm[kji[:, 1]] - _TOP_DEPTH_MM)].T)


def _least_depth_mm(volume: Volume, mask) -> float:
    columns = mask.any(axis=(0, 1))
    tissue = ndimage.uniform_filter(volume.grey[..., columns], 3) > _SKIN_GREY
    from_top = np.maximum.accumulate(tissue[::-1], axis=0)[::-1]
    from_back = np.maximum.accumulate(tissue[:, ::-1], axis=1)[:, ::-1]
    head = from_top & from_back & np.maximum.accumulate(tissue, axis=1)
    depths_mm = ndimage.distance_transform_edt(head, volume.spacing_mm[::-1])
    return float(depths_mm[mask[..., columns]].min())


def phantom_heads(settings):
    """Judge the sinus of each phantom beside region growing, then time two of them alone."""
    results = in_parallel(partial(_judge_phantom, settings), HEADS, settings.jobs)
    figures, grown, images = zip(*results, strict=True)
    rows = list(zip(*figures, strict=True))
    rows += [(f"region growing: {name}", span(one[name] for one in grown)) for name in grown[0]]
    for name, anatomy in _TIMED.items():
        pair = images[list(HEADS).index(name)]
        seconds = timed(segment_sinus, *pair, repeats=settings.repeats)[1].median_s
        rows.append(Figure(f"seconds for a 1 mm pair, the T1 {anatomy}", seconds, "≤", 10))
    yield figure_table("Head phantoms", rows)


def real_head(settings):
    """Judge the sinus of head_tof, and draw those of the other heads if pictures were asked for."""
    volume, label = read_head(settings.data)
    found = _find(settings, "head_tof", volume)
    yield figure_table("`head_tof`, with no T1", head_targets(volume, label, found))
    for path in data_files(settings.data, "heads/*.nii.gz") if settings.previews else ():
        try:
            found = _find(settings, path.name.split(".")[0], read_volume(path))
            yield f"{path.name}: {found.blood_ml:.1f} mL over {found.network.length_mm:.0f} mm"
        except InputError as error:
            yield f"{path.name} is refused: {error}"


def _judge_phantom(settings, name):
    phantom = make_head(name)
    images = phantom.angiogram, phantom.anatomy
    figures, region = (
        phantom_targets(phantom, _find(settings, name, *images)),
        grown_region(phantom),
    )
    grown = {
        "Dice of the blood": dice(region, phantom.blood.array),
        "share of the drop-out covered": region[phantom.dropout.array].mean(),
        "share of the entering veins taken": veins_taken(region, phantom),
    }
    return figures, grown, images if name in _TIMED else None


def _find(settings, name, *images):
    found = segment_sinus(*images)
    if settings.previews:
        write_sinus_preview(found, settings.previews / f"sinus {name}.png")
    return found
