"""Two changes to a model on few clusters and columns, which make its duals tell more about the whole problem."""

from typing import Any

import numpy as np
from pyomo.environ import Block, NonNegativeReals, Objective, Var, VarList, maximize

from ...problem.group_certificate import GroupCertificate
from ..actrec.program import Program
from ..common.sums import weighted_sum
from .relaxation import budgeted_errors


def hold_slopes_near(program: Program, centre: GroupCertificate, pull: float) -> None:
    """Let each bias be traded, up to `pull`, at the centre's slope.

    A knot that few events use leaves its slopes free, and a vertex's are then far out. With this, a slope moves from
    the centre only as far as it must. Any slopes prove a bound, so the proof is none the worse.
    """
    costs, variables = [], []
    for number, error, size in budgeted_errors(program) if pull else ():
        block = error.block
        block.traded = Var(block.CELLS, bounds=(-pull, pull), initialize=0)
        for (cell, _), row in block.obedience.items():
            row.set_value(row.body + block.traded[cell] == 0)
            costs.append(-size * centre.slopes[cell, number])
            variables.append(block.traded[cell])
    _maximise(program, program.net.expression + weighted_sum(np.array(costs), variables))


def seek_feasibility(program: Program) -> None:
    """Let supply and the extensions' rows be broken, and break them as little as possible."""
    model = program.model
    model._broken = VarList(within=NonNegativeReals)
    added = [row for row in program.rows if row.parent_component() is not model.group_calibration]
    for row in (*model.supply.values(), *added):
        row.set_value((row.lower, row.body + model._broken.add() - model._broken.add(), row.upper))
    weights = np.repeat(np.append(program.problem.prior, np.ones(len(added))), 2)
    _maximise(program, weighted_sum(-weights, model._broken.values()))


def _maximise(program: Program, goal: Any) -> None:
    program.objective.deactivate()
    program.model.del_component("_steadied")
    program.model._steadied = Block(concrete=True)
    program.model._steadied.goal = Objective(expr=goal, sense=maximize)
