"""What it costs to bring about an action from a true mean outside its interval."""

import math

import numpy as np

from ...problem.intervals import ROUND_OFF
from ...problem.problem import Problem
from ...problem.types import Floats, Indices

# A column that costs more can carry only 1e-10 of mass, and would swamp a solver's tolerances.
MOST_COST = 1e10
_LARGEST_LOG = 200.0


def shares_budget(problem: Problem) -> bool:
    """Whether shifts draw on one budget. Otherwise each is free up to ε and forbidden beyond."""
    return problem.error_budget.is_shared


def has_finite_support(problem: Problem) -> bool:
    """Whether the cost is linear between the points of `free_range`, so that finitely many columns are exact."""
    return not problem.error_budget.is_curved


def free_range(problem: Problem, action: int | Indices) -> tuple[Floats, Floats]:
    """The true means from which the action costs nothing."""
    reach = 0.0 if shares_budget(problem) else problem.budget
    return np.asarray(problem.intervals.low[action] - reach), np.asarray(problem.intervals.high[action] + reach)


def shift_cost(problem: Problem, action: int | Indices, mean: Floats) -> Floats:
    """(|p − q|/ε)^t for the p nearest to q: the share of the budget that a unit of mass uses."""
    distance = np.abs(_beyond(problem, action, mean))
    if not shares_budget(problem):
        return np.where(distance > ROUND_OFF, np.inf, 0.0)
    return np.where(distance > ROUND_OFF, _power(distance, problem.budget, problem.norm), 0.0)


def cost_slope(problem: Problem, action: int, mean: Floats) -> Floats:
    """The derivative of `shift_cost` in the mean, taken as 0 where there is none."""
    if not shares_budget(problem):
        return np.zeros(len(mean))
    beyond = _beyond(problem, action, mean)
    budget = max(problem.budget, ROUND_OFF)
    return np.sign(beyond) * problem.norm / budget * _power(np.abs(beyond), budget, problem.norm - 1)


def best_mean(problem: Problem, action: int, slope: Floats, price: float) -> Floats:
    """The q that maximises slope·q − price·cost(q). It may lie outside [0, 1]."""
    low, high = free_range(problem, action)
    budget = problem.budget
    norm = problem.norm
    shift = np.zeros(len(slope))
    if shares_budget(problem):
        with np.errstate(divide="ignore"):
            log_gain_over_cost = np.log(np.abs(slope)) + math.log(budget) - math.log(price * norm)
        if norm == 1:
            shift[log_gain_over_cost > 0] = 1.0
        else:
            shift = np.exp(np.minimum(math.log(budget) + log_gain_over_cost / (norm - 1), 0.0))
    return np.where(slope > 0, high + shift, low - shift)


def _beyond(problem: Problem, action: int | Indices, mean: Floats) -> Floats:
    return mean - np.clip(mean, *free_range(problem, action))


def _power(distance: Floats, budget: float, exponent: float) -> Floats:
    log_ratio = np.log(np.maximum(distance, 1e-300)) - math.log(budget)
    with np.errstate(over="ignore"):
        return np.exp(np.minimum(exponent * log_ratio, _LARGEST_LOG))
