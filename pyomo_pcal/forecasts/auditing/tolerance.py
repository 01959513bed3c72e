"""What a set of rows shows about its true ECE and harm: an interval, the part that chance explains, and verdicts."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from ...errors import InputError, option
from ...problem import checks
from ...problem.types import Floats
from ..measuring.totals import RowTotals
from ..measuring.uncertainty import ece_lower, ece_upper, mean_slack
from .worth import HarmSample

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


class Answer(NamedTuple):
    """A verdict on one limit, the one-sided bounds behind it, and if it is undecided the rows that would settle it."""

    verdict: Ruling
    bounds: tuple[float, float]
    rows_needed: int | None


@dataclass(frozen=True)
class Question:
    """Is the true ECE at most `tolerance`, and the true harm at most `max_harm`? Either may be left unasked."""

    norm: float
    tolerance: float | None
    confidence: float
    max_harm: float | None = None
    scope_count: int = 1
    """All rows, and the groups."""

    @classmethod
    def of(cls, norm: object, tolerance: object, max_harm: object, confidence: object, *, weighted: bool) -> Question:
        if weighted and (tolerance is not None or max_harm is not None):
            raise InputError(
                f"a verdict needs rows of equal weight; if the weights are numbers of cases, use {option('count')}"
            )
        return cls(
            checks.norm(norm),
            None if tolerance is None else checks.number("tolerance", tolerance, 0, 1, "from 0 to 1, such as 0.03"),
            checks.number("confidence", confidence, 0.5, 1 - 1e-12, "at least 0.5 and below 1, such as 0.95"),
            None if max_harm is None else checks.number("max_harm", max_harm, 0, 1e300, "a finite number, at least 0"),
        )

    @property
    def lower_risk(self) -> float:
        """Any one false "over" fails the whole table, so all lower bounds share the risk.

        Each scope has two on its ECE, with bins and without, and one on its harm.
        """
        per_scope = (0 if self.tolerance is None else 2) + (0 if self.max_harm is None else 1)
        return (1 - self.confidence) / (per_scope * self.scope_count)

    @property
    def upper_risk(self) -> float:
        """A false pass needs a false "within" on the limit that is truly broken, so each has the whole risk."""
        return 1 - self.confidence

    def interval(self, totals: RowTotals) -> tuple[float, float]:
        return ece_bounds(totals, self.norm, (1 - self.confidence) / 2, (1 - self.confidence) / 2)

    def on_ece(self, totals: RowTotals, unbinned_low: float) -> Answer:
        """The upper bound is on the ECE in these pools, and the lower one on the ECE without bins, which is no less."""
        assert self.tolerance is not None
        rows, gaps, brier = _rows_gaps_and_brier(totals)

        def bounds_with(factor: float) -> tuple[float, float]:
            likely_gaps = gaps if factor == 1 else _gaps_with_more_rows(rows, gaps, brier, factor)
            low, high = _bounds(rows * factor, likely_gaps, brier, self.norm, self.lower_risk, self.upper_risk)
            return max(low, unbinned_low), high

        return _answer(bounds_with, float(rows.sum()), self.tolerance)

    def on_harm(self, harm: HarmSample) -> Answer:
        assert self.max_harm is not None

        def bounds_with(factor: float) -> tuple[float, float]:
            below, above = (
                harm.reach * mean_slack(harm.scaled_square, harm.rows * factor, risk)
                for risk in (self.lower_risk, self.upper_risk)
            )
            return max(harm.mean - below, -harm.reach), min(harm.mean + above, harm.reach)

        return _answer(bounds_with, harm.rows, self.max_harm)


def worst_of(verdicts: Iterable[Ruling | None]) -> Ruling | None:
    return max(filter(None, verdicts), key=RULINGS.index, default=None)


def _answer(bounds_with: Callable[[float], tuple[float, float]], rows: float, limit: float) -> Answer:
    """`bounds_with` gives the bounds that so many times the rows would likely show."""

    def would_settle(row_count: int) -> bool:
        return row_count > rows and _ruling(*bounds_with(row_count / rows), limit) != "undecided"

    bounds = bounds_with(1)
    verdict, rows_needed = _ruling(*bounds, limit), None
    if verdict == "undecided":
        first = bisect_left(_ROUND_NUMBERS, True, key=would_settle)
        if first < len(_ROUND_NUMBERS):
            rows_needed = _ROUND_NUMBERS[first]
    return Answer(verdict, bounds, rows_needed)


def _ruling(low: float, high: float, limit: float) -> Ruling:
    if low > limit:  # It comes first, since the error that it shows may be one that the bins of `high` hide.
        return "over"
    return "within" if high <= limit else "undecided"
