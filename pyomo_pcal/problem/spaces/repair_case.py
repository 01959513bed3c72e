"""What a step of the repair knows about a predictor, with one signal per action, that is just over budget."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..types import Floats, Indices

GAP_ROUND_OFF = 2e-13


@dataclass(frozen=True, eq=False, kw_only=True)
class RepairCase:
    """Entry k gives the mass `joint[k]` of an event whose chance is `theta[k]` to the signal of `action[k]`."""

    theta: Floats
    action: Indices
    joint: Floats
    losses: Callable[[Indices], Floats]
    """What the truth would cost the principal, per unit of mass, at each of some entries."""
    masses: Floats
    means: Floats
    predictions: Floats
    gaps: Floats
    """Like the three before it, by action."""
    budget: float
    norm: float
    shares_budget: bool
    """Whether one signal's gap may exceed the budget if others leave room. If not, each gap is cut to the budget."""
    whole_events: bool
    """Whether an entry must move in full or not at all."""


def cheapest_masses(
    joint: Floats, relief: Floats, excess: float, losses: Callable[[Indices], Floats], *, whole_events: bool
) -> Floats:
    """The mass to take from each entry so that Σ taken × relief meets the excess, at the least loss per relief."""
    helpful = np.flatnonzero((relief > 0) & (joint > 0))
    order = helpful[np.argsort(losses(helpful) / np.maximum(relief[helpful], 1e-200))]
    effect = joint[order] * relief[order]
    # Round-off must leave no remainder: under a high norm, entries of next to no effect would all go to meet it.
    remainder = excess * (1 - 1e-12) - np.append(0, np.cumsum(effect))[:-1]
    share = np.clip(remainder / np.maximum(effect, 1e-200), 0, 1)
    rounded_up_from = 0 if whole_events else 1 - 1e-9
    taken = np.zeros(len(joint))
    taken[order] = joint[order] * np.where(share > rounded_up_from, 1, share)
    return taken
