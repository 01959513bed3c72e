"""How much of each budget and safeguard to leave unspent, so that errors in the estimate do not break it."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ...problem.types import Floats
from ..measuring.totals import ratio
from .limits import Allowance
from .smoothing import Estimate
from .solving import Task

_LEAST_BUDGET = 0.5  # in standard errors. Less would cost payoff and signals, and noise would hide the gain.
_SKILL_CAUTION = 2.0  # in standard errors


def standard_errors(task: Task, estimate: Estimate) -> Floats:
    """Of the mean outcome given the cells, by limit. The added row keeps it above 0 and finite."""
    mass = task.limits.add_up(estimate.mass.sum(axis=(1, 2)))
    variance = task.limits.add_up((estimate.mass * (estimate.theta * (1 - estimate.theta))).sum(axis=(1, 2)))
    rows = estimate.effective_rows + 1
    return np.asarray(np.sqrt((ratio(variance, mass) + 1 / rows) / rows))


def held_back(task: Task, estimate: Estimate, caution: float | Floats) -> Allowance:
    """Each budget that can bind less `caution` standard errors, and a higher floor. The caps are as asked."""
    asked, errors = task.limits.asked, standard_errors(task, estimate)
    reduced = np.clip(asked.budgets - caution * errors, _LEAST_BUDGET * errors, asked.budgets)
    budgets = np.where(task.limits.can_bind, reduced, asked.budgets)
    return replace(asked, budgets=budgets, floor=_raised_floor(task, estimate, errors[0]))


def _raised_floor(task: Task, estimate: Estimate, outcome_error: float) -> float | None:
    """The floor plus some standard errors of the skill, but at most half way to 1.

    A row's squared error exceeds the truth's by (p − θ)² + 2·(p − θ)·(θ − y). The last term is the noise, and at the
    floor the mean of (p − θ)² is (1 − S)·V.
    """
    floor, variance = task.limits.min_skill, estimate.variance(task.blind)
    if floor is None or not variance:
        return floor
    error = 2 * outcome_error * np.sqrt((1 - floor) / variance)
    return float(floor + min(_SKILL_CAUTION * error, (1 - floor) / 2))


def looser_in_turn(task: Task, estimate: Estimate, allowance: Allowance) -> Iterator[Allowance]:
    """This allowance, and then ever looser ones, for a predictor that is blind, monotone or otherwise confined.

    First only the limits that look out of reach give way. Then the floor, the budgets and the caps give up, in turn,
    all that they held back.
    """
    yield allowance
    asked = task.limits.asked
    steps: list[dict[str, Any]] = [
        {
            "budgets": np.clip(1.1 * _ece_of_bin_means(task, estimate), allowance.budgets, asked.budgets),
            # Any predictor can do as the raw scores do, but it may be unable to do better.
            "caps": None if allowance.caps is None else np.maximum(allowance.caps, 0),
        },
        {"floor": asked.floor},
        {"budgets": asked.budgets},
        {"caps": asked.caps, "pinned": None},
    ]
    for changes in steps:
        if not all(np.array_equal(getattr(allowance, name), value) for name, value in changes.items()):
            allowance = replace(allowance, **changes)
            yield allowance


def _ece_of_bin_means(task: Task, estimate: Estimate) -> Floats:
    """By limit, if every row were given its bin's mean."""
    mass = task.limits.add_up(estimate.mass)
    bias = task.limits.add_up(estimate.mass * (estimate.truth(blind=True) - estimate.theta))
    return ratio(np.abs(bias).sum(axis=(1, 2)), mass.sum(axis=(1, 2)))
