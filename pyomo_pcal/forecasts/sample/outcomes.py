"""The ways to tell from a table whether a row's outcome is 1."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import InputError, option, quote, warn
from ...files.tables import cells
from ...files.tables.table import listing
from ...problem import checks
from ...problem.types import Floats, Mask
from .labels import Labels, plain_label
from .reader import ColumnReader

_TRUTHS = dict.fromkeys(["1", "true", "t", "yes", "y"], True) | dict.fromkeys(["0", "false", "f", "no", "n"], False)


@dataclass(frozen=True, eq=False)
class OutcomeRule:
    """At most one of these is set. With none, the column holds the outcomes themselves."""

    positive: object
    above: float | None
    compares: bool
    """Whether the outcome is that the column agrees with the one in the role `outcome_equals`."""

    @classmethod
    def of(cls, positive: object, above: Any, equals: Any) -> OutcomeRule:
        ways = {"positive": positive, "outcome_above": above, "outcome_equals": equals}
        given = [option(keyword) for keyword, value in ways.items() if value is not None]
        if len(given) > 1:
            raise InputError(f"{given[0]} and {given[1]} both say which outcome is 1; keep one")
        if above is not None:
            above = checks.number(option("outcome_above").rstrip("="), above, -math.inf, math.inf, "a number")
        return cls(positive, above, equals is not None)

    @property
    def is_plain(self) -> bool:
        return self.positive is None and self.above is None and not self.compares

    def read(self, columns: ColumnReader) -> Floats:
        """NaN where a value is missing."""
        if self.above is not None:
            amounts = columns.read("outcome", cells.numbers)
            return np.where(np.isnan(amounts), np.nan, amounts > self.above)
        if self.compares:
            own, other = columns.classes("outcome"), columns.classes("outcome_equals")
            is_known = (own.codes >= 0) & (other.codes >= 0)
            outcomes = np.full(len(is_known), np.nan)
            outcomes[is_known] = _agree(own.take(is_known), other.take(is_known))
            return outcomes
        return columns.read("outcome", cells.outcomes, self.positive, columns.asks("count"))


def _are_truths(labels: set[str]) -> bool:
    """A column with both t and y, or both f and n, holds classes that are named by letters."""
    return labels <= _TRUTHS.keys() and not ({"t", "y"} <= labels or {"f", "n"} <= labels)


def _agree(own: Labels, other: Labels) -> Mask:
    own_plain, other_plain = (np.array([*map(plain_label, labels.values)], dtype=object) for labels in (own, other))
    if _are_truths({*own_plain[np.unique(own.codes)]}) and _are_truths({*other_plain[np.unique(other.codes)]}):
        own_truth, other_truth = (np.array([*map(_TRUTHS.get, plain)]) for plain in (own_plain, other_plain))
        return np.asarray(own_truth[own.codes] == other_truth[other.codes])
    positions = other.positions_in({text: code for code, text in enumerate(own.spellings)})
    agree = positions == own.codes
    both = f"the columns {quote(own.column)} and {quote(other.column)}"
    if (look_alike := ~agree & (own_plain[own.codes] == other_plain[other.codes])).any():
        at = int(np.argmax(look_alike))
        pair = listing([own.values[own.codes[at]], other.values[other.codes[at]]])
        warn(f"{both} hold {pair} in one row, which look alike but count as different")
    elif len(positions) and (positions < 0).all():
        warn(f"{both} have no value in common, so every outcome is 0")
    return np.asarray(agree)
