"""Intervals: exact ones for a frequency, and the bootstrap for an ECE."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from ..errors import warn
from ..files.tables.library import sparse, special
from ..problem.types import Floats, Indices
from .sample import Sample

LEVEL = 0.95
_MOST_UNITS = 2000
_MOST_POOLS = 100_000


def binomial_interval(ones: ArrayLike, trials: ArrayLike, risk: float = 1 - LEVEL) -> tuple[Floats, Floats]:
    """Clopper and Pearson's interval, which misses on each side with probability at most risk/2.

    >>> [round(float(end), 4) for end in binomial_interval(0, 10)]
    [0.0, 0.3085]
    """
    hits = np.asarray(ones, dtype=float)
    misses = np.asarray(trials, dtype=float) - hits
    low = np.where(hits > 1e-9, special.betaincinv(hits, misses + 1, risk / 2), 0.0)
    return low, np.where(misses > 1e-9, 1 - special.betaincinv(misses, hits + 1, risk / 2), 1.0)


def bootstrap_radius(
    sample: Sample, index: Indices, norm: float, resamples: int, rng: np.random.Generator
) -> float | None:
    """How far the ECE may be from the true one, at LEVEL, with the pools held fixed.

    The ECE is the ℓt length of the vector of M^(1/t)·gap, so it errs by no more than that vector does. Percentiles
    of the resampled ECE itself would be too high, and would never reach 0 for calibrated forecasts.
    """
    count = int(index.max()) + 1
    if count > _MOST_POOLS:
        warn(f"no bootstrap interval is computed for more than {_MOST_POOLS:,} pools")
        return None
    # Many rows are first dealt at random into bundles, which are independent as the rows are.
    units = min(len(sample), _MOST_UNITS) if sample.count is None else len(sample)
    unit = np.arange(units) if units == len(sample) else rng.integers(units, size=len(sample))
    weight, error = (
        sparse.csr_array((sample.weighted(values), (index, unit)), shape=(count, units))
        for values in (np.ones(len(sample)), sample.score - sample.outcome)
    )

    def scaled_gaps(times: Indices | Floats) -> Floats:
        mass = weight @ times
        gaps = np.divide(error @ times, mass, out=np.zeros(count), where=mass > 0)
        return np.asarray(gaps * (mass / mass.sum()) ** (1 / norm))

    resampled: Iterator[Indices | Floats]
    if sample.count is not None:  # Cases are drawn, not rows.
        resampled = (
            rng.multinomial(sample.cases, sample.count / sample.cases) / sample.count for _ in range(resamples)
        )
    else:
        resampled = (np.bincount(rng.integers(units, size=units), minlength=units) for _ in range(resamples))
    observed = scaled_gaps(np.ones(units, dtype=int))
    return float(np.quantile([length(scaled_gaps(times) - observed, norm) for times in resampled], LEVEL))


def length(vector: Floats, norm: float) -> float:
    """The ℓt length, scaled so that a high power cannot underflow."""
    largest = float(np.abs(vector).max())
    if largest == 0 or math.isinf(norm):
        return largest
    return largest * float(np.linalg.norm(vector / largest, norm))
