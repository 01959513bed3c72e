"""What both players get from observed rows."""

from dataclasses import dataclass

import numpy as np

from ..problem.instance import Instance
from ..problem.measures import expected_agent_utility
from ..problem.types import Floats, Indices
from .pools import pool
from .sample import Sample
from .utilities import named_actions, responses


@dataclass(frozen=True)
class Payoffs:
    """Means per row. The agent's figures are None when he is given by intervals."""

    payoff: float
    agent_payoff: float | None
    regret: float | None
    """What the agent would gain by acting on each pool's observed frequency instead of its forecasts."""


def payoffs_today(sample: Sample, index: Indices, game: Instance) -> Payoffs:
    """The agent trusts each score, unless the table says what he did. `game` comes from `on_outcomes`."""
    if sample.action is None:
        actions = responses(game.intervals, sample.score, game.utility)
    else:
        actions = named_actions(sample.action, game)
    # A pool is split where the action changes, or the raw scores could beat hindsight.
    pools, _ = pool(sample, index * len(game.actions) + actions)
    return payoffs_of(game, pools.key % len(game.actions), pools.weight, pools.mean_outcome)


def payoffs_of(game: Instance, actions: Indices, weight: Floats, frequency: Floats) -> Payoffs:
    """For pools of rows, each with one action, a positive weight and a mean outcome."""
    mass = weight / weight.sum()
    payoff = float(mass @ expected_agent_utility(game.utility.T[actions], frequency))
    if game.agent_utility is None:
        return Payoffs(payoff, None, None)
    got = expected_agent_utility(game.agent_utility[actions], frequency)
    best = expected_agent_utility(game.agent_utility[responses(game.intervals, frequency)], frequency)
    return Payoffs(payoff, float(mass @ got), float(mass @ np.maximum(best - got, 0)))
