"""A bound on a model's objective that is recomputed from duals, instead of taken on the solver's word."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from pyomo.environ import ConcreteModel, ConstraintList, Expression, Objective, VarList, value
from pyomo.repn import generate_standard_repn

from .gradients import gradient
from .matrix import Matrix, NonlinearPart, Vector

# Any reduced cost on an unbounded variable voids the bound. One this small, relative to its terms, counts as 0.
_REDUCED_COST_NOISE = 1e-7


def dual_bound(model: Any, duals: Mapping[Any, float], is_convex: Callable[[Any], bool]) -> float:
    """Weak duality: the best value of the Lagrangian over the variables' bounds. Any duals give a valid bound.

    A nonlinear row or objective is replaced by its tangent at the current point, if it is a convex quadratic
    or `is_convex` vouches for it (it gets None for the objective). Any other row is dropped.
    """
    matrix = Matrix(model)
    return matrix.sense * lagrangian(matrix, duals, is_convex)[0]


def lagrangian(matrix: Matrix, duals: Mapping[Any, float], is_convex: Callable[[Any], bool]) -> tuple[float, Vector]:
    """The bound of `dual_bound` and the reduced costs, both for the objective as minimised."""
    sense = matrix.sense
    point = matrix.point()
    # Work with the minimisation, in which a row's lower bound has a positive multiplier.
    multipliers = sense * np.array([duals.get(row, 0.0) for row in matrix.constraints])
    sides = np.where(multipliers > 0, matrix.lower, matrix.upper)
    multipliers[np.isinf(sides)] = 0
    reduced = sense * matrix.cost
    total = sense * matrix.constant

    if nonlinear := matrix.nonlinear_objective:
        if not (is_convex(None) or _is_convex_quadratic(sense * nonlinear.expression)):
            return -math.inf, reduced
        total += _add_tangent(nonlinear, sense, point, reduced)
    for row, nonlinear in matrix.nonlinear_rows.items():
        weight = -multipliers[row].item()
        if weight and (is_convex(matrix.constraints[row]) or _is_convex_quadratic(weight * nonlinear.expression)):
            total += _add_tangent(nonlinear, weight, point, reduced)
        else:
            multipliers[row] = 0

    priced_entries = matrix.entry * multipliers[matrix.row]
    size = np.abs(reduced).max(initial=0.0) + np.bincount(matrix.column, np.abs(priced_entries), len(point))
    reduced = reduced - np.bincount(matrix.column, priced_entries, len(point))
    corner = np.where(reduced > 0, matrix.column_lower, matrix.column_upper)
    best = np.where(np.isinf(corner) & (np.abs(reduced) <= _REDUCED_COST_NOISE * size), point, corner)
    used = multipliers != 0
    return float(total + multipliers[used] @ sides[used] + reduced @ best), reduced


def dual_program(matrix: Matrix) -> Any:
    """The dual of a linear minimisation, as a minimisation. `multiplier[k]` is the dual of the k-th row."""
    dual = ConcreteModel()
    dual.price = VarList(bounds=(0, None))
    dual.balance = ConstraintList()
    earnings: list[Any] = []

    def multiplier(lower: float, upper: float) -> Any:
        """A price for each finite side."""
        sides = [(sign * dual.price.add(), side) for sign, side in ((1, lower), (-1, upper)) if math.isfinite(side)]
        earnings.extend(side * price for price, side in sides)
        return sum(price for price, _ in sides)

    of_rows = list(map(multiplier, matrix.lower.tolist(), matrix.upper.tolist()))
    column_terms = [[term] for term in map(multiplier, matrix.column_lower.tolist(), matrix.column_upper.tolist())]
    for row, column, entry in zip(matrix.row.tolist(), matrix.column.tolist(), matrix.entry.tolist(), strict=True):
        column_terms[column].append(entry * of_rows[row])
    for terms, cost in zip(column_terms, matrix.cost.tolist(), strict=True):
        balance = sum(terms) == cost
        if balance is not True:  # As it is for 0 == 0, which Pyomo refuses as a row.
            dual.balance.add(balance)
    dual.multiplier = Expression(range(len(of_rows)), initialize=dict(enumerate(of_rows)))
    dual.objective = Objective(expr=-sum(earnings))
    return dual


def _add_tangent(nonlinear: NonlinearPart, weight: float, point: Vector, slopes: Vector) -> float:
    """Add weight × the tangent's slopes to `slopes`, and return weight × its intercept."""
    tangent = np.array([value(slope) for slope in gradient(nonlinear.expression, nonlinear.variables)])
    slopes[nonlinear.columns] += weight * tangent
    return weight * float(value(nonlinear.expression) - tangent @ point[nonlinear.columns])


def _is_convex_quadratic(expression: Any) -> bool:
    parts = generate_standard_repn(expression)
    if parts.nonlinear_expr is not None:
        return False
    position: dict[int, int] = {}
    pairs = [[position.setdefault(id(v), len(position)) for v in pair] for pair in parts.quadratic_vars]
    form = np.zeros((len(position), len(position)))
    for (first, second), coefficient in zip(pairs, parts.quadratic_coefs, strict=True):
        form[first, second] += coefficient
    curvatures = np.linalg.eigvalsh(form + form.T)
    return bool(curvatures.min(initial=0.0) >= -1e-12 * np.abs(curvatures).max(initial=0.0))
