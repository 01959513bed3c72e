"""The agent's best responses: for each action, the predictions at which it is taken."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import pairwise

import numpy as np

from ..errors import InputError
from .types import Floats, Indices, Mask

# Thresholds this close are one threshold: a third, typed as a fraction, reaches us rounded.
ROUND_OFF = 1e-13
# How far a prediction that was written out and read back may lie outside its action's interval.
THRESHOLD_SLACK = 1e-12

_MANY_ACTIONS = 100  # Sorting the predictions takes less time than trying so many actions.

_Line = tuple[Fraction, Fraction]  # slope, intercept


@dataclass(frozen=True, eq=False)
class Intervals:
    """Action a is a best response on [low[a], high[a]]; both are NaN when it never is.

    A utility of −∞ can leave a neighbour's interval open at 0 or at 1.
    """

    low: Floats
    high: Floats
    open_low: Mask
    open_high: Mask

    @classmethod
    def closed(cls, low: Floats, high: Floats) -> Intervals:
        return cls(low, high, np.zeros(len(low), bool), np.zeros(len(low), bool))

    @property
    def usable(self) -> Indices:
        """The actions that some prediction brings about."""
        return np.flatnonzero(~np.isnan(self.low))

    @property
    def ends(self) -> Floats:
        """Z: every interval's ends, sorted."""
        return np.unique(np.concatenate([self.low[self.usable], self.high[self.usable]]))

    def contains(self, action: int | Indices, prediction: float | Floats, slack: float = 0.0) -> Mask:
        """Whether the agent may take the action at the prediction. Arrays broadcast."""
        inside = (self.low[action] - slack <= prediction) & (prediction <= self.high[action] + slack)
        on_open_end = (self.open_low[action] & (prediction <= 0)) | (self.open_high[action] & (prediction >= 1))
        return np.asarray(inside & ~on_open_end)

    def reachable(self, predictions: Floats, slack: float) -> Indices:
        """Usable actions, among them all that are taken at any of the predictions. Of many, most are left out."""
        usable = self.usable
        if len(usable) < _MANY_ACTIONS:
            return usable
        ordered = np.sort(predictions)
        first = np.searchsorted(ordered, self.low[usable] - slack)
        return usable[first < np.searchsorted(ordered, self.high[usable] + slack, side="right")]

    def nearest(self, actions: Indices, means: Floats) -> Floats:
        """For each action, the prediction nearest to its mean at which it is taken."""
        return np.clip(means, self.low[actions], self.high[actions])

    def without(self, dropped: Mask) -> Intervals:
        return replace(self, low=np.where(dropped, np.nan, self.low), high=np.where(dropped, np.nan, self.high))

    def stepped_inside(self, step: float) -> Intervals:
        """Closed intervals whose every point may be predicted: each open end moves in by `step`."""
        low = np.where(self.open_low, np.minimum(self.low + step, self.high / 2), self.low)
        high = np.where(self.open_high, np.maximum(self.high - step, (1 + self.low) / 2), self.high)
        return Intervals.closed(low, high)

    def with_margin(self, margin: float) -> Intervals:
        """Every threshold pulled inwards. 0 and 1 are thresholds only where another action takes over."""
        fixed_low = (self.low == 0) & ~np.any(self.high == 0)
        fixed_high = (self.high == 1) & ~np.any(self.low == 1)
        low = np.where(fixed_low, self.low, self.low + margin)
        high = np.where(fixed_high, self.high, self.high - margin)
        too_narrow = (low > high + ROUND_OFF) | (self.low == self.high)
        return Intervals.closed(np.minimum(low, high), high).without(too_narrow)

    def always_tied(self) -> Indices:
        """The actions of positive length that are nowhere the only best response."""
        wide = np.flatnonzero(self.low < self.high)
        ends = self.ends
        first, last = np.searchsorted(ends, self.low[wide]), np.searchsorted(ends, self.high[wide])
        cover = np.cumsum(np.bincount(first, minlength=len(ends)) - np.bincount(last, minlength=len(ends)))
        alone_before = np.concatenate([[0], np.cumsum(cover == 1)])
        return wide[alone_before[last] == alone_before[first]]

    def first_gap(self) -> tuple[float, float] | None:
        """The first stretch of [0, 1] on which no action is taken."""
        reached = 0.0
        for low, high in sorted(zip(self.low[self.usable], self.high[self.usable], strict=True)):
            if low > reached + ROUND_OFF:
                return reached, float(low)
            reached = max(reached, float(high))
        return (reached, 1.0) if reached < 1 - ROUND_OFF else None


