"""What each event would choose under given prices, a cache-sized block at a time."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...problem.certificate import Certificate, bound_terms
from ...problem.chances import best_choices
from ...problem.extent import ROUND_OFF
from ...problem.problem import Problem
from ...problem.spaces.space import Space
from ...problem.types import Floats, Indices, Mask

_BLOCK = 65536  # entries priced at a time
_HUGE = 1e300
_PRIME = 65521


@dataclass(frozen=True, eq=False)
class EventArrays:
    """Some of an instance's events. `utility` is actions by events."""

    prior: Floats
    theta: Floats
    utility: Floats
    space: Space

    @classmethod
    def of(cls, problem: Problem) -> EventArrays:
        return cls(problem.prior, problem.theta, problem.utility.T, problem.space)

    def __len__(self) -> int:
        return len(self.prior)

    def take(self, chosen: Indices) -> EventArrays:
        utility = np.empty((len(self.utility), len(chosen)))
        for row, source in zip(utility, self.utility, strict=True):
            row[:] = source[chosen]
        return EventArrays(self.prior[chosen], self.theta[chosen], utility, self.space)

    def profits(self, slopes: Floats, offsets: Floats) -> Iterator[tuple[slice, Floats]]:
        """w_ia + s_a·θ_i + offset_a, actions by events, for each block of events."""
        size = max(_BLOCK // len(slopes), 1)
        for start in range(0, len(self), size):
            block = slice(start, start + size)
            profits = self.space.products(slopes, self.theta[block])
            profits += self.utility[:, block]
            profits += offsets[:, None]
            yield block, profits

    def choose(self, slopes: Floats, offsets: Floats, band: float | None = None) -> Choices:
        """Each event's most profitable action, and its ties: the other actions that come within `band`."""
        small = np.min_scalar_type(len(slopes))
        codes = np.array([pow(2, action, _PRIME) for action in range(len(slopes))], dtype=np.uint16)[:, None]
        action, ties = np.empty(len(self), small), np.zeros(len(self), np.uint16)
        total = ROUND_OFF * float(np.abs(slopes).max())  # What a steep slope can take from the utilities' digits.
        for block, profits in self.profits(slopes, offsets):
            best, action[block] = best_choices(profits)
            total += float(np.sum(self.prior[block] * best))
            if band is not None:
                near: Mask = profits >= best - band
                is_tied = near.sum(axis=0, dtype=small) > 1
                ties[block] = np.maximum((near * codes).sum(axis=0, dtype=np.uint16), 1) * is_tied
        return Choices(action, ties, total)

    def margins(self, slopes: Floats, offsets: Floats) -> Iterator[tuple[slice, Indices, Floats]]:
        """For each block, the choices, and how far each action is behind the best or, if it is the best, ahead."""
        for block, profits in self.profits(slopes, offsets):
            best, action = best_choices(profits)
            chosen = action * np.intp(len(best)) + np.arange(len(best))
            margins = np.subtract(best, profits, out=profits)
            margins.ravel()[chosen] = np.inf
            margins.ravel()[chosen] = margins.min(axis=0)
            yield block, action, margins


@dataclass(frozen=True, eq=False)
class Choices:
    action: Indices
    ties: Indices
    """0 for an event whose choice is clear, else a hash of its set of tied actions, below TIE_CODES."""
    total: float
    """Σ_i λ_i × the best profit; from `price_events`, the certificate's bound."""


def price_events(problem: Problem, prices: Certificate, band: float | None = None) -> Choices:
    constant, offsets = bound_terms(problem, prices)
    choices = EventArrays.of(problem).choose(prices.slopes, np.minimum(offsets, _HUGE), band)
    return replace(choices, total=constant + choices.total if offsets.max() < _HUGE else np.inf)


def near_best(problem: Problem, prices: Certificate, band: float) -> Mask:
    """Events by actions: those within `band` of the best profit, and in any case the two best."""
    _, offsets = bound_terms(problem, prices)
    profits = problem.utility + problem.space.products(prices.slopes, problem.theta).T + offsets
    ranked = np.sort(profits, axis=1)
    floor = np.minimum(ranked[:, -1] - band, ranked[:, -min(2, len(offsets))])
    return (profits >= floor[:, None]) & (offsets > -np.inf)
