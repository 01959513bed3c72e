"""The search for the certificate with the least bound, stated as a convex program.

Event i has prior λ_i, chance θ_i and utilities w_ia. Action a is taken on the interval [l_a, h_a]. The budget is ε, in
the norm t, and u = t / (t − 1). The variables are each action's slope s_a, a bound r_a on its size, the certificate's
budget terms e_a and c, and each event's best profit y_i. Every norm then has the same form:

    minimise     c + Σ_i λ_i·y_i
    subject to   y_i ≥ w_ia + s_a·θ_i + o_a                        (event rows)
                 |s_a| ≤ r_a ≤ (u·e_a)^(1/u)·(t·c)^(1/t) / ε       (action rows)
                 e_a ≥ 0,  c ≥ 0

where the offset is o_a = r_a·(h_a − l_a)/2 − s_a·(h_a + l_a)/2 + e_a. The last bound on r_a is a power cone. The dual
of an event row is the mass with which event i is sent to action a. Payoffs and prices are in units of the stake.

A *point* is an array with the rows s, r, e and c, and a column for each usable action. All its copies of c are equal.
"""

from typing import NamedTuple

import numpy as np

from ...problem.certificate import Certificate
from ...problem.constraints.error_budget import error_budget
from ...problem.problem import Problem
from ...problem.types import Floats, Indices
from .sampling import EventSample, action_totals

SLOPE, SIZE, EXTRA, CONSTANT = range(4)
"""The rows of a point: s, r, e and c."""

_LEAST_BUDGET = 1e-8  # At 0 nothing would keep the slopes from being needlessly steep.
_LINEAR_PARTS = np.array(
    [
        [-1.0, 1, 0, 0],  # r − s ≥ 0
        [1, 1, 0, 0],  # r + s ≥ 0
        [0, 0, 1, 0],  # e ≥ 0
        [0, 0, 0, 1],  # c ≥ 0
        [0, -1, 0, 0],  # the cone's bound − r ≥ 0
    ]
)
CONE_ROW = len(_LINEAR_PARTS) - 1


class ActionRows(NamedTuple):
    """The action rows at a point, each in the form `value ≥ 0`."""

    values: Floats
    """Rows by actions."""
    jacobian: Floats
    """Rows by variables by actions."""
    cone_factor: Floats
    """Variables by actions: the vector b for which the Hessian of an action's cone row is −b·bᵀ."""


class BoundProgram:
    def __init__(self, problem: Problem, sample: EventSample) -> None:
        usable, events = problem.intervals.usable, sample.events
        self.action_count = len(usable)
        self.prior, self.theta = events.prior, events.theta
        self._problem = problem
        self._utility = events.utility[usable] / problem.stake
        self._correction = sample.correction[:, usable]
        self._theta_and_one = np.array([events.theta, np.ones(len(events))])
        self._budget = max(problem.budget, _LEAST_BUDGET)
        self._norm = problem.norm if problem.budget > 0 else np.inf  # At a budget of 0 all norms agree.

        low, high = problem.intervals.low[usable], problem.intervals.high[usable]
        self.line_jacobian = np.zeros((2, 4, self.action_count))
        """The linear map from a point to each action's slope and offset."""
        self.line_jacobian[0, SLOPE] = 1
        self.line_jacobian[1, SLOPE] = -(high + low) / 2
        self.line_jacobian[1, SIZE] = (high - low) / 2
        self.line_jacobian[1, EXTRA] = 1

    def point_near(self, prices: Certificate, barrier: float) -> Floats:
        """The point of these prices, moved inside the action rows by a distance that suits the barrier parameter."""
        problem = self._problem
        slopes = prices.slopes[problem.intervals.usable] / problem.stake
        limit = error_budget(self._norm, self._budget)
        constant, extra = limit.bound_terms(np.abs(slopes), prices.budget_price / problem.stake)
        room = barrier * (2 * self._budget + 0.25 / self.action_count)
        return np.array([slopes, np.abs(slopes) + barrier, extra + room, np.full(self.action_count, constant + room)])

    def prices_at(self, point: Floats, action_masses: Floats) -> Certificate:
        problem, limit = self._problem, self._problem.error_budget
        usable_slopes = point[SLOPE] * problem.stake
        slopes = np.zeros(len(problem.actions))
        slopes[problem.intervals.usable] = usable_slopes
        if limit.is_curved:  # There c = ε·γ / t, for the budget's price γ.
            return Certificate(slopes, point.item(CONSTANT, 0) * problem.stake * problem.norm / self._budget)
        return Certificate(slopes, limit.price(np.abs(usable_slopes), action_masses))

    def lines(self, point: Floats) -> Floats:
        """Each action's slope s_a, and its offset o_a."""
        return (self.line_jacobian * point).sum(axis=1)

    def profits(self, point: Floats) -> Floats:
        """Actions by events: w_ia + s_a·θ_i + o_a."""
        profits = self.lines(point).T @ self._theta_and_one
        profits += self._utility
        return profits

    def objective(self, point: Floats, best_profits: Floats) -> float:
        """c + Σ_i λ_i·y_i, corrected for the events that the sample leaves out."""
        correction = np.sum(self._correction * self.lines(point))
        return float(point.item(CONSTANT, 0) + correction + self.prior @ best_profits)

    def totals(self, masses: Floats, action: Indices) -> Floats:
        """Σ mass·θ and Σ mass for each action, corrected likewise, when the events send these masses to `action`."""
        return self._correction + action_totals(masses, self.theta, action, self.action_count)

    def action_rows(self, point: Floats) -> ActionRows:
        e, c = point[EXTRA], point[CONSTANT]
        power = 1 - 1 / self._norm  # 1/u
        cone_bound = e**power * c ** (1 - power) / (power**power * (1 - power) ** (1 - power) * self._budget)

        values = _LINEAR_PARTS @ point
        values[CONE_ROW] += cone_bound
        jacobian = np.repeat(_LINEAR_PARTS[:, :, None], self.action_count, axis=2)
        jacobian[CONE_ROW, EXTRA] = power * cone_bound / e
        jacobian[CONE_ROW, CONSTANT] = (1 - power) * cone_bound / c
        zeros = np.zeros(self.action_count)
        cone_factor = np.sqrt(power * (1 - power) * cone_bound) * np.array([zeros, zeros, 1 / e, -1 / c])
        return ActionRows(values, jacobian, cone_factor)
