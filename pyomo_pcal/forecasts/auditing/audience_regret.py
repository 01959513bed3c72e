"""The regret of an audience that hears every row: the mean, by share, of what each kind would regret alone."""

import numpy as np

from ...problem.spaces.line import expected_utility
from ...problem.types import Floats, Indices
from ..measuring.performance import Performance
from ..measuring.totals import ratio
from ..sample.game import OutcomeGame


def audience_regret(game: OutcomeGame, bins: Indices, by_stretch: Performance) -> float:
    """`by_stretch` has a signal for each bin and stretch, in that order, and `bins` has each signal's bin.

    A kind splits a bin only where its own action changes. With a pool for every stretch, a large audience would have a
    few rows in each, and their noise would count as regret.
    """
    totals, stretches = by_stretch.totals, by_stretch.actions
    _, starts, sizes = np.unique(bins, return_index=True, return_counts=True)
    whole = starts[sizes == 1]  # No kind splits these bins.
    regret = float(_regrets(game, None, stretches[whole], totals.weight[whole], totals.ones[whole]).sum())

    audience = game.audience
    kinds, actions = np.nonzero(audience.stretches.is_taken)
    first, stop = audience.stretches.start[kinds, actions], audience.stretches.stop[kinds, actions]
    for start, size in zip(starts[sizes > 1], sizes[sizes > 1], strict=True):
        own = slice(start, start + size)
        low, high = np.searchsorted(stretches[own], first), np.searchsorted(stretches[own], stop)
        weight, ones = (np.append(0, np.cumsum(sums[own])) for sums in (totals.weight, totals.ones))
        by_action = _regrets(game, kinds, first, weight[high] - weight[low], ones[high] - ones[low])
        regret += float(audience.shares[kinds] @ by_action)
    return regret / float(totals.weight.sum())


def _regrets(game: OutcomeGame, kinds: Indices | None, stretches: Indices, weight: Floats, ones: Floats) -> Floats:
    """For each pool, summed over its rows: what acting on its frequency would gain over acting as on its stretch."""
    frequency = np.minimum(ratio(ones, weight), 1)
    got = expected_utility(game.for_agent(stretches, kinds), frequency)
    best = expected_utility(game.for_agent(game.responses(frequency), kinds), frequency)
    return np.asarray(weight * np.maximum(best - got, 0))
