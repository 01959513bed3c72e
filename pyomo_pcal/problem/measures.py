"""Recompute what a predictor does: its calibration error, both payoffs, and whether it is allowed."""

import math
from dataclasses import dataclass

import numpy as np

from ..errors import quote
from .chances import distances, sums_by
from .instance import Instance
from .norms import calibration_error
from .predictor import Predictor
from .types import Floats, Indices

BUDGET_SLACK = 1e-9
THRESHOLD_SLACK = 1e-12
PROBABILITY_SLACK = 1e-9
_BLOCK = 32768


@dataclass(frozen=True, eq=False)
class Measures:
    masses: Floats
    true_means: Floats
    ece: float
    payoff: float
    agent_payoff: float | None
    group_ece: tuple[float, ...]
    """One for each of the instance's groups."""


def signal_means(instance: Instance, predictor: Predictor, members: Indices | None = None) -> tuple[Floats, Floats]:
    """Each signal's mass and true mean, among `members` if given. Without mass, the mean is the prediction."""
    event, signal, probability = predictor.event, predictor.signal, predictor.probability
    if members is not None:
        is_member = np.zeros(len(instance.prior), bool)
        is_member[members] = True
        inside = np.flatnonzero(is_member[event])
        event, signal, probability = event[inside], signal[inside], probability[inside]
    masses, ones = np.zeros(len(predictor.predictions)), np.zeros(predictor.predictions.shape)
    for block in _blocks(predictor):
        joint = instance.prior[event[block]] * probability[block]
        masses += np.bincount(signal[block], joint, len(masses))
        ones += sums_by(signal[block], joint, instance.theta[event[block]], len(masses))
    return masses, np.divide(ones.T, masses, out=predictor.predictions.T.astype(float), where=masses > 0).T


def error_among(instance: Instance, predictor: Predictor, members: Indices | None = None) -> float:
    """The ECE, conditional on the event being one of `members` if given."""
    masses, means = signal_means(instance, predictor, members)
    return calibration_error(masses, distances(predictor.predictions, means), instance.norm)


def payoff(instance: Instance, predictor: Predictor) -> float:
    """The principal's expected utility, Σ x_is·w_ia."""
    total = 0.0
    for block in _blocks(predictor):
        event, action = predictor.event[block], predictor.actions[predictor.signal[block]]
        total += float(np.sum(instance.prior[event] * predictor.probability[block] * instance.utility[event, action]))
    return total


def _blocks(predictor: Predictor) -> list[slice]:
    """The entries in pieces that stay in cache. Summing by pieces also loses fewer digits."""
    size = max(_BLOCK, len(predictor.predictions))
    return [slice(start, start + size) for start in range(0, len(predictor.event), size)]


def expected_agent_utility(agent_utility: Floats, chance: Floats) -> Floats:
    """(1 − p)·v(a, 0) + p·v(a, 1) with 0·∞ = 0. The last axis of `agent_utility` is the outcome."""
    on_zero = np.where(chance < 1, agent_utility[..., 0], 0.0)
    on_one = np.where(chance > 0, agent_utility[..., 1], 0.0)
    return (1 - chance) * on_zero + chance * on_one


def agent_worth(instance: Instance, actions: Indices, chances: Floats) -> Floats:
    """The agent's expected utility from each action at its chance. He must have utilities."""
    utility = np.asarray(instance.agent_utility)[actions]
    return np.sum(utility * chances, axis=-1) if instance.outcomes else expected_agent_utility(utility, chances)


def agent_scale(instance: Instance) -> float:
    """The agent's largest finite utility, in size; 1 if that is 0 or he has none."""
    utility = np.zeros(1) if instance.agent_utility is None else instance.agent_utility
    return float(np.abs(utility[np.isfinite(utility)]).max(initial=0.0)) or 1.0


