"""The certificate's bound on knots, made smooth, with its first two derivatives. Everything is in units of the stake.

Each event's greatest profit becomes a softmax at a temperature τ:

    Σ_g P_g·c_g + Σ ν·P·limit + Σ_i λ_i·τ·log Σ_k exp(profit_ik / τ)

The columns k are the knots and the truth; straddles are left out. In every norm the term e of a slope s is written
ε·γ·φ(s / γ), which is convex in both s and γ:

    t = 1        φ(r) = −η·log(1 − r²), a barrier that keeps |s| below γ
    otherwise    φ(r) = (r² + η²)^(u/2) / u, with u = t / (t − 1)

Here η falls with τ. Logarithmic barriers keep each γ and ν positive.
"""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...problem.atoms import Atoms
from ...problem.knots import Knots
from ...problem.predictor import truthful_actions
from ...problem.problem import Problem
from ...problem.types import Floats

_LEAST_BUDGET = 1e-4  # At 0 nothing would keep the slopes from being needlessly steep.
_IDLE_MASS = 0.01  # Each knot counts as having this times τ of each scope's mass, which keeps an unused slope small.
_BARRIER = 0.01  # times τ, shared among the prices
_RULED_OUT = -1e9
_FIRST_PRICE = 3.0


class DualPoint(NamedTuple):
    slopes: Floats
    """Budgets by knots, for the budgets that can bind."""
    prices: Floats
    """γ for each of those budgets."""
    cost_prices: Floats
    """ν for each cost limit, per typical cost."""

    def flat(self) -> Floats:
        return np.concatenate([self.slopes.ravel(), self.prices, self.cost_prices])

    def moved(self, step: Floats) -> DualPoint:
        slopes, prices, cost_prices = np.split(self.flat() + step, np.cumsum([self.slopes.size, len(self.prices)]))
        return DualPoint(slopes.reshape(self.slopes.shape), prices, cost_prices)


