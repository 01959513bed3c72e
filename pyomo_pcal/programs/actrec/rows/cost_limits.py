"""The row of each limit on a mean cost, such as the cap on harm and the floor on skill, and the price in its dual."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from pyomo.environ import Constraint

from ....problem.constraints.cost_limit import CostLimit
from ....problem.problem import Problem
from ....problem.signals import Signals
from ....problem.types import Floats
from ...common.sums import weighted_sum

_LEAST_UNIT = 1e-3  # of a row whose limit is near 0, as a share of the typical cost
_LARGEST_COEFFICIENT = 1e12  # Solvers refuse larger ones. Cutting one down only relaxes the row.


class CostRows:
    """Each row is in units of its limit, so that a solver's tolerance is a share of that."""

    def __init__(self, problem: Problem, signals: Signals) -> None:
        self._problem, self._signals = problem, signals
        self._costs: dict[str, Floats] = {}

    def row(self, number: int, probabilities: Any, allowance: Any) -> Any:
        """Σ λ_i·π_i(s)·cost_is / P_g ≤ limit, over the events of the scope. An infinite cost holds its π_i(s) at 0."""
        limit, event = self._problem.cost_limits[number], self._signals.event
        if limit.kind not in self._costs:
            self._costs[limit.kind] = limit.signal_costs(self._problem, self._signals)
        weight = self._problem.prior[event] / (self._problem.scope_masses[limit.scope] or 1.0)
        if (members := limit.members(self._problem)) is not None:
            weight = np.where(np.isin(event, members), weight, 0.0)
        costs = np.where(weight > 0, self._costs[limit.kind], 0.0)
        for variable in probabilities[np.isinf(costs)]:
            variable.setub(0)
        unit = self._unit(limit)
        coefficients = np.minimum(weight * np.where(np.isinf(costs), 0.0, costs) / unit, _LARGEST_COEFFICIENT)
        if not coefficients.any():
            return Constraint.Skip
        return weighted_sum(coefficients, probabilities) <= allowance * (limit.limit / unit)

    def prices(self, rows: Any, duals: Mapping[Any, float]) -> Floats:
        """ν for each limit, from the duals of a maximum."""
        prices = np.zeros(len(self._problem.cost_limits))
        for number, row in rows.items():
            limit = self._problem.cost_limits[number]
            prices[number] = max(duals.get(row, 0.0), 0.0) / self._unit(limit) / self._problem.scope_masses[limit.scope]
        return prices

    def _unit(self, limit: CostLimit) -> float:
        return max(limit.limit, _LEAST_UNIT * limit.typical_cost(self._problem))
