"""The bound that a certificate on knots proves.

No feasible predictor earns more than Σ_g P_g·(c_g + Σ ν·limit) + Σ_i λ_i·(event i's greatest profit). Its profit at the
knot p is

    w_ia − Σ ν·cost_ia + s·(θ_i − p) + E − μ·(θ_i − p)²

where s, E and ν add up the slopes, the e and the cost limits' prices of the groups that hold the event, and μ is the
price of squared error. Across a straddle, s, E and p change linearly. Without straddles the only other choice is the
truth, where the last three terms are 0.
"""

import math

import numpy as np

from .atoms import Atoms
from .chances import best_choices
from .cost_prices import cost_constant, priced_utility, squared_error_price
from .extent import SUM_ROUND_OFF
from .group_certificate import GroupCertificate
from .intervals import ROUND_OFF
from .problem import Problem
from .types import Floats, Indices

_BLOCK = 32768  # entries priced at a time, so that the work stays in cache
_HUGE = 1e300


def group_bound(problem: Problem, certificate: GroupCertificate, round_off: float = 0.0) -> float:
    """What no feasible predictor can beat. Each term is raised by the share `round_off` of its size."""
    atoms = Atoms.of(problem.prior, problem.group_members)
    with np.errstate(over="ignore", invalid="ignore"):
        profits = Profits(problem, atoms, certificate, round_off)
        bound = profits.constant + mean_profit(problem, profits.best(problem, atoms.label)[1])
    return math.inf if math.isnan(bound) else bound


def mean_profit(problem: Problem, profits: Floats) -> float:
    """Σ λ_i × profit. An event that never occurs counts for nothing, even if it has no choice but −∞."""
    return float(problem.prior @ np.where(problem.prior > 0, profits, 0.0))


