"""An audience as one agent: on each stretch, both players' utilities are means over the kinds, weighted by share.

From one stretch to the next only a few kinds switch, so each mean is a running sum over the switches.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..types import Floats, Indices, Name
from .stretches import Stretches

SHARES_BY_EVENT = "agent_event_share makes it depend on the event, since events differ in who hears them"
"""Why the principal's utility is not event-independent, for a message."""
_BLOCK = 65536  # entries at a time, so that the work stays in cache


class AgentTable(NamedTuple):
    """The agent's utility where it depends on more than theta: v[i, s] = truthful[i] − harm[i, s]."""

    truthful: Floats
    harm: Floats


@dataclass(frozen=True, eq=False)
class Audience:
    stretches: Stretches
    utility: Floats
    """By kind, action and outcome."""
    shares: Floats
    """By kind; or, if there is a `table`, by event and kind."""
    named_agents: tuple[Name, ...]
    """All that the user named. Those with no share at all are no kinds here, nor in the stretches."""
    table: AgentTable | None = None

    @classmethod
    def of(
        cls, stretches: Stretches, utility: Floats, shares: Floats, named_agents: tuple[Name, ...], theta: Floats
    ) -> Audience:
        audience = cls(stretches, utility, shares, named_agents)
        return audience if shares.ndim == 1 else replace(audience, table=audience._table(theta))

    def outcome_utility(self) -> Floats | None:
        """The mean agent's utility by stretch and outcome; None if the shares depend on the event.

        Each outcome's sum starts where its utility is highest, so that a huge penalty elsewhere costs no digits.
        """
        if self.table is not None:
            return None
        stretches, kinds = self.stretches, np.arange(len(self.shares))
        gains = self.shares[stretches.switches.kind] * self._gains().T
        best_on_zero = self.shares @ self.utility[kinds, stretches.actions_on(0), 0]
        best_on_one = self.shares @ self.utility[kinds, stretches.actions_on(len(stretches) - 1), 1]
        return np.column_stack(
            [best_on_zero + stretches.sums_below(gains[0]), best_on_one - stretches.sums_above(gains[1])]
        )

    def mean_by_stretch(self, by_action: Floats) -> Floats:
        """From what each action is worth in each event, to what each stretch is."""
        stretches, switches = self.stretches, self.stretches.switches
        is_one_row_for_all = self.table is None and by_action.strides[0] == 0
        rows = by_action[:1] if is_one_row_for_all else by_action
        means, lowest = np.empty((len(rows), len(stretches)), order="F"), stretches.actions_on(0)
        for block in _blocks(len(rows), len(lowest) + len(switches.kind)):
            shares, worth = self.shares_in(block), rows[block]
            steps = shares[..., switches.kind] * (worth[:, switches.after] - worth[:, switches.before])
            means[block] = np.sum(shares * worth[:, lowest], axis=1, keepdims=True) + stretches.sums_below(steps)
        return np.broadcast_to(means, (len(by_action), len(stretches)))

    def share_taking(self, action: int, event: int) -> Floats:
        """By stretch: the share of the event's agents who take the action."""
        stretches, shares = self.stretches, self.shares_in(event)
        start, stop, size = stretches.start[:, action], stretches.stop[:, action], len(stretches) + 1
        share = np.cumsum(np.bincount(start, shares, size) - np.bincount(stop, shares, size))
        is_present = shares > 0
        takers = np.cumsum(np.bincount(start, is_present, size) - np.bincount(stop, is_present, size))
        return np.where(takers > 0, share, 0.0)[:-1]  # Counting keeps round-off from standing in for a 0.

    def shares_in(self, events: Indices | slice | int) -> Floats:
        """The kinds are the last axis, which is the only one if the shares are the same in every event."""
        return self.shares if self.shares.ndim == 1 else self.shares[events]

    def for_other_events(self, convert: Callable[[Floats], Floats]) -> Audience:
        """For clusters or a sample. `convert` turns a matrix with a row for each event into one for the new events."""
        if self.table is None:
            return self
        table = AgentTable(convert(self.table.truthful[:, None])[:, 0], convert(self.table.harm))
        return replace(self, shares=convert(self.shares), table=table)

    def with_harmless_action(self) -> Audience:
        """With one more action after the stretches, as phase I has."""
        if self.table is None:
            return self
        harm = np.column_stack([self.table.harm, np.zeros(len(self.table.harm))])
        return replace(self, table=self.table._replace(harm=harm))

    def _gains(self) -> Floats:
        """By switch and outcome: what the kind gains by it."""
        switches = self.stretches.switches
        return np.asarray(self.utility[switches.kind, switches.after] - self.utility[switches.kind, switches.before])

    def _table(self, theta: Floats) -> AgentTable:
        """The harm on a stretch is the sum over the switches between it and theta, which are made or missed wrongly."""
        stretches, switches = self.stretches, self.stretches.switches
        gains, kinds = self._gains(), np.arange(len(stretches.agents))
        slopes, thresholds = gains[:, 1] - gains[:, 0], stretches.cuts[switches.stretch]
        table = AgentTable(np.empty(len(theta)), np.empty((len(theta), len(stretches)), order="F"))
        for block in _blocks(len(theta), len(kinds) + len(slopes)):
            shares, chance = self.shares[block], theta[block, None]
            gain = shares[:, switches.kind] * slopes * (chance - thresholds)
            table.harm[block] = stretches.sums_above(np.maximum(gain, 0)) + stretches.sums_below(np.maximum(-gain, 0))
            best = self.utility[kinds, stretches.actions_on(stretches.containing(theta[block]))]
            table.truthful[block] = np.sum(shares * ((1 - chance) * best[..., 0] + chance * best[..., 1]), axis=1)
        return table


def _blocks(rows: int, width: int) -> Iterator[slice]:
    size = max(_BLOCK // width, 1)
    return (slice(start, start + size) for start in range(0, rows, size))
