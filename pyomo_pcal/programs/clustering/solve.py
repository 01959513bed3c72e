"""When clustering applies, and the solve."""

from ...problem.cost_prices import from_kinds
from ...problem.problem import Problem
from ..common.incumbent import Incumbent
from ..common.run import Run
from ..reductions.constants import WithoutConstants
from .many_actions import ManyActionsSearch, has_many_actions
from .search import ClusterSearch
from .ties import break_ties_in_clusters
from .totals import Totals

_FEWEST_EVENTS = 200
_FEWEST_ENTRIES = 4000  # events × actions


def why_not_clustered(problem: Problem, run: Run) -> str | None:
    if run.deterministic or run.predictions is not None or not problem.has_plain_certificate:
        return "one slope for each action does not cover groups, skill, determinism or given predictions"
    if run.extensions and problem.group_members:
        return "an extension may use the groups' rates"
    return why_direct(problem, run)


def why_direct(problem: Problem, run: Run) -> str | None:
    if run.direct:
        return "the direct model was asked for"
    events = len(problem.prior)
    has_few_events = events < _FEWEST_EVENTS and not has_many_actions(problem)
    is_small = has_few_events or events * len(problem.intervals.usable) < _FEWEST_ENTRIES
    return "the direct model is quick enough on so few events" if is_small else None


def solve_clustered(problem: Problem, run: Run, totals: Totals | None = None) -> Incumbent:
    """`totals` are those of the run's extensions, if it has any."""
    reduction = None if totals else WithoutConstants.apply(problem)  # Extensions may use the payoff.
    kind = ManyActionsSearch if has_many_actions(problem) else ClusterSearch
    search = kind((reduction.problem if reduction else problem).without_groups(), run, totals)
    search.close_gap()
    break_ties_in_clusters(search)
    best = search.finish()
    if reduction:
        reduction.invert(best)
    else:  # The slopes prove nothing without the prices of the totals.
        best.certificate, best.cost_prices = None, from_kinds(problem, search.prices.certificate.cost_prices)
    return best
