"""The proof of optimality: m + 1 numbers that bound every feasible predictor's payoff."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .cost_prices import cost_constant, from_kinds, with_priced_costs
from .problem import Problem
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
    cost_prices: Mapping[str, float] | None = None
    """The price of each limit on a mean cost, by its kind, such as "harm"."""


def between(start: Certificate, end: Certificate, step: float) -> Certificate:
    """The prices a share `step` of the way from `start` to `end`."""

    def blend(first: Any, last: Any) -> Any:
        return None if first is None else first + step * (last - first)

    at_start = start.cost_prices or {}
    cost_prices = {kind: blend(at_start.get(kind, 0.0), price) for kind, price in (end.cost_prices or {}).items()}
    return Certificate(
        blend(start.slopes, end.slopes),
        blend(start.budget_price, end.budget_price),
        blend(start.multipliers, end.multipliers),
        cost_prices or None,
    )


def slack_certificate(problem: Problem) -> Certificate:
    """Proves only that no event earns more than its best action, which is enough when the budget is slack."""
    return Certificate(np.zeros((len(problem.actions), *problem.space.shape)), 0.0, problem.space.zero_multipliers())


def relaxed(problem: Problem, certificate: Certificate) -> tuple[float, Problem]:
    """A constant, and a problem without cost limits, whose optimum together is at least that of this one."""
    prices = from_kinds(problem, certificate.cost_prices)
    return cost_constant(problem, prices), with_priced_costs(problem, prices)


def bound_terms(problem: Problem, certificate: Certificate) -> tuple[float, Floats]:
    """c and the offsets e_a − min(s_a·l_a, s_a·h_a) of `upper_bound`; −∞ for an action never taken."""
    constant, extra = _budget_terms(problem, certificate)
    offsets = extra - problem.space.least_products(certificate.slopes, certificate.multipliers)
    return constant, np.where(np.isnan(offsets), -np.inf, offsets)


def _budget_terms(problem: Problem, certificate: Certificate) -> tuple[float, Floats]:
    """c and e_a."""
    is_unused = np.isnan(problem.intervals.low)
    sizes = np.where(is_unused, 0.0, problem.space.sizes(certificate.slopes))
    constant, extra = problem.error_budget.bound_terms(sizes, certificate.budget_price)
    return float(constant), np.where(is_unused, -np.inf, extra)


def upper_bound(problem: Problem, certificate: Certificate, round_off: float = 0.0) -> float:
    """c + Σ_i λ_i·max_a [w_ia + s_a·θ_i − min(s_a·l_a, s_a·h_a) + e_a], which holds for any certificate.

    With cost limits, w and c are those of `relaxed`. Each term is raised by the share `round_off` of its size. That
    covers c and the priced costs too, since only a slope's term or e can cancel them.
    """
    constant, problem = relaxed(problem, certificate)
    total, extra = _budget_terms(problem, certificate)
    total = (total + constant) * (1 + round_off)
    if math.isinf(total) or extra.max() == math.inf:
        return math.inf
    priced_errors = problem.space.priced_errors(certificate.slopes, certificate.multipliers)
    doubts = problem.space.round_off_in(certificate.slopes, certificate.multipliers, round_off) if round_off else None
    extra = extra * (1 + round_off)
    size = max(_BLOCK // len(extra), 1)
    for start in range(0, len(problem.prior), size):
        block = slice(start, start + size)
        # What may cancel does so before the utility is added, whose digits a steep slope would wipe out.
        profits = priced_errors(problem.theta[block])
        profits += extra[:, None] if doubts is None else extra[:, None] + doubts(problem.theta[block])
        profits += problem.utility[block].T
        total += float(np.sum(problem.prior[block] * profits.max(axis=0)))
    return total
