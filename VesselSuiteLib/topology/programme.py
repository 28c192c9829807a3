"""A programme of yes-or-no variables with linear costs and limits."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import Bounds, LinearConstraint, linprog, milp
from scipy.sparse import block_array, csc_array, csgraph

from VesselSuiteLib.core.geometry import Floats, Integers

Term = tuple[Integers | None, Integers, float]
"""The sum that each variable is in (None for one each, in order), the variables, their factor."""

_WHOLE = 1e-6
_MOST_REDUCED_COST = 3.5  # A choice that the relaxation prices higher is not looked at again.
_NEAR_ENOUGH = 1.0  # In the unit of the costs.
_MOST_NODES = 20  # Of the search. A limit in seconds would make the result depend on the machine.


class Programme:
    """Variables with costs, and limits on sums of them, added in blocks.

    Once those marked `is_choice` are whole, the others must be. All choices may be 0.
    """

    def __init__(self) -> None:
        self._costs: list[Floats] = []
        self._is_choice: list[bool] = []
        self._terms: list[tuple[Integers, Integers, Floats]] = []
        self._limits: list[float] = []
        self._is_equal: list[bool] = []
        self._settled = np.zeros(0, bool)

    def variables(self, costs: Floats, *, is_choice: bool = False) -> Integers:
        """Add variables, and return their numbers. One that costs infinity is always 0."""
        self._costs.append(costs)
        self._is_choice += [is_choice] * len(costs)
        return np.arange(len(self._is_choice) - len(costs), len(self._is_choice))

    def require(self, count: int, relation: str, limit: float, *terms: Term) -> None:
        """Add `count` sums, each "=" or "≤" a limit."""
        for sums, variables, factor in terms:
            rows = len(self._limits) + (np.arange(count) if sums is None else sums)
            self._terms.append((rows, variables, np.full(len(rows), factor)))
        self._limits += [limit] * count
        self._is_equal += [relation == "="] * count

    def require_one(self, limit: float, added: ArrayLike, taken_away: ArrayLike) -> None:
        """Add one sum of some variables, less some others, that is at most a limit."""
        parts = (np.asarray(added, np.int64), 1.0), (np.asarray(taken_away, np.int64), -1.0)
        self.require(1, "≤", limit, *((0 * these, these, sign) for these, sign in parts))

    def relax(self) -> Floats:
        """Solve with fractions allowed. Few variables use them."""
        costs, matrix, limits, is_equal = self._assembled()
        possible = np.flatnonzero(np.isfinite(costs))
        matrix = matrix[:, possible]
        sums = matrix[~is_equal], limits[~is_equal], matrix[is_equal], limits[is_equal]
        result = linprog(costs[possible], *sums, (0, 1), "highs-ds", options={"presolve": False})
        is_dear = result.lower.marginals >= _MOST_REDUCED_COST
        self._unlikely = possible[is_dear & np.array(self._is_choice)[possible]]
        values = np.zeros(len(costs))
        values[possible] = result.x
        return values

    def settle(self, values: Floats) -> NDArray[np.bool_]:
        """Make the last relaxation's values whole, by an exact search around the fractions.

        A search of the whole programme takes a hundred times as long. Where the last answer still
        keeps all limits, it stays.
        """
        costs, matrix, high, is_equal = self._assembled()
        chosen, touching = values > 0.5, abs(matrix)
        near = touching @ (np.abs(values - chosen) > _WHOLE) > 0
        if not near.any():
            return chosen
        near = touching @ ((near @ touching > 0) & (values > _WHOLE)) > 0
        free = np.flatnonzero((near @ touching > 0) & np.isfinite(costs))
        free = np.setdiff1d(free, self._unlikely)
        chosen[free] = False
        high -= matrix @ chosen
        low, part = np.where(is_equal, high, -np.inf), touching[:, free]
        labels = csgraph.connected_components(block_array([[None, part.T], [part, None]]))[1]
        last = np.pad(self._settled, (0, len(costs) - len(self._settled)))
        for label in np.unique(labels[: len(free)]):
            own, rows = free[labels[: len(free)] == label], labels[len(free) :] == label
            sums = matrix[:, own] @ last[own]
            if last.any() and ((low <= sums) & (sums <= high))[rows].all():
                chosen[own] = last[own]
                continue
            result = milp(
                costs[own],
                constraints=LinearConstraint(matrix[:, own][rows], low[rows], high[rows]),
                integrality=1,
                bounds=Bounds(0.0, 1.0),
                options={
                    "mip_rel_gap": _NEAR_ENOUGH / max(costs[own] @ values[own], 1.0),
                    "node_limit": _MOST_NODES,
                },
            )
            chosen[own] = result.x > 0.5
        self._settled = chosen
        return chosen

    def _assembled(self) -> tuple[Floats, csc_array, Floats, NDArray[np.bool_]]:
        """Give the costs, the factors, the limits, and which of those are to be met exactly."""
        costs, limits = np.concatenate(self._costs), np.array(self._limits, float)
        rows, columns, factors = map(np.concatenate, zip(*self._terms, strict=True))
        places = rows.astype(np.int32), columns.astype(np.int32)
        matrix = csc_array((factors, places), shape=(len(limits), len(costs)))
        return costs, matrix, limits, np.array(self._is_equal)
