"""A guess at the prices on knots, by Newton's method on the smoothed bound, at ever lower temperatures.

Nothing rests on the guess being right. A good one saves the rounds in which poor prices split the clusters for nothing.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...problem.group_certificate import GroupCertificate
from ...problem.knots import Knots
from ...problem.problem import Problem
from ..reductions.sample import sample_of
from .smooth_bound import Point, SmoothBound

# Temperatures, each with the most events that it is worth taking into account there.
_STAGES = ((1e-1, 3000), (2e-2, 3000), (5e-3, 25_000), (1e-3, 25_000))
_MOST_STEPS = 12  # at each temperature
_CENTRED = 0.01  # A Newton decrement below this times the temperature ends a stage.
_MOST_HALVINGS = 25


def guess_certificate(problem: Problem, knots: Knots, has_time: Callable[[], bool]) -> GroupCertificate:
    point, bounds = None, {}
    for temperature, size in _STAGES:
        if size not in bounds:
            bounds[size] = SmoothBound(sample_of(problem, size), knots)
        bound = bounds[size]
        point = point or bound.start()
        with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):  # A step that overflows is turned down.
            point = _centred(bound, point, temperature, has_time)
    assert point is not None

    guess, scopes = GroupCertificate.slack(problem, knots), np.array([budget.scope for budget in bound.budgets])
    guess.slopes[np.ix_(np.flatnonzero(knots.is_knot), scopes)] = point.slopes.T * problem.stake
    guess.prices[scopes] = point.prices * problem.stake
    typical_costs = [limit.typical_cost(problem) for limit in problem.cost_limits]
    return replace(guess, cost_prices=point.cost_prices * problem.stake / typical_costs)


def _centred(bound: SmoothBound, point: Point, temperature: float, has_time: Callable[[], bool]) -> Point:
    value, chances = bound.value(point, temperature)
    length = 1.0
    for _ in range(_MOST_STEPS):
        if chances is None or not has_time():
            break
        gradient, hessian = bound.derivatives(point, temperature, chances)
        unit = np.maximum(hessian.diagonal(), 1e-300) ** -0.5
        step = -unit * np.linalg.solve(hessian * unit * unit[:, None] + 1e-9 * np.eye(len(unit)), gradient * unit)
        decrement = -float(gradient @ step)
        length = min(4 * length, 1.0)
        for _ in range(_MOST_HALVINGS):
            trial = point.moved(length * step)
            trial_value, trial_chances = bound.value(trial, temperature)
            if trial_value <= value - 0.1 * length * decrement:
                break
            length /= 2
        else:
            break
        point, value, chances = trial, trial_value, trial_chances
        if decrement < _CENTRED * temperature:
            break
    return point
