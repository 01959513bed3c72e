"""`sweep`: both payoffs against the budget, with the principal's ties broken in the agent's favour."""

from __future__ import annotations

import inspect
import math
from collections import defaultdict
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..dispatch.batch import run_each
from ..dispatch.request import GroupBudget, Progress, SolverKeywords, as_solved, changed
from ..errors import InputError, quote, suggest, warn
from ..problem import checks
from ..problem.compiling import compiled
from ..problem.instance import Instance
from ..problem.signal_figures import truthful_agent_payoff, uninformed_agent_payoff
from .breakpoints import agent_tolerance
from .budgets import BudgetChooser, Budgets
from .curves import Row, Sweep
from .rows import Problems, can_reuse_model, failed_row, solve_rows

if TYPE_CHECKING:
    from typing_extensions import Unpack

_KEYWORDS = tuple(SolverKeywords.__annotations__)
_MOST_POINTS = 100_000
_MOST_TASKS = 12  # Each builds a model, which its budgets then share.


def sweep(
    instance: Instance,
    *,
    budgets: ArrayLike | None = None,
    points: int | None = None,
    max_budget: float | None = None,
    all_budgets: bool = False,
    group_budget: GroupBudget | None = None,
    norm: float | None = None,
    max_harm: float | None = None,
    min_skill: float | None = None,
    margin: float = 0.0,
    executor: Executor | None = None,
    progress: Progress | None = None,
    **keywords: Unpack[SolverKeywords],
) -> Sweep:
    """Solve at many budgets: those given, or `points` evenly spaced ones, or by default every breakpoint.

    Where there are no breakpoints to find, a grid is used, and the result's `basis` says why.

    Args:
        instance: The problem. Its own budget is not used.
        budgets: Exactly the budgets to try.
        points: How many evenly spaced budgets to try.
        max_budget: Where to stop.
        all_budgets: Give every group each budget too. Otherwise the groups' budgets stay fixed.
        executor: Solves the budgets side by side.
        **keywords: Like `group_budget`, `norm`, the safeguards, `margin` and `progress`, those of `solve` that
            constrain the predictor or choose the solver.

    Returns:
        Both payoffs at each budget. A budget that fails is a row that says so.

    Raises:
        InputError: The request is not valid.

    >>> court = Instance(prior=[0.7, 0.3], theta=[0, 1], agent_utility=[[1, 0], [0, 1]],
    ...                  principal_utility=[0, 1], budget=0.05)
    >>> sweep(court).principal_breakpoints
    [0.2]
    """
    asked = changed(instance, budget=1.0, group_budget=group_budget, norm=norm, max_harm=max_harm, min_skill=min_skill)
    asked = changed(asked, predictions=keywords.get("predictions"))
    if all_budgets and group_budget is not None:
        raise InputError("all_budgets moves the groups' budgets, and group_budget fixes them; give one or the other")
    all_budgets = bool(all_budgets and asked.groups)
    if all_budgets:
        asked = changed(asked, group_budget=0.0)  # Every group can bind, whatever the instance says.
    unknown = [name for name in keywords if name not in _KEYWORDS]
    if unknown:
        known = (*_KEYWORDS, *inspect.signature(sweep).parameters)
        raise InputError(f"sweep has no keyword {quote(unknown[0])}{suggest(unknown[0], known)}")
    chooser = BudgetChooser(Problems(asked, margin, all_budgets), keywords, progress)
    problem = as_solved(asked, margin)  # Checks the margin, and warns of what it drops.
    plan = _plan(chooser, budgets, points, max_budget)
    rows = _rows(chooser, plan.budgets, keywords, executor)
    if (found := plan.breakpoints) is not None:
        rows = [
            replace(row, principal_breaks=row.budget in found.principal, agent_breaks=row.budget in found.agent)
            for row in rows
        ]
    _warn_once_each(rows)
    return Sweep(
        rows=tuple(rows),
        norm=asked.norm,
        has_agent=asked.has_agent_utility,
        exact=found is not None,
        complete=plan.complete,
        basis=f"{plan.basis}; each is every group's budget too" if all_budgets else plan.basis,
        agent_tolerance=agent_tolerance(problem, 1e-6),
        truthful_agent_payoff=truthful_agent_payoff(problem),
        uninformed_agent_payoff=uninformed_agent_payoff(compiled(asked)),
    )


def _plan(chooser: BudgetChooser, budgets: ArrayLike | None, points: int | None, max_budget: float | None) -> Budgets:
    if budgets is not None:
        if points is not None or max_budget is not None:
            raise InputError(
                "a list of budgets leaves no choice of points or of a largest budget; give one or the other"
            )
        listed = sorted({checks.budget(budget) + 0.0 for budget in np.ravel(checks.as_floats("budgets", budgets))})
        if not listed:
            raise InputError("the list of budgets is empty")
        return Budgets(listed, f"the {len(listed)} budgets given" if len(listed) > 1 else "the budget given", False)
    if points is not None and not (isinstance(points, Integral) and 2 <= points <= _MOST_POINTS):
        raise InputError(f"points is {quote(points)}; it must be a whole number from 2 to {_MOST_POINTS:,}")
    return chooser.choose(points, None if max_budget is None else checks.budget(max_budget, "the largest budget"))


def _rows(
    chooser: BudgetChooser, budgets: list[float], keywords: Mapping[str, Any], executor: Executor | None
) -> list[Row]:
    task = partial(solve_rows, chooser.problems, keywords)
    if executor is None:
        answers = task(budgets, chooser.progress)
    else:
        is_reusable = can_reuse_model(compiled(chooser.problems.instance), chooser.run)
        size = math.ceil(len(budgets) / _MOST_TASKS) if is_reusable else 1
        shares = [budgets[start : start + size] for start in range(0, len(budgets), size)]
        answers = []
        for share, done in zip(shares, run_each(task, shares, executor), strict=True):
            answers += [done] * len(share) if isinstance(done, Exception) else done
    refusals = [answer for answer in answers if isinstance(answer, InputError)]
    if refusals and all(isinstance(a, InputError) or b == 0 for b, a in zip(budgets, answers, strict=True)):
        raise refusals[-1]  # The request is at fault, not one budget.
    return [a if isinstance(a, Row) else failed_row(b, a) for b, a in zip(budgets, answers, strict=True)]


def _warn_once_each(rows: list[Row]) -> None:
    where = defaultdict(list)
    for row in rows:
        where[row.message].append(row.budget)
    for message, budgets in where.items():
        if message:
            others = f" and {len(budgets) - 1} more" if len(budgets) > 1 else ""
            warn(f"at budget {budgets[0]:.6g}{others}: {message}")
