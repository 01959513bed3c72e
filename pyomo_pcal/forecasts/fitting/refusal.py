"""Why no predictor keeps the limits, and which looser limit would do."""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...errors import InputError, option, quote
from ...problem.types import Floats
from ..sample.rows import RowSample
from .aiming import aimed_allowance, aimed_candidate
from .held_out import cross_validate
from .holding_back import standard_errors
from .limits import Allowance, RowLimits
from .planning import knots
from .smoothing import Estimate
from .solving import Infeasible, OutOfTime, Task

_MOST_TRIAL_FITS = 4
_MUCH_LESS = 2 / 3  # One group is named if all the others can do with this share of its budget.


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
    estimate = task.estimate(task.totals(sample))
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
    return float(f"{math.ceil(round(number / unit, 9)) * unit:.2g}")  # 0.07 / 0.001 is a little over 70.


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
    """The least budgets that the table allows are partly owed to its noise. So leave room, and try on other rows."""
    advised = _feasible_group_budgets(task, estimate) if task.has_group_budgets else None
    if advised is None:
        return None
    with suppress(OutOfTime, Infeasible):
        for _ in range(_MOST_TRIAL_FITS):
            needed = _needed_on_other_rows(_with_group_budgets(task, advised), estimate, sample, rng)
            if np.all(needed <= advised):
                break
            advised = _in_two_figures(np.maximum(advised, needed))
    most, others = advised.max(), advised.min()
    if most == others:
        return f"a group budget of about {most:g} should do"
    name = quote(task.limits.groups[int(np.argmax(advised))].group)
    return f"a group budget of about {most:g} for {name}, and {others:g} for the others, should do"


def _in_two_figures(needs: Floats) -> Floats:
    """By group. All get the largest need, unless one group needs much more than any other: then only that one does."""
    most, neediest = min(rounded_up(needs.max()), 1.0), np.argmax(needs)
    others = rounded_up(np.delete(needs, neediest).max()) if len(needs) > 1 else most
    return np.where(np.arange(len(needs)) == neediest, most, others if others <= _MUCH_LESS * most else most)


def _feasible_group_budgets(task: Task, estimate: Estimate) -> Floats | None:
    """By group: the least that are feasible with the usual part held back, in the form of `_in_two_figures`."""
    positions = np.arange(len(task.limits.groups))
    candidates = _two_digit_numbers(task.limits.least_group_budget, 1.0)

    def is_enough(budgets: Floats) -> bool:
        task.progress(f"trying a group budget of {budgets.min():g}")
        of_groups = aimed_allowance(_with_group_budgets(task, budgets), estimate).budgets[1:]
        allowance = replace(task.limits.asked, budgets=np.append(task.limits.all_rows.budget, of_groups))
        return _is_feasible(task, estimate, allowance)

    most = _first_that(lambda budget: is_enough(np.full(len(positions), budget)), candidates)
    if most is None:
        return None
    lower = [budget for budget in candidates if budget <= _MUCH_LESS * most]
    with suppress(OutOfTime):
        if lower and len(positions) > 1:
            # If one group alone needs the most, it is the last to be raised when they are raised one after another.
            last = _first_that(lambda at: is_enough(np.where(positions <= at, most, lower[-1])), positions.tolist())
            others = _first_that(lambda budget: is_enough(np.where(positions == last, most, budget)), lower)
            if others is not None:
                return np.where(positions == last, most, others)
    return np.full(len(positions), most)


def _needed_on_other_rows(task: Task, estimate: Estimate, sample: RowSample, rng: np.random.Generator) -> Floats:
    """By group: its cross-validated ECE and one standard error, if that is more than it has; otherwise 0.

    A group with too few rows to tell is passed over.
    """
    needs = np.zeros(len(task.limits.groups))
    held_out = cross_validate(task, aimed_candidate(task, estimate), sample, rng)
    if held_out is None:
        return needs
    errors = standard_errors(task, estimate)
    for at, limit in enumerate(task.limits.groups, start=1):
        performance = held_out.performances[at]
        needed = performance.ece_by_signal(task.game.norm) + errors[at]
        if performance.noise(task.game.norm, estimate.effective_rows[at]) <= limit.budget < needed:
            needs[at - 1] = needed
    return needs


def _with_group_budgets(task: Task, least: Floats) -> Task:
    """With each group's budget raised to at least its entry."""
    limits: RowLimits = task.limits
    raised = zip(limits.groups, least.tolist(), strict=True)
    groups = [replace(limit, budget=max(limit.budget, budget)) for limit, budget in raised]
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
