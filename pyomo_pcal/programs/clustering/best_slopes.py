"""Price the signals that a model has left out, each with the slope under which it looks worst.

Let y_i be what event i earns in the model. A signal whose prediction lies in [l, h] can add to the payoff only if

    gain = min over s of  max_i [ w_i − y_i + s·θ_i − min(s·l, s·h) + e(s) ]

is positive. The function of s is convex, so Kelley's cutting-plane method finds its minimum: it keeps a falling and a
rising tangent, and tries the slope at which they cross. The minimising slopes complete the certificate.
"""

import copy
from typing import NamedTuple

import numpy as np

from ...problem.problem import Problem
from ...problem.types import Floats, Indices

_BLOCK = 250_000  # entries at a time
_RULED_OUT = -1e30  # stands for a utility of −∞, in units of the stake
_LEAST_GAIN = 1e-9  # that is worth a signal, in units of the stake
_MOST_STEPS = 40
_STEEPEST = 1e7  # in units of the stake. A steeper slope's round-off would show in the bound.
_ACCURACY = 1e-10  # of a gain, in units of the stake
_ROUGH_SHARE = 0.02  # A positive gain needs to be known only to this share of itself.


class BestSlopes(NamedTuple):
    slopes: Floats
    gains: Floats
    senders: Indices
    """Two by signals: the events that would send the signal, one from either side of its prediction."""


class _Tangents(NamedTuple):
    """For each signal, a line under its function of s, and the event whose term it is."""

    intercept: Floats
    rise: Floats
    event: Indices


def best_slopes(
    problem: Problem,
    earned: Floats,
    actions: Indices,
    ends: tuple[Floats, Floats],
    price: float,
    start: Floats,
    curvature: float = 0.0,
) -> BestSlopes:
    """For signals with these actions, and predictions between these ends. `earned` is y, and `price` is γ.

    A slope in `start` stays if it shows that its signal gains nothing. `curvature` is the price of squared error,
    for signals that have one prediction.
    """
    occurring = np.flatnonzero(problem.prior > 0)
    utility, theta, earned = problem.utility.T, problem.theta[occurring], earned[occurring]
    size, parts = max(_BLOCK // len(theta), 1), []
    for first in range(0, len(actions), size):
        block = slice(first, first + size)
        surplus = np.maximum(utility[actions[block]][:, occurring] - earned, _RULED_OUT * problem.stake)
        if curvature:
            surplus -= curvature * (theta - ends[0][block, None]) ** 2
        parts.append(_minimise(problem, surplus, theta, ends[0][block], ends[1][block], price, start[block]))
    slopes, gains, senders = (np.concatenate(part, axis=-1) for part in zip(*parts, strict=True))
    return BestSlopes(slopes, gains, occurring[senders])


def _minimise(
    problem: Problem, surplus: Floats, theta: Floats, low: Floats, high: Floats, price: float, start: Floats
) -> BestSlopes:
    """`surplus` is w − y, signals by events."""
    budget, stake = problem.error_budget, problem.stake
    steepest = min(budget.steepest(price), _STEEPEST * stake)

    def tangents_at(signals: Indices, slopes: Floats) -> tuple[Floats, _Tangents]:
        terms = np.multiply.outer(slopes, theta)
        terms += surplus[signals]
        event = terms.argmax(axis=1)
        sizes = np.abs(slopes)
        extra, gaps = budget.bound_terms(sizes, price)[1], budget.paid_gaps(sizes, price)
        # At a slope of 0 any point of the interval gives a tangent, and the nearest gives the flattest.
        nearest = np.clip(theta[event], low[signals], high[signals])
        end = np.where(slopes == 0, nearest, np.where(slopes > 0, low[signals], high[signals]))
        own = surplus[signals, event]
        line = _Tangents(own + extra - gaps * sizes, theta[event] - end + np.sign(slopes) * gaps, event)
        return own + slopes * (theta[event] - end) + extra, line

    every = np.arange(len(surplus))
    slopes = np.clip(start, -steepest, steepest)
    gains, first = tangents_at(every, slopes)
    falling, rising = first, copy.deepcopy(first)
    unsettled = np.flatnonzero(gains > _ACCURACY * stake)
    # The first tangent lies on one side of the minimum. The steepest slope towards the other side gives the second.
    trial = np.where(first.rise[unsettled] > 0, -steepest, steepest)
    for _ in range(_MOST_STEPS):
        if not len(unsettled):
            break
        values, found = tangents_at(unsettled, trial)
        is_better = values < gains[unsettled]
        slopes[unsettled[is_better]], gains[unsettled[is_better]] = trial[is_better], values[is_better]
        for side, is_on_side in ((falling, found.rise <= 0), (rising, found.rise > 0)):
            for part, new in zip(side, found, strict=True):
                part[unsettled[is_on_side]] = new[is_on_side]

        unsettled = unsettled[(falling.rise[unsettled] <= 0) & (rising.rise[unsettled] > 0)]  # Or it is at an end.
        trial = (falling.intercept - rising.intercept)[unsettled] / (rising.rise - falling.rise)[unsettled]
        least = falling.intercept[unsettled] + falling.rise[unsettled] * trial
        is_open = gains[unsettled] > np.maximum(least, 0) * (1 + _ROUGH_SHARE) + _ACCURACY * stake
        unsettled, trial = unsettled[is_open], np.clip(trial[is_open], -steepest, steepest)
    return BestSlopes(slopes, gains, np.array([falling.event, rising.event]))


def peaks(problem: Problem, gains: Floats, order: Indices, most: int) -> Indices:
    """The signals whose gain is above their neighbours' in this order; of more than `most`, those of largest gain."""
    ordered = np.concatenate([[-np.inf], gains[order], [-np.inf]])
    is_peak = (
        (ordered[1:-1] > ordered[:-2]) & (ordered[1:-1] >= ordered[2:]) & (ordered[1:-1] > _LEAST_GAIN * problem.stake)
    )
    found = order[is_peak]
    return found[np.argsort(-gains[found], kind="stable")[:most]]
