"""The prices whose certificate gives the least bound on a few thousand events, by an interior-point method.

With u = t / (t − 1), and the certificate's c and e_a as variables, every norm has the same form:

    minimise     c + Σ_i λ_i·y_i
    subject to   y_i ≥ w_ia + s_a·θ_i + o_a,   where o_a = r_a·(h_a − l_a)/2 − s_a·(h_a + l_a)/2 + e_a
                 |s_a| ≤ r_a ≤ (u·e_a)^(1/u)·(t·c)^(1/t) / ε

Each y_i drops out of Newton's system, so a step is linear in the events. No event cuts a step short, as one in
thousands always would: those that cross their bounds are put back inside. Everything is in units of the stake.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ...problem.certificate import Certificate, bound_terms, slack_certificate
from ...problem.constraints.error_budget import error_budget
from ...problem.problem import Problem
from ...problem.types import Floats
from .sampling import Sample, totals

_LEAST_BUDGET = 1e-8  # At 0 nothing would keep the slopes from being needlessly steep.
_MOST_STEPS = 50
_TO_BOUNDARY = 0.99
_COOLING = 0.1
_CENTRED = 10.0  # in barriers: a Newton step that promises less is near enough to the path
_MOST_TRIES = 20
_UPHILL = 0.3  # in barriers: how far a step may raise the bound
_ROWS = 5  # for each event
_LINEAR_ROWS = np.array([[-1.0, 1, 0, 0], [1, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1], [0, -1, 0, 0]])
_LEAST_DUAL = 0.03  # as a share of its value on the path
_WARM = 1e-4  # the first barrier, where there are prices to start from


def least_bound(
    problem: Problem, sample: Sample, start: Certificate, accuracy: float, has_time: Callable[[], bool]
) -> Certificate:
    """To within about `accuracy`. If the method fails both from `start` and from nothing, the answer is `start`."""
    cold = slack_certificate(problem), 1.0
    for prices, barrier in [(start, _WARM), cold] if start.slopes.any() else [cold]:
        if not len(sample.events) or not has_time():
            break
        with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):  # A step that overflows is turned down.
            path = _CentralPath(problem, sample, prices, barrier)
            for _ in range(_MOST_STEPS):
                if path.barrier < accuracy or not has_time() or not path.advance():
                    break
            if path.barrier < _WARM / 2 and np.isfinite(bound_terms(problem, found := path.prices())[1].max()):
                return found
    return start


class _Step(NamedTuple):
    point: Floats
    best: Floats
    """The change in each y_i."""
    joint: Floats
    slack: Floats
    dual: Floats
    promise: float
    """Newton's decrement."""