class Profits:
    """What events can earn under a certificate. Below, `events` are the problem's own or clusters of them.

    `utility` takes the place of the events' own, if something other than the certificate has changed it.
    """

    def __init__(self, problem: Problem, atoms: Atoms, certificate: GroupCertificate, round_off: float = 0.0) -> None:
        self.knots = knots = certificate.knots
        self._knot, self._straddle = np.flatnonzero(knots.is_knot), np.flatnonzero(knots.is_straddle)
        self._truth = np.flatnonzero(knots.is_truthful)
        self._cost_prices = certificate.cost_prices
        self._doubts_straddles = round_off > 0
        self._curvature = squared_error_price(problem, certificate.cost_prices)

        slopes = certificate.slopes[self._knot]
        sizes = np.abs(slopes).T
        budgets = zip(problem.error_budgets, sizes, certificate.prices, strict=True)
        constants, extras = map(np.array, zip(*(budget.bound_terms(*own) for budget, *own in budgets), strict=True))
        # So that steep slopes, whose terms cancel, cannot round the bound down.
        extras = extras * (1 + round_off) + (SUM_ROUND_OFF + round_off) * sizes
        self.constant = math.inf
        if np.isfinite(constants).all() and extras.max() < _HUGE:
            self.constant = float(atoms.masses @ constants) + cost_constant(problem, certificate.cost_prices)
            self.constant *= 1 + round_off
        self._slopes, self._extras = atoms.add_up(slopes), atoms.add_up(np.minimum(extras.T, _HUGE))

        # A share u of the way across a straddle, the profit is that on the chord plus bulge·u·(1 − u).
        self._sides = left, right = np.searchsorted(self._knot, knots.sides[:, self._straddle])
        width = (knots.high - knots.low)[self._straddle, None]
        bend = self._curvature * width * (1 + SUM_ROUND_OFF)
        self._bulges = (self._slopes[right] - self._slopes[left] + bend) * width

    def of_signals(
        self, events: Problem, atom: Indices, signals: Indices | None = None, utility: Floats | None = None
    ) -> Floats:
        """Events by these signals, or by all: what each column of the model earns."""
        knots, every = self.knots, slice(None)
        signals = np.arange(len(knots)) if signals is None else signals
        is_knot, is_straddle, is_truthful = (
            knots.is_knot[signals],
            knots.is_straddle[signals],
            knots.is_truthful[signals],
        )
        utility = priced_utility(events, self._cost_prices, utility)
        profits = np.empty((len(signals), len(atom)))
        profits[is_knot] = self._at_knots(events, utility, atom, every, np.searchsorted(self._knot, signals[is_knot]))
        straddles = np.searchsorted(self._straddle, signals[is_straddle])
        left, right = (self._at_knots(events, utility, atom, every, side) for side in self._sides[:, straddles])
        profits[is_straddle] = (left + right + self._bulges[straddles][:, atom]) / 2
        profits[is_truthful] = self._of_truth(events, utility, signals[is_truthful], every)
        return profits.T

    def best(self, events: Problem, atom: Indices, utility: Floats | None = None) -> tuple[Indices, Floats]:
        """Each event's best signal, and its profit there. A straddle stands for the best prediction within it."""
        utility = priced_utility(events, self._cost_prices, utility)
        bulging = np.flatnonzero(self._bulges.max(axis=1, initial=0.0) > 0)
        (left, right), bulges = self._sides[:, bulging], np.maximum(self._bulges[bulging], 1 / _HUGE)
        # A straddle holds an event's truth, but not a cluster's, which has no squared error.
        # Nor does it hold a theta that round-off has put just outside, which a huge price of skill would punish.
        needs_truth = not len(self._straddle) or events.spread is not None or self._doubts_straddles
        truth = self._truth if needs_truth else self._truth[:0]
        signals = np.concatenate([self._straddle[bulging], self._knot, truth])  # In a tie, the last wins.
        choice, best = np.empty(len(atom), np.min_scalar_type(len(signals))), np.empty(len(atom))
        size = max(_BLOCK // len(signals), 256)
        for start in range(0, len(atom), size):
            block = slice(start, start + size)
            at_knots = self._at_knots(events, utility, atom, block)
            tops = _tops(at_knots[left], at_knots[right], bulges.take(atom[block], axis=1))
            profits = np.vstack([tops, at_knots, self._of_truth(events, utility, truth, block)])
            best[block], choice[block] = best_choices(profits)
        return signals[choice], best

    def close_calls(self, events: Problem, atom: Indices) -> tuple[Indices, Indices, Floats]:
        """Each event's best and second-best signal, straddles aside, and the difference in profit between them."""
        utility, signals = priced_utility(events, self._cost_prices), np.append(self._knot, self._truth)
        first, second = np.empty((2, len(atom)), np.min_scalar_type(len(signals)))
        lead, size = np.empty(len(atom)), max(_BLOCK // len(signals), 256)
        for start in range(0, len(atom), size):
            block = slice(start, start + size)
            at_knots = self._at_knots(events, utility, atom, block)
            profits = np.maximum(np.vstack([at_knots, self._of_truth(events, utility, self._truth, block)]), -_HUGE)
            best, first[block] = best_choices(profits)
            profits[first[block], np.arange(len(best))] = -_HUGE
            second_best, second[block] = best_choices(profits)
            lead[block] = best - second_best
        return signals[first], signals[second], lead

    def _at_knots(
        self, events: Problem, utility: Floats, atom: Indices, block: slice, places: Indices | slice = slice(None)
    ) -> Floats:
        """Knots by events: all the knots, or those at these places among them."""
        knot = self._knot[places]
        has_one_atom = self._slopes.shape[1] == 1
        slopes, extras = (
            part if has_one_atom else part.take(atom[block], axis=1)
            for part in (self._slopes[places], self._extras[places])
        )
        profits = events.theta[block] - self.knots.low[knot, None]
        profits *= slopes - self._curvature * profits if self._curvature else slopes
        profits += extras
        if self._curvature and events.spread is not None:
            profits -= self._curvature * events.spread.variance[block]
        profits += utility[block].T[self.knots.action[knot]]
        return profits

    def _of_truth(self, events: Problem, utility: Floats, truth: Indices, block: slice) -> Floats:
        least, most = (events.theta,) * 2 if events.spread is None else (events.spread.least, events.spread.most)
        is_inside = self.knots.low[truth, None] - ROUND_OFF <= least[block]
        is_inside &= most[block] <= self.knots.high[truth, None] + ROUND_OFF
        return np.where(is_inside, utility[block].T[self.knots.action[truth]], -np.inf)


def _tops(left: Floats, right: Floats, bulge: Floats) -> Floats:
    """The greatest value of left + u·(right − left) + bulge·u·(1 − u), for u in [0, 1]."""
    with np.errstate(invalid="ignore"):  # An action that is ruled out has −∞ at both sides.
        room = np.fmax(bulge - np.abs(right - left), 0)
    return np.asarray(np.maximum(left, right) + room * (room / bulge) / 4)
