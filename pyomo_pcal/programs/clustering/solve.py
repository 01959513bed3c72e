"""Many events: solve P-ActRec on a few clusters of them, and prove the answer against them all."""

from ...problem.instance import Instance
from ..common.incumbent import Result
from ..common.run import Run
from .favour import favour_agent_in_clusters
from .search import Search

_FEWEST_EVENTS = 200
_FEWEST_ENTRIES = 4000  # events × actions


def is_worth_clustering(instance: Instance, run: Run) -> bool:
    """Whether the instance is large, and the certificate applies to it."""
    if run.direct or run.extensions or run.deterministic or instance.groups:
        return False
    events = len(instance.prior)
    return events >= _FEWEST_EVENTS and events * len(instance.intervals.usable) >= _FEWEST_ENTRIES


def solve_clustered(instance: Instance, run: Run) -> Result:
    search = Search(instance, run)
    search.close_gap()
    if run.favour_agent:
        favour_agent_in_clusters(search)
    return search.finish()
