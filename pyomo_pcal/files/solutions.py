"""Save and load solutions: .npz by its suffix, and otherwise JSON."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InputError, quote, suggest
from ..problem.certificate import Certificate
from ..problem.checks import name_list
from ..problem.game import Game
from ..problem.intervals import THRESHOLD_SLACK
from ..problem.predictor import Predictor, signal_responses
from ..problem.solution import Solution
from ..problem.types import Indices, Names
from . import solution_reader as parts
from .atomic import FilePath, write_text
from .audience_reader import as_the_agents_act, payoffs_from, refuse_one_action_for_all, stretches_from
from .json_values import strict
from .npz import blaming, is_npz, pack_names, pooling_from, save_record
from .solution_writer import FIGURES, solution_record
from .solution_writer import solution_json as solution_json
from .text import as_path


def save_solution(solution: Solution, path: FilePath) -> None:
    """Save `solution`: as .npz if `path` ends so, otherwise as the JSON that `solve --json` prints.

    Raises:
        InputError: The file cannot be written.
    """
    if not isinstance(solution, Solution):
        raise InputError(f"save_solution takes a Solution and then a path, not {type(solution).__name__}")
    if not is_npz(as_path(path)):
        write_text(path, solution_json(solution))
        return
    record = solution_record(solution) | {"details": strict(solution.details), "events": pack_names(solution.events)}
    entries = {name: getattr(solution.predictor, name) for name in ("event", "signal", "probability")}
    save_record(path, "solution", record | entries)


def load_solution(path: FilePath) -> Solution:
    """Return the solution saved at `path`. Its names come back as text, and its figures are not recomputed.

    Raises:
        InputError: The file cannot be read, or is not a whole solution.
    """
    path = as_path(path)
    stored = parts.read_stored(path)
    record = stored.record
    with blaming(path):
        fields = parts.stated(record)
        for name in ("method", "solver", "status", "budget", "norm"):
            if name not in fields:
                raise InputError(f"{name} is missing, so this is not a saved solution; only verify reads a partial one")
        actions, outcomes = _action_names(record), parts.outcome_names(record)
        predictor = _predictor(stored, actions, outcomes, stored.event, len(stored.events))
        if (has_no_action := predictor.actions < 0).any():
            raise InputError(f"signals[{np.argmax(has_no_action)}].action is missing")
        if record.get("certificate") is not None:
            fields["certificate"] = parts.certificate_from(record["certificate"], actions, outcomes)
        if record.get("intervals") is not None:
            fields["intervals"] = parts.intervals_from(record["intervals"], actions)
        if record.get("audience") is not None:
            fields["stretches"] = stretches_from(record["audience"], actions)
            fields["agent_payoffs"] = payoffs_from(record) or None
        if record.get("pooling") is not None:
            fields["pooling"] = pooling_from(record["pooling"], len(stored.events) or None)
        unknown: dict[str, Any] = {"payoff": math.nan, "upper_bound": math.nan, "ece": math.nan, "agent_payoff": None}
        return Solution(
            **unknown | fields,
            predictor=predictor,
            masses=parts.signal_numbers(record, "mass"),
            true_means=parts.signal_numbers(record, "true_mean", outcomes),
            events=_as_text(stored.events),
            action_names=actions,
            outcomes=outcomes,
            details=stored.details,
        )


def load_predictor(path: FilePath, game: Game) -> tuple[Predictor, dict[str, Any]]:
    """A saved or hand-written predictor in the instance's order, and what the file claims about it.

    The claims are whichever of a Solution's figures, `status`, `method`, `solver`, `certificate` and `details`
    the file gives. In `masses` and `true_means`, a signal that gives none has NaN.

    Whether the probabilities form distributions is left to `measures.malformed`.
    """
    path = as_path(path)
    stored = parts.read_stored(path)
    record, actions = stored.record, [str(action) for action in game.actions]
    with blaming(path):
        claims = parts.stated(record)
        if not record["signals"]:
            status = f"; its status is {claims['status']}" if "status" in claims else ""
            raise InputError(f"has no signals, so there is no predictor{status}")
        event = _positions(stored.events, game.events)[stored.event]
        outcomes = parts.outcome_names(record) or tuple(map(str, game.space.named_outcomes or ()))
        order = _outcome_order(outcomes, game)
        if game.audience is not None:
            refuse_one_action_for_all(record["signals"], game.audience.stretches)
        predictor = _predictor(stored, actions, outcomes, event, len(game.events))
        predictor = replace(predictor, predictions=predictor.predictions[..., order])
        by_signal = {
            "masses": parts.stated_for_signals(record, "mass"),
            "true_means": parts.stated_for_signals(record, "true_mean", outcomes)[..., order],
        }
        claims |= {name: stated for name, stated in by_signal.items() if not np.isnan(stated).all()}
        if record.get("certificate") is not None:
            certificate = parts.certificate_from(record["certificate"], actions, outcomes)
            claims["certificate"] = replace(certificate, slopes=certificate.slopes[..., order])
        if record.get("audience") is not None:
            claims["stretches"] = stretches_from(record["audience"], actions)
        if by_kind := payoffs_from(record):
            claims["agent_payoffs"] = by_kind
        predictor = _with_best_responses(predictor, game)
        predictor = replace(predictor, actions=as_the_agents_act(record["signals"], predictor.actions, game))
    if stored.details:
        claims["details"] = stored.details
    return predictor, claims


def predictor_for(solution: Solution, game: Game) -> tuple[Predictor, dict[str, Any]]:
    """As `load_predictor`, for a solution in memory."""
    if not solution.found:
        raise InputError(f"the solution has no predictor; its status is {solution.status}")
    theirs, ours = list(map(str, solution.action_names)), list(map(str, game.actions))
    if set(theirs) != set(ours):
        raise InputError(f"the solution and the instance differ on the action {quote(min(set(theirs) ^ set(ours)))}")
    moved, given = np.array([ours.index(action) for action in theirs]), solution.predictor
    event = _positions(solution.events, game.events)[given.event]
    order = np.argsort(event, kind="stable")
    entries = event[order], given.signal[order], given.probability[order]
    by_outcome, by_action = _outcome_order(solution.outcomes, game), np.argsort(moved)
    predictor = Predictor(given.predictions[..., by_outcome], moved[given.actions], *entries, given.event_count)
    claims = {name: getattr(solution, name) for name in (*FIGURES, "details")}
    if np.shape(solution.true_means) == given.predictions.shape and len(solution.masses) == len(given.predictions):
        claims |= {"masses": solution.masses, "true_means": np.asarray(solution.true_means)[..., by_outcome]}
    if solution.stretches is not None:
        claims["stretches"] = solution.stretches
    if solution.agent_payoffs:
        claims["agent_payoffs"] = {str(agent): payoff for agent, payoff in solution.agent_payoffs.items()}
    if proof := solution.certificate:
        claims["certificate"] = _reordered(proof, by_action, by_outcome, game)
    return predictor, claims


def _reordered(proof: Certificate, by_action: Indices, by_outcome: list[int] | slice, game: Game) -> Certificate:
    count, multipliers = len(by_action), proof.multipliers
    has_shape = multipliers is None or np.shape(multipliers) == (count, count)
    if np.shape(proof.slopes) != (count, *game.space.shape) or not has_shape:
        raise InputError("the solution's certificate does not fit its actions and outcomes")
    if multipliers is not None:
        multipliers = np.asarray(multipliers, float)[np.ix_(by_action, by_action)]
    return replace(proof, slopes=np.asarray(proof.slopes, float)[by_action][..., by_outcome], multipliers=multipliers)


def _outcome_order(given: Names | None, game: Game) -> list[int] | slice:
    """Where each of the instance's outcomes is among a solution's. With a theta there is nothing to move."""
    theirs, ours = ([] if names is None else list(map(str, names)) for names in (given, game.space.named_outcomes))
    if bool(theirs) != bool(ours):
        kinds = ("outcome_probability", "theta") if theirs else ("theta", "outcome_probability")
        raise InputError("the solution is for an instance with {}, but this one has {}".format(*kinds))
    if set(theirs) != set(ours):
        raise InputError(f"the solution and the instance differ on the outcome {quote(min(set(theirs) ^ set(ours)))}")
    return [theirs.index(outcome) for outcome in ours] or slice(None)


def _action_names(record: dict[str, Any]) -> tuple[str, ...]:
    """The file's list of actions; without one, those that its certificate and signals mention."""
    actions = record.get("actions")
    if actions is None:
        certificate = record.get("certificate")
        slopes = certificate.get("slopes") if isinstance(certificate, dict) else None
        sent = [signal["action"] for signal in record["signals"] if signal.get("action") is not None]
        actions = [*(slopes if isinstance(slopes, dict) else ()), *sent]
    if not isinstance(actions, list):
        raise InputError("actions must be a list of names")
    return tuple(dict.fromkeys(map(str, actions)))


