"""Krissian's table in numbers, for the five methods with no seed and the seeded tracker."""

from Testing.benchmarks.measuring import report_target
from VesselSuiteLib import InputError, find_centerlines, track
from VesselSuiteLib.extraction.parameters import METHODS, CenterlineParameters
from VesselSuiteLib.network import Network
from VesselSuiteLib.phantoms.comparison import DIFFICULTIES
from VesselSuiteLib.phantoms.phantom import Phantom
from VesselSuiteLib.phantoms.scoring import score
from VesselSuiteLib.phantoms.table import Outcome

COLUMNS = (*METHODS, "tracker")


def outcome_of(method: str, phantom: Phantom) -> Outcome:
    """Run one of `COLUMNS` with its default settings. Only the tracker gets the seeds."""
    if method == "tracker":
        try:
            network = track(phantom.volume, phantom.seeds)
        except InputError:  # It saw no vessel at a seed.
            network = Network((), ())
    else:
        network = find_centerlines(phantom.volume, CenterlineParameters(method=method))
    return Outcome(phantom, network, score(network, phantom))


def run_krissian(methods, draws: int, details: bool = False) -> bool:
    """Print the table as Markdown, and tell whether `auto` is near the best in every row."""
    print(f"Krissian's table: means over {draws} draws of the noise and of the grid's offset.\n")
    _print_row("Difficulty", "Figure", methods)
    print("|---" * (2 + len(methods)) + "|")
    behind = []
    for difficulty in DIFFICULTIES:
        phantoms = [make(random_seed=draw) for make in difficulty.phantoms for draw in range(draws)]
        columns = {method: [outcome_of(method, p) for p in phantoms] for method in methods}
        for criterion in difficulty.criteria:
            figures = {method: criterion.measure(columns[method]) for method in methods}
            name = f"{criterion.name} {'↑' if criterion.higher_is_better else '↓'}"
            _print_row(difficulty.name, name, [f"{figure:.3f}" for figure in figures.values()])
            if "auto" in figures and not criterion.is_near_best(figures["auto"], figures.values()):
                behind.append(f"{difficulty.name}: {criterion.name}")
            for outcomes in zip(*columns.values(), strict=True) if details else ():
                values = [f"{criterion.of_phantom(outcome):.3f}" for outcome in outcomes]
                _print_row("", f"  {outcomes[0].phantom.name}", values)
    if "auto" not in methods or len(methods) == 1:
        return True
    print()
    met = report_target(
        "figures where auto is not near the best", str(len(behind)), "0", not behind
    )
    for name in behind:
        print(f"    {name}")
    return met


def _print_row(difficulty, figure, cells):
    line = f"| {difficulty:<18} | {figure:<34} |" + "".join(f" {cell:>10} |" for cell in cells)
    print(line, flush=True)
