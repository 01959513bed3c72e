"""Solve a run of budgets, on one model where that is possible. This is the task that an executor is sent."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ..dispatch.request import as_solved, changed, make_run
from ..dispatch.routes import DIRECT, Request
from ..errors import InputError, SolveError, collected_warnings
from ..problem.compiling import compiled
from ..problem.instance import Instance
from ..problem.measures import measure
from ..problem.problem import Problem
from ..programs.actrec.program import Program
from ..programs.actrec.solve import solve_program
from ..programs.common.conclusion import conclude
from ..programs.common.incumbent import Incumbent
from ..programs.common.run import Run
from .curves import Row


@dataclass(frozen=True)
class Problems:
    """The problem at each budget of a sweep."""

    instance: Instance
    margin: float
    all_budgets: bool
    """Whether every group's budget moves too."""

    def run(self, keywords: Mapping[str, Any]) -> Run:
        """The settings that every budget shares."""
        problem = compiled(self.instance)
        return make_run(problem, favour="agent" if problem.has_agent_utility else "principal", **keywords)

    def at(self, budget: float) -> Problem:
        with collected_warnings():  # What a margin drops is said once, not for each budget.
            asked = changed(self.instance, budget=budget, group_budget=budget if self.all_budgets else None)
            return as_solved(asked, self.margin)


def direct_program(problem: Problem, run: Run) -> Program:
    return Program(Request(problem, run).model, run)


def can_reuse_model(problem: Problem, run: Run) -> bool:
    """Integer cuts hold for one budget, and an extension may have read it."""
    return not (run.deterministic or run.extensions) and Request(problem, run).route is DIRECT


def solve_rows(
    problems: Problems,
    keywords: Mapping[str, Any],
    budgets: Sequence[float],
    progress: Callable[[int, float], object] | None = None,
) -> list[Row | Exception]:
    """A row or a failure for each budget. Each has the time limit to itself."""
    solver = _BudgetSolver(problems.run(keywords))
    answers: list[Row | Exception] = []
    for budget in budgets:
        try:
            row = solver.row(problems.at(budget), problems.all_budgets)
        except Exception as error:
            solver.program = None
            answers.append(error)
            continue
        answers.append(row)
        if progress and math.isfinite(row.upper_bound):
            progress(len(answers), row.upper_bound - (row.payoff if math.isnan(row.objective) else row.objective))
    return answers


def failed_row(budget: float, error: Exception) -> Row:
    is_ours = isinstance(error, InputError | SolveError)
    return Row(budget=budget, status="error", message=str(error) if is_ours else f"{type(error).__name__}: {error}")


class _BudgetSolver:
    def __init__(self, run: Run) -> None:
        self.run = run
        self.program: Program | None = None

    def row(self, problem: Problem, all_budgets: bool) -> Row:
        self.run.deadline = time.monotonic() + (self.run.config.time_limit or math.inf)
        with collected_warnings() as messages:
            solution = conclude(problem, "actrec", self._solve(problem))
        row = Row(budget=problem.budget, status=solution.status, message="; ".join(dict.fromkeys(messages)))
        if not solution.found:
            return row
        figures = {
            name: getattr(solution, name)
            for name in ("payoff", "agent_payoff", "ece", "upper_bound", "objective", "skill")
        }
        if all_budgets:
            figures["worst_group_ece"] = max(measure(problem, solution.predictor).group_ece)
        return replace(row, **{name: figure for name, figure in figures.items() if figure is not None})

    def _solve(self, problem: Problem) -> Incumbent:
        # Budget 0 has a model of its own: it has no cones, and may put an action out of reach.
        if problem.budget == 0 or not can_reuse_model(problem, self.run):
            return Request(problem, self.run).solve()
        if self.program is None:
            self.program = direct_program(problem, self.run)
        self.program.set_budget(problem.budget)
        return solve_program(self.program)
