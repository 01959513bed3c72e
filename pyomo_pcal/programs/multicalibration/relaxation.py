"""Solve the model with straddles, which relaxes the problem on its clusters and candidates."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.environ import Block, NonNegativeReals, Objective, VarList, maximize

from ...problem.types import Floats, Mask
from ..actrec.program import Program
from ..actrec.record import cost_limit_rows
from ..common.incumbent import Incumbent
from ..common.names import private
from ..common.sums import weighted_sum
from .duals import entries_in_use, straddle_gains
from .knot_clusters import KnotClusters

# Adding tangents to a built model is cheaper than building the next. In a third of large cases that saves a model.
_MOST_CUTTING_ROUNDS = 12
# Unused knots make the LP so degenerate that the simplex method can stall on its last digits. At norm 2 this tolerance
# saves up to a quarter of the pivots. The bound is recomputed from the duals, so a broken row cannot make it false.
_LOOSEST_FEASIBILITY = 3e-7


@dataclass(frozen=True, eq=False)
class Relaxation:
    program: Program
    value: float
    """−∞ if it is infeasible. The other fields are then those of phase I."""
    duals: Mapping[Any, float]
    used: Mask
    """Clusters by signals: the entries that carry mass."""
    straddle_gains: Floats
    """By signal: about how much each straddle adds to the value."""

    @property
    def is_feasible(self) -> bool:
        return self.value > -math.inf


def solve_relaxation(
    program: Program, layout: KnotClusters, penalty: Any, best: Incumbent, accuracy: float
) -> Relaxation | None:
    """Maximise the objective less the `penalty`. None if the solver fails, which `best` is told.

    `accuracy` is the share of a budget that tangents may miss.
    """
    goal = _maximise_instead(program, program.net.expression - penalty)
    tolerance = min(program.run.gap / 100, _LOOSEST_FEASIBILITY)
    outcome = program.optimise(slack=tolerance)
    for _ in range(_MOST_CUTTING_ROUNDS):
        if outcome.stop != "optimal" or not program.refine(accuracy):
            break
        outcome = program.optimise(slack=tolerance)
    is_infeasible = outcome.stop == "infeasible"
    if is_infeasible:
        _turn_into_phase_one(program)
        outcome = program.optimise()
    best.note(outcome)
    if outcome.stop != "optimal":
        return None

    signals, in_use = program.signals, entries_in_use(program)
    used = np.zeros_like(layout.allowed)
    used[signals.event[in_use], signals.signal[in_use]] = True
    value = -math.inf if is_infeasible else goal() + program.net.constant
    return Relaxation(program, value, outcome.duals, used, straddle_gains(program, outcome.duals))


def _turn_into_phase_one(program: Program) -> None:
    """Let the supply rows, the cost limits and the extensions' rows be broken, and minimise by how much."""
    model = program.model
    violations = VarList(within=NonNegativeReals)
    model.add_component(private("violations"), violations)
    other_rows = [row for row in program.rows if row.parent_component() is not model.group_calibration]
    other_rows += cost_limit_rows(model).values()
    for row in (*model.supply.values(), *other_rows):
        row.set_value((row.lower, row.body + violations.add() - violations.add(), row.upper))
    row_weights = np.append(program.problem.prior, np.ones(len(other_rows)))
    _maximise_instead(program, weighted_sum(-np.repeat(row_weights, 2), violations.values()))


def _maximise_instead(program: Program, expression: Any) -> Any:
    """Put this objective in the place of the model's own, and return it."""
    program.objective.deactivate()
    program.model.del_component(private("substitute"))
    block = Block(concrete=True)
    program.model.add_component(private("substitute"), block)
    block.objective = Objective(expr=expression, sense=maximize)
    return block.objective
