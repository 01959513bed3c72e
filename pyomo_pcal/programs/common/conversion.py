"""From a Problem to the Sets and Params of a Pyomo model, and from those to an Instance."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
from pyomo.environ import Param, Set

from ...problem.checks import OUTCOMES, name_list
from ...problem.instance import Instance
from ...problem.problem import Problem
from ...problem.types import Name
from .names import taken_names
from .number_params import given_entries
from .params_to_arrays import array_axes, instance_from_keywords, instance_keywords

PLAYERS = (
    *("agent_utility", "prediction_low", "prediction_high", "audience_utility", "agent_share"),
    *("principal_utility", "principal_outcome_utility"),
)


def problem_data(problem: Problem) -> dict[str, Any]:
    """What the formulations read, in the form that `create_instance` takes."""
    events, space, listed = name_list(problem.events), problem.space, problem.source.predictions
    axes = array_axes(events, problem.stated_actions, space.named_outcomes)
    return eventless_data(problem) | {
        "EVENTS": {None: events},
        "MEMBERS": {name: [events[i] for i in members] for name, members in problem.scopes if members is not None},
        "prior": _entries(problem.prior, axes["prior"]),
        space.chance_name: _entries(problem.theta, axes[space.chance_name]),
        **({} if problem.delta is None else {"delta": {None: problem.delta}}),
        **({} if listed is None else {"PREDICTIONS": {None: listed.tolist()}}),
    }


def eventless_data(problem: Problem) -> dict[str, Any]:
    """The part of `problem_data` that names no event."""
    budgets = {problem.scopes[budget.scope].name: budget.limit for budget in problem.error_budgets[1:]}
    return {
        "ACTIONS": {None: list(problem.stated_actions)},
        "OUTCOMES": {None: list(problem.space.named_outcomes or OUTCOMES)},
        "GROUPS": {None: list(budgets)},
        "budget": {None: problem.budget},
        "norm": {None: problem.norm},
        "group_budget": budgets,
    }


def players_data(problem: Problem) -> dict[str, Any]:
    """The players' Params that name no event, as the user wrote them."""
    instance = problem.source
    axes = array_axes([], instance.actions, instance.outcomes, instance.agents or ())
    given = {name: getattr(instance, name) for name in PLAYERS}
    data = {name: _entries(values, axes[name]) for name, values in given.items() if values is not None}
    return data | ({"AGENTS": {None: list(instance.agents)}} if instance.agents else {})


def stated_data(problem: Problem) -> dict[str, Any]:
    """The Params that only an extension reads. Those by event are left out if the events have been clustered."""
    instance, data = problem.source, players_data(problem)
    if problem.events is not instance.events:
        return data
    events = name_list(instance.events)
    axes = array_axes(events, instance.actions, instance.outcomes, instance.agents or ())
    for name in ("principal_event_utility", "agent_event_share"):
        if getattr(instance, name) is not None:
            data[name] = _entries(getattr(instance, name), axes[name])
    if pooling := instance.pooling:
        data |= {name: _entries(getattr(pooling, name), [events]) for name in ("score_low", "score_high", "rows")}
        data |= {"pooling": {None: pooling.method}, "score_column": {None: pooling.score_column}}
        if pooling.group_columns:
            data["GROUP_COLUMNS"] = {None: list(pooling.group_columns)}
            data["group_value"] = _entries(np.array(pooling.group_value), [events, pooling.group_columns])
    return data


def instance_from_model(m: Any) -> Instance:
    """The Instance that a model holds after stock `create_instance`, checked like any other."""
    data: dict[str, Any] = {}
    defaults: dict[str, Any] = {}
    for component in m.component_objects((Set, Param), descend_into=False):
        name = component.local_name
        if not component.is_constructed():  # It is derived from the Instance.
            continue
        if name in taken_names(m):
            continue
        if component.ctype is not Param:
            data[name] = {key: list(members) for key, members in component.items()}
            continue
        data[name] = given_entries(component)
        if component.default() is not Param.NoValue:
            defaults[name] = component.default()
    return instance_from_keywords(instance_keywords(data, defaults))


def _entries(values: Any, axes: Sequence[Sequence[Name]]) -> dict[Any, Any]:
    if values.ndim < len(axes):  # The same for every outcome.
        values = np.stack([values] * len(axes[-1]), axis=-1)
    return dict(zip(product(*axes) if len(axes) > 1 else axes[0], values.ravel().tolist(), strict=True))
