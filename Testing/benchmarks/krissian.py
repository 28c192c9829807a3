"""Krissian's table in numbers, for the five methods with no seed and the seeded tracker."""

from functools import partial

from Testing.benchmarks.processes import in_parallel
from Testing.benchmarks.tables import Table
from VesselSuiteLib import CenterlineParameters, InputError, Network, find_centerlines, track
from VesselSuiteLib.centerlines.parameters import METHODS
from VesselSuiteLib.phantoms.comparison import DIFFICULTIES
from VesselSuiteLib.phantoms.phantom import Phantom
from VesselSuiteLib.phantoms.scoring import score
from VesselSuiteLib.phantoms.table import Figure, Outcome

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


def krissian_table(settings):
    """Compare the methods. In every row, `auto` has to be near the best."""
    indices = range(len(DIFFICULTIES))
    parts = in_parallel(partial(_difficulty, settings), indices, settings.jobs)
    yield Table(
        ("Difficulty", "Figure", *settings.chosen(COLUMNS)),
        [row for rows, _ in parts for row in rows],
        [target for _, targets in parts for target in targets],
    )


def _difficulty(settings, index):
    difficulty, draws = DIFFICULTIES[index], range(settings.draws)
    phantoms = [make(random_seed=draw) for make in difficulty.phantoms for draw in draws]
    columns = {m: [outcome_of(m, p) for p in phantoms] for m in settings.chosen(COLUMNS)}
    rows, targets = [], []
    for criterion in difficulty.criteria:
        figures = {method: criterion.measure(column) for method, column in columns.items()}
        name = f"{criterion.name} {'↑' if criterion.higher_is_better else '↓'}"
        rows.append((difficulty.name, name, *(f"{figure:.3f}" for figure in figures.values())))
        if "auto" in figures:
            near = criterion.is_near_best(figures["auto"], figures.values())
            targets.append(Figure(f"{difficulty.name}, {name}: auto near the best", near, "=", 1))
        for outcomes in zip(*columns.values(), strict=True) if settings.details else ():
            values = (f"{criterion.of_phantom(outcome):.3f}" for outcome in outcomes)
            rows.append(("", outcomes[0].phantom.name, *values))
    return rows, targets
