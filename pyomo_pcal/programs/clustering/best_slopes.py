"""Price the signals that a model has left out, each with the slope under which it looks worst.

Let y_i be what event i earns in the model. A signal whose prediction lies in [l, h] can add to the payoff only if

    gain = min over s of  max_i [ w_i − y_i + s·θ_i − min(s·l, s·h) + e(s) ]

is positive. The function of s is convex, so a cutting-plane method finds its minimum. The minimising slopes complete
the certificate. With groups a signal has a slope for each, and s and e add up those of the groups that hold the event.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ...problem.atoms import Atoms
from ...problem.problem import Problem
from ...problem.types import Floats, Indices
from .cutting_planes import TangentPlanes, minimise

_BLOCK = 250_000  # entries at a time
_RULED_OUT = -1e30  # stands for a utility of −∞, in units of the stake
_LEAST_GAIN = 1e-9  # that is worth a signal, in units of the stake
_LEAST_SPACING = 3
_STEEPEST = 1e7  # in units of the stake. A steeper slope's round-off would show in the bound.
_ACCURACY = 1e-10  # of a gain, in units of the stake


class BestSlopes(NamedTuple):
    slopes: Floats
    """Signals by scopes."""
    gains: Floats
    senders: Indices
    """A column for each signal: the events that would send it together."""


def best_slopes(
    problem: Problem,
    earned: Floats,
    actions: Indices,
    ends: tuple[Floats, Floats],
    prices: Floats,
    start: Floats,
    curvature: float = 0.0,
    has_time: Callable[[], bool] = lambda: True,
) -> BestSlopes:
    """For signals with these actions, and predictions between these ends. `earned` is y, and `prices` has γ by scope.

    A signal's slopes in `start` stay if they show that it gains nothing. `curvature` is the price of squared error.
    """
    occurring = np.flatnonzero(problem.prior > 0)
    utility, theta, earned = problem.utility.T, problem.theta[occurring], earned[occurring]
    gain = _Gain(problem, prices, occurring)
    entries_per_signal = max(len(theta), len(gain.scopes) ** 2 // 4)  # The method keeps a square matrix for each.
    size, accuracy, parts = max(_BLOCK // entries_per_signal, 1), _ACCURACY * problem.stake, []
    for first in range(0, len(actions), size):
        block = slice(first, first + size)
        low, high = ends[0][block], ends[1][block]
        surplus = np.maximum(utility[actions[block]][:, occurring] - earned, _RULED_OUT * problem.stake)
        if curvature:
            surplus -= curvature * (theta - np.clip(theta, low[:, None], high[:, None])) ** 2
        tangents_at = partial(gain.tangents, surplus, low, high)
        with np.errstate(over="ignore", invalid="ignore"):  # A step that overflows is not taken.
            parts.append(minimise(tangents_at, start[block, gain.scopes], gain.steepest, accuracy, has_time))
    points, gains, senders = (np.concatenate(part) for part in zip(*parts, strict=True))
    slopes = np.zeros_like(start)
    slopes[:, gain.scopes] = points
    return BestSlopes(slopes, gains, occurring[senders.T])


class _Gain:
    """The function of a signal's slopes. It leaves out the groups whose slopes can only be 0."""

    def __init__(self, problem: Problem, prices: Floats, events: Indices) -> None:
        budgets = problem.error_budgets
        steepest = np.array([own.steepest(prices.item(own.scope)) if own.can_bind else 0.0 for own in budgets])
        self.scopes = np.union1d(0, np.flatnonzero(steepest))
        self.steepest = np.minimum(steepest[self.scopes], _STEEPEST * problem.stake)
        self._priced_budgets = [(budgets[scope], prices.item(scope)) for scope in self.scopes]
        atoms = Atoms.of(problem.prior, [problem.group_members[scope - 1] for scope in self.scopes[1:]])
        self._holds = atoms.add_up(np.eye(len(self.scopes)))
        """Scopes by atoms."""
        self._theta, self._atom = problem.theta[events], atoms.label[events]

    def tangents(self, surplus: Floats, low: Floats, high: Floats, signals: Indices, slopes: Floats) -> TangentPlanes:
        """Each is the term of one event. `surplus` is w − y, signals by events."""
        low, high, every = low[signals], high[signals], np.arange(len(signals))
        sizes = np.abs(slopes)
        extras, gaps = np.empty((2, *sizes.shape))
        for at, (budget, price) in enumerate(self._priced_budgets):
            _, extras[:, at] = budget.bound_terms(sizes[:, at], price)
            gaps[:, at] = budget.paid_gaps(sizes[:, at], price)
        summed = slopes @ self._holds
        offsets = extras @ self._holds - np.minimum(summed * low[:, None], summed * high[:, None])
        if self._holds.shape[1] == 1:  # The offset is then the same for all events.
            terms = summed * self._theta
        else:
            terms = summed.take(self._atom, axis=1)
            terms *= self._theta
            terms += offsets.take(self._atom, axis=1)
        terms += surplus[signals]
        event = terms.argmax(axis=1)

        theta, atom, own = self._theta[event], self._atom[event], surplus[signals, event]
        slope, holds = summed[every, atom], self._holds.T[atom]
        # At a slope of 0 any point of the interval gives a tangent, and the nearest gives the flattest.
        miss = theta - np.where(slope == 0, np.clip(theta, low, high), np.where(slope > 0, low, high))
        value = own + slope * miss + np.sum(holds * extras, axis=1)
        intercept = own + np.sum(holds * (extras - gaps * sizes), axis=1)
        return TangentPlanes(value, intercept, holds * (miss[:, None] + np.sign(slopes) * gaps), event)


def signals_to_add(problem: Problem, gains: Floats, order: Indices, most: int) -> Indices:
    """Those whose gain is above their neighbours' in this order; of more than `most`, those of largest gain.

    A long run of equal gains has only one such peak, and would take a round for each signal. So any room that is left
    goes to signals in such runs, evenly spaced.
    """
    padded, least = np.concatenate([[-np.inf], gains[order], [-np.inf]]), _LEAST_GAIN * problem.stake
    before, own, after = padded[:-2], padded[1:-1], padded[2:]
    is_peak = (own > before) & (own >= after) & (own > least)
    is_in_run = (before - least <= own) & (own <= before + least) & (own > least) & ~is_peak
    peaks, in_runs = order[is_peak], order[is_in_run]
    peaks = peaks[np.argsort(-gains[peaks], kind="stable")[:most]]
    count = min(most - len(peaks), len(in_runs) // _LEAST_SPACING)
    return np.append(peaks, in_runs[np.linspace(0, len(in_runs), count + 2)[1:-1].astype(int)])
