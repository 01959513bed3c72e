"""Pool rows into events, and find the event of a new row."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...errors import InputError, quote
from ...files.tables.precision import widened
from ...problem.numbers import short
from ...problem.pooling import OTHER, Pooling, droppable_columns
from ...problem.types import Floats, Indices, Mask
from ..sample.labels import Labels
from ..sample.rows import RowSample
from .binning import Bins
from .totals import RowTotals, compact, pool

FEW_ROWS = 30


@dataclass(frozen=True, eq=False)
class PooledEvents:
    """One for each combination of a bin and group values that holds a row."""

    bins: Bins
    totals: RowTotals
    bin: Indices
    groups: tuple[Labels, ...]
    """With one code per event."""
    pooling: Pooling

    @property
    def possible(self) -> int:
        """How many combinations there are, the empty ones too."""
        return len(self.bins) * math.prod(len(labels.values) for labels in self.groups)

    @property
    def sparse(self) -> Mask:
        """The events with too few rows to trust."""
        return self.totals.effective_rows < FEW_ROWS

    @property
    def names(self) -> list[str]:
        ranges = range_names(self.bins.low, self.bins.high)
        return [
            " ".join([ranges[at], *(labels.name(labels.codes[event]) for labels in self.groups)])
            for event, at in enumerate(self.bin)
        ]


def pool_events(sample: RowSample, bins: Bins) -> PooledEvents:
    in_bin = bins.locate(sample.score)
    keys, index, totals = pool(sample, combined([in_bin, *(labels.codes for labels in sample.groups)]))
    example = np.empty(len(keys), dtype=int)  # One row of each event.
    example[index] = np.arange(len(sample))
    groups = tuple(labels.take(example) for labels in sample.groups)
    pooling = Pooling(
        method=bins.method,
        score_column=sample.score_column,
        score_low=bins.low[in_bin[example]],
        score_high=bins.high[in_bin[example]],
        rows=totals.rows.astype(np.intp),
        group_columns=tuple(labels.column for labels in groups),
        group_value=tuple(zip(*([labels.values[code] for code in labels.codes] for labels in groups), strict=True)),
    )
    return PooledEvents(bins, totals, in_bin[example], groups, pooling)


def locate_events(pooling: Pooling, scores: Floats, groups: Sequence[Labels], stakes: Floats | None = None) -> Indices:
    """Each row's event, which may be a fallback event, or else −1. `groups` follows `pooling.group_columns`."""
    # Each of `columns` has a code for every event and then for every row, so that equal keys match a row to an event.
    low, first, event_bin = np.unique(pooling.score_low, return_index=True, return_inverse=True)
    row_bin = Bins(pooling.method, low, pooling.score_high[first]).locate(_onto_half_edges(pooling, low, scores))
    columns = [np.concatenate([event_bin, row_bin]) + 1]
    if pooling.stake_column is not None:
        if stakes is None:
            raise InputError(f"the predictor needs each row's stake, as in the column {quote(pooling.stake_column)}")
        both = np.concatenate([pooling.stake_low, stakes])
        columns.append(np.searchsorted(np.unique(pooling.stake_low), both, side="right"))
    place = combined(columns)
    event_count = len(pooling.rows)
    cells, is_other = [], np.zeros((len(groups), event_count), dtype=bool)
    for at, labels in enumerate(groups):
        values = [own[at] for own in pooling.group_value]
        code = {value: number for number, value in enumerate(values)}
        cells.append(np.concatenate([[code[value] for value in values], labels.positions_in(code)]) + 1)
        is_other[at] = cells[at][:event_count] == code.get(OTHER, -1) + 1

    events = np.full(len(scores), -1)
    every = list(range(len(groups)))
    for dropped in ([], *([at] for at in droppable_columns(len(groups))), every):
        among = (np.isin(every, dropped) == is_other.T).all(axis=1)
        if among.any() and (events < 0).any():
            keys = combined([place, *(cells[at] for at in every if at not in dropped)])
            events = np.where(events < 0, _matching(keys, among), events)
    return events


def _onto_half_edges(pooling: Pooling, edges: Floats, scores: Floats) -> Floats:
    """A stored predictor's edges can be half-precision scores as they are, 0.7002 for what we read as 0.7."""
    halves = edges.astype(np.float16)
    if pooling.method in ("width", "edges") or not np.array_equal(halves, edges):
        return scores
    as_read = widened(halves)
    nearest = np.minimum(np.searchsorted(as_read, scores), len(edges) - 1)
    return np.where(scores == as_read[nearest], edges[nearest], scores)


def _matching(keys: Indices, among: Mask) -> Indices:
    """`keys` has the events' and then the rows'. For each row, the event among these that has its key, or −1."""
    event_of, events = np.full(keys.max() + 1, -1), np.flatnonzero(among)
    event_of[keys[events]] = events
    return event_of[keys[len(among) :]]


def combined(columns: Sequence[Indices]) -> Indices:
    """One small key for each combination of values, in their lexical order."""
    keys = columns[0]
    for column in columns[1:]:
        keys = compact(keys * (column.max() + 1) + column)[1]
    return keys


def range_names(lows: Floats, highs: Floats) -> list[str]:
    """In six digits, or in full if two would then be the same."""
    for spell in (short, repr):
        edges = zip(lows.tolist(), highs.tolist(), strict=True)
        names = [spell(low) if low == high else f"{spell(low)}-{spell(high)}" for low, high in edges]
        if len(set(names)) == len(names):
            break
    return names
