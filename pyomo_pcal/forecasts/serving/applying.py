"""Give new rows the optimal prediction and action."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...errors import option, quote, suggest, warn
from ...files.atomic import FilePath
from ...files.tables import cells
from ...files.tables.library import is_polars, pl
from ...files.tables.sources import is_file, is_pandas
from ...files.tables.table import Table
from ...files.tables.writer import as_frame
from ...problem.pooling import Pooling
from ...problem.solution import Solution
from ...problem.types import Floats, Indices, Mask
from ..measuring.events import locate_events
from ..sample.reader import ColumnReader
from ..sample.rows import generator
from ..sample.types import Column, ColumnNames, Frame, Groups, TableLike, TableOptions, Unpack
from . import matching
from .draws import FEW_DRAWS, keyed_draws, served_predictions, signals_at


@dataclass(frozen=True, eq=False)
class Applied:
    table: Table
    names: tuple[str, str]
    """Of the two new columns."""
    predictions: Floats
    """NaN in a row that was left out."""
    actions: Indices
    """Positions in `action_names`."""
    action_names: list[Any]
    """With None at the end, for a row that was left out."""
    rows: int
    fallback_rows: int
    input_columns: ColumnNames

    @property
    def added(self) -> tuple[pl.Series, pl.Series]:
        """The prediction and the action, which are null in a row that was left out."""
        prediction, action = self.names
        actions = pl.Series(action, self.action_names).gather(self.actions)
        return pl.Series(prediction, self.predictions, nan_to_null=True), actions

    @property
    def arrays(self) -> tuple[Floats, NDArray[Any]]:
        """The same without polars. A row that was left out has NaN among numbers, and None among text."""
        if isinstance(self.action_names[0], str):
            return self.predictions, np.array(self.action_names, dtype=object)[self.actions]
        if np.isnan(self.predictions).any():
            return self.predictions, np.array(self.action_names, dtype=float)[self.actions]
        return self.predictions, np.array(self.action_names[:-1], dtype=np.int64)[self.actions]

    @property
    def labels(self) -> list[str]:
        """The columns that were read as text."""
        named = self.input_columns
        return [*named.get("groups", ()), *(str(named[role]) for role in ("event", "agent", "key") if role in named)]


@dataclass(frozen=True, eq=False)
class _Located:
    """Rows matched to events, or to −1."""

    columns: ColumnReader
    events: Indices
    own: Floats
    """The prediction of a row that has no event."""
    fallback: Mask
    fate: str
    """For the warning: where such rows are, and what they get."""
    why: Callable[[Mask], str]
    """For the warning: why these rows fit no event."""


def apply(
    solution: Solution | FilePath,
    table: TableLike | None = None,
    *,
    score: Column | None = None,
    groups: Groups | None = None,
    stake: Column | None = None,
    agent: Column | None = None,
    event: Column | None = None,
    key: Column | None = None,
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
        agent: With an audience, the column of which kind of agent hears each row; by default that of `fit`. The
            action is then that agent's, and otherwise the name of the stretch.
        event: The column of each row's event, for an instance that was not built from scores.
        key: A column that tells the cases apart. A row's draw then depends on the seed and its key alone.
        drop_missing: Give no prediction to a row with a missing value, instead of refusing it.
        prefix: Goes before the new columns' names.
        seed: Without a key, one seed gives the same draws at each call, so a call with under 100 rows warns. A shared
            Generator, or None, gives new draws.

    Raises:
        InputError: As for `audit`, or the solution has no predictor, or a new column's name is taken.
    """
    applied = apply_to(
        matching.as_solution(solution), table, score=score, groups=groups, stake=stake, agent=agent, event=event,
        key=key, drop_missing=drop_missing, prefix=prefix, seed=seed, **reading,
    )  # fmt: skip
    if is_file(table) or is_polars(table, "DataFrame", "LazyFrame"):
        return as_frame(applied.table, applied.added, applied.labels)
    added = dict(zip(applied.names, applied.arrays, strict=True))
    given: Any = table
    if hasattr(given, "append_column"):
        for column in applied.added:
            given = given.append_column(column.name, column.to_arrow())
        return given
    return given.assign(**added) if is_pandas(given) else {**(given or {}), **added}