def _predictor(
    stored: parts.Stored, names: Sequence[str], outcomes: Sequence[str] | None, event: Indices, event_count: int
) -> Predictor:
    actions = parts.signal_actions(stored.record, names)
    predictions = parts.signal_numbers(stored.record, "prediction", outcomes)
    key = event.astype(np.int64) * len(predictions) + stored.signal
    order = np.argsort(key, kind="stable")
    if np.any(np.diff(key[order]) == 0):
        raise InputError("the predictor gives an event the same signal twice")
    order = order[stored.probability[order] != 0]
    return Predictor(predictions, actions, event[order], stored.signal[order], stored.probability[order], event_count)


def _as_text(names: Names) -> Names:
    if isinstance(names, range):
        width = max(len(str(names.start)), len(str(names.stop)))
        return np.arange(names.start, names.stop, names.step).astype(f"U{width}")
    return names.astype(str) if isinstance(names, np.ndarray) else tuple(map(str, names))


def _positions(given: Names, events: Names) -> Indices:
    """Where each of the file's events is in the instance."""
    if isinstance(given, range) and isinstance(events, range) and given == events:
        return np.arange(len(events))
    if isinstance(given, np.ndarray) and np.array_equal(_as_text(given), _as_text(events)):
        return np.arange(len(events))
    position = {str(event): at for at, event in enumerate(name_list(events))}
    names = list(map(str, name_list(given)))
    absent = position.keys() - names
    for name in names:
        if name not in position:
            raise InputError(f"predictor has the unknown event {quote(name)}{suggest(name, sorted(absent))}")
    if absent:
        more = f" and {len(absent) - 1:,} more" if len(absent) > 1 else ""
        raise InputError(f"predictor lacks the event {quote(min(absent, key=position.__getitem__))}{more}")
    return np.array([position[name] for name in names], dtype=int)


def _with_best_responses(predictor: Predictor, game: Game) -> Predictor:
    """Give the agent's best response to each signal that has no action."""
    if (predictor.actions >= 0).all():
        return predictor
    joint, said = game.prior[predictor.event] * predictor.probability.clip(0, 1), predictor.predictions.clip(0, 1)
    responses = signal_responses(game, said, predictor.event, predictor.signal, joint, THRESHOLD_SLACK)
    return replace(predictor, actions=np.where(predictor.actions < 0, responses, predictor.actions))
