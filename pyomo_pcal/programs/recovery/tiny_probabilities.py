"""Take a solver's noise out of its probabilities."""

from collections.abc import Iterator

import numpy as np

from ...problem.problem import Problem
from ...problem.signals import Signals
from ...problem.types import Floats, Indices

_NOISE_LEVELS = (1e-4, 1e-6, 1e-9, 1e-12, 0.0)
_LIGHT_SIGNAL = 1e-9


def without_tiny_probabilities(event: Indices, probability: Floats) -> Iterator[Floats]:
    """The probabilities, scaled to sum to 1 per event, with ever fewer of the tiny ones dropped.

    No one threshold will do: the least noise can break an ℓ∞ budget, yet beside a rare event a probability
    of 1e-9 is the answer.
    """
    kept = -1
    for noise in _NOISE_LEVELS:
        clean = np.where(probability > noise, probability, 0.0)
        if np.count_nonzero(clean) > kept:
            kept = int(np.count_nonzero(clean))
            totals = np.bincount(event, clean)
            yield clean / np.where(totals > 0, totals, 1)[event]


def without_light_signals(problem: Problem, signals: Signals, probability: Floats) -> Floats:
    """The same, with signals too light for a solver's tolerance to see folded into each event's heaviest."""
    masses = np.bincount(signals.signal, problem.prior[signals.event] * probability, len(signals.action))
    entry_mass = masses[signals.signal]
    moved = np.where(entry_mass < _LIGHT_SIGNAL, probability, 0.0)
    order = np.lexsort((entry_mass, signals.event))
    heaviest = order[np.append(np.diff(signals.event[order]) > 0, True)]
    folded = probability - moved
    folded[heaviest] += np.bincount(signals.event, moved)[signals.event[heaviest]]
    return folded
