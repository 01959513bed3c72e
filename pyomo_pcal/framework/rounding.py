"""The paper's Algorithm 2: move a bi-event plan onto the grid, within the budget and at little loss."""

from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..problem.predictor import truthful_actions
from ..problem.problem import Problem
from ..problem.types import Floats, Indices
from ..programs.twostep.columns import Columns
from ..programs.twostep.shifts import free_range, shares_budget
from .grid import Grid
from .pairs import BiEventPlan, columns_of, generate_from_pairs, plan_of
from .predictors import SLACK, check_obedience


def round_to_grid(plan: BiEventPlan, grid: Grid) -> BiEventPlan:
    """Return a feasible plan for the grid's instance, with every true mean and prediction on the grid.

    The truth is told about a share 2δ/(1 + 2δ) of each entry. That pays for splitting the rest between the grid
    points on each side of its mean. An entry that is shifted further than the local layer reaches is all truth.
    A plan that is over the budget raises InputError.
    """
    problem = grid.problem
    columns = replace(columns_of(problem, plan), action=_actions(problem, plan))
    if (error := plan.error(problem.norm)) > problem.budget + SLACK:
        raise InputError(f"the plan's error {error:.10g} is over the budget {problem.budget:.10g}")
    columns = columns[plan.masses > 0]
    masses = plan.masses[plan.masses > 0]
    near, far = _targets(grid, columns)
    divisor = 1 + 2 * grid.delta if shares_budget(problem) else 1
    kept = np.where(np.isfinite(far), masses, 0.0) / divisor

    theta = problem.theta
    inner, outer = (Columns.of(theta, columns.first, columns.second, to, columns.action) for to in (near, far))
    width = outer.mean - inner.mean
    outer_share = np.clip((columns.mean - inner.mean) / np.where(width == 0, 1, width), 0, 1)
    event, _, joint = columns.entries(theta, masses - kept)
    told = np.bincount(event, joint, len(theta))
    truth = Columns.alone(theta, np.arange(len(theta)), truthful_actions(problem))

    masses = np.concatenate([kept * (1 - outer_share), kept * outer_share, told])
    rounded = Columns.joined([inner, outer, truth])[masses > 0]
    intervals = problem.predictable
    predictions = np.clip(rounded.mean, intervals.low[rounded.action], intervals.high[rounded.action])
    return plan_of(rounded, predictions, masses[masses > 0])


def _targets(grid: Grid, columns: Columns) -> tuple[Floats, Floats]:
    """The two grid points that each mean is split between; the second is infinite where there is none."""
    low, high = free_range(grid.problem, columns.action)
    if not shares_budget(grid.problem):
        return low, high
    nearest = np.clip(columns.mean, low, high)
    shift = columns.mean - nearest
    beyond = nearest + np.copysign(grid.first_radius_from(np.abs(shift)), shift)
    return np.where(shift == 0, low, nearest), np.where(shift == 0, high, beyond)


def _actions(problem: Problem, plan: BiEventPlan) -> Indices:
    if plan.actions is not None:
        check_obedience(problem, plan.predictions[plan.masses > 0], plan.actions[plan.masses > 0])
        return plan.actions
    generated = generate_from_pairs(problem.source, plan)
    said = generated.predictions
    return generated.actions[np.searchsorted((said[1:] + said[:-1]) / 2, plan.predictions)]
