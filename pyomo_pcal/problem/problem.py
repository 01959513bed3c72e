"""The one type that the solvers work on: a game, and a list of constraints on its predictors."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .constraints.constraint import Constraint
from .constraints.cost_limit import CostLimit
from .constraints.error_budget import ErrorBudget, error_budget
from .extent import extent_of
from .game import ALL_EVENTS, Game
from .instance import Instance
from .intervals import Intervals
from .players import action_utility
from .spaces.space import Space
from .types import Floats, Mask


class CostTable(NamedTuple):
    """Costs, actions by events, with the infinite ones set apart so that a price of 0 can multiply the rest."""

    finite: Floats
    is_infinite: Mask | None

    @classmethod
    def of(cls, costs: Floats) -> CostTable:
        is_infinite = np.isinf(costs)
        return cls(np.where(is_infinite, 0.0, costs), is_infinite) if is_infinite.any() else cls(costs, None)


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Problem(Game):
    """Find the predictor that earns the principal the most, among those that keep every constraint."""

    constraints: tuple[Constraint, ...]
    """It has an ErrorBudget for each scope."""
    source: Instance
    """What the user wrote. It is carried along for extensions, which may read the file's Params, and for reports."""
    delta: float | None = None
    """The precision of a grid."""

    @cached_property
    def stated_utility(self) -> Floats:
        """The principal's utility by the source's events and actions, where an audience's `utility` is by stretch."""
        return action_utility(self.source)

    @cached_property
    def error_budgets(self) -> list[ErrorBudget]:
        """By scope."""
        return [constraint for constraint in self.constraints if isinstance(constraint, ErrorBudget)]

    @property
    def error_budget(self) -> ErrorBudget:
        """The one on all events."""
        return self.error_budgets[0]

    @property
    def budget(self) -> float:
        """ε."""
        return self.error_budget.limit

    @cached_property
    def cost_limits(self) -> list[CostLimit]:
        return [constraint for constraint in self.constraints if isinstance(constraint, CostLimit)]

    @cached_property
    def cost_tables(self) -> dict[str, CostTable]:
        """For each kind of cost that depends on the action. Its limits in all scopes share the table."""
        one_of_each = {limit.kind: limit for limit in self.cost_limits}
        tables = {kind: limit.cost_table(self) for kind, limit in one_of_each.items()}
        return {kind: CostTable.of(table) for kind, table in tables.items() if table is not None}

    @property
    def limits_squared_error(self) -> bool:
        """Whether it matters where in its interval a prediction lies. If so, an action needs several signals."""
        return any(limit.squared_error_weight for limit in self.cost_limits)

    @property
    def has_plain_certificate(self) -> bool:
        """Whether one signal and one slope per action, and one price per constraint on all events, are enough."""
        has_group_costs = any(limit.scope for limit in self.cost_limits)
        return not (self.has_group_limits or has_group_costs or self.limits_squared_error)

    @cached_property
    def limited_scopes(self) -> list[int]:
        """The groups whose budgets on the error can bind."""
        return [budget.scope for budget in self.error_budgets[1:] if budget.can_bind]

    @property
    def has_group_limits(self) -> bool:
        return bool(self.limited_scopes)

    @cached_property
    def has_overlapping_limits(self) -> bool:
        """Whether some event lies in two groups whose budgets can bind."""
        groups = self.group_members
        members = [groups[scope - 1] for scope in self.limited_scopes]
        return len(members) > 1 and bool(np.bincount(np.concatenate(members)).max() > 1)

    @property
    def predictable(self) -> Intervals:
        """The intervals with each open end moved inside, by so little that the budget does not notice."""
        return self.intervals.stepped_inside(min(max(self.budget * 1e-10, 1e-15), 1e-12))

    def with_budget(self, budget: float) -> Problem:
        """With another budget on all events."""
        return self.with_budgets([budget, *(own.limit for own in self.error_budgets[1:])])

    def with_budgets(self, budgets: Sequence[float]) -> Problem:
        """With other budgets, by scope."""
        others = [constraint for constraint in self.constraints if not isinstance(constraint, ErrorBudget)]
        return replace(self, constraints=(*error_budgets(self.norm, budgets), *others))

    def with_cost_limits(self, limits: Sequence[CostLimit]) -> Problem:
        """With these in place of its own."""
        return replace(self, constraints=(*self.error_budgets, *limits))

    def with_norm(self, norm: float) -> Problem:
        return replace(self, norm=norm).with_budgets([own.limit for own in self.error_budgets])

    def without_groups(self) -> Problem:
        overall = tuple(constraint for constraint in self.constraints if constraint.scope == 0)
        return replace(self, scopes=(ALL_EVENTS,), constraints=overall)

    def with_utility(self, utility: Floats) -> Problem:
        """For another principal, whose gaps are measured against that principal's own stake."""
        return replace(self, utility=utility, extent=extent_of(self.prior, utility, self.intervals.usable))

    def with_space(self, space: Space) -> Problem:
        """With other best responses. The stake is that of the actions which are still usable."""
        moved = replace(self, space=space)
        if np.array_equal(space.intervals.usable, self.intervals.usable):
            return moved
        return moved.with_utility(self.utility)


def error_budgets(norm: float, budgets: Sequence[float]) -> list[ErrorBudget]:
    return [error_budget(norm, budget, scope) for scope, budget in enumerate(budgets)]