def apply_to(
    solution: Solution, table: Any, *, seed: Any, score: Any = None, groups: Any = None, stake: Any = None,
    event: Any = None, key: Any = None, drop_missing: bool = False, prefix: str = "", is_copy: bool = False,
    agent: Any = None, **reading: Any,
) -> Applied:  # fmt: skip
    """`is_copy` says that `seed` is a Generator whose next draws other calls may have had."""
    rng = generator(seed, "signals")
    given = {"agent": matching.agent_column(solution, agent), "key": key}
    if solution.pooling is None or event is not None:
        rows = _by_name(solution, table, given | {"event": event}, reading)
    else:
        rows = _by_score(solution.pooling, table, given | {"score": score, "stake": stake}, groups, reading)
    columns, events = rows.columns, rows.events
    keyed = None if key is None else columns.read("key", keyed_draws, seed)
    agents = columns.labels("agent") if columns.asks("agent") else None
    names = f"{prefix}prediction", f"{prefix}action"
    if taken := [name for name in names if columns.table.has(name)]:
        raise columns.table.error(
            f"there is a column {quote(taken[0])} already; name the new ones with {option('prefix')}"
        )
    used = np.zeros(len(events), dtype=bool)
    used[columns.complete_rows(drop_missing, fate="left without a prediction")] = True

    known, unknown = used & (events >= 0), used & (events < 0)
    draws = rng.random(known.sum()) if keyed is None else keyed[known]
    signals = signals_at(solution.predictor, events[known], draws)
    predictions = np.where(used, rows.own, np.nan)
    predictions[known] = served_predictions(solution)[signals]
    named = action_names(solution, by_agent=agents is not None)
    actions = np.full(len(events), len(named) - 1)  # The None at the end.
    actions[known] = solution.predictor.actions[signals]
    if unknown.any():
        actions[unknown] = matching.fallback_actions(solution, rows.own[unknown])
    if agents is not None and solution.stretches is not None:
        kinds = agents.take(used).kinds_among(solution.stretches.agents)
        actions[used] = solution.stretches.action_of(kinds, actions[used])

    if (fallback := used & rows.fallback).any():
        first = columns.table.row_name(int(np.argmax(fallback)))
        warn(
            f"{fallback.sum():,} of {used.sum():,} rows are in {rows.fate}; the first is {first}; {rows.why(fallback)}"
        )
    repeats_draws = key is None and (is_copy or isinstance(seed, int | np.integer))
    if repeats_draws and used.sum() < FEW_DRAWS:
        _warn_if_random(solution, events[known], is_copy)
    counts = int(used.sum()), int(fallback.sum())
    return Applied(columns.table, names, predictions, actions, named, *counts, columns.names)


def _warn_if_random(solution: Solution, events: Indices, is_copy: bool) -> None:
    signal_counts = np.bincount(solution.predictor.event)
    if (signal_counts[events] > 1).any():
        warn(
            f"the predictor is random, and every {'copy of this model' if is_copy else 'call with this seed'} starts "
            "from the same draw, so rows served a few at a time break the budget; "
            f"give each row's identifier with {option('key')}"
        )


def _by_score(pooling: Pooling, table: Any, given: dict[str, Any], groups: Any, reading: Any) -> _Located:
    given["score"] = pooling.score_column if given["score"] is None else given["score"]
    given["stake"] = matching.stake_column(pooling, given["stake"])
    groups = matching.own_groups(pooling, groups, given["agent"])
    columns = ColumnReader(table, given, groups, **matching.as_built(pooling, reading))
    scores = columns.read("score", cells.probabilities)
    stakes = columns.read("stake", cells.weights) if columns.asks("stake") else None
    labels = matching.in_pooling_order(pooling, columns.groups())
    events = locate_events(pooling, scores, labels, stakes)
    why = partial(matching.why_unmatched, pooling, scores, labels)
    return _Located(columns, events, scores, matching.falls_back(pooling, events), matching.fallback_fate(pooling), why)


def _by_name(solution: Solution, table: Any, given: dict[str, Any], reading: Any) -> _Located:
    columns = ColumnReader(table, given | {"event": "event"} if given["event"] is None else given, **reading)
    if given["event"] is None and not columns.table.has("event"):
        raise columns.table.error(
            "the solution was not built from scores, so each row must name its event; "
            f"give that column with {option('event')}"
        )
    labels = columns.labels("event")
    events = labels.positions_in({str(name): at for at, name in enumerate(solution.events)})

    def why(rows: Mask) -> str:
        name = labels.values[labels.codes[rows][0]]
        return f"no event is called {quote(name)}{suggest(name, solution.events)}"

    own = np.full(len(events), matching.base_rate(solution))
    return _Located(columns, events, own, events < 0, "an unknown event, and get the base rate", why)


def action_names(solution: Solution, *, by_agent: bool = False) -> list[Any]:
    """With None at the end, for the rows that get no action. An audience's are its stretches, unless `by_agent`."""
    names = solution.stretches.actions if by_agent and solution.stretches else solution.action_names
    whole = all(isinstance(name, int) and abs(name) < 2**63 for name in names)
    return [*(names if whole else map(str, names)), None]
