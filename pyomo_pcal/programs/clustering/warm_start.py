"""A guess at the optimal prices, from ever smaller samples of the events whose choice is in doubt.

Nothing rests on the guess being right. A good one saves rounds of clustering.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import takewhile

import numpy as np

from ...problem.certificate import Certificate, bound_terms, slack_certificate
from ...problem.problem import Problem
from .least_bound import least_bound
from .pricing import Choices, EventArrays
from .sampling import Lines, Sample, Thinning

_CLOSE_CALLS_PER_ACTION = 8
_MANY_EVENTS = 40_000  # Beyond these, the close calls grow as the sampling error does.
_MOST_ACTIONS = 300  # Newton's method is cubic in them.
_THINNING = 16
_SMALLEST = 3000  # events in a sample; up to twice as many are solved as they are
_MOST_DRAWS = 5
# Shares of the stake.
_TIED = 1e-7
_ROUGH, _FINE = 5e-7, 5e-11  # accuracy of the bound
_ROUGHLY_HARMLESS, _HARMLESS = 1e-4, 1e-5  # Far above the gap, since miscounts mostly cancel.


@dataclass(frozen=True, eq=False)
class Guess:
    prices: Certificate
    band: float
    """A difference in profit so small that, exact ties apart, few events have two actions within it."""
    choices: Choices


def guess_prices(problem: Problem, has_time: Callable[[], bool]) -> Guess:
    descent = _Descent(problem, has_time if len(problem.intervals.usable) <= _MOST_ACTIONS else lambda: False)
    whole = Sample(EventArrays.of(problem), np.zeros((2, len(problem.actions))))
    descent.begin(whole)
    choices = descent.settle(whole, _HARMLESS, _FINE) or descent.choose(whole)
    total = bound_terms(problem, descent.prices)[0] + choices.total
    return Guess(descent.prices, descent.band, replace(choices, total=total))


class _Descent:
    """`prices` and `band` are those of the sample that was solved last."""

    def __init__(self, problem: Problem, has_time: Callable[[], bool]) -> None:
        self.problem, self.has_time, self.rng = problem, has_time, np.random.default_rng(20250403)
        self.prices, self.band = slack_certificate(problem), _TIED * problem.stake

    def begin(self, sample: Sample) -> None:
        """Rough prices, from a plain sample of this one."""
        if len(sample.events) > 2 * _SMALLEST and self.has_time():
            plain = sample.drawn(_thinned_size(sample), self.rng)
            self.begin(plain)
            self.settle(plain, _ROUGHLY_HARMLESS, _ROUGH)

    def settle(self, sample: Sample, harmless: float, accuracy: float) -> Choices | None:
        """Solve thinned samples until it is `harmless` that the events which change their choice were miscounted."""
        stake, choices, least = self.problem.stake, None, np.inf
        if len(sample.events) <= 2 * _SMALLEST:
            self._solve(sample, accuracy)
            return None
        for _ in takewhile(lambda _: self.has_time(), range(_MOST_DRAWS)):
            earlier, before = self.prices, self._lines()
            thinning = sample.thinned(before, _TIED * stake, _thinned_size(sample), self.rng)
            self.settle(thinning.sample, harmless / 1000, accuracy)
            if self.prices is earlier:  # By chance, a sample can leave the bound with no least.
                continue
            choices = self.choose(sample)
            # A small payoff is solved to more digits. Where masses of events tie, further draws do not help.
            harm = _harm(sample, thinning, choices, before, self._lines())
            if not harmless * min(abs(choices.total), stake) < harm < least / 2:
                break
            least = harm
        return choices

    def choose(self, sample: Sample) -> Choices:
        return sample.events.choose(*self._lines(), self.band)

    def _solve(self, sample: Sample, accuracy: float) -> None:
        self.prices = least_bound(self.problem, sample, self.prices, accuracy, self.has_time)
        leads = np.concatenate([[], *(margins.min(axis=0) for _, _, margins in sample.events.margins(*self._lines()))])
        tied, stake = _TIED * self.problem.stake, self.problem.stake
        each = _CLOSE_CALLS_PER_ACTION * max(len(self.problem.prior) / _MANY_EVENTS, 1) ** 0.5
        closest = np.sort(leads[leads > tied])[: min(int(each * len(self.problem.actions)), _SMALLEST // 3)]
        self.band = min(closest.max(initial=tied), stake)

    def _lines(self) -> Lines:
        return self.prices.slopes, bound_terms(self.problem, self.prices)[1]


def _harm(sample: Sample, thinning: Thinning, choices: Choices, before: Lines, after: Lines) -> float:
    """How far the thinned sample can misjudge the bound, through the events that have changed their choice."""
    moved = np.flatnonzero(thinning.action != choices.action)
    miscounted = sample.events.prior[moved]
    _, here, there = np.intersect1d(moved, thinning.chosen, assume_unique=True, return_indices=True)
    miscounted[here] -= thinning.sample.events.prior[there]
    pair = np.array([thinning.action[moved], choices.action[moved]])
    change = (after[0] - before[0])[pair] * sample.events.theta[moved] + after[1][pair] - before[1][pair]
    return float(np.abs(miscounted) @ (change[1] - change[0]))


def _thinned_size(sample: Sample) -> int:
    size = len(sample.events) // _THINNING
    return size if size > 2 * _SMALLEST else _SMALLEST
