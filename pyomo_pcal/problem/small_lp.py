"""The dual simplex method, for LPs with a few variables.

It serves where an answer is needed to round-off, which no solver's tolerance allows, and where `verify` has no solver.
"""

import numpy as np

from .types import Floats

_MET = 4e-15
_ROUND_OFF = 1e-13
_LEAST_PIVOT = 1e-12


def least_cost(cost: Floats, rows: Floats, least: Floats) -> Floats | None:
    """The x ≥ 0 with rows·x ≥ least that minimises cost·x, for cost ≥ 0; None if there is none.

    The numbers should be at most about 1 in size.

    >>> least_cost(np.array([1.0, 3.0]), np.array([[1.0, 1.0], [-1.0, 0.0]]), np.array([1.0, -0.75]))
    array([0.75, 0.25])
    """
    # Each row gives a basic variable, and the last the cost, in terms of the other variables and a constant.
    table = np.block([[rows, -least[:, None]], [cost, 0]])
    outside, basic, levels = np.arange(len(cost)), len(cost) + np.arange(len(rows)), table[:-1, -1]
    steps = 0
    while len(broken := np.flatnonzero(levels < -_MET)):
        steps += 1
        may_cycle = steps > 20 * len(cost)  # Bland's rule, which takes the first of everything, cannot.
        row = broken[np.argmin(basic[broken] if may_cycle else levels[broken])]
        helpful = np.flatnonzero(table[row, :-1] > _LEAST_PIVOT * np.abs(table[row, :-1]).max(initial=1.0))
        if not len(helpful):
            if levels[row] < -_ROUND_OFF:
                return None
            levels[row] = 0
            continue
        rates, costs = table[row, helpful], np.maximum(table[-1, helpful], 0)
        tied = helpful[costs / rates <= np.min((costs + _ROUND_OFF) / rates)]
        column = tied[np.argmin(outside[tied] if may_cycle else -table[row, tied])]
        _pivot(table, row, column)
        basic[row], outside[column] = outside[column], basic[row]
    point = np.zeros(len(cost) + len(rows))
    point[basic] = np.maximum(levels, 0)
    return point[: len(cost)]


def _pivot(table: Floats, row: np.integer, column: np.integer) -> None:
    solved, uses = -table[row] / table[row, column], table[:, column].copy()
    solved[column] = 1 / uses[row]
    table[:, column] = 0
    table += np.outer(uses, solved)
    table[row] = solved
