"""Solvers behind Pyomo's original interface: GLPK, CBC and most others."""

import math
import subprocess
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, redirect_stdout
from typing import Any

from pyomo.common.errors import ApplicationError
from pyomo.common.log import LoggingIntercept
from pyomo.common.tempfiles import TempfileManager
from pyomo.environ import Suffix, Var, value
from pyomo.opt import SolverStatus

from .base import Outcome, Solver, Stop, active_objective
from .lost_digits import restore_digits
from .pyomo_private import last_log

_STOPS: dict[str, Stop] = {
    "optimal": "optimal",
    "locallyOptimal": "optimal",
    "globallyOptimal": "optimal",
    "infeasible": "infeasible",
    "infeasibleOrUnbounded": "infeasible",
    "unbounded": "unbounded",
    "maxTimeLimit": "time_limit",
}
_DEFAULTS: dict[str, dict[str, Any]] = {
    "cbc": {"primalTolerance": 1e-9, "dualTolerance": 1e-8, "integerTolerance": 1e-9},
    "glpk": {},
}


class LegacySolver(Solver):
    integer = True
    dual_sign = 1.0
    """Set from a trial solve, since solvers disagree."""

    def __init__(self, name: str, backend: Any, options: Mapping[str, Any], tee: bool) -> None:
        own = dict(getattr(backend, "options", None) or {})
        super().__init__(name, _DEFAULTS.get(name, {}) | own | dict(options), tee)
        self.backend = backend

    @property
    def log(self) -> str:
        """What an executable printed in the last solve."""
        return last_log(self.backend)

    def _minimise(self, model: Any, time_limit: float, gap: float) -> Outcome:
        is_milp = any(v.is_integer() and not v.fixed for v in model.component_data_objects(Var))
        options = self.options | ({"allowableGap": gap} if is_milp and self.name == "cbc" else {})
        limit = {"timelimit": math.ceil(min(time_limit, 1e6))} if math.isfinite(time_limit) else {}
        with _importing_duals(model, not is_milp) as duals, _tidily():
            try:
                results = self.backend.solve(model, tee=self.tee, load_solutions=False, options=options, **limit)
            except subprocess.TimeoutExpired:
                return Outcome("time_limit")
            except ApplicationError as error:
                return Outcome("failed", message=str(error))
            stop = self._stop(results)
            message = str(results.solver.termination_condition)
            if stop in ("infeasible", "unbounded") or not len(results.solution):
                return Outcome(stop, message=message)
            results.solver.status = SolverStatus.ok  # Pyomo would refuse to load some stopped runs.
            model.solutions.load_from(results)
            model.solutions.clear()
            found = {row: self.dual_sign * dual for row, dual in duals.items()}
        if stop == "optimal":
            restore_digits(model)
            bound = value(active_objective(model)) - gap * ("allowableGap" in options)
        else:
            bound = results.problem.lower_bound
        return Outcome(stop, True, found, bound if is_milp else None, message)

    def _stop(self, results: Any) -> Stop:
        # Pyomo does not pass these on from GLPK and CBC.
        if "NO PRIMAL FEASIBLE" in self.log or "NO INTEGER FEASIBLE" in self.log:
            return "infeasible"
        if "TIME LIMIT EXCEEDED" in self.log or "Stopped on time" in self.log:
            return "time_limit"
        return _STOPS.get(str(results.solver.termination_condition), "failed")


@contextmanager
def _importing_duals(model: Any, wanted: bool) -> Iterator[Mapping[Any, float]]:
    if not wanted or model.component("dual") is not None:
        yield model.dual if wanted else {}
        return
    model.dual = Suffix(direction=Suffix.IMPORT)
    try:
        yield model.dual
    finally:
        model.del_component("dual")


@contextmanager
def _tidily() -> Iterator[None]:
    """The log goes to standard error, Pyomo's remarks go nowhere, and no temporary file outlives a Ctrl-C."""
    outer = TempfileManager.push()
    try:
        with redirect_stdout(sys.stderr), LoggingIntercept(module="pyomo"):
            yield
    finally:
        while TempfileManager.pop() is not outer:
            pass
