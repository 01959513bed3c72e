"""A lower bound on the true ECE that uses no bins, so that errors cannot cancel inside one.

For any g with values in [−1, 1], the mean of g(score)·(score − outcome) is at most the true ECE, in every norm. So g
is chosen on half of the cases, and its mean is bounded from below on the other half.
"""

from collections.abc import Iterator

import numpy as np

from ...problem.types import Floats, Indices
from ..measuring.totals import compact
from ..measuring.uncertainty import mean_slack
from ..sample.rows import RowSample


def unbinned_lower_bounds(sample: RowSample, risk: float, rng: np.random.Generator) -> Iterator[Floats]:
    """For all rows, and then for each column of groups: a bound for each code, each too high with at most that risk."""
    group_counts = [1, *(len(labels.values) for labels in sample.groups)]
    if sample.cases < 2:
        yield from map(np.zeros, group_counts)
        return
    learning, testing = sample.split(0.5, rng)
    scores, rank = np.unique(learning.score, return_inverse=True)
    learning_errors = learning.weighted(learning.score - learning.outcome)
    for count, learning_codes, testing_codes in zip(
        group_counts, learning.partitions(), testing.partitions(), strict=True
    ):
        keys, position, _ = compact(learning_codes * len(scores) + rank)
        errors = np.bincount(position, learning_errors).astype(float)
        ranges = _ranges(keys // len(scores), scores[keys % len(scores)], errors, count)
        yield _tested(testing, testing_codes, ranges, risk)


def _ranges(codes: Indices, scores: Floats, errors: Floats, count: int) -> tuple[Floats, Floats]:
    """For each code, the ends of the range of scores whose errors have the largest sum, and of that with the least.

    The arguments have an entry for each distinct score of each group, in order. An empty range has NaN for its ends.
    """
    too_high, too_low = np.full((2, count, 2), np.nan)
    starts = np.searchsorted(codes, np.arange(count + 1))
    for code in range(count):
        own = slice(starts[code], starts[code + 1])
        too_high[code] = _largest_sum(scores[own], errors[own])
        too_low[code] = _largest_sum(scores[own], -errors[own])
    return too_high, too_low


def _largest_sum(scores: Floats, errors: Floats) -> tuple[float, float]:
    """The first and last score of the run of errors with the largest sum, if that sum is positive.

    >>> _largest_sum(np.array([0.1, 0.2, 0.3, 0.4, 0.5]), np.array([-1, 3, -1, 2, -4]))
    (0.2, 0.4)
    """
    running = np.append(0.0, np.cumsum(errors))
    end = int(np.argmax(running - np.minimum.accumulate(running)))
    if end == 0:
        return np.nan, np.nan
    return float(scores[np.argmin(running[:end])]), float(scores[end - 1])


def _tested(testing: RowSample, codes: Indices, ranges: tuple[Floats, Floats], risk: float) -> Floats:
    def is_inside(ends: Floats) -> Floats:
        return ((ends[codes, 0] <= testing.score) & (testing.score <= ends[codes, 1])).astype(float)

    too_high, too_low = ranges
    signed_errors = (is_inside(too_high) - is_inside(too_low)) * (testing.score - testing.outcome)
    cases, total, squares = (
        np.bincount(codes, values, len(too_high))
        for values in (testing.weight, testing.weighted(signed_errors), testing.weighted(signed_errors**2))
    )
    bounds = np.zeros(len(too_high))
    for code in np.flatnonzero(total > 0):
        bounds[code] = total[code] / cases[code] - mean_slack(squares[code] / cases[code], cases[code], risk)
    return np.maximum(bounds, 0.0)
