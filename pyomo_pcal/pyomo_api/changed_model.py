"""Solve a filled P-ActRec model as it stands, with whatever a user has added, fixed or switched off."""

from typing import Any

from pyomo.core.expr.visitor import identify_variables
from pyomo.environ import Constraint, Var, value

from ..errors import InputError, quote
from ..problem.solution import Solution
from ..programs.actrec.calibration import add_cones, lacks_cones
from ..programs.actrec.extensions import settle_additions
from ..programs.actrec.program import Program
from ..programs.actrec.record import group_key, record_of
from ..programs.actrec.solve import solve_program
from ..programs.common.base_model import problem_of, set_problem
from ..programs.common.conclusion import conclude
from ..programs.common.run import Run


def solve_as_it_stands(model: Any, run: Run) -> tuple[Solution, dict[Any, float]]:
    """The solution, and the duals of the model's active rows. The variables get the solver's point.

    The bound is for this model, and so for its grid if it has one.
    """
    _check_switches(model)
    copy = model.clone()  # A solve adds tangents.
    variables, rows = (_twins(model, copy, kind) for kind in (Var, Constraint))
    budget = value(model.budget) if _is_on(model.calibration) else 1.0
    copy.calibration.activate()
    copy.budget.set_value(budget)
    for error in lacks_cones(copy):  # A model that an earlier release pickled does not follow its budget.
        add_cones(copy, error)
    _lift_group_budgets(copy)
    settle_additions(copy)
    program = Program(copy, run, is_changed=True)
    program.wants_cone_duals = True
    program.set_budget(budget)
    solution = conclude(program.problem, "actrec", solve_program(program))
    for variable, solved in variables:
        variable.set_value(solved.value, skip_validation=True)
    duals = {} if program.is_integer else program.duals
    return solution, {row: duals[solved] for row, solved in rows if row.active and solved in duals}


def _twins(model: Any, copy: Any, kind: type) -> list[tuple[Any, Any]]:
    return list(zip(model.component_data_objects(kind), copy.component_data_objects(kind), strict=True))


def _is_on(constraint: Any) -> bool:
    return bool(constraint.active) and all(row.active for row in constraint.values())


def _lift_group_budgets(model: Any) -> None:
    """Drop each group's budget whose row is off, with its block, which at most norms holds the budget too."""
    rows = model.group_calibration
    problem = problem_of(model)
    budgets = [budget.limit for budget in problem.error_budgets]
    for scope, (group, _) in enumerate(problem.scopes[1:], 1):
        is_on = rows[group].active if group in rows else rows.active
        if not is_on:
            budgets[scope] = 1.0
            if error := record_of(model).errors.pop(group_key(scope), None):
                error.block.deactivate()
    set_problem(model, problem.with_budgets(budgets))


def _check_switches(model: Any) -> None:
    """Refuse a deactivation after which the variables would be no predictor, or a limit would still hold."""
    blocks = list(model.errors.values())
    definitions = [row for block in blocks for row in block.component_data_objects(Constraint)]
    switched_off = [part for part in (*blocks, *model.supply.values(), *definitions) if not part.active]
    if switched_off:
        raise InputError(
            f"{quote(switched_off[0].name)} defines the predictor, so it cannot be deactivated; "
            "to lift a budget, deactivate calibration or group_calibration"
        )
    loads = {id(z) for error in record_of(model).errors.values() if error.is_curved for z in error.block.load.values()}
    for row in (row for row in model.component_data_objects(Constraint) if not row.active):
        is_budget = any(row.parent_component() is own for own in (model.calibration, model.group_calibration))
        if not is_budget and any(id(variable) in loads for variable in identify_variables(row.body)):
            raise InputError(f"{quote(row.name)} limits an error at a norm above 1; fill the model again without it")
