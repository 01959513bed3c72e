"""Choose among the principal's optima on knots, with ever finer clusters where the choice depends on theta."""

from dataclasses import replace

from ...problem.measures import measure
from ..actrec.favour import break_ties
from ..actrec.least_error import has_free_budget
from ..clustering.favour import gain_in_tie
from .search import KnotSearch

_MOST_ROUNDS = 8
_MOST_CLUSTERS = 5000


def break_ties_on_knots(search: KnotSearch) -> None:
    if not search.winner:
        return
    (program, pools), best, run = search.winner, search.best, search.run
    # Among several budgets one is nearly always free, and the least sum of their errors is not worth more rounds.
    seeks_less = run.least_error and not search.problem.has_group_limits and has_free_budget(program, best)
    least = best.least_value
    break_ties(program, best)
    for _ in range(_MOST_ROUNDS if run.favour_agent or seeks_less else 0):
        assert best.predictor is not None
        finer = pools.sliced(best.predictor)
        if not len(pools.clusters) < len(finer.clusters) <= _MOST_CLUSTERS:
            return
        refined, found = search.solve_restricted(finer, finer.allowed, None)
        if not (refined and found):
            return
        break_ties(refined, trial := replace(best, predictor=found[0], value=found[1]))
        assert trial.predictor is not None
        gain = gain_in_tie(search, measure(pools.pooled, best.predictor), measure(finer.pooled, trial.predictor))
        if gain < 0 or trial.value < least:
            return
        best.predictor, best.value, search.solved, pools = trial.predictor, trial.value, finer.clusters, finer
        if gain <= 1:
            return
