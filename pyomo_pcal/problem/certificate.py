"""The proof of optimality: m + 1 numbers that bound every feasible predictor's payoff."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .instance import Instance
from .norms import limit_of
from .types import Floats

_BLOCK = 131072  # entries priced at a time, so that the work stays in cache


@dataclass(frozen=True, eq=False)
class Certificate:
    slopes: Floats
    """s_a, one per action; 0 for an action that the agent never takes."""
    budget_price: float
    """γ: the payoff's slope in the budget."""


def between(start: Certificate, end: Certificate, step: float) -> Certificate:
    slopes = start.slopes + step * (end.slopes - start.slopes)
    return Certificate(slopes, start.budget_price + step * (end.budget_price - start.budget_price))


def slack_certificate(instance: Instance) -> Certificate:
    """Proves only that no event earns more than its best action, which is enough when the budget is slack."""
    return Certificate(np.zeros(len(instance.actions)), 0.0)


def bound_terms(instance: Instance, certificate: Certificate) -> tuple[float, Floats]:
    """c and the offsets e_a − min(s_a·l_a, s_a·h_a) of `upper_bound`; −∞ for an action never taken."""
    slopes = certificate.slopes
    sizes = np.where(np.isnan(instance.intervals.low), 0.0, np.abs(slopes))
    constant, extra = limit_of(instance).bound_terms(sizes, certificate.budget_price)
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
