"""The segmenter's accuracy with default settings, and previews of every real scan."""

from Testing.benchmarks import mask_figures
from Testing.benchmarks.real_scans import SCANS, read_head
from Testing.benchmarks.settings import data_files
from Testing.benchmarks.tables import figure_table
from VesselSuiteLib import Segmentation, Volume, read_volume, segment
from VesselSuiteLib.phantoms.catalog import shaded_tree_with_sheet
from VesselSuiteLib.phantoms.table import Figure
from VesselSuiteLib.report.preview import write_mask_preview


def head_targets(volume: Volume, label: Volume, result: Segmentation) -> list[Figure]:
    """Set the figures of a segmentation of head_tof beside their targets."""
    figures = mask_figures.head_figures(result.mask, label)
    before, after = mask_figures.head_slab_steps(volume, result.corrected)
    return [
        Figure("share of the labelled centreline covered", figures.covered, "≥", 0.95),
        Figure("Dice within 2 mm of the label", figures.dice, "≥", 0.8),
        Figure("volume over the label's", figures.volume_ratio, "≤", 2.5),
        Figure("slab steps, after correction over before", after / before, "≤", 0.25),
    ]


def phantom_targets(random_seed: int) -> list[Figure]:
    """Segment a shaded tree with a sheet of fat, and set its figures beside their targets."""
    phantom, lumen, sheet = shaded_tree_with_sheet(random_seed)
    figures = mask_figures.phantom_figures(segment(phantom.volume).mask, phantom, lumen, sheet)
    return [
        Figure("share of the true axis covered", figures.covered, "≥", 0.95),
        Figure("Dice", figures.dice, "≥", 0.8),
        Figure("share of the sheet taken", figures.sheet_taken, "≤", 0.02),
    ]


def shaded_trees(settings):
    """Judge the masks of phantoms."""
    figures = zip(*map(phantom_targets, range(settings.draws)), strict=True)
    yield figure_table("Scanner trees with slab shading and a sheet of fat", figures)


def head(settings):
    """Judge the mask of head_tof, and its slab correction."""
    volume, label = read_head(settings.data)
    result = segment(volume)
    before, after = mask_figures.head_slab_steps(volume, result.corrected, centre_only=True)
    centre = ("slab steps in the middle of the brain", f"from {before:.1%} to {after:.1%}")
    yield figure_table("`head_tof`", [*head_targets(volume, label, result), centre])


def previews(settings):
    """Draw the mask of each angiogram and each 1 mm head, if pictures were asked for."""
    if not settings.previews:
        return
    paths = [scan.path(settings.data) for scan in SCANS.values()]
    for path in paths + data_files(settings.data, "heads/tof_*.nii.gz"):
        result = segment(read_volume(path))
        picture = settings.previews / f"{path.name.split('.')[0]}_mask.png"
        write_mask_preview(result.corrected, result.mask, picture)
        yield " ".join([f"Look for scalp or orbit fat in {picture}.", *result.notes])
