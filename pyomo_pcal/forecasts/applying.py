"""Give new rows the optimal prediction and action."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, option, quote, warn
from ..files.atomic import FilePath
from ..files.tables import cells
from ..files.tables.library import pl
from ..files.tables.sources import is_file, is_pandas
from ..files.tables.table import Table, listing, plain_name
from ..files.tables.writer import as_frame
from ..problem.intervals import best_response
from ..problem.pooling import Pooling
from ..problem.predictor import Predictor
from ..problem.solution import Solution
from ..problem.types import Floats, Indices
from .events import locate_events
from .sample import MISSING_GROUP, ColumnReader, Labels, generator
from .types import Column, Frame, Groups, TableLike, TableOptions, Unpack


@dataclass(frozen=True, eq=False)
class Applied:
    table: Table
    added: tuple[pl.Series, pl.Series]
    """The prediction and the action, which are null in a row that was left out."""
    rows: int
    fallback_rows: int


def apply(
    solution: Solution | FilePath,
    table: TableLike | None = None,
    *,
    score: Column | None = None,
    groups: Groups | None = None,
    stake: Column | None = None,
    event: Column | None = None,
    drop_missing: bool = False,
    prefix: str = "",
    seed: int | np.random.Generator | None = 0,
    **reading: Unpack[TableOptions],
) -> Frame | dict[str, ArrayLike]:
    """Return a copy of the table with the columns `prediction` and `action`, drawn at random where the predictor is.

    A row in an unseen bin or group gets `fit`'s fallback, or else keeps its own score, and a warning counts such rows.
    `score`, `groups` and `stake` are as for `fit`, and default to the columns that the solution was built from.
    `reading` is as for `audit`, less `count`.

    Args:
        solution: A Solution, or the path of a saved one.
        table: A frame or a pyarrow table gives one of its kind, a file a polars frame, and arrays a dict.
        event: The column of each row's event, for an instance that was not built from scores.
        drop_missing: Give no prediction to a row with a missing value, instead of refusing it.
        prefix: Goes before the new columns' names.
        seed: One seed gives the same draws at each call. Batches need a seed each, or a shared Generator.

    Raises:
        InputError: As for `audit`, or the solution has no predictor, or a new column's name is taken.
    """
    applied = apply_to(
        as_solution(solution), table, score=score, groups=groups, event=event, drop_missing=drop_missing,
        prefix=prefix, seed=seed, stake=stake, **reading,
    )  # fmt: skip
    if is_file(table) or isinstance(table, pl.DataFrame | pl.LazyFrame):
        return as_frame(applied.table, applied.added)
    added = {column.name: column.to_numpy() for column in applied.added}
    given: Any = table
    if hasattr(given, "append_column"):
        for column in applied.added:
            given = given.append_column(column.name, column.to_arrow())
        return given
    return given.assign(**added) if is_pandas(given) else {**(given or {}), **added}


def as_solution(solution: Solution | FilePath) -> Solution:
    if isinstance(solution, str | os.PathLike):
        from ..files.solutions import load_solution

        solution = load_solution(solution)
    if not isinstance(solution, Solution):
        raise InputError(f"expected a Solution or the path of a saved one, not {type(solution).__name__}")
    if not solution.found:
        raise InputError(f"the solution holds no predictor; its status is {solution.status}")
    return solution


def apply_to(
    solution: Solution, table: Any, *, score: Any, groups: Any, event: Any, drop_missing: bool, prefix: str, seed: Any,
    stake: Any = None, **reading: Any,
) -> Applied:  # fmt: skip
    rng = generator(seed, "signals")
    if solution.pooling is None or event is not None:
        columns, events, own = _by_name(solution, table, event, reading)
        unseen = "an unknown event, and get the base rate"
    else:
        columns, events, own = _by_score(solution.pooling, table, score, groups, stake, reading)
        unseen = "an unseen bin or group, and keep their own score"
    names = f"{prefix}prediction", f"{prefix}action"
    for name in filter(columns.table.has, names):
        raise columns.table.error(f"there is a column {quote(name)} already; name the new ones with {option('prefix')}")
    used = np.zeros(len(events), dtype=bool)
    used[columns.complete_rows(drop_missing, fate="left without a prediction")] = True

    known, fallback = used & (events >= 0), used & (events < 0)
    predictions, actions = np.where(used, own, np.nan), np.full(len(events), len(solution.action_names))
    signals = draw_signals(solution.predictor, events[known], rng)
    predictions[known], actions[known] = solution.predictions[signals], solution.predictor.actions[signals]
    if fallback.any():
        actions[fallback] = fallback_actions(solution, own[fallback])
    elif solution.pooling is not None:
        fallback, unseen = known & solution.pooling.is_fallback[events], "an unseen group, and get the fallback"
    if fallback.any():
        first = columns.table.row_name(int(np.argmax(fallback)))
        warn(f"{fallback.sum():,} of {used.sum():,} rows are in {unseen}; the first is {first}")
    added = pl.Series(names[0], predictions, nan_to_null=True), _action_names(solution).gather(actions).alias(names[1])
    return Applied(columns.table, added, int(used.sum()), int(fallback.sum()))


def draw_signals(predictor: Predictor, events: Indices, rng: np.random.Generator) -> Indices:
    """One signal for each row, from its event's distribution."""
    bounds = np.searchsorted(predictor.event, np.arange(predictor.event_count + 1))
    reached = np.append(0.0, np.cumsum(predictor.probability))
    first, last = bounds[events], bounds[events + 1] - 1
    entry = np.searchsorted(reached, reached[first] + rng.random(len(events)), side="right") - 1
    return predictor.signal[np.minimum(entry, last)]


