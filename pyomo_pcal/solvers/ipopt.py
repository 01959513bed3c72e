"""The bridge from any smooth Pyomo model to Ipopt, through cyipopt.

Pyomo's own `cyipopt` solver needs a compiled library that pip does not install; this needs only cyipopt.
"""

import io
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import replace
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np
from pyomo.common.tee import capture_output

from ..errors import InputError, option, printable, quote
from .base import SOLVER_LOCK, Outcome, Solver, Stop, check_components
from .derivatives import Callbacks
from .matrix import Matrix, Vector

HOW_TO_INSTALL = (
    "on Debian or Ubuntu: apt-get install coinor-libipopt-dev pkg-config liblapack-dev libblas-dev, then "
    "pip install cyipopt; with conda: conda install -c conda-forge cyipopt"
)
_STOPS: dict[int, Stop] = {
    0: "optimal",
    1: "optimal",
    2: "infeasible",
    4: "unbounded",
    -4: "time_limit",
    -5: "time_limit",
    5: "time_limit",
}
_LOG_LEVEL = 5
_ITERATION_LIMIT_STATUS = -1
_FIRST_ERROR_STATUS = -10  # From here down, Ipopt could not start or has crashed, and leaves no point.
_DEFAULTS = {
    "sb": "yes",
    "option_file_name": "",  # A stray ipopt.opt must not change the result.
    "mu_strategy": "adaptive",
    "bound_relax_factor": 0.0,  # Keeps every variable inside its bounds, where its functions are defined.
    "mumps_pivot_order": 6,  # The one ordering that copes with rows that hold every event.
    "tol": 1e-8,
    "mu_min": 1e-10,  # Lower, and the last steps drown in round-off.
    "constr_mult_init_max": 0.0,  # Skips a costly least-squares start.
    "constr_viol_tol": 1e-9,
    "acceptable_tol": 1e-7,
    "max_iter": 500,
}
# Tried in turn until one converges. Each fails on a few models that another solves.
_VARIATIONS: tuple[dict[str, Any], ...] = (
    {"mu_oracle": "probing"},
    {},
    {"mu_strategy": "monotone", "mu_init": 100.0},
    {"mu_strategy": "monotone"},
)
_WITHOUT_HESSIAN = {"hessian_approximation": "limited-memory"}


def is_installed() -> bool:
    try:
        import cyipopt  # noqa: F401
    except ImportError:
        return False
    return True


