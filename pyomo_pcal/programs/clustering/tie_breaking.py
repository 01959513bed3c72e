"""The loop that chooses among the principal's optima: for the agent if that was asked, and then for the least error.

A model on clusters breaks ties only as finely as its clusters allow. So each search supplies optima on ever finer
clusters, and the loop takes them for as long as they improve.
"""

from collections.abc import Iterable
from itertools import islice
from typing import NamedTuple

import numpy as np

from ...problem.measures import Measures, measure
from ...problem.predictor import Predictor
from ...problem.problem import Problem
from ..actrec.least_error import NO_ERROR
from ..reductions.clusters import Clusters
from .loop import Loop

_MOST_ROUNDS = 14
_AGENT_WEIGHT = 1e-3  # of the agent's payoff beside the principal's, each in units of its scale
# The least improvements that are worth another round.
_LEAST_AGENT_GAIN = 1e-10  # as a share of the agent's scale
_LEAST_FALL_IN_ERROR = 1e-6  # as a share of the error


class Optimum(NamedTuple):
    """An optimal predictor for some clusters, with the ties among those broken."""

    clusters: Clusters
    pooled: Problem
    predictor: Predictor
    value: float


def caring_for_agent(problem: Problem) -> Problem:
    """For a principal who cares a little for the agent. Its optimum shows where to split the clusters."""
    utility = problem.utility.copy(order="F")
    for action in problem.intervals.usable:
        agent_utility = problem.agent_utility(slice(None), action) / problem.agent_scale
        # A utility of −∞ is cut off where it costs twice the scale, which outweighs any gain of the principal's.
        utility[:, action] += _AGENT_WEIGHT * problem.scale * np.maximum(agent_utility, -2 / _AGENT_WEIGHT)
    return problem.with_utility(utility)


class TieBreaker:
    """Replaces a search's best predictor with better optima. The bound and its certificate stay as they are."""

    def __init__(self, search: Loop, measures: Measures, least_value: float) -> None:
        """`measures` are the present predictor's. Another must earn the principal `least_value` to count as tied."""
        self.least_value = least_value
        self._search, self._measures = search, measures

    @property
    def is_settled(self) -> bool:
        """Whether no optimum could be better."""
        return not self._search.run.favour_agent and self._measures.ece <= NO_ERROR

    def improve(self, ever_finer: Iterable[Optimum]) -> None:
        """Take these optima until one gains too little. The next is asked for only if the last has been accepted."""
        if self.is_settled:
            return
        for optimum in islice(ever_finer, _MOST_ROUNDS):
            if not self.offer(optimum) or self.is_settled:
                break

    def offer(self, optimum: Optimum) -> bool:
        """Accept it unless it is worse. Returns whether it gained enough to be worth another round."""
        if optimum.value < self.least_value:
            return False
        search, measures = self._search, measure(optimum.pooled, optimum.predictor)
        gain, least_gain = self._gain(measures)
        if gain >= 0:
            search.best.predictor, search.best.value = optimum.predictor, optimum.value
            search.solved, self._measures = optimum.clusters, measures
        return gain > least_gain

    def _gain(self, after: Measures) -> tuple[float, float]:
        """The gain, and the least that counts. It is the agent's if that is sought and counts, else in the error."""
        old, new = self._measures.agent_payoff, after.agent_payoff
        if self._search.run.favour_agent and old is not None and new is not None and new != old:  # Both may be −∞.
            least_gain = _LEAST_AGENT_GAIN * self._search.problem.agent_scale
            if abs(new - old) > least_gain:
                return new - old, least_gain
        error = self._measures.ece
        return error - after.ece, _LEAST_FALL_IN_ERROR * error + NO_ERROR
