"""A Pyomo model as arrays: its linear parts in a sparse matrix, and what is left as expressions."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pyomo.core.expr.visitor import identify_variables
from pyomo.environ import Constraint
from pyomo.repn import generate_standard_repn

from .base import active_objective

Vector = NDArray[np.float64]


@dataclass(frozen=True)
class Curve:
    """The nonlinear part of a row or of the objective."""

    expression: Any
    variables: list[Any]
    columns: list[int]


class Matrix:
    """lower ≤ A·x + curves[row] ≤ upper, with the objective cost·x + constant + objective_curve.

    A is held as `row`, `column` and `entry`. Only active constraints and the unfixed variables in them count.
    """

    def __init__(self, model: Any) -> None:
        self.variables: list[Any] = []
        self._column_of: dict[int, int] = {}
        self.constraints = list(model.component_data_objects(Constraint, active=True))
        self.curves: dict[int, Curve] = {}
        columns: list[int] = []
        entries: list[float] = []
        lengths, bounds = [], []
        for number, constraint in enumerate(self.constraints):
            lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
            parts = generate_standard_repn(body, quadratic=False)
            columns += map(self._column, parts.linear_vars)
            entries += parts.linear_coefs
            lengths.append(len(parts.linear_vars))
            bounds.append([bound - parts.constant for bound in _interval(lower, upper)])
            if parts.nonlinear_expr is not None:
                self.curves[number] = self._curve(parts.nonlinear_expr)
        self.row = np.repeat(np.arange(len(lengths)), np.array(lengths, dtype=int))
        self.column, self.entry = np.array(columns, dtype=int), np.array(entries, dtype=float)
        self.lower, self.upper = np.array(bounds, dtype=float).reshape(-1, 2).T

        objective = active_objective(model)
        parts = generate_standard_repn(objective.expr, quadratic=False)
        cost_columns = np.array([self._column(variable) for variable in parts.linear_vars], dtype=int)
        self.sense = int(objective.sense)
        """1 to minimise, −1 to maximise."""
        self.constant = float(parts.constant)
        self.objective_curve = None if parts.nonlinear_expr is None else self._curve(parts.nonlinear_expr)
        self.cost = np.zeros(len(self.variables))
        self.cost[cost_columns] = parts.linear_coefs
        box = [_interval(*variable.bounds) for variable in self.variables]
        self.floor, self.ceiling = np.array(box, dtype=float).reshape(-1, 2).T

    def times(self, point: Vector) -> Vector:
        """A·x"""
        return np.bincount(self.row, self.entry * point[self.column], len(self.constraints)).astype(float)

    def point(self) -> Vector:
        """The variables' values, with the allowed value nearest 0 for one that has none."""
        values = np.array([variable.value for variable in self.variables], dtype=float)
        return np.where(np.isnan(values), np.clip(0.0, self.floor, self.ceiling), values)

    def load(self, point: Vector) -> None:
        for variable, value in zip(self.variables, point.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)

    def _column(self, variable: Any) -> int:
        column = self._column_of.setdefault(id(variable), len(self.variables))
        if column == len(self.variables):
            self.variables.append(variable)
        return column

    def _curve(self, expression: Any) -> Curve:
        variables = list(identify_variables(expression, include_fixed=False))
        return Curve(expression, variables, [self._column(variable) for variable in variables])


def _interval(lower: float | None, upper: float | None) -> tuple[float, float]:
    return -math.inf if lower is None else lower, math.inf if upper is None else upper
