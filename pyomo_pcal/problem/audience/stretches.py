"""[0, 1] cut at every kind's thresholds. On each stretch, every kind's action is fixed."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...errors import InputError, quote, warn
from ..intervals import ROUND_OFF, Intervals, response_intervals
from ..numbers import distinct_labels
from ..types import Floats, Indices, Mask, Name

FIELD = "audience_utility"


class Switches(NamedTuple):
    """Each time that a kind changes its action as the prediction rises, in that order."""

    kind: Indices
    before: Indices
    after: Indices
    stretch: Indices
    """The first on which it takes the new action."""
    passed: Indices
    """By stretch, unlike the others: how many switches lie below it."""


@dataclass(frozen=True, eq=False)
class Stretches:
    """Stretch s runs from cuts[s] to cuts[s + 1]. Kind k takes action a on those with start[k, a] ≤ s < stop[k, a]."""

    agents: tuple[Name, ...]
    actions: tuple[Name, ...]
    cuts: Floats
    start: Indices
    stop: Indices
    is_tied_at_end: Mask | None = None
    """By kind, for the predictions 0 and 1: whether an action that it never takes is as good there. Not saved."""

    @classmethod
    def of(cls, agents: tuple[Name, ...], actions: tuple[Name, ...], utility: Floats) -> Stretches:
        """From finite utilities by kind, action and outcome.

        Kinds that share a threshold act alike on it: all as just below it, or all as just above.
        """
        responses = [response_intervals(own) for own in utility]
        low, high = np.array([own.low for own in responses]), np.array([own.high for own in responses])
        stretches = cls.between(agents, actions, low, high)
        stretches._refuse_ties(utility)
        is_dropped = ~np.isnan(low) & ~stretches.is_taken
        stretches._warn_of_dropped(is_dropped)
        at_ends = [np.any(is_dropped & (stretches.start == end), axis=1) for end in (0, len(stretches))]
        return replace(stretches, is_tied_at_end=np.column_stack(at_ends))

    @classmethod
    def between(cls, agents: tuple[Name, ...], actions: tuple[Name, ...], low: Floats, high: Floats) -> Stretches:
        """From the ends of each action's interval, by kind and action. They are NaN where it has none."""
        ends = np.nan_to_num(np.array([low, high]))
        points = np.union1d(ends, [0.0, 1.0])
        cuts = points[np.diff(points, prepend=-1) > ROUND_OFF]
        start, stop = (np.searchsorted(cuts, own, side="right") - 1 for own in ends)
        cuts[-1] = 1.0
        return cls(agents, actions, cuts, start, stop)

    def __len__(self) -> int:
        return len(self.cuts) - 1

    @cached_property
    def names(self) -> tuple[str, ...]:
        """Such as '0.2..0.5'."""
        return tuple(f"{low}..{high}" for low, high in pairwise(distinct_labels(self.cuts.tolist())))

    @property
    def intervals(self) -> Intervals:
        return Intervals.closed(self.cuts[:-1], self.cuts[1:])

    @property
    def is_taken(self) -> Mask:
        """Kinds by actions: whether some prediction brings it about."""
        return np.asarray(self.start < self.stop)

    @property
    def is_partition(self) -> bool:
        """Whether each kind takes exactly one action on each stretch."""
        places, kind, action = self._pieces
        reached = np.append(0, self._place(kind, self.stop[kind, action]))
        return np.array_equal(reached, np.append(places, len(self) * len(self.agents)))

    def intervals_with_margin(self, margin: float) -> Intervals:
        """A kind that is indifferent at 0 or 1 has a threshold there, as one agent would."""
        tied = np.flatnonzero(self._tied_ends.any(axis=0))
        narrowed = Intervals.closed(np.append(self.cuts[:-1], tied), np.append(self.cuts[1:], tied)).with_margin(margin)
        return Intervals.closed(narrowed.low[: len(self)], narrowed.high[: len(self)])

    def thresholds_of(self, kind: int) -> Floats:
        """The predictions at which it is indifferent, ascending."""
        starts = self.start[kind, self.start[kind] < self.stop[kind]]
        return np.union1d(self.cuts[starts[starts > 0]], np.flatnonzero(self._tied_ends[kind]))

    def containing(self, predictions: Floats) -> Indices:
        """Each prediction's stretch; on a threshold, the one above."""
        return np.searchsorted(self.cuts[1:-1], predictions, side="right")

    def action_of(self, kind: Indices | int, stretch: Indices | int) -> Indices:
        """What a kind does on a stretch. Arrays broadcast."""
        places, _, action = self._pieces
        return np.asarray(action[np.searchsorted(places, self._place(kind, stretch), side="right") - 1])

    def actions_on(self, stretch: Indices | int) -> Indices:
        """What every kind does. The kinds are the last axis."""
        return self.action_of(np.arange(len(self.agents)), np.asarray(stretch)[..., None])

    def actions_within(self, stretches: Indices) -> Indices:
        """Those that some kind takes on one of these stretches, which ascend."""
        is_taken = np.searchsorted(stretches, self.start) < np.searchsorted(stretches, self.stop)
        return np.flatnonzero(is_taken.any(axis=0))

    def named_actions_on(self, stretch: int) -> dict[Name, Name]:
        return dict(zip(self.agents, (self.actions[a] for a in self.actions_on(stretch).tolist()), strict=True))

    @cached_property
    def switches(self) -> Switches:
        _, kind, action = self._pieces
        start = self.start[kind, action]
        later = np.flatnonzero(start > 0)
        later = later[np.argsort(start[later], kind="stable")]
        passed = np.searchsorted(start[later], np.arange(len(self)), side="right")
        return Switches(kind[later], action[later - 1], action[later], start[later], passed)

    def sums_below(self, by_switch: Floats) -> Floats:
        """For each stretch, the sum over the switches below it. The last axis is the switch, and then the stretch."""
        return _running_sums(by_switch)[..., self.switches.passed]

    def sums_above(self, by_switch: Floats) -> Floats:
        """Likewise, over those above it."""
        return _running_sums(by_switch[..., ::-1])[..., by_switch.shape[-1] - self.switches.passed]

    @cached_property
    def _tied_ends(self) -> Mask:
        return np.zeros((len(self.agents), 2), bool) if self.is_tied_at_end is None else self.is_tied_at_end

    @cached_property
    def _pieces(self) -> tuple[Indices, Indices, Indices]:
        """The place, kind and action of each interval, ordered by place."""
        kind, action = np.nonzero(self.is_taken)
        places = self._place(kind, self.start[kind, action])
        order = np.argsort(places, kind="stable")
        return places[order], kind[order], action[order]

    def _place(self, kind: Indices | int, stretch: Indices | int) -> Indices:
        """The kinds' stretches laid end to end, so that one sorted list serves all kinds."""
        return np.asarray(np.asarray(kind, np.int64) * len(self) + stretch)

    def _refuse_ties(self, utility: Floats) -> None:
        places, kind, action = self._pieces
        repeats = np.flatnonzero(np.diff(places) == 0)
        if len(repeats):
            at = repeats[0]
            agent, one, other = self.agents[kind[at]], self.actions[action[at]], self.actions[action[at + 1]]
            if np.ptp(utility[kind[at]]) == 0:
                raise InputError(
                    f"agent {quote(agent)} has the utility {utility[kind[at], 0, 0]:g} for every action and outcome; "
                    f"are its entries missing from {FIELD}?",
                    FIELD,
                    (agent, other, 0),
                )
            raise InputError(
                f"agent {quote(agent)} is always indifferent between {quote(one)} and {quote(other)}; "
                "in an audience, make one of them worse",
                FIELD,
                (agent, other, 0),
            )

    def _warn_of_dropped(self, is_dropped: Mask) -> None:
        dropped = np.argwhere(is_dropped)
        if len(dropped):
            kind, action = dropped[0]
            others = f" (and likewise in {len(dropped) - 1:,} more cases)" if len(dropped) > 1 else ""
            warn(
                f"action {quote(self.actions[action])} is best for agent {quote(self.agents[kind])} only at a single "
                f"prediction, so that agent never takes it{others}"
            )


def _running_sums(terms: Floats) -> Floats:
    """Of the first 0, 1, 2, ... terms."""
    sums = np.zeros((*terms.shape[:-1], terms.shape[-1] + 1))
    np.cumsum(terms, axis=-1, out=sums[..., 1:])
    return sums
