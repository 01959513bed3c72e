"""Solvers behind `pyomo.contrib.solver`."""

import math
import os
import sys
from collections.abc import Mapping
from contextlib import nullcontext, suppress
from typing import Any

from pyomo.contrib.solver.common.results import SolutionStatus
from pyomo.contrib.solver.common.util import NoDualsError

from .base import Outcome, Solver, Stop

_STOPS: dict[str, Stop] = {
    "convergenceCriteriaSatisfied": "optimal",
    "provenInfeasible": "infeasible",
    "locallyInfeasible": "infeasible",
    "infeasibleOrUnbounded": "infeasible",
    "unbounded": "unbounded",
    "maxTimeLimit": "time_limit",
}


class ContribSolver(Solver):
    def __init__(self, name: str, backend: Any, options: Mapping[str, Any], tee: bool) -> None:
        super().__init__(name, options, tee)
        self.backend = backend
        self.integer = "abs_gap" in backend.config

    def _minimise(self, model: Any, time_limit: float, gap: float) -> Outcome:
        limits = {"abs_gap": gap, "rel_gap": 0.0} if self.integer else {}
        if math.isfinite(time_limit):
            limits["time_limit"] = time_limit
        with _live_log() if self.tee else nullcontext() as log:
            results = self.backend.solve(
                model,
                tee=[log] if log else False,
                load_solutions=False,
                raise_exception_on_nonoptimal_result=False,
                solver_options=self.backend.config.solver_options.value() | self.options,
                **limits,
            )

        condition = results.termination_condition.name
        stop = _STOPS.get(condition, "failed")
        bound = results.objective_bound
        if results.solution_status not in (SolutionStatus.optimal, SolutionStatus.feasible):
            return Outcome(stop, message=condition)
        results.solution_loader.load_vars()
        duals = {}
        with suppress(NoDualsError):
            duals = results.solution_loader.get_duals()
        return Outcome(stop, True, duals, bound, condition)


def _live_log() -> Any:
    """Standard error, line by line. Left to itself, Pyomo holds back a log that goes to a file or a pipe."""
    if sys.stderr is not sys.__stderr__:
        return nullcontext(sys.stderr)
    return os.fdopen(os.dup(2), "w", buffering=1)
