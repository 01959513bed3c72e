"""A predictor: for each event, a distribution over signals."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from . import checks
from .game import Game
from .intervals import best_response
from .types import Floats, Indices


@dataclass(frozen=True, eq=False)
class Predictor:
    """Signal s is the prediction `predictions[s]`, at which the agent takes action number `actions[s]`.

    Entry k says that event `event[k]` sends signal `signal[k]` with probability `probability[k]`. The
    entries are positive, distinct and ordered by event. With named outcomes, `predictions` is signals by outcomes.
    """

    predictions: Floats
    actions: Indices
    event: Indices
    signal: Indices
    probability: Floats
    event_count: int

    @classmethod
    def from_matrix(cls, predictions: ArrayLike, actions: ArrayLike, probabilities: ArrayLike) -> Predictor:
        """Return the predictor with one prediction and action number per signal, and a matrix of events by signals.

        Raises:
            InputError: The shapes do not agree.
        """
        values = checks.as_floats("predictions", predictions)
        numbers = checks.as_floats("actions", actions).astype(int)
        matrix = checks.as_floats("probabilities", probabilities)
        if matrix.ndim != 2 or not values.shape[:1] == numbers.shape == matrix.shape[1:] or values.ndim > 2:
            raise InputError("probabilities must be events by signals, with a prediction and an action for each")
        event, signal = np.nonzero(matrix)
        return cls(values, numbers, event, signal, matrix[event, signal], len(matrix))

    @classmethod
    def empty(cls, event_count: int) -> Predictor:
        """What a solution holds when no predictor was found."""
        return cls.from_matrix([], [], np.empty((event_count, 0)))

    @property
    def probabilities(self) -> Floats:
        """Events by signals."""
        matrix = np.zeros((self.event_count, len(self.predictions)))
        matrix[self.event, self.signal] = self.probability
        return matrix


def assemble(
    game: Game, predictions: Floats, actions: Indices, event: Indices, signal: Indices, weight: Floats
) -> Predictor:
    """A tidy predictor from entries in any order, weighted by joint mass or by probability.

    Repeated entries add up, each event's are scaled to sum to 1, unused signals go, and the rest are put in
    the space's order. An event that has prior 0, or no entry, sends the signal nearest to its theta.
    """
    keep = (weight > 0) & (game.prior[event] > 0)
    if not keep.all():
        event, signal, weight = event[keep], signal[keep], weight[keep]
    used = np.flatnonzero(np.bincount(signal, minlength=len(predictions)))
    used = used[game.space.signal_order(predictions[used], actions[used])]
    renumbered = np.zeros(len(predictions), dtype=np.int64)
    renumbered[used] = np.arange(len(used))
    predictions, signal = predictions[used], renumbered[signal]

    count = len(game.prior)
    totals = np.bincount(event, weight, count)
    probability = weight / totals[event]
    idle = np.flatnonzero(totals == 0)
    if len(idle):
        nearest = game.space.closest(predictions, game.theta[idle])
        event, signal = np.concatenate([event, idle]), np.concatenate([signal, nearest])
        probability = np.concatenate([probability, np.ones(len(idle))])
    key = event.astype(np.int64) * len(used) + signal
    if np.any(key[1:] <= key[:-1]):
        order = np.argsort(key, kind="stable")  # Nearly sorted input takes one pass.
        key = key[order]
        starts = np.flatnonzero(np.concatenate([[True], key[1:] != key[:-1]]))
        probability = np.minimum(np.add.reduceat(probability[order], starts), 1.0)
        event, signal = event[order[starts]], signal[order[starts]]
    return Predictor(predictions, actions[used], event, signal, probability, count)


def truthful_actions(game: Game, events: Indices | slice = slice(None)) -> Indices:
    """The best response to each event's theta."""
    return best_response(game.intervals, game.theta[events], lambda action: game.utility[events, action])


def signal_responses(
    game: Game, predictions: Floats, event: Indices, signal: Indices, joint: Floats, slack: float
) -> Indices:
    """The best response to each signal, whose entries have these joint masses."""

    def worth(action: int) -> Floats:
        return np.asarray(np.bincount(signal, joint * game.utility[event, action], len(predictions)), float)

    return best_response(game.intervals, predictions, worth, slack)
