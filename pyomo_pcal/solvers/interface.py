"""What is the same for a solver behind any of Pyomo's interfaces."""

import io
import sys
import time
from abc import abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from dataclasses import replace
from typing import Any

from pyomo.common.log import LoggingIntercept
from pyomo.common.tempfiles import TempfileManager
from pyomo.environ import Var

from .base import SOLVER_LOCK, Outcome, Solver, active_objective, has_endless_variable
from .dialects import Dialect, dialect_of
from .duality import dual_program
from .matrix import Matrix

_LONGEST_MESSAGE = 200


class InterfacedSolver(Solver):
    dual_sign = 1.0
    """Set from a trial solve, since solvers disagree."""

    def __init__(self, name: str, backend: Any, options: Mapping[str, Any]) -> None:
        super().__init__(name, options, tee=False)
        self.backend = backend
        self.dialect = dialect_of(backend)

    @property
    def log(self) -> str:
        """What an executable printed in the last solve."""
        return ""

    @abstractmethod
    def _call(self, model: Any, options: dict[str, Any], time_limit: float, gap: float | None) -> Outcome:
        """One solve. `gap` is None unless the model has integer variables."""

    def _minimise(self, model: Any, time_limit: float, gap: float) -> Outcome:
        deadline = time.monotonic() + time_limit
        if any(v.is_integer() and not v.fixed for v in model.component_data_objects(Var)):
            outcome = self._attempt(model, time_limit, gap)
            if outcome.stop == "infeasible" and (time_left := deadline - time.monotonic()) > 0:
                # CBC can give up on the whole tree when a point misses a row by a hair.
                outcome = self._attempt(model, time_left, gap, self.dialect.loosened())
            if outcome.stop == "infeasible" and has_endless_variable(active_objective(model)):
                return replace(outcome, stop="unbounded")  # CBC uses one word for infeasible and for unbounded.
            return outcome
        outcome = self._attempt(model, time_limit, None)
        duals = {row: self.dual_sign * dual for row, dual in outcome.duals.items()}
        if outcome.stop == "optimal" and not duals:
            duals = self._solve_for_duals(Matrix(model), deadline - time.monotonic())
        return replace(outcome, duals=duals, bound=None)

    def _solve_for_duals(self, matrix: Matrix, time_left: float) -> dict[Any, float]:
        """For an interface that returns none, such as SCIP's: they are the solution of a second LP."""
        if matrix.nonlinear_rows or matrix.nonlinear_objective or not matrix.constraints or time_left <= 0:
            return {}
        dual = dual_program(matrix)
        if not self._attempt(dual, time_left, None).has_point:
            return {}
        return {row: dual.multiplier[number](exception=False) or 0.0 for number, row in enumerate(matrix.constraints)}

    def _attempt(self, model: Any, time_limit: float, gap: float | None, dialect: Dialect | None = None) -> Outcome:
        try:
            with tidily(self.tee):
                options = (dialect or self.dialect).options(self.options, time_limit, gap)
                return self._call(model, options, time_limit, gap)
        except MemoryError:
            raise
        except Exception as error:  # Each solver has its own, for a licence's size limit or an unknown option.
            return Outcome("failed", message=" ".join(str(error).split())[:_LONGEST_MESSAGE] or type(error).__name__)


@contextmanager
def tidily(tee: bool = False) -> Iterator[None]:
    """A log goes to standard error, other remarks go nowhere, and no temporary file outlives a Ctrl-C."""
    outer = TempfileManager.push()
    log = sys.stderr if tee else io.StringIO()
    try:
        with SOLVER_LOCK, redirect_stdout(log), redirect_stderr(log), LoggingIntercept(module="pyomo"):
            yield
    finally:
        while TempfileManager.pop() is not outer:
            pass
