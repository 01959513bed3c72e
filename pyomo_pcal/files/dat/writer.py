"""An Instance as .dat text that people, our reader and stock Pyomo can all read."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np

from ...errors import InputError, printable, quote
from ...problem.checks import OUTCOMES, name_list, plain
from ...problem.instance import Instance
from ...problem.pooling import Pooling
from .tokens import COMMANDS, name_of, quoted

_BARE = re.compile(r"[A-Za-z_][A-Za-z0-9_.\-]*")
_RESERVED = {*COMMANDS, "default", "tr", "true", "false"}
_UNWRITABLE = re.compile("[\0\r\ud800-\udfff]")
_LINE_WIDTH = 100
_WIDEST_PADDING = 40


def dat_text(instance: Instance, *, header: str = "", notes: Sequence[str] | None = None) -> str:
    """The instance as a .dat file. `header` becomes the opening comment, and `notes[i]` a comment on event i."""
    if instance.extra:
        _check_names_differ(instance)
    events, actions = _tokens(name_list(instance.events)), _tokens(instance.actions)
    outcomes = _tokens(instance.outcomes or OUTCOMES)
    sections = [
        map(_comment, header.splitlines()),
        _settings(instance),
        _events(instance, events, notes),
        _distributions(instance, events, outcomes) if instance.outcomes else (),
        _set("ACTIONS", actions),
        _audience(instance, events, actions) if instance.agents else _agent(instance, actions, outcomes),
        _principal(instance, events, actions, outcomes),
        _groups(instance, events) if instance.groups else (),
        _pooling(instance.pooling, events) if instance.pooling else (),
        (line for name, value in instance.extra.items() for line in _extra(name, value)),
    ]
    return "\n\n".join(filter(None, map("\n".join, sections))) + "\n"


def _check_names_differ(instance: Instance) -> None:
    """An extension may take a name from us, but one file cannot give that name two values."""
    from .schema import file_schema

    for name in instance.extra:
        if name in file_schema() and getattr(instance, name.lower(), None) is not None:
            raise InputError(f"both the instance and its extension have {quote(name)}; write the instance as .npz")


def _settings(instance: Instance) -> Iterator[str]:
    yield "# The largest calibration error allowed, and the norm that measures it."
    yield f"param budget := {_number(instance.budget)};"
    yield f"param norm := {_number(instance.norm)};"
    if instance.max_harm is not None:
        yield "# The most that the agent may lose against truthful forecasts, overall and in each group."
        yield f"param max_harm := {_number(instance.max_harm)};"
    if instance.min_skill is not None:
        yield "# The least share of the truth's Brier skill that the predictor must keep."
        yield f"param min_skill := {_number(instance.min_skill)};"
    if instance.predictions is not None:
        yield "# The only predictions allowed."
        yield from _set("PREDICTIONS", _numbers(instance.predictions))
    if instance.delta is not None:
        yield f"param delta := {_number(instance.delta)};"


def _events(instance: Instance, events: list[str], notes: Sequence[str] | None) -> Iterator[str]:
    if instance.outcomes:
        yield "# How likely each event is."
        yield from _table("param: EVENTS: prior :=", [events, _numbers(instance.prior)])
        return
    yield "# How likely each event is, and the chance that its outcome is 1."
    columns = [events, _numbers(instance.prior), _numbers(instance.theta)]
    if notes is not None:
        columns.append([_comment(note) if note else "" for note in notes])
    yield from _table("param: EVENTS: prior theta :=", columns)


def _distributions(instance: Instance, events: list[str], outcomes: list[str]) -> Iterator[str]:
    yield "# The chance of each outcome, in each event."
    yield from _set("OUTCOMES", outcomes)
    yield from _matrix("outcome_probability", events, outcomes, instance.theta)


def _matrix(name: str, rows: list[str], columns: list[str], values: Any) -> Iterator[str]:
    if any(column.startswith('"') for column in columns):  # In a header, Pyomo would read "007" as the number 7.
        keys = zip(*product(rows, columns), strict=True)
        return _table(f"param {name} :=", [*map(list, keys), _numbers(values.ravel())])
    return _table(f"param {name}: {' '.join(columns)} :=", [rows, *map(_numbers, values.T)])


def _agent(instance: Instance, actions: list[str], outcomes: list[str]) -> Iterator[str]:
    if instance.agent_utility is not None:
        yield "# The agent's utility, by action and outcome."
        yield from _matrix("agent_utility", actions, outcomes, instance.agent_utility)
    else:
        yield "# The predictions at which the agent may take each action."
        ends = map(_numbers, (instance.prediction_low, instance.prediction_high))
        yield from _table("param: prediction_low prediction_high :=", [actions, *ends])


def _audience(instance: Instance, events: list[str], actions: list[str]) -> Iterator[str]:
    assert instance.agents is not None and instance.audience_utility is not None
    agents = _tokens(instance.agents)
    yield "# The kinds of agent, and their utilities: agent, action, outcome, utility."
    yield from _set("AGENTS", agents)
    keys = zip(*product(agents, actions, _tokens(OUTCOMES)), strict=True)
    yield from _table("param audience_utility :=", [*map(list, keys), _numbers(instance.audience_utility.ravel())])
    if instance.agent_share is not None:
        yield "# Each kind's share of the audience."
        yield from _table("param agent_share :=", [agents, _numbers(instance.agent_share)])
    if instance.agent_event_share is not None:
        yield "# Each kind's share of the audience, in each event."
        yield from _matrix("agent_event_share", events, agents, instance.agent_event_share)


def _principal(instance: Instance, events: list[str], actions: list[str], outcomes: list[str]) -> Iterator[str]:
    if instance.principal_utility is not None:
        yield "# The principal's utility, by action."
        yield from _table("param principal_utility :=", [actions, _numbers(instance.principal_utility)])
    if instance.principal_outcome_utility is not None:
        yield "# The principal's utility, by action and outcome."
        yield from _matrix("principal_outcome_utility", actions, outcomes, instance.principal_outcome_utility)
    if (utility := instance.principal_event_utility) is not None:
        yield "# The principal's utility. For each event: action, outcome, utility."
        yield "param principal_event_utility :="
        cells = [[f"  ({event},*,*)" for event in events]]
        for action, values in zip(actions, utility.swapaxes(0, 1), strict=True):
            columns = map(_numbers, values.T) if values.ndim == 2 else [_numbers(values)] * len(outcomes)
            entries = " ".join(f"{action} {outcome} ".replace("%", "%%") + "%s" for outcome in outcomes)
            cells.append([entries % numbers for numbers in zip(*columns, strict=True)])
        yield from map("  ".join, zip(*cells, strict=True))
        yield ";"


def _groups(instance: Instance, events: list[str]) -> Iterator[str]:
    names = _tokens(group.name for group in instance.groups)
    yield "# Groups of events, each with a budget of its own."
    yield from _table("param: GROUPS: group_budget :=", [names, _numbers([group.budget for group in instance.groups])])
    for group in instance.groups:
        yield from _set(f"MEMBERS[{_subscript(group.name)}]", [events[at] for at in group.members])


def _pooling(pooling: Pooling, events: list[str]) -> Iterator[str]:
    yield "# Which rows of a table each event stands for."
    yield f"param pooling := {_token(pooling.method)};"
    yield f"param score_column := {_token(pooling.score_column)};"
    columns = map(_numbers, (pooling.score_low, pooling.score_high, pooling.rows))
    yield from _table("param: score_low score_high rows :=", [events, *columns])
    if pooling.group_columns:
        yield from _set("GROUP_COLUMNS", _tokens(pooling.group_columns))
        cells = {
            (name_of(event), column): value
            for event, values in zip(events, pooling.group_value, strict=True)
            for column, value in zip(pooling.group_columns, values, strict=True)
        }
        yield from _extra("group_value", cells)


def _extra(name: str, value: Any) -> Iterator[str]:
    """A Set is a list, an indexed Set a dict of lists, and an indexed Param a dict of anything else."""
    if not (isinstance(name, str) and _BARE.fullmatch(name)):
        raise InputError(f"extra holds {quote(name)}, which a .dat file cannot use as a name")
    if _is_collection(value):
        yield from _set(name, list(map(_member, value)))
    elif not isinstance(value, Mapping):
        yield f"param {name} := {_token(value)};"
    elif any(map(_is_collection, value.values())):
        for key, members in value.items():
            yield from _set(f"{name}[{', '.join(map(_subscript, _parts(key)))}]", list(map(_member, members)))
    elif value:
        keys = [" ".join(_tokens(_parts(key))) for key in value]
        yield from _table(f"param {name} :=", [keys, _tokens(value.values())])


def _is_collection(value: Any) -> bool:
    return isinstance(value, list | tuple | set | frozenset | range | np.ndarray)


def _parts(key: Any) -> tuple[Any, ...]:
    return key if isinstance(key, tuple) else (key,)


def _member(member: Any) -> str:
    return f"({', '.join(_tokens(member))})" if isinstance(member, tuple) else _token(member)


def _set(label: str, members: list[str]) -> Iterator[str]:
    line = f"set {label} :="
    for member in members:
        if len(line) + len(member) >= _LINE_WIDTH:
            yield line
            line = " "
        line += f" {member}"
    yield f"{line};"


def _table(opening: str, columns: Sequence[list[str]]) -> Iterator[str]:
    yield opening
    widths = [min(max(map(len, column)), _WIDEST_PADDING) for column in columns]
    row = "".join(f"  %-{width}s" for width in widths)
    yield from ((row % cells).rstrip() for cells in zip(*columns, strict=True))
    yield ";"


def _comment(text: str) -> str:
    return f"# {printable(text)}".rstrip()


def _number(number: float) -> str:
    return repr(number).removesuffix(".0")


def _numbers(values: Any) -> list[str]:
    return list(map(_number, np.asarray(values).tolist()))


def _tokens(names: Iterable[Any]) -> list[str]:
    return list(map(_token, names))


def _token(name: Any) -> str:
    """The token that reads back as this text or number.

    >>> print(*map(_token, ["a1", "007", 7, 1e16, "end", 'say "no"']))
    a1 "007" 7 1.0e+16 "end" "say ""no""\"
    """
    name = plain(name)
    if isinstance(name, int):
        return str(int(name))
    if isinstance(name, float):  # Without a point, Pyomo would make it an int.
        return repr(name) if "." in repr(name) else repr(name).replace("e", ".0e")
    if not isinstance(name, str) or _UNWRITABLE.search(name):
        raise InputError(f"a .dat file cannot hold {quote(name)}; rename it, or write the instance as .npz")
    return name if _BARE.fullmatch(name) and name.lower() not in _RESERVED else quoted(name)


def _subscript(name: Any) -> str:
    """Pyomo takes the quotes off a subscript that has no space, and reads it again; some need a second pair."""
    token = _token(name)
    if not isinstance(name, str) or token == name or not name or " " in name:
        return token
    changes = name_of(name) != name or name.lower() in _RESERVED or name[0] in '[](){},"'
    return quoted(f'"{name}"', "'") if changes else token
