"""What prices on the cost limits do to a certificate's bound. There is one price for each of `problem.cost_limits`."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from .extent import SUM_ROUND_OFF
from .problem import Problem
from .types import Floats


def no_cost_prices(problem: Problem) -> Floats:
    return np.zeros(len(problem.cost_limits))


def by_kind(problem: Problem, prices: Floats) -> dict[str, float] | None:
    """As a plain certificate holds them, which covers only the limits on all events."""
    limits = zip(problem.cost_limits, prices.tolist(), strict=True)
    return {limit.kind: price for limit, price in limits if limit.scope == 0} or None


def from_kinds(problem: Problem, prices: Mapping[str, float] | None) -> Floats:
    """The inverse of `by_kind`. A limit that it does not name gets no price, which only weakens the bound."""
    known = prices or {}
    return np.array([0.0 if limit.scope else max(known.get(limit.kind, 0.0), 0.0) for limit in problem.cost_limits])


def cost_constant(problem: Problem, prices: Floats) -> float:
    """Σ P_g·ν·limit, and what round-off in the priced costs could take from the bound."""
    return sum(
        problem.scope_masses.item(limit.scope) * price * limit.limit * (1 + SUM_ROUND_OFF)
        for limit, price in zip(problem.cost_limits, prices.tolist(), strict=True)
    )


def squared_error_price(problem: Problem, prices: Floats) -> float:
    """μ: what each event pays for a unit of (p − θ_i)²."""
    return float(prices @ [limit.squared_error_weight for limit in problem.cost_limits])


def priced_utility(problem: Problem, prices: Floats, utility: Floats | None = None) -> Floats:
    """w_ia − Σ ν·c_ia, or the same for another `utility`. An infinite cost makes it −∞, whatever the price."""
    priced = (problem.utility if utility is None else utility).T
    for kind, table in problem.cost_tables.items():
        event_prices = np.zeros(len(problem.prior))
        for limit, price in zip(problem.cost_limits, prices.tolist(), strict=True):
            if limit.kind == kind and price:
                members = limit.members(problem)
                event_prices[slice(None) if members is None else members] += price
        paid = table.finite * event_prices
        if table.is_infinite is not None:
            paid[table.is_infinite] = np.inf
        priced = np.subtract(priced, paid, out=paid)
    return priced.T


def with_priced_costs(problem: Problem, prices: Floats) -> Problem:
    """The Lagrangian relaxation: the problem with the costs in its utilities, and no longer among its constraints."""
    if not problem.cost_limits:
        return problem
    return replace(problem, utility=priced_utility(problem, prices), constraints=tuple(problem.error_budgets))
