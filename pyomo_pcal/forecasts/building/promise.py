"""Shrink a budget so that the true ECE stays within it, although the optimiser sees the same sample.

Each bound holds for all predictors at once, so it holds for whichever one a solver picks. The manual has the
assumptions and the proofs.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...problem.norms import calibration_error
from ...problem.types import Floats
from ..measuring.uncertainty import binomial_interval

_MOST_ROWS = 1e13
_MOST_NAMED = 10


@dataclass(frozen=True, eq=False)
class Evidence:
    """The rows behind one budget: the whole table's, or a group's."""

    rows: Floats
    theta: Floats
    """One entry, like `rows`, for each event that holds a row."""
    possible: int
    """How many events could have held one."""
    binary: bool


class Demand(NamedTuple):
    subject: str
    budget: float
    evidence: Evidence


def shrink(demands: Sequence[Demand], norm: float, confidence: float, table_rows: int) -> list[float]:
    """The ECEs to allow on the sample, so that all the true ones keep their budgets. Each has a share of the risk."""
    risk = (1 - confidence) / max(sum(demand.budget < 1 for demand in demands), 1)
    allowed = [_allowance(budget, norm, evidence, risk) for _, budget, evidence in demands]
    unmet = [demand for demand, left in zip(demands, allowed, strict=True) if left < 0]
    if unmet:
        raise _too_few_rows([(_growth(demand, norm, risk), demand) for demand in unmet], table_rows, len(demands) > 1)
    return allowed


def _too_few_rows(unmet: list[tuple[float, Demand]], table_rows: int, has_groups: bool) -> InputError:
    """`unmet` pairs each demand with how many times the rows it needs."""
    unmet = sorted(unmet, key=lambda entry: -entry[0])
    need = _need(table_rows * unmet[0][0])
    lines = [f"the sample is too small for the promise: it has {table_rows:,} rows, and {need}"]
    if has_groups:
        for factor, (subject, budget, evidence) in unmet[:_MOST_NAMED]:
            rows = evidence.rows.sum()
            lines.append(f"  {subject} rests on {rows:,.0f} rows, and at {budget:g} {_need(rows * factor)}")
    if len(unmet) > _MOST_NAMED:
        lines.append(f"  and {len(unmet) - _MOST_NAMED:,} more")
    lines.append("use fit, which needs far fewer rows; or fewer bins or groups, a larger budget or a lower confidence")
    return InputError("\n".join(lines))


def _growth(demand: Demand, norm: float, risk: float) -> float:
    """How many times the rows would leave some budget."""
    rows, factor = demand.evidence.rows, 1.0
    while _allowance(demand.budget, norm, replace(demand.evidence, rows=rows * factor), risk) < 0:
        factor *= 1.1
        if rows.sum() * factor > _MOST_ROWS:
            return math.inf
    return factor


def _need(rows: float) -> str:
    return f"it takes about {float(f'{rows:.2g}'):,.0f}" if math.isfinite(rows) else "no number of rows is enough"


def _allowance(budget: float, norm: float, evidence: Evidence, risk: float) -> float:
    """Negative where not even a predictor that is calibrated on the sample keeps the promise."""
    if budget >= 1:  # No ECE is larger.
        return budget
    return _mean_allowance(budget, evidence, risk) if norm == 1 else _power_allowance(budget, norm, evidence, risk)


def _mean_allowance(budget: float, evidence: Evidence, risk: float) -> float:
    """ε − √(K/n) − √(2·ln(1/δ)/n), by McDiarmid's inequality on the masses of (event, outcome)."""
    if len(evidence.rows) < evidence.possible:
        budget = min(budget, 0.5)  # Up to here, the bound also pays for the mass that the empty events take away.
    return budget - (math.sqrt(evidence.possible) + math.sqrt(-2 * math.log(risk))) / math.sqrt(evidence.rows.sum())


def _power_allowance(budget: float, norm: float, evidence: Evidence, risk: float) -> float:
    """By Minkowski's inequality, from an interval for each event's theta and one for its mass."""
    risk /= 2 * evidence.possible
    total = evidence.rows.sum()
    mass = evidence.rows / total
    least, most = (end / mass for end in binomial_interval(evidence.rows, total, risk))  # true mass / estimated mass
    empty = (evidence.possible - len(mass)) * float(binomial_interval(0, total, risk)[1])
    covered = max(float(mass @ least), 1 - empty)

    def size(weight: Floats, values: Floats) -> float:
        return calibration_error(weight, values, norm) * float(weight.sum() / covered) ** (1 / norm)

    # Wrong masses change the mix of events in a signal, which moves its mean by a share of the thetas' range.
    ratio = math.sqrt(least.min() / most.max())
    remixing = min((1 - ratio) / (1 + ratio), size(mass, np.maximum(most - 1, 1 - least)))
    room = budget - size(mass * most, _theta_error(evidence, risk)) - remixing * float(np.ptp(evidence.theta))
    return room if room <= 0 or math.isinf(norm) else room * _reweighting(mass, most, covered, room, norm)


def _theta_error(evidence: Evidence, risk: float) -> Floats:
    theta, rows = evidence.theta, evidence.rows
    if not evidence.binary:  # Hoeffding's inequality asks only that outcomes lie in [0, 1].
        return np.minimum(np.sqrt(math.log(2 / risk) / (2 * rows)), np.maximum(theta, 1 - theta))
    low, high = binomial_interval(theta * rows, rows, risk)
    return np.maximum(theta - low, high - theta)


def _reweighting(mass: Floats, most: Floats, covered: float, room: float, norm: float) -> float:
    """The share of `room` left if the error sits where mass was underestimated.

    For any c, the true mean of |gap|^t is at most (c·ε^t + Σ mass·(most − c)⁺) / covered.
    """
    order = np.argsort(-most)
    cap, above = most[order], np.cumsum(mass[order])
    excess = np.append(0.0, np.cumsum(above[:-1] * -np.diff(cap)))
    share = (covered - excess / max(room**norm, 1e-300)) / cap
    return float(share.max() ** (1 / norm))
