"""Both players' interests on observed rows, each of which has an outcome in place of a theta."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...errors import InputError, option
from ...problem.audience.audience import Audience
from ...problem.compiling import compiled
from ...problem.instance import Instance
from ...problem.intervals import ROUND_OFF, Intervals, best_response
from ...problem.problem import Problem
from ...problem.types import Floats, Indices, Name
from .labels import Labels


@dataclass(frozen=True, eq=False)
class OutcomeGame:
    """With an audience, the actions are its stretches.

    Where a column says who hears each row, `kinds` go with the actions, as positions in the audience. Without them a
    row is heard by the whole audience, in its shares.
    """

    problem: Problem
    """Its two events are the outcomes 0 and 1."""

    @property
    def actions(self) -> tuple[Name, ...]:
        return self.problem.actions

    @property
    def intervals(self) -> Intervals:
        return self.problem.intervals

    @property
    def utility(self) -> Floats:
        """The principal's, by outcome and action."""
        return self.problem.utility

    @property
    def agent_utility(self) -> Floats | None:
        """By action and outcome; None for an agent given by intervals."""
        return self.problem.agent_outcome_utility

    @property
    def norm(self) -> float:
        return self.problem.norm

    @property
    def max_harm(self) -> float | None:
        return self.problem.source.max_harm

    @property
    def min_skill(self) -> float | None:
        return self.problem.source.min_skill

    @cached_property
    def audience(self) -> Audience:
        assert self.problem.audience is not None
        return self.problem.audience

    def for_principal(self, actions: Indices, kinds: Indices | None) -> Floats:
        """What these actions are worth. Arrays broadcast, and the outcome is one more axis."""
        if kinds is None:
            return np.asarray(self.utility.T[actions])
        return np.asarray(self.problem.stated_utility.T[self.own_actions(actions, kinds)])

    def for_agent(self, actions: Indices, kinds: Indices | None) -> Floats:
        """Likewise, for an agent who has utilities."""
        assert self.agent_utility is not None
        if kinds is None:
            return np.asarray(self.agent_utility[actions])
        return np.asarray(self.audience.utility[kinds, self.own_actions(actions, kinds)])

    def kinds_in(self, agent: Labels | None) -> Indices | None:
        return None if agent is None else agent.kinds_among(self.audience.stretches.agents)

    def responses(self, scores: Floats) -> Indices:
        """The agent's best response to each score. Ties go to the principal."""
        on_zero, on_one = self.utility

        def worth(action: Indices | int) -> Floats:
            return np.asarray(on_zero[action] + scores * (on_one[action] - on_zero[action]))

        if self.problem.audience is None:
            return best_response(self.intervals, scores, worth)
        # The same, without trying each of perhaps thousands of stretches on every row.
        lowest = np.searchsorted(self.intervals.high + ROUND_OFF, scores)
        highest = np.searchsorted(self.intervals.low - ROUND_OFF, scores, side="right") - 1
        return np.where(worth(highest) > worth(lowest), highest, lowest)

    def own_actions(self, actions: Indices, kinds: Indices | None) -> Indices:
        """What each row's own agent does, among the user's actions. Without `kinds`, the actions as they are."""
        return actions if kinds is None else self.audience.stretches.action_of(kinds, actions)

    def shares_by_event(self, kinds: Indices | None) -> dict[str, Any]:
        """The keywords of an Instance whose events are heard by these kinds, one each."""
        if kinds is None:
            return {}
        is_own = kinds[:, None] == np.arange(len(self.audience.stretches.agents))
        return {"agent_share": None, "agent_event_share": is_own}


def on_outcomes(settings: Mapping[str, Any], *, has_agent_column: bool = False) -> OutcomeGame:
    """From the keywords of an Instance that do not describe events."""
    keywords: dict[str, Any] = {**settings, "prior": [0.5, 0.5], "theta": [0, 1], "budget": 0, "group_budget": None}
    if has_agent_column:
        if keywords.get("audience_utility") is None:
            raise InputError(
                f"{option('agent')} says which kind of agent hears each row, "
                "so the utilities need the set AGENTS and audience_utility"
            )
        keywords["agent_share"] = None  # The rows have their own.
    return OutcomeGame(compiled(Instance(**keywords)))
