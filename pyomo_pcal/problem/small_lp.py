"""The dual simplex method, for LPs with a few variables.

It serves where an answer is needed to round-off, which no solver's tolerance allows, and where `verify` has no solver.
"""

import decimal
from typing import Any

import numpy as np

from .types import Floats

_MANY_DIGITS = decimal.Context(prec=100)


def least_cost(cost: Floats, rows: Floats, least: Floats, *, precise: bool = False) -> Floats | None:
    """The x ≥ 0 with rows·x ≥ least that minimises cost·x, for cost ≥ 0; None if there is none.

    The numbers should be at most about 1 in size. If they differ by many orders, only a `precise` solve is reliable.

    >>> least_cost(np.array([1.0, 3.0]), np.array([[1.0, 1.0], [-1.0, 0.0]]), np.array([1.0, -0.75]))
    array([0.75, 0.25])
    """
    # Each row gives a basic variable, and the last the cost, in terms of the other variables and a constant.
    table = np.block([[rows, -least[:, None]], [cost, 0]])
    if not precise:
        return _solve(table, 1e-15)
    with decimal.localcontext(_MANY_DIGITS):
        return _solve(np.frompyfunc(decimal.Decimal, 1, 1)(table), decimal.Decimal("1e-60"))


def _solve(table: Any, noise: Any) -> Floats | None:
    met, round_off, least_pivot = 4 * noise, 100 * noise, 1000 * noise
    levels, width, steps = table[:-1, -1], table.shape[1] - 1, 0
    outside, basic = np.arange(width), width + np.arange(len(levels))
    while len(broken := np.flatnonzero(levels < -met)):
        steps += 1
        may_cycle = steps > 20 * width  # Bland's rule, which takes the first of everything, cannot.
        row = broken[np.argmin(basic[broken] if may_cycle else levels[broken])]
        helpful = np.flatnonzero(table[row, :-1] > least_pivot * np.abs(table[row, :-1]).max(initial=1))
        if not len(helpful):
            if levels[row] < -round_off:
                return None
            levels[row] = 0
            continue
        rates, costs = table[row, helpful], np.maximum(table[-1, helpful], 0)
        tied = helpful[costs / rates <= np.min((costs + round_off) / rates)]
        column = tied[np.argmin(outside[tied] if may_cycle else -table[row, tied])]
        _pivot(table, row, column)
        basic[row], outside[column] = outside[column], basic[row]
    point = np.zeros(width + len(levels))
    point[basic] = np.maximum(levels, 0)
    return point[:width]


def _pivot(table: Any, row: np.integer, column: np.integer) -> None:
    solved, uses = -table[row] / table[row, column], table[:, column].copy()
    solved[column] = 1 / uses[row]
    table[:, column] = 0
    table += np.outer(uses, solved)
    table[row] = solved
