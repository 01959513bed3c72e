"""Undo the needless mixing that an interior-point solver leaves wherever several predictors tie."""

import numpy as np

from ...problem.measures import keeps_constraints
from ...problem.predictor import Predictor, assemble
from ...problem.problem import Problem
from ...problem.types import Floats, Indices

_MOST_WORK = 2e8  # splits × the cube of the system's size


def unmixed(problem: Problem, predictor: Predictor) -> Predictor:
    """The same signals, masses and true means, with as few split events as those allow, and no less payoff.

    Each step moves mass around a cycle of split events, in a way that no signal notices, until an entry empties.
    """
    event = predictor.event
    signal = predictor.signal
    signal_count = len(predictor.predictions)
    splits = len(event) - predictor.event_count
    if splits * (max(problem.theta[0].size, 2) * signal_count) ** 3 > _MOST_WORK:
        return predictor
    joint = problem.prior[event] * predictor.probability
    utility = problem.utility[event, predictor.actions[signal]]
    utility = utility - utility[np.searchsorted(event, event)]  # An event's constant would only add round-off.
    working = np.empty(0, dtype=int)
    for split_event in np.flatnonzero(np.bincount(event) > 1):
        working = np.concatenate([working, np.flatnonzero(event == split_event)])
        while True:
            working = working[joint[working] > 0]
            working = working[np.bincount(event[working], minlength=1)[event[working]] > 1]
            coordinates = problem.space.distributions(problem.theta[event[working]])[1:]  # They imply the first.
            cycle = _cycle(event[working], signal[working], coordinates, signal_count)
            if cycle is None:
                break
            if cycle @ utility[working] < 0:  # Go round it the way that loses nothing.
                cycle = -cycle
            room = np.where(cycle < -1e-12, joint[working] / np.maximum(-cycle, 1e-12), np.inf)
            joint[working] = np.where(room <= room.min() * (1 + 1e-12), 0, joint[working] + room.min() * cycle)
    plainer = assemble(problem, predictor.predictions, predictor.actions, event, signal, joint)
    # Round-off from the heavy signals can move the mean of one that has next to no mass.
    return plainer if keeps_constraints(problem, plainer) else predictor


def _cycle(event: Indices, signal: Indices, coordinates: Floats, signal_count: int) -> Floats | None:
    """A change to these entries that keeps each event's mass and each signal's mass and mean, if there is one."""
    if not len(event):
        return None
    by_signal = signal == np.arange(signal_count)[:, None]
    chances = [by_signal * column for column in coordinates]
    system = np.vstack([event == np.unique(event)[:, None], by_signal, *chances])
    direction = np.linalg.svd(system)[2][-1]
    return direction if np.abs(system @ direction).max() < 1e-14 else None
