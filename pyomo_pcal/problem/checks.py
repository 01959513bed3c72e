"""Turn what a caller passes into checked arrays and names, or say which entry is wrong."""

import math
from collections import Counter
from collections.abc import Container, Sequence
from itertools import chain
from typing import Any

import numpy as np

from ..errors import InputError, quote, warn
from .numbers import parse_number
from .types import Floats, Name, Names

MAX_ENTRIES = 500_000_000  # events × actions: 4 GB of utilities
MAX_ACTIONS = 100_000
MAX_OUTCOMES = 100
MAX_COMPARISONS = 10_000_000  # actions × actions × outcomes: the size of the obedience rows
LARGEST_UTILITY = 1e150  # Leaves room to multiply and add without overflow.
OUTCOMES = (0, 1)
_PRIOR_TOLERANCE = 1e-3
_MOST_AXES = 3


def check_size(events: int, actions: int) -> None:
    if actions > MAX_ACTIONS:
        raise InputError(f"{actions:,} actions are more than the limit of {MAX_ACTIONS:,}", "ACTIONS")
    if events * actions > MAX_ENTRIES:
        raise InputError(
            f"{events:,} events × {actions:,} actions is more than the limit of {MAX_ENTRIES:,}; pool similar events",
            "EVENTS",
        )


def check_outcome_count(events: int, actions: int, outcomes: int) -> None:
    if not 2 <= outcomes <= MAX_OUTCOMES:
        raise InputError(f"there must be from 2 to {MAX_OUTCOMES} outcomes, not {outcomes:,}", "OUTCOMES")
    for size, limit, sizes in (
        (actions * actions * outcomes, MAX_COMPARISONS, f"{actions:,} actions squared"),
        (events * outcomes, MAX_ENTRIES, f"{events:,} events"),
    ):
        if size > limit:
            raise InputError(f"{sizes} × {outcomes} outcomes is more than the limit of {limit:,}", "OUTCOMES")


def check_one_kind(given: Container[str]) -> None:
    """Refuse an instance that has a theta and also `outcome_probability` or `outcomes`."""
    if "theta" in given and "outcome_probability" in given:
        raise InputError("both theta and outcome_probability are given; keep one", "theta")
    if "theta" in given and "outcomes" in given:
        raise InputError(
            "with theta, OUTCOMES is always 0 1; leave it out, or give outcome_probability in place of theta",
            "OUTCOMES",
        )


def refuse_outcomes_for_tables(outcomes: object) -> None:
    if outcomes is not None:
        raise InputError(
            "tables cannot be used with named outcomes: a score is one number, the chance of outcome 1", "OUTCOMES"
        )


def number(field: str, value: object, low: float, high: float, expected: str) -> float:
    try:
        parsed = parse_number(value)
    except ValueError:
        raise InputError(f"{field} is {quote(value)}, which is not a number", field) from None
    if not low <= parsed <= high:
        raise InputError(f"{field} is {parsed:.15g}; it must be {expected}", field)
    return parsed


def budget(value: object, field: str = "budget") -> float:
    return number(field, value, 0, np.finfo(float).max.item(), "finite and at least 0")


def norm(value: object) -> float:
    return number("norm", value, 1, math.inf, "at least 1, or inf")


def max_harm(value: object) -> float:
    return number(
        "max_harm", value, 0, math.inf, "at least 0, since no forecast serves the agent better than the truth"
    )


def min_skill(value: object) -> float:
    return number("min_skill", value, -math.inf, 1, "at most 1, which is the skill of the truth")


def delta(value: object) -> float:
    return number("delta", value, math.ulp(0), math.nextafter(1, 0), "strictly between 0 and 1")


def refuse_masked(field: str, values: Any) -> None:
    """NumPy's conversions would drop a mask, and use the values under it."""
    level = [values]
    for _ in range(_MOST_AXES):  # A list may hold masked arrays.
        kinds = set(map(type, level))
        if any(issubclass(kind, np.ma.MaskedArray) for kind in kinds) and any(map(np.ma.is_masked, level)):
            at = f" in row {np.argwhere(values.mask)[0, 0]} (counting from 0)" if getattr(values, "ndim", 0) else ""
            raise InputError(f"{field} has a masked value{at}; fill it in, or leave it out", field)
        if kinds.isdisjoint((list, tuple)):
            return
        level = list(chain.from_iterable(item for item in level if isinstance(item, list | tuple)))


def predictions(given: Any) -> Floats:
    """In order, and each once."""
    refuse_masked("predictions", given)
    listed = list(given) if isinstance(given, set | frozenset) else np.ravel(np.array(given, object)).tolist()
    if not listed:
        raise InputError("the list of predictions is empty", "PREDICTIONS")
    try:
        distinct = np.unique([number("a prediction", entry, 0, 1, "between 0 and 1") + 0.0 for entry in listed])
    except InputError as error:
        raise InputError(str(error), "PREDICTIONS") from None
    distinct.flags.writeable = False
    return distinct


