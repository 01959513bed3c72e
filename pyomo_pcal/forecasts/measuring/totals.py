"""Rows added up by pool, and the calibration errors that follow."""

from dataclasses import dataclass

import numpy as np

from ...problem.norms import calibration_error
from ...problem.types import Floats, Indices
from ..sample.rows import Sample


@dataclass(frozen=True, eq=False)
class Pools:
    """The pools that hold a row, in the order of their keys."""

    key: Indices
    rows: Indices
    """Independent cases: a row with a count is that many."""
    weight: Floats
    effective_rows: Floats
    """(Σw)²/Σw²: how many equal rows would tell as much."""
    mean_score: Floats
    mean_outcome: Floats

    def ece(self, norm: float, among: slice = slice(None)) -> float:
        return calibration_error(self.weight[among], self.mean_score[among] - self.mean_outcome[among], norm)


def compact(keys: Indices) -> tuple[Indices, Indices, Indices]:
    """The keys that occur, ascending; each row's position among them; and how many rows have each."""
    if keys.max() > 4 * len(keys):
        return np.unique(keys, return_inverse=True, return_counts=True)
    counts = np.bincount(keys)
    occurs = counts > 0
    return np.flatnonzero(occurs), keys if occurs.all() else (np.cumsum(occurs) - 1)[keys], counts[occurs]


def pool(sample: Sample, keys: Indices) -> tuple[Pools, Indices]:
    """The pools of rows that share a key, and each row's pool."""
    key, index, rows = compact(keys)
    if sample.count is not None:
        rows = np.bincount(index, sample.count).astype(np.intp)
    weight = effective = rows.astype(float)
    if sample.weight is not None:
        weight = np.bincount(index, sample.weight).astype(float)
        effective = weight**2 / np.bincount(index, sample.weight**2 / (1 if sample.count is None else sample.count))
    score, outcome = (np.bincount(index, sample.weighted(values)) / weight for values in (sample.score, sample.outcome))
    return Pools(key, rows, weight, effective, score, np.minimum(outcome, 1.0)), index


def debiased_l2(sample: Sample, pools: Pools, index: Indices) -> float:
    """√Σ M·(gap² − variance/(n − 1)), cut off at 0 (Kumar, Liang and Ma, 2019). A pool of one row adds nothing."""
    squares = pools.mean_outcome
    if not sample.binary:
        squares = np.bincount(index, sample.weighted(sample.outcome**2)) / pools.weight
    several = pools.effective_rows > 1 + 1e-9
    noise = (squares - pools.mean_outcome**2)[several] / (pools.effective_rows[several] - 1)
    excess = (pools.mean_score - pools.mean_outcome)[several] ** 2 - noise
    return float(np.sqrt(max(pools.weight[several] @ excess / pools.weight.sum(), 0.0)))
