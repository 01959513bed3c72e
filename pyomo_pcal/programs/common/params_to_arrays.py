"""From Sets and Params in Pyomo's form to the keywords of an Instance, for files and filled models alike."""

from collections.abc import Mapping, Sequence
from operator import itemgetter
from typing import Any

import numpy as np

from ...errors import InputError, quote
from ...problem.audience.keywords import check_audience_size
from ...problem.checks import OUTCOMES, check_one_kind, check_outcome_count, check_size
from ...problem.instance import Instance
from ...problem.players import PRINCIPAL_FORMS
from ...problem.pooling import Pooling
from ...problem.spaces.refusals import require_theta
from ...problem.types import Floats, Name

Data = Mapping[str, Mapping[Any, Any]]
SCALARS = ("budget", "norm", "max_harm", "min_skill", "delta")
_POOLING_ARRAYS = ("score_low", "score_high", "rows")
_POOLING_NAMES = ("pooling", "score_column", *_POOLING_ARRAYS)


def array_axes(
    events: Sequence[Name], actions: Sequence[Name], outcomes: Sequence[Name] | None, agents: Sequence[Name] = ()
) -> dict[str, list[Sequence[Name]]]:
    """The names along each axis of an Instance's arrays. `outcomes` is None for one with a theta."""
    return {
        "prior": [events],
        **({"outcome_probability": [events, outcomes]} if outcomes else {"theta": [events]}),
        "agent_utility": [actions, outcomes or OUTCOMES],
        "prediction_low": [actions],
        "prediction_high": [actions],
        "audience_utility": [agents, actions, outcomes or OUTCOMES],
        "agent_share": [agents],
        "agent_event_share": [events, agents],
        "principal_utility": [actions],
        "principal_outcome_utility": [actions, outcomes or OUTCOMES],
        "principal_event_utility": [events, actions, outcomes or OUTCOMES],
    }


