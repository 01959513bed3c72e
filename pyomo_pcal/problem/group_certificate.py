"""The proof of optimality on knots: a slope for each knot and group, and a price for each constraint.

`knot_profits.py` has the bound that it proves.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .certificate import Certificate
from .constraints.cost_limit import CostLimit
from .cost_prices import from_kinds, no_cost_prices
from .knots import Knots
from .problem import Problem
from .types import Floats, Indices


@dataclass(frozen=True, eq=False)
class GroupCertificate:
    knots: Knots
    slopes: Floats
    """By signal, 0 for one that is no knot; and by group, with all events first."""
    prices: Floats

    cost_prices: Floats
    """For each of the problem's cost limits."""

    @classmethod
    def slack(cls, problem: Problem, knots: Knots) -> GroupCertificate:
        """Proves only that no event earns more than its best action."""
        count = len(problem.scopes)
        return cls(knots, np.zeros((len(knots), count)), np.zeros(count), no_cost_prices(problem))

    @classmethod
    def plain(cls, problem: Problem, certificate: Certificate) -> GroupCertificate:
        """The same proof, where no group's constraint can bind."""
        knots = Knots.at_ends(problem)
        proof = cls.slack(problem, knots)
        proof.slopes[:, 0] = np.where(knots.is_knot, certificate.slopes[knots.action], 0.0)
        proof.prices[0] = certificate.budget_price
        return replace(proof, cost_prices=from_kinds(problem, certificate.cost_prices))

    @classmethod
    def from_record(cls, problem: Problem, record: Any) -> GroupCertificate | None:
        """None unless it has finite numbers for each group, and knots in [0, 1] that span every action's interval."""
        number = {str(name): at for at, name in enumerate(problem.actions)}
        try:
            rows = [[number[knot["action"]], knot["prediction"], *knot["slopes"]] for knot in record["knots"]]
            table, prices = np.array(rows, float), np.array(record["prices"], float)
            cost_prices = np.array([_stored_price(record, limit) for limit in problem.cost_limits], float)
        except (LookupError, TypeError, ValueError, OverflowError):
            return None
        if prices.shape != (len(problem.scopes),) or table.shape[1:] != (2 + len(prices),) or cost_prices.ndim != 1:
            return None
        table = table[np.isin(table[:, 0], problem.intervals.usable)]
        table = table[np.lexsort((table[:, 1], table[:, 0]))]
        every_price = np.append(prices, cost_prices)
        knots = Knots.at(table[:, 0].astype(int), table[:, 1])
        if not (np.isfinite(table).all() and np.isfinite(every_price).all() and every_price.min() >= 0):
            return None
        if np.any((knots.low < 0) | (knots.low > 1)) or not knots.span(problem):
            return None
        needs_straddles = bool(problem.group_members) or not knots.lie_inside(problem)
        knots = (knots.with_straddles() if needs_straddles else knots).with_truth(problem)
        return cls(knots, np.pad(table[:, 2:], [(0, len(knots) - len(table)), (0, 0)]), prices, cost_prices)

    def record(self, problem: Problem) -> dict[str, Any]:
        """As plain values, with the knots in order."""
        knots = self.knots
        order = [at for at in np.lexsort((knots.low, knots.action)).tolist() if knots.is_knot[at]]
        listed = [
            {
                "action": str(problem.actions[knots.action[at]]),
                "prediction": knots.low.item(at),
                "slopes": (self.slopes[at] + 0.0).tolist(),
            }
            for at in order
        ]
        record: dict[str, Any] = {"prices": self.prices.tolist(), "knots": listed}
        if problem.cost_limits:
            record |= {"skill_price": 0.0, "harm_prices": [0.0] * len(problem.scopes)}
        for limit, price in zip(problem.cost_limits, self.cost_prices.tolist(), strict=True):
            if limit.holds_in_groups:
                record.setdefault(f"{limit.kind}_prices", [0.0] * len(problem.scopes))[limit.scope] = price
            else:
                record[f"{limit.kind}_price"] = price
        return record

    def split(self, straddles: Indices) -> GroupCertificate:
        """The same proof, on the knots that `Knots.split` gives."""
        low, high = self.slopes[self.knots.sides[:, straddles]]
        slopes = np.vstack([self.slopes, (low + high) / 2, 0 * low])
        return replace(self, knots=self.knots.split(straddles), slopes=slopes)


def stored_key(problem: Problem) -> str:
    """The certificate's name among a solution's details."""
    return "safeguard_certificate" if problem.cost_limits else "group_certificate"


def _stored_price(record: Any, limit: CostLimit) -> Any:
    """0 if the record has none, which only weakens the bound."""
    if not limit.holds_in_groups:
        return record.get(f"{limit.kind}_price", 0.0)
    prices = record.get(f"{limit.kind}_prices")
    return 0.0 if prices is None else prices[limit.scope]
