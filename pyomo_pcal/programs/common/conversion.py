"""Between an Instance and the Sets and Params of a Pyomo model, both ways."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
from pyomo.environ import Param, Set

from ...problem.checks import name_list
from ...problem.instance import Instance
from ...problem.types import Name
from .params_to_arrays import SCALARS, array_axes, instance_from_keywords, instance_keywords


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
    if instance.outcomes:
        data["OUTCOMES"] = {None: list(instance.outcomes)}
    for name in SCALARS:
        if getattr(instance, name) is not None:
            data[name] = {None: getattr(instance, name)}
    for name, axes in array_axes(events, actions, instance.outcomes).items():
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
    data: dict[str, Any] = {}
    defaults: dict[str, Any] = {}
    for component in m.component_objects((Set, Param), descend_into=False):
        name = component.local_name
        if not component.is_constructed():  # It is derived from the Instance.
            continue
        if component.ctype is not Param:
            data[name] = {key: list(members) for key, members in component.items()}
            continue
        entries = {key: entry(exception=False) if callable(entry) else entry for key, entry in component.sparse_items()}
        data[name] = {key: value for key, value in entries.items() if value is not None and value is not Param.NoValue}
        if component.default() is not Param.NoValue:
            defaults[name] = component.default()
    return instance_from_keywords(instance_keywords(data, defaults))


def _entries(values: Any, axes: Sequence[Sequence[Name]]) -> dict[Any, Any]:
    if values.ndim < len(axes):  # The same for every outcome.
        values = np.stack([values] * len(axes[-1]), axis=-1)
    return dict(zip(product(*axes) if len(axes) > 1 else axes[0], values.ravel().tolist(), strict=True))
