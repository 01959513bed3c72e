"""Bins within which the raw action changes. What the raw scores earn there is totalled from the rows.

A row's *extra* is the agent's utility from the row's own raw action, less that from its bin's lowest.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...problem.types import Floats, Indices
from ..measuring.totals import RowTotals
from ..sample.game import OutcomeGame
from ..sample.rows import RowSample
from .grid import CellGrid


@dataclass(frozen=True, eq=False, kw_only=True)
class MixedTotals(RowTotals):
    """With d₀ and d₁ for a row's extra under each outcome."""

    extra_on_zeros: Floats
    """Σ w·(1 − y)·d₀."""
    extra_on_ones: Floats
    """Σ w·y·d₁."""
    squared_extra_on_zeros: Floats
    squared_extra_on_ones: Floats


class Extra(NamedTuple):
    """Of a row, given its cell and its outcome. Each is 0 where a bin has one raw action."""

    mean: Floats | float = 0.0
    variance: Floats | float = 0.0
    utmost: Floats | float = 0.0
    """That at the bin's highest score. Utilities are monotone in the score, so every extra lies between 0 and this."""


@dataclass(frozen=True, eq=False)
class MixedBins:
    grid: CellGrid
    game: OutcomeGame
    kinds: Indices | None
    """By combination, if rows have agents of their own."""

    def totals(self, sample: RowSample) -> MixedTotals:
        """By cell."""
        cell, in_bin = self.grid.cells(sample), self.grid.bins.locate(sample.score)
        kinds = None if self.kinds is None else self.kinds[sample.groups[0].codes]
        on_zero, on_one = self._extra(sample.score, self.grid.bins.low[in_bin], kinds).T
        plain = self.grid.totals(sample)

        def total(values: Floats) -> Floats:
            return np.bincount(cell, sample.weighted(values), plain.weight.size).astype(float).reshape(self.grid.shape)

        return MixedTotals(
            **plain.sums(),
            extra_on_zeros=total((1 - sample.outcome) * on_zero),
            extra_on_ones=total(sample.outcome * on_one),
            squared_extra_on_zeros=total((1 - sample.outcome) * on_zero**2),
            squared_extra_on_ones=total(sample.outcome * on_one**2),
        )

    def extra(self, seen: RowTotals) -> Extra:
        """As these rows show it. Where a cell has no row with some outcome, it is taken to be half the utmost."""
        assert isinstance(seen, MixedTotals)
        bins = self.grid.bins
        highest = np.append(np.nextafter(bins.high[:-1], 0), 1.0)
        utmost = self._extra(highest, bins.low, None if self.kinds is None else self.kinds[:, None, None])
        weight = np.stack([seen.weight - seen.ones, seen.ones], axis=-1)

        def mean_of(on_zeros: Floats, on_ones: Floats, otherwise: Floats) -> Floats:
            means = np.broadcast_to(otherwise, weight.shape).copy()
            return np.divide(np.stack([on_zeros, on_ones], axis=-1), weight, out=means, where=weight > 0)

        mean = mean_of(seen.extra_on_zeros, seen.extra_on_ones, utmost / 2)
        mean_square = mean_of(seen.squared_extra_on_zeros, seen.squared_extra_on_ones, utmost**2 / 2)
        return Extra(mean, np.maximum(mean_square - mean**2, 0), utmost)

    def _extra(self, scores: Floats, lowest: Floats, kinds: Indices | None) -> Floats:
        game = self.game
        return game.for_agent(game.responses(scores), kinds) - game.for_agent(game.responses(lowest), kinds)
