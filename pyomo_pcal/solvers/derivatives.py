"""The callbacks that Ipopt needs, from a model's matrix and its symbolic derivatives."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pyomo.core.expr.numvalue import is_constant
from pyomo.environ import value

from .gradients import gradient, has_external_function
from .matrix import Curve, Matrix, Vector

_OBJECTIVE = -1  # Its place among the rows: its weight is appended to their multipliers.


class Callbacks:
    """Minimises sense × objective. The method names are cyipopt's.

    A point outside a function's domain raises `undefined`, on which Ipopt shortens its step.
    """

    def __init__(self, matrix: Matrix, undefined: type[Exception]) -> None:
        self._matrix, self._undefined = matrix, undefined
        curves = matrix.curves | ({_OBJECTIVE: matrix.objective_curve} if matrix.objective_curve else {})
        self._curved = {c: v for curve in curves.values() for c, v in zip(curve.columns, curve.variables, strict=True)}
        slopes = {row: gradient(curve.expression, curve.variables) for row, curve in curves.items()}
        self._objective_slopes = slopes.get(_OBJECTIVE, [])
        self._row_slopes = [slope for row in matrix.curves for slope in slopes[row]]
        self._jacobian = _Pattern(
            [*matrix.row, *(row for row, curve in matrix.curves.items() for _ in curve.columns)],
            [*matrix.column, *(column for curve in matrix.curves.values() for column in curve.columns)],
        )
        self.has_hessian = not any(has_external_function(curve.expression) for curve in curves.values())
        """An ExternalFunction is asked only for its gradient."""
        bent = curves if self.has_hessian else {}
        bends = [(row, *bend) for row, curve in bent.items() for bend in _second_derivatives(curve, slopes[row])]
        self._bend_rows = np.array([bend[0] for bend in bends], dtype=int)
        self._hessian = _Pattern([bend[1] for bend in bends], [bend[2] for bend in bends])
        self._bends = [bend[3] for bend in bends]

    def objective(self, point: Vector) -> float:
        curve = self._matrix.objective_curve
        curved = self._evaluate([curve.expression], point)[0] if curve else 0.0
        return float(self._matrix.sense * (self._matrix.cost @ point + curved))

    def gradient(self, point: Vector) -> Vector:
        slopes = self._matrix.cost.copy()
        if curve := self._matrix.objective_curve:
            slopes[curve.columns] += self._evaluate(self._objective_slopes, point)
        return self._matrix.sense * slopes

    def constraints(self, point: Vector) -> Vector:
        curves = self._matrix.curves
        activity = self._matrix.times(point)
        activity[list(curves)] += self._evaluate([curve.expression for curve in curves.values()], point)
        return activity

    def jacobianstructure(self) -> tuple[Any, Any]:
        return self._jacobian.rows, self._jacobian.columns

    def jacobian(self, point: Vector) -> Vector:
        return self._jacobian.add_up(np.concatenate([self._matrix.entry, self._evaluate(self._row_slopes, point)]))

    def hessianstructure(self) -> tuple[Any, Any]:
        return self._hessian.rows, self._hessian.columns

    def hessian(self, point: Vector, multipliers: Vector, objective_weight: float) -> Vector:
        weights = np.append(multipliers, self._matrix.sense * objective_weight)
        return self._hessian.add_up(weights[self._bend_rows] * self._evaluate(self._bends, point))

    def _evaluate(self, expressions: list[Any], point: Vector) -> Vector:
        for column, variable in self._curved.items():
            variable.set_value(point.item(column), skip_validation=True)
        try:
            values = np.array([e() if callable(e) else e for e in expressions], dtype=float)
        except (ArithmeticError, ValueError, TypeError):  # TypeError: a complex power
            raise self._undefined from None
        if not np.isfinite(values).all():
            raise self._undefined
        return values


def _second_derivatives(curve: Curve, slopes: list[Any]) -> list[tuple[int, int, Any]]:
    """The nonzero entries of the Hessian's lower triangle."""
    return [
        (first, second, bend)
        for first, slope in zip(curve.columns, slopes, strict=True)
        for second, bend in zip(curve.columns, gradient(slope, curve.variables), strict=True)
        if second <= first and not (is_constant(bend) and value(bend) == 0)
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
