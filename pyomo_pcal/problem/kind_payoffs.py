"""What each kind in an audience earns: the mean utility of an agent of that kind, over the events that it hears."""

import numpy as np

from .audience.audience import Audience
from .game import Game
from .predictor import Predictor
from .types import Floats, Indices, Name

KindPayoffs = dict[Name, float | None]
"""None for a kind that hears no event."""


def kind_payoffs(game: Game, predictor: Predictor | None) -> KindPayoffs | None:
    """None unless there is both an audience and a predictor."""
    if game.audience is None or predictor is None:
        return None
    joint = game.prior[predictor.event] * predictor.probability
    return _payoffs(game, game.audience, predictor.event, predictor.actions[predictor.signal], joint)


def truthful_kind_payoffs(game: Game) -> KindPayoffs:
    assert game.audience is not None
    stretch = game.audience.stretches.containing(game.theta)
    return _payoffs(game, game.audience, np.arange(len(stretch)), stretch, game.prior)


def _payoffs(game: Game, audience: Audience, event: Indices, stretch: Indices, joint: Floats) -> KindPayoffs:
    """From the joint masses of events and stretches."""
    stretches = audience.stretches
    by_outcome = joint * game.space.distributions(game.theta[event])
    if audience.table is None:  # Every kind hears the same, so each stretch can stand for its events.
        by_outcome = np.array([np.bincount(stretch, masses, len(stretches)) for masses in by_outcome])
        stretch = np.flatnonzero(by_outcome.any(axis=0))
        by_outcome = by_outcome[:, stretch]
    payoffs: KindPayoffs = {}
    for kind, agent in enumerate(stretches.agents):
        heard = by_outcome if audience.table is None else by_outcome * audience.shares[event, kind]
        utility, total = audience.utility[kind, stretches.action_of(kind, stretch)], float(heard.sum())
        payoffs[agent] = float(np.sum(heard * utility.T)) / total if total else None
    return payoffs