class _CentralPath:
    """`point` is s, r, e and c by actions, with the same c for all. `slack` and `dual` are for the actions' rows.

    An event has rows for only a few actions, in `action`. Their slacks are `behind`, and their duals `joint`.
    """

    def __init__(self, problem: Problem, sample: Sample, start: Certificate, barrier: float) -> None:
        usable, events = problem.intervals.usable, sample.events
        low, high, count = problem.intervals.low[usable], problem.intervals.high[usable], len(usable)
        self.problem, self.barrier, self.count = problem, barrier, count
        self.prior, self.theta, self.utility = events.prior, events.theta, events.utility[usable] / problem.stake
        self.held, self.basis = sample.held[:, usable], np.array([events.theta, np.ones(len(events))])
        self.budget, norm = max(problem.budget, _LEAST_BUDGET), problem.norm if problem.budget > 0 else np.inf
        self.power, limit = 1 - 1 / norm, error_budget(norm, self.budget)
        self.lines = np.zeros((2, 4, count))
        """From a point to the slopes and the offsets."""
        self.lines[0, 0], self.lines[1, :3] = 1, [-(high + low) / 2, (high - low) / 2, np.ones(count)]

        slopes, room = start.slopes[usable] / problem.stake, barrier * (2 * self.budget + 0.25 / count)
        constant, extra = limit.bound_terms(np.abs(slopes), start.budget_price / problem.stake)
        self.point = np.array([slopes, np.abs(slopes) + barrier, extra + room, np.full(count, constant + room)])
        self.slack = self._rows()[0]
        self.slack[-1] = np.maximum(self.slack[-1], barrier)
        self.dual = self._central_dual()

        profits, self.event = self._profits(self.point), np.arange(len(events))
        self.action = np.argpartition(-profits, min(_ROWS - 1, count) - 1, axis=0)[:_ROWS].copy()
        if count > _ROWS:  # The last rows go to the actions in turn, or one that is seldom near would feel no barrier.
            self.action[-1] = self.event % count
        self.behind = profits.max(axis=0) + barrier - profits[self.action, self.event]
        self.joint = self.prior / self.behind / (1 / self.behind).sum(axis=0)
        self.bound = self._bound(self.point, profits.max(axis=0))

    def prices(self) -> Certificate:
        problem, limit = self.problem, self.problem.error_budget
        slopes, own = np.zeros(len(problem.actions)), self.point[0] * problem.stake
        slopes[problem.intervals.usable] = own
        if limit.is_curved:
            return Certificate(slopes, self.point.item(-1) * problem.stake * problem.norm / self.budget)
        return Certificate(slopes, limit.price(np.abs(own), self._totals(self.joint)[1]))

    def advance(self) -> bool:
        """Take one Newton step, and lower the barrier if that was easy. False if no step can be found."""
        step = self._newton()
        length = 1 / max(-float((step.slack / self.slack).min()) / _TO_BOUNDARY, 1.0)
        for _ in range(_MOST_TRIES):
            profits = self._profits(point := self.point + length * step.point)
            if (bound := self._bound(point, best := profits.max(axis=0))) <= self.bound + _UPHILL * self.barrier:
                break
            length *= 0.3
        else:
            return False
        level = self._profits(self.point)[self.action[0], self.event] + self.behind[0] + length * step.best
        self.point, self.bound, self.slack = point, bound, self.slack + length * step.slack
        self.joint += step.joint

        # An event whose best action has no row gives up its worst row.
        own = profits.ravel()[self.action * len(best) + self.event]
        lacking = np.flatnonzero(own.max(axis=0) < best)
        worst = own[: _ROWS - 1, lacking].argmin(axis=0), lacking
        self.action[worst], own[worst], self.joint[worst] = profits[:, lacking].argmax(axis=0), best[lacking], 0
        self.behind = np.maximum(level - best, self.barrier / len(own)) + (best - own)
        self.joint = np.maximum(self.joint, _LEAST_DUAL * self.barrier * self.prior / (2 * len(own)) / self.behind)
        self.joint *= self.prior / self.joint.sum(axis=0)
        self.dual = np.maximum(self.dual + step.dual, _LEAST_DUAL * self._central_dual())
        if step.promise < _CENTRED * self.barrier and length > 0.5:
            self.barrier *= _COOLING
        return True

    def _central_dual(self) -> Floats:
        return self.barrier / (2 * self.slack.size) / self.slack

    def _newton(self) -> _Step:
        count, (values, jacobian, bends) = self.count, self._rows()
        ratio, central = self.joint / self.behind, self.barrier / (2 * len(self.action)) * self.prior / self.behind
        shares, excess = ratio / ratio.sum(axis=0), central.sum(axis=0) - self.prior
        stiffness, miss, pull = self.dual / self.slack, values - self.slack, self._central_dual()

        curvature, each = np.einsum("pqab,qlb->palb", self._curvature(ratio, shares), self.lines), np.arange(count)
        system = np.einsum("pka,palb->kalb", self.lines, curvature)
        system[:, each, :, each] += np.einsum("ra,rka,rla->akl", stiffness, jacobian, jacobian)
        system[:, each, :, each] += np.einsum("a,ka,la->akl", self.dual[-1], bends, bends)
        gradient = np.einsum("pa,pka->ka", self._totals(central - shares * excess), self.lines)
        gradient -= np.einsum("ra,rka->ka", pull - stiffness * miss, jacobian)
        gradient[1] += 0.1 * self.barrier / count  # Or the barrier would make an idle slope ever steeper.
        gradient[3] += 1 / count
        point = -_solve_with_one_c(system, gradient)

        slopes, offsets = self._lines(point)
        change = slopes[self.action] * self.theta + offsets[self.action]
        best = excess / ratio.sum(axis=0) + (shares * change).sum(axis=0)
        slack = np.einsum("rka,ka->ra", jacobian, point) + miss
        joint, dual = central - self.joint - ratio * (best - change), pull - self.dual - stiffness * slack
        return _Step(point, best, joint, slack, dual, -float(np.sum(gradient * point)))

    def _curvature(self, ratio: Floats, shares: Floats) -> Floats:
        """Of the events' part, in slopes and offsets. Summed over pairs of rows, in which form nothing cancels."""
        one, other = np.triu_indices(len(ratio), 1)
        pair, link = (self.action[one] * self.count + self.action[other]).ravel(), ratio[one] * shares[other]
        moments = []
        for _ in range(3):
            links = np.bincount(pair, link.ravel(), self.count**2).reshape(self.count, -1)
            moments.append(np.diag(links.sum(axis=0) + links.sum(axis=1)) - links - links.T)
            link *= self.theta
        return np.array([moments[:0:-1], moments[1::-1]])

    def _rows(self) -> tuple[Floats, Floats, Floats]:
        """The values and derivatives of each action's rows, and for its cone the b whose −b·bᵀ is the Hessian."""
        power, (_, _, e, c) = self.power, self.point
        mean = e**power * c ** (1 - power) / (power**power * (1 - power) ** (1 - power) * self.budget)
        values, jacobian = _LINEAR_ROWS @ self.point, np.repeat(_LINEAR_ROWS[:, :, None], self.count, axis=2)
        values[-1] += mean
        jacobian[-1, 2:] = power * mean / e, (1 - power) * mean / c
        return values, jacobian, np.sqrt(power * (1 - power) * mean) * np.array([0 * e, 0 * e, 1 / e, -1 / c])

    def _lines(self, point: Floats) -> Floats:
        return (self.lines * point).sum(axis=1)

    def _profits(self, point: Floats) -> Floats:
        profits = self._lines(point).T @ self.basis
        profits += self.utility
        return profits

    def _bound(self, point: Floats, best: Floats) -> float:
        return float(point.item(-1) + np.sum(self.held * self._lines(point)) + self.prior @ best)

    def _totals(self, joint: Floats) -> Floats:
        return self.held + totals(joint, self.theta, self.action, self.count)


def _solve_with_one_c(system: Floats, right: Floats) -> Floats:
    """All actions' copies of c are one unknown."""
    size, unknowns = right.size, np.arange(3 * right.shape[1] + 1)
    system = np.add.reduceat(np.add.reduceat(system.reshape(size, size), unknowns), unknowns, axis=1)
    unit = system.diagonal() ** -0.5
    system = system * unit * unit[:, None] + 1e-14 * np.eye(len(unit))
    solved = unit * np.linalg.solve(system, np.add.reduceat(right.ravel(), unknowns) * unit)
    return solved[np.minimum(np.arange(size), unknowns[-1])].reshape(right.shape)
