"""The clusters on which ties are broken when no group has a budget.

An optimum can move an event only among the actions that tie for it under the optimal prices, and both the agent's
payoff and the error depend on theta alone. So it is enough to cluster by ties and to slice by theta, ever more finely
where the predictor changes from one action to the next. An audience whose shares depend on the event is the
exception, and needs a nearby problem as a guide.
"""

import math
from collections.abc import Iterator

import numpy as np

from ...errors import warn
from ...problem.measures import measure
from ...problem.types import Indices
from ..common.run import Run
from .many_actions import has_many_actions
from .search import ClusterSearch
from .tie_breaking import Optimum, TieBreaker, caring_for_agent

_TIE_WIDTH = 1e-5  # of the scale. It is wide, since the prices are only nearly optimal.
_CONCESSION = 1e-10  # of the scale: what the principal may give up in any case, for round-off
_MOST_CLUSTERS_PER_ACTION = 200
_MOST_TIED_ENTRIES = 5000
_MOST_BUDGETS = 20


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
    # With many actions, nearly all can tie for every event, and a model that offers them all would take minutes.
    has_too_many_ties = has_many_actions(problem) and _tied_entries(search, band) > _MOST_TIED_ENTRIES
    guides = _searches_for_agent(search) if run.favour_agent else _searches_at_smaller_budgets(search, least_value)
    if has_too_many_ties and not run.favour_agent:  # Without the tied actions, a guide helps only if it earns enough.
        guides = (guide for guide in guides if guide.best.value >= least_value)
    needs_guide = run.favour_agent and problem.agent_table is not None
    while True:
        coarse, _ = search.clusters_by_signal().split(certain_outcomes, 3)
        clusters = coarse.split_by_ties(ties).split_by_theta(problem, np.flatnonzero(ties), depth=9)
        if needs_guide or has_too_many_ties or len(clusters) > _MOST_CLUSTERS_PER_ACTION * len(problem.actions):
            # Slices would miss what matters, or be too many. A nearby problem's optimum shows where to split instead.
            guide = next(guides, None)
            if guide is None:
                return
            clusters, needs_guide = coarse.crossed(guide.clusters_by_signal()), False
        pooled = clusters.pooled(problem)
        allowed = clusters.allowed if has_too_many_ties else clusters.allowed | search.candidates(pooled, band)
        found, _ = search.solve_on(pooled, allowed, run)
        if found.predictor is None or found.value < least_value:
            return
        yield Optimum(clusters, pooled, found.predictor, found.value)


def _tied_entries(search: ClusterSearch, band: float) -> int:
    return int(search.candidates(search.solved.pooled(search.problem), band).sum())


def _searches_for_agent(search: ClusterSearch) -> Iterator[ClusterSearch]:
    """Just one, for a principal who cares a little for the agent."""
    yield search.nearby(caring_for_agent(search.problem))


def _searches_at_smaller_budgets(search: ClusterSearch, least_value: float) -> Iterator[ClusterSearch]:
    """At budgets that close in, from 0, on the least that earns `least_value`.

    The payoff's slope in the budget is the price, so this is Newton's method. At a finite norm the payoff is concave in
    the budget, and no step goes too far. Where one may have, the next goes halfway back.
    """
    problem, value = search.problem, search.best.value
    budget = too_small = 0.0
    for _ in range(_MOST_BUDGETS):
        nearby = search.nearby(problem.with_budget(budget))
        yield nearby
        shortfall, price = value - nearby.best.value, nearby.prices.certificate.budget_price
        is_enough = nearby.best.value >= least_value
        if is_enough and (budget == 0 or math.isfinite(problem.norm)):
            return
        assert search.best.predictor is not None
        error = measure(search.solved.pooled(problem), search.best.predictor).ece
        too_small = too_small if is_enough else budget
        can_step = not is_enough and shortfall < price * (error - budget)
        budget = budget + shortfall / price if can_step else (too_small + error) / 2
