"""The callbacks that Ipopt needs, from a model's matrix and its symbolic derivatives."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from pyomo.core.expr.numvalue import is_constant
from pyomo.environ import value

from .gradients import gradient, has_external_function
from .matrix import Matrix, NonlinearPart, Vector

_OBJECTIVE = -1  # The objective counts as the last row: its weight is appended to the rows' multipliers.


class Callbacks:
    """Minimises sense × objective. The method names are cyipopt's.

    A point outside a function's domain raises `undefined`, on which Ipopt shortens its step.
    """

    def __init__(self, matrix: Matrix, undefined: type[Exception]) -> None:
        self._matrix = matrix
        self._undefined = undefined
        parts = dict(matrix.nonlinear_rows)
        if matrix.nonlinear_objective:
            parts[_OBJECTIVE] = matrix.nonlinear_objective
        self._nonlinear_variables = {
            column: variable
            for part in parts.values()
            for column, variable in zip(part.columns, part.variables, strict=True)
        }
        slopes = {row: gradient(part.expression, part.variables) for row, part in parts.items()}
        self._objective_slopes = slopes.get(_OBJECTIVE, [])
        self._row_slopes = [slope for row in matrix.nonlinear_rows for slope in slopes[row]]
        self._jacobian = _Pattern(
            [*matrix.row, *(row for row, part in matrix.nonlinear_rows.items() for _ in part.columns)],
            [*matrix.column, *(column for part in matrix.nonlinear_rows.values() for column in part.columns)],
        )
        self.has_hessian = not any(has_external_function(part.expression) for part in parts.values())
        """An ExternalFunction is asked only for its gradient."""
        entries: list[_HessianEntry] = []
        if self.has_hessian:
            entries = [entry for row, part in parts.items() for entry in _hessian_entries(row, part, slopes[row])]
        self._hessian = _Pattern([entry.first for entry in entries], [entry.second for entry in entries])
        self._hessian_sources = np.array([entry.source for entry in entries], dtype=int)
        self._hessian_expressions = [entry.expression for entry in entries]

    def objective(self, point: Vector) -> float:
        nonlinear = self._matrix.nonlinear_objective
        nonlinear_value = self._evaluate([nonlinear.expression], point)[0] if nonlinear else 0.0
        return float(self._matrix.sense * (self._matrix.cost @ point + nonlinear_value))

    def gradient(self, point: Vector) -> Vector:
        slopes = self._matrix.cost.copy()
        if nonlinear := self._matrix.nonlinear_objective:
            slopes[nonlinear.columns] += self._evaluate(self._objective_slopes, point)
        return self._matrix.sense * slopes

    def constraints(self, point: Vector) -> Vector:
        parts = self._matrix.nonlinear_rows
        activity = self._matrix.times(point)
        activity[list(parts)] += self._evaluate([nonlinear.expression for nonlinear in parts.values()], point)
        return activity

    def jacobianstructure(self) -> tuple[Any, Any]:
        return self._jacobian.rows, self._jacobian.columns

    def jacobian(self, point: Vector) -> Vector:
        return self._jacobian.add_up(np.concatenate([self._matrix.entry, self._evaluate(self._row_slopes, point)]))

    def hessianstructure(self) -> tuple[Any, Any]:
        return self._hessian.rows, self._hessian.columns

    def hessian(self, point: Vector, multipliers: Vector, objective_weight: float) -> Vector:
        weights = np.append(multipliers, self._matrix.sense * objective_weight)
        return self._hessian.add_up(weights[self._hessian_sources] * self._evaluate(self._hessian_expressions, point))

    def _evaluate(self, expressions: list[Any], point: Vector) -> Vector:
        for column, variable in self._nonlinear_variables.items():
            variable.set_value(point.item(column), skip_validation=True)
        try:
            values = np.array([e() if callable(e) else e for e in expressions], dtype=float)
        except (ArithmeticError, ValueError, TypeError):  # TypeError: a complex power
            raise self._undefined from None
        if not np.isfinite(values).all():
            raise self._undefined
        return values


class _HessianEntry(NamedTuple):
    source: int
    """The constraint's row, or _OBJECTIVE."""
    first: int
    second: int
    """The columns of the two variables."""
    expression: Any


def _hessian_entries(source: int, part: NonlinearPart, slopes: list[Any]) -> list[_HessianEntry]:
    """The nonzero entries of the Hessian's lower triangle."""
    return [
        _HessianEntry(source, first, second, derivative)
        for first, slope in zip(part.columns, slopes, strict=True)
        for second, derivative in zip(part.columns, gradient(slope, part.variables), strict=True)
        if second <= first and not (is_constant(derivative) and value(derivative) == 0)
    ]


class _Pattern:
    """The distinct positions among a list of matrix entries."""

    def __init__(self, rows: Sequence[int], columns: Sequence[int]) -> None:
        width = max(columns, default=0) + 1
        keys = np.array(rows, dtype=np.int64) * width + np.array(columns, dtype=np.int64)
        distinct, self._position = np.unique(keys, return_inverse=True)
        self.rows, self.columns = np.divmod(distinct, width)

    def add_up(self, entries: Vector) -> Vector:
        return np.bincount(self._position, entries, len(self.rows)).astype(float)
