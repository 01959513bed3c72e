"""Solvers behind `pyomo.contrib.solver`."""

import math
import os
import sys
from collections.abc import Mapping
from contextlib import nullcontext, suppress
from typing import Any

from pyomo.contrib.solver.common.base import LegacySolverWrapper
from pyomo.contrib.solver.common.results import SolutionStatus
from pyomo.contrib.solver.common.util import NoDualsError

from .base import Outcome, Stop
from .interface import InterfacedSolver

_STOPS: dict[str, Stop] = {
    "convergenceCriteriaSatisfied": "optimal",
    "provenInfeasible": "infeasible",
    "locallyInfeasible": "infeasible",
    "infeasibleOrUnbounded": "unbounded",
    "unbounded": "unbounded",
    "maxTimeLimit": "time_limit",
}


class ContribSolver(InterfacedSolver):
    def __init__(self, name: str, backend: Any, options: Mapping[str, Any]) -> None:
        super().__init__(name, backend, backend.config.solver_options.value() | dict(options))
        # The wrapper that imitates the original interface would leave our options in the user's object.
        is_wrapped = isinstance(backend, LegacySolverWrapper)
        self._unwrapped: Any = super(LegacySolverWrapper, backend) if is_wrapped else backend

    def _call(self, model: Any, options: dict[str, Any], time_limit: float, gap: float | None) -> Outcome:
        limits = {"time_limit": time_limit} if math.isfinite(time_limit) else {}
        if gap is not None and not self.dialect.family and "abs_gap" in self.backend.config:
            limits |= {"abs_gap": gap, "rel_gap": 0.0}
        with _live_log() if self.tee else nullcontext() as log:
            results = self._unwrapped.solve(
                model,
                tee=[log] if log else False,
                load_solutions=False,
                raise_exception_on_nonoptimal_result=False,
                solver_options=options,
                **limits,
            )

        condition = results.termination_condition.name
        stop = _STOPS.get(condition, "failed")
        if stop == "unbounded" or results.solution_status not in (SolutionStatus.optimal, SolutionStatus.feasible):
            return Outcome(stop, message=condition)
        results.solution_loader.load_vars()
        duals: Mapping[Any, float] = {}
        with suppress(NoDualsError, NotImplementedError):
            duals = results.solution_loader.get_duals() if gap is None else {}
        return Outcome(stop, True, duals, results.objective_bound, condition)


def _live_log() -> Any:
    """Standard error, line by line. Left to itself, Pyomo holds back a log that goes to a file or a pipe."""
    if sys.stderr is not sys.__stderr__:
        return nullcontext(sys.stderr)
    return os.fdopen(os.dup(2), "w", buffering=1)
