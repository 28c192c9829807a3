"""The segmenter's accuracy with default settings, and previews of every real scan."""

from pathlib import Path

from Testing.benchmarks import mask_figures
from Testing.benchmarks.measuring import report_figures
from Testing.benchmarks.real_scans import SCANS
from VesselSuiteLib import Segmentation, Volume, read_volume, segment
from VesselSuiteLib.phantoms.catalog import shaded_tree_with_sheet
from VesselSuiteLib.phantoms.table import Figure
from VesselSuiteLib.report.preview import write_mask_preview

ONE_MM_HEADS = ("tof_0590", "tof_0591", "tof_0592", "tof_0640")


def read_head(folder: Path) -> tuple[Volume, Volume]:
    """Read head_tof and its label."""
    names = (SCANS["head_tof"].file_name, "head_tof_label.nii.gz")
    volume, label = (read_volume(folder / name) for name in names)
    return volume, label


def head_targets(volume: Volume, label: Volume, result: Segmentation) -> list[Figure]:
    """Set the figures of a segmentation of head_tof beside their targets."""
    figures = mask_figures.head_figures(result.mask, label)
    before, after = mask_figures.head_slab_steps(volume, result.corrected)
    return [
        Figure("labelled centreline covered", figures.covered, "≥", 0.95),
        Figure("Dice within 2 mm of the label", figures.dice, "≥", 0.8),
        Figure("volume over the label's", figures.volume_ratio, "≤", 2.5),
        Figure("slab steps, after over before", after / before, "≤", 0.25),
    ]


def phantom_targets(random_seed: int) -> list[Figure]:
    """Segment a shaded tree with a sheet of fat, and set its figures beside their targets."""
    phantom, lumen, sheet = shaded_tree_with_sheet(random_seed)
    figures = mask_figures.phantom_figures(segment(phantom.volume).mask, phantom, lumen, sheet)
    return [
        Figure("true axis covered", figures.covered, "≥", 0.95),
        Figure("Dice", figures.dice, "≥", 0.8),
        Figure("share of the sheet taken", figures.sheet_taken, "≤", 0.02),
    ]


def run_accuracy(folder: Path, tree_count: int) -> bool:
    """Print the table, and tell whether every target is met."""
    volume, label = read_head(folder)
    result = segment(volume)
    met = [report_figures("head_tof against its label", head_targets(volume, label, result))]
    before, after = mask_figures.head_slab_steps(volume, result.corrected, centre_only=True)
    print(f"  In the middle of the brain alone, the steps go from {before:.1%} to {after:.1%}.")
    for random_seed in range(tree_count):
        title = f"Tree {random_seed} with slab shading and a sheet of fat"
        met.append(report_figures(title, phantom_targets(random_seed)))
    return all(met)


def write_previews(folder: Path, previews: Path) -> None:
    """Draw the mask of each angiogram, and of each 1 mm head in the folder beside theirs."""
    paths = {name: folder / scan.file_name for name, scan in SCANS.items()}
    paths |= {name: folder.resolve().parent / "heads" / f"{name}.nii.gz" for name in ONE_MM_HEADS}
    print("Look for the arteries, and for scalp or orbit fat, in:")
    for name, path in paths.items():
        result, picture = segment(read_volume(path)), previews / f"{name}_mask.png"
        write_mask_preview(result.corrected, result.mask, picture)
        print(f"  {picture}", *result.notes, sep="\n    ")
