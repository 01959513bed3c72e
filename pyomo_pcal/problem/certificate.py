"""The proof of optimality: m + 1 numbers that bound every feasible predictor's payoff."""

import math
from collections.abc import Iterator
from dataclasses import astuple, dataclass, replace

import numpy as np

from .chances import products
from .instance import Instance
from .norms import limit_of
from .regions import Regions
from .types import Floats

_BLOCK = 131072  # entries priced at a time, so that the work stays in cache


@dataclass(frozen=True, eq=False)
class Certificate:
    slopes: Floats
    """s_a, one per action or, with named outcomes, actions by outcomes; 0 for an action that the agent never takes."""
    budget_price: float
    """γ: the payoff's slope in the budget."""
    multipliers: Floats | None = None
    """With named outcomes, μ_ab ≥ 0: the price of the agent's preferring action a to action b."""

    @property
    def _sizes(self) -> Floats:
        """|s_a|, which for a vector is its range."""
        return np.abs(self.slopes) if self.slopes.ndim == 1 else np.ptp(self.slopes, axis=1)


def between(start: Certificate, end: Certificate, step: float) -> Certificate:
    parts = zip(astuple(start), astuple(end), strict=True)
    return Certificate(*(first + step * (last - first) for first, last in parts if first is not None))


def slack_certificate(instance: Instance) -> Certificate:
    """Proves only that no event earns more than its best action, which is enough when the budget is slack."""
    count = len(instance.actions)
    multipliers = np.zeros((count, count)) if instance.outcomes else None
    return Certificate(np.zeros((count, *instance.theta.shape[1:])), 0.0, multipliers)


def bound_terms(instance: Instance, certificate: Certificate) -> tuple[float, Floats]:
    """c and the offsets e_a − min(s_a·l_a, s_a·h_a) of `upper_bound`; −∞ for an action never taken."""
    constant, extra = _budget_terms(instance, certificate)
    offsets = extra - _least_products(instance, certificate)
    return constant, np.where(np.isnan(offsets), -np.inf, offsets)


def _budget_terms(instance: Instance, certificate: Certificate) -> tuple[float, Floats]:
    is_unused = np.isnan(instance.intervals.low)
    sizes = np.where(is_unused, 0.0, certificate._sizes)
    constant, extra = limit_of(instance).bound_terms(sizes, certificate.budget_price)
    return float(constant), np.where(is_unused, -np.inf, extra)


def _least_products(instance: Instance, certificate: Certificate) -> Floats:
    """At most s_a·p wherever action a is taken. For a region, min_y (s_ay − Σ_b μ_ab·(v_ay − v_by − η))."""
    slopes, intervals = certificate.slopes, instance.intervals
    if not isinstance(intervals, Regions):
        return np.minimum(slopes * intervals.low, slopes * intervals.high)
    net, round_off = _net_slopes(certificate, intervals)
    return np.where(np.isnan(intervals.low), np.nan, (net - round_off).min(axis=1))


def _net_slopes(certificate: Certificate, regions: Regions) -> tuple[Floats, Floats]:
    """s_ay − Σ_b μ_ab·(v_ay − v_by − η), and its round-off, so that huge terms which cancel cannot lower the bound."""
    slopes, given = certificate.slopes, certificate.multipliers
    multipliers = np.zeros(regions.advantage.shape[:2]) if given is None else np.maximum(given, 0)
    paid, size = (np.einsum("ab,aby->ay", multipliers, rows) for rows in (regions.advantage, abs(regions.advantage)))
    return slopes - paid, 2.0**-51 * (np.abs(slopes) + size)


def steadied(certificate: Certificate, regions: Regions) -> Certificate:
    """Raise each slope whose round-off would lower the least, so that it costs only as its outcome is likely."""
    net, round_off = _net_slopes(certificate, regions)
    shortfall = (net + round_off).min(axis=1, keepdims=True) - (net - 1.5 * round_off)
    return replace(certificate, slopes=certificate.slopes + np.maximum(shortfall, 0))


def upper_bound(instance: Instance, certificate: Certificate) -> float:
    """c + Σ_i λ_i·max_a [w_ia + s_a·θ_i − min(s_a·l_a, s_a·h_a) + e_a], which holds for any certificate."""
    slopes, intervals = certificate.slopes, instance.intervals
    constant, offsets = (bound_terms if instance.outcomes else _budget_terms)(instance, certificate)
    if math.isinf(constant) or offsets.max() == math.inf:
        return math.inf
    total, ends = constant, None if instance.outcomes else np.where(slopes > 0, intervals.low, intervals.high)
    for block in _blocks(len(instance.prior), max(_BLOCK // len(offsets), 1)):
        # What may cancel does so before the utility is added, whose digits a steep slope would wipe out.
        if ends is None:
            profits = products(slopes, instance.theta[block])
        else:
            profits = instance.theta[block] - np.nan_to_num(ends)[:, None]
            profits *= slopes[:, None]
        profits += offsets[:, None]
        profits += instance.utility[block].T
        total += float(np.sum(instance.prior[block] * profits.max(axis=0)))
    return total


def _blocks(count: int, size: int) -> Iterator[slice]:
    return (slice(start, start + size) for start in range(0, count, size))
