"""Γ: a convex function above the principal's indirect utility U, which proves an ℓ1 optimum."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, quote
from ..problem.audience.audience import SHARES_BY_EVENT
from ..problem.certificate import Certificate, bound_terms
from ..problem.checks import as_floats
from ..problem.intervals import response_intervals
from ..problem.problem import Problem
from ..problem.types import Floats


def why_no_envelope(problem: Problem) -> str | None:
    """Why the paper's structure results do not cover this instance, if they do not."""
    if problem.space.named_outcomes:
        return "it is about a prediction that is one number, so it needs theta in place of outcome_probability"
    if problem.norm != 1:
        return f"the norm must be 1, not {problem.norm:g}"
    if not problem.event_independent:
        if problem.source.principal_utility is not None:  # It is by action alone, so the shares are the cause.
            return f"the principal's utility must depend on the action alone, but {SHARES_BY_EVENT}"
        return "the principal's utility must depend on the action alone, not on the event or the outcome"
    if problem.has_group_limits:
        return "no group may have a budget of its own"
    if problem.source.predictions is not None:
        return "every prediction must be allowed"
    if problem.cost_limits:
        return "there must be no cap on harm and no floor on skill"
    return None


def action_values(problem: Problem) -> Floats:
    """w_a, where every event agrees on it."""
    return problem.utility[0]


def sampled(function: Callable[[float], Any], points: Floats, label: str) -> Floats:
    """A user's function at each point."""
    values = np.empty(len(points))
    for at, point in enumerate(points.tolist()):
        given = function(point)
        try:
            values[at] = float(given)
        except (TypeError, ValueError):
            values[at] = np.nan
        if not np.isfinite(values[at]):
            raise InputError(f"{label}({point:.15g}) is {quote(given)}; it must be a finite number")
    return values


@dataclass(frozen=True, eq=False)
class Envelope:
    """The function on [0, 1] that has `values` at `knots` and is linear between them.

    >>> vee = Envelope.through([(0, 1), (0.5, 0), (1, 0.5)])
    >>> float(vee(0.25)), vee.slope
    (0.5, 2.0)
    """

    knots: Floats
    values: Floats

    @classmethod
    def through(cls, points: ArrayLike) -> Envelope:
        pairs = as_floats("envelope", points)
        if pairs.ndim != 2 or pairs.shape[1] != 2 or len(pairs) < 2 or not np.isfinite(pairs).all():
            raise InputError("an envelope is a function, or a list of finite points (prediction, value)")
        knots, values = pairs[np.argsort(pairs[:, 0])].T
        if knots[0] != 0 or knots[-1] != 1 or np.any(np.diff(knots) == 0):
            raise InputError("an envelope's points must run from the prediction 0 to 1, with one value for each")
        return cls(knots, values)

    @classmethod
    def from_certificate(cls, problem: Problem, certificate: Certificate) -> Envelope:
        """Γ(q) = max_a [w_a + s_a·q − min(s_a·l_a, s_a·h_a)]."""
        usable = problem.intervals.usable
        slopes = certificate.slopes[usable]
        at_zero = (action_values(problem) + bound_terms(problem, certificate)[1])[usable]
        # An agent whose utilities were these lines would change action at Γ's kinks.
        knots = response_intervals(np.column_stack([at_zero, at_zero + slopes])).ends
        values = np.array([(at_zero + slopes * knot).max() for knot in knots])
        return cls(knots, values).convex_hull()

    def __call__(self, prediction: ArrayLike) -> Floats:
        return np.interp(np.asarray(prediction, dtype=float), self.knots, self.values)

    @cached_property
    def slope(self) -> float:
        """α: the steepest slope, up or down."""
        rises = np.abs(np.diff(self.values))
        runs = np.diff(self.knots)
        steepest = np.argmax((rises - self._round_off) / runs)  # Between knots that nearly meet, a slope is noise.
        return float(f"{rises[steepest] / runs[steepest]:.13g}") if rises[steepest] > self._round_off else 0.0

    @property
    def points(self) -> list[list[float]]:
        return np.column_stack([self.knots, self.values]).tolist()

    def convex_hull(self) -> Envelope:
        """The largest convex function below this one, with knots at its kinks only."""
        hull: list[list[float]] = []
        for x, y in self.points:
            while len(hull) > 1:
                (x0, y0), (x1, y1) = hull[-2:]
                if y1 < y0 + (y - y0) * (x1 - x0) / (x - x0) - self._round_off:
                    break
                hull.pop()
            hull.append([x, y])
        return Envelope(*np.array(hull).T)

    @cached_property
    def _round_off(self) -> float:
        return 1e-14 * float(np.abs(self.values).max())
