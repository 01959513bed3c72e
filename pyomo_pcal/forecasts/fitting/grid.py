"""The cells that a fitted predictor tells apart: combinations of group values, by levels of stake, by score bins."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...problem.pooling import OTHER, Pooling
from ...problem.types import Floats, Indices
from ..measuring.binning import BinChoice, Bins, make_bins
from ..measuring.events import combined, range_names
from ..sample.labels import Labels
from ..sample.rows import Sample

FALLBACK = -1
"""In place of a combination's number."""
_STAKE_BINS = "quantile:4"
_USUAL_BINS, _USUAL_CELLS, _USUAL_ROWS_IN_BIN = (10, 40), 400, 150
_MOST_CELLS = 200_000


class Tally(NamedTuple):
    """Sums over the rows of each cell, in arrays of the grid's shape. All but `rows` are weighted."""

    rows: Floats
    weight: Floats
    squared_weight: Floats
    ones: Floats
    score: Floats
    stake: Floats
    stake_on_ones: Floats


def with_combinations(sample: Sample) -> tuple[Sample, tuple[Labels, ...]]:
    """The rows with their combination's number as their one group, and the group columns with a code for each."""
    number = combined([np.zeros(len(sample), dtype=np.intp), *(labels.codes for labels in sample.groups)])
    example = np.empty(number.max() + 1, dtype=int)
    example[number] = np.arange(len(sample))
    columns = []
    for labels in sample.groups:
        seen, codes = np.unique(labels.codes[example], return_inverse=True)
        values, spellings = ([texts[code] for code in seen] for texts in (labels.values, labels.spellings))
        columns.append(Labels(labels.column, values, codes, spellings))
    return replace(sample, groups=(Labels("combination", [], number),)), tuple(columns)


@dataclass(frozen=True, eq=False)
class Grid:
    """It covers every score in [0, 1] and every stake. Samples come from `with_combinations`."""

    columns: tuple[Labels, ...]
    bins: Bins
    stake_low: Floats
    score_column: str
    stake_column: str | None

    @classmethod
    def of(cls, sample: Sample, columns: tuple[Labels, ...], bins: BinChoice | None, stake_column: str | None) -> Grid:
        stake_low = np.zeros(1)
        if sample.stake is not None:
            stake_low = make_bins(replace(sample, score=sample.stake), _STAKE_BINS).low
        if bins is None:
            kinds = len(stake_low) * (len(columns[0].codes) if columns else 1)
            bins = f"quantile:{np.clip(min(_USUAL_CELLS // kinds, sample.cases // _USUAL_ROWS_IN_BIN), *_USUAL_BINS)}"
        made = make_bins(sample, bins)
        covering = Bins(made.method, np.append(0.0, made.low[1:]), np.append(made.low[1:], 1.0))
        grid = cls(columns, covering, stake_low, sample.score_column, stake_column)
        if (size := math.prod(grid.shape)) > _MOST_CELLS:
            raise InputError(
                f"{covering} and {grid.shape[0]:,} combinations of group values make {size:,} events, and fit takes "
                f"{_MOST_CELLS:,}; use fewer bins, or group columns with fewer values"
            )
        return grid

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.columns[0].codes) if self.columns else 1, len(self.stake_low), len(self.bins)

    @cached_property
    def group_names(self) -> list[str]:
        return [labels.name(code) for labels in self.columns for code in range(len(labels.values))]

    def by_group(self, values: Floats) -> Floats:
        """Sums along the first axis, of combinations: over all of them, and then within each group."""
        sums = [values.sum(axis=0, keepdims=True)]
        for labels in self.columns:
            sums.append(np.zeros((len(labels.values), *values.shape[1:])))
            np.add.at(sums[-1], labels.codes, values)
        return np.concatenate(sums)

    def tally(self, sample: Sample) -> Tally:
        level = 0 if sample.stake is None else np.searchsorted(self.stake_low, sample.stake, side="right") - 1
        cell = (sample.groups[0].codes * self.shape[1] + level) * self.shape[2] + self.bins.locate(sample.score)

        def total(values: Floats | Indices | None) -> Floats:
            return np.bincount(cell, values, math.prod(self.shape)).reshape(self.shape).astype(float)

        rows = weight = squared = total(sample.count)
        if sample.weight is not None:
            weight = total(sample.weight)
            squared = total(sample.weight**2 / (1 if sample.count is None else sample.count))
        ones, score = total(sample.weighted(sample.outcome)), total(sample.weighted(sample.score))
        if sample.stake is None:
            return Tally(rows, weight, squared, ones, score, weight, ones)
        stake = sample.weighted(sample.stake)
        return Tally(rows, weight, squared, ones, score, total(stake), total(stake * sample.outcome))

    def effective_rows(self, tally: Tally) -> Floats:
        """(Σw)²/Σw², overall and by group."""
        weight, squared = (self.by_group(sums.sum(axis=(1, 2))) for sums in (tally.weight, tally.squared_weight))
        return ratio(weight**2, squared)

    def events(self, combinations: Indices, rows: Floats) -> tuple[list[str], Pooling]:
        """The names and the pooling of these combinations' cells, which hold so many rows."""
        values = [
            tuple(OTHER if at == FALLBACK else labels.values[labels.codes[at]] for labels in self.columns)
            for at in combinations
        ]
        groups = [
            ["other"] if at == FALLBACK else [labels.name(labels.codes[at]) for labels in self.columns]
            for at in combinations
        ]
        combination, level, at = np.indices(rows.shape).reshape(3, -1)
        pooling = Pooling(
            self.bins.method, self.score_column, self.bins.low[at], self.bins.high[at], rows.ravel().astype(int),
            tuple(labels.column for labels in self.columns),
            tuple(values[number] for number in combination) if self.columns else (),
        )  # fmt: skip
        stakes: list[list[str]] = [[]]
        if self.stake_column is not None:
            stake_high = np.append(self.stake_low[1:], np.inf)
            stakes = [[f"{self.stake_column}={name}"] for name in range_names(self.stake_low, stake_high)]
            low, high = (tuple(edges[level].tolist()) for edges in (self.stake_low, stake_high))
            pooling = replace(pooling, stake_column=self.stake_column, stake_low=low, stake_high=high)
        cells = product(groups, stakes, range_names(self.bins.low, self.bins.high))
        return [" ".join([scores, *group, *stake]) for group, stake, scores in cells], pooling


def ratio(top: Floats, bottom: Floats) -> Floats:
    """0 where the bottom is."""
    return np.asarray(np.divide(top, bottom, out=np.zeros(np.broadcast(top, bottom).shape), where=bottom > 0))
