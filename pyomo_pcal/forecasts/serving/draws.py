"""Each row's draw, a number in [0, 1), and the signal that it picks."""

from __future__ import annotations

from hashlib import sha256
from typing import Any

import numpy as np

from ...errors import InputError, quote, warn
from ...files.tables import cells
from ...files.tables.arrays import AnyColumn
from ...files.tables.table import Table
from ...problem.intervals import ROUND_OFF
from ...problem.predictor import Predictor
from ...problem.solution import Solution
from ...problem.types import Floats, Indices

FEW_DRAWS = 100
"""Fewer draws than this, used over and over, can be far from even."""


def keyed_draws(table: Table, keys: AnyColumn, seed: Any) -> Floats:
    """The first 13 hexadecimal digits of SHA-256("seed:key"), over 16¹³; NaN without a key. This never changes.

    >>> from pyomo_pcal.files.tables.arrays import as_column
    >>> (draw,) = keyed_draws(Table((), ()), as_column("id", ["c17"]), 0).tolist()
    >>> draw == int(sha256(b"0:c17").hexdigest()[:13], 16) / 16**13
    True
    """
    if not isinstance(seed, int | np.integer):
        raise InputError("with a key, the seed must be a whole number, so that each key has one draw")
    texts, start = cells.keys(table, keys), f"{seed:d}:"
    digests = b"".join([sha256((start + key).encode()).digest() for key in texts if key is not None])
    given = (np.frombuffer(digests, ">u8")[::4] >> 12) / 2.0**52
    draws = np.full(len(texts), np.nan)
    draws[np.fromiter(map(bool, texts), bool, len(texts))] = given
    if len(given) >= FEW_DRAWS and (count := len(np.unique(given))) < min(FEW_DRAWS, len(given) / 2):
        warn(
            f"the key {quote(keys.name)} has only {count} values in {len(given):,} rows, and so as few draws, which "
            "can break the budget; use a column that tells the cases apart"
        )
    return draws


def signals_at(predictor: Predictor, events: Indices, draws: Floats) -> Indices:
    """Each event's signals share out [0, 1) in order, by their probabilities."""
    bounds, reached = _running_total(predictor)
    first, last = bounds[events], bounds[events + 1] - 1
    entry = np.searchsorted(reached, reached[first] + draws, side="right") - 1
    return predictor.signal[np.minimum(entry, last)]


def draw_ranges(predictor: Predictor) -> tuple[Floats, Floats]:
    """For each entry of the predictor, the draws [low, high) at which `signals_at` picks it."""
    bounds, reached = _running_total(predictor)
    start = reached[bounds[predictor.event]]
    low, high = reached[:-1] - start, reached[1:] - start
    high[bounds[1:] - 1] = 1
    return low, high


def _running_total(predictor: Predictor) -> tuple[Indices, Floats]:
    """Where each event's entries start, and the sum of the probabilities before each entry."""
    bounds = np.searchsorted(predictor.event, np.arange(predictor.event_count + 1))
    return bounds, np.append(0.0, np.cumsum(predictor.probability))


def served_predictions(solution: Solution) -> Floats:
    """Each signal's prediction. Those that differ by round-off alone become one: a threshold, or else the shortest."""
    predictions, intervals = solution.predictions, solution.intervals
    distinct, number = np.unique(predictions, return_inverse=True)
    thresholds = set() if intervals is None else set(intervals.ends.tolist())
    for run in np.split(distinct, np.flatnonzero(np.diff(distinct) > ROUND_OFF) + 1):
        if len(run) > 1:
            run[:] = min(run.tolist(), key=lambda value: (value not in thresholds, len(repr(value))))
    if intervals is None:
        return distinct[number]
    # Next to an open end, the last digit decides the action.
    same_action = intervals.contains(solution.predictor.actions, distinct[number], ROUND_OFF)
    return np.where(same_action, distinct[number], predictions)
