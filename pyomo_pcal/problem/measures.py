"""Recompute what a predictor does, and whether the problem allows it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import quote
from .constraints.error_budget import ErrorBudget
from .game import Game
from .norms import calibration_error
from .predictor import Predictor
from .problem import Problem
from .signal_figures import agent_payoff, harm_among, payoff, signal_means, skill
from .spaces.space import in_full
from .types import Floats

PROBABILITY_SLACK = 1e-9


@dataclass(frozen=True, eq=False)
class Measures:
    masses: Floats
    true_means: Floats
    ece: float
    payoff: float
    agent_payoff: float | None
    values: tuple[float, ...]
    """The figure that each of the problem's constraints limits."""
    group_ece: tuple[float, ...]


def measure(problem: Problem, predictor: Predictor) -> Measures:
    masses, means = signal_means(problem, predictor)
    ece = calibration_error(masses, problem.space.distances(predictor.predictions, means), problem.norm)
    values = {
        constraint: ece if constraint is problem.error_budget else constraint.value(problem, predictor)
        for constraint in problem.constraints
    }
    errors = [value for constraint, value in values.items() if isinstance(constraint, ErrorBudget)]
    return Measures(
        masses=masses,
        true_means=means,
        ece=ece,
        payoff=payoff(problem, predictor),
        agent_payoff=agent_payoff(problem, predictor, masses, means),
        values=tuple(values.values()),
        group_ece=tuple(errors[1:]),
    )


def malformed(game: Game, predictor: Predictor) -> str | None:
    """Why this is not a predictor for the game at all, if it is not."""
    if predictor.event_count != len(game.events):
        return f"the predictor has {predictor.event_count} events, the instance {len(game.events)}"
    if np.any((predictor.actions < 0) | (predictor.actions >= len(game.actions))):
        return f"the predictor names an action beyond the instance's {len(game.actions)}"
    if fault := game.space.why_not_predictions(predictor.predictions):
        return fault
    negative = np.flatnonzero(~(predictor.probability >= 0))
    if len(negative):
        event = quote(game.events[predictor.event[negative[0]]])
        return f"event {event} has the probability {predictor.probability[negative[0]]:.15g}"
    totals = np.bincount(predictor.event, predictor.probability, predictor.event_count)
    wrong = np.flatnonzero((totals < 1 - PROBABILITY_SLACK) | (totals > 1 + PROBABILITY_SLACK))
    if len(wrong):
        return f"the probabilities of event {quote(game.events[int(wrong[0])])} sum to {totals[wrong[0]]:.12g}, not 1"
    return None


def violations(problem: Problem, predictor: Predictor, measures: Measures) -> list[str]:
    """Each way in which a well-formed predictor breaks obedience or a constraint."""
    is_obeyed = problem.intervals.contains(predictor.actions, predictor.predictions, problem.space.obedience_slack)
    with_margin = f" with a margin of {problem.margin:g}" if problem.margin else ""
    found = [
        f"the agent would not take {quote(problem.actions[predictor.actions[signal]])} "
        f"at the prediction {in_full(predictor.predictions[signal])}{with_margin}"
        for signal in np.flatnonzero(~is_obeyed & (measures.masses > 0))
    ]
    for constraint, value in zip(problem.constraints, measures.values, strict=True):
        if not constraint.is_kept(problem, value):
            found.append(constraint.violation(problem, value))
    return found


def keeps_constraints(problem: Problem, predictor: Predictor) -> bool:
    """With half the slack to spare, for what round-off may add when a reduction is inverted."""
    return all(
        constraint.is_kept(problem, constraint.value(problem, predictor), share_of_slack=0.5)
        for constraint in problem.constraints
        if constraint.can_bind
    )


def harm_and_skill(game: Game, predictor: Predictor | None, measures: Measures) -> dict[str, Any]:
    """The fields `harm` and `skill` of a result; None where they are not defined."""
    if predictor is None:
        return {"harm": None, "skill": None}
    signals = measures.masses, measures.true_means
    harm = harm_among(game, predictor, *signals) if game.has_agent_utility else None
    return {"harm": harm, "skill": skill(game, predictor, *signals)}
