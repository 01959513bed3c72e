"""The least ℓ1 error at which the principal always gets a favourite action, for event-independent utility."""

import numpy as np

from ..problem.predictor import Predictor, assemble
from ..problem.problem import Problem
from ..problem.types import Floats
from .envelope import action_values


def least_error_favourite(problem: Problem) -> Predictor:
    """That predictor, whatever the budget. It needs only the nearest favourite on either side of the mean."""
    usable = problem.intervals.usable
    intervals = problem.predictable
    values = action_values(problem)[usable]
    favourites = usable[values >= values.max() - problem.negligible]
    mean = float(problem.prior @ problem.theta)
    nearest = np.clip(mean, intervals.low[favourites], intervals.high[favourites])
    below = np.flatnonzero(nearest <= mean)
    above = np.flatnonzero(nearest >= mean)
    lower = below[nearest[below].argmax()] if len(below) else nearest.argmin()
    upper = above[nearest[above].argmin()] if len(above) else lower

    events = np.flatnonzero(problem.prior)
    events = events[np.argsort(problem.theta[events], kind="stable")]
    share = np.ones(len(events))
    if nearest[lower] < nearest[upper]:
        share = _lower_share(problem.prior[events], problem.theta[events], nearest[lower], nearest[upper])
    chosen = [lower, upper]
    signal = np.repeat([0, 1], len(events))
    weight = np.concatenate([share, 1 - share])
    return assemble(problem, nearest[chosen], favourites[chosen], np.tile(events, 2), signal, weight)


def _lower_share(prior: Floats, theta: Floats, low: float, high: float) -> Floats:
    """Each event's probability of the prediction `low` rather than `high`. The thetas ascend."""
    # Running totals over the events: of the mass, and of the mass whose outcome is 1.
    mass, ones = (np.concatenate([[0], np.cumsum(part)]) for part in (prior, prior * theta))
    size = (high - ones[-1]) / (high - low)  # the mass that `low` must get, if both predictions are to be calibrated
    # They are, if some run of consecutive events with this mass has the mean `low`. Find where that run starts.
    starts = np.unique(np.clip(np.concatenate([mass, mass - size]), 0, mass[-1] - size))
    ones_within = np.interp(starts + size, mass, ones) - np.interp(starts, mass, ones)
    start = np.interp(low * size, ones_within, starts)
    if ones_within[0] > low * size:
        # No run has so low a mean. Then each event takes the nearer prediction, but the split is kept where the true
        # mean of `low` is still at least `low`, and that of `high` at most `high`.
        under = ones - low * mass
        over = high * (1 - mass) - (ones[-1] - ones)
        least = np.interp(0, under[under.argmin() :], mass[under.argmin() :])
        most = np.interp(0, -over[: over.argmin() + 1], mass[: over.argmin() + 1])
        size = np.clip(prior[theta <= (low + high) / 2].sum(), least, most)
    inside = np.minimum(mass[1:], start + size) - np.maximum(mass[:-1], start)
    return np.where(inside < 1e-15, 0, np.where(inside > prior - 1e-15, 1, inside / prior))
