"""Match new rows' columns to a predictor's, and deal with the rows that fit none of its events."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...errors import InputError, option, quote
from ...files.atomic import FilePath
from ...files.tables.table import listing, plain_name
from ...problem.checks import refuse_outcomes_for_tables
from ...problem.intervals import best_response
from ...problem.pooling import OTHER, Pooling, drops_one_column
from ...problem.solution import Solution
from ...problem.types import Floats, Indices, Mask
from ..sample.labels import MISSING_GROUP, Labels
from ..sample.reader import named_groups


def as_solution(solution: Solution | FilePath) -> Solution:
    if isinstance(solution, str | os.PathLike):
        from ...files.solutions import load_solution

        solution = load_solution(solution)
    if not isinstance(solution, Solution):
        raise InputError(f"expected a Solution or the path of a saved one, not {type(solution).__name__}")
    refuse_outcomes_for_tables(solution.outcomes)
    if not solution.found:
        raise InputError(f"the solution holds no predictor; its status is {solution.status}")
    return solution


def in_pooling_order(pooling: Pooling, groups: tuple[Labels, ...]) -> tuple[Labels, ...]:
    """Columns with the pooling's own names may come in any order; others stand for them one by one."""
    if len(groups) != len(pooling.group_columns):
        expected = f"the groups {listing(pooling.group_columns)}" if pooling.group_columns else "no groups"
        raise InputError(f"the predictor reads {expected}, but {option('groups')} gives {len(groups) or 'none'}")
    return by_name(pooling, groups) or groups


def by_name(pooling: Pooling, groups: tuple[Labels, ...]) -> tuple[Labels, ...] | None:
    """The pooling's own columns among these, if they are all there."""
    named = {plain_name(labels.column): labels for labels in groups}
    wanted = list(map(plain_name, pooling.group_columns))
    return tuple(named[name] for name in wanted) if len(named.keys() & wanted) == len(wanted) else None


def stake_column(pooling: Pooling, given: Any) -> Any:
    if given is not None and pooling.stake_column is None:
        raise InputError("a stake is given, but the predictor was fitted without one")
    return pooling.stake_column if given is None else given


def agent_column(solution: Solution, given: Any) -> Any:
    """The one given, or else the one that the predictor was fitted with, if any."""
    if given is not None and solution.stretches is None:
        raise InputError(f"{option('agent')} is given, but the predictor was made for one agent and not an audience")
    return solution.pooling.agent_column if given is None and solution.pooling else given


def own_groups(pooling: Pooling, groups: Any, agent: Any) -> Any:
    """The columns that the predictor reads. `agent` stands for that of the agents, which `groups` may leave out."""
    if groups is None:
        return {name: agent if name == pooling.agent_column else name for name in pooling.group_columns}
    named = list(named_groups(groups))
    if pooling.agent_column in pooling.group_columns and len(named) < len(pooling.group_columns):
        named.insert(pooling.group_columns.index(pooling.agent_column), (str(pooling.agent_column), agent))
        return dict(named)
    return groups


def as_built(pooling: Pooling, reading: Any) -> Any:
    """The options for reading new rows. Missing cells are a group if they were one."""
    if any(MISSING_GROUP in row for row in pooling.group_value):
        return reading | {"missing_group": True}
    return reading


def base_rate(solution: Solution) -> float:
    return float(np.clip(solution.masses @ solution.true_means, 0, 1))


def fallback_actions(solution: Solution, predictions: Floats) -> Indices:
    if solution.intervals is None:
        raise InputError("some rows fit no event, and the solution lacks the agent's intervals; solve it again")
    return best_response(solution.intervals, predictions)


def falls_back(pooling: Pooling, events: Indices) -> Mask:
    """Whether each row has a fallback event, or −1 for none."""
    return np.append(pooling.is_fallback, True)[events]


def fallback_fate(pooling: Pooling) -> str:
    if any(map(drops_one_column, pooling.group_value)):
        return "an unseen group, and get the average over the column that does not fit, or else over all"
    if pooling.is_fallback.any():
        return "an unseen group, and get the fallback"
    return "an unseen bin or group, and keep their own score"


def why_unmatched(pooling: Pooling, scores: Floats, groups: Sequence[Labels], rows: Mask) -> str:
    """A value in these rows that the predictor lacks, or else what the first of them combines."""
    for at, labels in enumerate(groups):
        known = sorted({cells[at] for cells in pooling.group_value} - {OTHER})
        is_new = rows & (labels.positions_in(dict.fromkeys(known, 0)) < 0)
        if is_new.any():
            value = labels.values[labels.codes[np.argmax(is_new)]]
            return f"{quote(labels.column)} holds {quote(value)}, but the predictor knows {listing(known)}"
    first = int(np.argmax(rows))
    values = listing([labels.name(labels.codes[first]) for labels in groups])
    return f"no event has the score {scores[first]:.15g}{f' with {values}' if values else ''}"
