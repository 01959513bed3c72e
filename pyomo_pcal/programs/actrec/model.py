"""P-ActRec: choose each event's probability of each signal, within the calibration budget."""

from collections.abc import Callable
from typing import Any

import numpy as np
from pyomo.environ import Any as AnyValue
from pyomo.environ import Binary, Block, BuildAction, Constraint, Param, Reals, Set, Var, maximize

from ...problem.checks import name_list
from ...problem.instance import Instance
from ...problem.signals import Signals, one_per_action
from ..common.base_model import base_model, instantiate
from ..common.sums import object_array, weighted_sum
from .calibration import error_among


def actrec_model(*, deterministic: bool = False, default: Callable[[Instance], Signals] = one_per_action) -> Any:
    """The AbstractModel. Unless `fill` passes other signals, it has those of `default`."""
    model = base_model("P-ActRec")
    model._signals = Param(within=AnyValue, mutable=True, default=None)
    model.choose_signals = BuildAction(rule=lambda m: _attach_signals(m, m._signals.value or default(m.instance)))
    model.SIGNALS = Set(dimen=1, initialize=lambda m: m.signal_names)
    model.SUPPORT = Set(dimen=2, initialize=_support, doc="which event may send which signal")
    model.probability = Var(
        model.SUPPORT,
        within=Binary if deterministic else Reals,
        bounds=(0, 1),
        initialize=None if deterministic else lambda m, *entry: 1 / len(m.signal_names),
    )
    model.list_entries = BuildAction(rule=_attach_entries)

    @model.Constraint(model.EVENTS)
    def supply(m: Any, event: Any) -> Any:
        """Each event's probabilities sum to 1."""
        at = m.event_number[event]
        entries = m.entries[m.first_entry[at] : m.first_entry[at + 1]]
        return sum(entries) == 1 if len(entries) else Constraint.Infeasible

    model.allowance = Param(within=Reals, mutable=True, initialize=1.0, doc="the share of each budget to use")
    model.errors = Block(AnyValue, doc="the rows behind each error that a constraint mentions")

    @model.Constraint()
    def calibration(m: Any) -> Any:
        """ECE ≤ ε."""
        return error_among(m) <= m.budget

    @model.Expression()
    def payoff(m: Any) -> Any:
        """Σ x_is·w_ia, with x_is = λ_i × probability."""
        event, action = m.signals.event, m.signals.action[m.signals.signal]
        return weighted_sum(m.instance.prior[event] * m.instance.utility[event, action], m.entries)

    @model.Objective(sense=maximize)
    def objective(m: Any) -> Any:
        return m.payoff

    return model


def fill(model: Any, instance: Instance, signals: Signals, extra: dict[str, Any] | None = None) -> Any:
    """The concrete model on these signals. `extra` is the data of users' extensions, when there are any."""
    return instantiate(model, instance, {"_signals": {None: signals}, **(extra or {})}, complete=extra is not None)


def _attach_signals(m: Any, signals: Signals) -> None:
    m.signals = signals
    by_action = [m.instance.actions[action] for action in signals.action]
    m.signal_names = by_action if signals.is_per_action else [f"{action} #{at}" for at, action in enumerate(by_action)]


def _support(m: Any) -> list[tuple[Any, Any]]:
    events, names = name_list(m.instance.events), m.signal_names
    return [(events[e], names[s]) for e, s in zip(m.signals.event.tolist(), m.signals.signal.tolist(), strict=True)]


def _attach_entries(m: Any) -> None:
    """`entries` holds the probabilities in the order of the signals' entries, for sums built from arrays."""
    m.entries = object_array(m.probability.values())
    m.first_entry = np.searchsorted(m.signals.event, np.arange(len(m.EVENTS) + 1)).tolist()
