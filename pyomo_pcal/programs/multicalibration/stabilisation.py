"""Dual stabilisation: a penalty that keeps the relaxation's slopes near the best so far.

A knot that few events use leaves its slopes undetermined, and the simplex method then returns extreme ones. They prove
a poor bound, and split clusters for nothing. So each row that defines a bias gets a variable z in [−δ, δ], whose cost
is that row's dual σ̂ in the best certificate. In the dual LP this is the penalty δ·|σ − σ̂|: a slope leaves σ̂ only as
far as it must. Any slopes prove a bound, so the proof does not suffer.

On 20,000 events with 12 groups and 10 actions, it makes a solve two to four times as fast. With few atoms it changes
little. With a single atom it only adds the rounds in which it is weakened, so it is not used there.
"""

from typing import Any

import numpy as np
from pyomo.environ import Var

from ...problem.group_certificate import GroupCertificate
from ..actrec.program import Program
from ..common.sums import weighted_sum
from .duals import budgeted_errors
from .knot_clusters import KnotClusters

_WEIGHTS = (1e-5, 1e-7, 1e-9, 1e-11)  # δ, from the first to the last before 0


class Stabiliser:
    def __init__(self, *, is_on: bool = True) -> None:
        self._weights = list(_WEIGHTS) if is_on else []

    def weaken(self) -> bool:
        """For when the penalty may be keeping the slopes from a better bound. False if there is none left."""
        if not self._weights:
            return False
        del self._weights[0]
        return True

    def add_to(self, program: Program, layout: KnotClusters, centre: GroupCertificate) -> Any:
        """Add the variables z to the model, and return their cost.

        A model in which every cluster may send every signal gets none. There it would only add pivots, up to
        five times as many.
        """
        if not self._weights or layout.has_every_candidate:
            return 0.0
        weight, costs, variables = self._weights[0], [], []
        for scope, error, mass in budgeted_errors(program):
            block = error.block
            block.bias_shift = Var(block.CELLS, bounds=(-weight, weight), initialize=0)
            for (cell, _), row in block.obedience.items():
                row.set_value(row.body + block.bias_shift[cell] == 0)
                costs.append(mass * centre.slopes[cell, scope])
                variables.append(block.bias_shift[cell])
        return weighted_sum(np.array(costs), variables)
