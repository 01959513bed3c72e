"""The events, the actions and both players' interests, as the solvers see them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .extent import Extent, is_event_independent
from .intervals import Intervals
from .spaces.space import Space
from .types import Floats, Indices, Name, Names


class Scope(NamedTuple):
    """The events that a constraint speaks of: a group, or with None for both fields all of them."""

    name: Name | None
    members: Indices | None


ALL_EVENTS = Scope(None, None)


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
    """The agent's utility by action and outcome; None for an agent given by intervals."""
    norm: float
    """The exponent t of every calibration error."""
    extent: Extent
    """What gaps are measured against. A reduction hands on that of the problem that it reduces."""
    scopes: tuple[Scope, ...] = (ALL_EVENTS,)
    """All events, and then each group. Every list "by scope" is in this order."""
    margin: float = 0.0
    """What the space already keeps from the agent's thresholds."""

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
    def has_agent_utility(self) -> bool:
        return self.agent_outcome_utility is not None

    def agent_utility(self, event: Indices | slice, action: Indices | int) -> Floats:
        """v[event, action]: the agent's expected utility, which may be −∞. It is worked out only when asked for."""
        assert self.agent_outcome_utility is not None
        return self.space.expectation(self.agent_outcome_utility[action], self.theta[event])

    @cached_property
    def agent_scale(self) -> float:
        """The agent's largest finite utility, in size; 1 if that is 0 or there is none."""
        if self.agent_outcome_utility is None:
            return 1.0
        finite = self.agent_outcome_utility[np.isfinite(self.agent_outcome_utility)]
        return float(np.abs(finite).max(initial=0.0)) or 1.0
