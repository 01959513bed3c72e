"""A Pyomo model as arrays: its linear parts in a sparse matrix, and what is left as expressions."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pyomo.core.base.var import VarData
from pyomo.core.expr import LinearExpression, MonomialTermExpression
from pyomo.core.expr.visitor import identify_variables
from pyomo.environ import Constraint, value
from pyomo.repn import generate_standard_repn

from .base import active_objective

Vector = NDArray[np.float64]
_NUMBERS = (float, int, type(None))


@dataclass(frozen=True)
class NonlinearPart:
    """The nonlinear part of a row or of the objective."""

    expression: Any
    variables: list[Any]
    columns: list[int]


class _Row(NamedTuple):
    source: Any
    """The relation that it was read from, if it holds nothing that can change; otherwise None."""
    columns: list[int]
    entries: list[float]
    lower: float
    upper: float
    nonlinear: NonlinearPart | None


class Matrix:
    """lower ≤ A·x + nonlinear_rows[row] ≤ upper, with the objective cost·x + constant + nonlinear_objective.

    Also column_lower ≤ x ≤ column_upper.

    A is held as `row`, `column` and `entry`, by rows. Only active constraints count. A fixed variable is either a
    constant or a column with equal bounds.
    """

    def __init__(self, model: Any) -> None:
        self.model = model
        self.variables: list[Any] = []
        self._column_of: dict[int, int] = {}
        self._rows: dict[Any, _Row] = {}
        self.update()

    def update(self) -> None:
        """Read the model as it is now. Variables keep their columns, and rows that cannot have changed are reused."""
        self.constraints = list(self.model.component_data_objects(Constraint, active=True))
        self._rows = {constraint: self._read(constraint) for constraint in self.constraints}
        rows = self._rows.values()
        self.row = np.repeat(np.arange(len(rows)), np.array([len(row.columns) for row in rows], dtype=int))
        self.column = np.fromiter(chain.from_iterable(row.columns for row in rows), int, len(self.row))
        self.entry = np.fromiter(chain.from_iterable(row.entries for row in rows), float, len(self.row))
        self.lower = np.array([row.lower for row in rows])
        self.upper = np.array([row.upper for row in rows])
        self.nonlinear_rows = {number: row.nonlinear for number, row in enumerate(rows) if row.nonlinear}

        objective = active_objective(self.model)
        self.sense = int(objective.sense)
        """1 to minimise, −1 to maximise."""
        columns, costs, self.constant, self.nonlinear_objective = self._split(objective.expr)
        self.cost = np.zeros(len(self.variables))
        self.cost[columns] = costs
        box = np.array([(v.value, v.value) if v.fixed else v.bounds for v in self.variables], float).reshape(-1, 2)
        self.column_lower, self.column_upper = np.where(np.isnan(box), [-np.inf, np.inf], box).T.copy()
        self.is_integer = np.array([not v.fixed and v.is_integer() for v in self.variables], dtype=bool)

    def times(self, point: Vector) -> Vector:
        """A·x"""
        return np.bincount(self.row, self.entry * point[self.column], len(self.constraints)).astype(float)

    def point(self) -> Vector:
        """The variables' values, with the allowed value nearest 0 for one that has none."""
        values = np.array([variable.value for variable in self.variables], dtype=float)
        return np.where(np.isnan(values), np.clip(0.0, self.column_lower, self.column_upper), values)

    def load(self, point: Vector) -> None:
        for variable, level in zip(self.variables, point.tolist(), strict=True):
            if not variable.fixed:
                variable.set_value(level, skip_validation=True)

    def _read(self, constraint: Any) -> _Row:
        if (known := self._rows.get(constraint)) and known.source is constraint.expr:
            return known
        lower, body, upper = constraint.to_bounded_expression()
        plain = self._plain_sum(body)
        columns, entries, constant, nonlinear = (*plain, 0.0, None) if plain else self._split(body)
        source = constraint.expr if plain and type(lower) in _NUMBERS and type(upper) in _NUMBERS else None
        lower = -math.inf if lower is None else value(lower)
        upper = math.inf if upper is None else value(upper)
        return _Row(source, columns, entries, lower - constant, upper - constant, nonlinear)

    def _plain_sum(self, expression: Any) -> tuple[list[int], list[float]] | None:
        """The terms of a sum of numbers times distinct variables: several times faster to read than any other."""
        if type(expression) is not LinearExpression or not expression.args:
            return None
        terms = [term.args if type(term) is MonomialTermExpression else (1, term) for term in expression.args]
        entries, variables = zip(*terms, strict=True)
        kinds = set(map(type, variables))
        if not (set(map(type, entries)).issubset(_NUMBERS) and all(issubclass(kind, VarData) for kind in kinds)):
            return None
        columns = self._columns(variables)
        return (columns, list(entries)) if len(set(columns)) == len(columns) else None

    def _split(self, expression: Any) -> tuple[list[int], list[float], float, NonlinearPart | None]:
        parts = generate_standard_repn(expression, quadratic=False)
        nonlinear = None
        if parts.nonlinear_expr is not None:
            variables = list(identify_variables(parts.nonlinear_expr, include_fixed=False))
            nonlinear = NonlinearPart(parts.nonlinear_expr, variables, self._columns(variables))
        return self._columns(parts.linear_vars), list(parts.linear_coefs), float(parts.constant), nonlinear

    def _columns(self, variables: Sequence[Any]) -> list[int]:
        column_of = self._column_of
        columns = [column_of.setdefault(id(variable), len(column_of)) for variable in variables]
        if len(column_of) > len(self.variables):
            count = len(self.variables)
            self.variables += {c: v for c, v in zip(columns, variables, strict=True) if c >= count}.values()
        return columns
