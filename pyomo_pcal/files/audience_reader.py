"""The parts of a solution file that speak of an audience, each checked."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..errors import InputError, quote, suggest
from ..problem.audience.stretches import Stretches
from ..problem.checks import MAX_ACTIONS
from ..problem.game import Game
from ..problem.types import Indices
from .solution_reader import number


def stretches_from(given: Any, names: Sequence[str]) -> Stretches:
    """From the key `audience`. `names` are those that the stretches must have."""
    if not isinstance(given, dict) or not given or not all(isinstance(own, dict) and own for own in given.values()):
        raise InputError("audience must give, for each agent and action, the two ends of its interval or null")
    actions = tuple(next(iter(given.values())))
    if len(given) * len(actions) > MAX_ACTIONS or any(own.keys() != set(actions) for own in given.values()):
        raise InputError(f"audience must list the same actions for every agent, and at most {MAX_ACTIONS:,} in all")
    ends = np.array([[_ends(own[action], agent, action) for action in actions] for agent, own in given.items()])
    stretches = Stretches.between(tuple(given), actions, ends[..., 0], ends[..., 1])
    if not stretches.is_partition or stretches.names != tuple(names):
        raise InputError("each agent's intervals in audience must divide [0, 1], at the ends of the stretches")
    return stretches


def _ends(given: Any, agent: str, action: str) -> tuple[float, float]:
    if given is None:
        return np.nan, np.nan
    place = f"audience[{quote(agent)}][{quote(action)}]"
    if isinstance(given, list) and len(given) == 2:
        low, high = (number(end, place) for end in given)
        if 0 <= low <= high <= 1:
            return low, high
    raise InputError(f"{place} must be null, or the two ends of an interval in [0, 1]")


def payoffs_from(record: Mapping[str, Any]) -> dict[str, float | None]:
    given = record.get("agent_payoffs") or {}
    if not isinstance(given, dict):
        raise InputError("agent_payoffs must be an object with a number for each agent")
    return {
        agent: None if payoff is None else number(payoff, f"agent_payoffs[{quote(agent)}]")
        for agent, payoff in given.items()
    }


def refuse_one_action_for_all(signals: Sequence[Mapping[str, Any]], stretches: Stretches) -> None:
    """A hand-written signal may name one of ACTIONS, where an audience needs a stretch."""
    actions = set(map(str, stretches.actions)) - set(stretches.names)
    for at, signal in enumerate(signals):
        if signal.get("action") is not None and str(signal["action"]) in actions:
            raise InputError(
                f"signals[{at}].action is {quote(signal['action'])}, but with an audience it names a stretch, such as "
                f"{quote(stretches.names[0])}; leave it out, or give each agent's action under the key 'actions'"
            )


def as_the_agents_act(signals: Sequence[Mapping[str, Any]], stretch: Indices, game: Game) -> Indices:
    """Each signal's stretch, moved to the nearest on which the agents that its `actions` name act as it says."""
    stated = [at for at, signal in enumerate(signals) if signal.get("actions") is not None]
    if not stated:
        return stretch
    if game.audience is None:
        raise InputError(f"signals[{stated[0]}] has actions by agent, but the instance has no audience")
    stretches, moved = game.audience.stretches, stretch.copy()
    agents, actions = ({str(name): at for at, name in enumerate(own)} for own in (stretches.agents, stretches.actions))
    for at in stated:
        place, given = f"signals[{at}].actions", signals[at]["actions"]
        if not isinstance(given, dict):
            raise InputError(f"{place} must be an object with an action for each agent")
        pairs = _numbers(given, agents, place, "agent"), _numbers(given.values(), actions, place, "action")
        start, stop = stretches.start[pairs].max(initial=0), stretches.stop[pairs].min(initial=len(stretches))
        if start >= stop:
            raise InputError(f"{place}: no prediction brings about these actions together")
        if signals[at].get("action") is not None and not start <= stretch[at] < stop:
            raise InputError(f"{place} are not those taken on {quote(signals[at]['action'])}; leave out one of the two")
        moved[at] = min(max(stretch[at], start), stop - 1)
    return moved


def _numbers(names: Any, number_of: Mapping[str, int], place: str, noun: str) -> Indices:
    for name in map(str, names):
        if name not in number_of:
            raise InputError(f"{place} has the unknown {noun} {quote(name)}{suggest(name, number_of)}")
    return np.array([number_of[str(name)] for name in names], int)
