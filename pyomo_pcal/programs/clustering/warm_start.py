"""A guess at the optimal prices, from samples of the events whose choice is in doubt.

A sample by prior gives rough prices. The close calls at those prices are then sampled, and give better ones. A sample
that is still too large for `least_bound` is treated in the same way. Nothing rests on the guess being right, but a good
one saves rounds of clustering.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...problem.certificate import Certificate, bound_terms, slack_certificate
from ...problem.problem import Problem
from ...problem.types import Floats, Indices
from .least_bound import least_bound
from .pricing import Choices, EventArrays, Lines
from .sampling import CloseCalls, EventSample

_CLOSE_CALLS_PER_ACTION = 8
_MANY_EVENTS = 40_000  # Beyond these, the number of close calls grows as the sampling error does, by the square root.
_MOST_ACTIONS = 300  # The time for a Newton step is cubic in the actions.
_SHRINKAGE = 16  # A sample has about so many times fewer events than what it is drawn from.
_SMALLEST_SAMPLE = 3000
_MOST_EVENTS_UNSAMPLED = 2 * _SMALLEST_SAMPLE
_MOST_DRAWS = 5
_TIE_WIDTH = 1e-7  # of the stake: profits that are closer count as an exact tie
_SEED = 20250403


@dataclass(frozen=True)
class _Tolerances:
    bound: float
    """How near `least_bound` must come to the least, as a share of the stake."""
    sampling_error: float
    """The same for `_sampling_error`. It can be far above the gap, since the errors that it adds up mostly cancel."""


_ROUGH = _Tolerances(bound=5e-7, sampling_error=1e-4)
_FINE = _Tolerances(bound=5e-11, sampling_error=1e-5)


@dataclass(frozen=True, eq=False)
class Guess:
    prices: Certificate
    band: float
    """A difference in profit so small that, exact ties apart, few events have two actions within it."""
    choices: Choices


def guess_prices(problem: Problem, has_time: Callable[[], bool]) -> Guess:
    whole = EventSample.whole(EventArrays.of(problem))
    if len(problem.intervals.usable) > _MOST_ACTIONS:
        guesser = _Guesser(problem, has_time=lambda: False)
    else:
        guesser = _Guesser(problem, has_time)
    guesser.start_roughly(whole)
    choices = guesser.improve(whole, _FINE) or guesser.choose(whole)
    constant, _ = bound_terms(problem, guesser.prices)
    return Guess(guesser.prices, guesser.band, replace(choices, total=constant + choices.total))


class _Guesser:
    """`prices` and `band` are those of the sample that was solved last."""

    def __init__(self, problem: Problem, has_time: Callable[[], bool]) -> None:
        self._problem, self._has_time = problem, has_time
        self._rng = np.random.default_rng(_SEED)
        self._tie_width = _TIE_WIDTH * problem.stake
        self.prices = slack_certificate(problem)
        self.band = self._tie_width

    def start_roughly(self, sample: EventSample) -> None:
        """Find rough prices on a smaller sample that is drawn by prior, for which no prices are needed."""
        if len(sample.events) > _MOST_EVENTS_UNSAMPLED and self._has_time():
            smaller = sample.draw_by_prior(_smaller_size(sample), self._rng)
            self.start_roughly(smaller)
            self.improve(smaller, _ROUGH)

    def improve(self, sample: EventSample, tolerances: _Tolerances) -> Choices | None:
        """Solve on draws of the close calls, until one has a small sampling error.

        Returns the sample's choices at the new prices, if they were worked out on the way.
        """
        if len(sample.events) <= _MOST_EVENTS_UNSAMPLED:
            self._solve(sample, tolerances.bound)
            return None
        choices, last_error = None, np.inf
        for _ in range(_MOST_DRAWS):
            if not self._has_time():
                break
            old_prices, old_lines = self.prices, self._lines()
            draw = sample.draw_close_calls(old_lines, self._tie_width, _smaller_size(sample), self._rng)
            self.improve(draw.sample, replace(tolerances, sampling_error=tolerances.sampling_error / 1000))
            if self.prices is old_prices:  # By chance, a sample's bound can be unbounded below. Draw another.
                continue
            choices = self.choose(sample)
            error = _sampling_error(sample, draw, choices, old_lines, self._lines())
            # A payoff that is small beside the stake is solved to more digits.
            is_small = error <= tolerances.sampling_error * min(abs(choices.total), self._problem.stake)
            is_falling = error < last_error / 2  # Where many events tie, further draws do not help.
            if is_small or not is_falling:
                break
            last_error = error
        return choices

    def choose(self, sample: EventSample) -> Choices:
        return sample.events.choose(self._lines(), self.band)

    def _solve(self, sample: EventSample, accuracy: float) -> None:
        self.prices = least_bound(self._problem, sample, self.prices, accuracy, self._has_time)
        self.band = self._band_of_close_calls(sample)

    def _band_of_close_calls(self, sample: EventSample) -> float:
        """The lead within which a few events for each action fall, exact ties apart."""
        problem = self._problem
        per_action = _CLOSE_CALLS_PER_ACTION * max(len(problem.prior) / _MANY_EVENTS, 1) ** 0.5
        wanted = min(int(per_action * len(problem.actions)), _SMALLEST_SAMPLE // 3)
        by_block = [leads.min(axis=0) for _, _, leads in sample.events.leads(self._lines())]
        least_leads = np.concatenate([np.empty(0), *by_block])
        closest = np.sort(least_leads[least_leads > self._tie_width])[:wanted]
        return float(min(closest.max(initial=self._tie_width), problem.stake))

    def _lines(self) -> Lines:
        _, offsets = bound_terms(self._problem, self.prices)
        return Lines(self.prices.slopes, offsets)


def _sampling_error(sample: EventSample, draw: CloseCalls, choices: Choices, old: Lines, new: Lines) -> float:
    """The most by which the draw can misjudge the sample's bound at the new prices.

    The draw's correction makes it exact for the events that keep their choice. Each of the others adds the error in its
    weight, times how far the prices have moved its new choice against its old one.
    """
    moved = np.flatnonzero(draw.action != choices.action)
    weight_errors = sample.events.prior[moved]
    _, in_moved, in_draw = np.intersect1d(moved, draw.places, assume_unique=True, return_indices=True)
    weight_errors[in_moved] -= draw.sample.events.prior[in_draw]

    def rise_in_profit(action: Indices) -> Floats:
        return (
            (new.slopes - old.slopes)[action] * sample.events.theta[moved] + new.offsets[action] - old.offsets[action]
        )

    return float(np.abs(weight_errors) @ (rise_in_profit(choices.action[moved]) - rise_in_profit(draw.action[moved])))


def _smaller_size(sample: EventSample) -> int:
    size = len(sample.events) // _SHRINKAGE
    return size if size > _MOST_EVENTS_UNSAMPLED else _SMALLEST_SAMPLE
