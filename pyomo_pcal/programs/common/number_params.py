"""Params that read `inf` and `1/3`, which Pyomo's parser hands over as text."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from pyomo.environ import Any as AnyValue
from pyomo.environ import Param, RangeSet

from ...errors import InputError, quote
from ...problem.numbers import parse_number
from ...solvers.pyomo_private import data_in, defaults_in, overwrite


def number(*index: Any, **options: Any) -> Any:
    """Like `Param(*index, **options)`, for numbers in any spelling. `parse_numbers` turns them into floats.

    It is no subclass, because some solver interfaces know a Param by its exact type.
    """
    param = Param(*index, within=AnyValue, **options)
    param.holds_numbers = True
    return param


def holds_numbers(param: Any) -> bool:
    return getattr(param, "holds_numbers", False)


def takes_numbers(param: Any) -> bool:
    """Whether a user's Param has a domain of numbers, or none. One declared without a domain has a stand-in for Any."""
    is_unstated = param.domain is not AnyValue and param.domain.name == "Any"
    return is_unstated or param.domain.ctype is RangeSet


def parse_users_numbers(model: Any, portal: Any) -> None:
    """Parse what a DataPortal holds for users' Params, whose domains would refuse `1/3` as text."""
    names = {name for name, param in model.component_map(Param).items() if takes_numbers(param)}
    for given in data_in(portal):
        for name in names & given.keys():
            if isinstance(given[name], dict):
                _parse_texts(given[name], list(given[name]))
    _parse_texts(defaults_in(portal), names)


def _parse_texts(entries: dict[Any, Any], keys: Iterable[Any]) -> None:
    """Text that is no number is left for the Param to judge."""
    for key in keys:
        if isinstance(entries.get(key), str):
            with suppress(ValueError):
                entries[key] = parse_number(entries[key])


def parse_numbers(m: Any) -> None:
    """Turn what a file gave for each `number` into floats, before any expression uses it."""
    for param in filter(holds_numbers, m.component_objects(Param, descend_into=False)):
        if not param.is_constructed():
            continue
        if param.default() is not Param.NoValue:
            param.set_default(_parsed(param, param.default()))
        overwrite(param, {key: _parsed(param, entry) for key, entry in given_entries(param).items()})


def given_entries(param: Any) -> dict[Any, Any]:
    """The values that a constructed Param holds, other than by its default."""
    entries = {key: entry(exception=False) if callable(entry) else entry for key, entry in param.sparse_items()}
    return {key: entry for key, entry in entries.items() if entry is not None and entry is not Param.NoValue}


def _parsed(param: Any, entry: object) -> float:
    try:
        return parse_number(entry)
    except ValueError:
        raise InputError(f"{param.name} holds {quote(entry)}, which is not a number", param.name) from None
