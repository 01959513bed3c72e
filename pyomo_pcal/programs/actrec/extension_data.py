"""Find the entry of an instance's data that an extension's Sets and Params do not allow. Pyomo names no entry."""

import io
from bisect import bisect_left
from collections.abc import Mapping
from contextlib import redirect_stdout
from typing import Any

from pyomo.common.log import LoggingIntercept
from pyomo.environ import BuildAction, Param, RangeSet, Set

from ...errors import InputError, printable, quote
from ...problem.problem import Problem
from ...solvers.base import SOLVER_LOCK
from ..common.base_model import instantiate
from .extensions import Blueprint, extra_data, in_pyomos_form


def check_extension_data(blueprint: Blueprint, problem: Problem) -> None:
    """Raise an InputError with the field and key of the first bad entry. Any other fault is left to the solve."""
    try:
        extra_data(problem.source.extra, blueprint.declarations)
    except InputError:  # What is missing may yet be added, and until then would get other entries blamed.
        return
    given = [name for name in blueprint.declarations if name in problem.source.extra]
    if not given or _failure(blueprint, problem, given[-1], problem.source.extra[given[-1]]) is None:
        return
    for name in given:
        if _failure(blueprint, problem, name, problem.source.extra[name]):
            return _blame_entry(blueprint, problem, name)


def check_domains(blueprint: Blueprint, extra: Mapping[str, Any]) -> None:
    """As much as can be checked before the events are known: Params within a domain of Pyomo's."""
    for name, entries in in_pyomos_form(extra).items():
        param = blueprint.declarations[name]
        if param.ctype is Param and param.domain.ctype is RangeSet and param.domain.is_constructed():
            for key, entry in entries.items():
                if entry not in param.domain:
                    raise _refusal(name, key, entry, f"it is not in {param.domain.name}")


def _blame_entry(blueprint: Blueprint, problem: Problem, name: str) -> None:
    """The shortest start of the entries that fails ends in the bad one."""
    given = problem.source.extra[name]
    is_set = blueprint.declarations[name].ctype is Set
    is_list = is_set and not isinstance(given, Mapping)
    entries = {member: member for member in given} if is_list else in_pyomos_form({name: given})[name]
    keys = list(entries)

    def failure(count: int) -> Exception | None:
        start = keys[:count] if is_list else {key: entries[key] for key in keys[:count]}
        return _failure(blueprint, problem, name, start)

    if count := bisect_left(range(len(keys)), True, key=lambda count: failure(count) is not None):
        key = keys[count - 1]
        cause = str(failure(count)).strip().rpartition("\n")[2].strip()
        raise _refusal(name, key, entries[key], cause, is_member=is_list)


def _refusal(name: str, key: Any, entry: Any, cause: str, *, is_member: bool = False) -> InputError:
    label = name if key is None or is_member else f"{name}[{quote(key)[1:-1]}]"
    return InputError(f"the extension does not allow {quote(entry)} in {label}: {printable(cause[:160])}", name, key)


def _failure(blueprint: Blueprint, problem: Problem, last: str, entries: Any) -> Exception | None:
    """What goes wrong in filling just the data of the model, as far as `last`, which gets `entries`."""
    model = blueprint.model.clone()
    is_past = False
    for name, component in list(model.component_map().items()):
        if is_past or component.ctype not in (Set, RangeSet, Param, BuildAction):
            model.del_component(name)
        if name == last:
            is_past = True
    data = in_pyomos_form({**problem.source.extra, last: entries})
    try:
        with SOLVER_LOCK, LoggingIntercept(module="pyomo"), redirect_stdout(io.StringIO()):
            instantiate(model, problem, data, complete=True)
    except Exception as error:
        return error
    return None
