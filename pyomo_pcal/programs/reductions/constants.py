"""A constant added to an event's utilities changes no decision, but would drown a solver's digits. So take it off."""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from ...problem.problem import Problem
from ..common.incumbent import Incumbent

_WORTH_A_COPY = 4  # The largest utility is more than so many times the largest difference.


@dataclass(frozen=True, eq=False)
class WithoutConstants:
    original: Problem
    problem: Problem
    """The same choices, with utilities about as large as their differences."""
    constant: float
    """What every payoff loses by that."""

    @classmethod
    def apply(cls, problem: Problem) -> "WithoutConstants":
        if problem.extent.largest <= _WORTH_A_COPY * problem.extent.widest:
            return cls(problem, problem, 0.0)
        is_one_row_for_all = problem.utility.strides[0] == 0
        rows = problem.utility[:1] if is_one_row_for_all else problem.utility
        best = reduce(np.maximum, (rows[:, action] for action in problem.intervals.usable))
        net = np.broadcast_to(rows - best[:, None], problem.utility.shape)
        return cls(problem, problem.with_utility(net), float(np.sum(problem.prior * best)))

    def invert(self, best: Incumbent) -> None:
        """Turn a result for the reduced problem into one for the original. The certificate holds for both."""
        best.value += self.constant
        best.bound += self.constant
        best.round_off = self.original.extent.round_off
