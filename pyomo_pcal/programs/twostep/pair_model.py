"""LP-TwoStep+ and LP-DiscTwoStep+: pool events in pairs, then shift each pool's mean to an action."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from pyomo.environ import Constraint

from ...problem.instance import Instance
from ...problem.types import Floats
from ..common.sums import split_by, weighted_sum
from .column_model import column_model, masses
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
    event, column, mass = m.columns.entries(m.instance.theta, masses(m))
    joint = np.zeros(m.instance.utility.shape)
    np.add.at(joint, (event, m.columns.action[column]), mass)
    return joint


def event_prices(m: Any, duals: Mapping[Any, float]) -> Floats:
    """y_i: what a unit of each event's mass is worth."""
    prices = np.zeros(len(m.EVENTS))
    for event, row in m.supply.items():
        prices[m.event_number[event]] = duals.get(row, 0.0)
    return prices / np.sqrt(np.where(m.instance.prior > 0, m.instance.prior, 1))


def _pair_model(name: str, layer: str) -> Any:
    model = column_model(name, every_pair, _capacity, layer)

    @model.BuildAction()
    def list_suppliers(m: Any) -> None:
        event, column, drawn = m.columns.entries(m.instance.theta, m.unit)
        m.draws = {at: (drawn[own], m.entries[column[own]]) for at, own in split_by(event).items()}

    @model.Constraint(model.EVENTS)
    def supply(m: Any, event: Any) -> Any:
        """Each event's mass is used up: Σ χ × the event's contribution ratio = λ_i, both divided by √λ_i."""
        at = m.event_number[event]
        if at not in m.draws:
            return Constraint.Skip
        (drawn, entries), root = m.draws[at], m.instance.prior.item(at) ** 0.5
        return weighted_sum(drawn / root, entries) == root

    return model


def _capacity(instance: Instance, columns: Columns) -> Floats:
    of_first, of_second = columns.shares(instance.theta)
    with np.errstate(divide="ignore", over="ignore"):
        return np.minimum(instance.prior[columns.first] / of_first, instance.prior[columns.second] / of_second)
