"""The cells that a fitted predictor tells apart: combinations of group values, by levels of stake, by score bins."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from ...errors import InputError
from ...problem.pooling import OTHER, Pooling
from ...problem.types import Floats, Indices
from ..measuring.binning import BinChoice, Bins, make_bins
from ..measuring.events import combined, range_names
from ..measuring.totals import RowTotals
from ..sample.labels import Labels
from ..sample.rows import RowSample

_STAKE_BINS = "quantile:4"
# By default there are 10 to 40 bins: as many as leave at most 400 cells, and at least 150 rows in a bin.
_FEWEST_BINS, _MOST_BINS = 10, 40
_USUAL_CELLS = 400
_USUAL_ROWS_IN_BIN = 150
_MOST_CELLS = 200_000
_SAME_EDGE = 1e-9


def with_combinations(sample: RowSample) -> tuple[RowSample, tuple[Labels, ...]]:
    """Number the combinations of group values that occur.

    Returns the rows with that number as their only group, and the group columns with one code per combination.
    """
    number = combined([np.zeros(len(sample), dtype=np.intp), *(labels.codes for labels in sample.groups)])
    example = np.empty(number.max() + 1, dtype=int)
    example[number] = np.arange(len(sample))
    columns = []
    for labels in sample.groups:
        seen, codes = np.unique(labels.codes[example], return_inverse=True)
        values = [labels.values[code] for code in seen]
        spellings = [labels.spellings[code] for code in seen]
        columns.append(Labels(labels.column, values, codes, spellings))
    return replace(sample, groups=(Labels("combination", [], number),)), tuple(columns)


def _with_cuts(edges: Floats, cuts: Floats) -> Floats:
    """An edge that all but coincides with a cut gives way to it."""
    is_apart = np.all(np.abs(edges[:, None] - cuts) > _SAME_EDGE, axis=1)
    return np.union1d(edges[is_apart], cuts)


@dataclass(frozen=True, eq=False)
class CellGrid:
    """It covers every score in [0, 1] and every stake. Samples come from `with_combinations`."""

    columns: tuple[Labels, ...]
    bins: Bins
    stake_low: Floats
    score_column: str
    stake_column: str | None
    agent_column: str | None
    """It is one of `columns`."""

    @classmethod
    def of(
        cls,
        sample: RowSample,
        columns: tuple[Labels, ...],
        bins: BinChoice | None,
        stake_column: str | None,
        cuts: Floats | None = None,
    ) -> CellGrid:
        """The bins are cut again at `cuts`."""
        stake_low = np.zeros(1)
        if sample.stake is not None:
            stake_low = make_bins(replace(sample, score=sample.stake), _STAKE_BINS).low
        if bins is None:
            cells_in_bin = len(stake_low) * (len(columns[0].codes) if columns else 1)
            wanted = min(_USUAL_CELLS // cells_in_bin, sample.cases // _USUAL_ROWS_IN_BIN)
            bins = f"quantile:{np.clip(wanted, _FEWEST_BINS, _MOST_BINS)}"
        made = make_bins(sample, bins)
        edges = made.low[1:] if cuts is None else _with_cuts(made.low[1:], cuts)
        covering = Bins(made.method, np.append(0.0, edges), np.append(edges, 1.0))
        agent_column = None if sample.agent is None else sample.agent.column
        grid = cls(columns, covering, stake_low, sample.score_column, stake_column, agent_column)
        if (size := math.prod(grid.shape)) > _MOST_CELLS:
            raise InputError(
                f"{covering} and {grid.shape[0]:,} combinations of group values make {size:,} events, and fit takes "
                f"{_MOST_CELLS:,}; use fewer bins, or group columns with fewer values"
            )
        return grid

    @property
    def shape(self) -> tuple[int, int, int]:
        """The numbers of combinations, levels of stake and bins. An array "by cell" has this shape."""
        combination_count = len(self.columns[0].codes) if self.columns else 1
        return combination_count, len(self.stake_low), len(self.bins)

    @property
    def agent(self) -> Labels | None:
        """Who hears each combination, if rows have agents of their own."""
        return next((labels for labels in self.columns if labels.column == self.agent_column), None)

    def cells(self, sample: RowSample) -> Indices:
        """Each row's position in a flattened array by cell."""
        _, level_count, bin_count = self.shape
        level = 0 if sample.stake is None else np.searchsorted(self.stake_low, sample.stake, side="right") - 1
        return np.asarray((sample.groups[0].codes * level_count + level) * bin_count + self.bins.locate(sample.score))

    def totals(self, sample: RowSample) -> RowTotals:
        """By cell."""
        return RowTotals.of(sample, self.cells(sample), math.prod(self.shape)).map(
            lambda sums: sums.reshape(self.shape)
        )

    def with_fallbacks(self, dropped: Sequence[tuple[int, Indices]]) -> CellGrid:
        """With more combinations, whose code is −1 in a column that they do not read.

        Each of `dropped` has a column, and the combinations to copy without it. One that reads no column comes last.
        """
        columns = []
        for at, labels in enumerate(self.columns):
            copies = [np.where(at == column, -1, labels.codes[examples]) for column, examples in dropped]
            columns.append(replace(labels, codes=np.concatenate([labels.codes, *copies, [-1]])))
        return replace(self, columns=tuple(columns))

    def events(self, combinations: Indices, rows: Floats) -> tuple[list[str], Pooling]:
        """The names and the pooling of these combinations' cells. `rows` has the number of rows in each such cell."""
        values = [self._group_values(combination) for combination in combinations]
        position, level, in_bin = np.indices(rows.shape).reshape(3, -1)
        pooling = Pooling(
            method=self.bins.method,
            score_column=self.score_column,
            score_low=self.bins.low[in_bin],
            score_high=self.bins.high[in_bin],
            rows=rows.ravel().astype(int),
            group_columns=tuple(labels.column for labels in self.columns),
            group_value=tuple(values[at] for at in position) if self.columns else (),
            agent_column=self.agent_column,
        )
        stake_words: list[list[str]] = [[]]
        if self.stake_column is not None:
            stake_high = np.append(self.stake_low[1:], np.inf)
            stake_words = [[f"{self.stake_column}={name}"] for name in range_names(self.stake_low, stake_high)]
            pooling = replace(
                pooling,
                stake_column=self.stake_column,
                stake_low=tuple(self.stake_low[level].tolist()),
                stake_high=tuple(stake_high[level].tolist()),
            )
        group_words = [self._group_names(combination) for combination in combinations]
        cells = product(group_words, stake_words, range_names(self.bins.low, self.bins.high))
        return [" ".join([scores, *groups, *stake]) for groups, stake, scores in cells], pooling

    def _group_values(self, combination: int) -> tuple[str, ...]:
        codes = ((labels, labels.codes[combination]) for labels in self.columns)
        return tuple(OTHER if code < 0 else labels.values[code] for labels, code in codes)

    def _group_names(self, combination: int) -> list[str]:
        codes = [(labels, labels.codes[combination]) for labels in self.columns]
        if codes and all(code < 0 for _, code in codes):
            return ["other"]
        return [f"other {labels.column}" if code < 0 else labels.name(code) for labels, code in codes]
