"""A Solution as a record of plain values, and as JSON with one line per signal and per event."""

from collections.abc import Iterable, Mapping
from json.encoder import encode_basestring_ascii
from typing import Any

import numpy as np

from ..problem.audience.stretches import Stretches
from ..problem.certificate import Certificate
from ..problem.checks import name_list
from ..problem.intervals import Intervals
from ..problem.solution import Solution
from ..problem.types import Indices
from .json_values import one_line, strict
from .npz import format_of

FIGURES = (
    *("budget", "norm", "max_harm", "min_skill", "margin"),
    *("payoff", "objective", "upper_bound", "ece", "agent_payoff", "harm", "skill"),
)
_ONLY_IF_USED = ("max_harm", "min_skill", "objective")
_PARTS = ("actions", "outcomes", "intervals", "signals", "certificate", "pooling", "predictor")
_OF_AUDIENCE = ("audience", "agent_payoffs")
_MOST_AGENTS_ACTIONS = 2_000_000  # signals × agents; `audience` says the same in far less room
# Any other key of a file belongs to the solution's details.
OWN_KEYS = frozenset(["format", "method", "solver", "status", *FIGURES, *_PARTS, *_OF_AUDIENCE])


def solution_record(solution: Solution) -> dict[str, Any]:
    """Everything but the details and the predictor's entries."""
    actions = [str(action) for action in solution.action_names]
    record: dict[str, Any] = {name: getattr(solution, name) for name in ("method", "solver", "status")}
    record |= {name: strict(getattr(solution, name)) for name in FIGURES}
    for name in _ONLY_IF_USED:
        if record[name] is None:
            del record[name]
    record["actions"] = actions
    if solution.outcomes:
        record["outcomes"] = [str(outcome) for outcome in solution.outcomes]
    if solution.intervals is not None:
        record["intervals"] = {action: _interval(solution.intervals, at) for at, action in enumerate(actions)}
    columns = map(strict, (solution.predictions, solution.predictor.actions, solution.masses, solution.true_means))
    record["signals"] = [
        {"prediction": prediction, "action": actions[action], "mass": mass, "true_mean": mean}
        for prediction, action, mass, mean in zip(*columns, strict=True)
    ]
    if solution.stretches is not None:
        record["audience"] = _audience(solution.stretches)
    if solution.agent_payoffs is not None:
        record["agent_payoffs"] = {str(agent): payoff for agent, payoff in solution.agent_payoffs.items()}
    if solution.certificate is not None:
        record["certificate"] = strict(_certificate(solution.certificate, actions))
    if solution.pooling is not None:
        record["pooling"] = vars(solution.pooling)
    return record


def solution_json(solution: Solution) -> str:
    """Strict JSON, ending in a newline. Only ASCII is used, so no name can drive a terminal."""
    if clash := OWN_KEYS & solution.details.keys():
        raise ValueError(f"details cannot be called {sorted(clash)}")
    own = solution_record(solution)
    if solution.stretches is not None:
        _add_agents_actions(own["signals"], solution.stretches, solution.predictor.actions)
    record = {"format": format_of(own), **own, **solution.details}
    members = {name: _laid_out(strict(value)) for name, value in record.items()}
    members["predictor"] = _block("{}", _predictor_lines(solution))
    return "{\n" + ",\n".join(f" {one_line(name)}: {text}" for name, text in members.items()) + "\n}\n"


def _audience(stretches: Stretches) -> dict[str, Any]:
    """For each agent and action, the least and the greatest prediction at which it is taken; None if it never is."""
    ends = np.stack([stretches.cuts[stretches.start], stretches.cuts[stretches.stop]], axis=-1).tolist()
    actions = list(map(str, stretches.actions))
    return {
        str(agent): {
            action: [low, high] if low < high else None for action, (low, high) in zip(actions, own, strict=True)
        }
        for agent, own in zip(stretches.agents, ends, strict=True)
    }


def _add_agents_actions(signals: list[dict[str, Any]], stretches: Stretches, stretch: Indices) -> None:
    if len(signals) * len(stretches.agents) <= _MOST_AGENTS_ACTIONS:
        agents, actions = list(map(str, stretches.agents)), np.array(list(map(str, stretches.actions)), object)
        for signal, taken in zip(signals, actions[stretches.actions_on(stretch)].tolist(), strict=True):
            signal["actions"] = dict(zip(agents, taken, strict=True))


def _certificate(certificate: Certificate, actions: list[str]) -> dict[str, Any]:
    record: dict[str, Any] = {"slopes": dict(zip(actions, certificate.slopes, strict=True))}
    if certificate.multipliers is not None:
        rows = zip(actions, certificate.multipliers, strict=True)
        record["multipliers"] = {action: {actions[b]: row[b] for b in np.flatnonzero(row)} for action, row in rows}
    record["budget_price"] = certificate.budget_price
    return record | {f"{kind}_price": price for kind, price in (certificate.cost_prices or {}).items()}


def _interval(intervals: Intervals, action: int) -> dict[str, Any] | None:
    if np.isnan(intervals.low[action]):
        return None
    return {name: getattr(intervals, name)[action].item() for name in ("low", "high", "open_low", "open_high")}


def _laid_out(value: Any) -> str:
    """A list or object that holds others gets a line for each item; anything else takes one line."""
    if not isinstance(value, Mapping | list):
        return one_line(value)
    items = value.values() if isinstance(value, Mapping) else value
    if not any(isinstance(item, dict | list) for item in items):
        return one_line(value)
    if isinstance(value, list):
        return _block("[]", map(one_line, value))
    return _block("{}", (f"{one_line(name)}: {one_line(item)}" for name, item in value.items()))


def _block(brackets: str, lines: Iterable[str]) -> str:
    body = ",\n  ".join(lines)
    return f"{brackets[0]}\n  {body}\n {brackets[1]}" if body else brackets


def _predictor_lines(solution: Solution) -> Iterable[str]:
    if not solution.found:
        return ()
    predictor = solution.predictor
    # Nearly every event sends one signal for sure, and those rows share their text.
    counts = np.bincount(predictor.event, minlength=predictor.event_count)
    sure = (predictor.probability == 1) & (counts[predictor.event] == 1)
    texts = np.array([f": [[{signal}, 1.0]]" for signal in range(len(predictor.predictions))], dtype=object)
    rows = np.full(predictor.event_count, ": []", dtype=object)
    rows[predictor.event[sure]] = texts[predictor.signal[sure]]
    mixed: dict[int, list[str]] = {}
    entries = (column[~sure].tolist() for column in (predictor.event, predictor.signal, predictor.probability))
    for event, signal, probability in zip(*entries, strict=True):
        mixed.setdefault(event, []).append(f"[{signal}, {probability!r}]")
    for event, pairs in mixed.items():
        rows[event] = f": [{', '.join(pairs)}]"
    return map(str.__add__, map(encode_basestring_ascii, map(str, name_list(solution.events))), rows)
