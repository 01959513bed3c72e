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
from ...problem.problem import CostTable, Problem
from ...problem.solution import Solution
from ...programs.common.conclusion import conclude
from ...programs.reductions.margin import without_unreachable_actions


class Attack(NamedTuple):
    """The most harmful predictor found. Without one, `harm` is NaN, and `bound` is −∞ if there is none."""

    harm: float
    bound: float
    """Proven: no predictor that keeps the rule does more harm."""
    price: float | None
    """By how much the bound falls for each unit that the floor rises; None if that is not known."""
    solution: Solution


@dataclass(frozen=True, eq=False)
class Adversary:
    problem: Problem
    """Its budgets are the rule. Its own utility and safeguards play no part."""
    keywords: Mapping[str, Any]
    """For `make_run`."""
    deadline: float
    """All solves share it."""

    def with_budgets(self, budgets: Sequence[float]) -> Adversary:
        return replace(self, problem=without_unreachable_actions(self.problem.with_budgets(budgets)))

    def attack(self, floor: float | None) -> Attack:
        """Under the budgets, and this floor on skill."""
        if self.can_do_infinite_harm and (floor is None or (floor < 1 and self.problem.variance > 0)):
            return Attack(math.inf, math.inf, None, self._solve(self._seeking_infinity, floor))
        solution = self._solve(self._seeking_harm, floor)
        prices = [record["price"] for record in solution.details.get("safeguards", ())]
        return Attack(solution.payoff, solution.upper_bound, prices[0] if prices else None, solution)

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

    def _solve(self, problem: Problem, floor: float | None) -> Solution:
        problem = problem.with_cost_limits(safeguards(problem, None, floor))
        run = make_run(problem, **self.keywords)
        run.deadline, run.least_error = self.deadline, False
        best = Request(problem, run).solve()
        if best.predictor is not None:
            add_safeguards(problem, best)
        return conclude(problem, "actrec", best, gap_is_planned=True)
