"""How large the principal's utilities are, and how much of that the principal's choices can change."""

from typing import NamedTuple

import numpy as np

from .types import Floats, Indices

SUM_ROUND_OFF = 2.0**-48  # of a long sum, as a share of its terms' sizes: 16 units in the last place
_BLOCK = 8192  # events at a time, so that the work stays in cache


class Extent(NamedTuple):
    """Over the usable actions, and the events that can occur."""

    stake: float
    """Σ_i λ_i·(max_a w_ia − min_a w_ia)."""
    widest: float
    """The largest of those differences."""
    largest: float
    """The largest absolute utility."""
    round_off: float
    """What floating point may add to a payoff or take from it."""

    @property
    def negligible(self) -> float:
        """A difference between two utilities or payoffs that counts as none."""
        return 1e-12 * self.stake + self.round_off


def is_event_independent(utility: Floats, usable: Indices, extent: Extent) -> bool:
    """Whether each usable action is worth the same to the principal in every event."""
    return all(np.ptp(utility[:, action]) <= extent.negligible for action in usable)


def extent_of(prior: Floats, utility: Floats, usable: Indices) -> Extent:
    if utility.strides[0] == 0:  # One row stands for all.
        prior, utility = np.ones(1), utility[:1]
    stake = widest = largest = size = 0.0
    for start in range(0, len(prior) if len(usable) else 0, _BLOCK):
        weights, rows = prior[start : start + _BLOCK], utility[start : start + _BLOCK].T[usable]
        high, low = rows.max(axis=0), rows.min(axis=0)
        widths, sizes, occurs = high - low, np.maximum(high, -low), weights > 0
        stake, size = stake + float(weights @ widths), size + float(weights @ sizes)
        widest, largest = widths.max(where=occurs, initial=widest), sizes.max(where=occurs, initial=largest)
    return Extent(stake, float(widest), float(largest), SUM_ROUND_OFF * size)
