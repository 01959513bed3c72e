"""What each kind in an audience earns: the mean utility of an agent of that kind, over the events that it hears."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from .audience.audience import Audience
from .game import Game
from .predictor import Predictor
from .types import Floats, Indices, Name

KindPayoffs = dict[Name, float | None]
"""None for a kind that hears no event."""
_NO_HARM = 1e-12  # as a share of the payoffs compared


@dataclass(frozen=True)
class KindFigures:
    """One kind of agent, as the reports show it. A figure that is not known is None."""

    share: float | None
    """Of the audience, over all events or rows."""
    thresholds: tuple[float, ...]
    payoff: float | None
    baseline_payoff: float | None
    """On the forecasts that harm is measured against: the truth, the raw scores, or an audit's baseline."""

    @property
    def harm(self) -> float | None:
        if self.payoff is None or self.baseline_payoff is None:
            return None
        harm = self.baseline_payoff - self.payoff
        return harm if abs(harm) > _NO_HARM * abs(self.payoff) else 0.0


def kind_figures(
    audience: Audience, shares: Floats, payoffs: Mapping[Name, float | None], baseline: Mapping[Name, float | None]
) -> dict[str, KindFigures]:
    """For each agent that the user named. `shares` are by kind."""
    by_text = {str(agent): payoff for agent, payoff in payoffs.items()}  # A loaded solution's names are text.
    figures = dict.fromkeys(map(str, audience.named_agents), KindFigures(0.0, (), None, None))
    for kind, agent in enumerate(audience.stretches.agents):
        if share := shares.item(kind):
            thresholds = tuple(audience.stretches.thresholds_of(kind).tolist())
            figures[str(agent)] = KindFigures(share, thresholds, by_text.get(str(agent)), baseline.get(agent))
    return figures


def against_the_truth(game: Game, payoffs: Mapping[Name, float | None]) -> dict[str, KindFigures]:
    assert game.audience is not None
    shares = game.audience.shares
    overall = shares if shares.ndim == 1 else game.prior @ shares
    return kind_figures(game.audience, overall, payoffs, _truthful_payoffs(game))


def kind_payoffs(game: Game, predictor: Predictor | None) -> KindPayoffs | None:
    """None unless there is both an audience and a predictor."""
    if game.audience is None or predictor is None:
        return None
    joint = game.prior[predictor.event] * predictor.probability
    return _payoffs(game, game.audience, predictor.event, predictor.actions[predictor.signal], joint)


def _truthful_payoffs(game: Game) -> KindPayoffs:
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
    payoffs: KindPayoffs = dict.fromkeys(audience.named_agents)
    for kind, agent in enumerate(stretches.agents):
        heard = by_outcome if audience.table is None else by_outcome * audience.shares[event, kind]
        utility, total = audience.utility[kind, stretches.action_of(kind, stretch)], float(heard.sum())
        payoffs[agent] = float(np.sum(heard * utility.T)) / total if total else None
    return payoffs