class IpoptSolver(Solver):
    nonlinear = True

    def __init__(self, options: Mapping[str, Any], tee: bool) -> None:
        if not is_installed():
            raise InputError(
                f"ipopt is not installed; name highs with {option('solver')}, or install it\n{HOW_TO_INSTALL}"
            )
        super().__init__("ipopt", {key: _typed(key, value) for key, value in options.items()}, tee)
        # Ipopt takes these two only from a file of options, so we write its log ourselves.
        self._log_path = str(self.options.pop("output_file", ""))
        self._log_level = self.options.pop("file_print_level", _LOG_LEVEL)
        self._log = ""
        self._save_log()

    def _minimise(self, model: Any, time_limit: float, gap: float) -> Outcome:
        deadline = time.monotonic() + time_limit
        check_components(model)
        matrix = Matrix(model)
        if matrix.is_integer.any():
            raise InputError("ipopt cannot solve a model with integer variables; use highs")
        with _without_settled_rows(matrix, self.options.get("constr_viol_tol", 1e-9)) as settled:
            broken = [row for row, holds in settled.items() if not holds]
            if broken:
                return Outcome("infeasible", message=f"{broken[0].name} does not hold, and its variables are all fixed")
            if np.array_equal(matrix.column_lower, matrix.column_upper):
                outcome = Outcome("optimal", True, message="every variable is fixed")
            else:
                outcome = self._optimise(matrix, deadline)
        return replace(outcome, duals=dict.fromkeys(settled, 0.0) | dict(outcome.duals) if outcome.has_point else {})

    def _optimise(self, matrix: Matrix, deadline: float) -> Outcome:
        return self._try_variations(matrix, matrix.point(), {}, deadline)

    def _try_variations(self, matrix: Matrix, start: Vector, scaling: Mapping[str, Any], deadline: float) -> Outcome:
        for variation in _VARIATIONS:
            options = (
                _DEFAULTS | variation | dict(scaling) | {"print_level": _LOG_LEVEL if self.tee else 0} | self.options
            )
            outcome = self._run(matrix, start, options, deadline)
            is_users_limit = outcome.is_out_of_iterations and "max_iter" in self.options
            if outcome.stop in ("optimal", "time_limit") or is_users_limit:
                break
        return outcome

    def _run(self, matrix: Matrix, start: Vector, options: Mapping[str, Any], deadline: float) -> Outcome:
        import cyipopt

        callbacks: Any = Callbacks(matrix, cyipopt.CyIpoptEvaluationError)
        callbacks.intermediate = lambda *progress: time.monotonic() < deadline
        problem = cyipopt.Problem(
            n=len(matrix.variables),
            m=len(matrix.constraints),
            problem_obj=callbacks,
            lb=matrix.column_lower,
            ub=matrix.column_upper,
            cl=matrix.lower,
            cu=matrix.upper,
        )
        for key, value in {**options, **({} if callbacks.has_hessian else _WITHOUT_HESSIAN)}.items():
            problem.add_option(key, value)
        if self._log_path:
            problem.add_option("print_level", self._log_level)
        with SOLVER_LOCK, self._logging(is_shown=bool(options["print_level"])):
            point, info = problem.solve(start)
        stop = _STOPS.get(info["status"], "failed")
        message = info["status_msg"].decode().partition(". ")[0]
        if stop in ("infeasible", "unbounded") or info["status"] <= _FIRST_ERROR_STATUS or not np.isfinite(point).all():
            return Outcome(stop, message=message)
        matrix.load(point)
        duals = dict(zip(matrix.constraints, (-matrix.sense * info["mult_g"]).tolist(), strict=True))
        return Outcome(
            stop, True, duals, message=message, is_out_of_iterations=info["status"] == _ITERATION_LIMIT_STATUS
        )

    @contextmanager
    def _logging(self, *, is_shown: bool) -> Iterator[None]:
        log = io.StringIO()
        streams = [stream for stream, is_wanted in ((sys.stderr, is_shown), (log, self._log_path)) if is_wanted]
        with capture_output(streams, capture_fd=True) if streams else nullcontext():
            yield
        self._log += log.getvalue()
        self._save_log()

    def _save_log(self) -> None:
        try:
            if self._log_path:
                Path(self._log_path).write_text(self._log, encoding="utf-8")
        except OSError as error:
            raise InputError(f"{printable(self._log_path)}: cannot write ipopt's log: {error.strerror}") from None


@contextmanager
def _without_settled_rows(matrix: Matrix, tolerance: float) -> Iterator[dict[Any, bool]]:
    """Whether each row without a free variable holds. Ipopt refuses these, or counts them against its freedom."""
    is_free = matrix.column_lower != matrix.column_upper
    is_open = np.bincount(matrix.row, is_free[matrix.column] & (matrix.entry != 0), len(matrix.constraints)) > 0
    for number, part in matrix.nonlinear_rows.items():
        is_open[number] |= is_free[part.columns].any()
    matrix.load(np.where(is_free, matrix.point(), matrix.column_lower))
    settled = {row: bool(row.slack() >= -tolerance) for row in compress(matrix.constraints, ~is_open)}
    for row in settled:
        row.deactivate()
    try:
        if settled:
            matrix.update()
        yield settled
    finally:
        for row in settled:
            row.activate()


def _typed(key: str, value: Any) -> Any:
    """The value in whichever type Ipopt takes for this option."""
    import cyipopt

    class Nothing:
        objective = gradient = staticmethod(lambda point: 0.0)

    trial = cyipopt.Problem(n=1, m=0, problem_obj=Nothing())
    text = {True: "yes", False: "no"}[value] if isinstance(value, bool) else str(value)
    with SOLVER_LOCK, capture_output(io.StringIO(), capture_fd=True):
        for convert in (int, float, str):
            with suppress(TypeError, ValueError, OverflowError):
                trial.add_option(key, convert(text))
                return convert(text)
    raise InputError(f"ipopt has no option {quote(key)}, or does not accept {quote(value)} for it")
