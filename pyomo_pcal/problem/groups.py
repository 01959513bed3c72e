"""Groups of events, each with a calibration budget of its own."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from ..errors import InputError, quote, suggest
from . import checks
from .types import Indices, Name, Names

MOST_GROUPS = 10_000


@dataclass(frozen=True, eq=False)
class Group:
    """Events whose own ECE must keep within `budget`."""

    name: Name
    members: Indices
    """Positions of the group's events, ascending."""
    budget: float


def binds(error: Any, budget: Any) -> Any:
    """Whether an error uses up its budget, allowing for the room that a solve to a wide gap leaves."""
    return error >= 0.99 * budget - 1e-9


def check_group_count(count: int, source: str = "the instance") -> None:
    if count > MOST_GROUPS:
        raise InputError(f"{source} has {count:,} groups; the limit is {MOST_GROUPS:,}", "GROUPS")


def make_groups(groups: Mapping[Name, Any] | None, budgets: Any, events: Names) -> tuple[Group, ...]:
    """Groups from their members (event names, or a mask) and one budget for all or one for each."""
    if groups is not None and not isinstance(groups, Mapping):
        raise InputError("groups must map each group's name to its events", "GROUPS")
    if not groups:
        if budgets is not None and not (isinstance(budgets, Mapping) and not budgets):
            raise InputError("group_budget is given, but there are no groups", "group_budget")
        return ()
    check_group_count(len(groups))
    names = checks.name_list(checks.names("GROUPS", list(groups), len(groups)))
    budget_of = _budget_by_group(budgets, names)
    positions = cache(lambda: {event: at for at, event in enumerate(checks.name_list(events))})
    return tuple(Group(name, _members(name, groups[name], events, positions), budget_of[name]) for name in names)


def _budget_by_group(budgets: Any, names: list[Name]) -> dict[Name, float]:
    if not isinstance(budgets, Mapping):
        if np.ndim(budgets) and len(budgets) != len(names):
            raise InputError(f"group_budget has {len(budgets)} entries for {len(names)} groups", "group_budget")
        budgets = dict(zip(names, budgets if np.ndim(budgets) else [budgets] * len(names), strict=True))
    known = set(names)
    for name in budgets:
        if name not in known:
            # A table's groups are called column=value, and the column is easily left out.
            with_column = [group for group in names if str(group).endswith(f"={name}")]
            hint = suggest(with_column[0] if with_column else name, names)
            raise InputError(f"group_budget names {quote(name)}, which is not a group{hint}", "group_budget", name)
    checked = {}
    for name in names:
        if budgets.get(name) is None:
            raise InputError(f"group {quote(name)} has no group_budget", "GROUPS", name)
        try:
            checked[name] = checks.budget(budgets[name], f"group_budget of {quote(name)}")
        except InputError as error:
            raise InputError(str(error), "group_budget", name) from None
    return checked


def _members(group: Name, given: Any, events: Names, positions: Callable[[], dict[Name, int]]) -> Indices:
    if isinstance(given, str) or not hasattr(given, "__iter__"):
        raise InputError(f"the members of group {quote(group)} must be a list of events", "MEMBERS", group)
    checks.refuse_masked(f"group {quote(group)}", given)
    is_mask = isinstance(given, np.ndarray) and given.ndim == 1 and given.dtype == bool
    listed = given if is_mask else [checks.plain(member) for member in given]
    if len(listed) and (is_mask or all(isinstance(member, bool) for member in listed)):
        if len(listed) != len(events):
            raise InputError(
                f"the mask of group {quote(group)} has {len(listed)} entries for {len(events)} events",
                "MEMBERS",
                group,
            )
        members = np.flatnonzero(listed)
    else:
        position = positions()
        for member in listed:
            if member not in position:
                raise InputError(
                    f"group {quote(group)} holds {quote(member)}, which is not an event{suggest(member, position)}",
                    "MEMBERS",
                    group,
                )
        members = np.unique(np.array([position[member] for member in listed], dtype=int))
    if not len(members):
        raise InputError(f"group {quote(group)} has no members", "GROUPS", group)
    return members
