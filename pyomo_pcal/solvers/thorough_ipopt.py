"""Ipopt for a model whose optimum nothing else will check.

Ipopt measures its errors against the objective's largest term. Beside a large penalty, it may therefore stop while
the other terms are far from their optimum. Our own solves notice that, since they prove a bound.
"""

from contextlib import suppress

import numpy as np

from .base import Outcome
from .derivatives import Callbacks
from .ipopt import IpoptSolver
from .matrix import Matrix, Vector

_NARROW_RANGE = 1e4  # from the objective's smallest term to its largest
_WIDEST_RANGE = 1e16  # Beyond it, a term is lost in the round-off of the largest.
_LEAST_TERM = 1e-3  # in an objective that is small as a whole
# Ipopt would scale the objective down again, and divide its errors by the size of the duals.
_UNSCALED = {"nlp_scaling_min_value": 1.0, "s_max": 1e20}
_ROW_SLACK = 1e-9
_SAME_VALUE = 1e-6  # as a share of the smallest term


class ThoroughIpopt(IpoptSolver):
    """If the objective has very small terms, it solves the model a second time, on their scale."""

    def _optimise(self, matrix: Matrix, deadline: float) -> Outcome:
        start = matrix.point()
        first = super()._optimise(matrix, deadline)
        if first.stop != "optimal":
            return first
        point, callbacks = matrix.point(), Callbacks(matrix, ArithmeticError)
        terms = _term_sizes(matrix, callbacks, start, point)
        matrix.load(point)
        if not len(terms) or terms.min() >= max(terms.max() / _NARROW_RANGE, _LEAST_TERM):
            return first
        least = max(terms.min(), terms.max() / _WIDEST_RANGE)
        second = self._try_variations(matrix, point, _UNSCALED | {"obj_scaling_factor": float(1 / least)}, deadline)
        if second.stop in ("optimal", "time_limit"):
            return second
        if second.has_point and _gain(matrix, callbacks, point, matrix.point()) > _SAME_VALUE * least:
            return second  # It has not converged, but shows that the first point was no optimum.
        matrix.load(point)
        return first


def _gain(matrix: Matrix, callbacks: Callbacks, old: Vector, new: Vector) -> float:
    """By how much the new point is better; 0 if it is not feasible. The model is left with the new one."""
    with suppress(ArithmeticError):
        gain, levels = callbacks.objective(old) - callbacks.objective(new), callbacks.constraints(new)
        if np.all((matrix.lower - _ROW_SLACK <= levels) & (levels <= matrix.upper + _ROW_SLACK)):
            return gain
    return 0.0


def _term_sizes(matrix: Matrix, callbacks: Callbacks, start: Vector, end: Vector) -> Vector:
    """For each variable of the objective, the largest slope or curvature that is seen in it."""
    sizes = np.abs(matrix.cost)
    for point in (start, end):
        with suppress(ArithmeticError):  # The start may lie outside a function's domain.
            sizes = np.maximum(sizes, np.abs(callbacks.gradient(point)))
    with suppress(ArithmeticError):
        curvatures = np.abs(callbacks.hessian(end, np.zeros(len(matrix.constraints)), 1.0))
        for columns in callbacks.hessianstructure():
            np.maximum.at(sizes, columns, curvatures)
    return sizes[sizes > 0]