def measure(instance: Instance, predictor: Predictor) -> Measures:
    masses, means = signal_means(instance, predictor)
    return Measures(
        masses=masses,
        true_means=means,
        ece=calibration_error(masses, distances(predictor.predictions, means), instance.norm),
        payoff=payoff(instance, predictor),
        agent_payoff=_agent_payoff(instance, predictor, masses, means),
        group_ece=tuple(error_among(instance, predictor, group.members) for group in instance.groups),
    )


def _agent_payoff(instance: Instance, predictor: Predictor, masses: Floats, means: Floats) -> float | None:
    if instance.agent_utility is None:
        return None
    utility = instance.agent_utility[predictor.actions]
    if np.isinf(utility).any():  # A mean can round to 1 although a speck of the other outcome is there.
        live = instance.prior[predictor.event] > 0
        entries = expected_agent_utility(utility[predictor.signal[live]], instance.theta[predictor.event[live]])
        if np.isinf(entries).any():
            return -math.inf
    sent = masses > 0
    return float(masses[sent] @ agent_worth(instance, predictor.actions[sent], means[sent]))


def malformed(instance: Instance, predictor: Predictor) -> str | None:
    """Why this is not a predictor for the instance at all, if it is not."""
    if predictor.event_count != len(instance.events):
        return f"the predictor has {predictor.event_count} events, the instance {len(instance.events)}"
    if np.any((predictor.actions < 0) | (predictor.actions >= len(instance.actions))):
        return f"the predictor names an action beyond the instance's {len(instance.actions)}"
    predictions = predictor.predictions
    if predictions.shape[1:] != instance.theta.shape[1:]:
        wanted = f"a distribution over {len(instance.outcomes)} outcomes" if instance.outcomes else "one number"
        return f"each prediction must be {wanted}"
    for signal in np.nonzero(~((predictions >= 0) & (predictions <= 1)))[0]:
        return f"signal {signal} predicts {_in_full(predictions[signal])}, which is outside [0, 1]"
    for signal in np.flatnonzero(np.abs(predictions.sum(axis=1) - 1) > PROBABILITY_SLACK) if instance.outcomes else ():
        return f"the prediction of signal {signal} sums to {predictions[signal].sum():.12g}, not 1"
    for entry in np.flatnonzero(~(predictor.probability >= 0)):
        event = quote(instance.events[predictor.event[entry]])
        return f"event {event} has the probability {predictor.probability[entry]:.15g}"
    totals = np.bincount(predictor.event, predictor.probability, predictor.event_count)
    for at in np.flatnonzero((totals < 1 - PROBABILITY_SLACK) | (totals > 1 + PROBABILITY_SLACK)).tolist():
        return f"the probabilities of event {quote(instance.events[at])} sum to {totals[at]:.12g}, not 1"
    return None


def _in_full(prediction: Floats) -> str:
    listed = ", ".join(f"{chance:.15g}" for chance in np.ravel(prediction))
    return f"({listed})" if np.ndim(prediction) else listed


def violations(instance: Instance, predictor: Predictor, measures: Measures) -> list[str]:
    """Each way in which a well-formed predictor breaks the problem's constraints."""
    slack = PROBABILITY_SLACK if instance.outcomes else THRESHOLD_SLACK
    obeyed = instance.intervals.contains(predictor.actions, predictor.predictions, slack)
    found = [
        f"the agent would not take {quote(instance.actions[predictor.actions[signal]])} "
        f"at the prediction {_in_full(predictor.predictions[signal])}"
        + (f" with a margin of {instance.margin:g}" if instance.margin else "")
        for signal in np.flatnonzero(~obeyed & (measures.masses > 0))
    ]
    if not measures.ece <= instance.budget + BUDGET_SLACK:
        found.append(f"the ECE {measures.ece:.10g} is over the budget {instance.budget:.10g}")
    found += [
        f"the ECE {error:.10g} of group {quote(group.name)} is over its budget {group.budget:.10g}"
        for group, error in zip(instance.groups, measures.group_ece, strict=True)
        if not error <= group.budget + BUDGET_SLACK
    ]
    return found
