"""The principal who wants to harm the agent: the usual program, with the harm h_ia as the principal's utility."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

from ...dispatch.request import make_run
from ...dispatch.routes import Request
from ...dispatch.safeguards import add_safeguards
from ...problem.compiling import safeguards
from ...problem.constraints.harm_cap import HarmCap
from ...problem.measures import keeps_constraints
from ...problem.problem import CostTable, Problem
from ...problem.solution import Solution
from ...programs.common.conclusion import conclude
from ...programs.common.run import DEFAULT_GAP
from ...programs.reductions.margin import without_unreachable_actions

_ANY_PREDICTOR = 1e-2  # A wide gap, for a predictor that only has to be an example.


class Attack(NamedTuple):
    """The most harmful predictor found. Without one, `harm` is NaN, and `bound` is −∞ if there is none."""

    harm: float
    bound: float
    """Proven: no predictor that keeps the rule does more harm."""
    price: float | None
    """By how much the bound falls for each unit that the floor rises; None if that is not known."""
    solution: Solution

    @classmethod
    def of(cls, solution: Solution) -> Attack:
        prices = [record["price"] for record in solution.details.get("safeguards", ())]
        return cls(solution.payoff, solution.upper_bound, prices[0] if prices else None, solution)


@dataclass(frozen=True, eq=False)
class Adversary:
    problem: Problem
    """Its budgets are the rule. Its own utility and safeguards play no part."""
    keywords: Mapping[str, Any]
    """For `make_run`."""
    deadline: float
    """All solves share it."""
    precision: float = 1e-3
    """The gap to reach under both groups and a floor, as a share of the harm. More digits would take minutes."""

    @cached_property
    def without_groups(self) -> Adversary:
        """It can do at least as much harm, and under a floor it is solved about a hundred times as fast."""
        return replace(self, problem=self.problem.without_groups())

    def with_budgets(self, budgets: Sequence[float]) -> Adversary:
        return replace(self, problem=without_unreachable_actions(self.problem.with_budgets(budgets)))

    def attack(self, floor: float | None) -> Attack:
        """Under the budgets, and this floor on skill."""
        if floor is not None and (floor == 1 or not self.problem.variance):
            return self._with_only_the_truth(floor)
        if self.can_do_infinite_harm:
            return Attack(math.inf, math.inf, None, self._solve(self._seeking_infinity, floor, _ANY_PREDICTOR))
        if floor is None or not self.problem.group_members:
            return Attack.of(self._solve(self._seeking_harm, floor))
        relaxed = self.without_groups.attack(floor)
        if math.isinf(relaxed.harm):
            return Attack.of(self._solve(self._seeking_harm, floor))
        # A high floor leaves so little error that the groups' budgets are often kept anyway.
        if not relaxed.solution.found or keeps_constraints(self.problem, relaxed.solution.predictor):
            return relaxed
        gap = max(self.precision * relaxed.bound / self._seeking_harm.stake, DEFAULT_GAP)
        attack = Attack.of(self._solve(self._seeking_harm, floor, gap))
        return attack if attack.bound <= relaxed.bound else attack._replace(bound=relaxed.bound, price=relaxed.price)

    def _with_only_the_truth(self, floor: float) -> Attack:
        """The truth does no harm. A solver that sought some could find it a round-off away, inside an open end."""
        solution = self._solve(self.problem.without_groups().with_utility(-self._harms.finite.T), floor)
        if solution.status == "infeasible":
            return Attack.of(solution)
        return Attack(0.0 if solution.found else math.nan, 0.0, None, solution)

    @cached_property
    def can_do_infinite_harm(self) -> bool:
        """Whether the budgets let an event reach an action that gives the agent −∞ there.

        If so, any floor below 1 lets it too: mix that predictor with enough of the truth.
        """
        problem, is_infinite = self.problem, self._harms.is_infinite
        if is_infinite is None:
            return False
        if math.isinf(problem.norm):  # However rare a signal is, its error counts in full.
            solution = self._solve(self._seeking_infinity, None)
            return not solution.found or solution.payoff > 0
        # Otherwise any budget above 0 affords a rare enough signal. A solver could overlook one so rare.
        is_exposed = is_infinite.any(axis=0) & (problem.prior > 0)
        for budget in problem.error_budgets:
            if budget.limit == 0:
                members = budget.members(problem)
                is_exposed[slice(None) if members is None else members] = False
        return bool(is_exposed.any())

    @cached_property
    def _harms(self) -> CostTable:
        return CostTable.of(HarmCap(0, math.inf).cost_table(self.problem))

    @cached_property
    def _seeking_harm(self) -> Problem:
        """For when the infinite entries can get no mass, so that it does not matter what they are worth."""
        return self.problem.with_utility(self._harms.finite.T)

    @cached_property
    def _seeking_infinity(self) -> Problem:
        assert self._harms.is_infinite is not None
        return self.problem.with_utility(self._harms.is_infinite.T.astype(float))

    def _solve(self, problem: Problem, floor: float | None, gap: float | None = None) -> Solution:
        """`gap` takes the place of the default, but not of one that the user gave."""
        problem = problem.with_cost_limits(safeguards(problem, None, floor))
        run = make_run(problem, **self.keywords)
        run.deadline, run.least_error = self.deadline, False
        if gap is not None:
            run.default_gap, run.fallback_gap = gap, 0.0
        best = Request(problem, run).solve()
        if best.predictor is not None:
            add_safeguards(problem, best)
        return conclude(problem, "actrec", best, gap_is_planned=True)
