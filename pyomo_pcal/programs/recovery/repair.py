"""Bring a predictor that solver noise has left just outside its constraints back within them."""

from functools import partial

import numpy as np

from ...problem.chances import means_by
from ...problem.constraints.constraint import Entries
from ...problem.predictor import Predictor, assemble, truthful_actions
from ...problem.problem import Problem
from ...problem.types import Floats, Indices

_CHEAP_PASSES = 15
_MOST_PASSES = 20


def repaired(
    problem: Problem, event: Indices, action: Indices, joint: Floats, *, whole_events: bool = False
) -> Predictor:
    """The predictor with one signal per action for these joint masses, moved within the constraints on all events.

    Each constraint that is broken names small shares of the entries to tell the truth about, or whole events if
    `whole_events` is set. The truth keeps every constraint, so that breaks no other. Not for use under a margin.
    """
    intervals = problem.predictable
    actions = np.arange(len(problem.actions))
    for passes in range(_MOST_PASSES + 1):
        masses, means = means_by(action, joint, problem.theta[event], len(actions))
        predictions = intervals.nearest(actions, means)
        losses = partial(_losses, problem, event, action)
        is_stubborn = passes >= _CHEAP_PASSES
        entries = Entries(event, action, joint, predictions, masses, means, losses, whole_events, is_stubborn)
        moved = _next_move(problem, entries) if passes < _MOST_PASSES else None
        if moved is None:
            break
        sources = np.flatnonzero(moved)
        action = np.concatenate([action, truthful_actions(problem, event[sources])])
        event = np.concatenate([event, event[sources]])
        joint = np.concatenate([joint - moved, moved[sources]])
    return assemble(problem, predictions, actions, event, action, joint)


def _next_move(problem: Problem, entries: Entries) -> Floats | None:
    """What the first broken constraint asks for; None if all are kept."""
    for constraint in problem.constraints:
        moved = constraint.masses_to_move(problem, entries) if constraint.scope == 0 else None
        if moved is not None:
            return moved
    return None


def _losses(problem: Problem, event: Indices, action: Indices, chosen: Indices) -> Floats:
    """What the truth costs each chosen entry. The added constant makes those that cost nothing go by their effect."""
    event = event[chosen]
    action = action[chosen]
    loss = problem.utility[event, action] - problem.utility[event, truthful_actions(problem, event)]
    return np.asarray(np.maximum(loss, 0) / problem.stake + 1e-9)
