"""report.html of a match: both networks in matching colours, and what changed."""

import math

from VesselSuiteLib.core.geometry import turn_rad
from VesselSuiteLib.core.network import Network
from VesselSuiteLib.errors import InputError
from VesselSuiteLib.io.files import PathLike
from VesselSuiteLib.matching.changes import QUANTITIES, change_rows, median_change_percent
from VesselSuiteLib.matching.result import LOW_CONFIDENCE, Absence, Match
from VesselSuiteLib.progress import Progress, no_progress
from VesselSuiteLib.report import match_colours
from VesselSuiteLib.report.match_views import match_views
from VesselSuiteLib.report.page import write_page


def write_match_report(
    a: Network,
    b: Network,
    match: Match,
    path: PathLike,
    *,
    name_a: str = "",
    name_b: str = "",
    progress: Progress = no_progress,
) -> None:
    """Write a page that needs no other file. It appears whole or not at all.

    Parameters
    ----------
    a, b : Network
        As they were matched, and not moved onto each other.
    match : Match
    path : path-like
    name_a, name_b : str, optional
        Shown under the title.
    progress : callable, optional

    Raises
    ------
    InputError
        A network is empty or lacks a branch of a pair, or the transform mirrors.
    """
    progress("Drawing the report", None)
    if not (a.branches and b.branches):
        raise InputError("A network is empty, so there is no match to report.")
    if not match.growth > 0:
        raise InputError("The match's transform mirrors or flattens. Match the networks again.")
    rows = change_rows(a, b, match)
    write_page(
        "match.html",
        path,
        names=(name_a, name_b),
        networks=(a, b),
        match=match,
        is_doubtful=match.confidence < LOW_CONFIDENCE,
        turn_deg=math.degrees(turn_rad(match.transform)),
        pairs=[row for row in rows if row.pair is not None],
        absent={status: [row for row in rows if row.status == status] for status in Absence},
        medians={quantity: median_change_percent(rows, quantity) for quantity in QUANTITIES},
        views=match_views(a, b, match, rows),
        colours=match_colours,
    )
