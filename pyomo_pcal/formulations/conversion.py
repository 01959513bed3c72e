"""Between an Instance and the Sets and Params of a Pyomo model, both ways."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
from pyomo.environ import Param

from ..errors import InputError, quote
from ..problem.checks import OUTCOMES, name_list
from ..problem.instance import Instance
from ..problem.types import Floats, Name


def model_data(instance: Instance, complete: bool) -> dict[str, Any]:
    """The instance in the form that `create_instance` takes."""
    events, actions = name_list(instance.events), list(instance.actions)
    data: dict[str, Any] = {
        "EVENTS": {None: events},
        "ACTIONS": {None: actions},
        "GROUPS": {None: [group.name for group in instance.groups]},
        "MEMBERS": {group.name: [events[i] for i in group.members] for group in instance.groups},
        "group_budget": {group.name: group.budget for group in instance.groups},
    }
    for name in ("budget", "norm", "delta"):
        if getattr(instance, name) is not None:
            data[name] = {None: getattr(instance, name)}
    for name, axes in _array_axes(events, actions).items():
        values = getattr(instance, name)
        if values is not None and (complete or name != "principal_event_utility"):
            data[name] = _entries(values, axes)
    if complete and (pooling := instance.pooling):
        data |= {name: _entries(getattr(pooling, name), [events]) for name in ("score_low", "score_high", "rows")}
        data |= {"pooling": {None: pooling.method}, "score_column": {None: pooling.score_column}}
        if pooling.group_columns:
            data["GROUP_COLUMNS"] = {None: list(pooling.group_columns)}
            data["group_value"] = _entries(np.array(pooling.group_value), [events, pooling.group_columns])
    return data


def instance_from_model(m: Any) -> Instance:
    """The Instance that a model holds after stock `create_instance`, checked like any other."""
    events, actions = list(m.EVENTS), list(m.ACTIONS)
    arrays: dict[str, Any] = {
        name: _array(m.component(name), axes)
        for name, axes in _array_axes(events, actions).items()
        if len(m.component(name))
    }
    forms = [arrays.pop(name) for name in list(arrays) if name.startswith("principal")]
    if forms:
        merged = forms[0] if forms[0].ndim > 1 or len(forms) == 1 else np.stack([forms[0]] * 2, axis=-1)
        for specific in forms[1:]:
            merged = np.where(np.isnan(specific), merged, specific)
        arrays[("principal_utility", "principal_outcome_utility", "principal_event_utility")[merged.ndim - 1]] = merged
    for name, axes in _array_axes(events, actions).items():
        if name in ("prior", "theta") and name not in arrays:
            raise InputError(f"{name} is missing", name)
        for at in np.argwhere(np.isnan(arrays.get(name, 0.0))):
            key = ", ".join(quote(axis[i]) for axis, i in zip(axes, at, strict=True))
            raise InputError(f"{name} has no entry for {key}", name)
    scalars = {name: _given(m.component(name), None) for name in ("budget", "norm", "delta")}
    if scalars["budget"] is None:
        raise InputError("budget is missing", "budget")
    return Instance(
        events=events,
        actions=actions,
        groups={group: list(m.MEMBERS[group]) for group in m.GROUPS},
        group_budget={group: _given(m.group_budget, group) for group in m.GROUPS},
        **scalars | arrays,
    )


def _array_axes(events: list[Name], actions: list[Name]) -> dict[str, list[Sequence[Name]]]:
    return {
        "prior": [events],
        "theta": [events],
        "agent_utility": [actions, OUTCOMES],
        "prediction_low": [actions],
        "prediction_high": [actions],
        "principal_utility": [actions],
        "principal_outcome_utility": [actions, OUTCOMES],
        "principal_event_utility": [events, actions, OUTCOMES],
    }


def _entries(values: Any, axes: Sequence[Sequence[Name]]) -> dict[Any, Any]:
    if values.ndim < len(axes):  # The same for both outcomes.
        values = np.stack([values] * 2, axis=-1)
    return dict(zip(product(*axes) if len(axes) > 1 else axes[0], values.ravel().tolist(), strict=True))


def _array(param: Any, axes: list[Sequence[Name]]) -> Floats:
    """A Param's values, NaN where it has none."""
    values = [_given(param, key if len(axes) > 1 else key[0]) for key in product(*axes)]
    return np.array(values, dtype=float).reshape([len(axis) for axis in axes])


def _given(param: Any, key: Any) -> Any:
    if key not in param:
        return None
    entry = param[key]
    value = entry(exception=False) if callable(entry) else entry
    return None if value is Param.NoValue else value
