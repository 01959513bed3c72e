"""The named expressions that extensions build on."""

from functools import partial
from typing import Any, Literal

import numpy as np
from pyomo.environ import Any as AnyValue
from pyomo.environ import BuildAction, Expression, Param

from ...errors import InputError, option, quote
from ...problem.types import Floats
from ..common.base_model import problem_of
from ..common.names import offer_attribute, private
from ..common.sums import weighted_sum
from .calibration import conditional_prior, ece
from .record import record_of

ByEvent = Literal["all", "sparse", "none"]
"""Which of the expressions that are indexed by event a model has, since they take longest to build. With "sparse",
`joint` has only the model's entries. An extension on totals needs none."""


def add_errors(model: Any) -> None:
    """`error(events)` and `group_error[group]`. Each adds its rows to the model when it is used."""

    def attach(m: Any) -> None:
        m.error = partial(ece, m)
        m.group_error = _GroupErrors(m)

    model.offer_errors = BuildAction(rule=attach)


class _GroupErrors:
    def __init__(self, m: Any) -> None:
        self._model = m

    def __getitem__(self, group: Any) -> Any:
        return ece(self._model, self._model.MEMBERS[group])


def add_expressions(model: Any, *, by_event: ByEvent = "all") -> None:
    model.signal_action = Param(
        model.SIGNALS,
        within=AnyValue,
        initialize=lambda m: dict(
            zip(m.SIGNALS, (problem_of(m).actions[a] for a in record_of(m).signals.action), strict=True)
        ),
    )

    model.add_component(private("offer_predictions"), BuildAction(rule=_offer_predictions))

    if by_event != "none":
        _add_expressions_by_event(model, is_sparse=by_event == "sparse")

    @model.Expression(model.ACTIONS)
    def action_rate(m: Any, action: Any) -> Any:
        """P(action)."""
        return _rate(m, action, problem_of(m).prior)

    @model.Expression(model.GROUPS, model.ACTIONS)
    def group_action_rate(m: Any, group: Any, action: Any) -> Any:
        """P(action | group); 0 for a group that never occurs."""
        problem = problem_of(m)
        return _rate(m, action, conditional_prior(problem.prior, problem.scopes[m.GROUPS.ord(group)].members))

    model.agent_payoff = Expression(rule=finite_agent_payoff)


def _add_expressions_by_event(model: Any, *, is_sparse: bool) -> None:
    @model.Expression(*([model.SUPPORT] if is_sparse else [model.EVENTS, model.SIGNALS]))
    def joint(m: Any, event: Any, signal: Any) -> Any:
        """P(event and signal)."""
        return m.prior[event] * m.probability[event, signal] if (event, signal) in m.SUPPORT else 0

    @model.Expression(model.EVENTS, model.ACTIONS)
    def action_mass(m: Any, event: Any, action: Any) -> Any:
        """P(event and action). In an audience, an action counts for the share of agents who take it."""
        own = record_of(m).entries_of(event)
        taken = _share_taking(m, action, own, m.EVENTS.ord(event) - 1)
        return weighted_sum(m.prior[event] * taken, record_of(m).probabilities[own])


def _rate(m: Any, action: Any, weight: Floats) -> Any:
    """Σ_i weight_i·P(action | event i)."""
    record, audience = record_of(m), problem_of(m).audience
    if audience is None or audience.table is None:  # The shares are the same in every event.
        taken = _share_taking(m, action, slice(None), 0)
    else:
        taken = np.concatenate([_share_taking(m, action, record.entries_of(e), at) for at, e in enumerate(m.EVENTS)])
    coefficients = weight[record.signals.event] * taken
    counted = np.flatnonzero(coefficients)
    return weighted_sum(coefficients[counted], record.probabilities[counted])


def _share_taking(m: Any, action: Any, entries: slice, event: int) -> Floats:
    """For some entries of the event at this position: the share of agents who take the action there."""
    signals, audience, number = record_of(m).signals, problem_of(m).audience, m.ACTIONS.ord(action) - 1
    sent = signals.action[signals.signal[entries]]
    return (sent == number).astype(float) if audience is None else audience.share_taking(number, event)[sent]


def _offer_predictions(m: Any) -> None:
    """`signal_prediction`, for the signals that have just one."""
    signals = record_of(m).signals
    ends = zip(m.SIGNALS, signals.low.tolist(), signals.high.tolist(), strict=True)
    offer_attribute(m, "signal_prediction", _Predictions({signal: low for signal, low, high in ends if low == high}))


class _Predictions(dict[Any, float]):
    def __missing__(self, signal: Any) -> float:
        raise InputError(
            f"{quote(signal)} is no signal with a fixed prediction; for m.signal_prediction, list the predictions "
            f"in the set PREDICTIONS or with {option('predictions')}"
        )


def agent_coefficients(m: Any) -> Floats:
    """What each entry's probability is worth to the agent; it may be −∞."""
    problem = problem_of(m)
    signals = record_of(m).signals
    if not problem.has_agent_utility:
        raise InputError("the agent's payoff needs agent_utility, but this agent is given by intervals")
    prior = problem.prior[signals.event]
    utility = problem.agent_utility(signals.event, signals.entry_action)
    return prior * np.where(prior > 0, utility, 0.0)


def finite_agent_payoff(m: Any) -> Any:
    """Σ x_is·v(a, θ_i) over the finite entries. An extension that uses this rules out the rest."""
    if not problem_of(m).has_agent_utility:
        return 0
    worth = agent_coefficients(m)
    return weighted_sum(np.where(np.isinf(worth), 0.0, worth), record_of(m).probabilities)


def forbid_minus_infinity(m: Any) -> list[tuple[Any, float]]:
    """Hold at 0 each probability that would give the agent −∞. Returns each with its former upper bound."""
    forbidden = [(variable, variable.ub) for variable in record_of(m).probabilities[np.isinf(agent_coefficients(m))]]
    for variable, _ in forbidden:
        variable.setub(0)
    return forbidden
