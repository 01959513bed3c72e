"""The signals that a model may send, and which events may send them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .game import Game
from .types import Floats, Indices, Mask

TRUTHFUL = -1


class Terms(NamedTuple):
    """How entries count in the errors: `share` of the entry's mass goes to `signal`, with the error θ − `origin`."""

    entry: Indices
    signal: Indices
    share: Floats
    origin: Floats


@dataclass(frozen=True, eq=False)
class Signals:
    """Signal s brings about `action[s]`, with any one prediction in [low[s], high[s]].

    Entry k allows event `event[k]` to send signal `signal[k]`; entries are ordered by event.
    """

    action: Indices
    low: Floats
    high: Floats
    event: Indices
    signal: Indices
    sides: Indices
    """Two by signals. As a rule both are the signal itself. They are TRUTHFUL for one that predicts each event's own
    theta. Two different sides make a straddle, which stands in a relaxation for every prediction between theirs."""

    @classmethod
    def of(cls, action: Indices, low: Floats, high: Floats, allowed: Mask, sides: Indices | None = None) -> Signals:
        """From a mask of events by signals."""
        event, signal = np.nonzero(allowed)
        return cls(
            action, low, high, event, signal, np.tile(np.arange(len(action)), (2, 1)) if sides is None else sides
        )

    @property
    def entry_action(self) -> Indices:
        return self.action[self.signal]

    @cached_property
    def is_per_action(self) -> bool:
        return len(np.unique(self.action)) == len(self.action)

    @cached_property
    def terms(self) -> Terms:
        """A straddle gives each side half its mass, with the error that the other side's prediction would make."""
        left, right = self.sides[:, self.signal]
        counted, halved = np.flatnonzero(left != TRUTHFUL), np.flatnonzero(left != right)
        entry = np.concatenate([counted, halved])
        own, other = np.concatenate([left[counted], right[halved]]), np.concatenate([right[counted], left[halved]])
        return Terms(entry, own, np.where(own == other, 1.0, 0.5), self.low[other])

    def with_truth_by(self, part: Indices) -> Signals:
        """With a copy of each truthful signal for each part of the events."""
        truthful = np.flatnonzero(self.sides[0, self.signal] == TRUTHFUL)
        count, signal = len(self.action), self.signal.copy()
        pairs, place = np.unique(part[self.event[truthful]] * count + signal[truthful], return_inverse=True)
        signal[truthful], source = count + place, np.append(np.arange(count), pairs % count)
        return Signals(
            self.action[source], self.low[source], self.high[source], self.event, signal, self.sides[:, source]
        )


def one_per_action(game: Game, allowed: Mask | None = None) -> Signals:
    """P-ActRec's signals. `allowed`, events by actions, leaves out the pairs that are known to be of no use."""
    usable, intervals = game.intervals.usable, game.intervals
    if allowed is not None:
        usable = usable[allowed[:, usable].any(axis=0)]
    mask = np.ones((len(game.prior), len(usable)), bool) if allowed is None else allowed[:, usable]
    return Signals.of(usable, intervals.low[usable], intervals.high[usable], mask)
