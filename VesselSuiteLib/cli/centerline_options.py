"""The options that mirror `CenterlineParameters`."""

import click

from VesselSuiteLib.cli.options import OptionTable, field_options
from VesselSuiteLib.extraction.parameters import METHODS, CenterlineParameters

_TABLE: OptionTable = {
    "method": ("--method", click.Choice(METHODS), "'auto' combines the strengths of the others."),
    "sensitivity": (
        "--sensitivity",
        float,
        "From 0.5 to 2. Above 1 finds fainter vessels in a grey image.",
    ),
    "is_mask": (
        "--is-mask/--is-grey",
        bool,
        "What IMAGE is, or MASK if there is one.  [default: told from its values]",
    ),
    "labels": (
        "--label",
        int,
        "A value of a label image that is vessel. Repeatable.  [default: all but the background]",
    ),
    "prune_below_mm": (
        "--prune-below-mm",
        float,
        "Drop side branches that end within this length.  [default: by the parent's radius]",
    ),
    "max_gap_mm": (
        "--max-gap-mm",
        float,
        "Link two ends only if they are this near; 0 links none.  [default: from the image]",
    ),
    "max_gap_angle_deg": (
        "--max-gap-angle-deg",
        float,
        "And only if each points at the other within this angle.",
    ),
    "scales_mm": (
        "--scale-mm",
        float,
        "A scale of the derivatives. Repeatable.  [default: from the image]",
    ),
    "offset_ratio": ("--offset-ratio", float, "For 'multiscale': the circle's radius, in scales."),
    "circle_points": ("--circle-points", int, "For 'multiscale': the points on that circle."),
    "max_roughness": (
        "--max-roughness",
        float,
        "For 'traversal': seed where the depth buffer is smoother than this.",
    ),
    "ridge_tolerance": (
        "--ridge-tolerance",
        float,
        "For 'traversal': a point whose ridgeness is below this is on the ridge.",
    ),
}


def centerline_options() -> list[click.Parameter]:
    """Make an option for each field of `CenterlineParameters`."""
    return field_options(_TABLE, CenterlineParameters())
