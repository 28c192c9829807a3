"""A programme of whole numbers, most of them 0 or 1, with linear costs and limits."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import Bounds, LinearConstraint, linprog, milp
from scipy.sparse import block_array, csc_array, csgraph

from VesselSuiteLib.core.geometry import Floats, Integers

Term = tuple[Integers | None, Integers, float | Floats]
"""The sum that each variable is in (None for one each, in order), the variables, their factors."""

_WHOLE = 1e-6
_MOST_REDUCED_COST = 3.5  # A choice that the relaxation prices higher is not looked at again,
_LEAST_CHOICES = 600  # unless it is among so many of the cheapest.
_NEAR_ENOUGH = 0.5  # In the unit of the costs.
_MOST_FRACTIONS = 60  # A part with more, as in a sheet of vein, can take a minute to search.
_MOST_NODES = 20  # Of the search. A limit in seconds would make the result depend on the machine.


class Programme:
    """Variables with costs, and limits on sums of them, added in blocks.

    Once those marked `is_choice` are whole, the others must be. All choices may be 0.
    """

    def __init__(self) -> None:
        self._costs: list[Floats] = []
        self._most: list[float] = []
        self._is_choice: list[bool] = []
        self._terms: list[tuple[Integers, Integers, Floats]] = []
        self._limits: list[float] = []
        self._is_equal: list[bool] = []
        self._far_reaching: list[int] = []
        self._charges: list[int] = []
        self._reduced, self._settled = np.zeros(0), np.zeros(0)

    def variables(self, costs: Floats, *, is_choice: bool = False, most: float = 1.0) -> Integers:
        """Add variables from 0 to `most`, and give their numbers. An infinite cost keeps one 0."""
        self._costs.append(costs)
        self._most += [most] * len(costs)
        self._is_choice += [is_choice] * len(costs)
        return np.arange(len(self._is_choice) - len(costs), len(self._is_choice))

    def require(self, count: int, relation: str, limit: float, *terms: Term) -> None:
        """Add `count` sums, each "=" or "≤" a limit."""
        for sums, variables, factor in terms:
            rows = len(self._limits) + (np.arange(count) if sums is None else sums)
            self._terms.append((rows, variables, np.broadcast_to(factor, len(rows))))
        self._limits += [limit] * count
        self._is_equal += [relation == "="] * count

    def charge_unless_any(self, cost: float, variables: Integers) -> None:
        """Add a cost that is paid if none of some variables, however far apart, is taken."""
        self._far_reaching.append(len(self._limits))
        variables = np.r_[variables, self.variables(np.array([cost]))]
        self._charges.append(int(variables[-1]))
        self.require(1, "≤", -1, (0 * variables, variables, -1.0))

    def relax(self) -> Floats:
        """Solve with fractions allowed. Few variables use them."""
        costs, matrix, limits, is_equal = self._assembled()
        possible = np.flatnonzero(np.isfinite(costs))
        matrix = matrix[:, possible]
        sums = matrix[~is_equal], limits[~is_equal], matrix[is_equal], limits[is_equal]
        bounds = np.outer(np.array(self._most)[possible], (0.0, 1.0))
        result = linprog(costs[possible], *sums, bounds, "highs-ds", options={"presolve": False})
        values, self._reduced = np.zeros(len(costs)), np.full(len(costs), np.inf)
        values[possible], self._reduced[possible] = result.x, result.lower.marginals
        return values

    def is_close(self, cost: float) -> NDArray[np.bool_]:
        """Tell which variables the last relaxation might have taken for less than so much more."""
        return self._reduced < cost

    def settle(self, values: Floats, links: Integers) -> NDArray[np.bool_]:
        """Make the last relaxation's values whole, by an exact search around the fractions.

        A search of the whole programme takes a hundred times as long. So those of the variables
        `links` that are whole already stay so, and the rest falls into small parts. A part whose
        last answer still keeps all limits is not searched again.
        """
        costs, matrix, high, is_equal = self._assembled()
        chosen, is_choice = values.copy(), np.array(self._is_choice)
        is_fraction = is_choice & (np.abs(values - values.round()) > _WHOLE)
        if not is_fraction.any():
            return values > 0.5
        most_cost = np.sort(self._reduced[is_choice])[:_LEAST_CHOICES][-1]
        is_free = self.is_close(max(most_cost, _MOST_REDUCED_COST)) | ~is_choice
        is_free &= np.isfinite(costs)
        is_free[links] = is_fraction[links]
        is_local = np.ones(len(high), bool)
        is_local[self._far_reaching] = False
        is_free[self._charges] = False
        parts = [own for own, _ in _parts(matrix, is_free, is_local) if is_fraction[own].any()]
        is_free = np.isin(np.arange(len(costs)), np.concatenate([np.zeros(0, int), *parts]))
        chosen[is_free] = 0.0
        high -= matrix @ chosen
        # A far-reaching charge that the fixed variables neither avoid nor pay ties parts together.
        is_open = ~is_local & (high + matrix[:, self._charges] @ chosen[self._charges] < -_WHOLE)
        is_free[self._charges] = is_open[self._far_reaching]
        high += matrix[:, is_free] @ chosen[is_free]
        low = np.where(is_equal, high, -np.inf)
        last = np.pad(self._settled, (0, len(costs) - len(self._settled)))
        for own, rows in _parts(matrix, is_free, is_local | is_open):
            factors = matrix[:, own][rows]
            sums = factors @ last[own]
            if last.any() and ((low[rows] - _WHOLE <= sums) & (sums <= high[rows] + _WHOLE)).all():
                chosen[own] = last[own]
                continue
            limits = LinearConstraint(factors, low[rows], high[rows])
            bounds = Bounds(np.zeros(len(own)), np.array(self._most)[own])
            if is_fraction[own].sum() > _MOST_FRACTIONS:
                chosen[own] = _rounded(costs[own], limits, bounds, is_choice[own])
                continue
            gap = _NEAR_ENOUGH / max(float(costs[own] @ values[own]), 1.0)
            options = {"mip_rel_gap": gap, "node_limit": _MOST_NODES}
            chosen[own] = milp(
                costs[own], constraints=limits, integrality=1, bounds=bounds, options=options
            ).x
        self._settled = chosen
        return chosen > 0.5

    def _assembled(self) -> tuple[Floats, csc_array, Floats, NDArray[np.bool_]]:
        """Give the costs, the factors, the limits, and which of those are to be met exactly."""
        costs, limits = np.concatenate(self._costs), np.array(self._limits, float)
        rows, columns, factors = map(np.concatenate, zip(*self._terms, strict=True))
        places = rows.astype(np.int32), columns.astype(np.int32)
        matrix = csc_array((factors, places), shape=(len(limits), len(costs)))
        return costs, matrix, limits, np.array(self._is_equal)


def _rounded(
    costs: Floats, limits: LinearConstraint, bounds: Bounds, is_choice: NDArray[np.bool_]
) -> Floats:
    """Take the largest fraction, or drop it if it cannot be taken, until no fraction is left."""
    last = 0
    while True:
        values = milp(costs, constraints=limits, bounds=bounds).x
        if values is None:
            if not bounds.lb[last]:  # Neither way works: let the search undo what went before.
                bounds.lb[:], bounds.ub[is_choice] = 0.0, 1.0
                return np.asarray(milp(costs, constraints=limits, integrality=1, bounds=bounds).x)
            bounds.lb[last] = bounds.ub[last] = 0.0
            continue
        fractions = values * (is_choice & (np.abs(values - values.round()) > _WHOLE))
        if not fractions.any():
            return np.asarray(values)
        bounds.lb[is_choice & (values > 1.0 - _WHOLE)] = 1.0  # Each round then has less to solve.
        bounds.lb[last := int(fractions.argmax())] = 1.0


def _parts(
    matrix: csc_array, is_free: NDArray[np.bool_], is_binding: NDArray[np.bool_]
) -> Iterator[tuple[Integers, Integers]]:
    """Group some variables by the sums that they share. Gives each group, and its sums."""
    free, rows = np.flatnonzero(is_free), np.flatnonzero(is_binding)
    part = abs(matrix[:, free][rows])
    labels = csgraph.connected_components(block_array([[None, part.T], [part, None]]))[1]
    for label in np.unique(labels[: len(free)]):
        yield free[labels[: len(free)] == label], rows[labels[len(free) :] == label]
