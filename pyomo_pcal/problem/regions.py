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
        net = (exact - np.sort(exact, axis=0)[len(exact) // 2]).astype(float)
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
        return np.asarray(_is_inside(self.facets[action], prediction, slack) & ~np.isnan(self.low[action]))

    def reachable(self, predictions: Floats, slack: float) -> Indices:
        return self.usable

    def nearest(self, actions: Indices, means: Floats) -> Floats:
        """In total variation. A mean of zeros, which is that of a signal without mass, stays as it is."""
        predictions = means.copy()
        for at, action in enumerate(actions.tolist()):
            if means[at].any() and not self.contains(action, means[at]):
                found = _nearest(self.facets[action], means[at])
                predictions[at] = self.examples[action] if np.isnan(found).any() else found
        return predictions

    def stepped_inside(self, step: float) -> Regions:
        return self

    def with_margin(self, margin: float) -> Regions:
        """The agent must prefer the action by this much, in his own units, to each that is not its exact copy."""
        return Regions.bounded_by(self.advantage - margin * self.advantage.any(axis=2, keepdims=True))

    def always_tied(self) -> Indices:
        return np.flatnonzero(np.sum(~self.advantage.any(axis=2), axis=1) > 1)


def _is_inside(facets: Floats, points: float | Floats, slack: float = 0.0) -> Mask:
    """Round-off is allowed for entry by entry, so that a huge penalty does not hide the other utilities."""
    sizes = np.abs(facets)
    least = sizes.min(axis=1, where=sizes > 0, initial=1.0, keepdims=True)
    leads = (facets + slack * sizes + ROUND_OFF * (sizes + least)) @ np.transpose(points)
    return np.asarray(leads.min(axis=0, initial=0.0) >= 0)


def _nearest(facets: Floats, mean: Floats) -> Floats:
    """NaN if the region is empty. Doubtful cases get many digits, since a lost region would make the bound false."""
    found = _project(facets, mean)
    if found is None and _is_dominated(facets):
        return mean * np.nan
    if found is None or not _is_inside(facets, found) or abs(found.sum() - 1) > ROUND_OFF:
        found = _project(facets + ROUND_OFF / 2 * np.abs(facets), mean, precise=True)
    return mean * np.nan if found is None else np.minimum(found, 1)


def _is_dominated(facets: Floats) -> bool:
    """Whether a mix of the rivals is found that does better at every outcome, which proves the region empty."""
    mix = least_cost(np.ones(len(facets)), -facets.T, np.ones(facets.shape[1]))
    return mix is not None and bool(np.all(mix @ (facets + ROUND_OFF * np.abs(facets)) < 0))


def _project(facets: Floats, mean: Floats, *, precise: bool = False) -> Floats | None:
    """The distribution p with facets·p ≥ 0 that minimises Σ_y d_y, where d ≥ mean − p."""
    ones, each = np.ones((1, len(mean))), np.eye(len(mean))
    rows = np.block([[facets, 0 * facets], [each, each], [ones, 0 * ones], [-ones, 0 * ones]])
    least = np.concatenate([np.zeros(len(facets)), mean, [1, -1]])
    found = least_cost(np.append(0 * ones, ones), rows, least, precise=precise)
    return None if found is None else found[: len(mean)]


def _facets(advantage: Floats) -> Floats:
    rows = advantage[advantage.min(axis=1) < 0]
    return np.asarray(rows / np.abs(rows).max(axis=1, keepdims=True))
