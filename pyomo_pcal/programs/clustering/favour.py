"""Choose among the principal's optima on clusters: for the agent if that was asked, and then for the least error.

An optimum can move an event only among the actions that tie for it under the optimal prices, and both the agent's
payoff and the error depend on theta alone. So it is enough to cluster by ties and to slice by theta, ever more finely
where the predictor changes from one action to the next.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...errors import warn
from ...problem.measures import Measures, measure
from ..actrec.least_error import NO_ERROR
from ..reductions.clusters import Clusters
from .loop import Loop
from .pricing import price_events
from .search import ClusterSearch

_TIED = 1e-5  # Wide, since the prices are only nearly optimal.
_MOST_ROUNDS = 15
_NO_GAIN = 1e-10
_NO_LESS_ERROR = 1e-6
_MOST_PER_ACTION = 200
_AGENT_WEIGHT = 1e-3


def break_ties_in_clusters(search: ClusterSearch) -> None:
    problem, best, run = search.problem, search.best, search.run.for_side_step()
    run.favour_agent = search.run.favour_agent
    run.least_error = search.run.least_error and search.prices.budget_price * problem.budget <= best.aim
    if best.predictor is None or not (run.favour_agent or run.least_error):
        return
    before = measure(search.solved.pooled(problem), best.predictor)
    if not run.favour_agent and before.ece <= NO_ERROR:
        return
    band = _TIED * problem.scale if run.favour_agent else best.aim
    ties = price_events(problem, search.prices, band).ties
    if not run.favour_agent and not ties.any():
        return
    # Only where the outcome is certain can a utility of −∞ leave the agent's payoff finite.
    certainty = problem.space.certain_outcomes(problem.theta)
    least = min(best.least_value, best.value - 1e-10 * best.scale)
    guides = _clusters_for_both(search) if run.favour_agent else _clusters_for_less(search, least)
    for round_number in range(_MOST_ROUNDS):
        coarse = search.solved.merged(best.predictor, remembered=0).split(certainty, 3)[0]
        clusters = coarse.split_by_ties(ties).split_by_theta(problem, np.flatnonzero(ties), depth=9)
        if len(clusters) > _MOST_PER_ACTION * len(problem.actions):  # There are too many kinds of tie to slice.
            if (guide := next(guides, None)) is None:
                return
            clusters = coarse.crossed(guide)
        pooled = clusters.pooled(problem)
        found = search.solve_on(pooled, clusters.allowed | search.candidates(pooled, band), run)
        if found.predictor is None or found.value < least:
            if run.favour_agent and not round_number:
                warn("could not break ties in the agent's favour; his payoff is that of one optimum")
            return
        after = measure(pooled, found.predictor)
        gain = gain_in_tie(search, before, after)
        if gain >= 0:
            best.predictor, best.value, search.solved, before = found.predictor, found.value, clusters, after
        if (round_number and gain <= 1) or (not run.favour_agent and before.ece <= NO_ERROR):
            return


def gain_in_tie(search: Loop, before: Any, after: Measures) -> float:
    """In units of the least that is worth another round: the agent's gain, or if he has none the fall in the error."""
    if search.run.favour_agent and after.agent_payoff != before.agent_payoff:
        his = float(after.agent_payoff - before.agent_payoff) / (_NO_GAIN * search.problem.agent_scale)
        if abs(his) > 1:
            return his
    return float(before.ece - after.ece) / (_NO_LESS_ERROR * before.ece + NO_ERROR)


def _clusters_for_both(search: ClusterSearch) -> Iterator[Clusters]:
    """Those for a principal who cares a little for the agent."""
    problem: Any = search.problem
    utility = problem.utility.copy(order="F")
    for action in problem.intervals.usable:
        his = problem.agent_utility(slice(None), action) / problem.agent_scale
        utility[:, action] += _AGENT_WEIGHT * problem.scale * np.maximum(his, -2 / _AGENT_WEIGHT)
    yield _clusters_of(ClusterSearch(problem.with_utility(utility), search.run.for_side_step()))


def _clusters_for_less(search: ClusterSearch, least: float) -> Iterator[Clusters]:
    """Those for smaller budgets, which close in on the least that earns as much."""
    problem, too_small, budget = search.problem, 0.0, 0.0
    while search.best.predictor:
        trial = ClusterSearch(problem.with_budget(budget), search.run.for_side_step())
        yield _clusters_of(trial)
        too_small = budget if trial.best.value < least else too_small
        error = measure(search.solved.pooled(problem), search.best.predictor).ece
        budget = error - (error - too_small) / (8 if budget == too_small > 0 else 2)


def _clusters_of(search: ClusterSearch) -> Clusters:
    search.close_gap()
    return search.solved.merged(search.best.predictor, remembered=0) if search.best.predictor else search.solved
