"""From a solver's point to a feasible predictor: repaired where that is allowed, and otherwise checked as it is."""

from typing import Any

import numpy as np
from pyomo.environ import value

from ...problem.constraints.error_budget import BUDGET_SLACK
from ...problem.measures import keeps_constraints
from ...problem.predictor import Predictor
from ...problem.signal_figures import error_among, payoff
from ...problem.types import Floats
from ..recovery.open_ends import off_open_ends, on_open_ends
from ..recovery.predictors import merged, nearest_predictions, within_budget
from ..recovery.tiny_probabilities import without_light_signals, without_tiny_probabilities
from .calibration import restate_errors
from .filled import FilledModel

ROW_SLACK = 1e-7
_INTEGER_SLACK = 1e-5  # the widest tolerance that a solver has by default
Found = tuple[Predictor, float]  # with what it earns in the objective, as maximised


def feasible_point(program: FilledModel) -> Found | None:
    """The solver's predictor and its objective, if possible without tiny probabilities; None if it is not feasible."""
    if program.is_integer and not has_whole_values(program):
        return None
    raw = program.probabilities()
    if program.allows_repair:
        predictor = within_budget(program.problem, program.signals.event, program.signals.entry_action, raw)
        # The repair moves towards the truth, and for a cluster that may cost more than a limit allows.
        is_kept = not program.problem.cost_limits or keeps_constraints(program.problem, predictor)
        return (predictor, payoff(program.problem, predictor)) if is_kept else None
    options = [
        found for clean in without_tiny_probabilities(program.signals.event, raw) if (found := _checked(program, clean))
    ]
    if not options and (found := _checked(program, without_light_signals(program.problem, program.signals, raw))):
        return found
    best = max((earned for _, earned in options), default=0.0)
    return next((option for option in options if option[1] >= best - 3e-9 * program.scale), None)


def has_whole_values(program: FilledModel) -> bool:
    """Whether every integer variable is whole. A user's own are then rounded, so that rows are checked on that."""
    if not all(map(_is_whole, (*program.own_variables, *program.record.probabilities))):
        return False
    for variable in filter(_is_chosen_integer, program.own_variables):
        variable.set_value(round(variable.value), skip_validation=True)
    return True


def _is_chosen_integer(variable: Any) -> bool:
    return variable.is_integer() and not variable.fixed and variable.value is not None


def _is_whole(variable: Any) -> bool:
    return not _is_chosen_integer(variable) or abs(variable.value - round(variable.value)) <= _INTEGER_SLACK


def planned_predictor(program: FilledModel, probability: Floats) -> Predictor:
    problem, signals = program.problem, program.record.sent
    predictions = nearest_predictions(problem, signals, probability)
    return merged(problem, predictions, signals.action, signals.event, signals.signal, probability)


def is_within_limits(program: FilledModel, predictor: Predictor) -> bool:
    """Whether the problem's constraints hold, and every limit that an extension has put on an error."""
    problem = program.problem
    return keeps_constraints(problem, predictor) and all(
        error_among(problem, predictor, error.members) <= value(error.limit) + BUDGET_SLACK / 2
        for error in program.record.errors.values()
        if error.limit is not None and program.is_changed
    )


def is_allowed(program: FilledModel, predictor: Predictor) -> bool:
    return is_within_limits(program, predictor) and not on_open_ends(program.problem, predictor).any()


def _checked(program: FilledModel, probability: Floats) -> Found | None:
    predictor = planned_predictor(program, probability)
    if not program.is_integer:
        predictor = off_open_ends(program.problem, predictor)
    if not is_allowed(program, predictor):
        return None
    model, entries = program.model, program.record.probabilities
    for entry, chance in zip(entries, probability.tolist(), strict=True):
        if entry.fixed and abs(entry.value - chance) > ROW_SLACK:
            return None
        if not entry.fixed:
            entry.set_value(chance, skip_validation=True)
    restate_errors(model, probability, nearest_predictions(program.problem, program.signals, probability))
    bounded = entries if program.is_changed else ()
    if any(_excess(entry.value, entry) > ROW_SLACK for entry in bounded) or broken_rows(program):
        return None
    return predictor, program.value()


def broken_rows(program: FilledModel) -> list[Any]:
    return [row for row in program.rows if not _excess(value(row.body, exception=False), row) <= ROW_SLACK]


def _excess(level: float | None, bounded: Any) -> float:
    if level is None:
        return np.inf
    lower, upper = bounded.lb, bounded.ub  # Pyomo works each out anew.
    below = 0.0 if lower is None else lower - level
    above = 0.0 if upper is None else level - upper
    return max(below, above) - 1e-13 * abs(level)
