"""LP-TwoStep+ and LP-DiscTwoStep+: pool events in pairs, then shift each pool's mean to an action.

Feng and Tang, Section 4.2. A column (i, j, q, a) pools events i and j to the true mean q. It predicts the point p of
[l_a, h_a] nearest to q, so obedience holds in every column. Its mass is χ, and its bias χ·(p − q).

    maximise     Σ χ·(r·w_ia + (1 − r)·w_ja),  with r = (θ_j − q) / (θ_j − θ_i)     payoff
    subject to   Σ χ × event i's contribution ratio = λ_i                           supply
                 Σ χ·|p − q|^t ≤ ε^t                                                calibration

The payoff and the budget are in `column_model.py`, since LP-TwoStep shares them.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from pyomo.environ import Constraint

from ...problem.problem import Problem
from ...problem.types import Floats
from ..common.base_model import problem_of
from ..common.sums import weighted_sum
from .column_model import column_model, masses, record_of
from .columns import Columns
from .support import every_pair


def twostep_plus_model() -> Any:
    """LP-TwoStep+ on its exact finite support, or where it has none, on the grid for `delta`."""
    return _pair_model("LP-TwoStep+", "continued")


def disc_twostep_plus_model(*, grid: str = "continued") -> Any:
    """LP-DiscTwoStep+ at a third of `delta`. Where a part of the grid is exact, it is built on that part."""
    return _pair_model("LP-DiscTwoStep+", grid)


def joint_masses(m: Any) -> Floats:
    """Events by actions, in a solved model."""
    event, column, mass = record_of(m).columns.entries(problem_of(m).theta, masses(m))
    joint = np.zeros(problem_of(m).utility.shape)
    np.add.at(joint, (event, record_of(m).columns.action[column]), mass)
    return joint


def event_prices(m: Any, duals: Mapping[Any, float]) -> Floats:
    """y_i: what a unit of each event's mass is worth."""
    prices = np.zeros(len(m.EVENTS))
    for event, row in m.supply.items():
        prices[m.EVENTS.ord(event) - 1] = duals.get(row, 0.0)
    return prices / np.sqrt(np.where(problem_of(m).prior > 0, problem_of(m).prior, 1))


def _pair_model(name: str, layer: str) -> Any:
    model = column_model(name, every_pair, _capacity, layer)

    @model.Constraint(model.EVENTS)
    def supply(m: Any, event: Any) -> Any:
        """Each event's mass is used up: Σ χ × the event's contribution ratio = λ_i, both divided by √λ_i.

        The second constraint of LP-TwoStep+.
        """
        at = m.EVENTS.ord(event) - 1
        if at not in record_of(m).draws:
            return Constraint.Skip
        (drawn, entries) = record_of(m).draws[at]
        root = problem_of(m).prior.item(at) ** 0.5
        return weighted_sum(drawn / root, entries) == root

    return model


def _capacity(problem: Problem, columns: Columns) -> Floats:
    of_first, of_second = columns.shares(problem.theta)
    with np.errstate(divide="ignore", over="ignore"):
        return np.minimum(problem.prior[columns.first] / of_first, problem.prior[columns.second] / of_second)
