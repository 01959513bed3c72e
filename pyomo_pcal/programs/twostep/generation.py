"""Column generation: solve on a few columns, price all the others, and repeat."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...problem.types import Floats
from ...solvers.base import Outcome
from ..common.incumbent import Incumbent
from .columns import Columns
from .coupling import pool_in_pairs
from .master import Goal, Master, MasterPoint
from .pricing import Prices, Quote, price_columns, profits

# Dual smoothing: an LP's duals swing from round to round, so columns are also priced at blends of them with the best
# prices so far. Each pair is the weight of the best prices, and the share of a batch of columns taken at that blend.
_BLENDS = ((0.0, 0.1), (0.5, 0.05), (0.8, 1.0), (0.95, 1.0))
_LEAST_PROFIT = 1e-12


@dataclass(frozen=True, eq=False)
class Round:
    outcome: Outcome
    plan: MasterPoint | None
    support_bound: float
    """The best bound so far on the master's own program."""
    bound: float
    """The best bound so far with any means allowed, which is higher only on a grid."""


def generate(master: Master, goal: Goal, columns: Columns) -> Iterator[Round]:
    """Rounds from a feasible set of columns, until the caller has enough or no column is worth adding."""
    search = _ColumnSearch(master, goal)
    best_value = -math.inf
    kept = columns
    while True:
        outcome, plan = master.solve(columns, goal)
        # The newest columns can defeat a solver, though those before them are known to be feasible.
        while plan is None and outcome.stop != "time_limit" and len(columns) > len(kept) + 1:
            columns = columns[np.arange((len(columns) + len(kept)) // 2)]
            outcome, plan = master.solve(columns, goal)
        if plan is None:
            yield Round(outcome, None, search.support_bound, search.bound)
            return
        fresh = search.price(plan)
        yield Round(outcome, plan, search.support_bound, search.bound)
        # Columns are dropped only after a gain, so that no set of them can come round again.
        kept = search.worth_keeping(plan) if plan.value > best_value + _LEAST_PROFIT else plan.columns
        best_value = max(best_value, plan.value)
        columns = Columns.joined([kept, fresh]).distinct(by_pair=master.by_pair)
        if outcome.stop == "time_limit" or len(columns) == len(kept):
            return


def maximise(master: Master, goal: Goal, columns: Columns, tolerance: float) -> tuple[Incumbent, MasterPoint | None]:
    """The last plan for a goal whose values are at most 1, with its value and bound."""
    best = Incumbent(master.run.for_side_step(), master.run.solver("lp").name, tolerance / master.run.gap)
    plan = None

    def rounds() -> Iterator[None]:
        nonlocal plan
        best.prove(float(master.problem.prior @ goal.values.max(axis=1).clip(-1)))
        for done in generate(master, goal, columns):
            best.note(done.outcome)
            best.prove(done.bound)
            if done.plan is not None:
                plan = done.plan
                best.value = done.plan.value
            yield

    best.close_gap(rounds())
    return best, None if best.stop == "time_limit" else plan


def pooled(theta: Floats, joint: Floats) -> Columns:
    """Each action's events, paired at their common mean: the same payoff for no more of the budget."""
    senders = {action: np.flatnonzero(joint[:, action]) for action in np.flatnonzero(joint.any(axis=0)).tolist()}
    return Columns.joined(pool_in_pairs(theta, own, joint[own, action], action)[0] for action, own in senders.items())


class _ColumnSearch:
    """The best prices so far, and the choice of columns that they guide."""

    def __init__(self, master: Master, goal: Goal) -> None:
        self.master = master
        self.goal = goal
        self.problem = master.problem
        self.support_bound = self.bound = math.inf
        self._best: tuple[Prices, float] | None = None
        actions = len(self.problem.intervals.usable)
        self._batch = 4 * actions + 30 + (np.count_nonzero(self.problem.prior) if master.by_pair else 0)

    def price(self, plan: MasterPoint) -> Columns:
        """Tighten the bounds, and return the columns to add."""
        found = [self.master.admitted(pooled(self.problem.theta, plan.joint), self.goal)]
        for weight, share in _BLENDS:
            prices, floor_price = self._blended_prices(plan, weight)
            columns = self.master.admitted(self._quote(prices, floor_price).columns, self.goal)
            profit = profits(self.problem, columns, self._values(floor_price), prices)
            best = np.argsort(-profit, kind="stable")[: math.ceil(share * self._batch)]
            found.append(columns[best[profit[best] > _LEAST_PROFIT]])
        return Columns.joined(found)

    def worth_keeping(self, plan: MasterPoint) -> Columns:
        """The columns in use, and those of the rest that come nearest to a profit."""
        prices, floor_price = self._blended_prices(plan, 0.9)
        profit = profits(self.problem, plan.columns, self._values(floor_price), prices)
        profit[plan.mass > 0] = np.inf
        count = np.count_nonzero(plan.mass) + self._batch // 2
        return plan.columns[np.argsort(-profit, kind="stable")[:count]]

    def _blended_prices(self, plan: MasterPoint, weight: float) -> tuple[Prices, float]:
        best, best_floor_price = self._best or (plan.prices, plan.floor_price)
        events = weight * best.events + (1 - weight) * plan.prices.events
        budget = weight * best.budget + (1 - weight) * plan.prices.budget
        return Prices(events, budget), weight * best_floor_price + (1 - weight) * plan.floor_price

    def _values(self, floor_price: float) -> Floats:
        """The goal with its floor priced in."""
        if self.goal.floor is None:
            return self.goal.values
        return self.goal.values + floor_price * (self.master.payoffs - self.goal.floor)

    def _quote(self, prices: Prices, floor_price: float) -> Quote:
        quote = price_columns(self.problem, self._values(floor_price), prices, self.master.grid)
        self.bound = min(self.bound, quote.bound)
        if quote.support_bound < self.support_bound:
            self.support_bound = quote.support_bound
            self._best = (quote.covering, floor_price)
        return quote
