"""From the joint masses that a two-step program chose to a predictor."""

import numpy as np

from ...problem.instance import Instance
from ...problem.measures import BUDGET_SLACK, error_among
from ...problem.predictor import Predictor, truthful_actions
from ...problem.recovery import merged, nearest_predictions, within_budget, without_specks
from ...problem.signals import Signals
from ...problem.types import Floats


def predictor_from(instance: Instance, joint: Floats) -> Predictor | None:
    """One signal per action, from joint masses by event and action. Pooling its columns only lowers the error.

    None if round-off has left it over budget under a margin, where nothing may be repaired.
    """
    if not instance.margin:
        joint = joint.copy()
        lost = np.flatnonzero((joint.sum(axis=1) == 0) & (instance.prior > 0))  # Too rare for the solver to notice.
        joint[lost, truthful_actions(instance, lost)] = instance.prior[lost]
    signals = Signals.of(np.arange(joint.shape[1]), instance.intervals.low, instance.intervals.high, joint > 0)
    event, action = signals.event, signals.signal
    probability = joint[event, action] / joint.sum(axis=1)[event]
    if not instance.margin:
        return within_budget(instance, event, action, probability)
    for clean in reversed(list(without_specks(event, probability))):
        predictions = nearest_predictions(instance, signals, clean)
        used, signal = np.unique(action, return_inverse=True)
        predictor = merged(instance, predictions[used], used, event, signal, clean)
        if error_among(instance, predictor) <= instance.budget + BUDGET_SLACK / 2:
            return predictor
    return None
