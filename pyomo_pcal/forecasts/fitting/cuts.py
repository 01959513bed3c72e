"""Where a cap on harm cuts the bins again, so that the agent does much the same on all of a bin's raw scores."""

from typing import NamedTuple

import numpy as np

from ...problem.intervals import ROUND_OFF
from ...problem.types import Floats
from ..sample.game import OutcomeGame

MOST_CUTS = 40
"""For an audience of more kinds than this. Each cut adds events, and with them signals, to every solve."""


class Cuts(NamedTuple):
    scores: Floats
    are_all: bool
    """Whether the raw action changes nowhere else."""


def cuts_for(game: OutcomeGame) -> Cuts | None:
    """None without a cap."""
    if game.max_harm is None:
        return None
    changes, audience = _action_changes(game), game.problem.audience
    if audience is None or min(len(audience.stretches.agents), len(changes)) <= MOST_CUTS:
        return Cuts(changes, True)
    # A change matters by as much as it turns the slope of the mean utility. Take quantiles by that weight.
    on_zero, on_one = game.for_agent(game.responses(np.append(0, changes)), None).T
    slope = on_one - on_zero
    levels = slope[0] + (slope[-1] - slope[0]) * (np.arange(MOST_CUTS) + 0.5) / MOST_CUTS
    return Cuts(np.unique(changes[np.searchsorted(slope[1:-1], levels)]), False)


def _action_changes(game: OutcomeGame) -> Floats:
    """The scores from which on the agent takes another action. A tie counts within round-off of a threshold."""
    ends = game.intervals.ends
    beside_ends = [0, np.nextafter(0, 1), *(ends - ROUND_OFF), *np.nextafter(ends + ROUND_OFF, 2), 1]
    scores = np.unique(np.clip(beside_ends, 0, 1))
    return np.asarray(scores[1:][np.diff(game.responses(scores)) != 0])
