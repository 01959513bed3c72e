"""Which columns a two-step program has: all of them for a full build, or those next to a wanted one."""

import numpy as np

from ...errors import InputError
from ...problem.problem import Problem
from ...problem.types import Floats, Indices
from .columns import Columns
from .mean_grid import MeanGrid
from .shifts import MOST_COST, free_range, has_finite_support, shift_cost

MOST_COLUMNS = 500_000


def sorted_events(problem: Problem) -> Indices:
    """The events that can happen, by theta."""
    live = np.flatnonzero(problem.prior > 0)
    return live[np.argsort(problem.theta[live], kind="stable")]


def affordable(problem: Problem, columns: Columns) -> Columns:
    return columns[shift_cost(problem, columns.action, columns.mean) <= MOST_COST]


def snapped(problem: Problem, columns: Columns, grid: MeanGrid | None) -> Columns:
    """Each column as the two on the support that it is a mixture of.

    Where the cost is linear in the mean, those are the ends of the linear piece, or the pair's own thetas.
    """
    mean = columns.mean
    (low, high) = free_range(problem, columns.action)
    if has_finite_support(problem):
        below = np.where(mean < low, 0.0, high)
        above = np.where(mean < low, low, 1.0)
    elif grid is None:
        below = above = mean
    else:
        is_pair = columns.first != columns.second
        distinct, at = np.unique(np.where(is_pair, mean, 0.0), return_inverse=True)
        below, above = np.array([grid.around(q) for q in distinct.tolist()]).reshape(-1, 2)[at].T
    is_free = (low <= mean) & (mean <= high)
    below = np.where(is_free, np.where(mean == high, high, low), below)
    above = np.where(is_free, np.where(mean == low, low, high), above)
    pair = (problem.theta, columns.first, columns.second)
    return Columns.joined(Columns.of(*pair, means, columns.action) for means in (below, above))


def every_pair(problem: Problem, grid: MeanGrid | None) -> Columns:
    """LP-TwoStep+ in full: each event alone, and each pair at each useful mean strictly between its thetas."""
    events = sorted_events(problem)
    theta = problem.theta
    useful = {action: _useful_means(problem, action, grid) for action in problem.intervals.usable.tolist()}
    sides = {
        action: (np.searchsorted(theta[events], means), len(events) - np.searchsorted(theta[events], means, "right"))
        for action, means in useful.items()
    }
    check_size(sum(len(events) + int(below @ above) for below, above in sides.values()), MOST_COLUMNS, "columns", grid)
    parts = []
    for action, (below, above) in sides.items():
        counts = below * above
        point = np.repeat(np.arange(len(counts)), counts)
        first, second = np.divmod(np.arange(len(point)) - (np.cumsum(counts) - counts)[point], above[point])
        parts.append(Columns.alone(theta, events, action))
        parts.append(Columns.of(theta, events[first], events[-1 - second], useful[action][point], action))
    return affordable(problem, Columns.joined(parts))


def every_mean(problem: Problem, grid: MeanGrid | None) -> Columns:
    """LP-TwoStep in full: each useful mean once per action, made from the two events at the extremes."""
    events = sorted_events(problem)
    theta = problem.theta
    parts = []
    count = 0
    for action in problem.intervals.usable.tolist():
        means = np.union1d(theta[events], _useful_means(problem, action, grid))
        count += len(means)
        check_size(count, MOST_COLUMNS, "columns or more", grid)
        parts.append(Columns.of(theta, np.full(len(means), events[0]), np.full(len(means), events[-1]), means, action))
    return affordable(problem, Columns.joined(parts)).distinct(by_pair=False)


def check_size(count: int, limit: int, what: str, grid: MeanGrid | None) -> None:
    if count > limit:
        raise InputError(
            f"in full, this model has {count:,} {what}, over the limit of {limit:,}; "
            f"{'raise delta, or ' if grid else ''}use pyomo-pcal solve, which builds only the columns it needs"
        )


def _useful_means(problem: Problem, action: int, grid: MeanGrid | None) -> Floats:
    """A mean inside the free range is a mixture of the range's ends and the events alone, so it is left out."""
    low, high = free_range(problem, action)
    points = np.empty(0) if grid is None else grid.points
    means = np.union1d([low, high], points[(points < low) | (points > high)])
    return means[shift_cost(problem, action, means) <= MOST_COST]