def instance_keywords(data: Data, defaults: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords that `data`, {name: {key: value}}, gives. Its keys must be members of their index sets."""
    given = _Given(data, defaults)
    events, actions = given.members("EVENTS"), given.members("ACTIONS")
    check_size(len(events), len(actions))
    outcomes = _outcomes(given, len(events), len(actions))
    agents = _agents(given, len(events), len(actions), outcomes)
    axes = array_axes(events, actions, outcomes, agents)
    keywords: dict[str, Any] = {name: given.value(name) for name in SCALARS if name in given}
    sets = {"events": events, "actions": actions, "outcomes": outcomes, "agents": agents}
    sets["predictions"] = given.members("PREDICTIONS")
    keywords |= {name: members for name, members in sets.items() if members}
    for name in axes:
        if name in given and name not in PRINCIPAL_FORMS:
            keywords[name] = _complete(name, given.array(name, axes[name]), axes[name])
    return keywords | _principal(given, axes) | _groups(given) | _pooling(given, events)


def instance_from_keywords(keywords: Mapping[str, Any]) -> Instance:
    """What is missing is named as the Set or Param that would give it."""
    for name in ("EVENTS", "ACTIONS"):
        if name.lower() not in keywords:
            raise InputError(f"the set {name} is missing or empty", name)
    for name in ("prior", "outcome_probability" if "outcomes" in keywords else "theta", "budget"):
        if name not in keywords:
            advice = "; add 'param budget := 0.05;', say" if name == "budget" else ""
            raise InputError(f"{name} is missing{advice}", name)
    return Instance(**keywords)


class _Given:
    def __init__(self, data: Data, defaults: Mapping[str, Any]) -> None:
        self.data, self.defaults = data, defaults

    def __contains__(self, name: str) -> bool:
        return bool(self.data.get(name)) or name in self.defaults

    def value(self, name: str, key: Any = None) -> Any:
        return self.data.get(name, {}).get(key, self.defaults.get(name))

    def members(self, name: str, key: Any = None) -> list[Name]:
        return list(self.value(name, key) or ())

    def array(self, name: str, axes: Sequence[Sequence[Name]], under: Any = np.nan) -> Floats:
        """A Param's entries, over its default, over `under`."""
        values = np.full([len(axis) for axis in axes], self.defaults.get(name, under), dtype=float)
        entries = self.data.get(name, {})
        positions = []
        for part, axis in enumerate(axes):
            position = {member: at for at, member in enumerate(axis)}
            names = map(itemgetter(part), entries) if len(axes) > 1 else entries
            positions.append(np.fromiter(map(position.__getitem__, names), np.intp, len(entries)))
        values[tuple(positions)] = np.fromiter(entries.values(), float, len(entries))
        return values


def _outcomes(given: _Given, event_count: int, action_count: int) -> list[Name] | None:
    """None where they are the 0 and 1 of a theta."""
    outcomes: list[Name] = given.members("OUTCOMES") if "OUTCOMES" in given else list(OUTCOMES)
    if set(outcomes) == set(OUTCOMES) and "outcome_probability" not in given:
        return None
    check_one_kind(["outcomes", *filter(given.__contains__, ("theta", "outcome_probability"))])
    check_outcome_count(event_count, action_count, len(outcomes))
    return outcomes


def _agents(given: _Given, event_count: int, action_count: int, outcomes: list[Name] | None) -> list[Name]:
    """Checked before any array is made for them."""
    agents = given.members("AGENTS")
    if agents:
        require_theta("audience", outcomes)
        check_audience_size(event_count, action_count, len(agents))
    elif "audience_utility" in given:
        raise InputError("audience_utility is given, but the set AGENTS is missing or empty", "audience_utility")
    return agents


def _complete(name: str, values: Floats, axes: Sequence[Sequence[Name]]) -> Floats:
    gaps = np.isnan(values)
    if gaps.any():
        at = np.unravel_index(gaps.argmax(), gaps.shape)
        key = ", ".join(quote(axis[int(i)]) for axis, i in zip(axes, at, strict=True))
        raise InputError(f"{name} has no entry for {key}", name)
    return values


def _principal(given: _Given, axes: Mapping[str, list[Sequence[Name]]]) -> dict[str, Floats]:
    """The three forms merged into the most specific that is given, entry by entry."""
    name, merged = None, np.array(np.nan)
    for name in filter(given.__contains__, PRINCIPAL_FORMS):
        merged = given.array(name, axes[name], under=merged[:, None] if merged.ndim == 1 else merged)
        if np.isinf(merged).any():  # The Instance refuses it, under the name that holds it.
            return {name: np.where(np.isnan(merged), 0.0, merged)}
    if name is None:
        return {}
    _complete(name, merged, axes[name])
    ignores_outcome = merged.ndim == 3 and np.all(merged == merged[..., :1])
    return {name: merged[..., 0] if ignores_outcome else merged}


def _groups(given: _Given) -> dict[str, Any]:
    groups = given.members("GROUPS")
    if groups:
        return {
            "groups": {group: given.members("MEMBERS", group) for group in groups},
            "group_budget": {group: given.value("group_budget", group) for group in groups},
        }
    if "group_budget" not in given:
        return {}
    if given.data.get("group_budget") and "group_budget" in given.defaults:
        raise InputError("a default beside other entries of group_budget needs the set GROUPS", "group_budget")
    return {"group_budget": dict(given.data.get("group_budget", {})) or given.defaults["group_budget"]}


def _pooling(given: _Given, events: list[Name]) -> dict[str, Pooling]:
    columns = given.members("GROUP_COLUMNS")
    present = [name for name in _POOLING_NAMES if name in given]
    if columns:
        present.append("GROUP_COLUMNS")
    if not present:
        return {}
    for name in _POOLING_NAMES:
        if name not in given:
            raise InputError(f"{present[0]} is given without {name}; they describe the pooling together", present[0])
    low, high, rows = (_complete(name, given.array(name, [events]), [events]) for name in _POOLING_ARRAYS)
    bad_scores = np.flatnonzero(~((low >= 0) & (low <= high) & (high <= 1)))
    if len(bad_scores):
        at = int(bad_scores[0])
        message = f"event {quote(events[at])} needs 0 <= score_low <= score_high <= 1"
        raise InputError(message, "score_low", events[at])
    bad_counts = np.flatnonzero(~((rows >= 0) & (rows < 2**53) & (rows == np.floor(rows))))
    if len(bad_counts):
        at = int(bad_counts[0])
        raise InputError(f"rows of event {quote(events[at])} must be a whole number, at least 0", "rows", events[at])
    cells = tuple(tuple(_cell(given, event, column) for column in columns) for event in events) if columns else ()
    method, score_column = str(given.value("pooling")), str(given.value("score_column"))
    return {"pooling": Pooling(method, score_column, low, high, rows.astype(int), tuple(map(str, columns)), cells)}


def _cell(given: _Given, event: Name, column: Name) -> str:
    value = given.value("group_value", (event, column))
    if value is None:
        raise InputError(f"group_value has no entry for {quote(event)}, {quote(column)}", "group_value")
    return str(value)
