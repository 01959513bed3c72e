"""Several predictions for each action. Within groups, merging two predictions can raise an error."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .intervals import ROUND_OFF
from .problem import Problem
from .signals import TRUTHFUL, Signals, one_per_action
from .types import Floats, Indices, Mask


@dataclass(frozen=True, eq=False)
class Knots:
    """The signals on offer, with the fields of `Signals`: knots, straddles between them, and truthful ones.

    A knot is one prediction for one action. A signal keeps its number when knots are added.
    """

    action: Indices
    low: Floats
    high: Floats
    sides: Indices

    @classmethod
    def at(cls, action: Indices, prediction: Floats) -> Knots:
        """These knots and nothing else."""
        return cls(action, prediction, prediction, np.tile(np.arange(len(action)), (2, 1)))

    @classmethod
    def fixed(cls, problem: Problem, given: Floats | None) -> Knots:
        """Each of the predictions, with every action that the agent may take there."""
        usable, intervals, predictions = problem.intervals.usable, problem.intervals, np.asarray(given, float)
        prediction, action = np.nonzero(intervals.contains(usable, predictions[:, None], ROUND_OFF))
        return cls.at(usable[action], predictions[prediction])

    @classmethod
    def at_ends(cls, problem: Problem, inner: Floats | None = None, *, has_groups: bool = False) -> Knots:
        """For each action: the ends of its interval, the `inner` points in it, and the truth; with groups, straddles.

        Without groups no other prediction is needed. A signal whose true mean lies outside the interval does best at
        the nearer end. Any other splits into truthful parts, and pairs of events whose mean is an end.
        `has_groups` is for errors that an extension limits among some events.
        """
        usable = problem.intervals.usable
        low, high = problem.intervals.low[usable], problem.intervals.high[usable]
        more = cls.fixed(problem, np.empty(0) if inner is None else inner)
        is_inside = (problem.intervals.low[more.action] < more.low) & (more.low < problem.intervals.high[more.action])
        actions, points = (usable, usable, more.action[is_inside]), (low, high, more.low[is_inside])
        ends = np.unique([np.concatenate(actions), np.concatenate(points)], axis=1)
        knots = cls.at(ends[0].astype(int), ends[1])
        return (knots.with_straddles() if has_groups or problem.group_members else knots).with_truth(problem)

    def with_truth(self, problem: Problem) -> Knots:
        """Add, for each usable action, the signal that predicts each event's own theta."""
        usable, intervals = problem.intervals.usable, problem.intervals
        return self._with(usable, intervals.low[usable], intervals.high[usable], np.full((2, len(usable)), TRUTHFUL))

    def open_to(self, problem: Problem) -> Mask:
        """Events by signals: any event may send any signal, but the truth only where it brings about that action."""
        allowed = np.ones((len(problem.prior), len(self)), bool)
        events = np.arange(len(problem.prior))[:, None]
        allowed[:, self.is_truthful] = problem.can_tell_truth(events, self.action[self.is_truthful])
        return allowed

    def __len__(self) -> int:
        return len(self.action)

    @cached_property
    def is_knot(self) -> Mask:
        return np.asarray(self.sides[0] == np.arange(len(self)))

    @cached_property
    def is_straddle(self) -> Mask:
        return np.asarray(self.sides[0] != self.sides[1])

    @cached_property
    def is_truthful(self) -> Mask:
        return np.asarray(self.sides[0] == TRUTHFUL)

    def with_straddles(self) -> Knots:
        """Add one between each two neighbours. The knots must be in order of action, and then of prediction."""
        left = np.flatnonzero(self.action[1:] == self.action[:-1])
        return self._with(self.action[left], self.low[left], self.low[left + 1], np.array([left, left + 1]))

    def span(self, problem: Problem) -> bool:
        """Whether each usable action has knots at or beyond both ends of its interval."""
        low, high = problem.intervals.low[self.action], problem.intervals.high[self.action]
        reached = np.intersect1d(self.action[self.low <= low + ROUND_OFF], self.action[self.high >= high - ROUND_OFF])
        return len(reached) == len(problem.intervals.usable)

    def lie_inside(self, problem: Problem) -> bool:
        low, high = problem.intervals.low[self.action], problem.intervals.high[self.action]
        return bool(np.all((low - ROUND_OFF <= self.low) & (self.high <= high + ROUND_OFF)))

    def split(self, straddles: Indices) -> Knots:
        """Put a knot in the middle of each straddle. The new knots follow the old signals, then the upper halves."""
        action, low, high = self.action[straddles], self.low[straddles], self.high[straddles]
        middle, added = (low + high) / 2, len(self) + np.arange(len(straddles))
        finer = self._with(action, middle, middle, np.array([added, added]))
        finer = finer._with(action, middle, high, np.array([added, self.sides[1, straddles]]))
        finer.high[straddles], finer.sides[1, straddles] = middle, added
        return finer

    def signals(self, allowed: Mask) -> Signals:
        return Signals.of(self.action, self.low, self.high, allowed, self.sides)

    def _with(self, action: Indices, low: Floats, high: Floats, sides: Indices) -> Knots:
        ends = np.append(self.low, low), np.append(self.high, high)
        return Knots(np.append(self.action, action), *ends, np.hstack([self.sides, sides]))


def listed_signals(problem: Problem, predictions: Floats) -> Signals:
    """Any event may send any of these predictions. Each signal has just one, so every error is exact on them."""
    knots = Knots.fixed(problem, predictions)
    return knots.signals(knots.open_to(problem))


def exact_signals(problem: Problem) -> Signals:
    """Signals that lose nothing as long as no error among only some of the events is limited."""
    if not problem.limits_squared_error:
        return one_per_action(problem)
    knots = Knots.at_ends(problem)
    return knots.signals(knots.open_to(problem) & ~knots.is_straddle)