class SmoothBound:
    def __init__(self, problem: Problem, knots: Knots) -> None:
        atoms = Atoms.of(problem.prior, problem.group_members)
        order = np.argsort(atoms.label, kind="stable")
        self._atom_starts = np.searchsorted(atoms.label[order], np.arange(atoms.count + 1))
        self._atom, self._prior = atoms.label[order], problem.prior[order]
        holds = np.zeros((len(problem.scopes), atoms.count))
        for scope, within in enumerate(atoms.within):
            holds[scope, within] = 1

        self.budgets = [budget for budget in problem.error_budgets if budget.can_bind or budget.scope == 0]
        self._holds = holds[[budget.scope for budget in self.budgets]]
        self._masses = np.maximum(atoms.masses[[budget.scope for budget in self.budgets]], 1e-9)
        self._limits = np.array([max(budget.limit, _LEAST_BUDGET) for budget in self.budgets])
        self._norm = problem.norm

        # The last column is the truth, with the action that the principal likes best among those that it brings about.
        self.knot_count = np.count_nonzero(knots.is_knot)
        action, theta, truth = knots.action[knots.is_knot], problem.theta[order], truthful_actions(problem)[order]
        self._misses = theta - knots.low[knots.is_knot, None]
        column_action = np.vstack([np.repeat(action[:, None], len(order), axis=1), truth])
        self._utility = np.where(column_action >= 0, problem.utility[order, column_action] / problem.stake, _RULED_OUT)

        limits = problem.cost_limits
        kinds = list({limit.kind: limit for limit in limits}.values())
        self._costs = np.zeros((len(kinds), *self._utility.shape))
        for costs, limit in zip(self._costs, kinds, strict=True):
            costs[:-1] = limit.squared_error_weight * self._misses**2
            if table := problem.cost_tables.get(limit.kind):
                costs += table.finite[column_action, order]
                if table.is_infinite is not None:
                    self._utility[table.is_infinite[column_action, order]] = _RULED_OUT
            costs /= limit.typical_cost(problem)
        is_of_kind = np.array([[limit.kind == kind.kind for limit in limits] for kind in kinds], float)
        self._cost_holds = is_of_kind.reshape(len(kinds), len(limits), 1) * holds[[limit.scope for limit in limits]]
        """Kinds by limits by atoms: which limits each atom's costs count in."""
        self._cost_limits = np.array(
            [atoms.masses[limit.scope] * limit.limit / limit.typical_cost(problem) for limit in limits]
        )

    def start(self) -> DualPoint:
        count = len(self.budgets)
        return DualPoint(
            np.zeros((count, self.knot_count)), np.full(count, _FIRST_PRICE), np.full(len(self._cost_limits), 0.1)
        )

    def is_inside(self, point: DualPoint) -> bool:
        """Whether it is within the barriers."""
        is_too_steep = self._norm == 1 and np.any(np.abs(point.slopes) >= point.prices[:, None])
        return not is_too_steep and bool(np.append(point.prices, point.cost_prices).min() > 0)

    def value(self, point: DualPoint, temperature: float) -> tuple[float, Floats]:
        """The bound at a point inside the barriers, and each column's chance in each event."""
        extras = self._limits[:, None] * point.prices[:, None] * self._phi(point, temperature)[0]
        profits = self._utility.copy()
        profits[:-1] += (point.slopes.T @ self._holds)[:, self._atom] * self._misses
        profits[:-1] += (extras.T @ self._holds)[:, self._atom]
        for costs, holds in zip(self._costs, self._cost_holds, strict=True):
            profits -= (point.cost_prices @ holds)[self._atom] * costs
        best = profits.max(axis=0)
        profits -= best
        profits /= temperature
        chances = np.exp(
            np.maximum(profits, -40, out=profits), out=profits
        )  # Smaller numbers are slow, and add nothing.
        totals = chances.sum(axis=0)
        chances /= totals
        positive = np.append(point.prices, point.cost_prices)
        bound = self._prior @ (best + temperature * np.log(totals)) + self._price_terms @ positive
        bound += temperature * (_IDLE_MASS * self._masses @ extras.sum(axis=1) - _BARRIER * np.log(positive).mean())
        return float(bound), chances

    def derivatives(self, point: DualPoint, temperature: float, chances: Floats) -> tuple[Floats, Floats]:
        """The gradient and the Hessian, in the order of `DualPoint.flat`."""
        count, knots = point.slopes.shape
        phi, first, second = self._phi(point, temperature)
        ratio, limits = point.slopes / point.prices[:, None], self._limits[:, None]
        by_slope, by_price = limits * first, limits * (phi - ratio * first)  # the derivatives of e

        # An atom's profits are linear in its features: its summed slopes, its summed e, and its price for each cost.
        size, every_knot = len(point.flat()), np.arange(knots)
        slope_at, price_at = np.arange(count * knots).reshape(count, knots), count * knots + np.arange(count)
        cost_at = np.arange(count * knots + count, size)
        gradient, hessian = np.zeros(size), np.zeros((size, size))
        masses = _IDLE_MASS * temperature * np.repeat(self._masses[:, None], knots, axis=1)
        for atom, (start, end) in enumerate(pairwise(self._atom_starts)):
            own_gradient, own_hessian = self._of_atom(slice(start, end), chances, temperature)
            scopes = np.flatnonzero(self._holds[:, atom])
            used = np.concatenate([slope_at[scopes].ravel(), price_at[scopes], cost_at])
            jacobian = np.zeros((len(own_gradient), len(used)))
            own_slopes = np.arange(len(scopes) * knots).reshape(-1, knots)
            jacobian[every_knot, own_slopes] = 1
            jacobian[knots + every_knot, own_slopes] = by_slope[scopes]
            jacobian[knots : 2 * knots, own_slopes.size : own_slopes.size + len(scopes)] = by_price[scopes].T
            jacobian[2 * knots :, own_slopes.size + len(scopes) :] = self._cost_holds[:, :, atom]
            gradient[used] += own_gradient @ jacobian
            hessian[np.ix_(used, used)] += jacobian.T @ own_hessian @ jacobian
            masses[scopes] += own_gradient[knots : 2 * knots]

        idle = _IDLE_MASS * temperature * self._masses[:, None]
        gradient[slope_at] += idle * by_slope
        gradient[price_at] += (idle * by_price).sum(axis=1)
        # The Hessian of e is ε·φ″/γ · (1, −r)·(1, −r)ᵀ, and counts once for each unit of the knot's mass.
        curvature = masses * limits * second / point.prices[:, None]
        hessian[slope_at, slope_at] += curvature
        hessian[slope_at, price_at[:, None]] -= curvature * ratio
        hessian[price_at[:, None], slope_at] -= curvature * ratio
        hessian[price_at, price_at] += (curvature * ratio**2).sum(axis=1)

        positive, positive_at = np.append(point.prices, point.cost_prices), np.append(price_at, cost_at)
        barrier = _BARRIER * temperature / len(positive)
        gradient[positive_at] += self._price_terms - barrier / positive
        hessian[positive_at, positive_at] += barrier / positive**2
        if np.isinf(self._norm):  # The bound has no γ at this norm, so γ stays as it is, and sets only the smoothing.
            gradient[price_at], hessian[price_at], hessian[:, price_at] = 0, 0, 0
            hessian[price_at, price_at] = 1
        return gradient, hessian

    @property
    def _price_terms(self) -> Floats:
        """What the bound pays for a unit of each γ and ν."""
        return np.append(self._masses * self._limits / self._norm, self._cost_limits)

    def _of_atom(self, events: slice, chances: Floats, temperature: float) -> tuple[Floats, Floats]:
        """The derivatives of the atom's softmax terms in its features. The Hessian is their covariance, over τ."""
        prior, misses, costs = self._prior[events], self._misses[:, events], -self._costs[:, :, events]
        chances = chances[:, events]
        at_knots, knots = chances[:-1], np.arange(len(misses))
        weighted_costs = chances * costs
        means = np.vstack([at_knots * misses, at_knots, weighted_costs.sum(axis=1)])  # features by events
        gradient = means @ prior

        squares, count = np.zeros((len(means), len(means))), len(knots)
        squares[knots, knots] = (means[:count] * misses) @ prior
        squares[knots, count + knots] = squares[count + knots, knots] = gradient[:count]
        squares[count + knots, count + knots] = gradient[count : 2 * count]
        if len(costs):
            mixed = np.hstack([(weighted_costs[:, :-1] * misses) @ prior, weighted_costs[:, :-1] @ prior])
            squares[2 * count :, : 2 * count], squares[: 2 * count, 2 * count :] = mixed, mixed.T
            squares[2 * count :, 2 * count :] = np.tensordot(weighted_costs * prior, costs, axes=([1, 2], [1, 2]))
        return gradient, (squares - (means * prior) @ means.T) / temperature

    def _phi(self, point: DualPoint, temperature: float) -> tuple[Floats, Floats, Floats]:
        """φ, φ′ and φ″ at each slope's ratio to its price."""
        ratio = point.slopes / point.prices[:, None]
        if self._norm == 1:
            room = 1 - ratio**2
            return -temperature * np.log(room), 2 * temperature * ratio / room, 2 * temperature * (2 - room) / room**2
        power = 1.0 if np.isinf(self._norm) else self._norm / (self._norm - 1)
        square = ratio**2 + temperature / 10
        shared = square ** (power / 2 - 1)
        return shared * square / power, shared * ratio, shared * (1 + (power - 2) * ratio**2 / square)
