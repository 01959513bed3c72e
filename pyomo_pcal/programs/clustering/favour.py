"""Break the principal's ties in the agent's favour, on clusters.

An optimum can move an event only among the actions that tie for it under the optimal prices, and the agent's
payoff depends on theta alone. So it is enough to cluster by ties and to slice by theta, ever more finely where
the predictor changes from one action to the next.
"""

import math
from typing import Any

import numpy as np

from ...errors import warn
from ...problem.measures import expected_agent_utility, measure
from ...problem.types import Floats
from .clusters import Clusters
from .pricing import price_events
from .search import ClusterSearch

_TIED = 1e-5  # Wide, since the prices are only nearly optimal.
_MOST_ROUNDS = 15
_NO_GAIN = 1e-10
_MOST_PER_ACTION = 200
_AGENT_WEIGHT = 1e-3


def favour_agent_in_clusters(search: ClusterSearch) -> None:
    instance, best, run = search.instance, search.best, search.run.for_side_step()
    if best.predictor is None or instance.agent_utility is None:
        return
    run.favour_agent, band = True, _TIED * instance.scale
    ties = price_events(instance, search.prices, band).ties
    # Only where the outcome is certain can a utility of −∞ leave the agent's payoff finite.
    certainty = (instance.theta == 0) + np.uint8(2) * (instance.theta == 1)
    least = min(best.least_value, best.value - 1e-10 * best.scale)
    size = np.abs(instance.agent_utility[np.isfinite(instance.agent_utility)]).max() or 1.0
    before = -math.inf
    for round_number in range(_MOST_ROUNDS):
        clusters = search.solved.merged(best.predictor, remembered=0).split_by_ties(ties).split(certainty, 3)[0]
        clusters = clusters.split_by_theta(instance.theta, np.flatnonzero(ties), depth=9)
        if is_crowded := len(clusters) > _MOST_PER_ACTION * len(instance.actions):
            clusters = search.solved.merged(best.predictor, remembered=0).split(certainty, 3)[0]
            clusters = clusters.crossed(_clusters_for_both(search, instance.agent_utility, size))
        pooled = clusters.pooled(instance)
        found = search.solve_on(pooled, clusters.allowed | search.candidates(pooled, band), run)
        if found.predictor is None or found.value < least:
            if not round_number:
                warn("could not break ties in the agent's favour; his payoff is that of one optimum")
            return
        after: Any = measure(pooled, found.predictor).agent_payoff
        if after >= before:
            best.predictor, best.value, search.solved = found.predictor, found.value, clusters
        if is_crowded or after <= before + _NO_GAIN * size:
            return
        before = after


def _clusters_for_both(search: ClusterSearch, agent_utility: Floats, size: float) -> Clusters:
    """For when there are too many kinds of tie to slice: the clusters for a principal who cares a little for him."""
    instance = search.instance
    utility = instance.utility.copy(order="F")
    for action in instance.intervals.usable:
        his = np.maximum(expected_agent_utility(agent_utility[action], instance.theta) / size, -2 / _AGENT_WEIGHT)
        utility[:, action] += _AGENT_WEIGHT * instance.scale * his
    both = ClusterSearch(instance._sharing(utility=utility), search.run.for_side_step())
    both.close_gap()
    return both.solved.merged(both.best.predictor, remembered=0) if both.best.predictor else both.solved
