"""From the joint masses that a two-step program chose to a predictor."""

import numpy as np

from ...problem.measures import keeps_constraints
from ...problem.predictor import Predictor, truthful_actions
from ...problem.problem import Problem
from ...problem.signals import Signals
from ...problem.types import Floats
from ..recovery.predictors import merged, nearest_predictions, within_budget
from ..recovery.tiny_probabilities import without_tiny_probabilities


def predictor_from(problem: Problem, joint: Floats) -> Predictor | None:
    """One signal per action, from joint masses by event and action. Pooling its columns only lowers the error.

    None if round-off has left it over budget under a margin, where nothing may be repaired.
    """
    if not problem.margin:
        joint = joint.copy()
        lost = np.flatnonzero((joint.sum(axis=1) == 0) & (problem.prior > 0))  # Too rare for the solver to notice.
        joint[lost, truthful_actions(problem, lost)] = problem.prior[lost]
    signals = Signals.of(np.arange(joint.shape[1]), problem.intervals.low, problem.intervals.high, joint > 0)
    event = signals.event
    action = signals.signal
    probability = joint[event, action] / joint.sum(axis=1)[event]
    if not problem.margin:
        return within_budget(problem, event, action, probability)
    for clean in reversed(list(without_tiny_probabilities(event, probability))):
        predictions = nearest_predictions(problem, signals, clean)
        used, signal = np.unique(action, return_inverse=True)
        predictor = merged(problem, predictions[used], used, event, signal, clean)
        if keeps_constraints(problem, predictor):
            return predictor
    return None
