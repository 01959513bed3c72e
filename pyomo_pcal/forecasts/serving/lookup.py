"""A predictor as a table to join on, so that it can be served without Python."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ...errors import InputError, quote, require_extra, warn
from ...files.atomic import FilePath, check_output, check_suffix
from ...files.tables import writer
from ...files.tables.library import pl
from ...files.tables.table import Table, plain_name
from ...files.text import as_path, shown
from ...problem.intervals import ROUND_OFF, Intervals
from ...problem.pooling import OTHER, Pooling, drops_one_column
from ...problem.solution import Solution
from ...problem.types import Floats, Indices
from ..sample.labels import Labels
from .applying import action_names
from .draws import draw_ranges, served_predictions
from .matching import as_solution, base_rate, fallback_actions

# Every range leaves out its upper end, so the last must reach past any value. SQL cannot read "inf" everywhere.
_PAST_SCORES, _PAST_STAKES = 2.0, 1e308
_LATER_COLUMNS = ("draw_low", "draw_high", "prediction", "action")


def save_lookup(solution: Solution | FilePath, path: FilePath) -> None:
    """Save the predictor as a table whose join with a row's score, groups and draw gives what `apply` does.

    Args:
        solution: A Solution, or the path of a saved one.
        path: A .csv, .tsv, .txt or .parquet file.

    Raises:
        InputError: The solution holds no predictor, or the file cannot be written.
    """
    table = _lookup_table(as_solution(solution))
    check_lookup(path, inputs := [] if isinstance(solution, Solution) else [solution])
    writer.write_table(path, Table((), ()), table.get_columns(), inputs)
    texts = (text for column in table.drop("action") if column.dtype == pl.String for text in column.drop_nulls())
    risky = next((text for text in texts if writer.defused(text) != text), None)
    if risky and as_path(path).suffix.lower() != ".parquet":
        warn(
            f"{shown(path)}: a value such as {quote(risky)} gets a leading apostrophe, so that no spreadsheet runs it; "
            "allow for that in the join, or write a .parquet file"
        )


def check_lookup(path: FilePath, inputs: Iterable[FilePath], *outputs: FilePath | None) -> None:
    """Refuse, before any work, a path that cannot take the table, or that a command's other `outputs` use."""
    require_extra("polars", "tables")
    check_suffix(as_path(path), "a lookup table", *writer.SUFFIXES)
    check_output(path, inputs)
    if as_path(path).resolve() in (as_path(output).resolve() for output in outputs if output):
        raise InputError("two outputs name the same file")


def _lookup_table(solution: Solution) -> pl.DataFrame:
    predictor, pooling = solution.predictor, solution.pooling
    if pooling is None:
        events = pl.DataFrame({"fallback": [0] * len(solution.events), "event": list(map(str, solution.events))})
    else:
        events = _events(pooling)
    low, high = draw_ranges(predictor)
    table = events[predictor.event].with_columns(
        draw_low=low,
        draw_high=high,
        prediction=served_predictions(solution)[predictor.signal],
        action=_actions(solution, predictor.actions[predictor.signal], predictor.event),
    )
    return pl.concat([table, *_other_rows(solution)], how="diagonal")


def _actions(solution: Solution, actions: Indices, events: Indices | None) -> pl.Series:
    """Where rows have agents of their own, a line has the action of its event's agent, or none if it is for any."""
    pooling, stretches = solution.pooling, solution.stretches
    if pooling is None or pooling.agent_column is None or stretches is None:
        return pl.Series(action_names(solution)).gather(actions)
    own = np.full(len(actions), len(stretches.actions))  # The None at the end of `action_names`.
    if events is not None and pooling.agent_column in pooling.group_columns:
        column = pooling.group_columns.index(pooling.agent_column)
        values, codes = np.unique([cells[column] for cells in pooling.group_value], return_inverse=True)
        has_agent = (values != OTHER)[codes[events]]
        agents = Labels(pooling.agent_column, values.tolist(), codes[events[has_agent]])
        own[has_agent] = stretches.action_of(agents.kinds_among(stretches.agents), actions[has_agent])
    return pl.Series(action_names(solution, by_agent=True)).gather(own)


def _events(pooling: Pooling) -> pl.DataFrame:
    low, high = pooling.score_low, pooling.score_high
    fallback = pooling.is_fallback.astype(np.int64)
    fallback[np.flatnonzero([drops_one_column(cells) for cells in pooling.group_value])] = 2
    holds_one = (high == 1) & (low == low.max())  # The bin below [1, 1] ends at 1 too.
    columns: dict[str, object] = {
        "fallback": fallback,
        "score_low": low,
        "score_high": np.where(holds_one, _PAST_SCORES, np.where(high == low, np.nextafter(high, 1), high)),
    }
    if pooling.stake_column is not None:
        columns |= {
            "stake_low": np.array(pooling.stake_low),
            "stake_high": np.minimum(pooling.stake_high, _PAST_STAKES),
        }
    for at, name in enumerate(pooling.group_columns):
        while plain_name(name) in map(plain_name, [*_LATER_COLUMNS, *columns]):
            name = f"group_{name}"
        columns[name] = [None if cells[at] == OTHER else cells[at] for cells in pooling.group_value]
    return pl.DataFrame(columns)


def _other_rows(solution: Solution) -> list[pl.DataFrame]:
    """For rows that fit no event, if there can be any. Those that keep their score have no prediction here."""
    pooling, columns = solution.pooling, {}
    if solution.intervals is None or (pooling is not None and _fits_every_row(pooling)):
        return []
    if pooling is None:
        columns["prediction"] = predictions = np.array([base_rate(solution)])
    else:
        predictions = _possible_changes(solution.intervals)
        predictions = predictions[np.diff(fallback_actions(solution, predictions), prepend=-1) != 0]
        columns = {"score_low": predictions, "score_high": np.append(predictions[1:], _PAST_SCORES)}
    actions = _actions(solution, fallback_actions(solution, predictions), None)
    return [
        pl.DataFrame(columns).with_columns(fallback=pl.lit(1, pl.Int64), draw_low=0.0, draw_high=1.0, action=actions)
    ]


def _fits_every_row(pooling: Pooling) -> bool:
    if pooling.group_columns:
        return bool(pooling.is_fallback.any())
    low, high = np.unique(pooling.score_low), np.unique(pooling.score_high)
    return np.array_equal(np.append(low, 1), np.append(0, high))


def _possible_changes(intervals: Intervals) -> Floats:
    """0, and every prediction at which `best_response` can differ from that just below it."""
    ends = intervals.ends
    changes = np.unique([0, np.nextafter(0, 1), *(ends - ROUND_OFF), *np.nextafter(ends + ROUND_OFF, 2), 1])
    return changes[(changes >= 0) & (changes <= 1)]
