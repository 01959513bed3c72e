"""A predictor's masses, true means, calibration error, payoffs, harm and skill, recomputed from its entries."""

import math

import numpy as np

from .chances import sums_by
from .extent import SUM_ROUND_OFF
from .game import Game
from .intervals import THRESHOLD_SLACK, best_response
from .norms import calibration_error
from .predictor import Predictor
from .types import Floats, Indices, Mask

_BLOCK = 32768


def signal_means(game: Game, predictor: Predictor, members: Indices | None = None) -> tuple[Floats, Floats]:
    """Each signal's mass and true mean, among `members` if given. Without mass, the mean is the prediction."""
    event, signal, probability = entries_among(predictor, members)
    masses, ones = np.zeros(len(predictor.predictions)), np.zeros(predictor.predictions.shape)
    for block in _blocks(predictor):
        joint = game.prior[event[block]] * probability[block]
        masses += np.bincount(signal[block], joint, len(masses))
        ones += sums_by(signal[block], joint, game.theta[event[block]], len(masses))
    return masses, np.divide(ones.T, masses, out=predictor.predictions.T.astype(float), where=masses > 0).T


def entries_among(predictor: Predictor, members: Indices | None) -> tuple[Indices, Indices, Floats]:
    """The event, signal and probability of each entry of these events; None stands for all of them."""
    if members is None:
        return predictor.event, predictor.signal, predictor.probability
    is_member = np.zeros(predictor.event_count, bool)
    is_member[members] = True
    inside = np.flatnonzero(is_member[predictor.event])
    return predictor.event[inside], predictor.signal[inside], predictor.probability[inside]


def error_among(game: Game, predictor: Predictor, members: Indices | None = None) -> float:
    """The ECE, conditional on the event being one of `members` if given."""
    masses, means = signal_means(game, predictor, members)
    return calibration_error(masses, game.space.distances(predictor.predictions, means), game.norm)


def payoff(game: Game, predictor: Predictor) -> float:
    """The principal's expected utility, Σ x_is·w_ia."""
    total = 0.0
    for block in _blocks(predictor):
        event, action = predictor.event[block], predictor.actions[predictor.signal[block]]
        total += float(np.sum(game.prior[event] * predictor.probability[block] * game.utility[event, action]))
    return total


def agent_payoff(game: Game, predictor: Predictor, masses: Floats, means: Floats) -> float | None:
    """The agent's expected utility, from the signals' masses and true means. None for an agent given by intervals."""
    if table := game.agent_table:
        return float(game.prior @ table.truthful) - _total_harm(game, predictor)
    by_outcome = game.agent_outcome_utility
    if by_outcome is None:
        return None
    # A mean can round to 1 although a tiny mass of the other outcome is there, so −∞ is looked for entry by entry.
    if np.isinf(by_outcome[predictor.actions]).any():
        occurs = game.prior[predictor.event] > 0
        if np.isinf(game.agent_utility(predictor.event[occurs], predictor.actions[predictor.signal[occurs]])).any():
            return -math.inf
    sent = masses > 0
    return float(masses[sent] @ game.space.expectation(by_outcome[predictor.actions[sent]], means[sent]))


def harm_among(
    game: Game, predictor: Predictor, masses: Floats, means: Floats, members: Indices | None = None
) -> float:
    """What the agent loses against truthful forecasts, given the signals' masses and true means among `members`."""
    if game.agent_table:
        return _total_harm(game, predictor, members) / (float(masses.sum()) or 1.0)
    if np.isinf(game.agent_regret[predictor.actions]).any():
        event, signal, _ = entries_among(predictor, members)
        occurs = game.prior[event] > 0
        if np.isinf(game.harm(event[occurs], predictor.actions[signal[occurs]])).any():
            return math.inf
    sent, events = masses > 0, slice(None) if members is None else members
    regret = float(masses[sent] @ game.space.expectation(game.agent_regret[predictor.actions[sent]], means[sent]))
    least = float(game.prior[events] @ game.least_regret[events])
    return 0.0 if regret <= least * (1 + SUM_ROUND_OFF) else (regret - least) / float(masses.sum())


def _total_harm(game: Game, predictor: Predictor, members: Indices | None = None) -> float:
    """Entry by entry, for an agent to whom a signal's true mean does not say all. No harm may be infinite."""
    event, signal, probability = entries_among(predictor, members)
    return float((game.prior[event] * probability) @ game.harm(event, predictor.actions[signal]))


def truthful_agent_payoff(game: Game, members: Indices | None = None) -> float | None:
    """What the agent earns on hearing each event's theta; None for one given by intervals, or if they never occur."""
    events = slice(None) if members is None else members
    prior = game.prior[events]
    if not game.has_agent_utility or not prior.any():
        return None
    if table := game.agent_table:
        return float(prior @ table.truthful[events] / prior.sum())
    assert game.agent_outcome_utility is not None
    best_possible = game.space.expectation(game.agent_outcome_utility.max(axis=0), game.theta[events])
    return float(prior @ (best_possible - game.least_regret[events]) / prior.sum())


def uninformed_agent_payoff(game: Game) -> float | None:
    """What the agent earns from the best response to the overall chance; None for one given by intervals."""
    truthful = truthful_agent_payoff(game)
    if truthful is None:
        return None
    events = np.flatnonzero(game.prior)
    prior, theta = game.prior[events], game.theta[events]
    # Round-off must not make a certainty of an outcome that is not certain.
    mean = np.clip(prior @ theta, np.nextafter(theta.min(axis=0), 1), np.nextafter(theta.max(axis=0), 0))
    mean = np.where(np.ptp(theta, axis=0) == 0, theta[0], mean)
    (action,) = best_response(game.intervals, mean[None])
    return truthful - float(prior @ game.harm(events, action))


def skill(game: Game, predictor: Predictor, masses: Floats, means: Floats) -> float | None:
    """The share of the truth's Brier skill that is kept: resolution less reliability, over the variance of theta."""
    if not game.variance:
        return None
    resolution = np.sum(masses @ (means - masses @ means) ** 2)
    reliability = np.sum(masses @ (predictor.predictions - means) ** 2)
    return min(float(resolution - reliability) / game.variance, 1.0)


def truthful_signals(game: Game, predictor: Predictor) -> Mask:
    """For a predictor on clusters: the signals in whose place each event may just as well predict its own theta.

    Every cluster that sends such a signal has the prediction as its mean, and lies where the signal's action is taken.
    So telling the truth adds no error, and changes no action.
    """
    event, signal = predictor.event, predictor.signal
    is_true = np.abs(predictor.predictions[signal] - game.theta[event]) <= THRESHOLD_SLACK
    is_true &= game.can_tell_truth(event, predictor.actions[signal])
    return np.bincount(signal, ~is_true & (game.prior[event] > 0), len(predictor.predictions)) == 0


def _blocks(predictor: Predictor) -> list[slice]:
    """The entries in pieces that stay in cache. Summing by pieces also loses fewer digits."""
    size = max(_BLOCK, len(predictor.predictions))
    return [slice(start, start + size) for start in range(0, len(predictor.event), size)]
