"""The parts of a solution file, each checked. An error names the place within the file, but not the file."""

import json
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, get_args

import numpy as np

from ..errors import InputError, printable, quote, suggest
from ..problem.certificate import Certificate
from ..problem.intervals import Intervals
from ..problem.numbers import parse_number
from ..problem.solution import Status
from ..problem.types import Floats, Indices, Names
from .npz import blaming, check_format, is_npz, load_record, unpack_names
from .solution_writer import FIGURES, OWN_KEYS
from .text import read_text, shown

_SIGNAL_KEYS = ("prediction", "action", "actions", "mass", "true_mean")
_DEEPEST = 50


@dataclass(frozen=True, eq=False)
class Stored:
    """A solution file: its small parts as they came, and the predictor's entries in the file's order."""

    record: dict[str, Any]
    details: dict[str, Any]
    events: Names
    event: Indices
    signal: Indices
    probability: Floats


def read_stored(path: Path) -> Stored:
    return _from_npz(path) if is_npz(path) else _from_json(path)


def _from_npz(path: Path) -> Stored:
    record = load_record(path, "solution")
    with blaming(path):
        events, count = unpack_names(record.pop("events")), len(_signals(record))
        event, signal, probability = (record.pop(name) for name in ("event", "signal", "probability"))
        for numbers, limit in ((event, len(events)), (signal, count)):
            fits = numbers.dtype.kind in "iu" and numbers.shape == (len(probability),)
            if not fits or np.any((numbers < 0) | (numbers >= limit)):
                raise InputError("the predictor's entries do not fit its events and signals")
        if probability.dtype.kind != "f" or probability.ndim != 1 or np.isnan(probability).any():
            raise InputError("the predictor's probabilities are not numbers")
        return Stored(record, dict(record.pop("details")), events, event, signal, probability)


def _from_json(path: Path) -> Stored:
    record = _parse(path)
    with blaming(path):
        if not isinstance(record, dict):
            raise InputError("is not a solution; expected an object with 'signals' and 'predictor'")
        check_format(record.get("format", 1))
        count, rows = len(_signals(record)), required(record, "predictor")
        if not isinstance(rows, dict):
            raise InputError("predictor must map each event to its [signal, probability] pairs")
        details = {name: value for name, value in record.items() if name not in OWN_KEYS}
        _check_depth(details)
        return Stored(record, details, tuple(rows), *_entries(rows, count))


def _parse(path: Path) -> Any:
    text, place = read_text(path), shown(path)
    if not text.strip():
        raise InputError(f"{place}: is empty")
    try:
        return json.loads(text, object_pairs_hook=_without_repeats, parse_constant=_refuse_constant)
    except json.JSONDecodeError as error:
        raise InputError(f"{place}:{error.lineno}: is not valid JSON: {error.msg}, column {error.colno}") from None
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    except RecursionError:
        raise InputError(f"{place}: is nested too deeply to be a solution") from None
    except ValueError:
        raise InputError(f"{place}: holds a number with too many digits") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        repeated, _ = Counter(name for name, _ in pairs).most_common(1)[0]
        raise InputError(f"the key {quote(repeated)} is given twice")
    return members


def _refuse_constant(word: str) -> None:
    raise InputError(f'holds {word}, which JSON does not allow; write a number, or "inf" in quotes')


def _check_depth(details: Mapping[str, Any]) -> None:
    level = list(details.values())
    for _ in range(_DEEPEST):
        level = [list(item.values()) if isinstance(item, dict) else item for item in level]
        level = [inner for item in level if isinstance(item, list) for inner in item]
    if level:
        raise InputError("is nested too deeply to be a solution")


def _entries(rows: Mapping[str, Any], signal_count: int) -> tuple[Indices, Indices, Floats]:
    events, signals, probabilities = [], [], []
    for event, (name, row) in enumerate(rows.items()):
        if type(row) is not list:
            raise _not_pairs(name)
        for pair in row:
            if type(pair) is not list or len(pair) != 2:
                raise _not_pairs(name)
            signal, probability = pair
            if type(signal) not in (int, float) or not 0 <= signal < signal_count or signal % 1:
                raise InputError(
                    f"predictor[{quote(name)}] names signal {quote(signal)}; "
                    f"the {signal_count} signals have whole numbers, from 0"
                )
            if type(probability) is not float:
                probability = number(probability, f"a probability in predictor[{quote(name)}]")
            events.append(event)
            signals.append(signal)
            probabilities.append(probability)
        if len(row) > 1 and len(set(signals[-len(row) :])) < len(row):
            raise InputError(f"predictor[{quote(name)}] names a signal twice")
    return np.array(events, dtype=int), np.array(signals, dtype=int), np.array(probabilities, dtype=float)


def _not_pairs(event: str) -> InputError:
    return InputError(f"predictor[{quote(event)}] must be a list of [signal, probability] pairs")


def required(record: Mapping[str, Any], name: str, place: str = "") -> Any:
    if name not in record:
        near = suggest(name, record.keys() - OWN_KEYS - set(_SIGNAL_KEYS)).replace("did you mean", "is it misspelt as")
        raise InputError(f"{place}{name} is missing{near}")
    return record[name]


def number(value: Any, place: str) -> float:
    try:
        return parse_number(value)
    except ValueError:
        raise InputError(f"{place} is {quote('null' if value is None else value)}, which is not a number") from None


def _signals(record: Mapping[str, Any]) -> list[dict[str, Any]]:
    signals = required(record, "signals")
    if not isinstance(signals, list) or not all(isinstance(signal, dict) for signal in signals):
        raise InputError('signals must be a list of objects such as {"prediction": 0.5}')
    for at, signal in enumerate(signals):
        if unknown := signal.keys() - _SIGNAL_KEYS:
            key = min(unknown)
            raise InputError(f"signals[{at}] has the unknown key {quote(key)}{suggest(key, _SIGNAL_KEYS)}")
    return signals


