"""The clusters on which ties are broken after the search on knots."""

from collections.abc import Iterator
from dataclasses import replace

from ...problem.measures import measure
from ..actrec.favour import break_ties
from ..actrec.least_error import has_free_budget
from ..clustering.tie_breaking import Optimum, TieBreaker, caring_for_agent
from .knot_clusters import KnotClusters
from .search import KnotSearch

_MOST_CLUSTERS = 5000


def break_ties_on_knots(search: KnotSearch) -> None:
    if search.best_model is None:
        return
    program, layout, _ = search.best_model
    best, run = search.best, search.run
    # Among several budgets one is nearly always free, and the least sum of their errors is not worth finer clusters.
    seeks_less_error = run.least_error and not search.problem.has_group_limits and has_free_budget(program, best)
    least_value = best.least_value
    break_ties(program, best)
    if best.predictor and (run.favour_agent or seeks_less_error):
        breaker = TieBreaker(search, measure(layout.pooled, best.predictor), least_value)
        breaker.improve(_ever_finer_optima(search, layout))


def _ever_finer_optima(search: KnotSearch, layout: KnotClusters) -> Iterator[Optimum]:
    """Each is on clusters that are sliced by theta where the search's best predictor changes its signal."""
    needs_guide = search.run.favour_agent and search.problem.agent_table is not None  # Theta does not say who loses.
    while search.best.predictor:
        finer = _split_for_agent(search, layout) if needs_guide else layout.sliced(search.best.predictor)
        needs_guide = False
        if not len(layout.clusters) < len(finer.clusters) <= _MOST_CLUSTERS:
            return
        layout = finer
        restricted = search.solve_restricted(layout, layout.allowed)
        if restricted is None or restricted.found is None:
            return
        predictor, value = restricted.found
        trial = replace(search.best, predictor=predictor, value=value)
        break_ties(restricted.program, trial)
        assert trial.predictor is not None
        yield Optimum(layout.clusters, layout.pooled, trial.predictor, trial.value)


def _split_for_agent(search: KnotSearch, layout: KnotClusters) -> KnotClusters:
    """Divide the clusters by what their events do for a principal who cares a little for the agent."""
    if len(layout.clusters) == len(search.problem.prior):
        return layout
    totals = search.prices.totals
    nearby = KnotSearch(caring_for_agent(search.problem), search.run.for_side_step(), search.blueprint, totals)
    nearby.close_gap()
    clusters, _ = layout.clusters.split(nearby.solved.label, len(nearby.solved))
    return replace(layout, clusters=clusters)
