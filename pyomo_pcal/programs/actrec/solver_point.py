"""Take a solver's point as it is, or not at all: for models in which nothing may be repaired."""

from typing import Any

import numpy as np
from pyomo.environ import value

from ...problem.measures import BUDGET_SLACK, error_among
from ...problem.predictor import Predictor
from ...problem.recovery import (
    merged,
    nearest_predictions,
    off_open_ends,
    on_open_ends,
    without_light_signals,
    without_specks,
)
from ...problem.types import Floats
from .calibration import restate_errors
from .program import Program

ROW_SLACK = 1e-7


def feasible_point(program: Program) -> tuple[Predictor, float] | None:
    """The solver's predictor and its objective, without its specks if possible; None if it breaks a constraint."""
    raw = program.probabilities()
    options = [found for clean in without_specks(program.signals.event, raw) if (found := _checked(program, clean))]
    if not options and (found := _checked(program, without_light_signals(program.instance, program.signals, raw))):
        return found
    best = max((earned for _, earned in options), default=0.0)
    return next((option for option in options if option[1] >= best - 3e-9 * program.scale), None)


def planned_predictor(program: Program, probability: Floats) -> Predictor:
    instance, signals = program.instance, program.signals
    predictions = nearest_predictions(instance, signals, probability)
    return merged(instance, predictions, signals.action, signals.event, signals.signal, probability)


def is_within_limits(program: Program, predictor: Predictor) -> bool:
    """Whether the budget holds, and every other limit on an error."""
    instance = program.instance
    limits = [(None, instance.budget), *((group.members, group.budget) for group in instance.groups)]
    limits += [(b.members, value(b.limit[0])) for b in program.model.errors.values() if b.limit[0] is not None]
    return all(error_among(instance, predictor, members) <= limit + BUDGET_SLACK / 2 for members, limit in limits)


def is_allowed(program: Program, predictor: Predictor) -> bool:
    return is_within_limits(program, predictor) and not on_open_ends(program.instance, predictor).any()


def _checked(program: Program, probability: Floats) -> tuple[Predictor, float] | None:
    predictor = planned_predictor(program, probability)
    if not program.is_integer:
        predictor = off_open_ends(program.instance, predictor)
    if not is_allowed(program, predictor):
        return None
    model = program.model
    for entry, chance in zip(model.entries, probability.tolist(), strict=True):
        if entry.fixed and abs(entry.value - chance) > ROW_SLACK:
            return None
        if not entry.fixed:
            entry.set_value(chance, skip_validation=True)
    restate_errors(model, probability, nearest_predictions(program.instance, program.signals, probability))
    bounded = model.entries if program.run.extensions else ()
    if any(_excess(entry.value, entry) > ROW_SLACK for entry in bounded) or broken_rows(program):
        return None
    return predictor, program.value()


def broken_rows(program: Program) -> list[Any]:
    return [row for row in program.rows if not _excess(value(row.body, exception=False), row) <= ROW_SLACK]


def _excess(level: float | None, bounded: Any) -> float:
    if level is None:
        return np.inf
    below = 0.0 if bounded.lb is None else bounded.lb - level
    above = 0.0 if bounded.ub is None else level - bounded.ub
    return max(below, above) - 1e-13 * abs(level)
