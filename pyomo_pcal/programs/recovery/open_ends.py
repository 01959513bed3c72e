"""A utility of −∞ can leave an interval open at 0 or 1. At budget 0, a signal's true mean must then lie inside."""

import numpy as np

from ...problem.predictor import Predictor, assemble
from ...problem.problem import Problem
from ...problem.signal_figures import signal_means
from ...problem.types import Mask

_BORROWED_SHARE = 1e-10  # as a share of the mass of the signal that borrows it


def on_open_ends(problem: Problem, predictor: Predictor) -> Mask:
    """The signals whose true mean is an open end, where a budget of 0 does not allow the step inside."""
    intervals = problem.intervals
    actions = predictor.actions
    if problem.budget > 0 or not (intervals.open_low[actions] | intervals.open_high[actions]).any():
        return np.zeros(len(actions), bool)
    _, means = signal_means(problem, predictor)
    return (intervals.open_low[actions] & (means <= 0)) | (intervals.open_high[actions] & (means >= 1))


def off_open_ends(problem: Problem, predictor: Predictor) -> Predictor:
    """Give each such signal a small share of another, whose mean stays as it is, so that its own is inside."""
    for stuck in np.flatnonzero(on_open_ends(problem, predictor)):
        masses, means = signal_means(problem, predictor)
        donor = int(np.argmax(masses * np.abs(means - means[stuck])))
        if donor == stuck:
            continue
        share = min(_BORROWED_SHARE * masses[stuck] / masses[donor], 0.5)
        given = np.flatnonzero(predictor.signal == donor)
        weight = np.concatenate([predictor.probability, share * predictor.probability[given]])
        weight[given] *= 1 - share
        predictions = predictor.predictions.copy()
        taken = share * masses[donor]
        predictions[stuck] = means[stuck] + (means[donor] - means[stuck]) * taken / (masses[stuck] + taken)
        predictions[stuck] = np.clip(predictions[stuck], np.nextafter(0, 1), np.nextafter(1, 0))
        event = np.concatenate([predictor.event, predictor.event[given]])
        signal = np.concatenate([predictor.signal, np.full(len(given), stuck)])
        predictor = assemble(problem, predictions, predictor.actions, event, signal, weight)
    return predictor
