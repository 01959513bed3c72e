"""Solve a model again and again, until its point is feasible and accurate.

Tangents are added where the point is outside a cone. A point that is over budget and may not be repaired is cut off
if it is integer; otherwise the budgets are tightened a little.
"""

from collections.abc import Iterator

import numpy as np
from pyomo.environ import ConstraintList, value

from ...solvers.base import Outcome
from ..common.sums import weighted_sum
from .fallbacks import fall_back
from .program import MOST_SOLVES, Program
from .record import cost_allowance
from .solver_point import Found, feasible_point, has_whole_values, is_allowed, planned_predictor

_MOST_MILPS = 1000
_MOST_TIGHTENING = 0.02
_LEAST_COST_TIGHTENING, _MOST_COST_TIGHTENING = 2e-9, 1e-4


def attempts(program: Program, accuracy: float) -> Iterator[tuple[Outcome, Found | None]]:
    """Each solve's outcome and feasible point. `accuracy` is a share of the scale, and of each budget."""
    for _ in range(_MOST_MILPS if program.is_integer else MOST_SOLVES):
        outcome = program.optimise(accuracy * program.scale)
        found = feasible_point(program) if outcome.has_point else None
        yield outcome, found
        if outcome.stop != "optimal":
            is_worth_another = fall_back("round", program)
        elif program.allows_repair and (found or not program.problem.cost_limits):
            is_worth_another = program.refine() or fall_back("round", program)
        elif program.is_integer and not has_whole_values(program):  # The solver has not solved this model.
            is_worth_another = False
        elif found:
            is_worth_another = not program.is_integer and program.refine(accuracy)
        else:
            is_worth_another = _exclude(program) or _tighten_cost_limits(program) or _tighten(program, accuracy)
        if not is_worth_another:
            return


def _exclude(program: Program) -> bool:
    """Forbid the current choice of one signal per event, if it is over budget."""
    model = program.model
    chosen = program.probabilities()
    if not program.run.deterministic or is_allowed(program, planned_predictor(program, chosen)):
        return False
    if model.component("_excluded") is None:
        model._excluded = ConstraintList()
    live = np.where(program.problem.prior[program.signals.event] > 0, chosen, 0.0)
    model._excluded.add(weighted_sum(live, program.record.probabilities) <= live.sum() - 1)
    program.refine()
    return True


def _tighten_cost_limits(program: Program) -> bool:
    """If the point breaks one of them. Their rows are linear, so only a solver's tolerance can be the cause."""
    problem, allowance = program.problem, cost_allowance(program.model)
    if not problem.cost_limits:
        return False
    predictor = planned_predictor(program, program.probabilities())
    if all(limit.is_kept(problem, limit.value(problem, predictor), 0.5) for limit in problem.cost_limits):
        return False
    tightening = max(_LEAST_COST_TIGHTENING, 4 * (1 - value(allowance)))
    if tightening > _MOST_COST_TIGHTENING:
        return False
    allowance.set_value(1 - tightening)
    return True


def _tighten(program: Program, accuracy: float) -> bool:
    """By tangents while they help, and then by using less of each budget."""
    unused = 1 - value(program.model.allowance)
    if program.refine(max(accuracy, unused) / 2):
        return True
    tightening = max(accuracy, 4 * unused)
    if tightening > max(_MOST_TIGHTENING, 4 * accuracy):
        return False
    program.model.allowance.set_value(1 - min(tightening, 0.5))
    return tightening < 0.5
