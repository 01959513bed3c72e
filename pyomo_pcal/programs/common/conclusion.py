"""The last check of every solve, which turns the incumbent into a Solution."""

import math
from dataclasses import replace

import numpy as np

from ...errors import SolveError, warn
from ...problem.certificate import slack_certificate, upper_bound
from ...problem.compiling import space_of
from ...problem.group_certificate import GroupCertificate, stored_key
from ...problem.intervals import THRESHOLD_SLACK
from ...problem.kind_payoffs import kind_payoffs
from ...problem.knot_profits import group_bound
from ...problem.measures import Measures, harm_and_skill, malformed, measure, violations
from ...problem.predictor import Predictor
from ...problem.problem import Problem
from ...problem.solution import Solution, Status
from .incumbent import Incumbent
from .run import DEFAULT_GAP

_LAST_DIGITS = 1e-12  # the share by which a limit that is used in full may be passed


def conclude(problem: Problem, method: str, best: Incumbent, *, gap_is_planned: bool = False) -> Solution:
    """Recompute everything from the predictor, and refuse to return one that is not feasible.

    An open gap draws a warning, unless `gap_is_planned`, as it is for the FPTAS.
    """
    measures = _checked_measures(problem, best)
    _check_bound(problem, best, measures)
    status = _status(best)
    if status == "approximate" and not gap_is_planned:
        warn(f"the gap is still {best.gap:.3g}: {best.reason}")
    return Solution(
        method=method,
        solver=best.solver,
        status=status,
        budget=problem.budget,
        norm=problem.norm,
        margin=problem.margin,
        payoff=measures.payoff,
        # A bound that round-off has put below a feasible payoff is raised to it.
        upper_bound=-math.inf if status == "infeasible" else max(best.bound, best.value),
        ece=measures.ece,
        agent_payoff=measures.agent_payoff,
        agent_payoffs=kind_payoffs(problem, best.predictor),
        **harm_and_skill(problem, best.predictor, measures),
        max_harm=problem.source.max_harm,
        min_skill=problem.source.min_skill,
        objective=best.value if best.has_own_objective and best.predictor else None,
        predictor=best.predictor or Predictor.empty(len(problem.prior)),
        masses=measures.masses,
        true_means=measures.true_means,
        events=problem.events,
        action_names=problem.actions,
        stretches=None if problem.audience is None else problem.audience.stretches,
        outcomes=problem.space.named_outcomes,
        intervals=space_of(problem.source).reported_intervals,
        certificate=best.certificate,
        pooling=problem.source.pooling,
        details=best.details,
    )


def _checked_measures(problem: Problem, best: Incumbent) -> Measures:
    if best.predictor is None:
        if best.stop not in ("infeasible", "time_limit"):
            raise SolveError(f"no feasible predictor was found: {best.reason}; try another solver")
        unknown = math.nan if problem.has_agent_utility else None
        return Measures(np.empty(0), np.empty(0), math.nan, math.nan, unknown, (), ())
    if fault := malformed(problem, best.predictor):
        raise SolveError(f"{best.solver} returned no valid predictor: {fault}")
    measures = measure(problem, best.predictor)
    if faults := violations(problem, best.predictor, measures):
        raise SolveError(f"{best.solver} returned a predictor that is not feasible: {faults[0]}")
    if not best.has_own_objective:
        best.value = measures.payoff
    return measures


def _check_bound(problem: Problem, best: Incumbent, measures: Measures) -> None:
    """A feasible predictor that beats the bound disproves it, unless round-off in its error explains that."""
    least = best.value - DEFAULT_GAP * best.scale - best.round_off
    if best.bound >= least:
        return
    proven = _bound_for_what_is_used(problem, best, measures)
    if proven is not None and proven >= least:
        return
    fault = f"{best.solver} gave the bound {best.bound:.10g}, but a feasible predictor earns {best.value:.10g}"
    uses = zip(problem.constraints, measures.values, strict=True)
    passes_a_limit = any(used > constraint.limit * (1 + _LAST_DIGITS) for constraint, used in uses)
    if proven is not None or not (passes_a_limit or best.run.extensions):
        raise SolveError(f"{fault}; try another solver")
    # Round-off in a limit may explain it, but no certificate can tell. So the predictor stands, and the bound does not.
    best.bound = math.inf if best.has_own_objective else upper_bound(problem, slack_certificate(problem))
    best.reason = f"{fault}, so that bound is not used"


def _bound_for_what_is_used(problem: Problem, best: Incumbent, measures: Measures) -> float | None:
    """What the certificate proves once each limit is raised to what the predictor uses; None if there is none."""
    raised = [
        replace(constraint, limit=max(constraint.limit, used))
        for constraint, used in zip(problem.constraints, measures.values, strict=True)
    ]
    spent = replace(problem, constraints=tuple(raised))
    spent = spent.with_budgets([budget.limit + THRESHOLD_SLACK for budget in spent.error_budgets])
    if proof := GroupCertificate.from_record(problem, best.details.get(stored_key(problem))):
        return group_bound(spent, proof)
    return None if best.certificate is None else upper_bound(spent, best.certificate)


def _status(best: Incumbent) -> Status:
    if best.is_optimal:
        return "optimal"
    if best.stop == "time_limit":
        return "time_limit"
    return "approximate" if best.predictor else "infeasible"
