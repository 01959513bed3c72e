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
from .smooth_bound import DualPoint, SmoothBound

# Temperatures, each with the most events that it is worth taking into account there.
_STAGES = ((1e-1, 3000), (2e-2, 3000), (5e-3, 25_000), (1e-3, 25_000))
_MOST_STEPS = 15  # at each temperature
_CENTRED = 0.01  # A Newton decrement below this times the temperature ends a stage.
_FIRST_DAMPING = 1e-3
_LEAST_DAMPING = 1e-6  # A stage does not end with more, since damping shortens the decrement too.
_MOST_TRIES = 15
_TO_BOUNDARY = 0.9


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


def _centred(bound: SmoothBound, point: DualPoint, temperature: float, has_time: Callable[[], bool]) -> DualPoint:
    """By the Levenberg-Marquardt method. A plain Newton step is far too long in the slopes of a knot with no mass."""
    value, chances = bound.value(point, temperature)
    damping = _FIRST_DAMPING
    for _ in range(_MOST_STEPS):
        if not has_time():
            break
        gradient, hessian = bound.derivatives(point, temperature, chances)
        for _ in range(_MOST_TRIES):
            step = -np.linalg.solve(hessian + damping * np.eye(len(gradient)), gradient).astype(float)
            if not np.isfinite(step).all():
                return point
            while not bound.is_inside(point.moved(step / _TO_BOUNDARY)):
                step /= 2
            decrement = -float(gradient @ step)
            trial = point.moved(step)
            trial_value, trial_chances = bound.value(trial, temperature)
            if trial_value <= value - 0.1 * decrement:
                break
            damping *= 8
        else:
            break
        point, value, chances, damping = trial, trial_value, trial_chances, damping / 20
        if decrement < _CENTRED * temperature and damping < _LEAST_DAMPING:
            break
    return point
