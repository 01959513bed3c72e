"""Why no predictor keeps the limits, and which looser limit would do."""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...errors import InputError, option
from ..sample.rows import RowSample
from .aiming import aimed_allowance, aimed_candidate
from .held_out import cross_validate
from .holding_back import standard_errors
from .limits import Allowance, RowLimits
from .planning import knots
from .smoothing import Estimate
from .solving import Infeasible, OutOfTime, Task

_MOST_TRIAL_FITS = 4


def refusal(task: Task, sample: RowSample, rng: np.random.Generator) -> InputError:
    shapes = [name for name, is_asked in (("blind", task.blind), ("monotone", task.monotone)) if is_asked]
    predictor = f"{' and '.join(shapes)} predictor" if shapes else "predictor"
    limits = {
        "the budgets": True,
        "the cap on harm": task.limits.max_harm is not None,
        "the floor on skill": task.limits.min_skill is not None,
        "the extensions": bool(task.run.extensions),
    }
    cause = f"no {predictor} keeps {' and '.join(name for name in limits if limits[name])}"
    estimate = task.estimate(task.grid.totals(sample))
    with suppress(OutOfTime):
        advice = _advice_on_floor(task, estimate) or _advice_on_cap(task, estimate)
        advice = advice or _advice_on_group_budget(task, estimate, sample, rng)
        if advice:
            return InputError(f"{cause}; {advice}")
    cures = ["a larger budget"]
    if task.limits.max_harm is not None or task.limits.min_skill is not None:
        cures.append("looser safeguards")
    if task.margin:
        cures.append("a smaller margin")
    if task.run.extensions:
        cures.append("looser extensions")
    return InputError(f"{cause}; use {' or '.join(cures)}")


def rounded_up(number: float) -> float:
    """To two significant digits."""
    unit = 10.0 ** (math.floor(math.log10(number)) - 1)
    return float(f"{math.ceil(number / unit) * unit:.2g}")


def _advice_on_floor(task: Task, estimate: Estimate) -> str | None:
    asked = task.limits.asked
    if asked.floor is None:
        return None

    def is_enough(floor: float) -> bool:
        task.progress(f"trying a floor on skill of {floor:g}")
        return _is_feasible(task, estimate, replace(asked, floor=floor))

    floors = [*(step / 1000 for step in range(999, 990, -1)), *(step / 100 for step in range(99, -1, -1))]
    floor = _first_that(is_enough, [floor for floor in floors if floor < asked.floor])
    if floor is None:
        return None
    return f"the most skill that can be had on these rows is about {floor:g}, so lower {option('min_skill')} below that"


def _advice_on_cap(task: Task, estimate: Estimate) -> str | None:
    asked = task.limits.asked
    if task.agent is None or task.limits.max_harm is None:
        return None

    def is_enough(cap: float) -> bool:
        task.progress(f"trying a cap on harm of {cap:g}")
        return _is_feasible(task, estimate, replace(asked, caps=np.full(len(asked.budgets), cap)))

    cap = _first_that(is_enough, _two_digit_numbers(task.limits.max_harm, task.agent.spread or 1.0))
    if cap is None:
        return None
    return f"the least harm that can be had on these rows is about {cap:g}, so raise {option('max_harm')} above that"


def _advice_on_group_budget(task: Task, estimate: Estimate, sample: RowSample, rng: np.random.Generator) -> str | None:
    """The least budget that the table allows is partly owed to its noise. So leave room, and try on other rows."""
    if not task.has_group_budgets:
        return None

    def is_enough(budget: float) -> bool:
        task.progress(f"trying a group budget of {budget:g}")
        looser = _with_group_budget(task, budget)
        budgets = np.append(task.limits.all_rows.budget, aimed_allowance(looser, estimate).budgets[1:])
        return _is_feasible(task, estimate, replace(task.limits.asked, budgets=budgets))

    budget = _first_that(is_enough, _two_digit_numbers(task.limits.least_group_budget, 1.0))
    if budget is None:
        return None
    with suppress(OutOfTime, Infeasible):
        for _ in range(_MOST_TRIAL_FITS):
            needed = _needed_on_other_rows(_with_group_budget(task, budget), estimate, sample, rng)
            if needed <= budget:
                break
            budget = min(rounded_up(needed), 1.0)
    return f"the least group budget that would do is {budget:g}"


def _needed_on_other_rows(task: Task, estimate: Estimate, sample: RowSample, rng: np.random.Generator) -> float:
    """The most that a group needs, among those that need more than they have; 0 if there is none.

    A group needs its cross-validated ECE and one standard error. One with too few rows to tell is passed over.
    """
    held_out = cross_validate(task, aimed_candidate(task, estimate), sample, rng)
    if held_out is None:
        return 0.0
    needs = [0.0]
    errors = standard_errors(task, estimate)
    for at, limit in enumerate(task.limits.groups, start=1):
        performance = held_out.performances[at]
        needed = performance.ece_by_signal(task.game.norm) + errors[at]
        if performance.noise(task.game.norm, estimate.effective_rows[at]) <= limit.budget < needed:
            needs.append(needed)
    return max(needs)


def _with_group_budget(task: Task, least: float) -> Task:
    limits: RowLimits = task.limits
    groups = [replace(limit, budget=max(limit.budget, least)) for limit in limits.groups]
    return replace(task, limits=replace(limits, groups=groups))


def _is_feasible(task: Task, estimate: Estimate, allowance: Allowance) -> bool:
    return task.solve(estimate, allowance, knots(task, estimate, allowance), rough=True) is not None


def _first_that(is_enough: Callable[[float], bool], values: Sequence[float]) -> float | None:
    """Each value is looser than the one before it. None if not even the last is enough."""
    if not values or not is_enough(values[-1]):
        return None
    return values[bisect_left(values, True, hi=len(values) - 1, key=is_enough)]


def _two_digit_numbers(above: float, most: float) -> list[float]:
    """Ascending, from a ten-thousandth of the most or thereabouts."""
    top = math.ceil(math.log10(most))
    numbers = [float(f"{digits}e{power}") for power in range(top - 5, top - 1) for digits in range(10, 100)]
    return [number for number in [*numbers, 10.0**top] if number > above]
