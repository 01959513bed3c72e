"""An Outcome in Pyomo's own terms."""

from collections.abc import Mapping
from typing import Any

from pyomo.common.collections import ComponentSet
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.environ import Constraint, Objective, Var, value
from pyomo.opt import SolutionStatus, SolverResults, SolverStatus, TerminationCondition
from pyomo.util.vars_from_expressions import get_vars_from_components

from ..solvers.base import Outcome
from ..solvers.pyomo_private import label_by_symbols

_CONDITIONS = {
    "optimal": TerminationCondition.optimal,
    "infeasible": TerminationCondition.infeasible,
    "unbounded": TerminationCondition.unbounded,
    "time_limit": TerminationCondition.maxTimeLimit,
    "failed": TerminationCondition.solverFailure,
}


def variables_of(model: Any) -> ComponentSet:
    """Its own, and for a Block those from outside that it uses."""
    variables = ComponentSet(model.component_data_objects(Var))
    if model.parent_block() is not None:
        variables.update(get_vars_from_components(model, (Constraint, Objective), active=True))
    return variables


def results_of(name: str, model: Any, outcome: Outcome, is_approximate: bool) -> Any:
    """With the point that the model holds, if the outcome has one, and the bounds in the objective's own sign."""
    results = SolverResults()
    results.solver.name = name
    results.solver.message = outcome.message
    condition = TerminationCondition.maxIterations if outcome.is_out_of_iterations else _CONDITIONS[outcome.stop]
    results.solver.termination_condition = TerminationCondition.feasible if is_approximate else condition
    results.solver.status = SolverStatus.ok if outcome.stop == "optimal" else SolverStatus.warning
    objective = next(model.component_data_objects(Objective, active=True), None)
    if objective is not None:
        results.problem.sense = objective.sense
        proven = "lower_bound" if objective.is_minimizing() else "upper_bound"
        reached = "upper_bound" if objective.is_minimizing() else "lower_bound"
        if outcome.bound is not None:
            setattr(results.problem, proven, outcome.bound)
        if outcome.has_point and (outcome.bound is not None or outcome.stop == "optimal"):
            setattr(results.problem, reached, value(objective))
    if outcome.has_point:
        _attach_point(results, model, objective, outcome.duals)
    return results


def _attach_point(results: Any, model: Any, objective: Any, duals: Mapping[Any, float]) -> None:
    point = results.solution.add()
    symbols = SymbolMap()
    is_optimal = results.solver.termination_condition == TerminationCondition.optimal
    point.status = SolutionStatus.optimal if is_optimal else SolutionStatus.other
    if objective is not None:
        point.objective[symbols.getSymbol(objective, str)] = {"Value": value(objective, exception=False)}
    for variable in variables_of(model):
        if variable.value is not None and not variable.fixed:
            point.variable[symbols.getSymbol(variable, lambda v: v.name)] = {"Value": variable.value}
    for row, dual in duals.items():
        point.constraint[symbols.getSymbol(row, lambda r: r.name)] = {"Dual": dual}
    label_by_symbols(results, point, symbols)
