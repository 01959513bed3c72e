"""Pricing: what each event would choose under given prices, and the bound that this proves.

The profit of action a in event i is w_ia + s_a·θ_i + o_a: its utility, plus a line in θ that the prices give. The
events are taken in blocks that fit the cache.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...problem.certificate import Certificate, bound_terms
from ...problem.chances import best_choices
from ...problem.extent import SUM_ROUND_OFF
from ...problem.problem import Problem
from ...problem.spaces.space import Space
from ...problem.types import Floats, Indices, Mask

_BLOCK = 65536  # entries priced at a time
_HUGE = 1e300  # stands for an infinite offset, which would make profits NaN
_HASH_PRIME = 65521  # the largest below TIE_CODES


class Lines(NamedTuple):
    """For each action, what the prices add to its utility: slope·θ + offset."""

    slopes: Floats
    offsets: Floats


@dataclass(frozen=True, eq=False)
class EventArrays:
    """Some of a problem's events. `utility` is actions by events."""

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

    def profits(self, lines: Lines) -> Iterator[tuple[slice, Floats]]:
        """Each block of events, and its profits: actions by events."""
        slopes, offsets = lines
        size = max(_BLOCK // len(slopes), 1)
        for start in range(0, len(self), size):
            block = slice(start, start + size)
            profits = self.space.products(slopes, self.theta[block])
            profits += self.utility[:, block]
            profits += offsets[:, None]
            yield block, profits

    def choose(self, lines: Lines, band: float | None = None) -> Choices:
        """Each event's most profitable action, and its ties: the other actions that come within `band`."""
        action_count = len(lines.slopes)
        small_integer = np.min_scalar_type(action_count)
        # A set of actions is hashed to the sum of their codes. A collision only leaves two kinds of tie in one cluster.
        codes = np.array([pow(2, action, _HASH_PRIME) for action in range(action_count)], dtype=np.uint16)[:, None]
        action, ties = np.empty(len(self), small_integer), np.zeros(len(self), np.uint16)
        # Adding a steep line rounds a utility's last digits away. The bound must allow for that.
        total = SUM_ROUND_OFF * float(np.abs(lines.slopes).max())
        for block, profits in self.profits(lines):
            best, action[block] = best_choices(profits)
            total += float(np.sum(self.prior[block] * best))
            if band is not None:
                near: Mask = profits >= best - band
                is_tied = near.sum(axis=0, dtype=small_integer) > 1
                ties[block] = np.maximum((near * codes).sum(axis=0, dtype=np.uint16), 1) * is_tied
        return Choices(action, ties, total)

    def leads(self, lines: Lines) -> Iterator[tuple[slice, Indices, Floats]]:
        """Each block of events, their choices, and their leads: actions by events.

        An action's lead is the best profit less its own. The best action's is its lead over the second best.
        """
        for block, profits in self.profits(lines):
            best, action = best_choices(profits)
            chosen = action * np.intp(len(best)) + np.arange(len(best))  # places in the flattened array
            leads = np.subtract(best, profits, out=profits)
            leads.ravel()[chosen] = np.inf
            leads.ravel()[chosen] = leads.min(axis=0)
            yield block, action, leads


@dataclass(frozen=True, eq=False)
class Choices:
    action: Indices
    ties: Indices
    """0 for an event whose choice is clear, else a hash of its set of tied actions, below TIE_CODES."""
    total: float
    """Σ_i λ_i × the best profit; from `price_events`, the certificate's bound."""


def price_events(problem: Problem, prices: Certificate, band: float | None = None) -> Choices:
    constant, offsets = bound_terms(problem, prices)
    choices = EventArrays.of(problem).choose(Lines(prices.slopes, np.minimum(offsets, _HUGE)), band)
    is_bounded = offsets.max() < _HUGE
    return replace(choices, total=constant + choices.total if is_bounded else np.inf)


def near_best(problem: Problem, prices: Certificate, band: float) -> Mask:
    """Events by actions: those within `band` of the best profit, and in any case the two best."""
    _, offsets = bound_terms(problem, prices)
    profits = problem.utility + problem.space.products(prices.slopes, problem.theta).T + offsets
    ranked = np.sort(profits, axis=1)
    best, second_best = ranked[:, -1], ranked[:, -min(2, len(offsets))]
    return (profits >= np.minimum(best - band, second_best)[:, None]) & (offsets > -np.inf)
