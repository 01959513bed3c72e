"""Hold a given predictor against the constraints and the objective that extensions add."""

from contextlib import suppress
from typing import Any

import numpy as np
from pyomo.core.expr.visitor import identify_variables
from pyomo.environ import Var, value

from ...errors import InputError, SolveError, quote
from ...problem.constraints.error_budget import BUDGET_SLACK
from ...problem.predictor import Predictor
from ...problem.problem import Problem
from ...problem.signal_figures import error_among
from ...problem.signals import Signals
from ...problem.types import Floats
from ..common.run import Run
from .calibration import restate_errors
from .extensions import Blueprint
from .filled import FilledModel
from .program import Program
from .solver_point import ROW_SLACK, broken_rows, has_whole_values

_MOST_NAMED = 5
_MOST_ENTRIES = 20_000  # events × signals, in a model that has them all


def check_extensions(problem: Problem, run: Run, predictor: Predictor) -> tuple[list[str], float | None]:
    """The extensions' constraints that it breaks, and its value in their own objective if they have one."""
    is_large = predictor.event_count * len(predictor.predictions) > _MOST_ENTRIES
    if is_large and len(predictor.predictions) > 2 * len(problem.intervals.usable):
        with suppress(InputError):  # The extension names an entry that is left out, or else the full model fails too.
            return _check(problem, run, predictor, is_sparse=True)
    return _check(problem, run, predictor, is_sparse=False)


def _entries(problem: Problem, predictor: Predictor, *, is_sparse: bool) -> tuple[Signals, Floats, Floats]:
    """The model's signals, each one's prediction, and each entry's probability.

    Every event may send every signal or, if `is_sparse`, its own and one of each action.
    """
    unused = np.setdiff1d(problem.intervals.usable, predictor.actions)  # An extension may name any action's signal.
    actions = np.concatenate([predictor.actions, unused])
    predictions = np.concatenate([predictor.predictions, problem.space.examples(unused)])
    count = len(actions)
    open_to_all = np.unique(actions, return_index=True)[1] if is_sparse else np.arange(count)
    own = predictor.event.astype(np.int64) * count + predictor.signal
    entries = np.union1d(own, np.arange(predictor.event_count)[:, None] * count + open_to_all)
    probability = np.bincount(np.searchsorted(entries, own), predictor.probability, len(entries)).astype(float)
    low, high = problem.space.signal_ends(actions, predictions)
    signals = Signals(actions, low, high, entries // count, entries % count, np.tile(np.arange(count), (2, 1)))
    return signals, predictions, probability


def _check(problem: Problem, run: Run, predictor: Predictor, *, is_sparse: bool) -> tuple[list[str], float | None]:
    signals, predictions, probability = _entries(problem, predictor, is_sparse=is_sparse)
    blueprint = Blueprint(run.extensions, by_event="sparse" if is_sparse else "all")
    model = blueprint.fill(problem.with_cost_limits([]), signals)  # Those are judged already.
    program = FilledModel(model, is_changed=True)

    faults = _pin(program, probability) + _broken_limits(program, predictor)
    for variable in _error_variables(model):
        variable.fix(0)
    restate_errors(model, probability, predictions)
    if _choose_own_variables(program, run):
        faults += [f"the extension's constraint {quote(row.name)} does not hold" for row in broken_rows(program)]
    else:
        faults.append("no values of the extension's own variables meet its constraints")
    has_own_objective = not program.maximises_payoff and not faults
    return faults[:_MOST_NAMED], program.value() if has_own_objective else None


def _error_variables(model: Any) -> list[Any]:
    return [variable for block in model.errors.values() for variable in block.component_data_objects(Var)]


def _pin(program: FilledModel, probability: Any) -> list[str]:
    """Fix the probabilities, and say which of them an extension had ruled out."""
    faults = []
    possible = program.problem.prior[program.signals.event] > 0
    for entry, chance, matters in zip(program.record.probabilities, probability.tolist(), possible, strict=True):
        low, high = (entry.value, entry.value) if entry.fixed else entry.bounds
        # Any chance at all of −∞ makes the agent's payoff −∞, so an upper bound of 0 is exact.
        slack_above = ROW_SLACK if high > 0 else 0.0
        if matters and not low - ROW_SLACK <= chance <= high + slack_above:
            faults.append(f"the extension does not allow {quote(entry.name)} to be {chance:.10g}")
        entry.fix(chance, skip_validation=True)
    return faults


def _broken_limits(program: FilledModel, predictor: Predictor) -> list[str]:
    problem = program.problem
    budgets = [(budget.members(problem), budget.limit) for budget in problem.error_budgets]
    limits = [  # The budgets themselves are judged already.
        (error.members, value(error.limit))
        for error in program.record.errors.values()
        if error.limit is not None
        and not any(value(error.limit) == budget and np.array_equal(error.members, own) for own, budget in budgets)  # type: ignore[arg-type]
    ]
    return [
        f"an error that the extension limits to {limit:.10g} is {error:.10g}"
        for members, limit in limits
        if (error := error_among(problem, predictor, members)) > limit + BUDGET_SLACK
    ]


def _choose_own_variables(program: FilledModel, run: Run) -> bool:
    """Solve for any variables that the extensions declared. False if no values will do."""
    model = program.model

    def is_open(expression: Any) -> bool:
        return next(identify_variables(expression, include_fixed=False), None) is not None

    settled = [row for row in program.rows if not is_open(row.body)]
    if len(settled) == len(program.rows) and not is_open(program.objective.expr):
        return True
    for component in (model.errors, model.supply, model.calibration, *settled):
        component.deactivate()
    solved = Program(model, run)
    outcome = solved.optimise()
    if outcome.has_point and not has_whole_values(solved):
        raise SolveError(f"{solved.solver.name} left an integer variable at a fraction; check its options")
    if outcome.stop not in ("optimal", "infeasible"):
        raise SolveError(f"could not solve for the extension's own variables: {outcome.message or outcome.stop}")
    return outcome.has_point
