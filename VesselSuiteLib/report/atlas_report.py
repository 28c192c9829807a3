"""report.html of an atlas, and that of a subject against an atlas."""

import itertools
import math
from collections import Counter
from typing import TYPE_CHECKING

from matplotlib import colormaps
from matplotlib.colors import to_hex

from VesselSuiteLib.anatomy.atlas import verdicts as rules
from VesselSuiteLib.anatomy.atlas.fusion import Atlas
from VesselSuiteLib.anatomy.atlas.records import NEAR_MM
from VesselSuiteLib.io.files import PathLike
from VesselSuiteLib.progress import Progress, no_progress
from VesselSuiteLib.report.atlas_distributions import distributions
from VesselSuiteLib.report.atlas_pictures import AtlasViews
from VesselSuiteLib.report.page import write_page

if TYPE_CHECKING:
    from VesselSuiteLib.anatomy.atlas.uses import Comparison

_VERDICT_COLOURS = {
    "usual": "#3fa7d6",
    "unusual place": "#ff4d4d",
    "unusual direction": "#ffd23f",
    "unusual diameter": "#e879f9",
    "outside the atlas": "#f2f2f2",
}
_UNNAMED_COLOUR = "#f2f2f2"


def write_atlas_report(atlas: Atlas, path: PathLike, *, progress: Progress = no_progress) -> None:
    """Write projections, distributions and each subject's quality, as a page that needs no other.

    It appears whole or not at all. That of an empty atlas has only the subjects.
    """
    progress("Drawing the report", None)
    values, pictures = atlas.values(), {}
    if len(atlas.voxels):
        views = AtlasViews(atlas, values)
        pictures = {
            "density": views.density(),
            "close_up": views.close_up(),
            "diameter": views.diameter(),
            "orientation": views.orientation(),
        }
    write_page(
        "atlas.html",
        path,
        atlas=atlas,
        spacing_mm=atlas.reference.grid.spacing_mm.tolist(),
        failed=[quality for quality in atlas.subjects if quality.failure],
        pictures=pictures,
        tables=distributions(values, math.prod(atlas.reference.shape)),
        near_mm=NEAR_MM,
    )


def write_comparison_report(
    atlas: Atlas,
    comparison: "Comparison",
    path: PathLike,
    *,
    atlas_name: str = "",
    progress: Progress = no_progress,
) -> None:
    """Write how usual each branch is, as a page that needs no other.

    It appears whole or not at all.
    """
    progress("Drawing the report", None)
    views, rows = AtlasViews(atlas, atlas.values()), comparison.branches
    names = [comparison.network.branch(row.branch_id).name for row in rows]
    verdicts = list(map(rules.verdict_on, rows))
    colours = [_VERDICT_COLOURS[verdict.split(" and ")[0]] for verdict in verdicts]
    key = {verdict: colour for verdict, colour in _VERDICT_COLOURS.items() if colour in colours}
    network = comparison.network_in_atlas
    lengths_mm: dict[str, float] = {}
    for name, row in sorted(zip(names, rows, strict=True), key=lambda pair: pair[1].label or 0):
        if row.label is not None:
            lengths_mm[name] = lengths_mm.get(name, 0.0) + row.length_mm
    palette = [to_hex(colormaps["tab10"](n)) for n in (0, 1, 2, 3, 4, 9, 8, 6, 5)]
    name_colours = dict(zip(lengths_mm, itertools.cycle(palette)))
    by_name = [name_colours.get(name, _UNNAMED_COLOUR) for name in names]
    branches = [
        (row, name, verdict, rules.unusual_in(row))
        for row, name, verdict in zip(rows, names, verdicts, strict=True)
    ]
    write_page(
        "atlas_comparison.html",
        path,
        atlas=atlas,
        atlas_name=atlas_name,
        comparison=comparison,
        branches=sorted(branches, key=lambda each: (not each[3], -each[0].length_mm)),
        by_verdict=views.under(network, colours, key, "The branches by how usual they are"),
        by_name=views.under(network, by_name, {}, "The branches by name") if lengths_mm else None,
        labels=[(name, name_colours[name], mm) for name, mm in lengths_mm.items()],
        counts=Counter(names),
        limits=rules,
        near_mm=NEAR_MM,
    )
