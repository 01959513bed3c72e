"""The truthful predictor as a last resort under an extension, which may or may not allow it."""

from contextlib import suppress

from ..errors import InputError, SolveError
from ..problem.certificate import slack_certificate, upper_bound
from ..problem.measures import keeps_constraints
from ..problem.problem import Problem
from ..problem.signal_figures import payoff
from ..programs.actrec.given_predictor import check_extensions
from ..programs.common.incumbent import Incumbent
from ..programs.recovery.truth import truthful

_MOST_ENTRIES = 5000  # events × actions. The check builds a model, also when time is up.


def offer_truth_if_allowed(problem: Problem, best: Incumbent) -> None:
    """If the search has left a gap, without proving that nothing is feasible."""
    run = best.run
    if not run.extensions or run.predictions is not None or best.is_optimal or best.stop == "infeasible":
        return
    if len(problem.prior) * len(problem.actions) > _MOST_ENTRIES:
        return
    truth = truthful(problem, may_pool=False)  # An extension may limit the error among any events.
    if truth is None or not keeps_constraints(problem, truth):
        return
    with suppress(InputError, SolveError):  # An extension that names signals may not suit the truth's.
        faults, objective = check_extensions(problem, run, truth)
        if not faults and best.has_own_objective == (objective is not None):
            best.offer(truth, payoff(problem, truth) if objective is None else objective)
            if objective is None:
                best.prove(upper_bound(problem, slack_certificate(problem)))
