"""Estimate each cell's mass and theta with little noise, since the optimiser would pick the noise that suits it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...problem.types import Floats, Indices
from .grid import Grid, Tally, ratio

# How large each kind of effect on the log odds is taken to be, as a standard deviation.
_TREND, _BIN, _GROUP, _GROUP_SLOPE, _GROUP_BIN, _CELL = 10.0, 0.3, 0.5, 0.15, 0.1, 0.1
_SWEEPS = 40
_ADDED_ROWS = 0.5  # to each combination, so that none of its cells is empty


@dataclass(frozen=True, eq=False)
class Estimate:
    """In arrays of the grid's shape. A combination that has no rows has no mass."""

    tally: Tally
    mass: Floats
    theta: Floats
    stake: Floats
    """The mean."""
    least: float
    """How near to 0 or 1 these rows can show a probability to be."""

    @property
    def combinations(self) -> Indices:
        return np.flatnonzero(self.mass[:, 0, 0])


def smooth(grid: Grid, tally: Tally) -> Estimate:
    total = float(grid.effective_rows(tally)[0])
    rows, ones, score = (sums * (total / tally.weight.sum()) for sums in (tally.weight, tally.ones, tally.score))
    least = 0.5 / (total + 1)
    spread = (rows.sum(axis=0) + 1) / (total + rows[0].size)
    own = rows.sum(axis=(1, 2), keepdims=True)
    mass = rows + _ADDED_ROWS * np.minimum(own, 1) * spread

    # One more row, of the kind that is usual in its bin, steadies a cell's mean score and stake.
    in_bin = (score.sum(axis=(0, 1)) + (grid.bins.low + grid.bins.high) / 2) / (rows.sum(axis=(0, 1)) + 1)
    mean_score = np.clip((score + in_bin) / (rows + 1), least, 1 - least)
    in_level = ratio(*(sums.sum(axis=(0, 2), keepdims=True) for sums in (tally.stake, tally.weight)))
    stake = (ratio(tally.stake, tally.weight) * rows + in_level) / (rows + 1)

    theta = _ridge_logistic(grid, rows.ravel(), ones.ravel(), np.log(mean_score / (1 - mean_score)).ravel())
    return Estimate(tally, mass / mass.sum(), np.clip(theta.reshape(grid.shape), least, 1 - least), stake, least)


def _ridge_logistic(grid: Grid, rows: Floats, ones: Floats, logit: Floats) -> Floats:
    """The score's log odds, plus effects of the bin, of each group, and of the cell itself.

    As rows grow the penalties fade, and each theta tends to its cell's frequency. A term's coefficients touch
    different cells, so one Newton step moves them all, and the terms take turns.
    """
    combination, level, at = np.indices(grid.shape).reshape(3, -1)
    slope, flat, whole = logit - np.average(logit, weights=rows), np.ones(len(rows)), np.zeros_like(at)
    terms: list[tuple[Any, Floats, float]] = [(whole, flat, _TREND), (whole, slope, _TREND), (at, flat, _BIN)]
    for group in [labels.codes[combination] for labels in grid.columns] + [level] * bool(level.any()):
        terms += [(group, flat, _GROUP), (group, slope, _GROUP_SLOPE), (group * grid.shape[2] + at, flat, _GROUP_BIN)]
    terms.append((np.arange(len(rows)), flat, _CELL))

    odds, coefficients = logit.copy(), [np.zeros(key.max() + 1) for key, _, _ in terms]
    for _ in range(_SWEEPS):
        for (key, feature, size), coefficient in zip(terms, coefficients, strict=True):
            theta = _chance(odds)
            gradient = np.bincount(key, feature * (ones - rows * theta)) - coefficient / size**2
            step = gradient / (np.bincount(key, feature**2 * rows * theta * (1 - theta)) + 1 / size**2)
            step /= 1 + np.abs(step) * np.abs(feature).max()  # A full step can overshoot far.
            coefficient += step
            odds += feature * step[key]
    return _chance(odds)


def _chance(odds: Floats) -> Floats:
    return np.asarray(0.5 + 0.5 * np.tanh(odds / 2))
