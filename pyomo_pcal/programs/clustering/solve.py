"""When clustering applies, and the solve."""

from ...problem.problem import Problem
from ..common.incumbent import Incumbent
from ..common.run import Run
from ..reductions.constants import WithoutConstants
from .search import ClusterSearch
from .ties import break_ties_in_clusters

_FEWEST_EVENTS = 200
_FEWEST_ENTRIES = 4000  # events × actions


def why_not_clustered(problem: Problem, run: Run) -> str | None:
    if run.extensions or run.deterministic or run.predictions is not None or not problem.has_plain_certificate:
        return "the certificate does not cover groups, skill, extensions, determinism or given predictions"
    return why_direct(problem, run)


def why_direct(problem: Problem, run: Run) -> str | None:
    if run.direct:
        return "the direct model was asked for"
    events = len(problem.prior)
    is_small = events < _FEWEST_EVENTS or events * len(problem.intervals.usable) < _FEWEST_ENTRIES
    return "the direct model is quick enough on so few events" if is_small else None


def solve_clustered(problem: Problem, run: Run) -> Incumbent:
    reduction = WithoutConstants.apply(problem)
    search = ClusterSearch(reduction.problem.without_groups(), run)
    search.close_gap()
    break_ties_in_clusters(search)
    best = search.finish()
    reduction.invert(best)
    return best
