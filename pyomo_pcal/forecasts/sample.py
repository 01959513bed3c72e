"""The usable rows of a table, as checked arrays."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..errors import InputError, quote, warn
from ..files.tables import cells
from ..files.tables.arrays import as_series
from ..files.tables.library import pl
from ..files.tables.sources import as_table
from ..files.tables.spelling import standard_names
from ..files.tables.table import Table, plain_name
from ..problem.types import Floats, Indices, Mask
from .types import ColumnNames

MISSING_GROUP = "(missing)"


@dataclass(frozen=True, eq=False)
class Labels:
    """A column of text: row r holds `values[codes[r]]`, or nothing where the code is −1."""

    column: str
    values: list[str]
    codes: Indices
    spellings: Sequence[str] = ()
    """How the table itself wrote each value."""

    @classmethod
    def read(cls, table: Table, column: pl.Series) -> Labels:
        text = cells.labels(table, column)
        spellings = text.drop_nulls().unique().sort()
        names = standard_names(spellings, table.dialect.decimal_mark if table.dialect else None)
        codes = text.cast(pl.Enum(spellings)).to_physical().cast(pl.Int64).fill_null(-1).to_numpy()
        if not names.equals(spellings):
            values = names.unique().sort()
            renumbered = names.cast(pl.Enum(values)).to_physical().to_numpy()
            first = np.unique(renumbered, return_index=True)[1]
            names, spellings, codes = values, spellings.gather(first), np.append(renumbered.astype(int), -1)[codes]
        return cls(column.name, names.to_list(), codes, spellings.to_list())

    def take(self, rows: Mask | Indices | slice) -> Labels:
        return replace(self, codes=self.codes[rows])

    def positions_in(self, known: Mapping[str, int]) -> Indices:
        """For each row, the number that `known` gives its text, in this or another spelling, or −1."""
        found = np.array([known.get(text, -1) for text in self.spellings or self.values], dtype=int)
        if (found < 0).any():
            loose = dict(zip(_comparable(list(known)), known.values(), strict=True))
            found = np.where(found < 0, [loose.get(text, -1) for text in _comparable(self.values)], found)
        return np.append(found, -1)[self.codes]

    def name(self, code: int) -> str:
        return f"{self.column}={self.values[code]}"


def _comparable(texts: list[str]) -> pl.Series:
    return standard_names(pl.Series(texts, dtype=pl.String)).str.replace(r"^(-?\d+),(\d+)$", "$1.$2")


@dataclass(frozen=True, eq=False)
class Sample:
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

    def __len__(self) -> int:
        return len(self.score)

    @property
    def cases(self) -> int:
        return len(self) if self.count is None else int(self.count.sum())

    def weighted(self, values: Floats) -> Floats:
        return values if self.weight is None else values * self.weight

    def take(self, rows: Mask | Indices | slice) -> Sample:
        return replace(
            self,
            score=self.score[rows],
            outcome=self.outcome[rows],
            weight=None if self.weight is None else self.weight[rows],
            groups=tuple(group.take(rows) for group in self.groups),
            action=self.action and self.action.take(rows),
            count=None if self.count is None else self.count[rows],
            stake=None if self.stake is None else self.stake[rows],
        )

    def split(self, share: float, rng: np.random.Generator) -> tuple[Sample, Sample]:
        """A random share of the cases, and the rest. Each part has a case, if there are two."""
        if self.count is None:
            chosen = rng.permutation(len(self)) < min(max(round(share * len(self)), 1), len(self) - 1)
            return self.take(chosen), self.take(~chosen)
        drawn = rng.binomial(self.count, share)
        if drawn.sum() in (0, self.cases):
            drawn[rng.choice(len(self), p=self.count / self.cases)] += -1 if drawn.any() else 1
        return self.recounted(drawn), self.recounted(self.count - drawn)

    def recounted(self, count: Indices) -> Sample:
        """The same rows with other counts, less those whose count is 0."""
        each = (1.0 if self.weight is None else self.weight) / (1 if self.count is None else self.count)
        return replace(self, weight=np.asarray(each * count), count=count).take(count > 0)


class ColumnReader:
    """A table and the columns asked of it. Each is given by its name, or as an array with one value per row."""

    def __init__(
        self,
        table: Any,
        given: Mapping[str, Any],
        groups: Any = None,
        numeric: Sequence[str] = (),
        *,
        missing: object = None,
        missing_group: bool = False,
        encoding: str | None = None,
        sheet: str | int | None = None,
    ) -> None:
        self._given = {role: column for role, column in given.items() if column is not None}
        self._groups = dict(named_groups(groups))
        names = [column for column in (*self._given.values(), *self._groups.values()) if isinstance(column, str)]
        if table is None and names:
            raise InputError(f"no table is given to hold the column {quote(names[0])}; pass one, or arrays by keyword")
        numbers = [name for name in map(self._given.get, numeric) if isinstance(name, str)]
        self.table = as_table({} if table is None else table, names, numbers, encoding, sheet)
        self.names: ColumnNames = {}
        self._missing: dict[str, Mask] = {}
        self._spelt_missing = [] if missing is None else [str(value) for value in np.array(missing, object).ravel()]
        self._missing_group = missing_group
        self._indexed: tuple[str, Any] | None = None

    def ask(self, role: str, name: str) -> str:
        """Use that column for the role, unless the caller gave one."""
        self._given.setdefault(role, name)
        return role

    def ask_groups(self, names: Sequence[str]) -> None:
        """Read those as groups too, where the table has them."""
        asked = set(map(plain_name, self._groups))
        self._groups |= {name: name for name in names if self.table.has(name) and plain_name(name) not in asked}

    def asks(self, role: str) -> bool:
        return role in self._given

    def name(self, role: str) -> str:
        return str(self.names.get(role, role))

    def _series(self, role: str) -> pl.Series:
        series = self._resolve(role, self._given[role], role)
        if isinstance(self._given[role], str):
            self.names[role] = series.name
        return series

    def read(self, role: str, reader: Any, *options: Any) -> Floats:
        column = self._series(role)
        values = reader(self.table, column, *options)
        self._note_missing(column.name, np.isnan(values))
        return np.asarray(values)

    def labels(self, role: str) -> Labels:
        return self._labels(self._series(role))

    def groups(self) -> tuple[Labels, ...]:
        found = (self._resolve(name, column, "groups") for name, column in self._groups.items())
        columns = {column.name: column for column in found}
        if columns:
            self.names["groups"] = list(columns)
        return tuple(self._labels(self._filled(column)) for column in columns.values())

    def _filled(self, column: pl.Series) -> pl.Series:
        if not self._missing_group:
            return column
        text = cells.labels(self.table, column)
        return text.scatter(np.flatnonzero(text.is_null().to_numpy() & ~self.table.blank), MISSING_GROUP)

    def complete_rows(self, drop_missing: bool, fate: str = "left out") -> Mask | slice:
        """The rows that have a value in every column read so far."""
        return cells.complete_rows(self.table, self._missing, drop_missing, fate)

    def _labels(self, column: pl.Series) -> Labels:
        labels = Labels.read(self.table, column)
        self._note_missing(column.name, labels.codes < 0)
        return labels

    def _note_missing(self, name: str, absent: Mask) -> None:
        """One column can serve twice, as a number and as a group."""
        self._missing[name] = absent | self._missing[name] if name in self._missing else absent

    def _resolve(self, name: str, column: Any, keyword: str) -> pl.Series:
        if isinstance(column, str):
            series, originals = self.table.column(column, keyword), self.table.originals
            column = originals[self.table.position(column, keyword)] if originals else None
        else:
            series = as_series(name, column).alias(name)
        for other, mask in self._missing.items():
            if len(mask) != len(series):
                raise InputError(f"{quote(series.name)} has {len(series):,} entries, but {quote(other)} {len(mask):,}")
        self._compare_index(series.name, getattr(column, "index", None))
        return cells.without(self.table, series, self._spelt_missing)

    def _compare_index(self, name: str, index: Any) -> None:
        """pandas would match the rows by their labels, so its users may count on that."""
        if not hasattr(index, "isin"):
            return
        first, known = self._indexed = self._indexed or (name, index)
        alike = index.nlevels == known.nlevels and len(index) == len(known)
        if alike and not index.equals(known) and index.isin(known).all() and known.isin(index).all():
            warn(
                f"the index of {quote(name)} is in another order than that of {quote(first)}, but rows are matched "
                "by position; align them with .reindex(), or pass .to_numpy()"
            )


def named_groups(groups: Any) -> Iterator[tuple[str, Any]]:
    """A column's name, a list of names, a mapping of names to arrays, or one array."""
    if isinstance(groups, str):
        yield groups, groups
    elif hasattr(groups, "to_dict") and hasattr(groups, "columns"):
        yield from ((str(name), groups[name]) for name in groups.columns)
    elif hasattr(groups, "column_names"):
        yield from zip(groups.column_names, groups.columns, strict=True)
    elif isinstance(groups, Mapping):
        yield from ((str(name), column) for name, column in groups.items())
    elif isinstance(groups, list | tuple) and all(isinstance(name, str) for name in groups):
        yield from zip(groups, groups, strict=True)
    elif groups is not None:
        yield "group", groups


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
    stake: Any = None,
    positive: object = None,
    drop_missing: bool = False,
    **reading: Any,
) -> Sample:
    # Weights stay text: what "1.200" means depends on the rest of the table.
    numeric = ("score", "outcome") if positive is None else ("score",)
    given = {"score": score, "outcome": outcome, "weight": weight, "count": count, "action": action, "stake": stake}
    columns = ColumnReader(table, given, groups, numeric, **reading)
    columns.ask_groups(spare_groups)
    sample = Sample(
        score=columns.read("score", cells.probabilities),
        score_column=columns.name("score"),
        outcome=columns.read("outcome", cells.outcomes, positive),
        weight=None if weight is None else columns.read("weight", cells.weights),
        groups=columns.groups(),
        action=None if action is None else columns.labels("action"),
        binary=True,
        has_weights=weight is not None,
        input_columns=columns.names,
        stake=None if stake is None else columns.read("stake", cells.weights),
    )
    for labels in sample.groups:
        cells.warn_of_look_alikes(labels.column, labels.values)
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
        sample, counts = replace(sample, weight=scaled).take(kept), None if counts is None else counts[kept]
    if counts is not None:
        sample = _counted(sample, counts)
    if ties := np.count_nonzero((sample.outcome > 0) & (sample.outcome < 1)):
        warn(f"outcomes between 0 and 1 (ties) count as that mean: {ties:,} of {sample.cases:,} rows")
    return replace(sample, binary=not ties)


def _counted(sample: Sample, counts: Floats) -> Sample:
    """An outcome between 0 and 1 is the share of the row's cases that are 1. What is left over is one tie."""
    hits = sample.outcome * counts
    hits = np.where(np.abs(hits - np.rint(hits)) <= cells.ROUND_OFF * hits, np.rint(hits), hits)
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
