"""What both players get from observed rows."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...problem.instance import Instance
from ...problem.intervals import best_response
from ...problem.spaces.line import expected_utility
from ...problem.types import Floats, Indices, Mask
from ..sample.rows import Sample
from ..sample.utilities import named_actions
from .totals import pool


@dataclass(frozen=True)
class Payoffs:
    """Means per row. An agent given by intervals has None for both figures."""

    payoff: float
    agent_payoff: float | None
    regret: float | None
    """What the agent would gain by acting on each pool's observed frequency instead of its forecasts."""


def payoffs_today(sample: Sample, index: Indices, game: Instance) -> Payoffs:
    """The agent trusts each score, unless the table says what was done. `game` comes from `on_outcomes`."""
    if sample.action is None:
        on_zero, on_one = game.utility
        actions = best_response(
            game.intervals, sample.score, lambda a: on_zero[a] + sample.score * (on_one[a] - on_zero[a])
        )
    else:
        actions = named_actions(sample.action, game)
    # A pool is split where the action changes, or the raw scores could beat hindsight.
    keys = index * len(game.actions) + actions

    def payoffs(rows: Sample, kept: Mask | slice) -> Payoffs:
        pools, _ = pool(rows, keys[kept])
        return payoffs_of(game, pools.key % len(game.actions), pools.weight, pools.mean_outcome)

    return staked(sample, payoffs)


def staked(sample: Sample, payoffs: Callable[[Sample, Mask | slice], Payoffs]) -> Payoffs:
    """The payoffs with the principal's multiplied by each row's stake. `payoffs` takes rows, and where they were."""
    plain = payoffs(sample, slice(None))
    if sample.stake is None:
        return plain
    weight, mean = sample.weighted(sample.stake), float(np.average(sample.stake, weights=sample.weight))
    kept = weight > 0
    return replace(plain, payoff=mean and mean * payoffs(replace(sample, weight=weight).take(kept), kept).payoff)


def payoffs_of(game: Instance, actions: Indices, weight: Floats, frequency: Floats) -> Payoffs:
    """For pools of rows, each with one action, a positive weight and a mean outcome."""
    mass = weight / weight.sum()
    payoff = float(mass @ expected_utility(game.utility.T[actions], frequency))
    if game.agent_utility is None:
        return Payoffs(payoff, None, None)
    got = expected_utility(game.agent_utility[actions], frequency)
    best = expected_utility(game.agent_utility[best_response(game.intervals, frequency)], frequency)
    return Payoffs(payoff, float(mass @ got), float(mass @ np.maximum(best - got, 0)))
