"""When clustering applies, and the solve."""

from ...problem.groups import limited
from ...problem.instance import Instance
from ..common.incumbent import Incumbent
from ..common.run import Run
from .favour import break_ties_in_clusters
from .search import ClusterSearch

_FEWEST_EVENTS = 200
_FEWEST_ENTRIES = 4000  # events × actions


def why_not_clustered(instance: Instance, run: Run) -> str | None:
    if run.extensions or run.deterministic or run.predictions is not None or limited(instance.groups):
        return "the certificate does not cover groups, extensions, determinism or given predictions"
    return why_direct(instance, run)


def why_direct(instance: Instance, run: Run) -> str | None:
    if run.direct:
        return "the direct model was asked for"
    events = len(instance.prior)
    is_small = events < _FEWEST_EVENTS or events * len(instance.intervals.usable) < _FEWEST_ENTRIES
    return "the direct model is quick enough on so few events" if is_small else None


def solve_clustered(instance: Instance, run: Run) -> Incumbent:
    net, constant = instance._without_constants()
    search = ClusterSearch(net._sharing(groups=()), run)
    search.close_gap()
    break_ties_in_clusters(search)
    best = search.finish()
    best.restore_constants(instance, constant)
    return best
