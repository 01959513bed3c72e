"""The usable rows of a table, as checked arrays."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...errors import InputError, warn
from ...files.tables import cells
from ...problem.types import Floats, Indices, Mask
from .labels import Labels
from .outcomes import OutcomeRule
from .reader import ColumnReader
from .types import ColumnNames


@dataclass(frozen=True, eq=False)
class RowSample:
    """A row stands for one independent case, or for `count` equal ones. Sample sizes are numbers of cases."""

    score_column: str
    score: Floats
    outcome: Floats
    weight: Floats | None
    """Of all the row's cases together, on any scale. None where all rows weigh the same."""
    groups: tuple[Labels, ...]
    action: Labels | None
    binary: bool
    """Whether every outcome is 0 or 1."""
    count: Indices | None = None
    """At least 1. None where every row is one case."""
    has_weights: bool = False
    """Whether the user gave weights, which void the finite-sample bounds. Counts alone do not."""
    input_columns: ColumnNames = field(default_factory=dict)
    stake: Floats | None = None
    """What the principal's utility for each row is multiplied by."""
    baseline: Floats | None = None
    """Other scores for the same rows."""
    agent: Labels | None = None
    """Which kind of agent hears each row."""

    def __len__(self) -> int:
        return len(self.score)

    @property
    def cases(self) -> int:
        return len(self) if self.count is None else int(self.count.sum())

    def weighted(self, values: Floats) -> Floats:
        return values if self.weight is None else values * self.weight

    def partitions(self) -> list[Indices]:
        """Each row's code: 0 for all rows as one group, and then its own in each column of groups."""
        return [np.zeros(len(self), np.intp), *(labels.codes for labels in self.groups)]

    def take(self, rows: Mask | Indices | slice) -> RowSample:
        return replace(
            self,
            score=self.score[rows],
            outcome=self.outcome[rows],
            weight=None if self.weight is None else self.weight[rows],
            groups=tuple(group.take(rows) for group in self.groups),
            action=self.action and self.action.take(rows),
            agent=self.agent and self.agent.take(rows),
            count=None if self.count is None else self.count[rows],
            stake=None if self.stake is None else self.stake[rows],
            baseline=None if self.baseline is None else self.baseline[rows],
        )

    def split(self, share: float, rng: np.random.Generator) -> tuple[RowSample, RowSample]:
        """A random share of the cases, and the rest. Each part has a case, if there are two."""
        if self.count is None:
            size = min(max(round(share * len(self)), 1), len(self) - 1)
            chosen = rng.permutation(len(self)) < size
            return self.take(chosen), self.take(~chosen)
        drawn = rng.binomial(self.count, share)
        if drawn.sum() in (0, self.cases):  # One part is empty, so move a case to it.
            drawn[rng.choice(len(self), p=self.count / self.cases)] += -1 if drawn.any() else 1
        return self.recounted(drawn), self.recounted(self.count - drawn)

    def recounted(self, count: Indices) -> RowSample:
        """The same rows with other counts, less those whose count is 0."""
        each = (1.0 if self.weight is None else self.weight) / (1 if self.count is None else self.count)
        return replace(self, weight=np.asarray(each * count), count=count).take(count > 0)


def load_sample(
    table: Any,
    *,
    score: Any,
    outcome: Any,
    weight: Any = None,
    count: Any = None,
    groups: Any = None,
    spare_groups: Sequence[str] = (),
    action: Any = None,
    agent: Any = None,
    stake: Any = None,
    baseline: Any = None,
    positive: object = None,
    outcome_above: float | None = None,
    outcome_equals: Any = None,
    drop_missing: bool = False,
    **reading: Any,
) -> RowSample:
    # Weights stay text: what "1.200" means depends on the rest of the table.
    rule = OutcomeRule.of(positive, outcome_above, outcome_equals)
    numeric = ("score", "outcome") if rule.is_plain else ("score",)
    given = {"score": score, "outcome": outcome, "weight": weight, "count": count, "action": action, "stake": stake}
    given |= {"baseline": baseline, "outcome_equals": outcome_equals, "agent": agent}
    columns = ColumnReader(table, given, groups, (*numeric, "baseline"), **reading)
    columns.ask_groups(spare_groups)
    sample = RowSample(
        score=columns.read("score", cells.probabilities),
        score_column=columns.name("score"),
        outcome=rule.read(columns),
        weight=None if weight is None else columns.read("weight", cells.weights),
        groups=columns.groups(),
        action=None if action is None else columns.labels("action"),
        agent=None if agent is None else columns.labels("agent"),
        binary=True,
        has_weights=weight is not None,
        input_columns=columns.names,
        stake=None if stake is None else columns.read("stake", cells.weights),
        baseline=None if baseline is None else columns.read("baseline", cells.probabilities),
    )
    for labels in sample.groups:
        labels.warn_of_look_alikes()
    counts = None if count is None else columns.read("count", cells.counts)
    sample = sample.take(used := columns.complete_rows(drop_missing))
    if counts is not None:
        counts = counts[used]
        sample, counts = sample.take(counts > 0), counts[counts > 0]
        if not len(sample):
            raise columns.table.error("every count is 0")
    if sample.weight is not None:
        if not sample.weight.any():
            raise columns.table.error("every weight is 0")
        scaled = sample.weight / sample.weight.max()
        kept = scaled > 1e-150  # Squares of the rest cannot underflow.
        sample = replace(sample, weight=scaled).take(kept)
        if counts is not None:
            counts = counts[kept]
    if counts is not None:
        sample = _counted(sample, counts)
    ties = np.count_nonzero((sample.outcome > 0) & (sample.outcome < 1))
    if ties and counts is not None:
        warn(
            f"outcome times count is not a whole number of cases in {ties:,} of the table's {len(counts):,} rows, "
            "as happens when shares are rounded; the shares are used as they are"
        )
    elif ties:
        warn(f"outcomes between 0 and 1 (ties) count as that mean: {ties:,} of {sample.cases:,} rows")
    return replace(sample, binary=not ties)


def _counted(sample: RowSample, counts: Floats) -> RowSample:
    """Split each row into three: its cases with the outcome 1, those with 0, and at most one in between.

    A row's outcome is the share of its cases that are 1. If that is no whole number, one case takes the fraction.
    """
    hits = sample.outcome * counts
    hits = np.where(np.abs(hits - np.rint(hits)) <= cells.CELL_ROUND_OFF * hits, np.rint(hits), hits)
    ones, tie = np.divmod(hits, 1)
    thrice = sample.take(np.tile(np.arange(len(sample)), 3))
    outcome = np.concatenate([np.ones(len(sample)), np.zeros(len(sample)), tie])
    parts = np.concatenate([ones, counts - np.ceil(hits), tie > 0]).astype(np.intp)
    return replace(thrice, outcome=outcome).recounted(parts)


def generator(seed: Any, purpose: str) -> np.random.Generator:
    """A stream for one purpose. `default_rng(seed)` itself may be what made the user's scores."""
    if seed is None or isinstance(seed, np.random.Generator):
        return np.random.default_rng(seed)
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"seed is {seed!r}; it must be a whole number, at least 0")
    return np.random.default_rng([int(seed), *purpose.encode()])
