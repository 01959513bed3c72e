"""A filled P-ActRec model: what kind of program it is, and the point that it holds."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from pyomo.environ import Var, value

from ...problem.problem import Problem
from ...problem.types import Floats
from ...solvers.base import active_objective, check_components
from ..common.base_model import problem_of
from .extensions import added_rows
from .net_objective import NetObjective
from .record import cost_allowance, record_of


class FilledModel:
    def __init__(self, model: Any, *, is_changed: bool) -> None:
        """`is_changed` says that a user's code has had the model, and may have done no more than fix a variable."""
        if is_changed:
            check_components(model)
        self.model = model
        self.record = record_of(model)
        self.is_changed = is_changed
        self.problem: Problem = problem_of(model)
        self.signals = self.record.signals
        self.rows = added_rows(model)
        self.objective = active_objective(model)
        self.maximises_payoff = self.objective.expr is model.payoff and not self.objective.is_minimizing()
        self.is_extended = is_changed or len(self.record.errors) > 1 or not self._has_plain_rows()
        self.is_integer = any(variable.is_integer() for variable in model.component_data_objects(Var))
        self.is_nonlinear = is_changed and any(
            expression.polynomial_degree() not in (0, 1)
            for expression in (self.objective, *(row.body for row in self.rows))
        )
        self.is_declared_convex = getattr(model, "is_convex", False) is True

    def _has_plain_rows(self) -> bool:
        """Whether the cost limits, if any, are those that the repair and the plain certificate cover."""
        return not any(limit.scope or limit.squared_error_weight for limit in self.problem.cost_limits)

    @property
    def allows_repair(self) -> bool:
        """Whether a point that is just over budget may be moved towards the truth."""
        return not (self.is_extended or self.is_integer or self.problem.margin)

    @property
    def has_cones(self) -> bool:
        return any(error.is_curved for error in self.record.errors.values())

    @cached_property
    def own_variables(self) -> list[Any]:
        """Those that a user has declared."""
        declared = self.model.component_objects(Var) if self.is_changed else ()
        return [
            variable
            for component in declared
            if component is not self.model.probability
            and component.parent_block().parent_component() is not self.model.errors
            for variable in component.values()
        ]

    @cached_property
    def net(self) -> NetObjective:
        return NetObjective(self.model, self.objective)

    @property
    def scale(self) -> float:
        """What the objective's gap is measured against."""
        return self.problem.stake if self.maximises_payoff else self.net.stake

    def set_budget(self, budget: float) -> None:
        """Reuse the model. Between 1 and ∞, a model filled at budget 0 cannot take another."""
        self.problem = self.problem.with_budget(budget)
        self.model.budget.set_value(budget)
        self.model.allowance.set_value(1.0)
        cost_allowance(self.model).set_value(1.0)

    @property
    def is_tightened(self) -> bool:
        """Whether the model uses less than the whole of some budget or limit."""
        return bool(value(self.model.allowance) < 1 or value(cost_allowance(self.model)) < 1)

    def probabilities(self) -> Floats:
        """The variables' values for each of the signals' entries."""
        variables = self.record.probabilities
        values = np.clip(np.array([variable.value or 0.0 for variable in variables], dtype=float), 0, 1)
        return values.round() if variables[0].is_integer() else values

    def snapshot(self) -> Callable[[], None]:
        """A function that gives every variable back the value that it has now."""
        point = [(variable, variable.value) for variable in self.model.component_data_objects(Var)]

        def restore() -> None:
            for variable, level in point:
                variable.set_value(level, skip_validation=True)

        return restore

    def value(self) -> float:
        """The objective at the variables' values, as maximised."""
        return self.net.value()
