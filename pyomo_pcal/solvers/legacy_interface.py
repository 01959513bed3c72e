"""Solvers behind Pyomo's original interface: GLPK, CBC and most others."""

import math
import re
import subprocess
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any

from pyomo.core.base.suffix import active_import_suffix_generator
from pyomo.environ import Suffix, value
from pyomo.opt import SolverStatus
from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver

from .base import Outcome, Stop, active_objective
from .interface import InterfacedSolver
from .lost_digits import restore_digits
from .pyomo_private import last_log

_STOPS: dict[str, Stop] = {
    "optimal": "optimal",
    "locallyOptimal": "optimal",
    "globallyOptimal": "optimal",
    "infeasible": "infeasible",
    "infeasibleOrUnbounded": "unbounded",
    "unbounded": "unbounded",
    "maxTimeLimit": "time_limit",
}
# What Pyomo drops or misreads in the logs of GLPK and CBC. The first that is found counts.
_LOGGED_STOPS: dict[str, Stop] = {
    "infeasible or unbounded": "unbounded",
    "NO PRIMAL FEASIBLE": "infeasible",
    "NO INTEGER FEASIBLE": "infeasible",
    "UNBOUNDED": "unbounded",
    "TIME LIMIT EXCEEDED": "time_limit",
    "Stopped on time": "time_limit",
}
_NUMBER = r"(-?\d[\d.]*(?:e[-+]?\d+)?)"


class LegacySolver(InterfacedSolver):
    def __init__(self, name: str, backend: Any, options: Mapping[str, Any]) -> None:
        super().__init__(name, backend, dict(getattr(backend, "options", None) or {}) | dict(options))

    @property
    def log(self) -> str:
        return last_log(self.backend) if self.dialect.family in ("glpk", "cbc") else ""

    def _call(self, model: Any, options: dict[str, Any], time_limit: float, gap: float | None) -> Outcome:
        limit = {"timelimit": math.ceil(min(time_limit, 1e6))} if math.isfinite(time_limit) else {}
        with _importing_only_duals(model, wanted=gap is None) as duals:
            if isinstance(self.backend, PersistentSolver):  # It does not notice changes to a model.
                self.backend.set_instance(model)
            try:
                results = self.backend.solve(model, tee=self.tee, load_solutions=False, options=options, **limit)
            except subprocess.TimeoutExpired:
                return Outcome("time_limit")
            condition = str(results.solver.termination_condition)
            logged = (stop for words, stop in _LOGGED_STOPS.items() if words in self.log and condition != "optimal")
            stop = next(logged, _STOPS.get(condition, "failed"))
            has_point = len(results.solution) and results.solution(0).variable and condition != "intermediateNonInteger"
            if stop in ("infeasible", "unbounded") or not has_point:
                return Outcome(stop, message=condition)
            results.solver.status = SolverStatus.ok  # Pyomo would refuse to load some stopped runs.
            model.solutions.load_from(results)
            model.solutions.clear()
            found = dict(duals.items())
        if stop == "optimal":
            restore_digits(model)
        return Outcome(stop, True, found, None if gap is None else self._bound(model, results), condition)

    def _bound(self, model: Any, results: Any) -> float | None:
        """An interface may give the value of its point as a bound, so one that is not known is not believed."""
        if self.dialect.family == "cbc":
            return _cbc_bound(self.log, value(active_objective(model)))
        if self.dialect.family == "glpk" and "OPTIMAL SOLUTION" not in self.log:
            return _last_printed(rf">= +{_NUMBER}", self.log, digits=10)
        return results.problem.lower_bound if self.dialect.family else None


def _cbc_bound(log: str, reached: float) -> float | None:
    """CBC calls a point optimal once it is within the gap. Only its log tells how far the search really went."""
    if "Result - Optimal solution found" not in log:
        return _last_printed(rf"Partial search .*best possible {_NUMBER}", log, digits=8)
    gaps = [float(gap) for gap in re.findall(rf"integer gap of {_NUMBER}", log)]
    if not gaps and "within gap tolerance" in log:
        return None
    return reached - max([0.0, *gaps]) * (1 + 1e-7)


def _last_printed(pattern: str, log: str, digits: int) -> float | None:
    """The lowest value that could have been rounded to this number."""
    printed = [float(number) for number in re.findall(pattern, log)]
    return printed[-1] - abs(printed[-1]) * 5 / 10**digits if printed else None


@contextmanager
def _importing_only_duals(model: Any, wanted: bool) -> Iterator[Mapping[Any, float]]:
    """Interfaces fail on a Suffix that they cannot fill, and take any component of these names for one."""
    with ExitStack() as undo:
        for name in {"dual", "rc", "slack", *dict(active_import_suffix_generator(model))}:
            if (component := model.component(name)) is not None:
                model.del_component(component)
                undo.callback(model.add_component, name, component)
                if component.ctype is not Suffix:
                    model.add_component(f"_set_aside_{name}", component)
                    undo.callback(model.del_component, component)
        if wanted:
            model.dual = Suffix(direction=Suffix.IMPORT)
            undo.callback(model.del_component, "dual")
        yield model.dual if wanted else {}
