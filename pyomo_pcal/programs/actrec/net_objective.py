"""A model's objective without each event's constant, which changes no decision but would drown a solver's digits."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
from pyomo.environ import Objective, maximize, value
from pyomo.repn import generate_standard_repn

from ...problem.extent import SUM_ROUND_OFF
from ...solvers.base import Outcome
from ..common.names import private
from ..common.sums import weighted_sum
from .record import record_of


class NetObjective:
    """Wherever `supply` holds, the objective as maximised is `expression` + `constant`."""

    def __init__(self, model: Any, objective: Any) -> None:
        self._model = model
        self._original = objective
        self._sign = -int(objective.sense)
        record = record_of(model)
        count = len(model.EVENTS)
        parts = generate_standard_repn(objective.expr, quadratic=False)
        terms = {id(v): (self._sign * c, v) for c, v in zip(parts.linear_coefs, parts.linear_vars, strict=True)}
        is_free = np.array([not entry.fixed for entry in record.probabilities], bool)
        free = record.probabilities[is_free]
        event = record.signals.event[is_free]
        worth = np.array([terms.pop(id(entry), (0.0,))[0] for entry in free], float)
        others = np.array([coefficient for coefficient, _ in terms.values()], float)

        high, low = np.full(count, -np.inf), np.full(count, np.inf)
        np.maximum.at(high, event, worth)
        np.minimum.at(low, event, worth)
        high, low = (np.where(np.isinf(end), 0.0, end) for end in (high, low))
        # An event's probabilities sum to 1, so its best coefficient can be taken off them all, as a constant.
        self._taken = np.where([row.active for row in model.supply.values()], high, 0.0)
        fixed = [entry.value for entry in record.probabilities[~is_free]]
        unfixed = 1 - np.bincount(record.signals.event[~is_free], fixed, count)

        self.constant = math.fsum(self._taken * unfixed) + self._sign * float(parts.constant)
        self._variables = [*free, *(variable for _, variable in terms.values())]
        self._worth = np.append(worth - self._taken[event], others)
        self._nonlinear_part = parts.nonlinear_expr
        self.expression = weighted_sum(self._worth, self._variables)
        if self._nonlinear_part is not None:
            self.expression = self.expression + self._sign * self._nonlinear_part
        self.stake = float(np.sum(high - low) + np.abs(others).max(initial=0.0)) or 1.0
        """As an Instance's, from the coefficients. The extension's own variables count as ranging over 1."""
        self.round_off = SUM_ROUND_OFF * float(np.maximum(high, -low).sum() + abs(parts.constant))
        self._stand_in = Objective(expr=self.expression, sense=maximize)

    def value(self) -> float:
        """That of the objective, as maximised. Pyomo's walk over a long sum is many times slower."""
        levels = np.array([variable.value or 0.0 for variable in self._variables], float)
        nonlinear = 0.0 if self._nonlinear_part is None else self._sign * value(self._nonlinear_part)
        return float(self._worth @ levels + nonlinear) + self.constant

    @contextmanager
    def in_place(self) -> Iterator[None]:
        self._original.deactivate()
        self._model.add_component(private("net_objective"), self._stand_in)
        try:
            yield
        finally:
            self._model.del_component(self._stand_in)
            self._original.activate()

    def restated(self, outcome: Outcome) -> Outcome:
        """The duals and the bound that the model's own objective would have had."""
        duals = {row: self._sign * dual for row, dual in outcome.duals.items()}
        for row, taken in zip(self._model.supply.values(), self._taken.tolist(), strict=True):
            duals[row] = duals.get(row, 0.0) + self._sign * taken
        bound = None if outcome.bound is None else self._sign * (outcome.bound + self.constant)
        return replace(outcome, duals=duals if outcome.duals else {}, bound=bound)
