"""From a solver's probabilities to a predictor."""

import numpy as np

from ...problem.chances import means_by
from ...problem.predictor import Predictor, assemble
from ...problem.problem import Problem
from ...problem.signal_figures import payoff
from ...problem.signals import Signals
from ...problem.types import Floats, Indices
from .open_ends import off_open_ends
from .repair import repaired
from .tiny_probabilities import without_tiny_probabilities


def within_budget(problem: Problem, event: Indices, action: Indices, probability: Floats) -> Predictor:
    """The tidiest predictor for these entries, one signal per action, that repair leaves as good as any."""
    options = [
        repaired(problem, event, action, problem.prior[event] * clean)
        for clean in without_tiny_probabilities(event, probability)
    ]
    payoffs = [payoff(problem, option) for option in options] if len(options) > 1 else [0.0]
    least = max(payoffs) - 3e-9 * min(abs(max(payoffs)), problem.stake) - problem.extent.round_off / 8
    best = next(option for option, earned in zip(options, payoffs, strict=True) if earned >= least)
    return off_open_ends(problem, best)


def nearest_predictions(problem: Problem, signals: Signals, probability: Floats) -> Floats:
    """For each signal, the point of its interval or region nearest to its true mean."""
    joint = problem.prior[signals.event] * probability
    _, means = means_by(signals.signal, joint, problem.theta[signals.event], len(signals.action))
    return problem.space.nearest_allowed(signals.action, signals.low, signals.high, means)


def merged(
    problem: Problem, predictions: Floats, actions: Indices, event: Indices, signal: Indices, weight: Floats
) -> Predictor:
    """As `assemble`, but off the open ends, and with equal signals made one, which raises no group's error."""
    predictions = problem.predictable.nearest(actions, predictions)
    keys = np.vstack([actions, predictions.T])
    order = np.lexsort(keys)  # On a million signals, this is several times faster than np.unique by rows.
    is_first = np.append(True, np.diff(keys[:, order]).any(axis=0))
    number = np.empty(len(order), np.intp)
    number[order] = np.cumsum(is_first) - 1
    distinct = order[is_first]
    return assemble(problem, predictions[distinct], actions[distinct], event, number[signal], weight)
