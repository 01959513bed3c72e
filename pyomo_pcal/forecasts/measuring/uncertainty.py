"""Finite-sample bounds on a frequency, and on the true ECE of a fixed predictor."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...files.tables.library import special
from ...problem.types import Floats

LEVEL = 0.95
_BRIER_SHARE = 0.02  # of the risk, spent on locating the true Brier score
_STEPS = 64


def binomial_interval(ones: ArrayLike, trials: ArrayLike, risk: float | Floats = 1 - LEVEL) -> tuple[Floats, Floats]:
    """Clopper and Pearson's interval, which misses on each side with probability at most risk/2.

    >>> [round(float(end), 4) for end in binomial_interval(0, 10)]
    [0.0, 0.3085]
    """
    hits = np.asarray(ones, dtype=float)
    misses = np.asarray(trials, dtype=float) - hits
    low = np.where(hits > 1e-9, special.betaincinv(hits, misses + 1, risk / 2), 0.0)
    return low, np.where(misses > 1e-9, 1 - special.betaincinv(misses, hits + 1, risk / 2), 1.0)


def ece_upper(rows: Floats, gap: Floats, brier: Floats, norm: float, risk: float) -> float:
    """A number that the true ECE exceeds with probability at most `risk`.

    Each array has an entry for each pool (a bin, or a signal): its number of rows, their mean of prediction − outcome,
    and their mean of its square. The rows must be independent, and must have shaped neither the pools nor the
    predictions. Above norm 1 only the pools given count, and one with no rows may have any gap.

    >>> round(ece_upper(np.array([20_000]), np.array([0.01]), np.array([0.21]), norm=1, risk=0.05), 4)
    0.0181
    """
    total, cost = float(rows.sum()), -math.log(risk)
    if total == 0:
        return 1.0
    gap, brier = np.where(rows > 0, np.abs(gap), 1.0), np.where(rows > 0, brier, 0.0)
    if norm == 1:
        return min(float(rows @ gap / total + _slack(rows @ brier / total, total, cost)), 1.0)
    rows = np.where(rows > 0, rows, 1e-9)
    if math.isinf(norm):  # Only the pool that is truly worst has to be right, so the others cost nothing.
        return min(float((gap + _slack(brier, rows, cost)).max()), 1.0)
    costs, budget = _surprises(len(rows), risk / 3)
    gaps = np.minimum(gap[:, None] + _slacks(brier, rows, costs), 1.0)
    mass = binomial_interval(rows, total, 2 * risk / 3 * np.maximum(rows, 1) / total)[1]
    terms = mass[:, None] * (gaps / gaps.max()) ** norm
    gained, _ = _spend(np.diff(terms), costs, budget)
    return float(gaps.max() * min(terms[:, 0].sum() + gained, 1.0) ** (1 / norm))


def ece_lower(rows: Floats, gap: Floats, brier: Floats, norm: float, risk: float) -> float:
    """A number that the true ECE falls short of with probability at most `risk`. The arguments are `ece_upper`'s.

    >>> round(ece_lower(np.array([20_000]), np.array([0.1]), np.array([0.25]), norm=1, risk=0.05), 4)
    0.0885
    """
    gap, brier, rows = np.abs(gap[rows > 0]), brier[rows > 0], rows[rows > 0]
    total, count, cost = float(rows.sum()), len(rows), -math.log(risk)
    if count == 0:
        return 0.0
    if norm == 1:
        # The observed signs fit the noise, so each costs ln 2. How many there are is random too: λ is tuned to the
        # nearest power of 3, and the powers share the risk as 1/4, 1/4, 1/4, 1/8, 1/16, ...
        power = round(math.log(count, 3))
        paid, tuned = (cost + (max(power, 2) + signs) * math.log(2) for signs in (count, 3**power))
        return max(float(rows @ gap / total - _slack(rows @ brier / total, total, paid, tuned)), 0.0)
    if math.isinf(norm):
        return max(float((gap - _slack(brier, rows, cost + math.log(2 * count))).max()), 0.0)
    costs, budget = _surprises(count, risk / 3)
    gaps = np.maximum(gap[:, None] - _slacks(brier, rows, costs + math.log(2)), 0.0)
    if not gaps.any():
        return 0.0
    floor = rows / total / 10  # A pool's part of the risk is its true mass, for which this stands in.
    mass = binomial_interval(rows, total, 2 * risk / 3 * floor)[0]
    terms = np.where(mass >= floor, mass, 0.0)[:, None] * (gaps / gaps.max()) ** norm
    _, kept = _spend(-np.diff(terms), costs, budget)
    return float(gaps.max() * (terms[:, -1].sum() + kept) ** (1 / norm))


def mean_slack(mean_square: float, rows: float, risk: float) -> float:
    """For independent rows with values in [−1, 1]: how far their mean may be from the true one, on one given side.

    It is further with probability at most `risk`.

    >>> round(mean_slack(0.21, 20_000, risk=0.05), 4)
    0.0081
    """
    return float(_slack(mean_square, rows, -math.log(risk)))


def _slack(brier: Any, rows: Any, cost: Any, tuned: float | None = None) -> Any:
    """(ψ(λ)·brier + cost/rows)/λ, by which a mean of ±(prediction − outcome) errs with probability e^−cost.

    λ may not depend on the rows. So it is the one that suits the true Brier score and the cost `tuned`, and the result
    is the worst over a confidence interval for that score. Being convex in λ, it is worst at an end.
    """
    tuned = cost if tuned is None else tuned
    reach, scale = np.sqrt((cost + math.log(2 / _BRIER_SHARE)) / rows), np.sqrt(2 * tuned / rows)
    ends = np.clip([np.sqrt(brier) - reach, np.sqrt(brier) + reach], 0.0, 1.0)
    rate = np.minimum(scale / (scale + ends), 0.8)
    return (((-np.log1p(-rate) - rate) * brier + (cost - math.log1p(-_BRIER_SHARE)) / rows) / rate).max(axis=0)


def _slacks(brier: Floats, rows: Floats, costs: Floats) -> Floats:
    """Pools by costs, never falling as the cost grows."""
    return np.maximum.accumulate(_slack(brier[:, None], rows[:, None], costs), axis=1)


def _surprises(count: int, risk: float) -> tuple[Floats, float]:
    """A pool's surprise is the cost at which its slack just covers its error: at worst, an exponential variable.

    Returns steps up to the most that any pool has, and the most that all have together. Each fails with that risk.
    """
    return np.geomspace(0.05, math.log(count / risk), _STEPS), float(special.gammainccinv(count, risk))


def _spend(gains: Floats, costs: Floats, budget: float) -> tuple[float, float]:
    """The most that the budget buys of the pools' steps, as a fractional knapsack, and what it leaves unbought."""
    prices = np.broadcast_to(np.diff(costs[:-1], prepend=0.0), gains.shape).ravel()
    order = np.argsort(-gains.ravel() / prices)
    bought = np.clip((budget - np.cumsum(prices[order])) / prices[order] + 1, 0.0, 1.0)
    return float(gains.ravel()[order] @ bought), float(gains.ravel()[order] @ (1 - bought))
