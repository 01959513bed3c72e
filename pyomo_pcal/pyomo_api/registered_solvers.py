"""What the solvers that `factory` registers do: take a filled model, and answer in Pyomo's own terms."""

import math
from typing import Any

import numpy as np
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.environ import Suffix, Var, value
from pyomo.opt import SolutionStatus, SolverResults, SolverStatus, TerminationCondition

from ..dispatch.request import make_run
from ..dispatch.solve import solve
from ..errors import InputError, quote
from ..problem.numbers import parse_number
from ..problem.solution import Solution
from ..programs.actrec.program import Program
from ..programs.actrec.record import record_of
from ..programs.actrec.solve import solve_program
from ..programs.common.conclusion import conclude
from ..solvers.base import active_objective
from ..solvers.ipopt import IpoptSolver
from ..solvers.pyomo_private import label_by_symbols
from .origin import is_untouched, origin_of

_CONDITIONS = {
    "optimal": TerminationCondition.optimal,
    "approximate": TerminationCondition.feasible,
    "infeasible": TerminationCondition.infeasible,
    "unbounded": TerminationCondition.unbounded,
    "time_limit": TerminationCondition.maxTimeLimit,
    "failed": TerminationCondition.solverFailure,
}
_NUMBER_OPTIONS = ("gap", "time_limit", "delta")
_TEXT_OPTIONS = ("solver", "config", "favour", "grid")


def solve_registered(
    name: str,
    model: Any,
    options: dict[str, Any],
    *,
    tee: bool = False,
    timelimit: float | None = None,
    load_solutions: bool = True,
    **file_keywords: Any,
) -> Any:
    """`file_keywords` are Pyomo's for solvers that go through files, and mean nothing here."""
    options = {key: option for key, option in options.items() if option is not None}
    timelimit = options.pop("timelimit", timelimit)
    before = [(variable, variable.value) for variable in model.component_data_objects(Var)]
    model.pcal_solution, duals = None, {}
    if name == "pcal_ipopt":
        outcome = IpoptSolver(options, tee).solve(model, time_limit=timelimit or math.inf)
        results, has_point, duals = (
            _results(name, outcome.stop, outcome.message),
            outcome.has_point,
            dict(outcome.duals),
        )
    else:
        method = name.removeprefix("pcal_").replace("_", "-")
        solution = _solve_model(
            method, model, {"tee": tee or None, "time_limit": timelimit or None} | _keywords(options)
        )
        model.pcal_solution = solution
        results = _results(name, solution.status, f"payoff {solution.payoff:.10g}, bound {solution.upper_bound:.10g}")
        results.problem.lower_bound, results.problem.upper_bound = (
            solution.upper_bound - solution.gap,
            solution.upper_bound,
        )
        has_point = solution.found and _load(model, solution)
    if has_point:
        _attach_point(results, model, duals)
        if load_solutions:
            model.solutions.load_from(results)
            results.solution.clear()
    if not load_solutions:
        for variable, former in before:
            variable.set_value(former, skip_validation=True)
    return results


def _keywords(options: dict[str, Any]) -> dict[str, Any]:
    """Ours by name; the rest are for the solver underneath."""
    keywords = {key: options.pop(key) for key in _TEXT_OPTIONS if key in options}
    for key in (key for key in _NUMBER_OPTIONS if key in options):
        try:
            keywords[key] = parse_number(options[key])
        except ValueError:
            raise InputError(f"the option {key} is {quote(options[key])}, which is not a number") from None
        del options[key]
    return keywords | {"solver_options": options or None}


def _solve_model(method: str, model: Any, keywords: dict[str, Any]) -> Solution:
    if is_untouched(model):
        return solve(model.instance, method=method, budget=value(model.budget), **keywords)
    if method != "actrec" or origin_of(model).method != "actrec":
        raise InputError(f"the model has been changed, which the method {method} cannot honour; use a general solver")
    if not record_of(model).signals.is_per_action:
        raise InputError("a changed model with groups needs its grid refined; use pcal.solve(instance, extend=...)")
    for key in keywords.keys() & {"delta", "grid"}:
        raise InputError(f"{key} belongs to the method fptas")
    copy = model.clone()  # A solve adds tangents.
    program = Program(copy, make_run(model.instance, **keywords), is_changed=True)
    program.set_budget(value(model.budget))
    solution = conclude(program.instance, method, solve_program(program))
    for variable, solved in zip(model.component_data_objects(Var), copy.component_data_objects(Var), strict=True):
        variable.set_value(solved.value, skip_validation=True)
    return solution


def _load(model: Any, solution: Solution) -> bool:
    """Put the predictor in the model's probabilities, if it has one signal per action to hold it."""
    if origin_of(model).method != "actrec" or not record_of(model).signals.is_per_action:
        return False
    predictor, signals = solution.predictor, record_of(model).signals
    by_action = np.zeros((predictor.event_count, len(solution.action_names)))
    np.add.at(by_action, (predictor.event, predictor.actions[predictor.signal]), predictor.probability)
    for entry, chance in zip(
        record_of(model).probabilities, by_action[signals.event, signals.entry_action].tolist(), strict=True
    ):
        entry.set_value(chance, skip_validation=True)
    return True


def _results(name: str, stop: str, message: str) -> Any:
    results = SolverResults()
    results.solver.name, results.solver.message = name, message
    results.solver.termination_condition = _CONDITIONS[stop]
    results.solver.status = SolverStatus.ok if stop in ("optimal", "approximate") else SolverStatus.warning
    return results


def _attach_point(results: Any, model: Any, duals: dict[Any, float]) -> None:
    point, symbols = results.solution.add(), SymbolMap()
    is_optimal = results.solver.termination_condition == TerminationCondition.optimal
    point.status = SolutionStatus.optimal if is_optimal else SolutionStatus.other
    objective = active_objective(model)
    point.objective[symbols.getSymbol(objective, str)] = {"Value": value(objective)}
    for variable in model.component_data_objects(Var):
        if variable.value is not None and not variable.fixed:
            point.variable[symbols.getSymbol(variable, lambda v: v.name)] = {"Value": variable.value}
    if isinstance(model.component("dual"), Suffix):
        for row, dual in duals.items():
            point.constraint[symbols.getSymbol(row, lambda r: r.name)] = {"Dual": dual}
    label_by_symbols(results, point, symbols)
