"""The table of `vesselsuite selftest`, a line for each case."""

from dataclasses import replace

from Testing.benchmarks.processes import in_parallel
from Testing.benchmarks.tables import Table
from VesselSuiteLib import track
from VesselSuiteLib.phantoms.selftest import run_selftest
from VesselSuiteLib.phantoms.table import CASES, SCANNER_TREES


def phantom_table(settings):
    """Run every case but the scanner trees, which stand beside the peers."""
    indices = [index for index, case in enumerate(CASES) if case is not SCANNER_TREES]
    rows = in_parallel(_run_case, indices, settings.jobs)
    if errors := [error for row in rows for error in row.errors]:
        yield RuntimeError("\n".join(errors))
    targets = [replace(f, name=f"{row.name}: {f.name}") for row in rows for f in row.figures]
    yield Table(("Case", "Result", "ΔP, ΔΘ", "The paper's"), list(map(_cells, rows)), targets)


def _run_case(index):
    return run_selftest(track, cases=[CASES[index]])[0]


def _cells(row):
    errors = [figure for figure in row.figures if figure.name.startswith("Δ")]
    results = [
        f"{f.name}: {f.ours:.{f.decimals}f}{f' of {f.target}' if f.relation == '=' else ''}"
        for f in row.figures
        if f not in errors
    ]
    ours = ", ".join(f"{figure.ours:.{figure.decimals}f}" for figure in errors)
    return row.name, "; ".join(results), ours, ", ".join(f"{f.paper:g}" for f in errors)
