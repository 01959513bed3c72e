"""Actions and utilities without events: what a table of forecasts lacks to be an instance."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...errors import InputError, joined, option, quote, suggest, warn
from ...files.text import shown
from ...problem.checks import refuse_outcomes_for_tables
from ...problem.groups import check_group_count
from ...problem.instance import Instance
from ...problem.types import Indices
from .game import OutcomeGame
from .labels import Labels
from .types import Utilities

_OF_EVENTS = ("prior", "theta", "events", "groups", "pooling")
_MOST_NAMED = 12


def read_utilities(utilities: Utilities, extend: Any = None, *, needs_principal: bool = True) -> dict[str, Any]:
    """Instance keywords from a .dat file, a mapping or an Instance, less all that describes events."""
    if isinstance(utilities, str | os.PathLike):
        from ...files.instances import read_keywords

        keywords = read_keywords(utilities, extend=extend, needs_principal=needs_principal)[0]
        place = f"{shown(utilities)}: "
    elif isinstance(utilities, Instance | Mapping):
        keywords, place = utilities.keywords() if isinstance(utilities, Instance) else dict(utilities), ""
    else:
        raise InputError("utilities must be the path of a .dat file, an Instance, or a dict of its keywords")
    refuse_outcomes_for_tables(keywords.get("outcomes", keywords.get("outcome_probability")))
    if keywords.get("principal_event_utility") is not None:
        raise InputError(
            f"{place}principal_event_utility names events, and these come from the table; "
            "give principal_utility or principal_outcome_utility"
        )
    if keywords.get("agent_event_share") is not None:
        raise InputError(
            f"{place}agent_event_share names events, and these come from the table; "
            f"give agent_share, or name the column of agents with {option('agent')}"
        )
    known = Instance.__init__.__annotations__.keys() - {"return"}
    if unknown := keywords.keys() - known:
        name = min(unknown, key=str)
        raise InputError(f"utilities has the unknown key {quote(name)}{suggest(name, known)}")
    if "groups" in keywords:
        keywords.pop("group_budget", None)
    return {name: value for name, value in keywords.items() if name not in _OF_EVENTS and value is not None}


def named_actions(labels: Labels, game: OutcomeGame, agent: Labels | None) -> Indices:
    """The numbers of the actions that a column names. With an `agent`, the lowest stretch on which each is taken."""
    kinds = game.kinds_in(agent)
    if kinds is None:
        if game.problem.audience is not None:
            raise InputError(f"with an audience, a column of actions needs {option('agent')}, to say who took them")
        return labels.numbers_among(game.actions, "an action")
    stretches = game.audience.stretches
    actions = labels.numbers_among(stretches.actions, "an action")
    never_best = np.flatnonzero(~stretches.is_taken[kinds, actions])
    if len(never_best):
        who, action = stretches.agents[kinds[never_best[0]]], stretches.actions[actions[never_best[0]]]
        raise InputError(
            f"column {quote(labels.column)} has agent {quote(who)} take {quote(action)}, which is its best response to "
            "no prediction; with an audience, such rows cannot be audited"
        )
    return np.asarray(stretches.start[kinds, actions])


def named_budgets(groups: list[str | None]) -> str:
    """Groups, for a message. None stands for all rows."""
    listed = ["the whole table" if name is None else quote(name) for name in groups[:_MOST_NAMED]]
    if len(groups) > _MOST_NAMED:
        listed.append(f"{len(groups) - _MOST_NAMED:,} more")
    return joined(listed)


def check_groups(columns: Sequence[Labels]) -> None:
    """Refuse a column of identifiers, before anything is made for each of its values."""
    counts = {labels.column: int(np.count_nonzero(np.bincount(labels.codes))) for labels in columns}
    for column, count in counts.items():
        check_group_count(count, f"column {quote(column)}")
    check_group_count(sum(counts.values()), "the table")


def group_keywords(columns: Sequence[Labels], settings: Mapping[str, Any]) -> dict[str, Any]:
    """A group for each value of each column, which has one code per event. The budget is the default for each."""
    groups = {labels.name(code): labels.codes == code for labels in columns for code in np.unique(labels.codes)}
    budgets = settings.get("group_budget", settings["budget"])
    if not groups and "group_budget" in settings:
        warn(f"there is a group budget but no {option('groups')}, so it has no effect")
    if isinstance(budgets, Mapping):
        spelled = {f"{c.column}={text}": c.name(code) for c in columns for code, text in enumerate(c.spellings)}
        given = {spelled.get(name, name): budget for name, budget in budgets.items()}
        default = given.pop("", settings["budget"])  # "" comes from a --group-budget that names no group.
        budgets = dict.fromkeys(groups, default) | given
    return {"groups": groups, "group_budget": budgets if groups else None}
