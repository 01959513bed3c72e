"""Estimate each cell's mass and theta with little noise, since the optimiser would pick the noise that suits it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...problem.types import Floats, Indices
from ..measuring.totals import RowTotals, ratio
from .grid import CellGrid
from .limits import RowLimits

# The ridge penalties, as the prior standard deviation of each kind of effect on the log odds.
_TREND = 10.0  # The intercept and the slope for all rows, which are all but free.
_BIN = 0.3
_GROUP = 0.5
_GROUP_SLOPE = 0.15
_GROUP_BIN = 0.1
_CELL = 0.1
_LEAST_DEVIATION = 0.02  # However smooth the rows look, enough of them must be able to show an effect.
_SWEEPS = 40
_ADDED_ROWS = 0.5  # to each combination, so that none of its cells is empty


@dataclass(frozen=True, eq=False)
class Estimate:
    """What some rows show. A combination that has no rows has no mass."""

    totals: RowTotals
    """By cell, like the next three."""
    mass: Floats
    theta: Floats
    stake: Floats
    """The mean."""
    effective_rows: Floats
    """By limit."""
    least_probability: float
    """How near to 0 or 1 these rows can show a probability to be."""

    @property
    def combinations(self) -> Indices:
        """Those that have rows."""
        return np.flatnonzero(self.mass[:, 0, 0])

    def truth(self, blind: bool) -> Floats:
        """By cell, the most accurate prediction: theta, or for a blind predictor its mean over the combinations."""
        if not blind:
            return self.theta
        return np.broadcast_to(np.average(self.theta, axis=0, weights=self.mass), self.theta.shape)

    def variance(self, blind: bool) -> float:
        """Of that prediction."""
        truth = self.truth(blind)
        return float(np.sum(self.mass * (truth - np.sum(self.mass * truth)) ** 2))


class _Term(NamedTuple):
    """A term of the log odds: cell c gets coefficient[key[c]] · feature[c]."""

    key: Indices
    feature: Floats
    deviation: float
    is_local: bool = False
    """Whether it belongs to single bins, and so can follow their noise."""


def smooth(grid: CellGrid, limits: RowLimits, totals: RowTotals, *, adaptive: bool = False) -> Estimate:
    """If `adaptive`, the effects of single bins are shrunk further where the rows show little sign of them."""
    effective_rows = limits.totals(totals).effective_rows
    row_count = float(effective_rows[0])
    # Scaled so that weights count as rows, and can be set against the rows that are added below.
    scale = row_count / totals.weight.sum()
    rows, ones, score = totals.weight * scale, totals.ones * scale, totals.score * scale
    least = 0.5 / (row_count + 1)

    # The added rows are spread over a combination's cells as all rows are.
    usual_shares = (rows.sum(axis=0) + 1) / (row_count + rows[0].size)
    rows_in_combination = rows.sum(axis=(1, 2), keepdims=True)
    mass = rows + _ADDED_ROWS * np.minimum(rows_in_combination, 1) * usual_shares

    # Each cell gets one more row, with its bin's mean score and its level's mean stake, so that it has both means.
    score_in_bin = (score.sum(axis=(0, 1)) + (grid.bins.low + grid.bins.high) / 2) / (rows.sum(axis=(0, 1)) + 1)
    mean_score = np.clip((score + score_in_bin) / (rows + 1), least, 1 - least)
    by_level = totals.map(lambda sums: sums.sum(axis=(0, 2), keepdims=True))
    stake = (ratio(totals.stake, totals.weight) * rows + ratio(by_level.stake, by_level.weight)) / (rows + 1)

    log_odds = np.log(mean_score / (1 - mean_score)).ravel()
    terms = _terms(grid, log_odds - np.average(log_odds, weights=rows.ravel()))
    observed = rows.ravel(), ones.ravel(), log_odds
    theta = _ridge_logistic(_adapted(terms, *observed) if adaptive else terms, *observed)
    theta = np.clip(theta.reshape(grid.shape), least, 1 - least)
    return Estimate(totals, mass / mass.sum(), theta, stake, effective_rows, least)


def _adapted(terms: list[_Term], rows: Floats, ones: Floats, score_log_odds: Floats) -> list[_Term]:
    """With each local term's deviation lowered to what the residuals show, by the method of moments.

    Fit without those terms. Let a coefficient's cells have the residual r, whose variance by chance is w. If the
    effects have the deviation τ, then r²/w has the mean 1 + τ²·w.
    """
    theta = _ridge_logistic([term for term in terms if not term.is_local], rows, ones, score_log_odds)

    def adapted(term: _Term) -> _Term:
        residual, variance = (
            np.bincount(term.key, ones - rows * theta),
            np.bincount(term.key, rows * theta * (1 - theta)),
        )
        has_rows = variance > 0
        excess = np.sum(residual[has_rows] ** 2 / variance[has_rows] - 1)
        shown = np.sqrt(max(excess, 0) / variance.sum()) if has_rows.any() else 0.0
        return term._replace(deviation=float(np.clip(shown, _LEAST_DEVIATION, term.deviation)))

    return [adapted(term) if term.is_local else term for term in terms]


def _ridge_logistic(terms: list[_Term], rows: Floats, ones: Floats, score_log_odds: Floats) -> Floats:
    """Each cell's theta, by penalised logistic regression with the score's log odds as an offset.

    As rows grow the penalties fade, and each theta tends to its cell's frequency. The terms take turns. Within a term
    no two coefficients share a cell, so one Newton step moves them all.
    """
    coefficients = [np.zeros(term.key.max() + 1) for term in terms]
    log_odds = score_log_odds.copy()
    for _ in range(_SWEEPS):
        for (key, feature, deviation, _), coefficient in zip(terms, coefficients, strict=True):
            theta = _logistic(log_odds)
            gradient = np.bincount(key, feature * (ones - rows * theta)) - coefficient / deviation**2
            curvature = np.bincount(key, feature**2 * rows * theta * (1 - theta)) + 1 / deviation**2
            step = gradient / curvature
            step /= 1 + np.abs(step) * np.abs(feature).max()  # A full step can overshoot far.
            coefficient += step
            log_odds += feature * step[key]
    return _logistic(log_odds)


def _terms(grid: CellGrid, centred_log_odds: Floats) -> list[_Term]:
    """The effects of the score, of the bin, of each group, and of the cell itself. A level of stake is a group too."""
    combination, level, in_bin = np.indices(grid.shape).reshape(3, -1)
    constant, one_key = np.ones(len(in_bin)), np.zeros_like(in_bin)
    terms = [_Term(one_key, constant, _TREND), _Term(one_key, centred_log_odds, _TREND)]
    terms.append(_Term(in_bin, constant, _BIN, is_local=True))
    groupings = [labels.codes[combination] for labels in grid.columns]
    if level.any():
        groupings.append(level)
    for group in groupings:
        terms.append(_Term(group, constant, _GROUP))
        terms.append(_Term(group, centred_log_odds, _GROUP_SLOPE))
        terms.append(_Term(group * len(grid.bins) + in_bin, constant, _GROUP_BIN, is_local=True))
    terms.append(_Term(np.arange(len(in_bin)), constant, _CELL, is_local=True))
    return terms


def _logistic(log_odds: Floats) -> Floats:
    """1/(1 + e^−x), in a form that cannot overflow."""
    return np.asarray(0.5 + 0.5 * np.tanh(log_odds / 2))
