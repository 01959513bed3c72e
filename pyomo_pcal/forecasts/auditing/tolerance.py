"""What a set of rows shows about its true ECE: an interval, the part that chance explains, and a verdict."""

from __future__ import annotations

import math
from bisect import bisect_left
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias

import numpy as np

from ...errors import InputError, option
from ...problem import checks
from ...problem.types import Floats, Indices
from ..measuring.totals import Pools
from ..measuring.uncertainty import ece_lower, ece_upper
from ..sample.rows import Sample

Ruling: TypeAlias = Literal["within", "undecided", "over"]
RULINGS: tuple[Ruling, ...] = ("within", "undecided", "over")  # from best to worst
_ROUND_NUMBERS = [digits * 10**zeros for zeros in range(11) for digits in (10, 12, 15, 20, 25, 30, 40, 50, 60, 80)]


@dataclass(frozen=True, eq=False)
class Tally:
    """Means over each pool's rows. Under weights, the squares are scaled to give the weighted mean's variance."""

    rows: Floats
    score: Floats
    gap: Floats
    brier: Floats
    variance: Floats
    """Of an outcome whose score is right: p·(1 − p)."""

    @classmethod
    def by_pool(cls, sample: Sample, pools: Pools, index: Indices, starts: Indices) -> list[Tally]:
        """One for each run of pools, from each of the `starts`."""
        squares = None if sample.weight is None else sample.weight**2 / (1 if sample.count is None else sample.count)
        brier, variance = (
            np.bincount(index, values if squares is None else values * squares) / pools.weight
            for values in (np.square(sample.score - sample.outcome), sample.score * (1 - sample.score))
        )
        gap, tallies = pools.mean_score - pools.mean_outcome, []
        for among in map(slice, starts, [*starts[1:], None]):
            weight = pools.weight[among]
            scale = weight.sum() / (weight**2 / pools.effective_rows[among]).sum()  # 1 without weights
            tallies.append(
                cls(scale * weight, pools.mean_score[among], gap[among], scale * brier[among], scale * variance[among])
            )
        return tallies

    def bounds(self, norm: float, lower_risk: float, upper_risk: float) -> tuple[float, float]:
        pools = self.rows, self.gap, self.brier
        return ece_lower(*pools, norm, lower_risk), ece_upper(*pools, norm, upper_risk)

    def ece_if_calibrated(self, norm: float, draws: int, rng: np.random.Generator) -> float:
        """The mean ECE of outcomes drawn from the scores. A binomial of the same variance stands in for each pool."""
        score = np.minimum(self.score, 1.0)
        trials = np.rint(self.rows * score * (1 - score) / np.maximum(self.variance, 1e-100))
        trials = np.clip(trials, 1, 1e15).astype(np.int64)
        gaps = np.abs(rng.binomial(trials, score, (draws, len(score))) / trials - score)
        largest = gaps.max(axis=1)
        powers = (gaps / np.maximum(largest, 1e-300)[:, None]) ** norm  # Scaled, so that no high power underflows.
        return float(np.mean(largest * (powers @ self.rows / self.rows.sum()) ** (1 / norm)))

    def grown(self, factor: float) -> Tally:
        """What that many times the rows would likely show: the part of each gap that is noise shrinks."""
        noise = self.brier / self.rows + 1e-300
        signal = max(float(np.average(self.gap**2 - noise, weights=self.rows)), 0.0)
        kept = (signal + noise / factor) / (signal + noise)
        return replace(self, rows=self.rows * factor, gap=self.gap * np.sqrt(kept))


@dataclass(frozen=True)
class Question:
    """Is the true ECE at most `tolerance`? Without one, only the interval is asked for."""

    norm: float
    tolerance: float | None
    confidence: float

    @classmethod
    def of(cls, norm: object, tolerance: object, confidence: object, *, weighted: bool) -> Question:
        if tolerance is not None and weighted:
            raise InputError(
                f"a verdict needs rows of equal weight; if the weights are numbers of cases, use {option('count')}"
            )
        return cls(
            checks.norm(norm),
            None if tolerance is None else checks.number("tolerance", tolerance, 0, 1, "from 0 to 1, such as 0.03"),
            checks.number("confidence", confidence, 0.5, 1 - 1e-12, "at least 0.5 and below 1, such as 0.95"),
        )

    def interval(self, tally: Tally) -> tuple[float, float]:
        return tally.bounds(self.norm, (1 - self.confidence) / 2, (1 - self.confidence) / 2)

    def answer(self, tally: Tally, verdicts: int) -> dict[str, Any]:
        """The `verdict`, the `bounds` behind it, and the `rows_needed` to settle it, as one of that many verdicts.

        Any one false "over" fails the whole table, so they share the risk. A false pass needs a false "within" from
        the worst group, so each of those has the whole risk.
        """
        if (tolerance := self.tolerance) is None:
            return {}
        risks, rows = ((1 - self.confidence) / verdicts, 1 - self.confidence), float(tally.rows.sum())

        def ruling(low: float, high: float) -> Ruling:
            return "within" if high <= tolerance else "over" if low > tolerance else "undecided"

        def settles(more: int) -> bool:
            return more > rows and ruling(*tally.grown(more / rows).bounds(self.norm, *risks)) != "undecided"

        bounds = tally.bounds(self.norm, *risks)
        first = bisect_left(_ROUND_NUMBERS, True, key=settles) if ruling(*bounds) == "undecided" else math.inf
        needed = _ROUND_NUMBERS[int(first)] if first < len(_ROUND_NUMBERS) else None
        return {"verdict": ruling(*bounds), "bounds": bounds, "rows_needed": needed}
