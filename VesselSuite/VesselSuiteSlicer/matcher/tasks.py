"""What the worker does for VesselMatcher. Importing this needs no matplotlib; a report does."""

from VesselSuiteLib import Network
from VesselSuiteLib.io.files import PathLike, staged_folder
from VesselSuiteLib.matching.changes import change_rows
from VesselSuiteLib.matching.result import Match
from VesselSuiteLib.progress import Progress

MATCH_TASK = "VesselSuiteLib.matching.matcher:match"
REPORT_TASK = f"{__name__}:write_report"
RESULTS_TASK = f"{__name__}:write_results"
SAMPLE_TASK = f"{__name__}:make_sample"

FILE_NAMES = ("match.json", "changes.csv", "report.html")


def write_report(
    a: Network,
    b: Network,
    result: Match,
    path: PathLike,
    names: tuple[str, str],
    *,
    progress: Progress,
) -> None:
    """Write the report."""
    from VesselSuiteLib.report.match_report import write_match_report

    write_match_report(a, b, result, path, name_a=names[0], name_b=names[1], progress=progress)


def write_results(
    a: Network,
    b: Network,
    result: Match,
    folder: PathLike,
    names: tuple[str, str],
    *,
    progress: Progress,
) -> None:
    """Write all of `FILE_NAMES`, or none."""
    from VesselSuiteLib.io.results.change_table import write_change_table
    from VesselSuiteLib.io.results.match_json import write_match

    with staged_folder(folder) as scratch:
        match_path, table_path, report_path = (scratch / name for name in FILE_NAMES)
        write_match(result, match_path)
        write_change_table(change_rows(a, b, result), result.growth, table_path)
        write_report(a, b, result, report_path, names, progress=progress)
        progress("Saving", 1.0)  # The last chance to cancel.


def make_sample(*, progress: Progress) -> tuple[Network, Network]:
    """Make a tree, and a copy that is turned, grown and bent, and has lost some tips."""
    progress("Making two sample networks", None)
    from VesselSuiteLib.phantoms.follow_up import changed_copy, space_filling_tree

    tree = space_filling_tree(24)
    return tree, changed_copy(tree, bend_mm=1.0, jitter_mm=0.03).network