def as_floats(field: str, values: Any) -> Floats:
    refuse_masked(field, values)
    try:
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{field} must be an array of numbers", field) from None


def array(field: str, values: Any, axes: Sequence[Names], low: float, high: float, expected: str) -> Floats:
    """A read-only copy with one axis per list of names. Column-major, so that each action is contiguous."""
    given = as_floats(field, values)
    shape = tuple(len(axis) for axis in axes)
    if given.shape != shape:
        raise InputError(f"{field} has shape {given.shape}; it must be {shape}", field)
    checked = np.empty(shape, order="F")
    for start in range(0, len(given), 4096):  # A block stays in cache while it is transposed.
        checked[start : start + 4096] = given[start : start + 4096]
    if checked.size and not (checked.min() >= low and checked.max() <= high):
        at = np.unravel_index(np.argmin((checked >= low) & (checked <= high)), shape)
        key = tuple(plain(axis[int(i)]) for axis, i in zip(axes, at, strict=True))
        raise InputError(
            f"{field}[{', '.join(quote(part)[1:-1] for part in key)}] is {checked[at]:.15g}; it must be {expected}",
            field,
            key if len(key) > 1 else key[0],
        )
    checked.flags.writeable = False
    return checked


def probabilities(field: str, values: Any, names: Names) -> Floats:
    return array(field, values, [names], 0, 1, "between 0 and 1")


def distribution(field: str, values: Any, names: Names) -> Floats:
    """Such as the prior. A sum that is nearly 1 is rescaled."""
    given = array(field, values, [names], 0, 1 + _PRIOR_TOLERANCE, "between 0 and 1")
    total = float(given.sum())
    if abs(total - 1) > _PRIOR_TOLERANCE + 1e-12:
        raise InputError(f"{field} sums to {total:.10g}, not 1", field)
    if abs(total - 1) <= 1e-14:  # Left alone, so that writing and reading back changes nothing.
        return given
    if abs(total - 1) > 1e-9:
        warn(f"{field} sums to {total:.10g}; rescaled to 1")
    scaled = given / total
    scaled.flags.writeable = False
    return scaled


def distributions(field: str, values: Any, events: Names, columns: Names) -> Floats:
    """One for each event, such as `outcome_probability`. The rows are rescaled as the prior is."""
    given = array(field, values, [events, columns], 0, 1 + _PRIOR_TOLERANCE, "between 0 and 1")
    totals = given.sum(axis=1)
    misses = np.abs(totals - 1)

    def fault(at: int) -> str:
        return f"{field} of event {quote(events[at])} sums to {totals[at]:.10g}"

    if misses.max() > _PRIOR_TOLERANCE + 1e-12:
        at = int(np.argmax(misses > _PRIOR_TOLERANCE + 1e-12))
        raise InputError(f"{fault(at)}, not 1", field, (plain(events[at]), plain(columns[int(given[at].argmax())])))
    if misses.max() > 1e-9:
        warn(f"{fault(int(misses.argmax()))}; each row is rescaled to 1")
    scaled = given / np.where((misses > 1e-14) | (given.max(axis=1) > 1), totals, 1)[:, None]
    scaled.flags.writeable = False
    return scaled


def plain(name: Any) -> Name:
    """A name as Python's own str, int or float rather than numpy's."""
    return name.item() if isinstance(name, np.generic) else name


def name_list(names: Names) -> list[Name]:
    return names.tolist() if isinstance(names, np.ndarray) else list(names)


def names(field: str, given: Any, count: int) -> Names:
    """Names that stay distinct when written as text; 0, 1, ... by default."""
    if given is None:
        return range(count)
    if isinstance(given, str) or not hasattr(given, "__len__"):
        raise InputError(f"{field} must be a list of names", field)
    if len(given) != count:
        raise InputError(f"{field} has {len(given)} names for {count} entries", field)
    if isinstance(given, range):
        return given
    refuse_masked(field, given)
    if isinstance(given, np.ndarray) and given.ndim == 1 and given.dtype.kind in "iuU":
        ordered = np.sort(given)
        repeated = ordered[1:][ordered[1:] == ordered[:-1]][:1].tolist()
        checked: Names = given.copy()
    else:
        checked = tuple(given)
        if not set(map(type, checked)) <= {str, int}:
            checked = tuple(map(plain, checked))
            for name in checked:
                if isinstance(name, bool) or not isinstance(name, str | int | float) or name != name:
                    raise InputError(f"{field} holds {quote(name)}; a name is text or a number", field)
        repeated = _repeated(checked) or _repeated(list(map(str, checked)))
    if repeated:
        raise InputError(f"{field} names {quote(repeated[0])} twice", field, repeated[0])
    return checked


def _repeated(items: Sequence[Name]) -> list[Name]:
    if len(set(items)) == len(items):
        return []
    return [item for item, times in Counter(items).items() if times > 1]
