"""`worst_case`: take an instance as it is, or estimate one from a table."""

import os
from collections.abc import Mapping
from typing import Any

from ...dispatch.request import Config, GroupBudget, Progress, changed
from ...errors import InputError, option
from ...files.instances import read_with_sources
from ...problem.instance import Instance
from ...tradeoff.worst_case.analysis import analyse
from ...tradeoff.worst_case.findings import WorstCase
from ..measuring.binning import BinChoice
from ..sample.types import Column, Groups, SampleOptions, TableLike, Unpack, Utilities
from .estimation import worst_case_of_table


def worst_case(
    source: Instance | TableLike | None = None,
    *,
    utilities: Utilities | None = None,
    budget: float | None = None,
    group_budget: GroupBudget | None = None,
    norm: float | str | None = None,
    min_skill: float | None = None,
    max_harm: float | None = None,
    margin: float = 0.0,
    curves: bool = False,
    score: Column = "score",
    outcome: Column = "outcome",
    weight: Column | None = None,
    groups: Groups | None = None,
    agent: Column | None = None,
    positive: object = None,
    drop_missing: bool = False,
    bins: BinChoice | None = None,
    solver: Any = None,
    solver_options: Mapping[str, object] | None = None,
    config: Config | None = None,
    gap: float | None = None,
    time_limit: float | None = None,
    tee: bool | None = None,
    direct: bool = False,
    progress: Progress | None = None,
    **reading: Unpack[SampleOptions],
) -> WorstCase:
    """Return the least that the agent can get from any predictor that keeps the budgets and the floor on skill.

    The principal's utility is not used, and a file or `utilities` may leave it out. The arguments not listed are as
    for `solve` and `fit`.

    Args:
        source: An Instance or its file. With `utilities`, a table of observed forecasts instead, from which the
            events are estimated as `fit` does.
        min_skill: A floor on skill, as part of the rule.
        max_harm: A question, and no constraint: which floor keeps the worst harm, over all events, within this?
        curves: Also trace the worst harm against the floor, for three budgets. That takes up to 30 more solves.
        time_limit: In seconds, for all the solves together. The bounds and the floor are proven even then.

    Raises:
        InputError: The input is bad, or the agent is given by intervals, or named outcomes would need a floor.
        SolveError: The solver failed.

    Examples:
        >>> court = Instance(prior=[0.7, 0.3], theta=[0, 1], agent_utility=[[1, 0], [0, 1]],
        ...                  principal_utility=[0, 1], budget=0.05)
        >>> worst_case(court)
        <WorstCase: optimal, the agent gets 0.6, and 1 from the truth>
    """
    rule = {"budget": budget, "group_budget": group_budget, "norm": norm, "min_skill": min_skill, "max_harm": max_harm}
    columns: dict[str, Any] = {
        "score": score,
        "outcome": outcome,
        "weight": weight,
        "groups": groups,
        "agent": agent,
        "positive": positive,
    }
    columns |= {"drop_missing": drop_missing, **reading}
    keywords: dict[str, Any] = {
        "solver": solver,
        "solver_options": solver_options,
        "config": config,
        "gap": gap,
        "tee": tee,
    }
    keywords |= {"time_limit": time_limit, "direct": direct, "progress": progress, "margin": margin, "curves": curves}
    if utilities is not None:
        if isinstance(source, Instance):
            raise InputError(f"an instance has its own utilities; leave out {option('utilities')}")
        return worst_case_of_table(source, utilities, rule, bins, columns, keywords)
    instance = _instance(source, rule)
    _refuse_columns(columns | {"bins": bins})
    return analyse(instance, **keywords)


def _instance(source: object, rule: dict[str, Any]) -> Instance:
    if isinstance(source, str | os.PathLike):
        plain = {name: value for name, value in rule.items() if not isinstance(value, Mapping)}
        source = read_with_sources(source, needs_principal=False, **plain)[0]
    if not isinstance(source, Instance):
        raise InputError(f"give an Instance or its file, or else a table with {option('utilities')}")
    return changed(source, **rule)


def _refuse_columns(columns: Mapping[str, Any]) -> None:
    for name, value in columns.items():
        is_default = value is None or value is False or (isinstance(value, str) and value == name != "agent")
        if not is_default:
            raise InputError(f"{option(name)} is for a table, which needs {option('utilities')}; this is an instance")
