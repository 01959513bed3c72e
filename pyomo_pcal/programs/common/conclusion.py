"""The last check of every solve, which turns the incumbent into a Solution."""

import math

import numpy as np

from ...errors import SolveError, warn
from ...problem.certificate import upper_bound
from ...problem.instance import Instance
from ...problem.measures import THRESHOLD_SLACK, Measures, malformed, measure, violations
from ...problem.predictor import Predictor
from ...problem.solution import Solution, Status
from .incumbent import Incumbent
from .run import DEFAULT_GAP


def conclude(instance: Instance, method: str, best: Incumbent, *, gap_is_planned: bool = False) -> Solution:
    """Recompute everything from the predictor, and refuse to return one that is not feasible.

    An open gap draws a warning, unless `gap_is_planned`, as it is for the FPTAS.
    """
    measures, status = _checked_measures(instance, best), _status(best)
    _check_bound(instance, best, measures)
    if status == "approximate" and not gap_is_planned:
        warn(f"the gap is still {best.gap:.3g}: {best.reason}")
    return Solution(
        method=method,
        solver=best.solver,
        status=status,
        budget=instance.budget,
        norm=instance.norm,
        margin=instance.margin,
        payoff=measures.payoff,
        # A bound that round-off has put below a feasible payoff is raised to it.
        upper_bound=-math.inf if status == "infeasible" else max(best.bound, best.value),
        ece=measures.ece,
        agent_payoff=measures.agent_payoff,
        objective=best.value if best.has_own_objective and best.predictor else None,
        predictor=best.predictor or Predictor.empty(len(instance.prior)),
        masses=measures.masses,
        true_means=measures.true_means,
        events=instance.events,
        action_names=instance.actions,
        outcomes=instance.outcomes,
        intervals=None if instance.outcomes else instance.intervals,
        certificate=best.certificate,
        pooling=instance.pooling,
        details=best.details,
    )


def _checked_measures(instance: Instance, best: Incumbent) -> Measures:
    if best.predictor is None:
        if best.stop not in ("infeasible", "time_limit"):
            raise SolveError(f"no feasible predictor was found: {best.reason}; try another solver")
        unknown = None if instance.agent_utility is None else math.nan
        return Measures(np.empty(0), np.empty(0), math.nan, math.nan, unknown, ())
    if fault := malformed(instance, best.predictor):
        raise SolveError(f"{best.solver} returned no valid predictor: {fault}")
    measures = measure(instance, best.predictor)
    for fault in violations(instance, best.predictor, measures):
        raise SolveError(f"{best.solver} returned a predictor that is not feasible: {fault}")
    if not best.has_own_objective:
        best.value = measures.payoff
    return measures


def _check_bound(instance: Instance, best: Incumbent, measures: Measures) -> None:
    """A feasible predictor that beats the bound disproves it, unless round-off in its error explains that."""
    least = best.value - DEFAULT_GAP * best.scale - best.round_off
    if best.bound >= least:
        return
    spent = instance._sharing(budget=max(instance.budget, measures.ece) + THRESHOLD_SLACK)
    if best.certificate is None or instance.groups or upper_bound(spent, best.certificate) < least:
        raise SolveError(
            f"{best.solver} gave the bound {best.bound:.10g}, but a feasible predictor earns {best.value:.10g}; "
            "try another solver"
        )


def _status(best: Incumbent) -> Status:
    if best.is_optimal:
        return "optimal"
    if best.stop == "time_limit":
        return "time_limit"
    return "approximate" if best.predictor else "infeasible"