def outcome_names(record: Mapping[str, Any]) -> tuple[str, ...] | None:
    if (given := record.get("outcomes")) is None:
        return None
    if not isinstance(given, list) or len(given) < 2 or len(set(map(str, given))) < len(given):
        raise InputError("outcomes must be a list of two or more different names")
    return tuple(map(str, given))


def _numbers(value: Any, place: str, outcomes: Sequence[str] | None) -> Any:
    """One number, or one for each outcome."""
    if not outcomes:
        return number(value, place)
    if not isinstance(value, list) or len(value) != len(outcomes):
        raise InputError(f"{place} must be a list of {len(outcomes)} numbers, one for each outcome")
    return [number(item, f"{place}[{at}]") for at, item in enumerate(value)]


def signal_numbers(record: Mapping[str, Any], key: str, outcomes: Sequence[str] | None = None) -> Floats:
    places = ((signal, f"signals[{at}].") for at, signal in enumerate(record["signals"]))
    return np.array([_numbers(required(signal, key, place), place + key, outcomes) for signal, place in places], float)


def stated_for_signals(record: Mapping[str, Any], key: str, outcomes: Sequence[str] | None = None) -> Floats:
    """As `signal_numbers`, with NaN for a signal that states none."""
    found = np.full((len(record["signals"]), len(outcomes)) if outcomes else len(record["signals"]), np.nan)
    for at, signal in enumerate(record["signals"]):
        if signal.get(key) is not None:
            found[at] = _numbers(signal[key], f"signals[{at}].{key}", outcomes)
    return found


def signal_actions(record: Mapping[str, Any], actions: Sequence[str]) -> Indices:
    """Each signal's position in `actions`, or −1 where the file names none."""
    position = {action: at for at, action in enumerate(actions)}
    found = np.full(len(record["signals"]), -1)
    for at, signal in enumerate(record["signals"]):
        if (action := signal.get("action")) is not None:
            if str(action) not in position:
                raise InputError(f"signals[{at}] has the unknown action {quote(action)}{suggest(action, actions)}")
            found[at] = position[str(action)]
    return found


def stated(record: Mapping[str, Any]) -> dict[str, Any]:
    """The figures, status, method and solver that the file gives, leaving out nulls."""
    found: dict[str, Any] = {name: number(record[name], name) for name in FIGURES if record.get(name) is not None}
    for name in ("status", "method", "solver"):
        if record.get(name) is not None:
            if not isinstance(record[name], str):
                raise InputError(f"{name} must be text")
            found[name] = record[name]
    if found.get("status", "optimal") not in get_args(Status):
        raise InputError(f"status is {quote(found['status'])}; it must be one of {', '.join(get_args(Status))}")
    return found


def certificate_from(given: Any, actions: Sequence[str], outcomes: Sequence[str] | None) -> Certificate:
    """An action that has no slope gets 0. Whether the numbers are in range is for whoever uses them to judge."""
    if not isinstance(given, dict):
        raise InputError("certificate must be an object with 'slopes' and 'budget_price'")
    slopes = _by_action(required(given, "slopes", "certificate."), actions, "certificate.slopes")
    flat = [0] * len(outcomes) if outcomes else 0
    values = np.array([_numbers(slopes.get(a, flat), f"certificate.slopes[{quote(a)}]", outcomes) for a in actions])
    price = number(required(given, "budget_price", "certificate."), "certificate.budget_price")
    multipliers = _multipliers(given.get("multipliers", {}), actions) if outcomes else None
    return Certificate(values, price, multipliers, _cost_prices(given))


def _cost_prices(certificate: Mapping[str, Any]) -> dict[str, float] | None:
    prices = {}
    for key, given in certificate.items():
        if key.endswith("_price") and key != "budget_price":
            prices[key.removesuffix("_price")] = number(given, f"certificate.{printable(key)}")
    return prices or None


def _multipliers(given: Any, actions: Sequence[str]) -> Floats:
    position, found = {action: at for at, action in enumerate(actions)}, np.zeros((len(actions), len(actions)))
    for action, row in _by_action(given, actions, "certificate.multipliers").items():
        place = f"certificate.multipliers[{quote(action)}]"
        for rival, multiplier in _by_action(row, actions, place).items():
            found[position[action], position[rival]] = number(multiplier, f"{place}[{quote(rival)}]")
    return found


def intervals_from(given: Any, actions: Sequence[str]) -> Intervals:
    ends, is_open = np.full((2, len(actions)), np.nan), np.zeros((2, len(actions)), bool)
    by_action = _by_action(given, actions, "intervals")
    for at, action in enumerate(actions):
        if (interval := by_action.get(action)) is None:
            continue
        place = f"intervals[{quote(action)}]"
        if not isinstance(interval, dict):
            raise InputError(f"{place} must be null or an object with 'low' and 'high'")
        for side, end in enumerate(("low", "high")):
            ends[side, at] = number(required(interval, end, f"{place}."), f"{place}.{end}")
            is_open[side, at] = interval.get(f"open_{end}") is True
    return Intervals(ends[0], ends[1], is_open[0], is_open[1])


def _by_action(given: Any, actions: Collection[str], place: str) -> dict[str, Any]:
    if not isinstance(given, dict):
        raise InputError(f"{place} must be an object with an entry for each action")
    if unknown := given.keys() - actions:
        name = min(unknown)
        raise InputError(f"{place} has the unknown action {quote(name)}{suggest(name, actions)}")
    return given