def best_response(
    intervals: Intervals,
    predictions: Floats,
    worth: Callable[[int], Floats | float] | None = None,
    slack: float = ROUND_OFF,
) -> Indices:
    """The agent's action at each prediction, or −1 where a margin leaves none.

    Ties go to the action of most `worth` to the principal, and then to the first. One action is held at a time.
    """
    best, chosen = np.full(len(predictions), -np.inf), np.full(len(predictions), -1)
    for action in intervals.reachable(predictions, slack):
        value = worth(action) if worth else 0.0
        better = intervals.contains(action, predictions, slack) & (value > best)
        np.copyto(best, value, where=better)
        np.copyto(chosen, action, where=better)
    return chosen


def response_intervals(agent_utility: Floats) -> Intervals:
    """The intervals of the upper envelope of the lines p ↦ (1 − p)·v(a, 0) + p·v(a, 1), with 0·∞ = 0.

    >>> response_intervals(np.array([[0.0, 0.0], [-0.3, 0.7], [-1.0, -1.0]])).low
    array([0. , 0.3, nan])
    """
    finite = np.flatnonzero(np.isfinite(agent_utility).all(axis=1))
    if not len(finite):
        raise InputError(
            "agent_utility is -inf somewhere for every action; at least one must be finite", "agent_utility"
        )
    # Decimal arithmetic puts the threshold of -0.3 against 0.7 at 0.3, where the user's theta is.
    exact = [[Fraction(repr(v)) for v in row] for row in agent_utility[finite].tolist()]
    lines = [(on_one - on_zero, on_zero) for on_zero, on_one in exact]
    low, high = np.full((2, len(agent_utility)), np.nan)
    low[finite], high[finite] = np.array(_envelope_intervals(lines)).T

    is_open = np.zeros((2, len(low)), bool)
    for end in (0, 1):
        sure = agent_utility[:, end]
        only_there = (sure == sure.max()) & np.isinf(agent_utility[:, 1 - end])
        if sure.max() > sure[finite].max():
            is_open[end] = (high if end else low) == end
            lost = is_open[end] & (low == high)
            low[lost] = high[lost] = np.nan
            is_open[end] &= ~lost
        low[only_there] = high[only_there] = end
    return Intervals(low, high, is_open[0], is_open[1])


def _envelope_intervals(lines: list[_Line]) -> list[tuple[float, float]]:
    hull: list[_Line] = []
    for line in sorted(dict(sorted(lines)).items()):  # Of parallel lines, the highest.
        while len(hull) > 1 and _crossing(hull[-2], line) <= _crossing(hull[-2], hull[-1]):
            hull.pop()
        hull.append(line)
    kinks = [_crossing(left, right) for left, right in pairwise(hull)]

    intervals = []
    for line in lines:
        at = bisect_left(hull, (line[0],))  # The first piece of the envelope that is as steep.
        if hull[at] == line:
            low, high = kinks[at - 1] if at else Fraction(0), kinks[at] if at < len(kinks) else Fraction(1)
        elif hull[at][0] == line[0]:
            low, high = Fraction(1), Fraction(0)
        else:  # Off the envelope, but it may touch a kink.
            low, high = _crossing(hull[at - 1], line), _crossing(line, hull[at])
        low, high = max(low, Fraction(0)), min(high, Fraction(1))
        if low > high + Fraction(ROUND_OFF):
            intervals.append((np.nan, np.nan))
        else:
            start = min(float(low), 1.0)
            intervals.append((start, max(start, float(high))))
    return intervals


def _crossing(flatter: _Line, steeper: _Line) -> Fraction:
    return (flatter[1] - steeper[1]) / (steeper[0] - flatter[0])
