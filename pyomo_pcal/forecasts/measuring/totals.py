"""The one summary of rows: their sums in each pool. A pool is any set of rows, such as a bin, an event or a signal."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...problem.norms import calibration_error
from ...problem.types import Floats, Indices
from ..sample.rows import RowSample


@dataclass(frozen=True, eq=False)
class RowTotals:
    """Arrays of one shape, with an entry for each pool. Below, a case has the weight w, the score p and the outcome y.

    Every field is a sum. So pools can be merged, or shared out among signals, by doing that to each field with `map`.
    """

    rows: Floats
    """Σ 1, over independent cases: a row with a count is that many."""
    weight: Floats
    """Σ w."""
    squared_weight: Floats
    """Σ w²."""
    score: Floats
    """Σ w·p."""
    ones: Floats
    """Σ w·y."""
    squared_outcome: Floats
    """Σ w·y²."""
    stake: Floats
    """Σ w·stake. Without a column of stakes, each is 1."""
    stake_on_ones: Floats
    """Σ w·stake·y."""
    squared_error: Floats | None = None
    """Σ w²·(p − y)². Like the next, it is only added up on request, for the bounds of an audit."""
    calibrated_variance: Floats | None = None
    """Σ w²·p·(1 − p): the variance of `ones` if the scores are right."""

    @classmethod
    def of(
        cls, sample: RowSample, index: Indices, size: int, *, with_errors: bool = False, lines: Indices | None = None
    ) -> RowTotals:
        """`index` has each row's pool, out of `size`. `lines` is `np.bincount(index)`, if the caller has that."""

        def total(values: Floats | Indices | None) -> Floats:
            return np.bincount(index, values, size).astype(float, copy=False)

        rows = lines.astype(float) if lines is not None and sample.count is None else total(sample.count)
        # Sums that must be equal share one array, which saves a pass over the rows for each.
        weight = squared_weight = rows
        squared_weights = None
        if sample.weight is not None:
            squared_weights = sample.weight**2 / (1 if sample.count is None else sample.count)
            weight, squared_weight = total(sample.weight), total(squared_weights)
        score, ones = total(sample.weighted(sample.score)), total(sample.weighted(sample.outcome))
        squared_outcome = ones if sample.binary else total(sample.weighted(sample.outcome**2))
        stake, stake_on_ones = weight, ones
        if sample.stake is not None:
            stakes = sample.weighted(sample.stake)
            stake, stake_on_ones = total(stakes), total(stakes * sample.outcome)
        errors = []
        if with_errors:
            errors = [
                total(values if squared_weights is None else values * squared_weights)
                for values in (np.square(sample.score - sample.outcome), sample.score * (1 - sample.score))
            ]
        return cls(rows, weight, squared_weight, score, ones, squared_outcome, stake, stake_on_ones, *errors)

    @staticmethod
    def sum_of(parts: Sequence[RowTotals]) -> RowTotals:
        """Of separate rows in the same pools."""
        sums = {name: np.sum([getattr(part, name) for part in parts], axis=0) for name in parts[0].sums()}
        return replace(parts[0], **sums)

    def map(self, linear: Callable[[Floats], Any]) -> RowTotals:
        """With a linear function applied to each field. An array that several fields share is done once."""
        sums = self.sums()
        distinct = {id(array): array for array in sums.values()}
        results = {key: linear(array) for key, array in distinct.items()}
        return replace(self, **{name: results[id(array)] for name, array in sums.items()})

    def __getitem__(self, pools: Any) -> RowTotals:
        return self.map(lambda sums: sums[pools])

    def sums(self) -> dict[str, Floats]:
        """The fields that were added up, by name."""
        return {field.name: sums for field in fields(self) if (sums := getattr(self, field.name)) is not None}

    @cached_property
    def effective_rows(self) -> Floats:
        """(Σw)²/Σw²: how many rows of equal weight would tell as much."""
        return ratio(self.weight**2, self.squared_weight)

    @cached_property
    def mean_score(self) -> Floats:
        return ratio(self.score, self.weight)

    @cached_property
    def mean_outcome(self) -> Floats:
        return np.minimum(ratio(self.ones, self.weight), 1.0)

    def brier(self, predictions: Floats | float) -> float:
        """The mean of (prediction − outcome)², if each pool gets its prediction."""
        squared_errors = self.weight * predictions**2 - 2 * self.ones * predictions + self.squared_outcome
        return float(squared_errors.sum() / self.weight.sum())

    def constant_brier(self) -> float:
        """That of predicting the base rate for every row."""
        return self.brier(float(self.ones.sum() / self.weight.sum()))

    def ece(self, norm: float) -> float:
        """Of the scores."""
        return calibration_error(self.weight, self.mean_score - self.mean_outcome, norm)


class Pooled(NamedTuple):
    """The pools that hold a row, in the order of their keys."""

    keys: Indices
    pool_of_row: Indices
    totals: RowTotals


def pool(sample: RowSample, keys: Indices, *, with_errors: bool = False) -> Pooled:
    """Pool the rows that share a key."""
    occurring, index, lines = compact(keys)
    return Pooled(occurring, index, RowTotals.of(sample, index, len(occurring), with_errors=with_errors, lines=lines))


def compact(keys: Indices) -> tuple[Indices, Indices, Indices]:
    """The keys that occur, ascending; each row's position among them; and how many rows have each."""
    if keys.max() > 4 * len(keys):
        return np.unique(keys, return_inverse=True, return_counts=True)
    counts = np.bincount(keys)
    occurs = counts > 0
    positions = keys if occurs.all() else (np.cumsum(occurs) - 1)[keys]
    return np.flatnonzero(occurs), positions, counts[occurs]


def ratio(top: Floats, bottom: Floats) -> Floats:
    """top / bottom, and 0 where the bottom is 0."""
    return np.asarray(np.divide(top, bottom, out=np.zeros(np.broadcast(top, bottom).shape), where=bottom > 0))
