"""Kelley's cutting-plane method, for many small convex functions at once, all over the same box.

A function of d variables keeps d + 1 planes, each a tangent or a side of the box. They meet in one point, the *vertex*,
whose height is a lower bound on the minimum. A new plane replaces one of them by a step of the simplex method, on

    maximise Σ x_j·intercept_j    such that    Σ x_j = 1,   Σ x_j·gradient_j = 0,   x ≥ 0

A side of the box has a column in this LP too, but a 0 in its first row. An LP solver would need a call for each
function and step, and there are thousands of functions.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...problem.types import Floats, Indices, Mask

_STEPS_PER_VARIABLE = 40
_ROUGH_SHARE = 0.02  # A positive minimum needs to be known only to this share of itself.
_LEAST_PIVOT = 1e-11
_PERTURBATION = 1e-12  # of the LP's rows, so that ties in the ratio test do not lead in a circle
_OUTSIDE = 1e-9  # the share by which round-off may take a vertex past the box


class TangentPlanes(NamedTuple):
    """One for each function that was asked for, at its point."""

    value: Floats
    intercept: Floats
    gradient: Floats
    label: Indices
    """The caller's name for the tangent."""


class Minima(NamedTuple):
    points: Floats
    values: Floats
    labels: Indices
    """Functions by planes: the tangents that hold each minimum up."""


def minimise(
    tangents_at: Callable[[Indices, Floats], TangentPlanes],
    start: Floats,
    reach: Floats,
    accuracy: float,
    has_time: Callable[[], bool] = lambda: True,
) -> Minima:
    """`tangents_at` takes some functions' numbers, and a point for each. Variable k stays within ±reach[k].

    Work on a function ends once its value is at most `accuracy`, or is near its minimum. In any case each value that
    is returned is the function's own at that point, so round-off in the steps cannot make it too low.
    """
    count, size = start.shape
    points = np.clip(start, -reach, reach)
    first = tangents_at(np.arange(count), points)
    values, labels = first.value, np.tile(first.label[:, None], size + 1)
    unsettled = np.flatnonzero(values > accuracy)
    planes = _Planes(first.intercept[unsettled], first.gradient[unsettled], reach)
    for _ in range(_STEPS_PER_VARIABLE * size):
        height, vertex = planes.vertex()
        is_open = values[unsettled] > np.maximum(height, 0) * (1 + _ROUGH_SHARE) + accuracy
        is_open &= np.isfinite(vertex).all(axis=1)
        if not (is_open.any() and has_time()):
            break
        if not is_open.all():
            unsettled, height, vertex = unsettled[is_open], height[is_open], vertex[is_open]
            planes.keep(is_open)

        trial = np.clip(vertex, -reach, reach)
        if size > 1:  # The vertex then jumps from corner to corner, so go only halfway to it from the best point.
            trial = (points[unsettled] + trial) / 2
        found = tangents_at(unsettled, trial)
        is_better = found.value < values[unsettled]
        points[unsettled[is_better]], values[unsettled[is_better]] = trial[is_better], found.value[is_better]

        changed, columns, costs = _planes_that_cut(found, height, vertex, reach)
        labels[unsettled[changed], planes.pivot(changed, columns, costs)] = found.label[changed]
    return Minima(points, values, labels)


def _planes_that_cut(
    found: TangentPlanes, height: Floats, vertex: Floats, reach: Floats
) -> tuple[Indices, Floats, Floats]:
    """The functions whose vertex is outside the box or below the new tangent, and that plane's column and cost."""
    columns, costs = np.column_stack([np.ones(len(height)), found.gradient]), found.intercept.copy()
    is_below = found.intercept + np.sum(found.gradient * vertex, axis=1) > height
    excess = np.abs(vertex) - reach * (1 + _OUTSIDE)
    is_outside = excess.max(axis=1) > 0
    side = excess[is_outside].argmax(axis=1)
    columns[is_outside], costs[is_outside] = 0, -reach[side]
    columns[is_outside, 1 + side] = np.sign(vertex[is_outside, side])
    changed = np.flatnonzero(is_below | is_outside)
    return changed, columns[changed], costs[changed]


class _Planes:
    """For each function, a basis of the LP: its inverse, and its columns' costs."""

    def __init__(self, intercept: Floats, gradient: Floats, reach: Floats) -> None:
        """At first there is one tangent, and the sides of the box towards which it falls."""
        count, size = gradient.shape
        self._right_side = np.append(1.0, _PERTURBATION * np.linspace(1, 2, size))
        signs, sides = np.where(gradient > self._right_side[1:], -1.0, 1.0), np.arange(1, size + 1)
        self._inverse = np.zeros((count, size + 1, size + 1))
        self._inverse[:, 0, 0] = 1
        self._inverse[:, sides, 0] = -signs * gradient
        self._inverse[:, sides, sides] = signs
        self._costs = np.column_stack([intercept, np.tile(-reach, (count, 1))])

    def vertex(self) -> tuple[Floats, Floats]:
        """Its height and its place, which are the LP's duals."""
        duals = (self._costs[:, None, :] @ self._inverse)[:, 0]
        return duals[:, 0], -duals[:, 1:]

    def keep(self, is_kept: Mask) -> None:
        self._inverse, self._costs = self._inverse[is_kept], self._costs[is_kept]

    def pivot(self, functions: Indices, columns: Floats, costs: Floats) -> Indices:
        """Bring a column into each of these functions' bases. Returns the places that the columns take."""
        inverse, every = self._inverse[functions], np.arange(len(functions))
        direction = (inverse @ columns[:, :, None])[:, :, 0]
        pivots, weights = np.maximum(direction, _LEAST_PIVOT), np.maximum(inverse @ self._right_side, 0)
        place = np.where(direction > _LEAST_PIVOT, weights / pivots, np.inf).argmin(axis=1)
        row = inverse[every, place] / pivots[every, place, None]
        inverse -= direction[:, :, None] * row[:, None, :]
        inverse[every, place] = row
        self._inverse[functions], self._costs[functions, place] = inverse, costs
        return place
