"""The proof of optimality: m + 1 numbers that bound every feasible predictor's payoff."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .instance import Instance
from .types import Floats

_BLOCK = 131072  # entries priced at a time, so that the work stays in cache


@dataclass(frozen=True, eq=False)
class Certificate:
    slopes: Floats
    """s_a, one per action; 0 for an action that the agent never takes."""
    budget_price: float
    """γ: the payoff's slope in the budget."""


def bound_terms(instance: Instance, certificate: Certificate) -> tuple[float, Floats]:
    """c and the offsets e_a − min(s_a·l_a, s_a·h_a) of `upper_bound`; −∞ for an action never taken."""
    budget, norm = instance.budget, instance.norm
    slopes, price = certificate.slopes, certificate.budget_price
    size = np.where(np.isnan(instance.intervals.low), 0.0, np.abs(slopes))
    if norm == 1:
        constant, extra = budget * max(price, size.max()), 0 * size
    elif math.isinf(norm) or budget == 0:
        constant, extra = 0.0, budget * size
    elif price <= 0:
        constant, extra = (math.inf if size.any() else 0.0), 0 * size
    else:
        conjugate = norm / (norm - 1)
        with np.errstate(over="ignore"):
            constant, extra = budget * price / norm, budget * price * (size / price) ** conjugate / conjugate
    offsets = extra - np.minimum(slopes * instance.intervals.low, slopes * instance.intervals.high)
    return float(constant), np.where(np.isnan(offsets), -np.inf, offsets)


def upper_bound(instance: Instance, certificate: Certificate) -> float:
    """c + Σ_i λ_i·max_a [w_ia + s_a·θ_i − min(s_a·l_a, s_a·h_a) + e_a], which holds for any certificate."""
    constant, offsets = bound_terms(instance, certificate)
    if math.isinf(constant) or offsets.max() == math.inf:
        return math.inf
    total = constant
    for block in _blocks(len(instance.prior), max(_BLOCK // len(offsets), 1)):
        profits = np.multiply.outer(certificate.slopes, instance.theta[block])
        profits += instance.utility[block].T
        profits += offsets[:, None]
        total += float(np.sum(instance.prior[block] * profits.max(axis=0)))
    return total


def _blocks(count: int, size: int) -> Iterator[slice]:
    return (slice(start, start + size) for start in range(0, count, size))
