"""The agent's best responses with named outcomes: for each action, the distributions at which it is taken."""

from __future__ import annotations

from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property

import numpy as np

from .intervals import ROUND_OFF, Intervals
from .small_lp import least_cost
from .types import Floats, Indices, Mask


@dataclass(frozen=True, eq=False)
class Regions(Intervals):
    """Action a is a best response to the distribution p if advantage[a, b]·p ≥ 0 for every action b.

    Its interval, which holds each of p's entries, is [0, 1]; or NaN if the region is empty.
    """

    advantage: Floats
    """v_ay − v_by, less what a margin asks for: actions by actions by outcomes."""
    examples: Floats
    """A point of each region."""

    @classmethod
    def of(cls, agent_utility: Floats) -> Regions:
        """The regions of an agent with these finite utilities, by action and outcome.

        >>> Regions.of(np.array([[1.0, 0, 0], [0, 1, 1], [0.4, 0.4, 0.4]])).usable
        array([0, 1])
        """
        # Decimal arithmetic keeps the ties that the user typed, however large the utilities' common part.
        exact = np.array([[Decimal(repr(v)) for v in row] for row in agent_utility.tolist()])
        net = (exact - exact.max(axis=0)).astype(float)
        return cls.bounded_by(net[:, None] - net)

    @classmethod
    def bounded_by(cls, advantage: Floats) -> Regions:
        centre = np.full(advantage.shape[2], 1 / advantage.shape[2])
        examples = np.array([_nearest(_facets(rows), centre) for rows in advantage])
        low, closed = 0 * examples[:, 0], np.zeros(len(advantage), bool)
        return cls(low, low + 1, closed, closed, advantage, examples)

    @cached_property
    def facets(self) -> list[Floats]:
        """For each action, the rows of `advantage` that cut something off, scaled to a size of 1."""
        return list(map(_facets, self.advantage))

    def contains(self, action: int | Indices, prediction: float | Floats, slack: float = 0.0) -> Mask:
        """For one action and any predictions, or an action for each. `slack` is a share of the utilities at stake."""
        if np.ndim(action):
            pairs = zip(np.asarray(action), np.asarray(prediction), strict=True)
            return np.array([self.contains(own, point, slack) for own, point in pairs], bool)
        rows = self.facets[action]
        leads = (rows + slack * np.abs(rows)) @ np.transpose(prediction)
        return np.asarray((leads.min(axis=0, initial=0.0) >= -ROUND_OFF) & ~np.isnan(self.low[action]))

    def nearest(self, actions: Indices, means: Floats) -> Floats:
        """In total variation. A mean of zeros, which is that of a signal without mass, stays as it is."""
        predictions = means.copy()
        for at, action in enumerate(actions.tolist()):
            if means[at].any() and not self.contains(action, means[at]):
                found = _nearest(self.facets[action], means[at])
                predictions[at] = found if self.contains(action, found, 1e-10) else self.examples[action]
        return predictions

    def stepped_inside(self, step: float) -> Regions:
        return self

    def with_margin(self, margin: float) -> Regions:
        """The agent must prefer the action by this much, in his own units, to each that is not its exact copy."""
        return Regions.bounded_by(self.advantage - margin * self.advantage.any(axis=2, keepdims=True))

    def always_tied(self) -> Indices:
        return np.flatnonzero(np.sum(~self.advantage.any(axis=2), axis=1) > 1)


def shift_rows(facets: Floats) -> tuple[Floats, Floats]:
    """The rows K and L for which K·(raised, lowered) + L·mean ≥ 0 puts mean + raised − lowered in a region."""
    count = facets.shape[1]
    ones, each = np.ones((1, count)), np.eye(count)
    shifts = np.block([[facets, -facets], [0 * each, -each], [ones, -ones], [-ones, ones]])
    return shifts, np.vstack([facets, each, 0 * ones, 0 * ones])


def _nearest(facets: Floats, mean: Floats) -> Floats:
    """NaN if the region is empty."""
    shifts, stays = shift_rows(facets)
    found = least_cost(np.ones(2 * len(mean)), shifts, -stays @ mean)
    return mean * np.nan if found is None else np.clip(mean + found[: len(mean)] - found[len(mean) :], 0, 1)


def _facets(advantage: Floats) -> Floats:
    rows = advantage[advantage.min(axis=1) < 0]
    return np.asarray(rows / np.abs(rows).max(axis=1, keepdims=True))
