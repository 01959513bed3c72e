"""Importance sampling: a few weighted events that stand for many in the certificate's bound.

An event's *lead* for an action is how far that action's profit is from being the best, or from ceasing to be. Only
events with a small lead, the close calls, change their choice when the prices move a little. So those are drawn most.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...problem.types import Floats, Indices
from .pricing import EventArrays, Lines

_PILOT_SIZE = 8000  # events in the pilot sample, from which the chances of being drawn are worked out
_FOCUS = 1.5  # An event's chance of being drawn falls as this power of the mass of the closer calls.
_UNSEEN_MASS = 1e-3  # in mean priors: the mass of closer calls that is assumed where the pilot has none
_SHARE_BY_PRIOR = 0.2  # This part is drawn by prior alone, to take in heavy events and those that a long step moves.
_EXPONENTS = 2048  # that a float64 can have
_MANTISSA_BITS = 52


@dataclass(frozen=True, eq=False)
class EventSample:
    events: EventArrays
    """Each event's prior is divided by its chance of having been drawn."""
    correction: Floats
    """The `action_totals` of all events less those of the sample, at the prices of the draw.

    It is a control variate: with it the bound's gradient is exact at those prices, and only its change is estimated.
    """

    @classmethod
    def whole(cls, events: EventArrays) -> EventSample:
        return cls(events, np.zeros((2, len(events.utility))))

    def draw_by_prior(self, size: int, rng: np.random.Generator) -> EventSample:
        """About `size` events, with chances in proportion to their priors."""
        prior = self.events.prior
        pilot = prior[rng.integers(len(prior), size=_PILOT_SIZE)]
        _, drawn = self._draw(_factor_for_mean(pilot, size / len(prior)) * prior, rng)
        return EventSample(drawn, self.correction)

    def draw_close_calls(self, lines: Lines, tie_width: float, size: int, rng: np.random.Generator) -> CloseCalls:
        """About `size` events: each action's closest calls at these prices, and ever fewer of its clearer ones."""
        events, action_count = self.events, len(self.events.utility)
        rates = self._rates_by_stratum(lines, tie_width, size, rng)
        chance = np.empty(len(events))
        action = np.empty(len(events), np.min_scalar_type(action_count))
        correction = self.correction.copy()
        for block, choices, leads in events.leads(lines):
            action[block] = choices
            highest_rate = rates.take(_strata(leads, tie_width)).max(axis=0)
            np.multiply(highest_rate, events.prior[block], out=chance[block])
            correction += action_totals(events.prior[block], events.theta[block], choices, action_count)
        places, drawn = self._draw(chance, rng)
        correction -= action_totals(drawn.prior, drawn.theta, action[places], action_count)
        return CloseCalls(EventSample(drawn, correction), places, action)

    def _rates_by_stratum(self, lines: Lines, tie_width: float, size: int, rng: np.random.Generator) -> Floats:
        """For each stratum, the chance of being drawn per unit of prior."""
        events, action_count = self.events, len(self.events.utility)
        pilot = events.take(np.sort(rng.integers(len(events), size=_PILOT_SIZE)))
        strata = _strata(np.hstack([leads for _, _, leads in pilot.leads(lines)]), tie_width)
        masses = np.bincount(strata.ravel(), np.tile(pilot.prior, action_count), action_count * _EXPONENTS)

        # Exact ties do not count as closer calls. They can have so much mass that no other event would be drawn.
        first_untied = _strata(np.zeros((1, 1)), tie_width).item() + 1
        closer_mass = masses.reshape(action_count, _EXPONENTS)
        closer_mass[:, first_untied:] = np.cumsum(closer_mass[:, first_untied:], axis=1)

        rates = (closer_mass.ravel() / pilot.prior.mean() + _UNSEEN_MASS) ** -_FOCUS
        pilot_chances = rates[strata].max(axis=0) * pilot.prior
        rates *= _factor_for_mean(pilot_chances, (1 - _SHARE_BY_PRIOR) * size / len(events))
        return (rates + _SHARE_BY_PRIOR * size).astype(np.float32)

    def _draw(self, chance: Floats, rng: np.random.Generator) -> tuple[Indices, EventArrays]:
        """Draw each event with its own chance. Returns the places of those drawn, and the events reweighted."""
        places = np.flatnonzero(rng.random(len(chance), np.float32) < chance)
        drawn = self.events.take(places)
        return places, replace(drawn, prior=drawn.prior / np.minimum(chance[places], 1))


class CloseCalls(NamedTuple):
    sample: EventSample
    places: Indices
    """Where the sample's events stand among those that it was drawn from."""
    action: Indices
    """What each event, drawn or not, chooses at the prices of the draw."""


def action_totals(masses: Floats, theta: Floats, action: Indices, action_count: int) -> Floats:
    """For each action, Σ mass·θ and Σ mass over the events that choose it: the bound's gradient in its line."""
    return np.array([np.bincount(action.ravel(), each.ravel(), action_count) for each in (masses * theta, masses)])


def _strata(leads: Floats, tie_width: float) -> Indices:
    """Number the leads by their action and their binary exponent. For speed, `leads` is overwritten."""
    strata = np.maximum(leads, tie_width, out=leads).view(np.int64)
    strata >>= _MANTISSA_BITS
    strata += _EXPONENTS * np.arange(len(leads))[:, None]
    return strata


def _factor_for_mean(weights: Floats, mean: float) -> float:
    """The factor f at which min(f × weight, 1) has this mean."""
    # If all but the k smallest are capped at 1, those k must make up the rest. The true k needs the largest factor.
    rest = mean * len(weights) - np.arange(len(weights))[::-1]
    return float(np.max(rest / np.maximum(np.cumsum(np.sort(weights)), 1e-30)))
