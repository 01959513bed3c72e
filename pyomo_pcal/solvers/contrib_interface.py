"""Solvers behind `pyomo.contrib.solver`, HiGHS among them."""

import math
import os
import signal
import sys
import threading
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from typing import Any

from pyomo.contrib.solver.common.results import SolutionStatus
from pyomo.contrib.solver.common.util import NoDualsError

from ..errors import InputError, quote, suggest
from .base import Outcome, Solver, Stop

_STOPS: dict[str, Stop] = {
    "convergenceCriteriaSatisfied": "optimal",
    "provenInfeasible": "infeasible",
    "locallyInfeasible": "infeasible",
    "infeasibleOrUnbounded": "infeasible",
    "unbounded": "unbounded",
    "maxTimeLimit": "time_limit",
}
_HIGHS_DEFAULTS = {
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-8,
    "mip_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
    "presolve": "choose",
}


class ModernSolver(Solver):
    def __init__(self, name: str, backend: Any, options: Mapping[str, Any], tee: bool) -> None:
        super().__init__(name, options, tee)
        self.backend = backend
        self.integer = "abs_gap" in backend.config

    def _minimise(self, model: Any, time_limit: float, gap: float) -> Outcome:
        return self._read(self._call(model, time_limit, gap))

    def _call(self, model: Any, time_limit: float, gap: float) -> Any:
        limits = {"abs_gap": gap, "rel_gap": 0.0} if self.integer else {}
        if math.isfinite(time_limit):
            limits["time_limit"] = time_limit
        with _live_log() if self.tee else nullcontext() as log:
            return self.backend.solve(
                model,
                tee=[log] if log else False,
                load_solutions=False,
                raise_exception_on_nonoptimal_result=False,
                solver_options=self.backend.config.solver_options.value() | self.options,
                **limits,
            )

    def _read(self, results: Any) -> Outcome:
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


class HighsSolver(ModernSolver):
    """Keeps its model between calls, so that a re-solve starts from the last basis."""

    def __init__(self, options: Mapping[str, Any], tee: bool) -> None:
        from pyomo.contrib.solver.solvers.highs import Highs

        class KeepsSmallEntries(Highs):
            def add_block(self, block: Any) -> None:
                # Pyomo sets options only after loading the model, when HiGHS has dropped the entries below 1e-9.
                self._solver_model.setOptionValue("small_matrix_value", _HIGHS_DEFAULTS["small_matrix_value"])
                super().add_block(block)

        super().__init__("highs", KeepsSmallEntries(), _HIGHS_DEFAULTS | checked_highs_options(options), tee)
        self.options.setdefault("output_flag", tee or "log_file" in options)
        self._model: Any = None
        self._clock = 0.0

    def _minimise(self, model: Any, time_limit: float, gap: float) -> Outcome:
        # HiGHS counts its time limit from the first run on a model.
        with self._interruptible():
            results = self._call(model, time_limit + self._clock * (model is self._model), gap)
        self.backend._solver_model.setOptionValue("output_flag", False)  # Between solves Pyomo does not capture it.
        outcome = self._read(results)
        if outcome.stop == "failed" and model is self._model:  # A stale basis can defeat the simplex method.
            self.backend, self._model = type(self.backend)(), None
            return self._minimise(model, time_limit, gap)
        self._model, self._clock = model, results.timing_info.highs_time
        if outcome.stop == "infeasible" and self.options["presolve"] != "off":  # It errs on tiny coefficients.
            presolve, self.options["presolve"] = self.options["presolve"], "off"
            try:
                return self._minimise(model, time_limit, gap)
            finally:
                self.options["presolve"] = presolve
        return outcome

    @contextmanager
    def _interruptible(self) -> Iterator[None]:
        """Raise KeyboardInterrupt only once HiGHS has stopped: raised in its callback, it becomes a solver error."""

        def stop(number: int, frame: Any) -> None:
            heard.append(number)
            if not any(caller.f_code.co_name == "_solve" for caller, _ in traceback.walk_stack(frame)):
                raise KeyboardInterrupt  # Pyomo is still loading the model.
            self.backend._solver_model.cancelSolve()

        heard: list[int] = []
        is_ours = threading.current_thread() is threading.main_thread()
        if not is_ours or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            yield
            return
        signal.signal(signal.SIGINT, stop)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)
            if heard:  # In place of whatever Pyomo has made of it.
                raise KeyboardInterrupt from None


def _live_log() -> Any:
    """Standard error, line by line. Left to itself, Pyomo holds back a log that goes to a file or a pipe."""
    if sys.stderr is not sys.__stderr__:
        return nullcontext(sys.stderr)
    return os.fdopen(os.dup(2), "w", buffering=1)


def checked_highs_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options in the types that HiGHS wants. Pyomo's interface would ignore a wrong one silently."""
    if not options:
        return {}
    import highspy

    highs, checked = highspy.Highs(), {}
    for key, value in options.items():
        highs.setOptionValue("output_flag", False)
        if highs.getOptionType(key)[0] != highspy.HighsStatus.kOk:
            known = [name for name in dir(highspy.HighsOptions) if not name.startswith("_")]
            raise InputError(f"highs has no option {quote(key)}{suggest(key, known)}")
        if highs.setOptionValue(key, str(value)) != highspy.HighsStatus.kOk:
            raise InputError(f"highs does not accept {quote(value)} for its option {quote(key)}")
        checked[key] = highs.getOptionValue(key)[1]
    return checked
