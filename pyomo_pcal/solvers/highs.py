"""HiGHS, handed a Pyomo model's matrix. A solve of the same model starts from the last basis."""

import os
import sys
import threading
import time
from collections.abc import Mapping
from typing import Any

import highspy
import numpy as np
from highspy import HighsBasisStatus, HighsStatus

from ..errors import InputError, quote, suggest
from .base import Basis, Outcome, Solver, Stop
from .matrix import Matrix, Vector

_STOPS: dict[str, Stop] = {
    "kOptimal": "optimal",
    "kInfeasible": "infeasible",
    "kUnboundedOrInfeasible": "unbounded",
    "kUnbounded": "unbounded",
    "kTimeLimit": "time_limit",
}
DEFAULTS = {
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-8,
    "mip_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
    "mip_rel_gap": 0.0,
}
_MOST_NEW_ROWS = 700  # for a basis to be worth a try
_ROW_SCALE = 1024.0  # a power of 2, which rounds nothing


class HighsSolver(Solver):
    integer = True

    def __init__(self, options: Mapping[str, Any], tee: bool) -> None:
        super().__init__("highs", checked_options(options), tee)
        self._matrix: Matrix | None = None
        self._basis: dict[int, HighsBasisStatus] = {}
        """By the id of a variable or constraint of `_matrix`."""

    def _minimise(self, model: Any, time_limit: float, gap: float) -> Outcome:
        deadline = time.monotonic() + time_limit
        if self._matrix is not None and self._matrix.model is model:
            self._matrix.update()
        else:
            self._matrix = Matrix(model)
            self._basis = _matched(self._start, [*self._matrix.variables, *self._matrix.constraints])
        matrix = self._matrix
        feasibility = max(self._slack, DEFAULTS["primal_feasibility_tolerance"])
        settings = DEFAULTS | {"mip_abs_gap": gap, "primal_feasibility_tolerance": feasibility} | self.options
        for method, row_scales in self._methods(matrix):
            outcome = self._run(matrix, method | settings, deadline, row_scales)
            if outcome.stop != "failed":
                break
        if self.distrusts_presolve(outcome):
            return self.solve_without_presolve(matrix, settings, deadline)
        if outcome.stop == "optimal" and matrix.is_integer.any() and _has_entries_near_tolerance(matrix):
            return self._with_second_opinion(outcome, matrix, settings, deadline)
        return outcome

    def _with_second_opinion(
        self, first: Outcome, matrix: Matrix, settings: Mapping[str, Any], deadline: float
    ) -> Outcome:
        """The weaker of two bounds. With presolve or without, HiGHS cuts off the optimum of a few such MILPs."""
        point = matrix.point()
        if first.bound is not None and "presolve" not in self.options:
            second = self.solve_without_presolve(matrix, settings, deadline)
            if second.stop == "optimal" and second.bound is not None and second.bound < first.bound:
                return second
        matrix.load(point)
        return first

    def distrusts_presolve(self, outcome: Outcome) -> bool:
        """HiGHS calls the model infeasible or unbounded, or has given up though no option of a user's told it to."""
        has_given_up = outcome.stop == "failed" and not outcome.has_point and not self.options
        return has_given_up or outcome.stop in ("infeasible", "unbounded")

    def solve_without_presolve(self, matrix: Matrix, settings: Mapping[str, Any], deadline: float) -> Outcome:
        """The first of the fallbacks that `programs/actrec/fallbacks.py` lists."""
        return self._run(matrix, {**settings, "presolve": "off"}, deadline)

    def _methods(self, matrix: Matrix) -> list[tuple[dict[str, Any], Vector | None]]:
        """The settings and row scaling to try in turn. The last is HiGHS's own way, on the rows as they are."""
        methods: list[tuple[dict[str, Any], Vector | None]] = []
        row_scales = _row_scales(matrix)
        if self._basis and not matrix.is_integer.any():
            # A stale basis can be worse than none, so it gets few steps before the interior-point method takes over.
            few_steps: dict[str, Any] = {"simplex_iteration_limit": 2500 + len(matrix.constraints) // 2}
            new_rows = sum(id(row) not in self._basis for row in matrix.constraints)
            if new_rows <= _MOST_NEW_ROWS:
                methods.append((few_steps, row_scales))
            methods.append((few_steps | {"solver": "ipm"}, row_scales))
        if row_scales is not None:
            methods.append(({}, row_scales))
        return [*methods, ({}, None)]

    def _run(
        self, matrix: Matrix, settings: Mapping[str, Any], deadline: float, row_scales: Vector | None = None
    ) -> Outcome:
        if row_scales is None:
            row_scales = np.ones(len(matrix.constraints))
        logging: dict[str, Any] = {"output_flag": self.tee or "log_file" in settings, "log_to_console": False}
        if self.tee:  # Some versions call back only if they write a log.
            logging["log_file"] = os.devnull
        time_left = max(deadline - time.monotonic(), 0.0)
        time_limit = min(time_left, settings.get("time_limit", np.inf))
        highs = highspy.Highs()
        for key, value in {**logging, **settings, "time_limit": time_limit}.items():
            highs.setOptionValue(key, value)
        if self.tee:
            highs.cbLogging.subscribe(lambda event: print(event.message, end="", file=sys.stderr, flush=True))
        if _pass_model(highs, matrix, row_scales) == HighsStatus.kError:
            return Outcome("failed", message="a coefficient is too large")
        self._start_from_basis(highs, matrix)
        _run_interruptibly(highs)
        return self._read(highs, matrix, row_scales)

    def _start_from_basis(self, highs: highspy.Highs, matrix: Matrix) -> None:
        known = self._basis
        self._basis = {}  # If this run fails, the next starts afresh.
        if known:
            basis = highspy.HighsBasis()
            basis.col_status = [known.get(id(variable), HighsBasisStatus.kNonbasic) for variable in matrix.variables]
            basis.row_status = [known.get(id(row), HighsBasisStatus.kBasic) for row in matrix.constraints]
            basis.alien = basis.valid = True  # HiGHS then mends a basis that has too few or too many columns.
            highs.setBasis(basis)

    def _read(self, highs: highspy.Highs, matrix: Matrix, row_scales: Vector) -> Outcome:
        status = highs.getModelStatus()
        info = highs.getInfo()
        solution = highs.getSolution()
        stop = _STOPS.get(status.name, "failed")
        message = highs.modelStatusToString(status).lower()
        is_milp = matrix.is_integer.any()
        # Some options make HiGHS solve only the relaxation. It then counts no nodes, and leaves its bound at 0.
        bound = info.mip_dual_bound if is_milp and info.mip_node_count >= 0 else None
        is_feasible = stop != "unbounded" and info.primal_solution_status == highspy.kSolutionStatusFeasible
        if stop != "optimal" and not is_feasible:
            return Outcome(stop, message=message)
        matrix.load(np.array(solution.col_value))
        final: Basis = ()
        if stop == "optimal" and not is_milp and (basis := highs.getBasis()).valid:
            items = (*matrix.variables, *matrix.constraints)
            statuses = (*basis.col_status, *basis.row_status)
            self._basis = dict(zip(map(id, items), statuses, strict=True))
            final = list(zip(items, statuses, strict=True))
        row_duals = (solution.row_dual * row_scales).tolist()
        duals = dict(zip(matrix.constraints, row_duals, strict=True)) if solution.dual_valid else {}
        return Outcome(stop, True, duals, bound, message, basis=final)


def _matched(basis: Basis, items: list[Any]) -> dict[int, HighsBasisStatus]:
    """By id, the statuses of those items that have namesakes in the basis."""
    names: dict[int, str] = {}

    def key(item: Any) -> tuple[str, Any]:
        component = item.parent_component()
        if component is None:  # It has been removed from its model since.
            return "", None
        return names.get(id(component)) or names.setdefault(id(component), component.name), item.index()

    known = {key(item): status for item, status in basis}
    return {id(item): status for item in items if (status := known.get(key(item))) is not None} if known else {}


def _has_entries_near_tolerance(matrix: Matrix) -> bool:
    sizes = np.abs(matrix.entry)
    return bool(np.any((sizes > DEFAULTS["small_matrix_value"]) & (sizes < 10 * DEFAULTS["mip_feasibility_tolerance"])))


def _row_scales(matrix: Matrix) -> Vector | None:
    """A factor for each row, if any needs one. HiGHS drops tiny entries, which matter where the dual is large."""
    sizes = np.abs(matrix.entry)
    count = len(matrix.constraints)
    has_tiny = np.bincount(matrix.row, (sizes > 0) & (sizes <= DEFAULTS["small_matrix_value"]), count) > 0
    is_scaled = has_tiny & (np.bincount(matrix.row, sizes > 1, count) == 0)
    return np.where(is_scaled, _ROW_SCALE, 1.0) if is_scaled.any() and not matrix.is_integer.any() else None


def _pass_model(highs: highspy.Highs, matrix: Matrix, row_scales: Vector) -> HighsStatus:
    rows = len(matrix.constraints)
    by_row = int(highspy.MatrixFormat.kRowwise)
    minimise = int(highspy.ObjSense.kMinimize)
    starts = np.searchsorted(matrix.row, np.arange(rows + 1)).astype(np.int32)
    return highs.passModel(
        len(matrix.variables), rows, len(matrix.entry), by_row, minimise, matrix.constant,
        matrix.cost, matrix.column_lower, matrix.column_upper,
        matrix.lower * row_scales, matrix.upper * row_scales,
        starts, matrix.column.astype(np.int32), matrix.entry * row_scales[matrix.row],
        matrix.is_integer.astype(np.int32),
    )  # fmt: skip


def _run_interruptibly(highs: highspy.Highs) -> None:
    """In a thread of its own, which leaves this one free to hear Ctrl-C, and gives HiGHS a fresh pool of threads."""

    def work() -> None:
        try:
            highs.run()
        finally:
            done.set()

    done = threading.Event()
    highs.HandleUserInterrupt = True
    worker = threading.Thread(target=work, daemon=True)
    try:
        worker.start()  # On a busy machine, HiGHS can be at work and Ctrl-C heard before this returns.
        while not done.wait(0.1):  # On Windows, only a wait with a timeout can be interrupted.
            pass
    finally:
        highs.cancelSolve()
        if worker in threading.enumerate():  # A process that ends while HiGHS runs is aborted.
            done.wait()
            worker.join()
        highs.HandleUserInterrupt = False  # Its callbacks are a cycle that would keep the model in memory.


def checked_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options in the types that HiGHS wants. It would ignore a wrong one silently."""
    highs = highspy.Highs()
    checked = {}
    for key, value in options.items():
        highs.setOptionValue("output_flag", False)
        if highs.getOptionType(key)[0] != HighsStatus.kOk:
            known = [name for name in dir(highspy.HighsOptions) if not name.startswith("_")]
            raise InputError(f"highs has no option {quote(key)}{suggest(key, known)}")
        if highs.setOptionValue(key, str(value)) != HighsStatus.kOk:
            raise InputError(f"highs does not accept {quote(value)} for its option {quote(key)}")
        checked[key] = highs.getOptionValue(key)[1]
    return checked
