"""The signals that a model may send, and which events may send them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .instance import Instance
from .intervals import Intervals
from .types import Floats, Indices, Mask


@dataclass(frozen=True, eq=False)
class Signals:
    """Signal s brings about `action[s]`, with any one prediction in [low[s], high[s]].

    Errors are counted per `cell`. A cell is one signal, except in a relaxation, where several that are equally
    wide share one. Entry k allows event `event[k]` to send signal `signal[k]`; entries are ordered by event.
    """

    action: Indices
    low: Floats
    high: Floats
    cell: Indices
    event: Indices
    signal: Indices

    @classmethod
    def of(cls, action: Indices, low: Floats, high: Floats, allowed: Mask, cell: Indices | None = None) -> Signals:
        """From a mask of events by signals."""
        event, signal = np.nonzero(allowed)
        return cls(action, low, high, np.arange(len(action)) if cell is None else cell, event, signal)

    @property
    def entry_action(self) -> Indices:
        return self.action[self.signal]

    @property
    def is_per_action(self) -> bool:
        return len(np.unique(self.action)) == len(self.action)


def predictable(instance: Instance) -> Intervals:
    """The intervals with each open end moved inside, by so little that the budget does not notice."""
    return instance.intervals.stepped_inside(min(max(instance.budget * 1e-10, 1e-15), 1e-12))


def one_per_action(instance: Instance, allowed: Mask | None = None) -> Signals:
    """P-ActRec's signals. `allowed`, events by actions, leaves out the pairs that are known to be of no use."""
    usable, intervals = instance.intervals.usable, instance.intervals
    mask = np.ones((len(instance.prior), len(usable)), bool) if allowed is None else allowed[:, usable]
    return Signals.of(usable, intervals.low[usable], intervals.high[usable], mask)
