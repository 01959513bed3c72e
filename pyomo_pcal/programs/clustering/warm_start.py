"""A guess at the optimal prices, from samples of ever fewer events: those whose choice is still in doubt.

Nothing rests on the guess being right. A good one saves rounds of clustering.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...problem.certificate import Certificate
from ...problem.instance import Instance
from ...problem.norms import limit_of
from ...problem.types import Floats, Indices
from .pricing import Choices, EventArrays, price_events
from .smoothing import SmoothBound, smooth_offsets

_TEMPERATURES = 0.03 * 0.25 ** np.arange(12)
_SOFT_BAND = 25  # In temperatures: an action that is further behind has no share to speak of.
_KEPT_SHARE = 1 / 3
_SAMPLE_PER_ACTION = 600
_EVENTS_PER_DRAW = 60
_LARGEST_SAMPLE = 2_000_000  # events × actions
_FEWEST_PER_ACTION = 30
_CLOSE_CALLS_PER_ACTION = 8
_MOST_ACTIONS = 1000  # Newton's method is cubic in them.
_HARMLESS_SHARE = 2e-5
_TIED = 1e-7


@dataclass(frozen=True, eq=False)
class Guess:
    prices: Certificate
    band: float
    """A difference in profit so small that, exact ties apart, few events have two actions within it."""
    choices: Choices


def guess_prices(instance: Instance, has_time: Callable[[], bool]) -> Guess:
    """If the first samples mislead, there is one more try, with larger ones and later narrowing."""
    (events, count), guesses = instance.utility.shape, []
    least = _SAMPLE_PER_ACTION * max(count, 8)
    size = min(max(least, events // _EVENTS_PER_DRAW), 3 * least)
    for care in (1, 4):
        descent = _Descent(instance, min(care * size, _LARGEST_SAMPLE // count), care**2 * _SOFT_BAND)
        if count <= _MOST_ACTIONS:
            descent.cool(has_time)
        guesses.append(descent.guess())
        if descent.misjudged(guesses[-1].choices) <= max(count, _HARMLESS_SHARE * events) or not has_time():
            break
    return min(guesses, key=lambda guess: guess.choices.total)


class _Descent:
    """Minimises the smooth bound at ever lower temperatures, holding more and more events to their choice."""

    def __init__(self, instance: Instance, sample_size: int, soft_band: float) -> None:
        count = len(instance.actions)
        self.instance, self.sample_size, self.soft_band = instance, sample_size, soft_band
        self.doubtful = EventArrays.of(instance)
        self.steps: list[tuple[Indices, Indices]] = []
        """For each narrowing, the choices of the events in doubt before it, and which of them stayed in doubt."""
        self.point = np.append(np.zeros(count), 1.0)
        self.smooth = SmoothBound(instance, self._sample(), np.zeros(count), np.zeros(count), _TEMPERATURES[0])

    def cool(self, has_time: Callable[[], bool]) -> None:
        trend = self.point
        for temperature in _TEMPERATURES:
            smooth = replace(self.smooth, temperature=temperature)
            with np.errstate(all="ignore"):  # A step that overflows is turned down.
                found = smooth.minimise(self.point, trend) if has_time() else None
            if found is None:
                return
            self.smooth, self.point, trend = smooth, found, found + (found - self.point) / 4
            self._narrow()

    def guess(self) -> Guess:
        instance, sample, scale = self.instance, self.smooth.events, self.instance.scale
        slopes, offsets = self._prices()
        leads = sample.leads(slopes, offsets)
        close_calls = _CLOSE_CALLS_PER_ACTION * len(slopes) / len(self.doubtful)
        band = max(_quantile(leads, close_calls), _TIED) * scale
        masses = self.smooth.held_mass + np.bincount(sample.choose(slopes, offsets).action, sample.prior, len(slopes))
        slopes = np.where(np.isnan(instance.intervals.low), 0.0, slopes * scale)
        limit = limit_of(instance)
        price = self.point.item(-1) * scale if limit.is_curved else limit.price(np.abs(slopes), masses)
        prices = Certificate(slopes, price)
        return Guess(prices, band, price_events(instance, prices, band))

    def misjudged(self, choices: Choices) -> int:
        """How many events were held to one action, yet clearly choose another in the end."""
        action, is_clear, wrong = choices.action, choices.ties == 0, 0
        for held, kept in self.steps:
            differs = (held != action) & is_clear
            wrong += int(np.count_nonzero(differs) - np.count_nonzero(differs[kept]))
            action, is_clear = action[kept], is_clear[kept]
        return wrong

    def _prices(self) -> tuple[Floats, Floats]:
        """Slopes and offsets, in units of the scale."""
        return self.point[:-1], smooth_offsets(self.instance, self.point, self.smooth.temperature).value

    def _sample(self) -> EventArrays:
        """Heavy events as they are, and a stratified sample of the others. Utilities are in units of the scale."""
        prior, size = self.doubtful.prior, self.sample_size
        if len(prior) <= 2 * size:
            chosen = np.flatnonzero(prior)
            weights = prior[chosen]
        else:
            heavy = np.flatnonzero(prior > prior.sum() / size)
            reached = prior.copy()
            reached[heavy] = 0
            np.cumsum(reached, out=reached)
            marks = (np.arange(size) + np.random.default_rng(0).random(size)) * (reached[-1] / size)
            chosen = np.concatenate([heavy, np.searchsorted(reached[:-1], marks)])
            weights = np.concatenate([prior[heavy], np.full(size, reached[-1] / size)])
        sample = self.doubtful.take(chosen)
        return EventArrays(weights, sample.theta, sample.utility / self.instance.scale)

    def _narrow(self) -> None:
        """Hold each event whose choice is clear to that choice, once the sample shows that most are."""
        smooth, doubtful, scale = self.smooth, self.doubtful, self.instance.scale
        slopes, offsets = self._prices()
        if _KEPT_SHARE * len(doubtful) < _FEWEST_PER_ACTION * len(slopes):
            return
        band = _quantile(smooth.events.leads(slopes, offsets), _KEPT_SHARE)
        if not self.soft_band * smooth.temperature <= band < np.inf:
            return
        choices = doubtful.choose(slopes * scale, offsets * scale, band * scale)
        kept = np.flatnonzero((choices.ties > 0) & (doubtful.prior > 0))
        if not len(kept):
            return
        action, clear = choices.action.astype(np.intp), doubtful.prior.copy()
        clear[kept] = 0
        mass = smooth.held_mass + np.bincount(action, clear, len(slopes))
        clear *= doubtful.theta
        ones = smooth.held_ones + np.bincount(action, clear, len(slopes))
        del action, clear
        self.steps.append((choices.action, kept))
        self.doubtful = doubtful.take(kept)
        self.smooth = replace(smooth, events=self._sample(), held_mass=mass, held_ones=ones)


def _quantile(values: Floats, share: float) -> float:
    at = min(int(share * len(values)), len(values) - 1)
    return float(np.partition(values, at)[at])
