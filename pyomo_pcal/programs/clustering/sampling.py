"""Few events that stand for many in the certificate's bound."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...problem.types import Floats, Indices
from .pricing import EventArrays

Lines = tuple[Floats, Floats]
_FOCUS = 1.5  # An event's chance falls as this power of the mass of closer calls.
_UNSEEN = 1e-3  # in events: the mass assumed where the trial found none
_OCTAVES = 2048  # the exponents that a float can have
_PLAIN_SHARE = 0.2  # of a thinned sample, drawn by prior alone: it takes in the heavy events, and checks a long step
_TRIAL = 8000  # events on which the chances are scaled


@dataclass(frozen=True, eq=False)
class Sample:
    """Each event's prior is divided by its chance of having been drawn."""

    events: EventArrays
    held: Floats
    """Per action, what the events lack of the whole's Σ λ_i·θ_i, and of its Σ λ_i, at the prices of the draw.

    With these the bound's gradient is exact at those prices, and only its change is estimated."""

    def drawn(self, size: int, rng: np.random.Generator) -> Sample:
        """About `size` events, with chances in proportion to their priors."""
        prior = self.events.prior
        scale = _scale(prior[rng.integers(len(prior), size=_TRIAL)], size / len(prior))
        return Sample(self._draw(scale * prior, rng)[1], self.held)

    def thinned(self, lines: Lines, tied: float, size: int, rng: np.random.Generator) -> Thinning:
        """About `size` events: each action's closest calls at these prices, and ever fewer of its clearer ones."""
        events, count = self.events, len(self.events.utility)
        trial = events.take(np.sort(rng.integers(len(events), size=_TRIAL)))
        strata = _strata(np.hstack([margins for _, _, margins in trial.margins(*lines)]), tied)
        closer = np.bincount(strata.ravel(), np.tile(trial.prior, count), count * _OCTAVES).reshape(count, -1)
        # Exact ties come in masses that would hide the close calls behind them.
        ties = _strata(np.zeros((1, 1)), tied).item()
        np.cumsum(closer[:, ties + 1 :], axis=1, out=closer[:, ties + 1 :])
        urgency = (closer.ravel() / trial.prior.mean() + _UNSEEN) ** -_FOCUS
        urgency *= _scale(urgency[strata].max(axis=0) * trial.prior, (1 - _PLAIN_SHARE) * size / len(events))
        urgency = (urgency + _PLAIN_SHARE * size).astype(np.float32)

        chance, action, held = np.empty(len(events)), np.empty(len(events), np.min_scalar_type(count)), self.held.copy()
        for block, action[block], margins in events.margins(*lines):
            np.multiply(urgency.take(_strata(margins, tied)).max(axis=0), events.prior[block], out=chance[block])
            held += totals(events.prior[block], events.theta[block], action[block], count)
        chosen, kept = self._draw(chance, rng)
        return Thinning(Sample(kept, held - totals(kept.prior, kept.theta, action[chosen], count)), chosen, action)

    def _draw(self, chance: Floats, rng: np.random.Generator) -> tuple[Indices, EventArrays]:
        chosen = np.flatnonzero(rng.random(len(chance), np.float32) < chance)
        kept = self.events.take(chosen)
        return chosen, replace(kept, prior=kept.prior / np.minimum(chance[chosen], 1))


class Thinning(NamedTuple):
    sample: Sample
    chosen: Indices
    action: Indices
    """What each event, chosen or not, takes at the prices of the draw."""


def _strata(margins: Floats, tied: float) -> Indices:
    """A number for each action and binary exponent of its margin. The margins are used up."""
    strata = np.maximum(margins, tied, out=margins).view(np.int64)
    strata >>= 52
    strata += _OCTAVES * np.arange(len(margins))[:, None]
    return strata


def _scale(weights: Floats, share: float) -> float:
    """The factor that gives the weights a mean of `share`, once each is capped at 1."""
    still_wanted = share * len(weights) - np.arange(len(weights))[::-1]  # if all the later ones are capped
    return float(np.max(still_wanted / np.maximum(np.cumsum(np.sort(weights)), 1e-30)))


def totals(prior: Floats, theta: Floats, action: Indices, count: int) -> Floats:
    """Per action, its signal's mass times its mean, and its mass."""
    return np.array([np.bincount(action.ravel(), weights.ravel(), count) for weights in (prior * theta, prior)])