def fallback_actions(solution: Solution, predictions: Floats) -> Indices:
    if solution.intervals is None:
        raise InputError("some rows fit no event, and the solution lacks the agent's intervals; solve it again")
    return best_response(solution.intervals, predictions)


def in_pooling_order(pooling: Pooling, groups: tuple[Labels, ...]) -> tuple[Labels, ...]:
    """Columns with the pooling's own names may come in any order; others stand for them one by one."""
    if len(groups) != len(pooling.group_columns):
        expected = f"the groups {listing(pooling.group_columns)}" if pooling.group_columns else "no groups"
        raise InputError(f"the predictor was built with {expected}, but {len(groups)} group columns are given")
    named = {plain_name(labels.column): labels for labels in groups}
    wanted = list(map(plain_name, pooling.group_columns))
    return tuple(named[name] for name in wanted) if sorted(named) == sorted(wanted) else groups


def stake_column(pooling: Pooling, given: Any) -> Any:
    if given is not None and pooling.stake_column is None:
        raise InputError("a stake is given, but the predictor was fitted without one")
    return pooling.stake_column if given is None else given


def as_built(pooling: Pooling, reading: Any) -> Any:
    """The options for reading new rows. Missing cells are a group if they were one."""
    return reading | {"missing_group": True} if any(MISSING_GROUP in row for row in pooling.group_value) else reading


def _by_score(
    pooling: Pooling, table: Any, score: Any, groups: Any, stake: Any, reading: Any
) -> tuple[ColumnReader, Indices, Floats]:
    given = {"score": pooling.score_column if score is None else score, "stake": stake_column(pooling, stake)}
    columns = ColumnReader(
        table, given, pooling.group_columns if groups is None else groups, **as_built(pooling, reading)
    )
    scores = columns.read("score", cells.probabilities)
    stakes = columns.read("stake", cells.weights) if columns.asks("stake") else None
    return columns, locate_events(pooling, scores, in_pooling_order(pooling, columns.groups()), stakes), scores


def _by_name(solution: Solution, table: Any, event: Any, reading: Any) -> tuple[ColumnReader, Indices, Floats]:
    columns = ColumnReader(table, {"event": "event" if event is None else event}, **reading)
    if event is None and not columns.table.has("event"):
        raise columns.table.error(
            "the solution was not built from scores, so each row must name its event; "
            f"give that column with {option('event')}"
        )
    events = columns.labels("event").positions_in({str(name): at for at, name in enumerate(solution.events)})
    return columns, events, np.full(len(events), np.clip(solution.masses @ solution.true_means, 0, 1))


def _action_names(solution: Solution) -> pl.Series:
    """With a null at the end, for the rows that get no action."""
    whole = all(isinstance(name, int) and abs(name) < 2**63 for name in solution.action_names)
    return pl.Series([*(solution.action_names if whole else map(str, solution.action_names)), None])
