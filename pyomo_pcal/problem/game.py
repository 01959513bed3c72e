"""The events, the actions and both players' interests, as the solvers see them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .audience.audience import AgentTable, Audience
from .extent import Extent, is_event_independent
from .intervals import ROUND_OFF, Intervals
from .spaces.space import Space
from .types import Floats, Indices, Mask, Name, Names


class Scope(NamedTuple):
    """The events that a constraint speaks of: a group, or with None for both fields all of them."""

    name: Name | None
    members: Indices | None


ALL_EVENTS = Scope(None, None)
_SAME_UTILITY = 1e-12  # as a share of the utilities compared; a little more than a threshold's round-off can make


class Spread(NamedTuple):
    """How theta varies within each event, where the events are clusters."""

    variance: Floats
    least: Floats
    most: Floats


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Game:
    """A problem less its constraints. It never changes; `dataclasses.replace` makes another that shares its arrays."""

    events: Names
    actions: tuple[Name, ...]
    prior: Floats
    """λ_i."""
    theta: Floats
    """Each event's chance: a point of the space."""
    space: Space
    utility: Floats
    """w[i, a]: the principal's expected utility from action a in event i."""
    agent_outcome_utility: Floats | None
    """The agent's utility by action and outcome; None for one given by intervals, or by an `agent_table`."""
    norm: float
    """The exponent t of every calibration error."""
    extent: Extent
    """What gaps are measured against. A reduction hands on that of the problem that it reduces."""
    scopes: tuple[Scope, ...] = (ALL_EVENTS,)
    """All events, and then each group. Every list "by scope" is in this order."""
    margin: float = 0.0
    """What the space already keeps from the agent's thresholds."""
    spread: Spread | None = None
    """For clusters, if some constraint needs it."""
    pooled_least_regret: Floats | None = None
    """Set by a reduction that would otherwise change `least_regret`. For clusters, it is their events' mean."""
    audience: Audience | None = None
    """If there is one, `actions` are its stretches, and both players' utilities are means over its kinds."""

    def __deepcopy__(self, memo: object) -> Game:
        return self  # Cloning a Pyomo model need not copy what cannot change.

    @property
    def intervals(self) -> Intervals:
        return self.space.intervals

    @property
    def group_members(self) -> list[Indices]:
        return [scope.members for scope in self.scopes if scope.members is not None]

    @cached_property
    def scope_masses(self) -> Floats:
        """P_g, by scope."""
        return np.array([self.prior.sum(), *(self.prior[members].sum() for members in self.group_members)])

    @property
    def stake(self) -> float:
        """Σ_i λ_i·(max_a w_ia − min_a w_ia) over the usable actions, or 1 if that is 0."""
        return self.extent.stake or 1.0

    @property
    def scale(self) -> float:
        """The largest absolute utility that the principal can meet, or 1 if that is 0."""
        return self.extent.largest or 1.0

    @property
    def negligible(self) -> float:
        """A difference between two of the principal's utilities or payoffs that counts as none."""
        return self.extent.negligible

    @cached_property
    def event_independent(self) -> bool:
        return is_event_independent(self.utility, self.intervals.usable, self.extent)

    @property
    def stated_actions(self) -> tuple[Name, ...]:
        """The actions that the user named, of which extensions speak."""
        return self.actions if self.audience is None else self.audience.stretches.actions

    @property
    def agent_table(self) -> AgentTable | None:
        """Only where the agent's utility depends on more than theta, as it does with shares by event."""
        return None if self.audience is None else self.audience.table

    @property
    def has_agent_utility(self) -> bool:
        return self.agent_outcome_utility is not None or self.agent_table is not None

    def agent_utility(self, event: Indices | slice, action: Indices | int) -> Floats:
        """v[event, action]: the agent's expected utility, which may be −∞. It is worked out only when asked for."""
        if table := self.agent_table:
            return np.asarray(table.truthful[event] - table.harm[event, action])
        assert self.agent_outcome_utility is not None
        return self.space.expectation(self.agent_outcome_utility[action], self.theta[event])

    @cached_property
    def agent_scale(self) -> float:
        """The agent's largest finite utility, in size; 1 if that is 0 or there is none."""
        if not self.has_agent_utility:
            return 1.0
        finite = self._outcome_utilities[np.isfinite(self._outcome_utilities)]
        return float(np.abs(finite).max(initial=0.0)) or 1.0

    @property
    def _outcome_utilities(self) -> Floats:
        """By action and outcome, and where there is no one such matrix, first by the audience's kind."""
        if self.agent_outcome_utility is not None:
            return self.agent_outcome_utility
        assert self.audience is not None
        return self.audience.utility

    @cached_property
    def agent_regret(self) -> Floats:
        """By action and outcome: how much less the agent gets than from the best action for that outcome.

        Harm is worked out from this, since a constant in the agent's utilities would only add round-off.
        """
        assert self.agent_outcome_utility is not None
        return np.asarray(self.agent_outcome_utility.max(axis=0) - self.agent_outcome_utility)

    @cached_property
    def least_regret(self) -> Floats:
        """The agent's expected regret in each event, on hearing its theta."""
        if self.pooled_least_regret is not None:
            return self.pooled_least_regret
        return self.space.least_expectation(self.agent_regret, self.theta)

    def harm(self, event: Indices | slice, action: Indices | int) -> Floats:
        """h[event, action] = max_b v_ib − v_ia, which may be ∞. It is exactly 0 for every best response."""
        if table := self.agent_table:
            return np.asarray(table.harm[event, action])
        least = self.least_regret[event]
        harm = self.space.expectation(self.agent_regret[action], self.theta[event]) - least
        return np.where(harm > _SAME_UTILITY * least, harm, 0.0)

    @cached_property
    def typical_harm(self) -> float:
        """The agent's median regret, which one huge penalty does not move; 1 if the agent has nothing to lose."""
        regrets = self._outcome_utilities.max(axis=-2, keepdims=True) - self._outcome_utilities
        regrets = np.sort(regrets[(regrets > 0) & np.isfinite(regrets)])
        return regrets.item((len(regrets) - 1) // 2) if len(regrets) else 1.0

    @cached_property
    def variance(self) -> float:
        """V, the variance of theta. With named outcomes, the sum over them."""
        # From a theta that occurs, equal thetas are exactly 0 away.
        offsets = self.theta - self.theta[np.argmax(self.prior)]
        offsets -= self.prior @ offsets
        return float(np.sum(self.prior @ np.square(offsets, out=offsets)))

    def can_tell_truth(self, event: Indices | slice, action: Indices | int) -> Mask:
        """Whether the action is taken at the event's theta: for a cluster with a `spread`, at each of its thetas."""
        ends = (self.theta,) if self.spread is None else (self.spread.least, self.spread.most)
        return np.asarray(np.all([self.intervals.contains(action, end[event], ROUND_OFF) for end in ends], axis=0))
