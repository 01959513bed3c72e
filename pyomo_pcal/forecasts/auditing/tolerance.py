"""What a set of rows shows about its true ECE: an interval, the part that chance explains, and a verdict."""

from __future__ import annotations

from bisect import bisect_left
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np

from ...errors import InputError, option
from ...problem import checks
from ...problem.types import Floats
from ..measuring.totals import RowTotals
from ..measuring.uncertainty import ece_lower, ece_upper

Ruling: TypeAlias = Literal["within", "undecided", "over"]
RULINGS: tuple[Ruling, ...] = ("within", "undecided", "over")  # from best to worst
# The numbers of rows that may be suggested: 10, 12, 15, ..., 80, 100, 120, ...
_ROUND_NUMBERS = [digits * 10**zeros for zeros in range(11) for digits in (10, 12, 15, 20, 25, 30, 40, 50, 60, 80)]


def ece_bounds(totals: RowTotals, norm: float, lower_risk: float, upper_risk: float) -> tuple[float, float]:
    """On the true ECE of the scores. Here and below, the totals were added up `with_errors`."""
    return _bounds(*_rows_gaps_and_brier(totals), norm, lower_risk, upper_risk)


def ece_if_calibrated(totals: RowTotals, norm: float, draws: int, rng: np.random.Generator) -> float:
    """The mean ECE of outcomes drawn from the scores. A binomial of the same variance stands in for each pool."""
    assert totals.calibrated_variance is not None
    rows, variance = _as_equal_rows(totals, totals.calibrated_variance)
    score = np.minimum(totals.mean_score, 1.0)
    trials = np.rint(rows * score * (1 - score) / np.maximum(variance, 1e-100))
    trials = np.clip(trials, 1, 1e15).astype(np.int64)
    gaps = np.abs(rng.binomial(trials, score, (draws, len(score))) / trials - score)
    largest = gaps.max(axis=1)
    powers = (gaps / np.maximum(largest, 1e-300)[:, None]) ** norm  # Scaled, so that no high power underflows.
    return float(np.mean(largest * (powers @ rows / rows.sum()) ** (1 / norm)))


def debiased_l2(totals: RowTotals) -> float:
    """√Σ M·(gap² − variance/(n − 1)), cut off at 0 (Kumar, Liang and Ma, 2019). A pool of one row adds nothing."""
    variance = totals.squared_outcome / totals.weight - totals.mean_outcome**2
    several = totals.effective_rows > 1 + 1e-9
    noise = variance[several] / (totals.effective_rows[several] - 1)
    excess = (totals.mean_score - totals.mean_outcome)[several] ** 2 - noise
    return float(np.sqrt(max(totals.weight[several] @ excess / totals.weight.sum(), 0.0)))


def _as_equal_rows(totals: RowTotals, squares: Floats) -> tuple[Floats, Floats]:
    """Each pool's number of rows and its mean of the `squares`, as the bounds need them.

    Weighted rows are taken as the number of equal ones whose mean would have the same variance.
    """
    scale = totals.weight.sum() / totals.squared_weight.sum()  # 1 without weights
    return scale * totals.weight, scale * (squares / totals.weight)


def _rows_gaps_and_brier(totals: RowTotals) -> tuple[Floats, Floats, Floats]:
    assert totals.squared_error is not None
    rows, brier = _as_equal_rows(totals, totals.squared_error)
    return rows, totals.mean_score - totals.mean_outcome, brier


def _bounds(
    rows: Floats, gaps: Floats, brier: Floats, norm: float, lower_risk: float, upper_risk: float
) -> tuple[float, float]:
    return ece_lower(rows, gaps, brier, norm, lower_risk), ece_upper(rows, gaps, brier, norm, upper_risk)


def _gaps_with_more_rows(rows: Floats, gaps: Floats, brier: Floats, factor: float) -> Floats:
    """What `factor` times the rows would likely show: the part of each squared gap that is noise shrinks by it."""
    noise = brier / rows + 1e-300
    real = max(float(np.average(gaps**2 - noise, weights=rows)), 0.0)
    return gaps * np.sqrt((real + noise / factor) / (real + noise))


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

    def interval(self, totals: RowTotals) -> tuple[float, float]:
        return ece_bounds(totals, self.norm, (1 - self.confidence) / 2, (1 - self.confidence) / 2)

    def answer(self, totals: RowTotals, verdicts: int) -> dict[str, Any]:
        """The `verdict`, the `bounds` behind it, and the `rows_needed` to settle it, as one of that many verdicts.

        Any one false "over" fails the whole table, so they share the risk. A false pass needs a false "within" from
        the worst group, so each of those has the whole risk.
        """
        if (tolerance := self.tolerance) is None:
            return {}
        risks = (1 - self.confidence) / verdicts, 1 - self.confidence
        rows, gaps, brier = _rows_gaps_and_brier(totals)

        def would_settle(row_count: int) -> bool:
            factor = row_count / float(rows.sum())
            if factor <= 1:
                return False
            likely_gaps = _gaps_with_more_rows(rows, gaps, brier, factor)
            return _ruling(*_bounds(rows * factor, likely_gaps, brier, self.norm, *risks), tolerance) != "undecided"

        bounds = _bounds(rows, gaps, brier, self.norm, *risks)
        verdict, rows_needed = _ruling(*bounds, tolerance), None
        if verdict == "undecided":
            first = bisect_left(_ROUND_NUMBERS, True, key=would_settle)
            if first < len(_ROUND_NUMBERS):
                rows_needed = _ROUND_NUMBERS[first]
        return {"verdict": verdict, "bounds": bounds, "rows_needed": rows_needed}


def _ruling(low: float, high: float, tolerance: float) -> Ruling:
    if high <= tolerance:
        return "within"
    return "over" if low > tolerance else "undecided"
