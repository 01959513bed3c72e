"""Grids of predictions, for errors measured on parts of the events, where one signal per action is not enough."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...problem.instance import Instance
from ...problem.intervals import ROUND_OFF
from ...problem.signals import Signals
from ...problem.types import Floats, Indices, Mask

_FEW_ATOMS = 24


@dataclass(frozen=True, eq=False)
class Cells:
    """Pieces that cover each action's interval."""

    action: Indices
    low: Floats
    high: Floats

    @classmethod
    def whole(cls, instance: Instance) -> Cells:
        usable = instance.intervals.usable
        return cls(usable, instance.intervals.low[usable], instance.intervals.high[usable])

    def split(self, pieces: Indices) -> Cells:
        """Each cell cut into so many equal parts; one that is a single point stays."""
        pieces = np.where(self.high - self.low > ROUND_OFF, pieces, 1)
        parent = np.repeat(np.arange(len(pieces)), pieces)
        place = np.arange(len(parent)) - (np.cumsum(pieces) - pieces)[parent]
        low, high = self.low[parent], self.high[parent]
        start, end = place / pieces[parent], (place + 1) / pieces[parent]
        return Cells(
            self.action[parent], low + (high - low) * start, np.where(end == 1, high, low + (high - low) * end)
        )

    def relaxed_signals(self, event_count: int, *, deterministic: bool) -> Signals:
        """A relaxation: each event may get its own prediction within a cell, as a mixture of the cell's ends.

        A mixture is not deterministic, so there each group may read its own prediction instead, which is looser.
        """
        if deterministic:
            return Signals.of(self.action, self.low, self.high, np.ones((event_count, len(self.low)), bool))
        wide = np.flatnonzero(self.high > self.low)
        cell, ends = np.concatenate([np.arange(len(self.low)), wide]), np.concatenate([self.low, self.high[wide]])
        return Signals.of(self.action[cell], ends, ends, np.ones((event_count, len(cell)), bool), cell)


def grid_signals(instance: Instance, subsets: Sequence[Indices], actions: Indices, points: Floats) -> Signals:
    """A restriction, whose every solution is a predictor with the errors that the model says.

    Any event may send any of the points. Events that lie in the same subsets look alike to every error, so
    they also share one signal per action with a free prediction. That includes telling the truth.
    """
    count, usable, intervals = len(instance.prior), instance.intervals.usable, instance.intervals
    distinct = np.unique(np.column_stack([actions, points]), axis=0)
    actions, points = distinct[:, 0].astype(int), distinct[:, 1]
    membership = np.zeros((count, len(subsets) + 1), bool)
    for column, members in enumerate(subsets):
        membership[members, column] = True
    atom = np.unique(membership, axis=0, return_inverse=True)[1].ravel()
    atom_of, action_of = np.divmod(np.arange((atom.max() + 1) * len(usable)), len(usable))
    action_of = usable[action_of]
    own: Mask = atom[:, None] == atom_of
    if atom.max() >= _FEW_ATOMS:  # With many, only the truthful entries, which need no rows.
        own &= intervals.contains(action_of, instance.theta[:, None], ROUND_OFF)
    kept = own.any(axis=0)
    return Signals.of(
        np.concatenate([actions, action_of[kept]]),
        np.concatenate([points, intervals.low[action_of[kept]]]),
        np.concatenate([points, intervals.high[action_of[kept]]]),
        np.hstack([np.ones((count, len(points)), bool), own[:, kept]]),
    )
