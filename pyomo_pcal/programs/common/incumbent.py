"""What a method found, and the last check that turns it into a Solution."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...errors import SolveError, warn
from ...problem.certificate import Certificate
from ...problem.instance import Instance
from ...problem.measures import Measures, malformed, measure, violations
from ...problem.predictor import Predictor
from ...problem.solution import Solution
from ...solvers.base import Outcome, Stop
from .run import Run


@dataclass
class Result:
    """The best predictor and the best bound so far."""

    solver: str
    predictor: Predictor | None = None
    value: float = -math.inf
    """What the predictor earns in the objective, as maximised."""
    bound: float = math.inf
    certificate: Certificate | None = None
    stop: Stop = "optimal"
    reason: str = "the solver's precision allows no better"
    """Why the gap may still be open."""
    own_objective_scale: float | None = None
    """Set when an extension has changed the objective: what its gap is measured against."""
    details: dict[str, Any] = field(default_factory=dict)

    @property
    def gap(self) -> float:
        return self.bound - self.value

    def offer(self, predictor: Predictor, value: float) -> None:
        if value > self.value:
            self.predictor, self.value = predictor, value

    def prove(self, bound: float, certificate: Certificate | None = None) -> None:
        if bound < self.bound:
            self.bound, self.certificate = bound, certificate

    def note(self, outcome: Outcome) -> None:
        """Record why the solver stopped."""
        self.stop = outcome.stop
        if outcome.stop != "optimal":
            self.reason = f"{self.solver} stopped with: {outcome.message or outcome.stop}"


def conclude(instance: Instance, run: Run, method: str, result: Result, *, gap_is_planned: bool = False) -> Solution:
    """Recompute everything from the predictor, and refuse to return one that is not feasible.

    An open gap draws a warning, unless `gap_is_planned`, as it is for the FPTAS.
    """
    predictor, status = result.predictor, "infeasible"
    if predictor is None:
        if result.stop not in ("infeasible", "time_limit"):
            raise SolveError(f"no feasible predictor was found: {result.reason}; try another solver")
        predictor, status = Predictor.empty(len(instance.prior)), result.stop
        unknown = None if instance.agent_utility is None else math.nan
        measures = Measures(np.empty(0), np.empty(0), math.nan, math.nan, unknown, ())
        return _solution(instance, method, status, result, predictor, measures)

    if fault := malformed(instance, predictor):
        raise SolveError(f"{result.solver} returned no valid predictor: {fault}")
    measures = measure(instance, predictor)
    for fault in violations(instance, predictor, measures):
        raise SolveError(f"{result.solver} returned a predictor that is not feasible: {fault}")
    if result.own_objective_scale is None:
        result.value = measures.payoff
    if result.gap <= run.gap * (result.own_objective_scale or instance.scale):
        status = "optimal"
    elif result.stop == "time_limit":
        status = "time_limit"
    else:
        status = "approximate"
        if not gap_is_planned:
            warn(f"the gap is still {result.gap:.3g}: {result.reason}")
    return _solution(instance, method, status, result, predictor, measures)


def _solution(
    instance: Instance, method: str, status: Any, result: Result, predictor: Predictor, measures: Measures
) -> Solution:
    return Solution(
        method=method,
        solver=result.solver,
        status=status,
        budget=instance.budget,
        norm=instance.norm,
        margin=instance.margin,
        payoff=measures.payoff,
        # A bound that round-off has put below a feasible payoff is raised to it.
        upper_bound=-math.inf if status == "infeasible" else max(result.bound, result.value),
        ece=measures.ece,
        agent_payoff=measures.agent_payoff,
        objective=None if result.own_objective_scale is None or result.predictor is None else result.value,
        predictor=predictor,
        masses=measures.masses,
        true_means=measures.true_means,
        events=instance.events,
        action_names=instance.actions,
        intervals=instance.intervals,
        certificate=result.certificate,
        pooling=instance.pooling,
        details=result.details,
    )
