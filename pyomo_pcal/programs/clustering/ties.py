"""The clusters on which ties are broken when no group has a budget.

An optimum can move an event only among the actions that tie for it under the optimal prices, and both the agent's
payoff and the error depend on theta alone. So it is enough to cluster by ties and to slice by theta, ever more finely
where the predictor changes from one action to the next. An audience whose shares depend on the event is the
exception, and needs a nearby problem as a guide.
"""

from collections.abc import Iterator

import numpy as np

from ...errors import warn
from ...problem.measures import measure
from ...problem.types import Indices
from ..common.run import Run
from ..reductions.clusters import Clusters
from .search import ClusterSearch
from .tie_breaking import Optimum, TieBreaker, caring_for_agent

_TIE_WIDTH = 1e-5  # of the scale. It is wide, since the prices are only nearly optimal.
_CONCESSION = 1e-10  # of the scale: what the principal may give up in any case, for round-off
_MOST_CLUSTERS_PER_ACTION = 200


def break_ties_in_clusters(search: ClusterSearch) -> None:
    problem, best, run = search.problem, search.best, search.run.for_side_step()
    is_budget_free = (
        search.prices.certificate.budget_price * problem.budget <= best.aim
    )  # Otherwise every optimum spends it all.
    run.favour_agent, run.least_error = search.run.favour_agent, search.run.least_error and is_budget_free
    if best.predictor is None or not (run.favour_agent or run.least_error):
        return
    least_value = min(best.least_value, best.value - _CONCESSION * best.scale)
    breaker = TieBreaker(search, measure(search.solved.pooled(problem), best.predictor), least_value)
    if breaker.is_settled:
        return
    band = _TIE_WIDTH * problem.scale if run.favour_agent else best.aim
    ties = search.prices.choices(band).ties
    if not run.favour_agent and not ties.any():
        return

    optima = _ever_finer_optima(search, run, ties, band, least_value)
    # The first only sets the tied events apart, so finer slices may gain even if it does not.
    if first := next(optima, None):
        breaker.offer(first)
        breaker.improve(optima)
    elif run.favour_agent:
        warn("could not break ties in the agent's favour; the agent's payoff is that of one optimum")


def _ever_finer_optima(
    search: ClusterSearch, run: Run, ties: Indices, band: float, least_value: float
) -> Iterator[Optimum]:
    """Each is on clusters that refine those of the search's best predictor at the time."""
    problem = search.problem
    certain_outcomes = problem.space.certain_outcomes(problem.theta)  # Only these may take an action that risks −∞.
    guides = _clusters_for_agent(search) if run.favour_agent else _clusters_for_smaller_budgets(search, least_value)
    needs_guide = run.favour_agent and problem.agent_table is not None
    while True:
        coarse, _ = search.clusters_by_signal().split(certain_outcomes, 3)
        clusters = coarse.split_by_ties(ties).split_by_theta(problem, np.flatnonzero(ties), depth=9)
        if needs_guide or len(clusters) > _MOST_CLUSTERS_PER_ACTION * len(problem.actions):
            # Slices would miss what matters, or be too many. A nearby problem's optimum shows where to split instead.
            guide = next(guides, None)
            if guide is None:
                return
            clusters, needs_guide = coarse.crossed(guide), False
        pooled = clusters.pooled(problem)
        found, _ = search.solve_on(pooled, clusters.allowed | search.candidates(pooled, band), run)
        if found.predictor is None or found.value < least_value:
            return
        yield Optimum(clusters, pooled, found.predictor, found.value)


def _clusters_for_agent(search: ClusterSearch) -> Iterator[Clusters]:
    """Those of the optimum for a principal who cares a little for the agent."""
    problem = search.problem
    yield search.nearby(caring_for_agent(problem)).clusters_by_signal()


def _clusters_for_smaller_budgets(search: ClusterSearch, least_value: float) -> Iterator[Clusters]:
    """Those of the optima at budgets that close in, from 0, on the least budget that earns `least_value`."""
    problem, budget, too_small = search.problem, 0.0, 0.0
    while search.best.predictor:
        nearby = search.nearby(problem.with_budget(budget))
        yield nearby.clusters_by_signal()
        if nearby.best.value < least_value:
            too_small = budget
        # Bisect between that and the present error. After a miss the error is probably near the least, so stay close.
        error = measure(search.solved.pooled(problem), search.best.predictor).ece
        has_missed = budget == too_small > 0
        budget = error - (error - too_small) / (8 if has_missed else 2)
